"""The one renderer of the page's plots: a Bokeh figure with a glyph for each kind of shape, and the columns for it.

The browser makes a copy of the figure for each plot, so a tab costs the server no plot models. Its half of the
renderer is assets/scripts/plots.js, and assets/scripts/labels.js places the labels.
"""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
from bokeh import models
from bokeh.core.properties import field
from bokeh.embed import json_item

from damap_app.plots.layers import Label, Picture, Plot, Shape, Share
from damap_core.figures import quiet

SHARE_PX = 13
"""The diameter of a `Share`."""
_POINTS = {"at": "", "start": "0", "end": "1"}
"""By a field that holds a point, the ending of its two columns' names."""


def rendered(picture: Picture) -> dict[str, Any]:
    """`picture` as the browser takes it, ready for `wire.pack`."""
    return picture._asdict() | {"plots": [_rendered_plot(plot) for plot in picture.plots]}


def _rendered_plot(plot: Plot) -> dict[str, Any]:
    by_kind: dict[type, list[tuple[str, Shape]]] = defaultdict(list)
    for name, shapes in plot.layers.items():
        for shape in shapes:
            by_kind[type(shape)].append((name, shape))
    if Label in by_kind:
        by_kind[Label].sort(key=lambda entry: entry[1].rank)
    sources = {kind.__name__: dict(_columns(entries)) for kind, entries in by_kind.items()}
    frame = plot._asdict() | {"x": plot.x._asdict(), "y": plot.y._asdict()}
    del frame["layers"]
    return frame | {"sources": sources}


def _columns(entries: Sequence[tuple[str, Shape]]) -> Iterator[tuple[str, Any]]:
    """A column for each field of shapes of one kind, and two for a field of points."""
    names, shapes = zip(*entries, strict=True)
    yield "layer", names
    for key, values in zip(shapes[0]._fields, zip(*shapes, strict=True), strict=True):
        if key == "points":
            outlines = [np.asarray(points, np.complex64) for points in values]
            yield "xs", [points.real for points in outlines]
            yield "ys", [points.imag for points in outlines]
        elif key in _POINTS:
            points = np.array(values, np.complex64)
            yield f"x{_POINTS[key]}", points.real
            yield f"y{_POINTS[key]}", points.imag
        else:
            yield key, values
    if isinstance(shapes[0], Share):
        yield "angle", [math.pi / 2 - 2 * math.pi * shape.share for shape in shapes]


@cache
def figure_document() -> str:
    """The empty figure as a Bokeh document, in JSON."""
    figure = models.Plot(sizing_mode="stretch_both", toolbar_location=None, lod_threshold=None, **quiet.FRAME)
    quiet.make_zoomable(figure)
    for name, glyph in _glyphs().items():
        specs = (spec.to_serializable(glyph, key, getattr(glyph, key)) for key, spec in glyph.dataspecs().items())
        source = models.ColumnDataSource({spec.field: [] for spec in specs if hasattr(spec, "field")}, name=name)
        figure.add_glyph(source, glyph, visible=False, selection_glyph=None, nonselection_glyph=None)
    head = models.VeeHead(size=13, fill_color="color", line_color="color")
    ends = {"x_start": "x0", "y_start": "y0", "x_end": "x1", "y_end": "y1"}
    moves = models.ColumnDataSource({column: [] for column in (*ends.values(), "color")}, name="Arrow")
    figure.add_layout(models.Arrow(source=moves, **ends, end=head, line_color="color", line_width=2.5))
    # The axes span these two unseen corners alone: they hold still, and Bokeh keeps a user's zoom.
    unseen = models.Scatter(x="x", y="y", size=0, line_color=None, fill_color=None)
    corners = figure.add_glyph(models.ColumnDataSource({"x": [0, 1], "y": [0, 1]}, name="corners"), unseen)
    figure.x_range = models.DataRange1d(renderers=[corners], range_padding=0)
    figure.y_range = models.DataRange1d(renderers=[corners], range_padding=0)
    for dimension, side in enumerate(("below", "left")):
        axis = _axis()
        figure.add_layout(axis, side)
        figure.add_layout(models.Grid(axis=axis, dimension=dimension, grid_line_color=quiet.GRID_COLOR, visible=False))
    document = json_item(figure)["doc"]
    document.pop("defs", None)  # Panel's components, of which a plot uses none
    return json.dumps(document, separators=(",", ":"))


def _glyphs() -> dict[str, models.Glyph]:
    """By the kind of shape, from the back."""
    stroke = {"line_color": "color", "line_alpha": "alpha", "line_width": "width"}
    fill = {"fill_color": "color", "fill_alpha": "alpha", "line_color": None}
    marker = {"size": "size", "marker": "marker", "fill_color": "color", "fill_alpha": "fill"}
    disc = {"radius": SHARE_PX / 2, "radius_units": "screen", "start_angle": math.pi / 2, "direction": "clock"}
    return {
        "Shade": models.ImageRGBA(image="image", x="x0", y="y0", dw="dw", dh="dh", global_alpha="alpha"),
        "Area": models.Patches(xs="xs", ys="ys", **fill),
        "Line": models.MultiLine(xs="xs", ys="ys", line_dash=field("dash"), line_join="bevel", **stroke),
        "Mark": models.Scatter(x="x", y="y", **marker, **stroke),
        "Share": models.Wedge(x="x", y="y", end_angle="angle", **disc, **fill),
    }


def _axis() -> models.LinearAxis:
    return models.LinearAxis(
        visible=False,
        axis_label_standoff=1,
        axis_label_text_font="Roboto, sans-serif",
        major_label_standoff=4,
        major_label_text_font="Roboto, sans-serif",
        major_label_policy=models.NoOverlap(min_distance=2),
        formatter=models.BasicTickFormatter(use_scientific=False),
        **quiet.AXIS,
    )
