"""Charts and maps as HoloViews objects, which a user can restyle and combine."""

import importlib
from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np

from damap_core.experiments.sweeps.charts import Chart
from damap_core.figures import chart_style as style
from damap_core.figures.chart_files import write_figure
from damap_core.figures.results import Map, Panels, Trail
from damap_core.io.formats.atomic import PathLike

_PANEL = {"frame_width": 380, "frame_height": 260, "backend": "bokeh"}


def plotted(panels: Panels, out: PathLike | None) -> Any:
    """With `out`, the same panels are also written for print."""
    if out is not None:
        write_figure(panels, out)
    if not hv.Store.loaded_backends():
        hv.extension("bokeh", logo=False, inline=True)  # inline, so that a notebook needs no network
    importlib.import_module("holoviews.plotting.bokeh")
    charts = [panel for panel in panels if isinstance(panel, Chart)]
    draw: Any = {Chart: lambda chart: _curves(chart, charts), Map: _map, Trail: _trail}[type(panels[0])]
    drawn = [draw(panel) for panel in panels]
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


def _trail(trail: Trail) -> Any:
    axes = [hv.Dimension("x", label=trail.x_label), hv.Dimension("y", label=trail.y_label)]
    look = {"color": style.TRAIL_COLOR, "backend": "bokeh"}
    ellipses = hv.Polygons(trail.ellipses, axes, label="95% ellipse")
    elements = [ellipses.opts(fill_alpha=0.15, line_alpha=0.5, line_color=style.TRAIL_COLOR, show_legend=True, **look)]
    for label, places, marks in (
        ("Truth", trail.truth, look | {"color": "black"}),
        ("Estimate", trail.places, look),
    ):
        if not np.isnan(places).all():
            dots = hv.Points(np.c_[places, np.arange(len(places))], axes, "frame", label=label)
            elements.append(hv.Path([places], axes, label=label).opts(line_width=1, **marks))
            elements.append(
                dots.opts(marker="cross" if label == "Truth" else "circle", size=5, tools=["hover"], **marks)
            )
    # Limits in the frame's own proportion make a metre as long on both axes.
    points = np.vstack([trail.places, trail.truth, *trail.ellipses])
    low = np.nanmin(points, axis=0)
    high = np.nanmax(points, axis=0)
    frame = np.array([_PANEL["frame_width"], _PANEL["frame_height"]])
    reach = 0.55 * frame * np.max((high - low) / frame)
    xlim, ylim = zip((low + high) / 2 - reach, (low + high) / 2 + reach, strict=True)
    return hv.Overlay(elements).opts(
        title=trail.title, xlim=xlim, ylim=ylim, show_grid=True, legend_position="right", **_PANEL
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
