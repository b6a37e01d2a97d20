"""The loop that plays a run: it computes a little ahead, and shows a frame once the last one has been painted."""

import asyncio
import contextvars
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import param

from damap_app.components.limits import MOST
from damap_app.runs.engine import compute
from damap_app.runs.record import Edit, Record
from damap_app.runs.rig import TrackerError
from damap_app.runs.run import Inspection, Run, SharedRun
from damap_core import InputError, Scenario

if TYPE_CHECKING:
    from damap_app.components.context import Setup

PACES = (1, 4, 12, 20)
AHEAD = 3
"""Frames computed in advance, so that a costly one does not show as a stutter."""
_WORTH_COMPARING = 3
"""A shorter run, such as one that a slider passed through, does not replace the faint curve."""
_PROGRESS_EVERY_S = 0.15


class Player(param.Parameterized):
    """Plays a setup, and starts again whenever it changes. Use it from the event loop only."""

    run = param.ClassSelector(class_=Run)
    index = param.Integer(-1, doc="The frame on show, from 0; −1 until the run has one.")
    playing = param.Boolean(True)
    pace = param.Selector(default=12, objects=PACES, doc="Frames per second, at most.")
    error = param.String(doc="Why the run has stopped.")
    progress = param.String(
        None, doc="How far the engine has come. Empty while it rests; None for a run that is quick."
    )

    def __init__(self, setup: "Setup") -> None:
        super().__init__()
        self.previous: tuple[dict[str, float], ...] = ()
        """The opening of the run before the last change."""
        self.newest = -1
        """The latest frame that has been on show."""
        self._setup = setup
        self._watched = self._painted = self._closed = False
        self._adopted: Scenario | None = None
        self._due = 0.0
        self._wake, self._idle = asyncio.Event(), asyncio.Event()
        self._task: asyncio.Task[None] | None = None
        self._timer: asyncio.TimerHandle | None = None
        setup.param.watch(self._follow, ["scenario", "methods", "recording"])
        self.param.watch(self._poke, ["playing", "pace"])
        self.restart()

    def restart(self) -> None:
        setup = self._setup
        self._goal = self.newest = -1
        self._edits: list[Edit] = []
        ended = self.run is not None and self.run.finished
        settings = setup.scenario, setup.methods
        run = Run(*settings, setup.recording) if setup.recording else SharedRun(*settings)
        self.param.update(run=run, index=-1, error="", progress="" if run.slow else None, playing=self.playing or ended)
        self._poke()

    def toggle(self) -> None:
        """Play or pause. A run that has ended plays again from its start."""
        if self.error or (self.run.finished and self.index == self.run.count - 1):
            self.restart()
            self.playing = True
        else:
            self.playing = not self.playing

    def step(self, frames: int = 1) -> None:
        """Pause, and move by `frames` within the history or one frame past it."""
        self.seek(min(self._goal, self.run.count) + frames)

    def seek(self, index: int) -> None:
        """Pause on frame `index`. A recording is tracked up to it; a simulation gives the nearest that it has."""
        run = self.run
        oldest = run.history[0].index if run.history else 0
        if run.recording is None:
            self._goal = max(min(index, run.count), oldest)
        else:
            if max(index, 0) < oldest:
                self.restart()
            self._goal = max(min(index, len(run.recording.observed) - 1), 0)
        self.playing = False
        self._show_goal()
        self._poke()

    def edit(self, edit: Edit) -> None:
        """Change the scene, and show the frame that follows."""
        last = self._edits[-1] if self._edits else None
        if last and last.action == edit.action == "move" and (last.thing, last.key) == (edit.thing, edit.key):
            self._edits.pop()
        self._edits.append(edit)
        self._poke()

    def report(self, *, watched: bool, painted: bool) -> None:
        """A view says whether anyone can see it, and whether the browser has caught up."""
        self._watched, self._painted = watched, painted
        self._poke()

    async def inspect(self, method: str) -> Inspection:
        """The frame on show, tracked again by `method` with every stage recorded."""
        while self.index < max(self._goal, 0):
            if self.error or self._closed:
                raise InputError(self.error or "The tab has closed.")
            self._goal = max(self._goal, 0)
            self._idle.clear()
            self._poke()
            await self._idle.wait()
        with self._showing_progress():
            return await compute(partial(self.run.inspect, self.index, method), urgent=True)

    def close(self) -> None:
        self._closed = True
        self._idle.set()
        if self._task:
            self._task.cancel()
        self.run.forget()

    def _follow(self, *events: Any) -> None:
        if len(events) == 1 and events[0].new is self._adopted is not None:
            return
        if self._setup.recording is not self.run.recording:
            self.previous = ()
        elif len(self.run.opening) >= _WORTH_COMPARING:
            self.previous = self.run.opening
        self.restart()

    @property
    def _rolling(self) -> bool:
        return bool(self.playing and self._watched and not self.error)

    def _poke(self, *_: Any) -> None:
        """Have the engine and the clock look at what is due."""
        if self._watched:
            self._goal = max(self._goal, 0)
        if self._goal < 0 or self._closed:
            return
        # Outside any callback's context, Panel queues each update until the document is free.
        loop = asyncio.get_running_loop()
        self._task = self._task or loop.create_task(self._work(), context=contextvars.Context())
        self._wake.set()
        if self._timer:
            self._timer.cancel()
        wait_s = min(self._due - time.monotonic(), 1 / self.pace)
        self._timer = loop.call_later(wait_s, self._tick, context=contextvars.Context())

    def _tick(self) -> None:
        if not (self._rolling and self._painted) or self._closed:
            return
        if self.index + 1 < self.run.count:
            now = time.monotonic()
            self._due = max(min(self._due, now) + 1 / self.pace, now + 0.5 / self.pace)
            self._goal = self.index + 1
            self._show_goal()
            self._poke()
        elif self.run.finished:
            self.playing = False

    async def _work(self) -> None:
        while True:
            self._wake.clear()
            self._show_goal()
            run, needed = self.run, max(self._goal, self.index + AHEAD if self._rolling else -1)
            if self.error or run.finished or not (self._edits or run.count <= needed):
                self._idle.set()
                await self._wake.wait()
                continue
            try:
                await self._compute(run)
            except Exception as error:
                logging.getLogger(__name__).exception("A live run stopped.")
                known = isinstance(error, TrackerError | InputError)
                self.error = str(error) if known else f"{type(error).__name__}: {error}"
            self._idle.set()
            self._poke()

    async def _compute(self, run: Run) -> None:
        edits, self._edits = self._edits, []

        def step() -> tuple[Run, Record | Exception]:
            # A change made while this waited for its turn takes the turn over.
            current = self.run
            try:
                return current, current.step(edits if current is run else ())
            except Exception as error:
                return current, error

        def awaited() -> bool:
            return run is not self.run or bool(edits or self._edits) or run.count == self._goal

        with self._showing_progress():
            stepped, outcome = await compute(step, urgent=awaited)
        if stepped is not self.run:
            return
        if isinstance(outcome, Exception):
            raise outcome
        if outcome.edits:
            self._goal = outcome.index
            self._adopt(outcome)

    @contextmanager
    def _showing_progress(self) -> Iterator[None]:
        """Keep `progress` up to date meanwhile. It asks the run, whose work may be done by another tab's job."""

        async def follow() -> None:
            while True:
                await asyncio.sleep(_PROGRESS_EVERY_S)
                if self.run.slow and (working := self.run.working):
                    self.progress = f"Tracking frame {working[0] + 1}, iteration {working[1] + 1}"

        following = asyncio.get_running_loop().create_task(follow(), context=contextvars.Context())
        try:
            yield
        finally:
            following.cancel()
            self.progress = "" if self.run.slow else None

    def _show_goal(self) -> None:
        """Show the frame that was asked for, or how far the run has come on its way there."""
        index = min(self._goal, self.run.count - 1)
        self.newest = max(self.newest, index)
        self.index = index

    def _adopt(self, record: Record) -> None:
        """Write the edited scene into the setup, and so into the link, without starting again."""
        layout = record.layout | {"paths": min(len(record.positions), MOST["paths"])}
        if all(edit.thing != "blocker" for edit in record.edits):
            del layout["blockers_m"]  # or moving blockers would come back standing
        self._adopted = self._setup.scenario = self._setup.scenario.replace(**layout)
