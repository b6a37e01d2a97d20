"""The block diagram of the page "Inside a frame"."""

from collections.abc import Callable, Collection
from functools import partial

from damap_app.components.boxes import Boxes, flag
from damap_app.components.widgets import button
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
        self._again = boxes.html("loop again")
        self._onward = boxes.html("loop onward")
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
