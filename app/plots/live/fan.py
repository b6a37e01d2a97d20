"""The support map in metres: the scene in front of the array, from above."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from damap_app.plots.layers import AROUND, Area, Axis, Handle, Label, Layers, Line, Mark, Plot, Shade, Shape
from damap_app.plots.live.base import Moment
from damap_app.plots.live.support import SupportMap, directions, map_caption
from damap_app.plots.live.user import user_shapes
from damap_app.plots.palette import GREY, method_color
from damap_app.plots.paths import DOUBT_KEY, POWER_COLOR
from damap_app.runs.course import round_radius
from damap_app.runs.record import Record
from damap_core import Paths, System
from damap_core.model.system import lattice_of

LIT = 0.25
"""An antenna counts as reached above this share of the path's strongest amplitude."""
_STRIP = 0.62
"""Half the width of the magnified array, in radii."""
_ARC = np.exp(1j * np.linspace(0, np.pi, 49))
_BEAM_COLOR = "#f0883e"


class FanMap(SupportMap):
    label = "Metres"

    def describe(self, moment: Moment) -> tuple[str, str]:
        hint = "Shade is observed power." if moment.run.recording else "Drag a ring; the tracker follows."
        if _rangeless(moment):
            hint = "Too small to tell distance: dots lie on the rim."
        bars = "\N{EN SPACE}━\N{NO-BREAK SPACE}range\N{NO-BREAK SPACE}±2σ" if _has_range_bars(moment) else ""
        return "Where the paths are", map_caption(moment, hint) + bars

    def place(self, moment: Moment, paths: Paths) -> np.ndarray:
        towards = directions(paths) * (np.pi / 180)
        return _point(np.sin(towards.real), paths.range_m * np.cos(towards.imag), map_radius_m(moment))

    def true_points(self, moment: Moment, record: Record) -> dict[int, complex]:
        return record.positions

    def plots(self, moment: Moment) -> list[Plot]:
        return [self.scene(moment, moment.record.backdrop.polar, POWER_COLOR)]

    def scene(self, moment: Moment, polar: np.ndarray, color: str) -> Plot:
        spectra = moment.run.spectra
        radius = map_radius_m(moment)
        # The browser bends the polar picture into the fan, which takes a twentieth of the bytes to send.
        power = Shade(polar, color, -radius, radius + 1j * radius, fan=(spectra.grid.ring_scale_m, spectra.widest_cos))
        layers: Layers = {
            "power": [power],
            "floor": list(_floor(radius)),
            "array": list(self._array(moment, radius)),
            "blockers": list(_blockers(moment, radius)),
            "range bars": list(self._range_bars(moment, radius)),
            "user": list(user_shapes(moment, lambda points: _on_map(points, radius))),
            **self.paths(moment, radius),
            "rim": list(self._rim_notes(moment, radius)),
        }
        across = Axis(-1.04 * radius, 1.04 * radius)
        return Plot(across, Axis(-0.05 * radius, 1.05 * radius), layers, margins=(0, 0, 1.1), to_scale=True)

    def _array(self, moment: Moment, radius: float) -> Iterator[Shape]:
        """With a path selected, also a magnified array that shows which antennas it reaches."""
        scenario = moment.run.scenario
        half = width_m(scenario) / 2
        key = moment.selected
        lit = reached(moment, key)
        yield Line([-half, half], GREY, 5)
        if lit is None or key is None:
            name = "Array" if scenario.rows == 1 else "Panel"
            yield Label(0j, f"{name}, {2 * half:.2f} m", sides="s", gap=5, rank=2)
            return
        color = moment.color(key)
        source = self.named_points(moment, moment.record).get(key, 0j)
        strip = -0.035j * radius
        yield Line(strip + np.array([-1, 1]) * _STRIP * radius, GREY, 5, 0.25)
        for ends in stretches(lit.reshape(-1, lattice_of(scenario).columns).max(axis=0)):
            yield Line(strip + ends * _STRIP * radius, color, 5)
            yield Area([source, *ends * half], color, 0.6)
        yield Label(strip, f"{moment.label(key)} reaches {lit.sum()} of {len(lit)} antennas", sides="s", rank=0)

    def _range_bars(self, moment: Moment, radius: float) -> Iterator[Line]:
        """Two deviations of 1/r to either side of each estimate. The user's path has the ellipse instead."""
        found = moment.outcome.paths
        if not _has_range_bars(moment):
            return
        assert found is not None and found.inverse_range_deviation is not None
        near, far = (
            self.place(moment, replace(found, range_m=1 / np.maximum(1 / found.range_m + step, 1e-9)))
            for step in (2 * found.inverse_range_deviation, -2 * found.inverse_range_deviation)
        )
        keys = {index: key for key, index in moment.outcome.stands_for.items()}
        for index in range(len(found)):
            if moment.outcome.user is None or index != found.direct:
                key = keys.get(index)
                color = GREY if key is None else moment.color(key)
                yield Line([near[index], far[index]], color, 4, 0.4 * moment.opacity(key))

    def _rim_notes(self, moment: Moment, radius: float) -> Iterator[Label]:
        """Why each estimate on the rim is there."""
        found = moment.outcome.paths
        if not found or _rangeless(moment):
            return
        keys = {index: key for key, index in moment.outcome.stands_for.items()}
        points = self.place(moment, found)
        for index in np.flatnonzero(abs(points) > 0.9999 * radius).tolist():
            range_m = found.range_m[index]
            text = f"off the map: {range_m:.0f} m" if range_m < 1e4 else "looks flat: no range"
            color = moment.color(keys[index]) if index in keys else GREY
            yield Label(points[index], text, color, AROUND, gap=8, rank=6 if index in keys else 7)


class BeamMap(FanMap):
    """The same scene, lit by the beam that the estimate would form."""

    label = "Beam"

    def describe(self, moment: Moment) -> tuple[str, str]:
        gain = moment.outcome.beam_gain
        worth = f"{gain:.1%} of a perfect beam's power. " if gain == gain else ""
        cause = moment.record.no_geometry
        focus = f"⚠ {cause}: its focus ◇ means nothing." if cause else f"◇ its focus  {DOUBT_KEY}"
        return "Beam from the estimate", worth + focus

    def plots(self, moment: Moment) -> list[Plot]:
        pattern, focus = moment.run.spectra.pattern(moment.outcome.beam)
        plot = self.scene(moment, pattern, _BEAM_COLOR)
        if focus:
            cos_angle, range_m = focus
            at = complex(_point(cos_angle, range_m, map_radius_m(moment)))
            tip = f"The beam focuses {f'at {range_m:.1f} m' if range_m < 1e5 else 'in the far field'}"
            plot.layers["focus"] = [Mark(at, method_color(moment.method), 24, tip, "diamond", fill=0, width=1.5)]
        return [plot]


def map_radius_m(moment: Moment) -> float:
    """A round radius that has held the sources of all the frames in the history, so that it seldom changes."""
    if moment.record.truth is None:
        return moment.run.reach_m
    needed = max(moment.farthest_m, 1.5 * moment.run.scenario.aperture_m, 1) / 1.001
    return round_radius(needed)


def width_m(system: System) -> float:
    """From the first antenna of a row to the last."""
    return (lattice_of(system).columns - 1) * system.spacing_m


def reached(moment: Moment, key: int | None) -> np.ndarray | None:
    """(antennas,) whether the path `key` reaches each: in truth, or else by its estimate. None for no such path."""
    truth = moment.record.truth
    outcome = moment.outcome
    if key is None or key not in outcome.slots:
        return None
    if truth is None:
        assert outcome.paths is not None
        visibility = outcome.paths.visibility[outcome.stands_for[key]]
        return visibility > LIT * visibility.max()
    if key not in moment.true_row:
        return np.zeros(moment.run.scenario.antennas, bool)
    # The Markov model's support is sharp, while a blocker's shadow never reaches zero.
    return truth.visibility[moment.true_row[key]] > (LIT if moment.record.blockers else 0)


def stretches(lit: np.ndarray) -> np.ndarray:
    """(stretches, 2) ends of the runs of lit antennas, with the array from −1 to 1."""
    return np.flatnonzero(np.diff(lit, prepend=False, append=False)).reshape(-1, 2) * 2 / len(lit) - 1


def _has_range_bars(moment: Moment) -> bool:
    found = moment.outcome.paths
    stated = found is not None and found.inverse_range_deviation is not None
    return stated and "user" not in moment.hidden and not moment.record.no_geometry


def _rangeless(moment: Moment) -> bool:
    found = moment.outcome.paths
    return bool(moment.run.scenario.rows > 1 and found and np.isinf(found.range_m).all())


def _point(cos_angle: Any, range_m: Any, radius_m: float) -> Any:
    """What lies beyond the map is drawn on its rim."""
    return np.minimum(range_m, radius_m) * np.exp(1j * np.arccos(np.clip(cos_angle, -1, 1)))


def _on_map(points_m: np.ndarray, radius_m: float) -> np.ndarray:
    return points_m * radius_m / np.maximum(abs(points_m), radius_m)


def _blockers(moment: Moment, radius: float) -> Iterator[Shape]:
    scenario = moment.run.scenario
    size = f"{scenario.blocker_width_m:g} m wide" + f", {scenario.blocker_height_m:g} m tall" * (scenario.rows > 1)
    for key, at in enumerate(moment.record.blockers):
        yield Line(at + np.array([-0.5, 0.5]) * scenario.blocker_width_m, GREY, 4)
        yield Mark(at, GREY, 11, f"Blocker, {size}", "square", fill=0.5)
        yield Handle(at, "blocker", key, radius)


def _floor(radius: float) -> Iterator[Shape]:
    """The half disc, with its rings, rays and distances."""
    yield Area(radius * _ARC, GREY, 0.06)
    for share in (0.25, 0.5, 0.75, 1):
        yield Line(share * radius * _ARC, GREY, 1, 0.3)
    for end in _ARC[::8]:
        yield Line([0, radius * end], GREY, 1, 0.3)
    for share, rank in ((1, 4), (-1, 4), (0.5, 8), (-0.5, 8)):
        yield Label(complex(share * radius), f"{abs(share) * radius:g} m", sides="s", gap=5, rank=rank)
