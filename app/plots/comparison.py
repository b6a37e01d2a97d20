"""Charts as interactive HoloViews plots, for the Compare page and for HTML files."""

import html
import threading
from collections.abc import Sequence
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import numpy as np
from bokeh import models
from bokeh.embed import file_html
from bokeh.resources import Resources

from damap_app.plots import chart_style as style
from damap_app.plots.palette import GREY
from damap_core.experiments.charts import TRUTH, Chart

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
# HoloViews keeps options in one global store, and tabs build their plots in threads.
_lock = threading.Lock()


class ChartView:
    """A legend of switches over a grid of panels. `update` changes only data, so it is cheap and keeps the zoom."""

    def __init__(self, charts: Sequence[Chart]) -> None:
        self._looks = style.looks(charts)
        self._layers: dict[tuple[int, str, str], Any] = {}
        self._limits: list[tuple[float, ...]] = [() for _ in charts]
        with _lock:
            self.figures = [self._panel(index, chart) for index, chart in enumerate(charts)]
        regions = charts[0].kind == "regions"
        self.panel_px = 100 if regions else 300
        """The least height of a panel."""
        if regions:
            for figure in self.figures:
                figure.axis.axis_label = None
        grid = {
            "display": "grid",
            "grid-template-columns": "var(--panel-columns, repeat(auto-fit, minmax(min(100%, max(340px, 40%)), 1fr)))",
            "grid-auto-rows": f"minmax({self.panel_px}px, 1fr)",
            "gap": "0 12px" if regions else "12px",
        }
        keys = [self._key(name) for name in self._looks if name == TRUTH or not regions]
        self.layout = models.Column(
            children=[
                models.Row(children=keys, sizing_mode="stretch_width", styles={"flex-wrap": "wrap"}),
                models.Row(children=self.figures, sizing_mode="stretch_both", styles=grid),
            ],
            sizing_mode="stretch_both",
        )
        self.update(charts)

    def update(self, charts: Sequence[Chart]) -> None:
        """Show charts with the same panels and curve names."""
        for (index, name, part), renderer in self._layers.items():
            renderer.data_source.data = self._columns(charts[index], name, part)
        y_limits = style.y_limits(charts)
        for index, (chart, figure) in enumerate(zip(charts, self.figures, strict=True)):
            limits = (*style.x_limits(chart), *y_limits)
            if limits != self._limits[index]:
                self._limits[index] = limits
                for axis, (start, end) in ((figure.x_range, limits[:2]), (figure.y_range, limits[2:])):
                    axis.update(start=start, end=end, reset_start=start, reset_end=end)

    def _columns(self, chart: Chart, name: str, part: str) -> dict[str, Any]:
        x, mean, low, high = style.series(chart, name)
        if part == "band":
            return {"x": np.r_[x, x[::-1]], "y": np.r_[0 * low if name == TRUTH else low, high[::-1]]}
        if part == "bars":
            return {"x0": x, "y0": low, "x1": x, "y1": high}
        if part == "line":
            return {"x": x, "y": mean}
        label = self._looks[name].label
        return {
            "x": x,
            "y": mean,
            "text": [f"   {label}"] * len(x),
            "tip": [_tip(label, p) for p in chart.curves[name]],
        }

    def _panel(self, index: int, chart: Chart) -> Any:
        elements = []
        for name in chart.curves:
            for part, element in self._elements(chart, name).items():

                def keep(plot: Any, _: Any, key: tuple[int, str, str] = (index, name, part)) -> None:
                    self._layers[key] = renderer = plot.handles["glyph_renderer"]
                    renderer.data_source.name = f"compare.{key[0]}.{key[1]}.{key[2]}"

                elements.append((part not in ("band", "bars"), element.opts(hooks=[keep], backend="bokeh")))
        overlay = hv.Overlay([element for _, element in sorted(elements, key=lambda pair: pair[0])]).opts(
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
        marks = [layer for key, layer in self._layers.items() if (key[0], key[2]) == (index, "marks")]
        figure.add_tools(models.HoverTool(renderers=marks, tooltips="@tip"))
        return figure

    def _elements(self, chart: Chart, name: str) -> dict[str, Any]:
        """A curve's layers, each on one placeholder point."""
        look, point, regions = self._looks[name], [(1, 1)], chart.kind == "regions"
        options: dict[str, tuple[Any, dict[str, Any]]] = {}
        if not style.is_joined(chart):
            options["bars"] = hv.Segments([(1, 1, 1, 1)]), {"color": look.color, "line_width": 1.5}
        elif name == TRUTH or not regions:
            options["band"] = (
                hv.Area(point),
                {"color": look.color, "alpha": 0.35 if regions else 0.13, "line_color": None},
            )
        if style.is_joined(chart) and name != TRUTH:
            dash = "dashed" if look.dashed else "solid"
            options["line"] = (
                hv.Curve(point),
                {"color": look.color, "line_width": 1.3 if regions else 2, "line_dash": dash},
            )
        size, unseen = 7 if style.is_joined(chart) else 11, regions or (look.dashed and style.is_joined(chart))
        marks = {"color": look.color, "marker": look.marker[0], "size": size, "alpha": 0 if unseen else 1}
        if chart.kind == "cost":
            text = {"text_color": look.color, "text_font_size": "0.92em", "text_align": "left"}
            options["labels"] = hv.Labels([(1, 1, "")], vdims="text"), text
        options["marks"] = hv.Scatter(point), marks
        return {part: element.opts(**chosen, backend="bokeh") for part, (element, chosen) in options.items()}

    def _key(self, name: str) -> Any:
        look = self._looks[name]
        toggle = models.Toggle(
            label=look.label,
            active=True,
            margin=0,
            stylesheets=[_KEY_CSS % ("– –" if look.dashed else look.marker[2], look.color)],
        )
        layers = [layer for key, layer in self._layers.items() if key[1] == name]
        code = "for (const layer of layers) layer.visible = cb_obj.active"
        toggle.js_on_change("active", models.CustomJS(args={"layers": layers}, code=code))
        return toggle


def standalone_html(charts: Sequence[Chart], title: str, caption: str) -> str:
    """A page that needs no Python and no network."""
    texts = {"heading": html.escape(title), "caption": html.escape(caption)}
    return file_html(ChartView(charts).layout, _Inline("inline"), title, template=_PAGE, template_variables=texts)


class _Inline(Resources):
    def _collect_external_resources(self, resource_attr: str) -> list[str]:
        """None: Bokeh would link the scripts of every model that Panel has defined, used or not."""
        return []

    def clone(self, *, components: Any = None) -> "_Inline":
        return _Inline("inline", components=components)


def _tip(label: str, point: Any) -> str:
    x, mean, low, high = (style.number_text(value, ".4g") for value in point[:4])
    spread = f" (95% interval {low} to {high}, {point.trials} trials)" if point.trials > 1 else ""
    return f"{label} at {x}: {mean}{spread}"


def _quieten(figure: Any, chart: Chart) -> None:
    """The look of the live plots, which suits both themes: no frame, no toolbar, grey type."""
    wheel, pan = models.WheelZoomTool(modifiers={"ctrl": True}, zoom_on_axis=False), models.PanTool()
    figure.toolbar = models.Toolbar(tools=[wheel, pan], active_scroll=wheel, active_drag=pan, logo=None)
    figure.js_on_event("doubletap", models.CustomJS(code="cb_obj.origin.reset.emit()"))
    figure.update(outline_line_color=None, background_fill_alpha=0, border_fill_alpha=0, min_border_right=14)
    figure.output_backend = "canvas"
    figure.title.update(text_color=GREY, text_font_size="1em", text_font_style="bold", standoff=2)
    figure.grid.grid_line_color = f"{GREY}30"
    for axis in figure.axis:
        axis.update(axis_label_text_color=GREY, axis_label_text_font_style="normal", major_label_text_color=GREY)
        axis.update(axis_line_color=None, major_tick_line_color=None, minor_tick_line_color=None, major_tick_out=0)
    if ticks := style.x_ticks(chart):
        figure.xaxis.ticker, figure.xaxis.major_label_overrides = [place for place, _ in ticks], dict(ticks)
    elif chart.kind == "cost":
        figure.xaxis.ticker = models.FixedTicker(
            ticks=[float(f"{step}e{power}") for power in range(-3, 6) for step in (1, 3)]
        )
        figure.xaxis.formatter = models.PrintfTickFormatter(format="%g")
    if chart.kind == "regions":
        figure.yaxis.ticker = [0, 0.5, 1]
    figure.xgrid.ticker, figure.ygrid.ticker = figure.xaxis[0].ticker, figure.yaxis[0].ticker
