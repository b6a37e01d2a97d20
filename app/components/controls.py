"""Controls for a setup: a chosen few, or the whole sidebar."""

from collections.abc import Sequence
from typing import Any

import param
from panel.custom import JSComponent

from damap_app.components.context import Setup
from damap_app.components.fields import chain_hint, field
from damap_app.components.presets import PRESETS
from damap_app.components.web import script, styles
from damap_core import InputError, Options, Scenario, System
from damap_core.simulation.faults import Faults

_SHAPE = ("rows", "polarisations")
_MAIN = ("rf_chains", "snr_db", "speed_kmh", "paths")
_TIMING = ("pilot_budget", "predict_frames")
_LAYERS = {"path": "Paths", "time": "VR in time", "array": "VR along array"}


class Controls(JSComponent):
    """A control for each of `keys`, which are scenario settings or "methods". A refusal shows beside its control."""

    sections = param.List(doc="Each has `keys` or pairs of them, and may have a `title`, `rows`, or folded `sections`.")
    fields = param.Dict(doc="The description and value of each control, by key.")

    _esm = script("controls")
    _stylesheets = styles("base", "controls")

    def __init__(self, setup: Setup, keys: Sequence[str] = (), **layout: Any) -> None:
        super().__init__(**{"sections": [{"keys": list(keys)}], "sizing_mode": "stretch_width", "margin": 0, **layout})
        self._setup, self._keys = setup, tuple(keys)
        setup.param.watch(self._follow, ["scenario", "methods"])
        self._follow()

    def _follow(self, *_: Any) -> None:
        self.fields = self._describe()

    def _describe(self) -> dict[str, Any]:
        return {key: field(key, self._setup) for key in self._keys}

    def _apply(self, key: str, value: Any) -> None:
        self._setup.change(**{key: value})

    def _handle_msg(self, message: dict[str, Any]) -> None:
        try:
            self._apply(message["key"], message["value"])
        except InputError as error:
            self._send_msg({"key": message["key"], "refusal": str(error)})


class Sidebar(Controls):
    """Presets, the paper's main settings and the methods, with every other setting under More."""

    def __init__(self, setup: Setup) -> None:
        rows = [{"key": layer, "keys": [f"{layer}_p01", f"{layer}_p10"]} for layer in _LAYERS]
        shown = {
            "antennas",
            *_SHAPE,
            *_MAIN,
            *_TIMING,
            *Faults.declared(),
            *(key for row in rows for key in row["keys"]),
        }
        more: dict[str, list[str]] = {"Pilots and prediction": list(_TIMING), "World": [], "System": [], "Tracker": []}
        for key in Scenario.declared():
            if key not in shown:
                tracker = key in Options.declared() or key.startswith("tracker_")
                more["Tracker" if tracker else "System" if key in System.declared() else "World"].append(key)
        sections = [
            {"keys": ["preset", "antennas", _SHAPE, *_MAIN]},
            {"title": "Transition probabilities", "rows": rows},
            {"keys": ["methods"]},
            {
                "title": "Receiver faults",
                "open": setup.scenario.faulty,
                "sections": [{"keys": list(Faults.declared())}],
            },
            {"title": "More", "sections": [{"title": title, "keys": keys} for title, keys in more.items()]},
        ]
        super().__init__(setup, [*Scenario.declared(), "methods"], sections=sections, margin=(10, 16))

    def _describe(self) -> dict[str, Any]:
        scenario = self._setup.scenario
        unseeded = scenario.replace(seed=0)
        name = next((name for name, preset in PRESETS.items() if preset.scenario == unseeded), None)
        preset = {
            "kind": "select",
            "label": "Preset",
            "doc": "A starting point. It replaces every setting.",
            "options": list(PRESETS),
            "value": name,
            "hint": PRESETS[name].about if name else "Your own settings. The link in the address bar restores them.",
        }
        layers = {layer: {"label": label, "hint": chain_hint(layer, scenario)} for layer, label in _LAYERS.items()}
        return super()._describe() | layers | {"preset": preset}

    def _apply(self, key: str, value: Any) -> None:
        if key == "preset":
            self._setup.load(PRESETS[value].scenario, PRESETS[value].methods)
        else:
            super()._apply(key, value)
