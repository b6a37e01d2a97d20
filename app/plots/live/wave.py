"""The wave view: the sketch of the scene, and beside it a small chart of one path's phase or focus."""

import math
from collections.abc import Iterator

import numpy as np

from damap_app.plots.layers import (
    AROUND,
    MUTED,
    Area,
    Axis,
    Label,
    Layers,
    Line,
    Mark,
    Plot,
    Shape,
    curve,
    only_words,
    rectangle,
)
from damap_app.plots.live.base import LivePlot, Moment
from damap_app.plots.live.fan import reached
from damap_app.plots.live.sketch import antennas, featured, on_floor, sketch, sketched
from damap_app.plots.live.wavefront import RAYLEIGH_TURNS, Wavefront, middle_row
from damap_app.plots.palette import GREY, method_color, method_label

_PHASE_TITLE = "Phase across the array"
_GAIN_TITLE = "Beam gain along the path"
_ACROSS = Axis(-0.02, 1.02)
"""Both charts run from 0 to 1, across and up, and have their ticks as labels."""
_RULER = -0.62j
"""The middle of the ruler from near to far, below the phase chart."""
_RULER_HALF = 0.1j
_DECADES = (-2.4, 1.4)
"""What the ruler spans, in powers of ten of the Rayleigh distance."""
_CURVE_POINTS = 33


class WaveView(LivePlot):
    label = "Waves"

    def describe(self, moment: Moment) -> tuple[str, str]:
        if moment.record.truth is None:
            pathless = moment.outcome.paths is None and "This method finds no paths to draw."
            return "The estimated waves", pathless or moment.warning or "Each reaches only some of the antennas."
        line = "Echoes come from scatterers, and each wave may miss antennas."
        if moment.record.blockers and "blockers" not in moment.hidden:
            line = "A blocker throws a shadow on the array."
        elif moment.run.has_clusters:
            line = "The strongest clusters: bundles of 20 rays, which blur together."
        elif "scatterers" in moment.hidden:
            line = "The user's wave on its way to the array."
        return "The scene", f"{line} Drag the user closer."

    def plots(self, moment: Moment) -> list[Plot]:
        key, true, found = _wavefronts(moment)
        if key is None or not (shown := true or found):
            return [sketch(moment), only_words(_absence(moment, key), _PHASE_TITLE)]
        scenario = moment.run.scenario
        color = moment.color(key)
        lag = shown.lag_turns()
        # The scale holds still down to a sixth of the map's radius, so that dragging bends the curve.
        usual = RAYLEIGH_TURNS * max(scenario.rayleigh_distance_m / (moment.run.reach_m / 6), 4)
        most = max(0.7 * usual, lag.max())
        across = np.linspace(0, 1, _CURVE_POINTS)
        points = curve(across, np.interp(across, np.linspace(0, 1, len(lag)), lag) / most)
        step = 2.0 ** math.floor(math.log2(most / 1.5))
        lit = reached(moment, key)
        bend = f"{'Ends lag' if true else 'Estimated lag'} {360 * lag.max():.0f}°"
        layers: Layers = {
            "axis": list(_ticks({turns / most: f"{round(360 * turns, 1):g}°" for turns in np.arange(0, most, step)})),
            "plane": [Line([0, 1], GREY, 2, dash="dashed"), Label(0.5, "A flat wave", sides="s", gap=4, rank=6)],
            "phase": [Area([*points, 1, 0], color, 0.12), Line(points, color, 2)],
            "antennas": [] if lit is None else antennas(points, middle_row(lit, scenario), color),
            "names": [Label(0.5 + 1j * min(lag.max() / most, 0.85), bend, color, "n", rank=1, bold=True)],
        }
        if "rayleigh" in moment.hidden:
            chart = Plot(_ACROSS, Axis(-0.05, 1.1), layers, _PHASE_TITLE, margins=(3, 0, 1.4))
        else:
            layers["ruler"] = list(_ruler(moment.label(key), shown.range_m, scenario.rayleigh_distance_m, color))
            chart = Plot(_ACROSS, Axis((_RULER - _RULER_HALF).imag, 1.1), layers, _PHASE_TITLE, margins=(3, 0, 1.4))
        return [sketch(moment), chart]


class FocusView(LivePlot):
    """The array sends the estimated waves back."""

    label = "Focus"

    def describe(self, moment: Moment) -> tuple[str, str]:
        gain = moment.outcome.beam_gain
        line = f"The array sends the waves that {method_label(moment.method)} estimates back."
        if gain == gain and "beam_gain" not in moment.hidden:
            line += f" That delivers {gain:.1%} of the most."
        remark = "This method finds no paths to draw." if moment.outcome.paths is None else moment.warning
        return "The focus", f"{line} {remark}".strip()

    def plots(self, moment: Moment) -> list[Plot]:
        scene = sketch(moment, outwards=True)
        key, true, found = _wavefronts(moment)
        if key is not None and found:
            scene.layers["spot"] = list(_spot(moment, key, found))
        if "beam_gain" in moment.hidden:
            return [scene]
        if key is None or not (target := true or found):
            return [scene, only_words(_absence(moment, key), _GAIN_TITLE)]
        reach = moment.run.reach_m
        ranges = _ranges_m(target, reach)
        beams = np.array([target.beam(), target.beam(plane=True), (found or target).beam()])
        perfect, plane, estimated = (curve(np.sqrt(ranges / reach), gain) for gain in target.gains(beams, ranges))
        _, plane_there, there = target.gains(beams, np.array([target.range_m]))[:, 0]
        distances = [Label(at, f"{reach * at**2:g} m", sides="s") for at in (0, 0.5, 1)]
        layers: Layers = {"axis": [*_ticks({0: "0", 0.5: "50%", 1: "100%"}), *distances]}
        keys = []
        if true:
            layers["perfect"] = [Area([perfect[0].real, *perfect, 1], moment.color(key), 0.3)]
            keys.append(("Perfect: 100%", moment.color(key)))
        if found:
            layers["estimated"] = [Line(estimated, method_color(moment.method), 2)]
            keys.append((method_label(moment.method) + f": {there:.1%}" * bool(true), method_color(moment.method)))
        layers["plane"] = [Line(plane, GREY, dash="dashed")]
        keys.append((f"A flat wave: {plane_there:.0%}", MUTED))
        layers["key"] = [
            Label(0.5, text, color, "s", gap=5, rank=1, bold=True, skip=line)
            for line, (text, color) in enumerate(keys, 1)
        ]
        return [scene, Plot(_ACROSS, Axis(0, 1.03), layers, _GAIN_TITLE, margins=(3, 0.5, 5.4))]


def _wavefronts(moment: Moment) -> tuple[int | None, Wavefront | None, Wavefront | None]:
    """The featured path's key, its truth and its estimate."""
    key = featured(moment)
    truth = moment.record.truth
    outcome = moment.outcome
    system = moment.run.scenario
    true = Wavefront.of(truth, moment.true_row[key], system) if truth and key in moment.true_row else None
    if outcome.paths and key in outcome.stands_for:
        return key, true, Wavefront.of(outcome.paths, outcome.stands_for[key], system)
    return key, true, None


def _ranges_m(target: Wavefront, reach_m: float) -> np.ndarray:
    """Even steps on the chart, and finer ones through the focus, which a large array makes very short."""
    inverse = 1 / target.range_m + np.linspace(-20, 20, 21) / max(target.array.system.rayleigh_distance_m, 1e-9)
    even = reach_m * np.linspace(0.1, 1, 46) ** 2
    return np.unique(np.r_[even, 1 / inverse[(1 / reach_m < inverse) & (inverse < 1 / even[0])]])


def _spot(moment: Moment, key: int, found: Wavefront) -> Iterator[Shape]:
    """A glow where the estimate's beam has at least half its gain, and what shape that has."""
    assert moment.outcome.paths is not None
    near, far = found.depth_m()
    source = on_floor(moment.outcome.paths, moment.outcome.stands_for[key])
    reach = moment.run.reach_m
    heart = complex(sketched(source, reach))
    if near < reach:
        start, end = sketched(np.array([near, min(far, reach)]) * source / min(found.range_m, 1e9), reach)
        turn = np.linspace(0, 2 * np.pi, 16, endpoint=False)
        oval = (start + end) / 2 + start / abs(start) * (abs(end - start) / 2 * np.cos(turn) + 0.05j * np.sin(turn))
        yield from (Area(heart + size * (oval - heart), moment.color(key), 0.25) for size in (1, 0.75, 0.5))
    shape = "a beam" if far == np.inf else f"a spot, {_metres(far - near)} deep"
    yield Label(heart, shape, moment.color(key), f"w e {AROUND}", gap=14, rank=3)


def _ruler(label: str, range_m: float, rayleigh_m: float, color: str) -> Iterator[Shape]:
    """Where the source stands between the near field and the far, on a logarithmic scale."""
    decades = np.log10(min(range_m, 1e9) / max(rayleigh_m, 1e-9))
    start, border, end, at = np.interp([-9, 0, 9, decades], _DECADES, (0, 1)) + _RULER
    for left, right, shade, text in ((start, border, color, "Near"), (border, end, GREY, "Far")):
        yield rectangle(left - _RULER_HALF, right + _RULER_HALF, shade, 0.2)
        yield Label((left + right) / 2, text, rank=3)
    yield Line([border - _RULER_HALF, border + _RULER_HALF], GREY, 2)
    yield Label(border - _RULER_HALF, f"Rayleigh distance {_metres(rayleigh_m)}", sides="s", gap=1, rank=2)
    yield Mark(at + _RULER_HALF, color, 7, marker="inverted_triangle")
    where = f"{label} at {_metres(range_m)}" if range_m < 1e5 else f"{label}: no range"
    yield Label(at + _RULER_HALF, where, color, "n", gap=4, rank=2, bold=True)


def _ticks(ticks: dict[float, str]) -> Iterator[Shape]:
    for up, text in ticks.items():
        yield Line(curve([0, 1], up), GREY, 1, 0.2)
        yield Label(1j * up, text, sides="w", gap=5)


def _absence(moment: Moment, key: int | None) -> str:
    return "No path to show." if key is None else f"{moment.label(key)} reaches\nno antenna."


def _metres(length_m: float) -> str:
    return f"{length_m:.0f} m" if length_m >= 10 else f"{length_m:.2g} m"
