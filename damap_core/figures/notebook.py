"""Charts and maps as HoloViews objects, which a user can restyle and combine."""

import importlib
from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np

from damap_core.experiments.sweeps.charts import Chart
from damap_core.figures import chart_style as style
from damap_core.figures.chart_files import write_figure
from damap_core.figures.results import Map
from damap_core.io.formats.atomic import PathLike

_PANEL = {"frame_width": 380, "frame_height": 260, "backend": "bokeh"}


def plotted(panels: Sequence[Chart] | Sequence[Map], out: PathLike | None) -> Any:
    """With `out`, the same panels are also written for print."""
    if out is not None:
        write_figure(panels, out)
    if not hv.Store.loaded_backends():
        hv.extension("bokeh", logo=False, inline=True)  # inline, so that a notebook needs no network
    importlib.import_module("holoviews.plotting.bokeh")
    charts = [panel for panel in panels if isinstance(panel, Chart)]
    drawn = [_curves(panel, charts) if isinstance(panel, Chart) else _map(panel) for panel in panels]
    return drawn[0] if len(drawn) == 1 else hv.Layout(drawn).cols(2).opts(shared_axes=False, backend="bokeh")


def _curves(chart: Chart, charts: Sequence[Chart]) -> Any:
    looks = style.looks(charts)
    elements = []
    axes = hv.Dimension("x", label=chart.x_label), hv.Dimension("mean", label=chart.y_label)
    for name in filter(chart.curves.get, chart.curves):
        look = looks[name]
        (x, mean, low, high) = style.series(chart, name)
        shared = {"color": look.color, "backend": "bokeh"}
        if style.is_joined(chart):
            band = hv.Area((x, low, high), axes[0], [axes[1], "high"]).opts(alpha=0.14, line_width=0, **shared)
            line = hv.Curve((x, mean), *axes, label=look.label)
            elements += [band, line.opts(line_dash="dashed" if look.dashed else "solid", **shared)]
        else:
            elements.append(hv.Segments((x, low, x, high), [*axes, "x1", "high"]).opts(**shared))
        if not (style.is_joined(chart) and look.dashed):
            marks = hv.Scatter((x, mean), *axes, label=look.label)
            elements.append(marks.opts(marker=look.marker[0], size=6, tools=["hover"], **shared))
    return hv.Overlay(elements or [hv.Curve([], *axes)]).opts(
        title=chart.title,
        xlim=style.x_limits(chart),
        ylim=style.y_limits(charts),
        xticks=style.x_ticks(chart),
        logx=style.is_logarithmic(chart),
        show_grid=True,
        legend_position="right",
        **_PANEL,
    )


def _map(panel: Map) -> Any:
    left, right, *heights = panel.extent
    axes = [hv.Dimension("x", label=panel.x_label), hv.Dimension("y", label=panel.y_label)]
    value = hv.Dimension("value", label=panel.value_label)
    look = {"cmap": style.COLOR_MAP, "clim": panel.limits, "colorbar": True, "clabel": value.label, "tools": ["hover"]}
    look |= {"title": panel.title, **_PANEL}
    if panel.places is None:
        image = hv.Image(panel.values[::-1], axes, value, bounds=(left, min(heights), right, max(heights)))
        lanes = {"invert_yaxis": True, "yticks": list(range(1, len(panel.values) + 1))} if panel.lanes else {}
        return image.opts(**look, **lanes)
    dots = hv.Points(np.c_[*panel.places, panel.values][::-1], axes, value)
    dots.opts(color="value", size=9, line_color="black", xlim=(left, right), ylim=tuple(heights), **look)
    names = [(x, y, f"  {text}") for text, x, y in style.path_names(panel)]
    return dots * hv.Labels(names, axes, "path").opts(
        text_align="left", text_font_size="9pt", text_color="black", backend="bokeh"
    )
