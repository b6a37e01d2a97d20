"""The sidebar: presets, the paper's main settings and the methods, with every other setting folded away."""

from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn

from damap_app.components.context import Setup
from damap_app.components.settings.controls import Control
from damap_app.components.settings.fields import Field, chain_hint
from damap_app.components.settings.presets import PRESETS
from damap_app.components.web import styles
from damap_app.components.widgets import Fold
from damap_core import Options, Scenario, System
from damap_core.simulation.faults import Faults

MAIN = ["antennas", "rf_chains", "snr_db", "speed_kmh"]
"""The settings that come first."""
EXTRAS: list[Callable[[Setup], Any]] = []
"""Each makes a further widget for a tab, which goes below the main settings."""
_SHAPE = ("rows", "polarisations")
_TIMING = ("pilot_budget", "predict_frames")
_LAYERS = {"path": "Paths", "time": "VR in time", "array": "VR along array"}
_STEPS = {"p01": "p₀₁", "p10": "p₁₀"}
_CUSTOM = "Custom"
_PRESET_SETTINGS = {name: preset.scenario.changed() for name, preset in PRESETS.items()}


class PresetControl(Control):
    def describe(self) -> Field:
        unseeded = {key: value for key, value in self._setup.scenario.changed().items() if key != "seed"}
        name = next((name for name, settings in _PRESET_SETTINGS.items() if settings == unseeded), _CUSTOM)
        about = (
            PRESETS[name].about if name in PRESETS else "Your own settings. The link in the address bar restores them."
        )
        doc = "A starting point. It replaces every setting."
        return Field("select", "Preset", doc, name, [*PRESETS, _CUSTOM], about)

    def apply(self, value: str) -> None:
        if value in PRESETS:
            self._setup.load(PRESETS[value].scenario, PRESETS[value].methods)


def sidebar(setup: Setup) -> pn.Column:
    parts: list[Any] = [PresetControl(setup, "preset")]
    parts += _controls(setup, MAIN)
    parts += [make(setup) for make in EXTRAS]
    for layer in _LAYERS:
        parts += [_chain_heading(setup, layer), *(_step_control(setup, layer, step) for step in _STEPS)]
    parts += [
        Control(setup, "channel_model"),
        Control(setup, "paths"),
        *(Control(setup, key, css_classes=["half"]) for key in _SHAPE),
        Control(setup, "methods"),
        Fold("Receiver faults", lambda: _controls(setup, list(Faults.declared())), opened=setup.scenario.faulty),
        Fold("More", lambda: _more(setup)),
    ]
    return pn.Column(*parts, sizing_mode="stretch_width", margin=(10, 16), stylesheets=styles("sidebar"))


def _controls(setup: Setup, keys: list[str]) -> list[Any]:
    return [Control(setup, key) for key in keys]


def _step_control(setup: Setup, layer: str, step: str) -> Control:
    """A transition probability. The heading above names its chain, so only a screen reader gets the whole label."""
    return Control(setup, f"{layer}_{step}", css_classes=["half", "step"], styles={"--short": f'"{_STEPS[step]}"'})


def _chain_heading(setup: Setup, layer: str) -> pn.pane.HTML:
    def text() -> str:
        title = "<h2>Transition probabilities</h2>" * (layer == "path")
        return f"{title}<p>{_LAYERS[layer]} <small>{chain_hint(layer, setup.scenario)}</small></p>"

    heading = pn.pane.HTML(
        text(), margin=0, sizing_mode="stretch_width", stylesheets=styles("chain"), disable_math=True
    )
    setup.param.watch(lambda _: setattr(heading, "object", text()), "scenario")
    return heading


def _more(setup: Setup) -> list[Any]:
    shown = {
        *MAIN,
        "channel_model",
        "paths",
        *_SHAPE,
        *_TIMING,
        *Faults.declared(),
        *(f"{layer}_{step}" for layer in _LAYERS for step in _STEPS),
    }
    groups: dict[str, list[str]] = {"World": [], "System": [], "Tracker": []}
    for key in Scenario.declared():
        if key not in shown:
            tracker = key in Options.declared() or key.startswith("tracker_")
            groups["Tracker" if tracker else "System" if key in System.declared() else "World"].append(key)
    folds = [Fold(title, partial(_controls, setup, keys)) for title, keys in groups.items()]
    return [*_controls(setup, list(_TIMING)), *folds]
