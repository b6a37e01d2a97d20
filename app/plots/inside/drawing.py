"""The plot that shows a pane. No server is needed.

HoloViews takes over a second to draw a step's plots afresh. So it draws one overlay with an element of every kind,
once in a process. Each plot on a page is a copy of that, to which a step only sends data.
"""

import json
import math
import re
from collections import defaultdict
from functools import cache, partial
from typing import Any

import numpy as np
from bokeh import models
from bokeh.core.properties import field, value
from bokeh.document import Document
from bokeh.embed import json_item
from bokeh.util.serialization import make_id

from damap_app.plots.inside.canvas import WAVE_LEVELS, Pane
from damap_app.plots.live.doubt import DOT_PX
from damap_app.plots.live.support import SupportMap
from damap_app.plots.palette import GREY
from damap_app.runs.spectra import LEVELS
from damap_core.figures import quiet

_HALF = WAVE_LEVELS // 2
_POWER = [f"{SupportMap.hue}{round(245 * (level / (LEVELS - 1)) ** 1.2):02x}" for level in range(LEVELS)]
_WAVES = [f"{'#2f8fdd' if at < 0 else '#e8772e'}{255 * abs(at) // _HALF:02x}" for at in range(-_HALF, _HALF + 1)]
_FONT = {"text_font": "Roboto, sans-serif", "text_font_size": "0.88em"}
_STROKE = {"line_color": "color", "line_alpha": "alpha", "line_width": "width"}
_WORDS = {"text_color": "color", "text_align": "align", "x_offset": "dx"}


class Canvas:
    """A Bokeh `figure` that can show one pane after another."""

    def __init__(self) -> None:
        ids: dict[str, str] = defaultdict(make_id)
        text = re.sub(r'"id": "([^"]+)"', lambda found: f'"id": "{ids[found[1]]}"', _template())
        document = Document.from_json(json.loads(text))
        self.figure: Any = document.roots[0]
        document.remove_root(self.figure)
        self._sources = {renderer.name: renderer.data_source for renderer in self.figure.renderers}
        self._ground = self.figure.select_one(models.BoxAnnotation)
        self._extent: Any = None

    def show(self, pane: Pane) -> None:
        figure, layers = self.figure, dict(pane.layers)
        # A zoom survives while the axes mean the same.
        if layers["extent"] != self._extent:
            self._extent = layers["extent"]
            for axis, (start, end) in ((figure.x_range, self._extent["x"]), (figure.y_range, self._extent["y"])):
                axis.update(start=start, end=end, reset_start=start, reset_end=end)
        (x_axis,), (y_axis,), curves = figure.below, figure.left, pane.y_label == "dB"
        for axis, label in ((x_axis, pane.x_label), (y_axis, pane.y_label)):
            axis.update(axis_label=label or "", visible=label is not None)
        x_axis.ticker.min_interval = int(pane.x_label in ("Iteration", "Antenna"))
        x_axis.ticker.desired_num_ticks = 3 if pane.color else 6
        figure.grid.visible = curves
        self._ground.visible = None not in (pane.x_label, pane.y_label) and not curves
        figure.update(min_border_left=pane.left_px, min_border_top=pane.top_px)
        # Last, since the changes above make the browser paint, which fails while it is taking in new data.
        layers["areas"] = [row | {"xs": [[row["xs"]]], "ys": [[row["ys"]]]} for row in layers.get("areas", ())]
        for name, source in self._sources.items():
            if (rows := layers.get(name, ())) or any(map(len, source.data.values())):
                source.data = {column: [row[column] for row in rows] for column in (rows[0] if rows else source.data)}


@cache
def _template() -> str:
    """The overlay as a Bokeh document, in JSON."""
    import holoviews as hv  # it takes a second to import
    import holoviews.plotting.bokeh

    shape, pixels, place = [(0, 0), (1, 0), (1, 1)], np.zeros((2, 2)), (0, 0, 1, 1)
    words = {"text_font_size": _FONT["text_font_size"], "text_font_style": "bold"}
    # By layer, from the back: an element on a placeholder, its options, and the column for each further property.
    layers: dict[str, tuple[Any, dict[str, Any], dict[str, str]]] = {
        "power": (hv.Image(pixels), {"cmap": _POWER, "clim": (-0.5, len(_POWER) - 0.5)}, {}),
        "waves": (hv.Image(pixels), {"cmap": _WAVES, "clim": (-0.5, len(_WAVES) - 0.5)}, {}),
        "tiles": (hv.RGB(np.zeros((2, 2, 4))), {}, {}),
        "areas": (hv.Polygons([shape]), {"line_alpha": 0}, {"fill_color": "color", "fill_alpha": "alpha"}),
        "dashes": (hv.Path([shape]), {"line_dash": "dashed"}, _STROKE),
        "lines": (hv.Path([shape]), {"line_join": "bevel"}, _STROKE),
        "arrows": (hv.Segments([place]), {"line_alpha": 0}, {"line_color": "color"}),
        "marks": (
            hv.Points(shape),
            {},
            _STROKE | {"marker": "marker", "size": "size", "fill_color": "color", "fill_alpha": "fill"},
        ),
        "doubt": (hv.Labels([(0, 0, "")], vdims="text"), words, _WORDS),
        "notes": (hv.Labels([(0, 0, "")], vdims="text"), words, _WORDS | {"y_offset": "dy"}),
    }
    overlay = hv.Overlay(
        [
            element.opts(**options, hooks=[partial(_bind, name, columns)], backend="bokeh")
            for name, (element, options, columns) in layers.items()
        ]
    ).opts(responsive=True, shared_axes=False, show_grid=True, show_legend=False, toolbar=None, backend="bokeh")
    figure = hv.render(overlay, backend="bokeh")
    _add_marks(figure)
    _quieten(figure)
    document = json_item(figure)["doc"]
    document.pop("defs", None)  # Panel's components, of which a plot uses none
    return json.dumps(document)


def _bind(name: str, columns: dict[str, str], drawn: Any, _: Any) -> None:
    """Empty an element, and have it take its look from each row. Words may stand in the margin."""
    renderer = drawn.handles["glyph_renderer"]
    renderer.update(selection_glyph=None, nonselection_glyph=None, muted_glyph=None, hover_glyph=None)
    renderer.update(name=name, level="annotation" if "text_color" in columns else "glyph")
    renderer.glyph.update(**{key: field(column) for key, column in columns.items()})
    if "text_color" in columns:
        renderer.glyph.text_font = value(_FONT["text_font"])
    renderer.data_source.data = {column: [] for column in (*renderer.data_source.data, *columns.values())}


def _add_marks(figure: Any) -> None:
    """The two for which HoloViews has no element: an arrow's head, and a dot that is partly filled."""
    moves, doubts = (figure.select_one({"name": name}).data_source for name in ("arrows", "doubt"))
    head = models.VeeHead(size=13, fill_color="color", line_color="color")
    ends = {"x_start": "x0", "y_start": "y0", "x_end": "x1", "y_end": "y1"}
    figure.add_layout(models.Arrow(source=moves, **ends, end=head, line_color="color", line_width=2.5))
    doubts.data["end"] = []
    share = models.Wedge(x="x", y="y", radius=DOT_PX / 2, radius_units="screen", start_angle=math.pi / 2)
    share.update(end_angle="end", direction="clock", fill_color="color", line_color=None)
    figure.add_glyph(doubts, share, name="doubt")


def _quieten(figure: Any) -> None:
    hover = models.HoverTool(renderers=[figure.select_one({"name": "marks"})], tooltips="@tip")
    quiet.make_zoomable(figure, hover, pans=False)
    # The page's theme would paint over a background.
    figure.add_layout(models.BoxAnnotation(fill_color=GREY, fill_alpha=0.06, line_color=None, level="underlay"))
    figure.update(**quiet.FRAME, title=None)
    figure.update(min_border=4, min_border_right=12, output_backend="canvas", lod_threshold=None)
    figure.grid.grid_line_color = quiet.GRID_COLOR
    for axis in figure.axis:
        axis.update(**quiet.AXIS, axis_label_standoff=2, major_label_standoff=3)
        for part in ("axis_label", "major_label"):
            axis.update(**{f"{part}_{key}": look for key, look in _FONT.items()})
        axis.formatter.use_scientific = False
    figure.xaxis.major_label_policy = models.NoOverlap(min_distance=10)
    figure.yaxis.ticker.desired_num_ticks = 4
