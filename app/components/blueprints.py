"""Each live plot, built once per process. A browser makes its own copy, so a tab costs the server no plot models."""

import json
from functools import cache
from typing import NamedTuple

from bokeh.embed import json_item

from damap_app.plots.live import VIEWS, LivePlot


class Blueprint(NamedTuple):
    plot: LivePlot
    document: str
    """The figure as a Bokeh document, in JSON."""

    @classmethod
    def of(cls, plot: LivePlot) -> "Blueprint":
        document = json_item(plot.figure)["doc"]
        document.pop("defs", None)  # Panel's components, of which a plot uses none
        return cls(plot, json.dumps(document, separators=(",", ":")))

    def with_id(self, figure_id: str) -> str:
        """The document for one view. Bokeh finds figures by id, and a tab may hold several views."""
        return self.document.replace(json.dumps(self.plot.figure.id), json.dumps(figure_id))


@cache
def blueprint(name: str, view: str) -> Blueprint:
    return Blueprint.of(VIEWS[name][view]())
