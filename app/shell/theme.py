"""How the Material page looks. The same colours reach our own components through assets/styles/page.css."""

from typing import Any

from damap_app.components.web import ASSETS, styles


def _theme(accent: str, on_accent: str, ground: str, card: str, ink: str, muted: str) -> dict[str, Any]:
    return {
        "palette": {
            "primary": {"main": accent, "contrastText": on_accent},
            "background": {"default": ground, "paper": card},
            "text": {"primary": ink, "secondary": muted},
        },
        "shape": {"borderRadius": 8},
        "typography": {"button": {"textTransform": "none"}},
    }


PAGE_STYLE = {
    "meta_title": "DA-MAP Explorer",
    "favicon": str(ASSETS / "logo.svg"),
    "busy_indicator": None,
    "theme_toggle": False,
    "sidebar_width": 288,
    "sidebar_resizable": False,
    "sidebar_variant": "persistent",
    "raw_css": styles("page"),
    "theme_config": {
        "light": _theme("#3b5bdb", "#ffffff", "#f3f5f9", "#ffffff", "#1b2330", "#5b6678"),
        "dark": _theme("#8fa6ff", "#10141c", "#10141c", "#181e29", "#e6eaf2", "#9aa6b8"),
    },
    "sx": {
        "& .MuiAppBar-root": {
            "background": "var(--da-card)",
            "color": "var(--da-ink)",
            "boxShadow": "none",
            "borderBottom": "1px solid var(--da-line)",
        },
        "& .MuiToolbar-root": {"minHeight": "52px", "margin": 0, "padding": "0 12px"},
        "& .header .MuiLinearProgress-root": {"display": "none"},
        # The header has its own sidebar button, which pages without a sidebar leave out.
        "& .header .MuiToolbar-root > .MuiIconButton-root": {"display": "none"},
        "& .header .MuiToolbar-root > .MuiBox-root": {"minWidth": 0},
        "& .sidebar": {"borderRight": "1px solid var(--da-line)", "backgroundImage": "none"},
        "& .main": {"background": "var(--da-ground)", "transition": "none"},
    },
}
