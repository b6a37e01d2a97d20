"""Panel widgets for the settings of a setup, made from their declarations. widgets.py has those for any parameter."""

import re
from collections.abc import Sequence
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param

from damap_app.components.context import Setup
from damap_app.components.settings.fields import Field, field
from damap_app.components.settings.number_slider import NumberSlider
from damap_app.components.web import styles
from damap_core import InputError

_LOOK = {"margin": 0, "sizing_mode": "stretch_width"}
(_STYLE,) = styles("control")
(_CHIPS,) = styles("chips")


class Control(pn.viewable.Viewer):
    """One setting, or "methods". A value that is refused is taken back, and the reason shows beside it."""

    def __init__(self, setup: Setup, key: str, **layout: Any) -> None:
        super().__init__()
        self._setup = setup
        self._key = key
        self._shown = self.describe()
        self._showing = False
        self.widget = self._make(self._shown, _LOOK | layout)
        self.widget.css_classes = [*self.widget.css_classes, "control", self._shown.kind, f"key-{key}"]
        self.widget.param.watch(self._take, "value")
        setup.param.watch(self._follow, ["scenario", "methods"])

    def __panel__(self) -> Any:
        return self.widget

    def describe(self) -> Field:
        return field(self._key, self._setup)

    def apply(self, value: Any) -> None:
        if isinstance(value, str):
            value = None if value.strip() == self._shown.unset else value.replace("−", "-")
        self._setup.change(**{self._key: value})

    def _make(self, shown: Field, look: dict[str, Any]) -> Any:
        look |= {"label": shown.label, "description": shown.doc, "value": shown.value, "disabled": shown.disabled}
        if shown.kind == "slider":
            return NumberSlider(options=shown.options, helper_text=shown.hint, **look)
        look["size"] = "small"
        if shown.kind == "chips":
            chips = (
                f"button:nth-of-type({at}) {{ --color: {color}; --about: {_css_text(about)}; }}"
                for at, (color, about) in enumerate(zip(shown.colors, shown.abouts, strict=True), 1)
            )
            sheets = [_STYLE, _CHIPS, "".join(chips)]
            return pmui.CheckButtonGroup(options=shown.options, variant="outlined", stylesheets=sheets, **look)
        look["stylesheets"] = [_STYLE]
        if shown.kind == "switch":
            return pmui.Switch(**look)
        if shown.kind == "select":
            return pmui.Select(options=shown.options, helper_text=shown.hint, **look)
        return pmui.TextInput(helper_text=shown.hint, placeholder="auto", **look)

    def _take(self, event: param.parameterized.Event) -> None:
        if not self._showing:
            try:
                self.apply(event.new)
                self._show(self.describe())
            except InputError as error:
                self._show(self._shown, str(error))

    def _follow(self, *_: Any) -> None:
        # Another control's change must not undo what is being typed here.
        if (now := self.describe()) != self._shown:
            self._show(now)

    def _show(self, shown: Field, refusal: str = "") -> None:
        state: dict[str, Any] = {"options": shown.options} if shown.kind == "slider" else {}
        if "helper_text" in self.widget.param:
            state |= {"helper_text": refusal or shown.hint, "error_state": bool(refusal)}
        else:
            state["label"] = f"{shown.label}: {refusal}" if refusal else shown.label
        self._shown = shown
        self._showing = True
        try:
            self.widget.param.update(value=shown.value, disabled=shown.disabled, **state)
        finally:
            self._showing = False


def _css_text(text: str) -> str:
    return '"' + re.sub(r"[^\w .,:-]", lambda found: f"\\{ord(found[0]):06x} ", text) + '"'


class Controls(pn.viewable.Viewer):
    """A column with a control for each of `keys`, which are scenario settings or "methods"."""

    def __init__(self, setup: Setup, keys: Sequence[str], **layout: Any) -> None:
        super().__init__()
        controls = [Control(setup, key) for key in keys]
        self._layout = pn.Column(*controls, **_LOOK | {"styles": {"gap": "7px"}} | layout)

    def __panel__(self) -> pn.Column:
        return self._layout
