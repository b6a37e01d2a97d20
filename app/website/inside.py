"""The site's "Inside a frame": the page's own parts, as they stand in each step of a run's first frames."""

import json
from collections.abc import Iterator
from typing import Any

import panel as pn
import panel_material_ui as pmui
from bokeh.core.serialization import Serializer
from bokeh.document import Document
from bokeh.embed import json_item
from bokeh.models import Plot

from damap_app.components.boxes import Boxes
from damap_app.components.replay import stored
from damap_app.pages.inside_parts import Diagram, Plots
from damap_app.plots.inside.walk import Walk
from damap_app.plots.palette import method_label
from damap_app.runs.run import Run
from damap_app.teaching.steps import StepView, nearest
from damap_app.website.markup import as_written, box, static, text
from damap_app.website.recordings import as_script
from damap_core import Scenario

FRAMES = 3
"""The first starts from nothing, and the others from the frame before."""


def record_inside(most_frames: int) -> dict[str, str]:
    run, walks = Run(Scenario(), ["damap"]), []
    for index in range(min(most_frames, FRAMES)):
        run.step()
        walks.append(Walk(run, "damap", run.inspect(index, "damap")))
    views = [[StepView.of(walk, at) for at in range(len(walk.steps))] for walk in walks]
    parts = _Parts([view for frame in views for view in frame])
    starts = [sum(map(len, views[:index])) for index in range(len(views))]
    steps = []
    for walk, frame, start in zip(walks, views, starts, strict=True):
        frames = "".join(
            f'<button name="seek" value="{first + 1}" aria-pressed={json.dumps(first == start)}>Frame {number}</button>'
            for number, first in enumerate(starts, 1)
        )
        for at, view in enumerate(frame):
            place = text(f"Step {at + 1} of {len(frame)}", "counter") + f'<div class="switch">{frames}</div>'
            steps.append(stored({"cards": {}, "place": place, **parts.step(walk, at, view, start)}))
    return as_script("inside", {"documents": parts.documents, "steps": steps})


class _Parts:
    """A step holds each property of a plot that any step sets, so that steps can be shown in any order."""

    def __init__(self, views: list[StepView]) -> None:
        boxes = Boxes("inside")
        self._diagram = Diagram(boxes, lambda kind: None)
        self._cards = Plots(boxes, "picture"), Plots(boxes, "trace")
        self._plots: dict[Any, Any] = {}
        """By Panel's pane, its plot."""
        for view in views:
            self._show(view)
        for card in self._cards:
            self._plots |= {pane: pane.object.select_one({"type": Plot}) for pane in card.layout.select(pn.pane.Bokeh)}
        self.documents = {}
        self._changing: dict[tuple[Any, str], None] = {}
        for plot in self._plots.values():
            for model in plot.references():
                model.tags = []  # HoloViews' own, which a live plot's script would misread
            for layer in plot.renderers:
                layer.data_source.name = layer.name
            (watched := Document()).add_root(plot)
            self.documents[plot.id] = json.dumps({k: v for k, v in json_item(plot)["doc"].items() if k != "defs"})
            watched.on_change(lambda event: self._changing.setdefault((event.model, event.attr)))
        for view in views:
            self._show(view)

    def _show(self, view: StepView) -> None:
        picture, traces = self._cards
        picture.prepare(len(view.picture.panes))
        traces.prepare(len(view.traces))
        picture.show(*view.picture)
        traces.show(f"{method_label('damap')} after each module. Lower is better.", view.traces)

    def step(self, walk: Walk, at: int, view: StepView, start: int) -> dict[str, Any]:
        self._show(view)
        self._diagram.show(view, {step.kind for step in walk.steps})
        attributes = {pane: f'data-plot="{plot.id}"' for pane, plot in self._plots.items()}
        for button in self._diagram.layout.select(pmui.Button):
            kind = button.css_classes[1]
            attributes[button] = f'id="{kind}" name="seek" value="{start + nearest(walk, kind, at) + 1}"'
        markup = (
            static(self._diagram.layout, attributes)
            + box("card explanation", text(view.explanation, "words"), text(as_written(view.formula), "formula"))
            + box("views", *(static(card.layout, attributes) for card in self._cards))
        )
        shown = [plot for plot in self._plots.values() if f'"{plot.id}"' in markup]
        return {"markup": markup, "changes": {plot.id: list(self._changes(plot)) for plot in shown}}

    def _changes(self, plot: Any) -> Iterator[dict[str, Any]]:
        """In the words of Bokeh's protocol. The data come last, as `Canvas` sets them."""
        models = plot.references()
        for model, name in sorted(self._changing, key=lambda change: change[1] == "data"):
            if model in models:
                new = Serializer(references=models, deferred=False).encode(getattr(model, name))
                yield {"kind": "ModelChanged", "model": {"id": model.id}, "attr": name, "new": new}
