"""The page "Inside a frame": step through what DA-MAP did in the frame on which the Live page is paused."""

import asyncio
import contextvars
import logging
import uuid
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import param
from panel.custom import JSComponent

from damap_app.components.blueprints import Blueprint
from damap_app.components.context import Context
from damap_app.components.web import script, styles
from damap_app.plots.inside import PICTURES
from damap_app.plots.inside.canvas import Canvas, Pane
from damap_app.plots.inside.trace import traces
from damap_app.plots.inside.walk import Walk
from damap_app.plots.palette import method_label
from damap_app.runs.engine import compute
from damap_app.runs.wire import pack
from damap_app.teaching.words import words
from damap_core import InputError

_LAST = -1


class InsidePage(JSComponent):
    """The frame is the Live page's, so both pages move together. Of requests that pile up, the last is drawn."""

    progress = param.String(None, doc="The player's.")

    _esm = script("plots", "mathematics", "diagram", "inside")
    _stylesheets = styles("base", "stage", "inside")

    def __init__(self, context: Context) -> None:
        super().__init__(progress=context.player.progress, sizing_mode="stretch_both", margin=0)
        self._context, self._player = context, context.player
        self._walk: Walk | None = None
        self._at = 0
        """The step on show."""
        self._landing: int | str = 0
        """Where to land in the next frame: a step, or the first of a kind."""
        self._token, self._delivered = uuid.uuid4().hex, set[str]()
        self._connected = self._stale = False
        self._task: asyncio.Task[None] | None = None
        self._player.param.watch(self._refresh, ["run", "index"])
        self._player.param.watch(lambda event: setattr(self, "progress", event.new), "progress")
        context.param.watch(self._refresh, ["page", "dark", "presenting"])
        context.on_close(lambda: self._task and self._task.cancel())

    def _handle_msg(self, message: dict[str, Any]) -> None:
        value, walk = message["value"], self._walk if self._current() else None
        match message["do"]:
            case "ready":
                self._connected, self._delivered = True, set()
            case "frame":
                self._player.step(int(value))
            case "restart":
                self._landing = "whole_grid" if self._landing == "whole_grid" else 0
                self._player.restart()
            case "step" if walk:
                self._step(walk, int(value))
            case "seek" if walk:
                self._go(walk, min(max(int(value), 0), len(walk.steps) - 1))
            case "kind" if walk:
                self._go(walk, _nearest(walk, str(value), self._at))
        self._refresh()

    def _step(self, walk: Walk, by: int) -> None:
        """Past either end lies the neighbouring frame."""
        if 0 <= self._at + by < len(walk.steps):
            self._go(walk, self._at + by)
        elif by > 0 or walk.inspection.index > walk.run.history[0].index:
            self._landing = 0 if by > 0 else _LAST
            self._player.step(by)

    def _go(self, walk: Walk, at: int) -> None:
        self._at, self._landing = at, walk.steps[at].kind

    def _current(self) -> bool:
        walk, player = self._walk, self._player
        return walk is not None and walk.run is player.run and walk.inspection.index == player.index

    def _refresh(self, *_: Any) -> None:
        if not self._connected or self._context.page != "inside":
            return
        self._stale, self._player.playing = True, False
        if not self._task or self._task.done():
            self._task = asyncio.get_running_loop().create_task(self._work(), context=contextvars.Context())

    async def _work(self) -> None:
        while self._stale and self._context.page == "inside":
            self._stale = False
            try:
                await self._show()
            except Exception as error:
                if not isinstance(error, InputError):
                    logging.getLogger(__name__).exception("A frame could not be opened.")
                self._send_msg(pack({"error": str(error) or type(error).__name__}))

    async def _show(self) -> None:
        if not self._current():
            self._send_msg(pack({"busy": True}))
        while not self._current():
            run = self._player.run
            method = "damap-iid" if "damap-iid" in run.methods and "damap" not in run.methods else "damap"
            self._walk = walk = Walk(run, method, await self._player.inspect(method))
            landing = self._landing
            self._at = _nearest(walk, landing, 0) if isinstance(landing, str) else landing % len(walk.steps)
            if self._current() and isinstance(landing, int):
                self._go(walk, self._at)
        assert self._walk is not None
        self._stale = False
        self._send_msg(await compute(partial(self._packed, self._walk, self._at), urgent=True))

    def _packed(self, walk: Walk, at: int) -> dict[str, Any]:
        step = walk.steps[at]
        picture = PICTURES[step.kind](walk, step)
        panes = {f"picture-{number}": pane for number, pane in enumerate(picture.panes)}
        panes |= {f"trace-{number}": pane for number, pane in enumerate(traces(walk, step))}
        packed = pack(
            {
                "frame": walk.inspection.index + 1,
                "oldest": walk.run.history[0].index + 1,
                "method": method_label(walk.method),
                "at": at,
                "kinds": [other.kind for other in walk.steps],
                "iteration": walk.stages[step.stage].iteration if step.stage >= 0 else 0,
                "iterations": walk.inspection.estimate.iterations,
                "words": words(walk, step),
                "caption": picture.caption,
                "columns": picture.columns,
                "look": f"{self._context.dark} {self._context.presenting}",
                "cards": {name: self._card(name, pane) for name, pane in panes.items()},
            }
        )
        self._delivered.update(panes)
        return packed

    def _card(self, name: str, pane: Pane) -> dict[str, Any]:
        plan, figure = _canvas(), f"{self._token}-{name}"
        draw: Callable[[Any], Any] = plan.plot.draw
        card = pane._asdict() | {"figure": figure, "sources": {source.id: data for source, data in draw(pane).items()}}
        del card["layers"]
        return card if name in self._delivered else card | {"document": plan.with_id(figure)}


def create(context: Context) -> InsidePage:
    return InsidePage(context)


@cache
def _canvas() -> Blueprint:
    return Blueprint.of(Canvas())


def _nearest(walk: Walk, kind: str, at: int) -> int:
    """The step of this kind in the iteration of step `at`, or as near to it as there is one."""
    iteration = [walk.stages[step.stage].iteration if step.stage >= 0 else 0 for step in walk.steps]
    matching = [number for number, step in enumerate(walk.steps) if step.kind == kind]
    return min(matching, key=lambda number: abs(iteration[number] - iteration[at]), default=at)
