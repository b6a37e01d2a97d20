"""A plot as plain data: two axes, and named layers of shapes. `renderer.py` draws it.

A point is the complex number x + jy, in the units of the axes. Sizes are pixels, and colours are "#rrggbb".
"""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from damap_app.plots.palette import GREY

INK = "var(--da-ink)"
MUTED = "var(--da-muted)"
"""The two colours of text that follow the theme. Only labels can take them."""
AROUND = "n s e w ne nw se sw"
"""Every side of a point, the best first."""


class Mark(NamedTuple):
    """A marker. One with a `tip` shows it on hover, and labels keep off it."""

    at: complex
    color: str
    size: float = 7
    tip: str = ""
    marker: str = "circle"
    fill: float = 1
    width: float = 1
    alpha: float = 1


class Share(NamedTuple):
    """A small disc that is filled clockwise as far as `share`, from 0 to 1."""

    at: complex
    share: float
    color: str
    alpha: float = 1


class Line(NamedTuple):
    points: Any
    color: str
    width: float = 1.5
    alpha: float = 1
    dash: Literal["solid", "dashed", "dotted"] = "solid"


class Arrow(NamedTuple):
    start: complex
    end: complex
    color: str


class Area(NamedTuple):
    points: Any
    color: str
    alpha: float


class Shade(NamedTuple):
    """A picture in one colour, which gains opacity with its `levels` and so suits both themes."""

    levels: np.ndarray
    """Whole numbers below `spectra.LEVELS`, bottom row first."""
    color: str
    start: complex
    end: complex
    alpha: float = 1
    fan: tuple[float, float] | None = None
    """The ring scale and widest cosine of a polar grid, if the picture is one that the browser bends into a fan."""


class Wave(NamedTuple):
    """Crests that fill an outline. They spread from `at`, or with a `speed` of −1 close in on it."""

    at: complex
    points: Any
    color: str
    alpha: float
    speed: int = 1
    fade: float = 0
    """They die within so many wavelengths. With 0 they do not."""


class Label(NamedTuple):
    """Words about a point. The browser takes the first of `sides` that is free, or else shows them on hover."""

    at: complex
    text: str
    color: str = MUTED
    sides: str = "on"
    """Points of the compass, or "on" for the point itself."""
    gap: float = 3
    rank: int = 5
    """Where labels compete for room, the lowest rank wins."""
    bold: bool = False
    alpha: float = 1
    skip: int = 0
    """Lines of text to move down by."""


class Handle(NamedTuple):
    """A path or blocker that a click selects. It can be dragged anywhere within `reach` of the array."""

    at: complex
    thing: Literal["path", "blocker"]
    key: int
    reach: float = 0
    lead: int | None = None
    """In the sketch, the path in whose cone a blocker is drawn."""


class Region(NamedTuple):
    """An unseen box. A click on it selects the path `key`, and a hover shows `tip`.

    Each of `readings` spans the box from left to right. In `tip`, {0} is the first one's value under the pointer,
    and {x} is the pointer's place.
    """

    start: complex
    end: complex
    tip: str
    key: int | None = None
    readings: Sequence[np.ndarray] = ()
    digits: int = 2


Shape = Mark | Share | Line | Arrow | Area | Shade | Wave | Label | Handle | Region
Layers = dict[str, list[Any]]
"""By name, the shapes of each layer. Shapes of one kind are drawn in this order."""


class Axis(NamedTuple):
    start: float
    end: float
    label: str | None = None
    """Without one, no axis is drawn."""
    least_step: float = 0
    """Between ticks."""


class Plot(NamedTuple):
    x: Axis
    y: Axis
    layers: Layers
    title: str = ""
    margins: tuple[float, float, float] = (0, 0, 0)
    """Room for labels at the left, top and bottom, in heights of the type."""
    grid: bool = False
    to_scale: bool = False
    """Whether a unit is as long on both axes."""


class Picture(NamedTuple):
    """What a card shows."""

    caption: str
    plots: list[Plot]
    columns: int = 1


def rectangle(start: complex, end: complex, color: str = GREY, alpha: float = 0.06) -> Area:
    """By default, the faint ground of a plot."""
    return Area([start, complex(end.real, start.imag), end, complex(start.real, end.imag)], color, alpha)


def curve(xs: Any, ys: Any) -> np.ndarray:
    """The points of a line. A NaN leaves a gap in it."""
    points = np.empty(np.broadcast(xs, ys).shape, complex)
    points.real = xs
    points.imag = ys
    return points


def only_words(text: str, title: str = "") -> Plot:
    """In place of a plot that has nothing to show."""
    return Plot(Axis(-1, 1), Axis(-1, 1), {"notes": [Label(0j, text)]}, title)


def signed(value: float, digits: int = 1) -> str:
    """A number with a real minus sign; a dash for NaN."""
    return f"{value:z.{digits}f}".replace("-", "−") if value == value else "–"
