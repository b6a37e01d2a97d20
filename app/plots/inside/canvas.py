"""One figure with a layer of every kind, so that a step only ever sends data."""

from typing import Any, NamedTuple

from bokeh import models

from damap_app.plots.live.base import TEXT, Columns, LivePlot
from damap_app.plots.live.doubt import add_doubt
from damap_app.plots.live.support import SupportMap
from damap_app.plots.live.tiles import tile_glyph
from damap_app.plots.palette import GREY
from damap_app.runs.spectra import LEVELS

WAVE_LEVELS = 63


class Pane(NamedTuple):
    """What one canvas shows. An axis without a label is left out."""

    title: str
    x_label: str | None
    y_label: str | None
    layers: dict[str, Any]
    left_px: int = 4
    """The least margin on the left."""
    color: str | None = None
    """Of the title."""
    to_scale: bool = False
    """Whether a unit is as long across as it is up."""


class Picture(NamedTuple):
    caption: str
    panes: list[Pane]
    columns: int = 1


class Canvas(LivePlot):
    """It draws a Pane, where a live plot draws a Moment."""

    def __init__(self) -> None:
        super().__init__("", "")
        self.figure.update(min_border_top=8, background_fill_color=GREY)
        self.x_axis.major_label_policy = models.NoOverlap(min_distance=10)
        place = {"x": "x", "y": "y", "dw": "dw", "dh": "dh", "image": "image"}
        power = [f"{SupportMap.hue}{round(245 * (level / (LEVELS - 1)) ** 1.2):02x}" for level in range(LEVELS)]
        half = WAVE_LEVELS // 2
        waves = [f"{'#2f8fdd' if at < 0 else '#e8772e'}{255 * abs(at) // half:02x}" for at in range(-half, half + 1)]
        for name, shades in (("power", power), ("waves", waves)):
            mapper = models.LinearColorMapper(palette=shades, low=-0.5, high=len(shades) - 0.5)
            self.layer(name, models.Image(**place, color_mapper=mapper))
        self.layer("tiles", tile_glyph())
        self.layer("areas", models.Patches(xs="xs", ys="ys", fill_color="color", fill_alpha="alpha", line_color=None))
        stroke = {"line_color": "color", "line_alpha": "alpha", "line_width": "width"}
        self.layer("dashes", models.MultiLine(xs="xs", ys="ys", **stroke, line_dash=[5, 4]))
        self.layer("lines", models.MultiLine(xs="xs", ys="ys", **stroke, line_join="bevel"))
        moves = self.layer("arrows", models.Segment(x0="x0", y0="y0", x1="x1", y1="y1", line_color=None)).data_source
        moves.data["color"] = []
        ends = {"x_start": "x0", "y_start": "y0", "x_end": "x1", "y_end": "y1", "line_color": "color"}
        head = models.VeeHead(size=13, fill_color="color", line_color="color")
        self.figure.add_layout(models.Arrow(source=moves, **ends, end=head, line_width=2.5))
        marks = models.Scatter(
            x="x", y="y", marker="marker", size="size", fill_color="color", fill_alpha="fill", **stroke
        )
        self.hover([self.layer("marks", marks)])
        add_doubt(self)
        notes = models.Text(x="x", y="y", text="text", text_color="color", text_align="align", **TEXT)
        notes.update(x_offset="dx", y_offset="dy", text_baseline="middle", text_font_style="bold")
        self.layer("notes", notes).level = "annotation"

    def describe(self, pane: Any) -> tuple[str, str]:
        return pane.title, ""

    def content(self, pane: Any) -> dict[str, Any]:
        return pane.layers


def line(xs: Any, ys: Any, color: str, width: float = 1.5, alpha: float = 1) -> Columns:
    return {"xs": xs, "ys": ys, "color": color, "width": width, "alpha": alpha}


def area(xs: Any, ys: Any, color: str, alpha: float) -> Columns:
    return {"xs": xs, "ys": ys, "color": color, "alpha": alpha}


def image(levels: Any, x: tuple[float, float], y: tuple[float, float]) -> Columns:
    return {"image": levels, "x": x[0], "y": y[0], "dw": x[1] - x[0], "dh": y[1] - y[0]}


def mark(at: complex, color: str, tip: str, **look: Any) -> Columns:
    """A dot, unless `look` gives another marker, size, fill, width or alpha."""
    dot = {"marker": "circle", "size": 7, "fill": 1, "width": 1, "alpha": 1}
    return {"x": at.real, "y": at.imag, "color": color, "tip": tip, **dot, **look}


def ring(at: complex, color: str, tip: str) -> Columns:
    """A true path, as on the live map."""
    return mark(at, color, tip, size=16, fill=0.06, width=2)


def note(at: complex, text: str, color: str = GREY, align: str = "center", dx: int = 0, dy: int = 0) -> Columns:
    """`dx` and `dy` are in pixels, to the right and down."""
    return {"x": at.real, "y": at.imag, "text": text, "color": color, "align": align, "dx": dx, "dy": dy}
