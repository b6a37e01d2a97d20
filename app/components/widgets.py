"""Panel widgets in the page's style: one for any `param` parameter, buttons, and a section that is built when opened."""

from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param

_ICONS = {
    "play": "M8 5.5v13l11-6.5z",
    "pause": "M8 5.5v13M16 5.5v13",
    "back": "M7 6v12M17 6l-7 6 7 6z",
    "forward": "M17 6v12M7 6l7 6-7 6z",
    "restart": "M5 5v5h5M5.5 10a7 7 0 1 1 0 4.5",
    "dice": "M7 4h10a3 3 0 0 1 3 3v10a3 3 0 0 1-3 3H7a3 3 0 0 1-3-3V7a3 3 0 0 1 3-3zM8.5 8.5h.1M15.5 15.5h.1M12 12h.1",
    "link": "M10 14l4-4M11 7l1.5-1.5a4.2 4.2 0 0 1 6 6L17 13M13 17l-1.5 1.5a4.2 4.2 0 0 1-6-6L7 11",
    "present": "M3 5h18M5 5v10h14V5M12 15v3M8 21l4-3 4 3",
    "theme": "M20 14.5A8.5 8.5 0 0 1 9.5 4 8.5 8.5 0 1 0 20 14.5z",
    "sidebar": "M4 7h16M4 12h16M4 17h16",
    "download": "M12 4v11M7.5 11l4.5 4.5 4.5-4.5M5 19.5h14",
    "folded": "M9 6l6 6-6 6",
    "unfolded": "M6 9l6 6 6-6",
}
UNSEEN = {"position": "absolute", "width": "1px", "height": "1px", "overflow": "hidden", "clipPath": "inset(50%)"}
"""The style of a label that only a screen reader needs."""
ICON_ONLY = {"fontSize": 0, "gap": 0}
_TOOL = {
    "minWidth": 0,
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
_UNSEEN_LABEL = ":host .MuiFormLabel-root { position: absolute; width: 1px; overflow: hidden; clip-path: inset(50%); }"


def icon(name: str) -> str:
    """As SVG, so that no icon font is fetched."""
    pen = f'fill="{"#000" if name == "play" else "none"}" stroke="#000" stroke-width="{3 if name == "pause" else 1.9}"'
    path = f'<path d="{_ICONS[name]}" {pen} stroke-linecap="round" stroke-linejoin="round"/>'
    return f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24">{path}</svg>'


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
        whole, bounded = isinstance(parameter, param.Integer), None not in parameter.get_soft_bounds()
        kind = ((pmui.FloatInput, pmui.IntInput), (pmui.FloatSlider, pmui.IntSlider))[bounded][whole]
    look = {"size": "small", "margin": 0, "description": "", "stylesheets": [] if show_label else [_UNSEEN_LABEL]}
    if "width" not in options:
        look["sizing_mode"] = "stretch_width"
    return kind.from_param(parameter, **look | options)


def segments(parameter: param.Selector, **options: Any) -> pmui.RadioButtonGroup:
    """A few choices side by side, linked to `parameter` both ways."""
    look = {"margin": 0, "width": None, "variant": "outlined", "description": "", "stylesheets": [_UNSEEN_LABEL]}
    return pmui.RadioButtonGroup.from_param(parameter, **look | {"sx": _SEGMENTS} | options)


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
