"""Charts and maps for a paper: one or two columns wide, in serif type, with fonts embedded as text."""

import io
import math
import threading
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, MaxNLocator

from damap_core.experiments.sweeps.charts import TRUTH, Chart
from damap_core.figures import chart_style as style
from damap_core.figures.results import Map, Panels, Trail

COLUMN_IN = 3.5
PAGE_IN = 7.16
_DOTS_PER_INCH = 300
_LEGEND_LETTERS = 60
"""So many fit across a column, beside three markers."""
_SETTINGS: Any = {
    "font.family": "STIXGeneral",
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "axes.titlepad": 3,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "grid.color": "0.88",
    "grid.linewidth": 0.5,
    "axes.axisbelow": True,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "text.parse_math": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "damap",
}
_NO_DATE = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
# Matplotlib's settings are global, and tabs download from threads.
_lock = threading.Lock()


def printed(panels: Panels, kind: str) -> bytes:
    """The panels as one "svg", "pdf" or "png" file."""
    draw: Any = {Chart: _charts, Map: _maps, Trail: _trails}[type(panels[0])]
    file = io.BytesIO()
    with _lock, matplotlib.rc_context(_SETTINGS):
        figure = draw(panels)
        figure.savefig(file, format=kind, dpi=_DOTS_PER_INCH, metadata=_NO_DATE.get(kind))
    return file.getvalue()


def _charts(charts: Sequence[Chart]) -> Any:
    looks = style.looks(charts)
    regions = charts[0].kind == "regions"
    columns = min(len(charts), 2)
    rows = math.ceil(len(charts) / columns)
    longest = max(len(look.label) for look in looks.values())
    across = max(min(3, _LEGEND_LETTERS // longest), 1) * columns
    height = rows * (0.85 if regions else 2.5) + 0.3 + (0 if regions else 0.17 * math.ceil(len(looks) / across))
    figure: Any = Figure((COLUMN_IN if columns == 1 else PAGE_IN, height), layout="constrained")
    grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    handles: dict[str, Any] = {}
    for axes, chart in zip(grid, charts, strict=False):
        handles |= {name: _draw(axes, chart, name, looks[name]) for name in chart.curves if chart.curves[name]}
        _frame(axes, chart)
        axes.set_ylim(style.y_limits(charts))
        axes.label_outer()
    for axes in grid[len(charts) :]:
        axes.set_visible(False)
    if handles and not regions:
        figure.legend(
            handles.values(),
            [looks[name].label for name in handles],
            loc="outside lower center",
            ncols=across,
            frameon=False,
            fontsize=7.5,
            columnspacing=0.9,
            handletextpad=0.4,
        )
    return figure


def _maps(maps: Sequence[Map]) -> Any:
    """One above the other, over one x axis and beside one colour bar."""
    figure: Any = Figure((COLUMN_IN, 0.9 + 1.3 * len(maps)), layout="constrained")
    grid = figure.subplots(len(maps), sharex=True, squeeze=False).ravel()
    for axes, panel in zip(grid, maps, strict=True):
        colors = {"cmap": style.COLOR_MAP, "vmin": panel.limits[0], "vmax": panel.limits[1]}
        if panel.places is None:
            origin = "upper" if panel.lanes else "lower"
            # Without interpolation, a vector file holds each cell as it is.
            drawn = axes.imshow(
                panel.values, extent=panel.extent, origin=origin, aspect="auto", interpolation="none", **colors
            )
            axes.grid(False)
            axes.tick_params(direction="out", length=2)
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
            if panel.lanes:
                axes.set_yticks(numbers := range(1, len(panel.values) + 1))
                axes.hlines([number + 0.5 for number in numbers[:-1]], *panel.extent[:2], color="white", linewidth=1)
        else:
            x, y = panel.places
            drawn = axes.scatter(x[::-1], y[::-1], 16, panel.values[::-1], edgecolors="k", linewidths=0.4, **colors)
            for text, *place in style.path_names(panel):
                axes.annotate(text, place, (3, 2), textcoords="offset points", fontsize=7)
        axes.set(xlabel=panel.x_label, ylabel=panel.y_label, xlim=panel.extent[:2], ylim=panel.extent[2:])
        axes.label_outer()
    grid[0].set_title(maps[0].title)
    figure.align_ylabels()
    extend = "min" if panel.values.min() < panel.limits[0] else "neither"
    figure.colorbar(drawn, ax=grid, label=panel.value_label, aspect=20 * len(maps), pad=0.03, extend=extend)
    return figure


def _trails(trails: Sequence[Trail]) -> Any:
    """One above the other, with a metre as long on both axes."""
    figure: Any = Figure((COLUMN_IN, 0.3 + 2.7 * len(trails)), layout="constrained")
    color = style.TRAIL_COLOR
    for axes, trail in zip(figure.subplots(len(trails), squeeze=False).ravel(), trails, strict=True):
        handles = {"Estimate": axes.plot(*trail.places.T, "o-", color=color, markersize=2, linewidth=0.6, zorder=3)[0]}
        for outline in trail.ellipses:
            (handles["95% ellipse"],) = axes.fill(*outline.T, facecolor=(color, 0.15), edgecolor=(color, 0.5), lw=0.5)
        if not np.isnan(trail.truth).all():
            (handles["Truth"],) = axes.plot(*trail.truth.T, "+-", color="k", markersize=3, linewidth=0.5, mew=0.5)
        for text, place in trail.ends.items():
            axes.annotate(text, place, (0, 5), textcoords="offset points", fontsize=7, ha="center")
        axes.set(title=trail.title, xlabel=trail.x_label, ylabel=trail.y_label)
        axes.set_aspect("equal", adjustable="datalim")
        axes.margins(0.12)
        axes.locator_params(nbins=5)
        axes.ticklabel_format(useOffset=False)
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=3, frameon=False, fontsize=7.5)
    return figure


def _draw(axes: Any, chart: Chart, name: str, look: style.Look) -> Any:
    """One curve, and its handle for the legend."""
    x, mean, low, high = style.series(chart, name)
    if name == TRUTH:
        return axes.fill_between(x, mean, color="0.8", linewidth=0)
    if chart.kind == "regions":
        return axes.plot(x, mean, color=look.color, linewidth=0.7)[0]
    line: dict[str, Any] = {"color": look.color, "marker": look.marker[1], "markersize": 3, "linewidth": 1}
    if style.is_joined(chart):
        axes.fill_between(x, low, high, color=look.color, alpha=0.14, linewidth=0)
        line |= {"linestyle": "--", "marker": ""} if look.dashed else {"markevery": len(x) // 13 + 1}
        if chart.kind == "cdf":  # on the tops of the steps
            line["markevery"] = (1, 2 * (len(x) // 16 + 1))
    else:
        axes.vlines(x, low, high, color=look.color, linewidth=0.8)
        line |= {"linestyle": "", "markersize": 4.5}
    return axes.plot(x, mean, **line)[0]


def _frame(axes: Any, chart: Chart) -> None:
    if style.is_logarithmic(chart):
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
        axes.tick_params(axis="x", which="minor", labelbottom=False)
    if ticks := style.x_ticks(chart):
        crowded = sum(len(label) for _, label in ticks) > 48
        axes.set_xticks(*zip(*ticks, strict=True), **{"rotation": 30, "ha": "right"} if crowded else {})
    elif chart.ticks and isinstance(chart.ticks[0], int) and not style.is_logarithmic(chart):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], nbins=6))
    axes.set(title=style.panel_title(chart), xlabel=chart.x_label, ylabel=chart.y_label, xlim=style.x_limits(chart))
