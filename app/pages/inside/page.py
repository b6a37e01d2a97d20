"""The page "Inside a frame": step through what DA-MAP did in the frame on which the Live page is paused."""

import asyncio
import logging
from functools import partial
from html import escape
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param

from damap_app.components.boxes import Boxes, flag
from damap_app.components.context import Context
from damap_app.components.exports.replay import stored
from damap_app.components.icons import icon
from damap_app.components.link import keep_in_link
from damap_app.components.picture import PictureCard
from damap_app.components.scrubber import Scrubber
from damap_app.components.step_keys import StepKeys
from damap_app.components.widgets import ICON_ONLY, tool
from damap_app.pages.inside.diagram import Diagram
from damap_app.plots.inside.walk import Walk
from damap_app.plots.renderer import rendered
from damap_app.runs.server.remote import spawn
from damap_app.runs.server.turns import compute
from damap_app.teaching.steps import StepView, nearest
from damap_core import InputError

LINKED = ("frame", "step")
DWELL_S = 1.8
"""How long a step stays while the steps play."""
_LATEST_FRAME = 1000
"""A link's frame is reached by tracking every frame before it."""
_LAST = -1


class InsidePage(pn.viewable.Viewer):
    """The frame is the Live page's, so both pages move together. Of requests that pile up, the last is drawn."""

    step = param.Integer(1, bounds=(1, None), label="Step", doc="The step of that frame.")
    frame = param.Integer(1, bounds=(1, _LATEST_FRAME), doc="The frame on show. Those before it are tracked first.")
    playing = param.Boolean(False)

    def __init__(self, context: Context) -> None:
        super().__init__()
        keep_in_link(context, "inside", self, *LINKED)
        self._context = context
        self._player = context.player
        self._walk: Walk | None = None
        self._landing: int | str = self.step - 1
        """Where to land in the next frame: a step, or the first of a kind."""
        self._linked = self._player.run, self.frame - 1
        """The run and the frame that the link asks for, until that frame is reached."""
        self._stale = False
        self._task: asyncio.Task[None] | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._lay_out()
        self.param.watch(self._seek, "step")
        self._player.param.watch(self._refresh, ["run", "index", "error"])
        self._player.param.watch(self._show_progress, "progress")
        context.param.watch(self._refresh, "page")
        context.on_close(self._close)
        self._refresh()

    def __panel__(self) -> pn.Column:
        return self._layout

    def _lay_out(self) -> None:
        boxes = self._boxes = Boxes("inside")

        def small(name: str, picture: str, action: Any, classes: str = "", **sx: Any) -> pmui.Button:
            return tool(name, picture, action, sx=ICON_ONLY | sx, **boxes.look(classes))

        self._play = small("Play the steps", "play", self._toggle, "play")
        self._back = small("Previous step", "back", partial(self._press, -1))
        self._earlier = small("Previous frame", "folded", partial(self._turn, -1), "earlier")
        later = small("Next frame", "folded", partial(self._turn, 1))
        first = tool("First frame", "restart", self._restart)
        look = {"label": "Step", "show_value": False, **boxes.look("scrubber")}
        self._scrubber = Scrubber(partial(setattr, self, "step"), start=1, end=self.step + 1, value=self.step, **look)
        self._counter, self._frame, self._progress = (boxes.html(name) for name in ("counter", "frame", "tracking"))
        transport = boxes.box(
            "row transport",
            self._play,
            self._back,
            small("Next step", "forward", partial(self._press, 1)),
            self._scrubber.slider,
            self._counter,
            self._progress,
            boxes.box("row card frames", self._earlier, self._frame, later),
            first,
            StepKeys(self._press, self._toggle, **boxes.look("unseen")),
        )
        self._failure = boxes.html("failure")
        self._failure.visible = False
        self._diagram = Diagram(boxes, self._jump)
        self._words = boxes.html("words", "<h2>Opening the frame…</h2>")
        self._formula = boxes.html("formula", mathematics=True)
        self._cards = [
            PictureCard(css_classes=[name], sizing_mode="stretch_both", margin=0) for name in ("picture", "trace")
        ]
        self._views = boxes.box("views", *self._cards)
        explanation = boxes.box("card explanation", self._words, self._formula)
        self._layout = boxes.page(transport, self._failure, self._diagram.layout, explanation, self._views)

    @property
    def _current(self) -> Walk | None:
        """The walk, if it is that of the player's frame."""
        walk = self._walk
        player = self._player
        return walk if walk and walk.run is player.run and walk.inspection.index == player.index else None

    def _toggle(self) -> None:
        self.playing = not self.playing
        if self.playing:
            self._advance(1)

    @param.depends("playing", watch=True)
    def _show_playing(self) -> None:
        name = "Pause the steps" if self.playing else "Play the steps"
        self._play.param.update(label=name, description=name, icon=icon("pause" if self.playing else "play"))
        if self._timer:
            self._timer.cancel()

    def _take_over(self) -> None:
        self.playing = False
        self._linked = (None, 0)

    def _press(self, by: int) -> None:
        self._take_over()
        self._advance(by)

    def _advance(self, by: int) -> None:
        """Past either end lies the neighbouring frame."""
        if not (walk := self._current):
            return
        if 1 <= self.step + by <= len(walk.steps):
            self.step += by
        elif by > 0 or walk.inspection.index > self._player.first:
            self._landing = 0 if by > 0 else _LAST
            self._player.step(by)

    def _turn(self, by: int) -> None:
        self._take_over()
        self._player.step(by)

    def _restart(self) -> None:
        self._take_over()
        self._landing = "whole_grid" if self._landing == "whole_grid" else 0
        self._player.restart()

    def _jump(self, kind: str) -> None:
        self._take_over()
        if walk := self._current:
            self.step = nearest(walk, kind, self._at(walk)) + 1

    def _seek(self, *_: Any) -> None:
        self._scrubber.show(value=self.step)
        if walk := self._current:
            self._landing = walk.steps[self._at(walk)].kind
            self._refresh()

    def _at(self, walk: Walk) -> int:
        return min(self.step, len(walk.steps)) - 1

    def _refresh(self, *_: Any) -> None:
        if self._context.page != "inside":
            self._take_over()
            self.frame = 1  # the Live page moves on
            return
        self._stale = True
        self._player.playing = False
        if not self._task or self._task.done():
            self._task = spawn(self._work())

    async def _work(self) -> None:
        await self._boxes.loaded.wait()
        while self._stale and self._context.page == "inside":
            self._stale = False
            try:
                await self._show()
            except Exception as error:
                if not isinstance(error, InputError):
                    logging.getLogger(__name__).exception("A frame could not be opened.")
                cause = escape(str(error) or type(error).__name__)
                self._failure.object = f'<p class="alert" role="alert">This frame cannot be opened. {cause}</p>'
                self._failure.visible = True
                self.playing = False

    async def _show(self) -> None:
        player = self._player
        if player.run is self._linked[0] and 0 <= player.index < self._linked[1] and not player.error:
            self._progress.object = f"Tracking frame {player.index + 2} of {self._linked[1] + 1}"
            player.seek(self._linked[1])
            return
        if not (walk := self._current):
            flag(self._views, "waiting", True)
            run = player.run
            method = "damap-iid" if "damap-iid" in run.methods and "damap" not in run.methods else "damap"
            self._walk = walk = Walk(run, method, await player.inspect(method))
            if not self._current or (run is self._linked[0] and player.index < self._linked[1]):
                self._stale = True
                self._walk = None
                return
            landing = self._landing
            count = len(walk.steps)
            self._linked = (None, 0)
            at = nearest(walk, landing, 0) if isinstance(landing, str) else min(landing, count - 1) % count
            self._scrubber.slider.end = count
            self.step = at + 1
            self._landing = landing if isinstance(landing, str) else walk.steps[at].kind
        self._stale = False
        at = self._at(walk)
        view, pictures = await compute(partial(_prepared, walk, at), urgent=True)
        await self._boxes.change(partial(self._draw, walk, at, view, pictures))
        if self._timer:
            self._timer.cancel()
        if self.playing:
            self._timer = asyncio.get_running_loop().call_later(DWELL_S, self._advance, 1)

    def _draw(self, walk: Walk, at: int, view: StepView, pictures: list[str]) -> None:
        index = walk.inspection.index
        self.frame = index + 1 if index < _LATEST_FRAME and self._context.page == "inside" else 1
        self._failure.visible = False
        self._earlier.disabled = index <= self._player.first
        self._back.disabled = self._earlier.disabled and not at
        self._diagram.show(view, {step.kind for step in walk.steps})
        self._words.object = view.explanation
        self._formula.object = view.formula
        for card, picture in zip(self._cards, pictures, strict=True):
            card.picture = picture
        self._counter.object = f'<span role="status">Step {at + 1} of {len(walk.steps)}</span>'
        self._frame.object = f"Frame {index + 1}"
        flag(self._views, "waiting", False)
        self._show_progress()

    def _show_progress(self, *_: Any) -> None:
        self._progress.object = escape(self._player.progress or "") if self._context.page == "inside" else ""

    def _close(self) -> None:
        for pending in (self._task, self._timer):
            if pending:
                pending.cancel()


def _prepared(walk: Walk, at: int) -> tuple[StepView, list[str]]:
    """A step and its two pictures, which take too long for the event loop."""
    view = StepView.of(walk, at)
    return view, [stored(rendered(picture)) for picture in (view.picture, view.traces)]


def create(context: Context) -> InsidePage:
    return InsidePage(context)
