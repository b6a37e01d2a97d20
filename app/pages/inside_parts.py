"""The parts of the page "Inside a frame" that show a step: the block diagram, and a card of plots."""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from html import escape

import panel as pn

from damap_app.components.boxes import Boxes, apart, flag
from damap_app.components.fill_screen import FillScreen
from damap_app.components.widgets import button
from damap_app.plots.inside.canvas import Pane
from damap_app.plots.inside.drawing import Canvas
from damap_app.teaching.steps import BLOCKS, StepView


class Diagram:
    """A block lights up in its step, and its button goes there."""

    def __init__(self, boxes: Boxes, go: Callable[[str], None]) -> None:
        self._buttons = {
            kind: button(
                text, partial(go, kind), variant="text", description=f"{title}: {text}", **boxes.look(f"part {kind}")
            )
            for title, parts in BLOCKS.items()
            for kind, text in parts.items()
        }
        self._buttons["whole_grid"].visible = False
        self._blocks = {
            title: boxes.box(
                "block", boxes.html("", f"<b>{title}</b>"), boxes.box("parts", *map(self._buttons.get, parts))
            )
            for title, parts in BLOCKS.items()
        }
        self._again, self._onward = boxes.html("loop again"), boxes.html("loop onward")
        self.layout = boxes.box("card diagram", *self._blocks.values(), self._again, self._onward)

    def show(self, view: StepView, kinds: Collection[str]) -> None:
        for title, block in self._blocks.items():
            flag(block, "lit", view.kind in BLOCKS[title])
        for kind, part in self._buttons.items():
            flag(part, "lit", kind == view.kind)
            part.param.update(disabled=kind not in kinds, visible=kind in kinds or kind != "whole_grid")
        for loop, busy, idle in (
            (self._again, view.again, "Repeat until the fit settles"),
            (self._onward, view.onward, "Memory from frame to frame"),
        ):
            flag(loop, "lit", busy)
            loop.object = f"<span>{busy or idle}</span>"


class Plots:
    """A caption over titled plots. Those that one step needed are kept for the next."""

    def __init__(self, boxes: Boxes, name: str) -> None:
        self._boxes, self._canvases = boxes, list[Canvas]()
        self._caption, self._panes = boxes.html("muted caption"), boxes.box("panes")
        self.layout = boxes.box(f"card {name}", self._caption, self._panes, FillScreen())

    def prepare(self, count: int) -> None:
        """Make so many plots, which takes too long for the event loop."""
        while len(self._canvases) < count:
            self._canvases.append(Canvas())

    def show(self, caption: str, panes: Sequence[Pane], columns: int = 1) -> None:
        self._caption.object = escape(caption)
        for canvas, pane in zip(self._canvases, panes, strict=False):
            canvas.show(pane)
        if added := self._canvases[len(self._panes) : len(panes)]:
            self._panes.extend([self._titled(canvas) for canvas in added])
        self._panes.styles = {"--columns": str(columns)}
        for at, box in enumerate(self._panes):
            box.visible = at < len(panes)
        for box, pane in zip(self._panes, panes, strict=False):
            key = f'<i class="key" style="background: {pane.color}"></i>' if pane.color else ""
            box[0].object = pane.title and f"<h3>{key}{escape(pane.title)}</h3>"

    def _titled(self, canvas: Canvas) -> pn.Column:
        return self._boxes.box("pane", self._boxes.html(""), apart(canvas.figure))
