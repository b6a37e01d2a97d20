"""Each setting as the description of a control, derived from its declaration."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import param

import damap_core
from damap_app.components.context import Setup, adjusted, whole_columns
from damap_app.components.limits import MOST_FORECAST_SAMPLES, MOST_MIXED, check_size
from damap_app.plots.live.fan import width_m
from damap_app.plots.palette import method_about, method_color, method_label
from damap_core import InputError, Scenario
from damap_core.model.priors import Chain
from damap_core.model.system import lattice_of
from damap_core.simulation.scenario import without_effect

_SIZES = (8, 16, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024)
_MOST_ROWS = 32
_PROBABILITIES = (0, 0.001, 0.002, 0.005, 0.01, 0.015, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 1)
_BUDGETS = (1, 2, 3, 4, 6, 8, 12, 16, 32)
_JITTERS_S = (0, 1e-8, 2e-8, 5e-8, 1e-7, 2e-7, 4e-7, 1e-6)
_SIZELESS = ("snr_db", "speed_kmh", "seed", "_p01", "_p10", "user_m", "scatterers_m", "blockers_m")
"""Settings that move often and have no bearing on which sizes fit."""
_IN_EFFECT = {"rf_chains": "chain_count", "pilots": "pilots_sent"}
"""Their controls show what the other settings make of them."""
_NOTES = {"frames": " The live run goes on until it is paused; this is the length of a trial on the Compare page."}


class Field(NamedTuple):
    kind: str
    """One of slider, text, select, switch and chips."""
    label: str
    doc: str
    value: Any
    """As the widget holds it: a number is text, so that it can be typed."""
    options: Any = None
    hint: str = ""
    unset: str | None = None
    """A slider's word for None."""
    colors: tuple[str, ...] = ()
    abouts: tuple[str, ...] = ()
    disabled: bool = False


def field(key: str, setup: Setup) -> Field:
    """What the control of `key` shows: a scenario setting, or "methods"."""
    if key == "methods":
        names = damap_core.methods()
        doc = "The trackers that run side by side, on the same channel and noise."
        options = {method_label(name): name for name in names}
        colors, abouts = (tuple(map(of, names)) for of in (method_color, method_about))
        return Field("chips", "Methods", doc, list(setup.methods), options, colors=colors, abouts=abouts)
    shown = _setting(key, setup.scenario)
    reason = without_effect(setup.scenario).get(key)
    return shown._replace(hint=reason, disabled=True) if reason else shown


def _setting(key: str, scenario: Scenario) -> Field:
    declared = Scenario.declared()[key]
    value = getattr(scenario, _IN_EFFECT.get(key, key))
    label = declared.label.removesuffix(" N_RF")
    doc = declared.doc + _NOTES.get(key, "")
    if isinstance(declared, param.Boolean):
        return Field("switch", label, doc, value)
    if isinstance(declared, param.Selector):
        return Field("select", label, doc, value, list(declared.objects))
    if stops := _stops(key, scenario):
        # A value from a link or typed by hand may lie between the stops.
        words = [_typed(stop) for stop in sorted({*stops, value} - {None})]
        unset = "world" if key.startswith("tracker_") else "none" if key == "pilot_budget" else None
        if unset:
            words.insert(0 if unset == "world" else len(words), unset)
        return Field(
            "slider", label, doc, unset if value is None else _typed(value), words, _hint(key, scenario), unset
        )
    return Field("text", label, doc, "" if value is None else _typed(value))


def chain_hint(layer: str, scenario: Scenario) -> str:
    """What follows from the two transition probabilities of "path", "time" or "array"."""
    chain = Chain(getattr(scenario, f"{layer}_p01"), getattr(scenario, f"{layer}_p10"))
    if layer == "array":
        cluster = f"{1 / chain.p10:.0f} antennas" if chain.p10 else "no end"
        return f"κ {chain.stationary:.2f}, cluster {cluster}"
    leave = getattr(scenario.per_frame(scenario.frame_interval_s), layer).p10
    verb = "lives" if layer == "path" else "seen for"
    return f"{verb} {1 / leave:.0f} frames" if leave > 1e-9 else "never ends"


def _stops(key: str, scenario: Scenario) -> list[float]:
    """The values that a slider offers, all valid beside the other settings; none for a setting that is typed."""
    declared = Scenario.declared()[key]
    if key in ("antennas", "subcarriers", "rows", "polarisations"):
        sizes = {
            "antennas": [whole_columns(size, scenario.rows * scenario.polarisations) for size in _SIZES],
            "subcarriers": _SIZES,
            "rows": [n for n in range(1, _MOST_ROWS + 1) if scenario.antennas // scenario.polarisations % n == 0],
            "polarisations": (1, 2),
        }[key]
        shape = tuple((name, getattr(scenario, name)) for name in Scenario.declared() if not name.endswith(_SIZELESS))
        return [size for size in sizes if _fits(shape, key, size)] or [getattr(scenario, key)]
    if key == "rf_chains":
        largest = max(scenario.pilot_budget or scenario.antennas, MOST_MIXED)
        return [scenario.antennas // size for size in range(1, largest + 1) if scenario.antennas % size == 0]
    if key == "pilot_budget":
        return list(_BUDGETS) if scenario.subarray_size <= MOST_MIXED else [scenario.subarray_size]
    if key == "timing_jitter_s":
        return list(_JITTERS_S)
    if key.endswith(("_p01", "_p10", "power_drift")):
        return list(_PROBABILITIES)
    step = 1 if isinstance(declared, param.Integer) else getattr(declared, "step", None)
    if not step or key in ("seed", "frames"):
        return []
    low, high = declared.get_soft_bounds()
    fitting = {
        "guard_subcarriers": (scenario.subcarriers - 1) // 2,
        "dead_antennas": scenario.antennas - 1,
        "predict_frames": MOST_FORECAST_SAMPLES // (scenario.antennas * scenario.subcarriers),
    }
    high = min(high, fitting.get(key, high))
    return [round(low + index * step, 6) for index in range(round((high - low) / step) + 1)]


@lru_cache(1024)
def _fits(settings: tuple[tuple[str, Any], ...], key: str, value: int) -> bool:
    try:
        check_size(adjusted(_scenario(settings), **{key: value}))
    except InputError:
        return False
    return True


@lru_cache(1)
def _scenario(settings: tuple[tuple[str, Any], ...]) -> Scenario:
    return Scenario(**dict(settings))


def _hint(key: str, scenario: Scenario) -> str:
    if key == "rows" and scenario.support_search == "full":
        return "A line only: the whole-grid search cannot do panels"
    if key == "rows" and scenario.antennas > (columns := lattice_of(scenario).columns):
        return f"{scenario.rows} × {columns} {'pairs' if scenario.polarisations > 1 else 'antennas'}"
    if key == "polarisations" and scenario.support_search == "full":
        return "For more, set the support search to screened"
    if key == "antennas":
        distance = scenario.rayleigh_distance_m
        size = f"{width_m(scenario):.2f} m wide"
        if scenario.rows > 1:
            size = f"{width_m(scenario):.2f} × {np.ptp(scenario.antenna_z_m):.2f} m"
        return f"{size}, Rayleigh distance {distance:,.{0 if distance >= 10 else 1}f} m"
    if key == "rf_chains":
        return f"{scenario.subarray_size} antennas per chain, {scenario.pilots_sent} pilots"
    if key == "pilots":
        return f"Decoding takes at least {scenario.subarray_size}" if scenario.decodable else "Held to the pilot budget"
    if key == "pilot_budget" and not scenario.decodable:
        return f"{scenario.pilots_sent / scenario.subarray_size:.0%} of each frame is heard; no bound"
    if key == "snr_db" and not scenario.decodable:
        return "Too few pilots to decode"
    if key == "snr_db":
        gain_db = 10 * math.log10(scenario.pilots_sent / scenario.subarray_size)
        return f"{scenario.snr_db + gain_db:.1f} dB after decoding".replace("-", "−")
    if key == "speed_kmh":
        return f"{100 * scenario.per_frame(scenario.frame_interval_s).travel_m:,.1f} cm per frame"
    return ""


def _typed(value: Any) -> str:
    if isinstance(value, float) and float(f"{value:g}") == value:
        value = f"{value:g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")
    return str(value)
