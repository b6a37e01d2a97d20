"""The site's "Inside a frame": the page's own parts, as they stand in each step of a run's first frames."""

import json

import panel_material_ui as pmui

from damap_app.components.boxes import Boxes
from damap_app.components.exports.replay import stored
from damap_app.pages.inside.diagram import Diagram
from damap_app.plots.inside.walk import Walk
from damap_app.plots.renderer import rendered
from damap_app.runs.worker.run import Run
from damap_app.teaching.steps import StepView, nearest
from damap_app.website.markup import as_written, box, static, text
from damap_app.website.recordings import as_script
from damap_core import Scenario

FRAMES = 3
"""The first starts from nothing, and the others from the frame before."""


def record_inside(most_frames: int) -> dict[str, str]:
    run = Run(Scenario(), ["damap"])
    walks = []
    for index in range(min(most_frames, FRAMES)):
        run.step()
        walks.append(Walk(run, "damap", run.inspect(index, "damap")))
    views = [[StepView.of(walk, at) for at in range(len(walk.steps))] for walk in walks]
    diagram = Diagram(Boxes("inside"), lambda kind: None)
    starts = [sum(map(len, views[:index])) for index in range(len(views))]
    steps = []
    for walk, frame, start in zip(walks, views, starts, strict=True):
        frames = "".join(
            f'<button name="seek" value="{first + 1}" aria-pressed={json.dumps(first == start)}>Frame {number}</button>'
            for number, first in enumerate(starts, 1)
        )
        for at, view in enumerate(frame):
            place = text(f"Step {at + 1} of {len(frame)}", "counter") + f'<div class="switch">{frames}</div>'
            pictures = [rendered(picture) for picture in (view.picture, view.traces)]
            markup = _markup(diagram, walk, at, view, start)
            steps.append(stored({"place": place, "markup": markup, "pictures": pictures}))
    return as_script("inside", {"steps": steps})


def _markup(diagram: Diagram, walk: Walk, at: int, view: StepView, start: int) -> str:
    """The diagram and the words of step `at`. Its frame's first step is the site's step `start`."""
    diagram.show(view, {step.kind for step in walk.steps})
    attributes = {}
    for button in diagram.layout.select(pmui.Button):
        kind = button.css_classes[1]
        attributes[button] = f'id="{kind}" name="seek" value="{start + nearest(walk, kind, at) + 1}"'
    explanation = box("card explanation", text(view.explanation, "words"), text(as_written(view.formula), "formula"))
    return static(diagram.layout, attributes) + explanation
