"""Panel widgets in the page's style: one for any `param` parameter, buttons, and a folded section."""

from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param

from damap_app.components.icons import icon

ICON_ONLY = {"fontSize": 0, "gap": 0}
_TOOL = {
    "gap": "5px",
    "padding": "6px",
    "color": "var(--da-muted)",
    "& .MuiButton-startIcon": {"margin": 0, "fontSize": "var(--da-text)"},
}
_SEGMENTS = {
    "padding": "2px",
    "borderRadius": "7px",
    "background": "var(--da-ground)",
    "& .MuiToggleButtonGroup-grouped": {
        "width": "auto",
        "flex": "auto",
        "margin": 0,
        "padding": "0.15em 0.7em",
        "border": 0,
        "borderRadius": "5px",
        "fontSize": "0.92rem",
    },
    "& .MuiToggleButtonGroup-grouped[aria-pressed=true]": {
        "background": "var(--da-card)",
        "boxShadow": "0 0 0 1px var(--da-line)",
        "color": "var(--da-ink)",
    },
}
UNSEEN_LABEL = """
:host .MuiFormLabel-root { position: absolute; width: 1px; height: 1px; overflow: hidden; clip-path: inset(50%); }
:host .MuiOutlinedInput-notchedOutline { top: 0; }
:host legend { display: none; }
:host .MuiInputBase-root .MuiInputBase-input { padding-block: 0.4em; padding-left: 0.7em; }
"""
"""A style sheet for a widget whose label only a screen reader needs."""


def widget(parameter: param.Parameter, show_label: bool = True, **options: Any) -> Any:
    """The widget that suits `parameter`, such as `view.param.step`, linked to it both ways."""
    kind: Any = pmui.TextInput
    if isinstance(parameter, param.Boolean):
        kind = pmui.Switch
    elif isinstance(parameter, param.ListSelector):
        kind = pmui.MultiChoice
    elif isinstance(parameter, param.Selector):
        kind = pmui.Select
    elif isinstance(parameter, param.Number):
        whole = isinstance(parameter, param.Integer)
        bounded = None not in parameter.get_soft_bounds()
        kind = ((pmui.FloatInput, pmui.IntInput), (pmui.FloatSlider, pmui.IntSlider))[bounded][whole]
    look = {"size": "small", "margin": 0, "description": "", "stylesheets": [] if show_label else [UNSEEN_LABEL]}
    if "width" not in options:
        look["sizing_mode"] = "stretch_width"
    return kind.from_param(parameter, **look | options)


def segments(parameter: param.Selector | None, **options: Any) -> pmui.RadioButtonGroup:
    """A few choices side by side, linked both ways to `parameter` if there is one."""
    look = {"margin": 0, "width": None, "variant": "outlined", "description": "", "stylesheets": [UNSEEN_LABEL]}
    options = look | {"sx": _SEGMENTS} | options
    return pmui.RadioButtonGroup.from_param(parameter, **options) if parameter else pmui.RadioButtonGroup(**options)


def button(label: str, action: Callable[[], object] | None = None, **options: Any) -> pmui.Button:
    """Outlined, unless `variant` says otherwise."""
    made = pmui.Button(label=label, **{"variant": "outlined", "margin": 0, "disable_elevation": True} | options)
    if action:
        made.on_click(lambda _: action())
    return made


def tool(label: str, picture: str, action: Callable[[], object] | None = None, **options: Any) -> pmui.Button:
    """A quiet button with an icon. Its label shows in a wide window, or with `sx=ICON_ONLY` as a tooltip."""
    sx = _TOOL | {"@media (width < 1150px)": ICON_ONLY} | options.pop("sx", {})
    look = {"variant": "text", "icon_size": "1.4rem", "description": label if sx.get("fontSize") == 0 else ""}
    return button(label, action, icon=icon(picture), sx=sx, **look | options)


class Fold(pn.viewable.Viewer):
    """A section that opens at a click. Widgets are costly to make, so `build` is not called before then."""

    opened = param.Boolean(False)

    def __init__(self, title: str, build: Callable[[], list[Any]], opened: bool = False) -> None:
        super().__init__()
        self._build = build
        sx = {"padding": "2px 0", "justifyContent": "start", "color": "var(--da-ink)", "fontWeight": 700}
        self._title = button(
            title,
            lambda: setattr(self, "opened", not self.opened),
            variant="text",
            icon=icon("folded"),
            sx=sx | {"& .MuiButton-startIcon": {"marginRight": "3px"}},
            sizing_mode="stretch_width",
        )
        self._layout = pn.Column(self._title, sizing_mode="stretch_width", margin=0)
        self.opened = opened

    def __panel__(self) -> pn.Column:
        return self._layout

    @param.depends("opened", watch=True)
    def _show(self) -> None:
        self._title.icon = icon("unfolded" if self.opened else "folded")
        if len(self._layout) == 1:
            body = pn.Column(*self._build(), sizing_mode="stretch_width", margin=(6, 0), styles={"gap": "7px"})
            self._layout.append(body)
        self._layout[1].visible = self.opened
