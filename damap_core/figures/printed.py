"""Charts for a paper: one or two columns wide, in serif type, with fonts embedded as text."""

import io
import math
import threading
from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, MaxNLocator

from damap_core.experiments.charts import TRUTH, Chart
from damap_core.figures import chart_style as style

COLUMN_IN, PAGE_IN = 3.5, 7.16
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
    "pdf.fonttype": 42,
    "svg.hashsalt": "damap",
}
_NO_DATE = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
# Matplotlib's settings are global, and tabs download from threads.
_lock = threading.Lock()


def printed(charts: Sequence[Chart], kind: str) -> bytes:
    """The charts as one "svg", "pdf" or "png" file."""
    looks, regions = style.looks(charts), charts[0].kind == "regions"
    columns = min(len(charts), 2)
    rows, across = math.ceil(len(charts) / columns), 3 * columns
    height = rows * (0.85 if regions else 2.5) + 0.3 + (0 if regions else 0.17 * math.ceil(len(looks) / across))
    with _lock, matplotlib.rc_context(_SETTINGS):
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
        file = io.BytesIO()
        figure.savefig(file, format=kind, dpi=220, metadata=_NO_DATE.get(kind))
    return file.getvalue()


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
