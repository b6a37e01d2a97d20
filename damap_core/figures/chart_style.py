"""How a chart's curves look and where they lie, the same on screen and on paper."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from damap_core.experiments.sweeps.charts import METRICS, OWN, RESIDUAL, TRUTH, Chart
from damap_core.figures import palette
from damap_core.figures.results import MOST_NAMED, Map

MARKERS = (
    ("circle", "o", "●"),
    ("square", "s", "■"),
    ("triangle", "^", "▲"),
    ("diamond", "D", "◆"),
    ("inverted_triangle", "v", "▼"),
)
"""Each shape's name in Bokeh and in Matplotlib, and as a character. Shapes tell curves apart without colour."""
COLOR_MAP = "viridis"
TRAIL_COLOR = palette.method_color("damap")
_MOST_TICKS = 12


class Look(NamedTuple):
    label: str
    color: str
    dashed: bool
    marker: tuple[str, str, str]


class Series(NamedTuple):
    """A curve in the axes' own coordinates. Without an interval, `low` and `high` are the mean."""

    x: np.ndarray
    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray


def looks(charts: Sequence[Chart]) -> dict[str, Look]:
    """Every curve of the charts by name, in the legend's order."""
    names = list(dict.fromkeys(name for chart in charts for name in chart.curves))
    found = dict[str, Look]()
    for index, name in enumerate(names):
        color = palette.method_color(name)
        place = palette.method_place(name)
        built_in = place is not None
        # A method keeps its usual shape, unless a curve before it has that one.
        usual = MARKERS[(place or 0) % len(MARKERS)]
        marker = min((usual, *MARKERS), key=[look.marker for look in found.values()].count)
        if name == TRUTH:
            found[name] = Look("True VR, by antenna", palette.GREY, False, MARKERS[1])
        elif name in (OWN, RESIDUAL):
            found[name] = Look(name, palette.GREY, name == OWN, marker)
        elif " " in name:  # no method's name has a space
            found[name] = Look(name, palette.path_color(index), False, marker)
        else:
            if not built_in:  # two of a user's methods may have drawn the same colour
                color = min((color, *palette.SPARE), key=[look.color for look in found.values()].count)
            found[name] = Look(palette.method_label(name), color, palette.method_dash(name) != "solid", marker)
    return found


def panel_title(chart: Chart) -> str:
    methods = [palette.method_label(name) for name in chart.curves if chart.kind == "regions" and name != TRUTH]
    return " · ".join([*methods, chart.title])


def is_categorical(chart: Chart) -> bool:
    return bool(chart.ticks) and isinstance(chart.ticks[0], str)


def is_joined(chart: Chart) -> bool:
    """Whether points are joined by lines with a band, or stand alone with error bars."""
    return len(chart.ticks) > 1 and not is_categorical(chart)


def is_logarithmic(chart: Chart) -> bool:
    if chart.kind == "cost":
        return True
    steps = np.diff(np.log(chart.ticks)) if is_joined(chart) and chart.ticks[0] > 0 else np.zeros(0)
    return bool(len(steps) > 1 and steps.min() > 0.6 and steps.max() < 1.8 * steps.min())


def series(chart: Chart, name: str) -> Series:
    points = chart.curves[name]
    x = np.array([chart.ticks.index(p.x) if is_categorical(chart) else p.x for p in points], float)
    if chart.ticks and not is_joined(chart) and chart.ticks[0] not in chart.curves:
        x += ((list(chart.curves).index(name) + 0.5) / len(chart.curves) - 0.5) * 0.4  # side by side
    mean, low, high = np.array([point[1:4] for point in points], float).reshape(-1, 3).T
    # Two trials give an interval taller than the plot, which would only hide the curves.
    drawn = np.array([point.trials > 2 for point in points], bool)
    return Series(x, mean, *np.where(drawn, np.array([low, high]), mean))


def x_ticks(chart: Chart) -> list[tuple[float, str]] | None:
    """Places and labels, or None where the library may choose."""
    if is_categorical(chart):
        return [(index, palette.method_label(tick)) for index, tick in enumerate(chart.ticks)]
    if chart.kind == "cdf" or not 0 < len(chart.ticks) <= _MOST_TICKS:
        return None
    places = np.log(chart.ticks) if is_logarithmic(chart) else np.array(chart.ticks, float)
    if len(places) > 1 and np.diff(places).min() < np.ptp(places) / _MOST_TICKS:
        return None
    return [(tick, number_text(tick)) for tick in chart.ticks]


def x_limits(chart: Chart) -> tuple[float, float]:
    if chart.kind == "cost":
        costs = [point.x for points in chart.curves.values() for point in points] or [1, 100]
        return min(costs) / 2, max(costs) * 3
    if not is_joined(chart):
        return (-0.5, len(chart.ticks) - 0.5) if is_categorical(chart) else (chart.ticks[0] - 1, chart.ticks[0] + 1)
    low = chart.ticks[0]
    high = chart.ticks[-1]
    if is_logarithmic(chart):
        return low / (high / low) ** 0.03, high * (high / low) ** 0.03
    margin = 0 if chart.kind == "regions" else 0.03 * (high - low)
    return low - margin, high + margin


def y_limits(charts: Sequence[Chart]) -> tuple[float, float]:
    """One range for all panels. The wide intervals of few trials may stretch it only so far."""
    if charts[0].kind == "regions":
        return 0, 1.25
    if charts[0].kind == "cdf":
        return -0.02, 1.02
    decibels = charts[0].y_label.endswith("(dB)")
    curves = [series(chart, name) for chart in charts for name in chart.curves if chart.curves[name]]
    if not curves:
        return (-30, 0) if decibels else (0, 1)
    _, mean, low, high = map(np.concatenate, zip(*curves, strict=True))
    if charts[0].y_label == METRICS["beam_gain"]:  # good methods differ only near 1
        span = max(1 - mean.min(), 0.01)
        return max(low.min(), mean.min() - 0.15 * span) - 0.04 * span, 1 + 0.04 * span
    reach = max(0.15 * float(np.ptp(mean)), 1.5 if decibels else 0.5 * mean.max())
    bottom = max(low.min(), mean.min() - reach)
    top = min(high.max(), mean.max() + reach)
    if decibels:
        return math.floor(bottom - 0.5), math.ceil(top + 0.5)
    return -0.03 * (top or 1), 1.06 * (top or 1)


def path_names(panel: Map) -> list[tuple[str, float, float]]:
    """The numbers of the strongest dots, each with its place. One that would cover a stronger one's is left out."""
    left, right, bottom, top = panel.extent
    named: list[tuple[str, float, float]] = []
    for number, x, y in zip(range(1, MOST_NAMED + 1), *panel.places or ((), ()), strict=False):
        if all(abs(x - a) > 0.05 * (right - left) or abs(y - b) > 0.07 * (top - bottom) for _, a, b in named):
            named.append((str(number), x, y))
    return named


def number_text(value: Any, form: str = "g") -> str:
    return value if isinstance(value, str) else format(value, form).replace("-", "−")
