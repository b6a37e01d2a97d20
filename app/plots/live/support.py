"""The support map: observed power behind, true paths as rings, and estimates as dots. Here on the paper's grids."""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from damap_app.plots.layers import AROUND, Axis, Handle, Label, Layers, Line, Mark, Plot, Shade, Shape, signed
from damap_app.plots.live.base import LivePlot, Moment
from damap_app.plots.palette import ALERT, GREY
from damap_app.plots.paths import DOUBT_KEY, POWER_COLOR, SURE, chance, dot, ring
from damap_app.runs.record import Record
from damap_app.runs.spectra import Backdrop, Spectra
from damap_core import Paths, System

_TRAIL_STRIDE = 4
_ANGLE = Axis(-1, 1, "Cosine of the angle ϑ")
_HEADROOM = 0.06
"""The share of a grid's height that is left free above and below it, for rings on its edge."""


class SupportMap(LivePlot):
    """A view says where a path lies and what is behind it."""

    @abstractmethod
    def place(self, moment: Moment, paths: Paths) -> np.ndarray:
        """(paths,) points in this view."""

    def true_points(self, moment: Moment, record: Record) -> dict[int, complex]:
        truth = record.truth
        return {} if truth is None else dict(zip(truth.id.tolist(), self.place(moment, truth).tolist(), strict=True))

    def named_points(self, moment: Moment, record: Record) -> dict[int, complex]:
        """By key, where each path is: the true one, or for want of it the estimate."""
        if record.truth is not None:
            return self.true_points(moment, record)
        outcome = record.outcomes[moment.method]
        points = self.place(moment, outcome.paths).tolist() if outcome.paths else []
        return {key: points[index] for key, index in outcome.stands_for.items()}

    def paths(self, moment: Moment, reach: float = 0) -> Layers:
        """The layers that draw the paths. With a `reach`, the true ones can be dragged that far."""
        true_points = self.true_points(moment, moment.record)
        named = self.named_points(moment, moment.record)
        found = moment.outcome.paths
        points = self.place(moment, found).tolist() if found else []
        return {
            "trails": [*self._trails(moment), *_tethers(moment, true_points, points)],
            "truth": [_ring(moment, key, point) for key, point in true_points.items()],
            "found": list(_estimates(moment, points)),
            "names": [name_label(moment, key, point) for key, point in named.items()],
            "handles": [Handle(point, "path", key, reach * moment.can_move(key)) for key, point in named.items()],
        }

    def _trails(self, moment: Moment) -> Iterator[Line]:
        visited: dict[int, list[complex]] = {key: [] for key in moment.outcome.slots}
        for record in moment.past[::-_TRAIL_STRIDE]:
            for key, point in self.named_points(moment, record).items():
                if key in visited:
                    visited[key].append(point)
            if record.edits:
                break
        for key, points in visited.items():
            yield Line(points, moment.color(key), 2, 0.45 * moment.opacity(key))


class GriddedMap(SupportMap):
    """A view with two axes. "Inside a frame" draws its own layers on these too."""

    title = ""
    hint = ""

    @abstractmethod
    def frame(self, spectra: Spectra, backdrop: Backdrop) -> tuple[Axis, Axis, Shade]:
        """The axes, and the power behind the paths."""

    def describe(self, moment: Moment) -> tuple[str, str]:
        return self.title, map_caption(moment, self.hint)

    def plots(self, moment: Moment) -> list[Plot]:
        x, y, power = self.frame(moment.run.spectra, moment.record.backdrop)
        return [Plot(x, y, {"power": [power], **self.paths(moment)}, grid=True)]


class GridMap(GriddedMap):
    label = "Grid"
    title = "Polar-domain support"
    hint = "A path is one cell, but its power leaks."

    def place(self, moment: Moment, paths: Paths) -> np.ndarray:
        grid = moment.run.spectra.grid
        ring = grid.ring_scale_m * (1 - paths.cos_angle**2) / paths.range_m
        return paths.cos_angle + 1j * np.minimum(ring, len(grid.curvature) - 0.5)

    def frame(self, spectra: Spectra, backdrop: Backdrop) -> tuple[Axis, Axis, Shade]:
        rings = Axis(-0.5, len(spectra.grid.curvature) - 0.5, "Ring (0 is far)", least_step=1)
        return _over_angle(spectra, backdrop.polar, rings)


class DelayMap(GriddedMap):
    label = "Delay"
    title = "Angle and delay"
    hint = "A near path smears over many angles."

    def place(self, moment: Moment, paths: Paths) -> np.ndarray:
        return paths.cos_angle + 1e6j * np.minimum(unwrapped_delay_s(moment, paths), moment.run.spectra.delay_span_s[1])

    def frame(self, spectra: Spectra, backdrop: Backdrop) -> tuple[Axis, Axis, Shade]:
        earliest, latest = spectra.delay_span_s
        return _over_angle(spectra, backdrop.delay, Axis(1e6 * earliest, 1e6 * latest, "Delay (µs)"))


class SkyMap(GriddedMap):
    """The directions in front of a panel. Azimuth grows towards the end of a row, as ϑ does."""

    label = "Directions"
    title = "Azimuth and elevation"
    hint = "Rows tell above from below."

    @staticmethod
    def suits(system: System) -> bool:
        return system.rows > 1

    def place(self, moment: Moment, paths: Paths) -> np.ndarray:
        return directions(paths)

    def frame(self, spectra: Spectra, backdrop: Backdrop) -> tuple[Axis, Axis, Shade]:
        assert backdrop.sky is not None
        power = Shade(backdrop.sky, POWER_COLOR, -90 - 90j, 90 + 90j)
        return Axis(-90, 90, "Azimuth (°)"), Axis(-90, 90, "Elevation (°)"), power


def _over_angle(spectra: Spectra, levels: np.ndarray, y: Axis) -> tuple[Axis, Axis, Shade]:
    power = Shade(levels, POWER_COLOR, complex(-spectra.widest_cos, y.start), complex(spectra.widest_cos, y.end))
    room = _HEADROOM * (y.end - y.start)
    return _ANGLE, y._replace(start=y.start - room, end=y.end + room), power


def directions(paths: Paths) -> np.ndarray:
    """(paths,) azimuth + j·elevation in degrees, both 0 straight ahead."""
    up = np.zeros(len(paths)) if paths.cos_vertical is None else paths.cos_vertical.clip(-1, 1)
    ahead = np.sqrt(np.maximum(1 - paths.cos_angle**2 - up**2, 0))
    return np.degrees(np.arctan2(paths.cos_angle, ahead)) + 1j * np.degrees(np.arcsin(up))


def unwrapped_delay_s(moment: Moment, paths: Paths) -> np.ndarray:
    """Delays repeat, so one just short of the period is given as one just before 0."""
    earliest = moment.run.spectra.delay_span_s[0]
    return (paths.delay_s - earliest) % moment.run.spectra.delay_period_s + earliest


def map_caption(moment: Moment, hint: str) -> str:
    """A warning takes the place of the hint."""
    keys = ["● estimate"] if moment.record.truth is None else ["○ true", "● estimate", "× false"]
    if "doubt" not in moment.hidden:
        keys.append(DOUBT_KEY)
    if moment.outcome.paths is None:
        return moment.warning or "This method finds no paths."
    unbroken = (key.replace(" ", "\N{NO-BREAK SPACE}") for key in keys)
    return "\N{EN SPACE}".join([moment.warning or hint, *unbroken])


def name_label(moment: Moment, key: int, at: complex) -> Label:
    """The selected path's name matters most, and then that of a missed one."""
    verdict = moment.verdict(key)
    color = ALERT if verdict == "missed" else moment.color(key)
    rank = 0 if key == moment.selected else 1 if verdict == "missed" else 3
    text = f"{moment.label(key)} {verdict}".strip()
    return Label(at, text, color, AROUND, gap=12, rank=rank, bold=True, alpha=moment.opacity(key))


def _where(paths: Paths, index: int) -> str:
    distance = f"{paths.range_m[index]:.1f} m" if paths.range_m[index] < 1e5 else "far field"
    angle = f"ϑ {signed(paths.cos_angle[index], 3)}"
    if paths.cos_vertical is not None:
        towards = directions(paths)[index]
        angle = f"azimuth {signed(towards.real)}°, elevation {signed(towards.imag)}°"
    return f"{angle}, {distance}, {signed(1e9 * paths.delay_s[index], 0)} ns"


def _tethers(moment: Moment, true_points: dict[int, complex], points: list[complex]) -> Iterator[Line]:
    """A line from each true path to its estimate, which is far off where few antennas see the path."""
    for key, index in moment.outcome.stands_for.items():
        if key in true_points:
            yield Line([true_points[key], points[index]], moment.color(key), 2, 0.8 * moment.opacity(key))


def _ring(moment: Moment, key: int, point: complex) -> Mark:
    truth = moment.record.truth
    seen = key in moment.true_row
    where = _where(truth, moment.true_row[key]) if truth and seen else "no antenna sees it"
    alpha = moment.opacity(key) * (1 if seen else 0.45)
    mark = ring(point, moment.color(key), f"{moment.label(key)}: {where}", alpha)
    if key == moment.selected:
        return mark._replace(size=22, fill=0.25)
    found = moment.outcome.paths
    index = moment.outcome.stands_for.get(key)
    doubted = found is not None and index is not None and found.probability[index] < SURE
    return mark._replace(size=22) if doubted else mark


def _estimates(moment: Moment, points: list[complex]) -> Iterator[Shape]:
    found = moment.outcome.paths
    keys = {index: key for key, index in moment.outcome.stands_for.items()}
    for index, (point, false) in enumerate(zip(points, moment.outcome.false.tolist(), strict=True)):
        assert found is not None
        key = keys.get(index)
        belief = float(found.probability[index])
        alpha = moment.opacity(key)
        name = "False path" if false else "Estimate" if key is None else f"Estimate of {moment.label(key)}"
        tip = f"{name}: {_where(found, index)}, probability {belief:.2f}"
        if not false:
            yield from dot(point, belief, GREY if key is None else moment.color(key), tip, alpha)
            continue
        yield Mark(point, ALERT, 9, tip, "x", width=2, alpha=alpha)
        if belief < SURE:
            yield chance(point, belief, ALERT, alpha)
