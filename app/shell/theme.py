"""How the Material page looks. The same colours reach our own components through assets/styles/page.css."""

from typing import Any

from damap_app.components.web import ASSETS, styles

_TEXT = {"fontSize": "var(--da-text)", "lineHeight": 1.35, "letterSpacing": 0}
_FOCUS = {"&.Mui-focusVisible": {"outline": "2px solid var(--da-accent)", "outlineOffset": "-2px"}}
_PARTS: dict[str, dict[str, Any]] = {
    "MuiButton": {
        "root": {"minWidth": 0, "padding": "0.35em 0.8em", "borderRadius": 6, "whiteSpace": "nowrap"},
        "outlined": {"borderColor": "var(--da-line)"},
    },
    "MuiToggleButton": {"root": _TEXT | {"padding": "0.3em 0.8em", "color": "var(--da-muted)", "whiteSpace": "nowrap"}},
    "MuiOutlinedInput": {"root": {"borderRadius": 6}, "notchedOutline": {"borderColor": "var(--da-line)"}},
    "MuiFormHelperText": {"root": _TEXT | {"fontSize": "0.88rem"}},
    # A description's tooltip leaves an empty, named span in the label, which confuses screen readers.
    **{name: {"root": {"& span[aria-label]:empty": {"display": "none"}}} for name in ("MuiFormLabel", "MuiTypography")},
    "MuiMenuItem": {"root": {"minHeight": 0}},
    "MuiPaper": {"root": {"backgroundImage": "none"}},
    "MuiSlider": {
        "root": {"height": 4, "padding": "6px 0", "@media (pointer: coarse)": {"padding": "12px 0"}},
        "rail": {"color": "var(--da-line)", "opacity": 1},
        "track": {"border": 0, "transition": "none"},
        "thumb": {"transition": "none", "&::after": {"width": 24, "height": 24}},
    },
    "MuiTab": {"root": {"minWidth": 0, "fontSize": "1.08rem", "&.Mui-selected": {"fontWeight": 700}}},
    "MuiTooltip": {
        # It may lie over the next button, which must still take a click.
        "popper": {"pointerEvents": "none"},
        "tooltip": _TEXT | {"fontSize": "0.92rem", "background": "#2b3444"},
        "arrow": {"color": "#2b3444"},
    },
}
"""Material's widgets, made as compact as the rest of the page."""


def _theme(accent: str, on_accent: str, ground: str, card: str, ink: str, muted: str, alert: str) -> dict[str, Any]:
    return {
        "palette": {
            "primary": {"main": accent, "contrastText": on_accent},
            "background": {"default": ground, "paper": card},
            "text": {"primary": ink, "secondary": muted},
            "error": {"main": alert},
        },
        "shape": {"borderRadius": 8},
        "typography": {"body1": _TEXT, "body2": _TEXT, "button": _TEXT | {"textTransform": "none", "fontWeight": 400}},
        "components": {name: {"styleOverrides": parts} for name, parts in _PARTS.items()}
        | {"MuiButtonBase": {"styleOverrides": {"root": _FOCUS}, "defaultProps": {"disableRipple": True}}},
    }


PAGE_STYLE = {
    "meta_title": "DA-MAP Explorer",
    "favicon": str(ASSETS / "logo.svg"),
    "busy_indicator": None,
    "theme_toggle": False,
    "raw_css": styles("page"),
    "theme_config": {
        "light": _theme("#3b5bdb", "#ffffff", "#f3f5f9", "#ffffff", "#1b2330", "#5b6678", "#c9282f"),
        "dark": _theme("#8fa6ff", "#10141c", "#10141c", "#181e29", "#e6eaf2", "#9aa6b8", "#ff8589"),
    },
    "sx": {
        # In these very words, or Material would draw the header's widgets in white.
        ".MuiAppBar-root": {"bgcolor": "primary.contrastText", "color": "primary.main"},
        "& .MuiAppBar-root.header": {
            "background": "var(--da-card)",
            "color": "var(--da-ink)",
            "boxShadow": "none",
            "borderBottom": "1px solid var(--da-line)",
        },
        "& .MuiToolbar-root": {
            "minHeight": "46px",
            "margin": 0,
            "padding": "0 12px",
            "@media (width < 700px)": {"minHeight": "81px"},
        },
        "& .header .MuiLinearProgress-root": {"display": "none"},
        "& .header .MuiToolbar-root > .MuiBox-root": {"minWidth": 0},
        "& .main .MuiToolbar-root h5": {"display": "none"},
        "& .main": {"background": "var(--da-ground)", "transition": "none"},
    },
}
