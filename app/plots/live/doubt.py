"""How every map draws a path that the tracker is not sure of: a dot filled as far as it is likely, and its chance."""

import math
from typing import Any

from bokeh import models

from damap_app.plots.live.base import TEXT, Columns, LivePlot

SURE = 0.95
"""A path that is less likely than this is in doubt."""
LIKELY = 0.5
"""Below this the tracker does not claim that a path is there, so it cannot be a false one."""
DOT_PX = 13
"""The size of a doubtful path's outline."""
KEY = "◔ in doubt"


def add_doubt(plot: LivePlot) -> None:
    """The layer "doubt", whose rows come from `doubt`."""
    place: dict[str, Any] = {"x": "x", "y": "y"}
    share = models.Wedge(**place, radius=DOT_PX / 2, radius_units="screen", start_angle=math.pi / 2, end_angle="end")
    share.update(direction="clock", fill_color="color", fill_alpha="fill", line_color=None)
    chance = models.Text(**place, text="text", text_color="color", text_alpha="alpha", **TEXT)
    chance.update(x_offset="dx", text_align="align", text_baseline="middle", text_font_style="bold")
    plot.layer("doubt", share)
    plot.layer("doubt", chance).level = "annotation"


def doubt(at: complex, probability: float, color: str, alpha: float = 1, filled: bool = True) -> Columns:
    """The chance stands on the side that faces the middle of the map, where no edge can cut it off."""
    place = {"x": at.real, "y": at.imag, "end": math.pi / 2 - 2 * math.pi * probability}
    side = {"dx": -15, "align": "right"} if at.real > 0 else {"dx": 15, "align": "left"}
    return place | side | {"text": f"{probability:.0%}", "color": color, "alpha": alpha, "fill": alpha * filled}
