"""A result's figures as data, free of any plotting library."""

import math
import numbers
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from damap_core.errors import InputError, suggestion
from damap_core.experiments.sweeps.charts import METRICS, OWN, RESIDUAL, Chart, Point
from damap_core.io.results.result import Result, by_frame, placement_of
from damap_core.model.paths import Paths

KINDS = ("nmse", "beam-gain", "trail", "support", "vrs", "channel")
DEPTH_DB = 30
"""Colours reach so far below the strongest."""
MOST_NAMED = 12
"""So many of the strongest paths get a number, and a lane for their VR."""
_LIKELY = 0.5
_CHI2_95 = -2 * np.log(0.05)
"""A Gaussian in the plane stays within this squared Mahalanobis distance 95% of the time."""
_MOST_ELLIPSES = 40
"""More would hide the trail, so a longer run shows evenly spaced ones."""


class Map(NamedTuple):
    """One panel of coloured values: dots at `places`, or else an image with a cell per value."""

    title: str
    x_label: str
    y_label: str
    value_label: str
    limits: tuple[float, float]
    """Of the colours."""
    values: np.ndarray
    """(dots,), strongest first, or (rows, columns)."""
    places: tuple[np.ndarray, np.ndarray] | None = None
    lanes: bool = False
    """Whether an image's rows are paths, numbered from 1 at the top."""

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top."""
        if self.places is not None:
            low = min(self.places[1].min(), 0)
            high = max(self.places[1].max(), 0)
            margin = 0.1 * (high - low or 1)
            return -1.12, 1.12, low - margin, high + margin
        rows, columns = self.values.shape
        return (-0.5, columns - 0.5, rows + 0.5, 0.5) if self.lanes else (-0.5, columns - 0.5, -0.5, rows - 0.5)


class Trail(NamedTuple):
    """The user's way, seen along one axis, in metres."""

    title: str
    x_label: str
    y_label: str
    places: np.ndarray
    """(frames, 2), with NaN where the method gives none."""
    ellipses: list[np.ndarray]
    """Closed outlines, each (points, 2)."""
    truth: np.ndarray
    """As `places`."""

    @property
    def ends(self) -> dict[str, np.ndarray]:
        """The first and last place, by their labels."""
        frames = np.flatnonzero(~np.isnan(self.places[:, 0]))
        return {f"Frame {frame}": self.places[frame] for frame in frames[[0, -1]]}


Panels = Sequence[Chart] | Sequence[Map] | Sequence[Trail]


def result_panels(result: Result, kind: str, frame: int | None) -> Panels:
    """The first three KINDS show every frame. The others show `frame`, by default the last."""
    name = str(kind).strip().lower().removesuffix("_db").replace("_", "-")
    count = len(result.table)
    if name not in KINDS:
        raise InputError(f"A result has no figure {kind!r}.{suggestion(name, KINDS)} Kinds: {', '.join(KINDS)}.")
    if name in KINDS[:3]:
        if frame is not None:
            raise InputError(f"{name} shows every frame. A frame can be chosen for {', '.join(KINDS[3:])}.")
        if name == "trail":
            return _trail(result)
        return [_nmse(result) if name == "nmse" else _beam_gain(result)]
    frame = -1 if frame is None else frame
    if not isinstance(frame, numbers.Integral) or not -count <= frame < count:
        raise InputError(f"frame is {frame!r}, but the result has the frames 0 to {count - 1}.")
    return {"support": _support, "vrs": _regions, "channel": _channel}[name](result, frame % count)


def _by_frame(result: Result, y_label: str, columns: dict[str, str]) -> Chart:
    curves = {}
    for name, column in columns.items():
        values = ((row.frame, getattr(row, column)) for row in result.table)
        if points := [Point(frame, value, np.nan, np.nan, 1) for frame, value in values if value is not None]:
            curves[name] = points
    return Chart("", "Frame", y_label, curves, ticks=tuple(range(len(result.table))))


def _nmse(result: Result) -> Chart:
    own = {} if result.expected_nmse_db is None else {OWN: "expected_nmse_db"}
    if (chart := _by_frame(result, METRICS["nmse_db"], {result.method: "nmse_db", **own})).curves:
        return chart
    return _by_frame(result, "Residual (dB)", {RESIDUAL: "residual_db"})


def _beam_gain(result: Result) -> Chart:
    if not (chart := _by_frame(result, METRICS["beam_gain"], {result.method: "beam_gain"})).curves:
        raise InputError("This result has no beamforming gain. Track again with a truth: H in the file, or snr_db.")
    return chart


def _trail(result: Result) -> list[Trail]:
    """From above, and before a panel also from the side."""
    if not (users := by_frame(result.users)):
        raise InputError(
            f"{result.method} placed the user in no frame. That takes a method such as adaptive, a calibrated array, "
            "and a direct path that is curved enough to tell its range. Plot support or nmse instead."
        )
    size = len(next(iter(users.values())).position_m)
    places, truth = np.full((2, len(result.table), size), np.nan)
    for frame, user in users.items():
        places[frame] = user.position_m
    for frame, place in by_frame(result.true_users_m).items():
        truth[frame] = place
    outlined = list(users.values())[:: math.ceil(len(users) / _MOST_ELLIPSES)]
    labels = "x, along the array (m)", "y, ahead (m)", "z, upwards (m)"
    views = {"From above": [0, 1], "From the side": [1, 2]} if size == 3 else {"": [0, 1]}
    trails = []
    for title, axes in views.items():
        ellipses = [_ellipse(user.position_m[axes], user.covariance_m2[np.ix_(axes, axes)]) for user in outlined]
        trails.append(Trail(title, labels[axes[0]], labels[axes[1]], places[:, axes], ellipses, truth[:, axes]))
    return trails


def _ellipse(centre: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    variances, directions = np.linalg.eigh(covariance)
    turn = np.linspace(0, 2 * np.pi, 49)
    return centre + (np.c_[np.cos(turn), np.sin(turn)] * np.sqrt(_CHI2_95 * variances.clip(0))) @ directions.T


def _support(result: Result, frame: int) -> list[Map]:
    paths, order, power_db = _ranked(result, frame)
    # A delay is known only up to the period that the subcarriers give. One just before zero belongs there.
    period_s = 1 / result.settings["subcarrier_spacing_hz"]
    delay_s = (paths.delay_s + period_s / 8) % period_s - period_s / 8
    heights = {"1 / range (1/m)": 1 / paths.range_m, "Delay (ns)": 1e9 * delay_s}
    if paths.cos_vertical is not None:
        heights["Vertical direction cosine"] = paths.cos_vertical
    colours = "Path power (dB)", (-DEPTH_DB, 0), power_db
    return [
        Map(f"Frame {frame}", "Direction cosine", label, *colours, (paths.cos_angle[order], height[order]))
        for label, height in heights.items()
    ]


def _regions(result: Result, frame: int) -> list[Map]:
    paths, order, _ = _ranked(result, frame)
    regions = paths.visibility[order[:MOST_NAMED]]
    title = f"Frame {frame}" + f", {MOST_NAMED} of {len(order)} paths" * (len(order) > MOST_NAMED)
    scaled = regions / regions.max(axis=1, keepdims=True)
    return [Map(title, "Antenna", "Path, strongest first", "VR over its peak", (0, 1), scaled, lanes=True)]


def _channel(result: Result, frame: int) -> list[Map]:
    size = abs(result.channel[frame]).astype(float)
    level_db = 20 * np.log10(np.maximum(size / (size.max() or 1), 1e-15))
    rows = "Tap" if placement_of(result).taps else "Subcarrier"
    return [Map(f"Frame {frame}", "Antenna", rows, "Estimate over its peak (dB)", (-DEPTH_DB, 0), level_db)]


def _ranked(result: Result, frame: int) -> tuple[Paths, np.ndarray, np.ndarray]:
    """A frame's paths, the indices of those that the method believes in, strongest first, and their relative power."""
    if result.paths is None:
        raise InputError(f"{result.method} finds no paths. Plot nmse or channel, or track with a method that does.")
    paths = result.paths[frame]
    size = abs(paths.gain) * np.linalg.norm(paths.visibility, axis=1) * (paths.probability >= _LIKELY)
    if not len(order := np.argsort(-size, kind="stable")[: np.count_nonzero(size)]):
        raise InputError(f"{result.method} found no path in frame {frame}. Choose another frame, or plot channel.")
    return paths, order, 20 * np.log10(size[order] / size.max())
