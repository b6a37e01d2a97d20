"""The live plots: Bokeh figures that are built once, and the columns that draw a frame in them.

Axes follow from the columns too, so a page or an offline replay only ever sets the data of sources.
"""

from collections.abc import Sequence

from bokeh.models import Plot

from damap_app.plots.live.base import Drawing, LivePlot, Moment
from damap_app.plots.live.fan import BeamMap, FanMap
from damap_app.plots.live.nmse import NmsePlot
from damap_app.plots.live.support import DelayMap, GridMap, SkyMap
from damap_app.plots.live.table import PathTable
from damap_app.plots.live.visibility import VisibilityLines, VisibilityPanels, VisibilityPictures
from damap_app.plots.live.wave import FocusView, WaveView
from damap_app.runs.run import Run
from damap_core import System

VIEWS: dict[str, dict[str, type[LivePlot]]] = {
    "wave": {"wave": WaveView, "focus": FocusView},
    "map": {"fan": FanMap, "beam": BeamMap, "grid": GridMap, "delay": DelayMap, "sky": SkyMap},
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


class LivePlots:
    """The named plots, each in its default view."""

    def __init__(self, names: Sequence[str] = TRACKING) -> None:
        self.plots = {name: next(iter(VIEWS[name].values()))() for name in names}

    @property
    def figures(self) -> dict[str, Plot]:
        return {name: plot.figure for name, plot in self.plots.items()}

    def draw(self, run: Run, index: int) -> Drawing:
        """Frame `index` of `run`, with the paths of its first method that finds any."""
        return self.draw_moment(Moment.of(run, index))

    def draw_moment(self, moment: Moment) -> Drawing:
        return {source: columns for plot in self.plots.values() for source, columns in plot.draw(moment).items()}
