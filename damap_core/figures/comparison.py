"""Charts as interactive HoloViews plots, for the Compare page and for HTML files."""

import html
import threading
from collections.abc import Sequence
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import numpy as np
from bokeh import models
from bokeh.core.properties import field
from bokeh.embed import file_html
from bokeh.resources import Resources

from damap_core.experiments.sweeps.charts import TRUTH, Chart
from damap_core.figures import chart_style as style
from damap_core.figures import quiet
from damap_core.figures.palette import GREY

_KEY_CSS = """
.bk-btn, .bk-btn:hover, .bk-btn.bk-active, .bk-btn:active {
  background: none; border: 0; box-shadow: none; padding: 3px 8px; outline: none;
  font: var(--da-text, 13px) Roboto, sans-serif; color: var(--da-ink, #1b2330);
}
.bk-btn:not(.bk-active) { opacity: .45; text-decoration: line-through; }
.bk-btn:focus-visible { outline: 2px solid var(--da-accent, #3b5bdb); }
.bk-btn::before { content: "%s" / ""; color: %s; margin-right: 5px; }
"""
_PAGE = """{% block postamble %}<link rel="icon" href="data:,"><style>
body { box-sizing: border-box; display: flex; flex-direction: column; max-width: 1200px; margin: 0 auto !important;
  padding: 16px 24px !important; font: 14px Roboto, sans-serif; color: #1b2330; --bokeh-font-size: 13px; }
h1 { font-size: 20px; margin: 0; } p { color: #5b6678; margin: 6px 0 10px; }
</style>{% endblock %}
{% block contents %}<h1>{{ heading }}</h1><p>{{ caption }}</p>{{ super() }}{% endblock %}"""
_STYLED_BY = {
    "bands": {"fill_color": "color"},
    "lines": {"line_color": "color", "line_dash": "dash"},
    "bars": {"line_color": "color"},
    "marks": {"fill_color": "color", "line_color": "color", "marker": "marker"},
    "labels": {"text_color": "color"},
}
"""Glyph properties that come from columns. HoloViews would fold those of a placeholder into constants."""
_CHOSEN_JS = "return Array.from(source.data.curve, (name) => keys[name]?.active ?? true)"
# HoloViews keeps options in one global store, and tabs build their plots in threads.
_lock = threading.Lock()


class ChartView:
    """A legend of switches over a grid of panels. `update` changes only data, so it is cheap and keeps the zoom.

    HoloViews takes tens of milliseconds per element, so one element holds all of a panel's lines, another its bands.
    """

    def __init__(self, charts: Sequence[Chart]) -> None:
        self._looks = style.looks(charts)
        regions = charts[0].kind == "regions"
        self._sources: dict[tuple[int, str], Any] = {}
        self._limits: list[tuple[float, ...]] = [() for _ in charts]
        keys = {name: _key(look) for name, look in self._looks.items() if name == TRUTH or not regions}
        self._chosen = models.CustomJSFilter(args={"keys": keys}, code=_CHOSEN_JS)
        with _lock:
            self._figures = [self._panel(index, chart) for index, chart in enumerate(charts)]
        refilter = models.CustomJS(args={"chosen": self._chosen}, code="chosen.change.emit()")
        for key in keys.values():
            key.js_on_change("active", refilter)
        self.panel_px = 100 if regions else 220
        """The least height of a panel."""
        grid = {
            "display": "grid",
            "grid-template-columns": "var(--panel-columns, repeat(auto-fit, minmax(min(100%, max(340px, 40%)), 1fr)))",
            "grid-auto-rows": f"minmax({self.panel_px}px, 1fr)",
            "gap": "0 12px" if regions else "12px",
        }
        legend = models.Row(children=list(keys.values()), sizing_mode="stretch_width", styles={"flex-wrap": "wrap"})
        panels = models.Row(children=self._figures, sizing_mode="stretch_both", styles=grid)
        self.layout = models.Column(children=[legend, panels], sizing_mode="stretch_both")
        self.update(charts)

    def update(self, charts: Sequence[Chart]) -> None:
        """Show charts with the same panels and curve names."""
        y_limits = style.y_limits(charts)
        for index, (chart, figure) in enumerate(zip(charts, self._figures, strict=True)):
            for part, rows in self._rows(chart).items():
                if (source := self._sources.get((index, part))) is not None:
                    source.data = {column: [row[column] for row in rows] for column in (rows or [source.data])[0]}
            limits = (*style.x_limits(chart), *y_limits)
            if limits != self._limits[index]:
                self._limits[index] = limits
                for axis, (start, end) in ((figure.x_range, limits[:2]), (figure.y_range, limits[2:])):
                    axis.update(start=start, end=end, reset_start=start, reset_end=end)

    def _rows(self, chart: Chart) -> dict[str, list[dict[str, Any]]]:
        """What each element draws, under the column names that HoloViews gives its glyphs."""
        parts: dict[str, list[dict[str, Any]]] = {"bands": [], "lines": [], "bars": [], "marks": [], "labels": []}
        # The first curves matter most, so they are drawn last.
        for name in filter(chart.curves.get, reversed(chart.curves)):
            look = self._looks[name]
            (x, mean, low, high) = style.series(chart, name)
            shared = {"curve": name, "color": look.color}
            outline = {"xs": [[np.r_[x, x[::-1]]]], "ys": [[np.r_[0 * low if name == TRUTH else low, high[::-1]]]]}
            parts["bands"].append(shared | outline)
            if name != TRUTH:
                parts["lines"].append(shared | {"xs": x, "ys": mean, "dash": "dashed" if look.dashed else "solid"})
            seen = not (style.is_joined(chart) and look.dashed and len(x) > 1)
            for at, y, bottom, top, point in zip(x, mean, low, high, chart.curves[name], strict=True):
                place = shared | {"x": at, "y": y}
                parts["bars"].append(shared | {"x0": at, "y0": bottom, "x1": at, "y1": top})
                marker = {"marker": look.marker[0], "color": look.color if seen else "#00000000"}
                parts["marks"].append(place | marker | {"tip": _tip(look.label, point)})
                parts["labels"].append(place | {"text": f"   {look.label}"})
        return parts

    def _panel(self, index: int, chart: Chart) -> Any:
        elements = []
        renderers = {}
        for part, (element, options) in _elements(chart).items():

            def keep(plot: Any, _: Any, part: str = part) -> None:
                renderers[part] = plot.handles["glyph_renderer"]

            elements.append(element.opts(**options, hooks=[keep], backend="bokeh"))
        overlay = hv.Overlay(elements).opts(
            title=style.panel_title(chart),
            xlabel=chart.x_label,
            ylabel=chart.y_label,
            logx=style.is_logarithmic(chart),
            xlim=style.x_limits(chart),
            responsive=True,
            shared_axes=False,
            show_grid=True,
            show_legend=False,
            toolbar=None,
            backend="bokeh",
        )
        figure = hv.render(overlay, backend="bokeh")
        _quieten(figure, chart)
        for part, renderer in renderers.items():
            renderer.view.filter = self._chosen
            renderer.data_source.name = f"compare.{index}.{part}"
            renderer.glyph.update(**{key: field(column) for key, column in _STYLED_BY[part].items()})
            renderer.data_source.data = {
                key: [] for key in (*renderer.data_source.data, *_STYLED_BY[part].values(), "curve")
            }
            self._sources[index, part] = renderer.data_source
        if "marks" in renderers:
            figure.add_tools(models.HoverTool(renderers=[renderers["marks"]], tooltips="@tip"))
        return figure


def _elements(chart: Chart) -> dict[str, tuple[Any, dict[str, Any]]]:
    """A panel's elements, each on a placeholder, with their options."""
    regions = chart.kind == "regions"
    joined = style.is_joined(chart)
    shape = [(1, 1), (2, 1), (2, 2)]
    elements: dict[str, tuple[Any, dict[str, Any]]] = {}
    if joined:
        elements["bands"] = hv.Polygons([shape]), {"fill_alpha": 0.35 if regions else 0.13, "line_alpha": 0}
        elements["lines"] = hv.Path([shape]), {"line_width": 1.3 if regions else 2}
    else:
        elements["bars"] = hv.Segments([(1, 1, 1, 1)]), {"line_width": 1.5}
    if not regions:
        elements["marks"] = hv.Points(shape), {"size": 7 if joined else 11}
    if chart.kind == "cost":
        elements["labels"] = hv.Labels([(1, 1, "")], vdims="text"), {"text_font_size": "0.92em", "text_align": "left"}
    return elements


def _key(look: style.Look) -> Any:
    swatch = _KEY_CSS % ("– –" if look.dashed else look.marker[2], look.color)
    return models.Toggle(label=look.label, active=True, margin=0, stylesheets=[swatch])


def standalone_html(charts: Sequence[Chart], title: str, caption: str) -> str:
    """A page that needs no Python and no network."""
    texts = {"heading": html.escape(title), "caption": html.escape(caption)}
    return file_html(ChartView(charts).layout, _Inline("inline"), title, template=_PAGE, template_variables=texts)


class _Inline(Resources):
    """Links no file. Bokeh would link those of every model that Panel has defined, used or not."""

    @property
    def js_files(self) -> list[str]:
        return []

    @property
    def css_files(self) -> list[str]:
        return []

    def clone(self, *, components: Any = None) -> "_Inline":
        return _Inline("inline", components=components)


def _tip(label: str, point: Any) -> str:
    x, mean, low, high = (style.number_text(value, ".4g") for value in point[:4])
    spread = f" (95% interval {low} to {high}, {point.trials} trials)" if point.trials > 1 else ""
    return f"{label} at {x}: {mean}{spread}"


def _quieten(figure: Any, chart: Chart) -> None:
    quiet.make_zoomable(figure)
    figure.update(**quiet.FRAME, min_border_right=14)
    figure.output_backend = "canvas"
    figure.title.update(text_color=GREY, text_font_size="1em", text_font_style="bold", standoff=2)
    figure.grid.grid_line_color = quiet.GRID_COLOR
    for axis in figure.axis:
        axis.update(**quiet.AXIS)
    if ticks := style.x_ticks(chart):
        figure.xaxis.ticker = [place for place, _ in ticks]
        figure.xaxis.major_label_overrides = dict(ticks)
    elif chart.kind == "cost":
        figure.xaxis.ticker = models.FixedTicker(
            ticks=[float(f"{step}e{power}") for power in range(-3, 6) for step in (1, 3)]
        )
        figure.xaxis.formatter = models.PrintfTickFormatter(format="%g")
    if chart.kind == "regions":
        figure.yaxis.ticker = [0, 0.5, 1]
        figure.axis.axis_label = None
    figure.xgrid.ticker = figure.xaxis[0].ticker
    figure.ygrid.ticker = figure.yaxis[0].ticker
