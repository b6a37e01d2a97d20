"""The support map: observed power behind, true paths as rings, and estimates as dots. Here on the paper's grids."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from bokeh import models

from damap_app.plots.live.base import TEXT, Columns, LivePlot, Moment, extent, signed
from damap_app.plots.live.doubt import DOT_PX, KEY, LIKELY, SURE, add_doubt, doubt
from damap_app.plots.palette import ALERT, GREY
from damap_app.runs.record import Record
from damap_app.runs.spectra import LEVELS
from damap_core import Paths, System

_TRAIL_STRIDE = 4
_LETTER, _LINE = 0.018, 0.075
"""A letter's width and a line's height, as shares of a map of the usual size."""
_CHANCE_AT = 0.06
"""How far from a doubtful path its chance is written, as a share of the map's width."""


class SupportMap(LivePlot):
    """A view says where a path lies and what is behind it. Points are x + jy."""

    hue = "#6c82c4"
    """Of the power. It only gains opacity, so that it suits both themes."""

    @abstractmethod
    def place(self, moment: Moment, paths: Paths) -> np.ndarray:
        """(paths,) points in this view."""

    def add_power(self, image: Any = "image") -> None:
        shades = [f"{self.hue}{round(245 * (level / (LEVELS - 1)) ** 1.2):02x}" for level in range(LEVELS)]
        mapper = models.LinearColorMapper(palette=shades, low=0, high=LEVELS - 1)
        self.layer("power", models.Image(image=image, x="x", y="y", dw="dw", dh="dh", color_mapper=mapper))

    def add_paths(self) -> None:
        mark = {"x": "x", "y": "y", "size": "size", "line_color": "color", "line_alpha": "alpha"}
        self.layer("trails", models.MultiLine(xs="xs", ys="ys", line_color="color", line_alpha="alpha", line_width=2))
        rings = self.layer("truth", models.Scatter(**mark, line_width=2, fill_color="color", fill_alpha="halo"))
        dots = self.layer(
            "found",
            models.Scatter(**mark, marker="marker", line_width="width", fill_color="color", fill_alpha="fill"),
        )
        add_doubt(self)
        names = models.Text(x="x", y="y", text="text", text_color="color", text_alpha="alpha", **TEXT)
        names.update(y_offset="offset", text_baseline="middle", text_align="center", text_font_style="bold")
        self.layer("names", names)
        self.hover([rings, dots])

    def true_points(self, moment: Moment) -> dict[int, complex]:
        truth = moment.record.truth
        return {} if truth is None else dict(zip(moment.true_row, self.place(moment, truth).tolist(), strict=True))

    def paths(self, moment: Moment, size: complex, obstacles: Sequence[complex] = ()) -> dict[str, Any]:
        """The rows of the layers of `add_paths`, on a map of this width + j·height. Names avoid `obstacles`."""
        outcome, true_points = moment.outcome, self.true_points(moment)
        points = self.place(moment, outcome.paths).tolist() if outcome.paths else []
        named = (
            true_points if moment.record.truth is not None else {k: points[i] for k, i in outcome.stands_for.items()}
        )
        estimates = _estimates(moment, points)
        doubts = [complex(row["x"], row["y"]) for row in estimates["doubt"]]
        chances = [at + (-1 if at.real > 0 else 1) * _CHANCE_AT * size.real for at in doubts]
        return {
            "trails": [*self.trails(moment), *_tethers(moment, true_points, points)],
            "truth": [_ring(moment, key, point) for key, point in true_points.items()],
            **estimates,
            "names": place_names(moment, named, size, [*obstacles, *doubts, *chances]),
        }

    def over_angle(self, moment: Moment, image: np.ndarray, bottom: float, top: float) -> dict[str, Any]:
        """The content of a view that has the angle across."""
        widest, height = moment.run.spectra.widest_cos, top - bottom
        return self.paths(moment, complex(2, height)) | {
            "extent": extent((-1, 1), (bottom, top + 0.08 * height)),
            "power": [{"image": image, "x": -widest, "y": bottom, "dw": 2 * widest, "dh": height}],
        }

    def trails(self, moment: Moment) -> Iterator[Columns]:
        """Where each path has been: the true one, or for want of it the estimate."""
        visited: dict[int, list[complex]] = {key: [] for key in moment.outcome.slots}
        for record in moment.past[::-_TRAIL_STRIDE]:
            for key, point in self.visit(moment, record).items():
                if key in visited:
                    visited[key].append(point)
            if record.edits:
                break
        for key, points in visited.items():
            line = np.array(points, np.complex64)
            yield {"xs": line.real, "ys": line.imag, "color": moment.color(key), "alpha": 0.45 * moment.opacity(key)}

    def visit(self, moment: Moment, record: Record) -> dict[int, complex]:
        if record.truth is not None:
            return dict(zip(record.truth.id.tolist(), self.place(moment, record.truth).tolist(), strict=True))
        outcome = record.outcomes[moment.method]
        points = self.place(moment, outcome.paths).tolist() if outcome.paths else []
        return {key: points[index] for key, index in outcome.stands_for.items()}


class GridMap(SupportMap):
    label = "Grid"

    def __init__(self) -> None:
        super().__init__("Cosine of the angle ϑ", "Ring (0 is the far field)")
        self.y_axis.ticker = models.BasicTicker(min_interval=1)
        self.add_power()
        self.add_paths()

    def describe(self, moment: Moment) -> tuple[str, str]:
        return "Polar-domain support", map_caption(moment, "A path is one cell, but its power leaks.")

    def place(self, moment: Moment, paths: Paths) -> np.ndarray:
        grid = moment.run.spectra.grid
        ring = grid.ring_scale_m * (1 - paths.cos_angle**2) / paths.range_m
        return paths.cos_angle + 1j * np.minimum(ring, len(grid.curvature) - 0.5)

    def content(self, moment: Moment) -> dict[str, Any]:
        polar = moment.record.backdrop.polar
        return self.over_angle(moment, polar, -0.5, len(polar) - 0.5)


class DelayMap(SupportMap):
    label = "Delay"

    def __init__(self) -> None:
        super().__init__("Cosine of the angle ϑ", "Delay (µs)")
        self.add_power()
        self.add_paths()

    def describe(self, moment: Moment) -> tuple[str, str]:
        return "Angle and delay", map_caption(moment, "A near path smears over many angles.")

    def place(self, moment: Moment, paths: Paths) -> np.ndarray:
        return paths.cos_angle + 1e6j * np.minimum(unwrapped_delay_s(moment, paths), moment.run.spectra.delay_span_s[1])

    def content(self, moment: Moment) -> dict[str, Any]:
        earliest, latest = moment.run.spectra.delay_span_s
        return self.over_angle(moment, moment.record.backdrop.delay, 1e6 * earliest, 1e6 * latest)


class SkyMap(SupportMap):
    """The directions in front of a panel. Azimuth grows towards the end of a row, as ϑ does."""

    label = "Directions"

    def __init__(self) -> None:
        super().__init__("Azimuth (°)", "Elevation (°)")
        self.x_axis.ticker, self.y_axis.ticker = (models.FixedTicker(ticks=list(range(-90, 91, 30))) for _ in range(2))
        self.add_power()
        self.add_paths()

    @staticmethod
    def suits(system: System) -> bool:
        return system.rows > 1

    def describe(self, moment: Moment) -> tuple[str, str]:
        return "Azimuth and elevation", map_caption(moment, "Rows tell above from below.")

    def place(self, moment: Moment, paths: Paths) -> np.ndarray:
        return directions(paths)

    def content(self, moment: Moment) -> dict[str, Any]:
        return self.paths(moment, complex(180, 180)) | {
            "extent": extent((-90, 90), (-90, 90)),
            "power": [{"image": moment.record.backdrop.sky, "x": -90, "y": -90, "dw": 180, "dh": 180}],
        }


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
    if cause := moment.record.no_geometry:
        hint = f"⚠ {cause}: the estimated angles and ranges mean nothing."
    return f"{hint}\n{key_line(moment)}"


def key_line(moment: Moment) -> str:
    if moment.outcome.paths is None:
        return "This method finds no paths."
    return "\N{EN SPACE}".join(
        ["● estimate", KEY] if moment.record.truth is None else ["○ true", "● estimate", KEY, "× false"]
    )


def _where(paths: Paths, index: int) -> str:
    distance = f"{paths.range_m[index]:.1f} m" if paths.range_m[index] < 1e5 else "far field"
    angle = f"ϑ {signed(paths.cos_angle[index], 3)}"
    if paths.cos_vertical is not None:
        towards = directions(paths)[index]
        angle = f"azimuth {signed(towards.real)}°, elevation {signed(towards.imag)}°"
    return f"{angle}, {distance}, {signed(1e9 * paths.delay_s[index], 0)} ns"


def _tethers(moment: Moment, true_points: dict[int, complex], points: list[complex]) -> Iterator[Columns]:
    """A line from each true path to its estimate, which is far off where few antennas see the path."""
    for key, index in moment.outcome.stands_for.items():
        if key in true_points:
            line = np.array([true_points[key], points[index]])
            yield {"xs": line.real, "ys": line.imag, "color": moment.color(key), "alpha": 0.8 * moment.opacity(key)}


def _ring(moment: Moment, key: int, point: complex) -> Columns:
    truth, chosen, seen = moment.record.truth, key == moment.selected, key in moment.true_row
    found, index = moment.outcome.paths, moment.outcome.stands_for.get(key)
    doubted = found is not None and index is not None and found.probability[index] < SURE
    where = _where(truth, moment.true_row[key]) if truth and seen else "no antenna sees it"
    return {
        "x": point.real,
        "y": point.imag,
        "size": 22 if chosen or doubted else 16,
        "color": moment.color(key),
        "alpha": moment.opacity(key) * (1 if seen else 0.45),
        "halo": 0.25 if chosen else 0.06,
        "tip": f"{moment.label(key)}: {where}",
    }


def place_names(
    moment: Moment, points: dict[int, complex], size: complex, obstacles: Sequence[complex]
) -> Iterator[Columns]:
    """Each name goes above its path, or below, or, unless it matters, nowhere if others are in the way."""
    taken = [(at.real / size.real, at.imag / size.imag, 2) for at in (*points.values(), *obstacles)]
    for key in sorted(points, key=lambda key: (key != moment.selected, moment.verdict(key) != "missed", key)):
        verdict, x, y = moment.verdict(key), points[key].real / size.real, points[key].imag / size.imag
        text = f"{moment.label(key)} {verdict}".strip()
        free = (
            side
            for side in (1, -1)
            if all(
                abs(x - left) > _LETTER * (len(text) + letters) / 2 or abs(y + side * _LINE - up) > 0.8 * _LINE
                for left, up, letters in taken
            )
        )
        if side := next(free, int(key == moment.selected or verdict == "missed")):
            taken.append((x, y + side * _LINE, len(text)))
        yield {
            "x": points[key].real,
            "y": points[key].imag,
            "key": key,
            "text": text if side else "",
            "offset": -19 * side,
            "color": ALERT if verdict == "missed" else moment.color(key),
            "alpha": moment.opacity(key),
        }


def false_paths(moment: Moment) -> np.ndarray:
    """(estimates,) whether the method claims a path where there is none. Without a truth, none is known to be."""
    found = moment.outcome.paths
    if found is None:
        return np.zeros(0, bool)
    false = (found.probability >= LIKELY) & (moment.record.truth is not None)
    false[list(moment.outcome.stands_for.values())] = False
    return false


def _estimates(moment: Moment, points: list[complex]) -> dict[str, list[Columns]]:
    found, keys = moment.outcome.paths, {index: key for key, index in moment.outcome.stands_for.items()}
    dots: list[Columns] = []
    doubts = []
    for index, (point, false) in enumerate(zip(points, false_paths(moment).tolist(), strict=True)):
        assert found is not None
        key, belief = keys.get(index), float(found.probability[index])
        name = "False path" if false else "Estimate" if key is None else f"Estimate of {moment.label(key)}"
        color, opacity = ALERT if false else GREY if key is None else moment.color(key), moment.opacity(key)
        if doubted := belief < SURE:
            doubts.append(doubt(point, belief, color, opacity, filled=not false))
        dots.append(
            {
                "x": point.real,
                "y": point.imag,
                "marker": "x" if false else "circle",
                "size": 9 if false else DOT_PX if doubted else 5 if key is None else 7,
                "width": 2 if false else 1,
                "color": color,
                "alpha": opacity,
                "fill": 0 if doubted else opacity,
                "tip": f"{name}: {_where(found, index)}, probability {belief:.2f}",
            }
        )
    return {"found": dots, "doubt": doubts}
