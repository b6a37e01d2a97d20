"""The wave view: the sketch of the scene, and beside it a small chart of one path's phase or focus."""

import math
from typing import Any

import numpy as np

from damap_app.plots.live.base import Moment, extent
from damap_app.plots.live.fan import reached
from damap_app.plots.live.sketch import (
    BOTTOM,
    SIDE,
    TOP,
    Rows,
    Sketch,
    antennas,
    dot,
    featured,
    note,
    on_floor,
    sketched,
    stroke,
)
from damap_app.plots.live.wavefront import RAYLEIGH_TURNS, Wavefront, middle_row
from damap_app.plots.palette import GREY, method_color, method_label

CHART = (complex(1.28, 0.32), complex(2.02, 0.9))
"""The chart's lower left and upper right corners."""
_RULER = -0.08
"""The height of the ruler from near to far."""
_DECADES = (-2.4, 1.4)
"""What the ruler spans, in powers of ten of the Rayleigh distance."""
_CURVE_POINTS = 33
_EXTENT = extent((-SIDE, 2.08), (BOTTOM, TOP))


class WaveView(Sketch):
    label = "Waves"

    def describe(self, moment: Moment) -> tuple[str, str]:
        if moment.record.truth is None:
            pathless = moment.outcome.paths is None and "This method finds no paths to draw."
            return "The waves, as estimated", pathless or _warning(moment) or "Each reaches only some of the antennas."
        line = "The user's wave arrives directly and by way of scatterers, and each may miss some antennas."
        if moment.record.blockers:
            line = "The user's wave arrives directly and by way of scatterers. A blocker throws a shadow on the array."
        return "Radio waves on their way to a very large array", f"{line} Drag the user closer: its wave bends more."

    def content(self, moment: Moment) -> dict[str, Any]:
        rows, (key, true, found) = self.scene(moment), _wavefronts(moment)
        if key is None or not (shown := true or found):
            return _finished(rows, "Phase across the array", _absence(moment, key))
        lag, color, scenario = shown.lag_turns(), moment.color(key), moment.run.scenario
        # The scale holds still down to a sixth of the map's radius, so that dragging bends the curve.
        usual = RAYLEIGH_TURNS * max(scenario.rayleigh_distance_m / (moment.run.reach_m / 6), 4)
        most, across = max(0.7 * usual, lag.max()), np.linspace(0, 1, _CURVE_POINTS)
        curve = _charted(across, np.interp(across, np.linspace(0, 1, len(lag)), lag) / most)
        step = 2.0 ** math.floor(math.log2(most / 1.5))
        _axis(rows, {turns / most: f"{round(360 * turns, 1):g}°" for turns in np.arange(0, most, step)})
        rows["areas"].append(stroke([*curve, _charted(1, 0), _charted(0, 0)], color, 0.12))
        rows["dashes"].append(stroke(_charted(np.arange(2), 0), GREY, 1, 2))
        rows["lines"].append(stroke(curve, color, 1, 2))
        if (lit := reached(moment, key)) is not None:
            rows["antennas"] += antennas(curve, middle_row(lit, scenario), color)
        which = f"{'True' if true else 'Estimated'} wave: ends lag {360 * lag.max():.0f}°"
        rows["names"].append(_words(_charted(0.5, min(lag.max() / most + 0.12, 1.05)), which, color))
        rows["notes"].append(note(_charted(0.5, 0) - 0.07j, "Best plane wave"))
        _ruler(rows, moment.label(key), shown.range_m, scenario.rayleigh_distance_m, color)
        return _finished(rows, "Phase across the array")


class FocusView(Sketch):
    """The array sends the estimated waves back."""

    label = "Focus"

    def describe(self, moment: Moment) -> tuple[str, str]:
        gain = moment.outcome.beam_gain
        worth = f"That delivers {gain:.1%} of the power that perfect knowledge would." if gain == gain else ""
        remark = "This method finds no paths to draw." if moment.outcome.paths is None else _warning(moment)
        line = f"The array sends the estimated waves back. {worth} {remark}".strip()
        return f"Where the array would focus with {method_label(moment.method)}", line

    def content(self, moment: Moment) -> dict[str, Any]:
        rows, (key, true, found) = self.scene(moment, outwards=True), _wavefronts(moment)
        if key is None or not (target := true or found):
            return _finished(rows, "Beam gain along the path", _absence(moment, key))
        reach, color = moment.run.reach_m, moment.color(key)
        ranges = _ranges_m(target, reach)
        beams = np.array([target.beam(), target.beam(plane=True), (found or target).beam()])
        perfect, plane, estimated = target.gains(beams, ranges)
        _, plane_there, there = target.gains(beams, np.array([target.range_m]))[:, 0]
        across, ink = np.sqrt(ranges / reach), method_color(moment.method)
        _axis(rows, {0: "0", 0.5: "50%", 1: "100%"})
        rows["notes"] += [note(_charted(at, 0) - 0.07j, f"{reach * at**2:g} m") for at in (0, 0.5, 1)]
        if true:
            rows["areas"].append(stroke(_charted(np.r_[across[0], across, 1], np.r_[0, perfect, 0]), color, 0.3))
            rows["notes"].append(note(_key(rows, 0, "lines", color, 0.3, 9), "Perfect knowledge: 100%", "left"))
        if found:
            rows["lines"].append(stroke(_charted(across, estimated), ink, 1, 2))
            share = f": {there:.1%}" * bool(true)
            rows["notes"].append(note(_key(rows, 1, "lines", ink), method_label(moment.method) + share, "left"))
        rows["dashes"].append(stroke(_charted(across, plane), GREY, 1, 1.5))
        rows["notes"].append(note(_key(rows, 2, "dashes", GREY), f"A plane wave: {plane_there:.0%}", "left"))
        verdict = _spot(rows, moment, key, found) if found else "not found"
        rows["names"].append(_words(complex(CHART[0].real, 0.11), f"{moment.label(key)}: {verdict}", color, "left"))
        return _finished(rows, "Beam gain along the path")


def _wavefronts(moment: Moment) -> tuple[int | None, Wavefront | None, Wavefront | None]:
    """The featured path's key, its truth and its estimate."""
    key, truth, outcome, system = featured(moment), moment.record.truth, moment.outcome, moment.run.scenario
    true = Wavefront.of(truth, moment.true_row[key], system) if truth and key in moment.true_row else None
    if outcome.paths and key in outcome.stands_for:
        return key, true, Wavefront.of(outcome.paths, outcome.stands_for[key], system)
    return key, true, None


def _ranges_m(target: Wavefront, reach_m: float) -> np.ndarray:
    """Even steps on the chart, and finer ones through the focus, which a large array makes very short."""
    inverse = 1 / target.range_m + np.linspace(-20, 20, 21) / max(target.array.system.rayleigh_distance_m, 1e-9)
    even = reach_m * np.linspace(0.1, 1, 46) ** 2
    return np.unique(np.r_[even, 1 / inverse[(1 / reach_m < inverse) & (inverse < 1 / even[0])]])


def _spot(rows: Rows, moment: Moment, key: int, found: Wavefront) -> str:
    """Draw a glow where the estimate's beam has at least half its gain, and say what shape that has."""
    assert moment.outcome.paths is not None
    near, far = found.depth_m()
    source, reach = on_floor(moment.outcome.paths, moment.outcome.stands_for[key]), moment.run.reach_m
    if near < reach:
        start, end = sketched(np.array([near, min(far, reach)]) * source / min(found.range_m, 1e9), reach)
        turn, length = np.linspace(0, 2 * np.pi, 16, endpoint=False), abs(end - start) / 2
        oval = (start + end) / 2 + start / abs(start) * (length * np.cos(turn) + 0.05j * np.sin(turn))
        heart = sketched(source, reach)
        rows["areas"] += [stroke(heart + size * (oval - heart), moment.color(key), 0.25) for size in (1, 0.75, 0.5)]
    return "a beam" if far == np.inf else f"a spot, {_metres(far - near)} deep"


def _ruler(rows: Rows, label: str, range_m: float, rayleigh_m: float, color: str) -> None:
    """Where the source stands between the near field and the far, on a logarithmic scale."""
    decades = np.log10(min(range_m, 1e9) / max(rayleigh_m, 1e-9))
    start, border, end, at = _charted(np.interp([-9, 0, 9, decades], _DECADES, (0, 1)), 0).real + 1j * _RULER
    for left, right, shade, text in ((start, border, color, "Near field"), (border, end, GREY, "Far")):
        rows["areas"].append(
            stroke(np.array([left, right, right, left]) + 0.04j * np.array([1, 1, -1, -1]), shade, 0.2)
        )
        rows["notes"].append(note((left + right) / 2, text))
    rows["lines"].append(stroke([border + 0.04j, border - 0.07j], GREY, 1, 2))
    rows["notes"].append(note(end - 0.115j, f"Rayleigh distance: {_metres(rayleigh_m)}", "right"))
    rows["antennas"].append(dot(at + 0.055j, color, 10))
    where = f"{label} at {_metres(range_m)}" if range_m < 1e5 else f"{label}: no range"
    above = complex(np.clip(at.real, start.real + 0.16, end.real - 0.2), _RULER + 0.125)
    rows["names"].append(_words(above, where, color))


def _key(rows: Rows, row: int, layer: str, color: str, alpha: float = 1, width: float = 2) -> complex:
    """Draw a sample of a curve under the chart. Gives the place for its words."""
    at = complex(CHART[0].real, 0.01 - 0.095 * row)
    rows[layer].append(stroke([at, at + 0.06], color, alpha, width))
    return at + 0.1


def _words(at: complex, text: str, color: str, align: str = "center") -> dict[str, Any]:
    return note(at, text, align, color=color, offset=0)


def _absence(moment: Moment, key: int | None) -> str:
    return "No path to show." if key is None else f"{moment.label(key)} reaches no antenna."


def _warning(moment: Moment) -> str:
    cause = moment.record.no_geometry
    return cause and f"⚠ {cause}: the estimated angles and ranges mean nothing."


def _metres(length_m: float) -> str:
    return f"{length_m:.0f} m" if length_m >= 10 else f"{length_m:.2g} m"


def _charted(across: Any, up: Any) -> Any:
    """Each runs from 0 to 1."""
    low, high = CHART
    return low + across * (high - low).real + 1j * up * (high - low).imag


def _axis(rows: Rows, ticks: dict[float, str]) -> None:
    for up, text in ticks.items():
        rows["lines"].append(stroke(_charted(np.arange(2), up), GREY, 0.2))
        rows["notes"].append(note(_charted(0, up) - 0.025, text, "right"))


def _finished(rows: Rows, heading: str, absence: str = "") -> dict[str, Any]:
    rows["headings"].append(note(_charted(0.5, 0).real + 1j * (TOP - 0.04), heading))
    rows["notes"] += [note(_charted(0.5, 0.5), absence)] * bool(absence)
    return {**rows, "extent": _EXTENT}
