"""A step's picture as plain data: panes, their layers, and the rows of those. `drawing.py` makes plots of them."""

from typing import Any, NamedTuple

from damap_app.plots.live.base import Columns
from damap_app.plots.palette import GREY

WAVE_LEVELS = 63


class Pane(NamedTuple):
    """What one plot shows. An axis without a label is left out."""

    title: str
    x_label: str | None
    y_label: str | None
    layers: dict[str, Any]
    left_px: int = 4
    """The least margin on the left."""
    color: str | None = None
    """Of the title."""
    top_px: int = 8


class Picture(NamedTuple):
    caption: str
    panes: list[Pane]
    columns: int = 1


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
