"""The live plots: the cards, and the views that each offers."""

from damap_app.plots.live.base import TERMS, LivePlot, Moment
from damap_app.plots.live.fan import BeamMap, FanMap
from damap_app.plots.live.nmse import NmsePlot
from damap_app.plots.live.support import DelayMap, GridMap, SkyMap
from damap_app.plots.live.table import PathTable
from damap_app.plots.live.user import UserMap
from damap_app.plots.live.visibility import VisibilityLines, VisibilityPanels, VisibilityPictures
from damap_app.plots.live.wave import FocusView, WaveView
from damap_core import System

__all__ = ["TERMS", "TRACKING", "VIEWS", "LivePlot", "Moment", "offered"]

VIEWS: dict[str, dict[str, type[LivePlot]]] = {
    "wave": {"wave": WaveView, "focus": FocusView},
    "map": {"fan": FanMap, "user": UserMap, "beam": BeamMap, "grid": GridMap, "delay": DelayMap, "sky": SkyMap},
    "nmse": {"curves": NmsePlot},
    "visibility": {
        "lines": VisibilityLines,
        "panels": VisibilityPanels,
        "pictures": VisibilityPictures,
        "table": PathTable,
    },
}
"""Each plot's views; the first that suits the array is its default."""
TRACKING = ("map", "nmse", "visibility")
"""The plots that need no simulated scene."""


def offered(name: str, system: System) -> list[str]:
    """The views of the plot `name` that suit the array."""
    return [view for view, plot in VIEWS[name].items() if plot.suits(system)]
