"""The wave view: the sketch of the scene, and beside it a small chart of one path's phase or focus."""

import math
from typing import Any

import numpy as np

from damap_app.plots.live.base import Columns, Moment, extent
from damap_app.plots.live.sketch import BOTTOM, Sketch, featured, note, sketched, stroke
from damap_app.plots.live.wavefront import RAYLEIGH_TURNS, Wavefront
from damap_app.plots.palette import GREY, method_color, method_label

CHART = (complex(1.2, 0.24), complex(1.9, 0.86))
"""The chart's lower left and upper right corners."""
_LINE = 0.075
_CURVE_POINTS = 33
_ENLARGED = "Array and wavelength are drawn enlarged."
_EXTENT = extent((-1.03, 1.97), (BOTTOM, 1.07))

Rows = dict[str, list[Columns]]


class WaveView(Sketch):
    label = "Waves"

    def describe(self, moment: Moment) -> tuple[str, str]:
        if moment.record.truth is None:
            return "The waves, as estimated", f"{_warning(moment) or 'Each reaches only some antennas.'} {_ENLARGED}"
        return "Curved waves reach parts of the array", f"Drag a dot closer, and its wave bends more. {_ENLARGED}"

    def content(self, moment: Moment) -> dict[str, Any]:
        rows = self.scene(moment, estimated=moment.record.truth is None)
        key, true, found = _wavefronts(moment)
        _heading(rows, "Phase across the array")
        if key is None or not (shown := true or found):
            return _finished(rows, "No path to show." if key is None else f"{moment.label(key)} reaches no antenna.")
        lag, color, scenario = shown.lag_turns(), moment.color(key), moment.run.scenario
        # The scale holds still down to an eighth of the map's radius, so that dragging bends the curve.
        usual = RAYLEIGH_TURNS * max(scenario.rayleigh_distance_m / (moment.run.reach_m / 8), 4)
        most = 2.0 ** max(math.floor(math.log2(usual)), math.ceil(math.log2(max(lag.max(), 1e-9))))

        def curve(turns: np.ndarray) -> np.ndarray:
            across = np.linspace(0, 1, _CURVE_POINTS)
            return _charted(across, np.interp(across, np.linspace(0, 1, len(turns)), turns) / most)

        rows["areas"].append(stroke([*curve(lag), _charted(1, 0), _charted(0, 0)], color, 0.14))
        rows["dashes"].append(stroke(_charted(np.arange(2), 0), GREY, 1, 2))
        rows["lines"].append(stroke(curve(lag), color, 1, 3))
        _axis(rows, {0: "0°", 0.5: f"{180 * most:g}°", 1: f"{360 * most:g}°"})
        rows["notes"].append(note(_charted(0.5, 0) - 0.055j, "the best plane wave"))
        near = shown.range_m < scenario.rayleigh_distance_m
        where = f"{moment.label(key)} at {shown.range_m:.1f} m" if shown.range_m < 1e5 else moment.label(key)
        return _finished(
            rows,
            f"{where}: ends lag {360 * lag.max():.0f}°",
            f"{'Near field: inside' if near else 'Far field: beyond'} the",
            f"Rayleigh distance, {_metres(scenario.rayleigh_distance_m)}",
            color=color,
        )


class FocusView(Sketch):
    """The array sends the estimated waves back."""

    label = "Focus"

    def describe(self, moment: Moment) -> tuple[str, str]:
        gain = moment.outcome.beam_gain
        worth = f"Its beam delivers {gain:.1%} of the power that perfect knowledge would." if gain == gain else ""
        pathless = "It finds no paths to draw." if moment.outcome.paths is None else _ENLARGED
        return f"Where {method_label(moment.method)} would focus", f"{worth} {_warning(moment) or pathless}".strip()

    def content(self, moment: Moment) -> dict[str, Any]:
        rows = self.scene(moment, estimated=True, outwards=True)
        key, true, found = _wavefronts(moment)
        _heading(rows, "Beam gain along the path")
        if key is None or not (target := true or found):
            return _finished(rows, "No path to show." if key is None else f"{moment.label(key)} reaches no antenna.")
        reach, color = moment.run.reach_m, moment.color(key)
        ranges = _ranges_m(target, reach, moment.run.scenario.rayleigh_distance_m)
        beams = np.array([target.beam(), target.beam(plane=True), (found or target).beam()])
        perfect, plane, estimated = target.gains(beams, ranges)
        _, plane_there, there = target.gains(beams, np.array([target.range_m]))[:, 0]
        across = np.sqrt(ranges / reach)
        _axis(rows, {0: "0", 0.5: "50%", 1: "100%"})
        rows["notes"] += [note(_charted(at, 0) - 0.055j, f"{reach * at**2:g} m") for at in (0, 0.5, 1)]
        rows["dashes"].append(stroke(_charted(across, plane), GREY, 1, 1.5))
        lines = [f"{moment.label(key)}: not found", "", f"Dashed: a plane wave, {plane_there:.0%}"]
        if true:
            rows["areas"].append(stroke(_charted(np.r_[across[0], across, 1], np.r_[0, perfect, 0]), color, 0.25))
            lines[1] = "Filled: perfect knowledge"
        if found:
            rows["lines"].append(stroke(_charted(across, estimated), method_color(moment.method), 1, 2))
            bright = ranges[estimated >= estimated.max() / 2][[0, -1]]
            shape = "a spot" if bright[1] < ranges[-1] else "a beam"
            lines[0] = f"{moment.label(key)}: {shape}" + f", {there:.0%} of perfect" * bool(true)
            cos = target.geometry[0, 0]
            towards = moment.record.positions.get(key) or complex(cos, math.sqrt(max(1 - cos**2, 0)))
            rows["lines"].append(stroke(sketched(bright * towards / abs(towards), reach), color, 0.45, 9))
        return _finished(rows, *lines, color=color)


def _wavefronts(moment: Moment) -> tuple[int | None, Wavefront | None, Wavefront | None]:
    """The featured path's key, its truth and its estimate."""
    key, truth, outcome, system = featured(moment), moment.record.truth, moment.outcome, moment.run.scenario
    true = Wavefront.of(truth, moment.true_row[key], system) if truth and key in moment.true_row else None
    if outcome.paths and key in outcome.stands_for:
        return key, true, Wavefront.of(outcome.paths, outcome.stands_for[key], system)
    return key, true, None


def _ranges_m(target: Wavefront, reach_m: float, rayleigh_m: float) -> np.ndarray:
    """Even steps on the chart, and finer ones through the focus, which a large array makes very short."""
    inverse = 1 / target.range_m + np.linspace(-20, 20, 21) / max(rayleigh_m, 1e-9)
    even = reach_m * np.linspace(0.1, 1, 46) ** 2
    return np.unique(np.r_[even, 1 / inverse[(1 / reach_m < inverse) & (inverse < 1 / even[0])]])


def _warning(moment: Moment) -> str:
    cause = moment.record.no_geometry
    return cause and f"⚠ {cause}: the estimated angles and ranges mean nothing."


def _metres(length_m: float) -> str:
    return f"{length_m:.0f} m" if length_m >= 10 else f"{length_m:.2g} m"


def _charted(across: Any, up: Any) -> Any:
    """Each runs from 0 to 1."""
    low, high = CHART
    return low + across * (high - low).real + 1j * up * (high - low).imag


def _heading(rows: Rows, text: str) -> None:
    at = _charted(0.45, 1) + 0.12j
    rows["notes"].append(note(at, text))


def _axis(rows: Rows, ticks: dict[float, str]) -> None:
    for up, text in ticks.items():
        rows["lines"].append(stroke(_charted(np.arange(2), up), GREY, 0.2))
        rows["notes"].append(note(_charted(0, up) - 0.02, text, "right"))


def _finished(rows: Rows, *lines: str, color: str = GREY) -> dict[str, Any]:
    """With `lines` of text under the chart, the first in `color`."""
    for row, text in enumerate(lines):
        rows["notes"].append(note(_charted(0.4, 0) - 1j * (0.2 + row * _LINE), text, color=GREY if row else color))
    return {**rows, "extent": _EXTENT}
