"""The user's estimated place: its 95% ellipse and its trail, on the scene's plots and in a close-up."""

from collections.abc import Callable, Iterator

import numpy as np

from damap_app.plots.layers import AROUND, INK, Area, Axis, Label, Layers, Line, Mark, Plot, Shape, only_words
from damap_app.plots.live.base import LivePlot, Moment
from damap_app.plots.palette import GREY, method_color, path_color
from damap_app.plots.paths import ring
from damap_app.runs.record import Record
from damap_core.model.user import User

_DEVIATIONS_95 = np.sqrt(-2 * np.log(0.05))
"""The radius that holds 95% of a Gaussian in the plane."""
_TURN = np.linspace(0, 2 * np.pi, 49)
_TRAIL_FRAMES = 20
_LESSON_SPAN_M = 0.1 + 0.004j
"""The least half span along and across in a run with a horizon, so that a lesson's experiments share their axes."""
_UNITS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}


class UserMap(LivePlot):
    """Range is known far worse than angle, so the axes run along and across the line of sight, at two scales."""

    label = "User"

    def describe(self, moment: Moment) -> tuple[str, str]:
        keys = "● estimate, 95% ellipse, trail"
        if moment.record.user_m is not None:
            keys = f"○ true\N{EN SPACE}{keys}"
        return "The user, close up", moment.warning or f"The scales differ.\N{EN SPACE}{keys}"

    def plots(self, moment: Moment) -> list[Plot]:
        user = moment.outcome.user
        if user is None:
            pathless = moment.outcome.paths is None
            return [only_words("This method finds no paths." if pathless else "No direct path with a known range.")]
        here = _floor(user.position_m)
        known = moment.record.user_m is not None
        # With a truth the trail is that of the errors: a walking user would leave so small a plot at once.
        trail = np.array(
            [
                _seen_from_array(_floor(past.position_m), here if record.user_m is None else _floor(record.user_m))
                for record, past in _recent(moment)
            ]
        )
        spread = (ellipse(user) - here) * abs(here) / here
        outline = trail[-1] + spread
        least = _LESSON_SPAN_M if moment.horizon else 1e-5 + 1e-5j
        along_unit, along = _axis(outline.real, trail.real, least.real, "Along the line of sight")
        across_unit, across = _axis(outline.imag, trail.imag, least.imag, "Across")
        trail, outline = (points.real / along_unit + 1j * points.imag / across_unit for points in (trail, outline))
        color = method_color(moment.method)
        size = f"±{length(spread.real.max())} along, ±{length(spread.imag.max())} across"
        layers: Layers = {
            "ellipse": [Area(outline, color, 0.16), Line(outline, color, 2)],
            "trail": [Line(trail, GREY, 1, 0.45), *(Mark(at, GREY, 4, fill=0.6, alpha=0) for at in trail[:-1])],
            "truth": [ring(0j, path_color(0), "The true user")] if known else [],
            "found": [Mark(trail[-1], color, 8, f"Estimate: x {here.real:.3f} m, y {here.imag:.3f} m")],
            "notes": [
                Label(1j * across.end, size, INK, "s", gap=4, rank=0, bold=True),
                Label(complex(along.start, across.start), f"← the array, {abs(here):.1f} m", sides="ne", gap=5),
            ],
        }
        return [Plot(along, across, layers, grid=True)]


def user_shapes(moment: Moment, drawn: Callable[[np.ndarray], np.ndarray], marked: bool = False) -> Iterator[Shape]:
    """The ellipse and trail on a plot that puts points in metres where `drawn` says. `marked` adds the place."""
    user = moment.outcome.user
    if user is None or "user" in moment.hidden:
        return
    color = method_color(moment.method)
    trail = drawn(np.array([_floor(past.position_m) for _, past in _recent(moment)]))
    outline = drawn(ellipse(user))
    yield Line(trail, color, 1, 0.5)
    yield Area(outline, color, 0.25)
    yield Line(outline, color, 2)
    if marked:
        yield Mark(trail[-1], color, 26, "The user's estimated place", "cross", fill=0, width=1.5)
    reach_m = abs(ellipse(user) - _floor(user.position_m)).max()
    yield Label(trail[-1], f"±{length(reach_m)}", INK, f"e w {AROUND}", gap=15, rank=4, bold=True)


def ellipse(user: User) -> np.ndarray:
    """The outline, in metres and from above, that holds the user with a probability of 95%."""
    variances, axes = np.linalg.eigh(np.asarray(user.covariance_m2)[:2, :2])
    x, y = axes * np.sqrt(variances.clip(0)) @ np.array([np.cos(_TURN), np.sin(_TURN)])
    return _floor(user.position_m) + _DEVIATIONS_95 * (x + 1j * y)


def length(metres: float) -> str:
    """With about two digits, and its unit."""
    unit = _unit(metres)
    value = metres / _UNITS[unit]
    return f"{value:.{0 if value >= 9.95 else 1}f} {unit}"


def _unit(metres: float) -> str:
    return next((unit for unit, size in _UNITS.items() if metres >= size), "mm")


def _floor(position_m: np.ndarray) -> complex:
    return complex(position_m[0], position_m[1])


def _recent(moment: Moment) -> list[tuple[Record, User]]:
    """The last frames that have a user, since the scene was last edited."""
    records = moment.past[-_TRAIL_FRAMES:]
    first = max((at for at, record in enumerate(records) if record.edits), default=0)
    return [(record, user) for record in records[first:] if (user := record.outcomes[moment.method].user)]


def _seen_from_array(point_m: complex, origin_m: complex) -> complex:
    """From `origin_m`: how far along its line of sight, + j·how far to the left of that."""
    return (point_m - origin_m) * abs(origin_m) / origin_m


def _axis(outline_m: np.ndarray, trail_m: np.ndarray, least_m: float, label: str) -> tuple[float, Axis]:
    """Its unit in metres, and an axis that holds the ellipse and most of the trail. Coarse steps keep it still."""
    needed_m = max(1.05 * abs(outline_m).max(), 0.9 * np.ptp(outline_m), np.quantile(abs(trail_m), 0.8), least_m)
    decade = 10 ** np.floor(np.log10(needed_m))
    half_m = decade * next(step for step in (1, 2, 4, 10) if step * decade >= needed_m)
    unit = _unit(half_m / 2)
    half = float(half_m / _UNITS[unit])
    return _UNITS[unit], Axis(-half, half, f"{label} ({unit})")
