"""Rows as curves with confidence intervals: what a plot shows, free of any plotting library."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import stdtrit

from damap_core.experiments.metrics import to_db
from damap_core.experiments.sweeps.plan import Plan, cell
from damap_core.experiments.sweeps.trials import Row
from damap_core.simulation.scenario import Scenario

METRICS = {
    "nmse_db": "Channel NMSE (dB)",
    "beam_gain": "Beamforming gain (share of perfect)",
    "rate_bps_hz": "Achievable rate (bit/s/Hz)",
    "vr_nmse_db": "VR NMSE (dB)",
    "missed_paths": "Missed paths per frame",
    "false_paths": "False paths per frame",
    "user_error_m": "User's RMS position error (m)",
    "user_bound_m": "One frame's bound on the user's error (m)",
    "iterations": "Iterations per frame",
    "ms_per_frame": "CPU time per frame (ms)",
}
TRUTH = "truth"
"""The name of a true VR's curve."""
OWN = "Own estimate, not measured"
RESIDUAL = "What the estimate leaves of the observation: not an error"
"""The names of a result's curves that need no truth."""


class Point(NamedTuple):
    """A mean over trials with its 95% confidence interval, which is NaN for a single trial."""

    x: Any
    mean: float
    low: float
    high: float
    trials: int


@dataclass(frozen=True)
class Chart:
    """One panel. A curve's name is a method, TRUTH, or any other text to show as it is."""

    title: str
    x_label: str
    y_label: str
    curves: dict[str, list[Point]]
    kind: Literal["lines", "cost", "regions", "cdf"] = "lines"
    """ "cost" has one point per curve and a logarithmic x; "regions" has a true VR and an estimate."""
    ticks: tuple[Any, ...] = ()
    """Every x that the finished chart will have. Text stands for categories."""


def interval(x: Any, values: Iterable[float], decibels: bool) -> Point:
    """Student's interval of the mean. Values in dB are averaged as ratios, and the interval follows to first order."""
    defined = np.array([value for value in values if not math.isnan(value)])
    if not len(defined):
        return Point(x, math.nan, math.nan, math.nan, 0)
    count = len(defined)
    samples = 10 ** (defined / 10) if decibels else defined
    mean = float(samples.mean())
    half = float(stdtrit(count - 1, 0.975) * samples.std(ddof=1) / np.sqrt(count)) if count > 1 else math.nan
    if decibels:
        mean, half = to_db(mean), 10 / math.log(10) * half / mean
    return Point(x, mean, mean - half if decibels else float(np.maximum(mean - half, 0)), mean + half, count)


def grouped(rows: Iterable[Row], *columns: str) -> dict[tuple[Any, ...], list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[column] for column in columns), []).append(row)
    return groups


def curve(rows: Iterable[Row], x: str, metric: str, xs: Sequence[Any]) -> list[Point]:
    """The mean of `metric` at each of `xs` that has rows, placed at `ticks_of(xs)`."""
    groups = grouped(rows, x)
    ticks = dict(zip(xs, _places(xs), strict=True))
    points = (
        interval(ticks[value], (row[metric] for row in groups.get((value,), ())), metric.endswith("_db"))
        for value in _ordered(xs)
    )
    return [point for point in points if point.trials]


def ticks_of(xs: Sequence[Any]) -> tuple[Any, ...]:
    """Numbers in ascending order; anything else as text, in the order given."""
    return _places(_ordered(xs))


def sweep_charts(plan: Plan, rows: Iterable[Row], metric: str = "nmse_db") -> list[Chart]:
    return charts_of(plan.vary, plan.methods, rows, metric)


def charts_of(
    vary: Mapping[str, Sequence[Any]], methods: Sequence[str], rows: Iterable[Row], metric: str
) -> list[Chart]:
    """`metric` against the first varied setting, with a curve per method and a panel per value of the others."""
    key, *others = list(vary) or ["method"]
    xs = vary.get(key, methods)
    groups = grouped(rows, *others, "method")
    charts = []
    for panel in itertools.product(*(vary[other] for other in others)):
        curves = {method: curve(groups.get((*panel, method), ()), key, metric, xs) for method in methods}
        title = ", ".join(map(setting_text, others, panel))
        charts.append(Chart(title, setting_label(key), METRICS[metric], curves, ticks=ticks_of(xs)))
    return charts


def cdf_charts(
    vary: Mapping[str, Sequence[Any]], methods: Sequence[str], rows: Sequence[Row], metric: str
) -> list[Chart]:
    """The distribution of `metric` over the rows, with a staircase per method and a panel per point."""
    defined = [row for row in rows if not math.isnan(row[metric])]
    low = min(row[metric] for row in defined)
    high = max(row[metric] for row in defined)
    span = (low, high) if low < high else (low - 1, high + 1)
    y_label = f"CDF over the {'frames' if 'frame' in rows[0] else 'trials'}"
    groups = grouped(defined, *vary, "method")
    charts = []
    for panel in itertools.product(*vary.values()):
        curves = {method: _staircase([row[metric] for row in groups.get((*panel, method), ())]) for method in methods}
        charts.append(Chart(", ".join(map(setting_text, vary, panel)), METRICS[metric], y_label, curves, "cdf", span))
    return charts


def _staircase(values: list[float]) -> list[Point]:
    return [
        Point(value, share / len(values), math.nan, math.nan, 1)
        for below, value in enumerate(sorted(values))
        for share in (below, below + 1)
    ]


def chart_rows(charts: Iterable[Chart]) -> list[Row]:
    """Every plotted number, for a table."""
    return [
        {"panel": chart.title, "curve": name}
        | {
            field: round(value, 7 if chart.y_label.endswith("(m)") else 4) if field != "x" else value
            for field, value in point._asdict().items()
        }
        for chart in charts
        for name, points in chart.curves.items()
        for point in points
    ]


def conditions(plan: Plan) -> str:
    """A sentence on what the plan's charts rest on."""
    return f"{trials_text(plan.trials, plan.trials)}. Settings: {plan.settings}."


def trials_text(fewest: int, most: int) -> str:
    if fewest < most:
        return f"Means of {fewest} to {most} trials, with 95% confidence intervals from 3 on"
    few = {1: "One trial", 2: "Means of 2 trials, too few to draw intervals"}
    return few.get(most, f"Means of {most} trials with 95% confidence intervals")


def setting_label(key: str) -> str:
    if key in Scenario.declared():
        return str(Scenario.declared()[key].label)
    return key if "." in key else key.capitalize()


def setting_text(key: str, value: Any) -> str:
    """Such as "SNR −5 dB"."""
    name, _, unit = setting_label(key).removesuffix(")").partition(" (")
    return f"{name} {cell(value) if isinstance(value, str) else cell(value).replace('-', '−')} {unit}".strip()


def _is_numeric(xs: Sequence[Any]) -> bool:
    return all(isinstance(value, int | float) and not isinstance(value, bool) for value in xs)


def _ordered(xs: Sequence[Any]) -> Sequence[Any]:
    return sorted(xs) if _is_numeric(xs) else xs


def _places(xs: Sequence[Any]) -> tuple[Any, ...]:
    return tuple(xs) if _is_numeric(xs) else tuple(cell(value) or "auto" for value in xs)
