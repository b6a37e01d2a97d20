"""A tab's place in a run: it has a few frames computed ahead, and moves on once the last one has been painted."""

import asyncio
import contextvars
import time
from collections.abc import Callable
from operator import attrgetter
from typing import Any

import param

from damap_app.runs.course import HISTORY
from damap_app.runs.record import MOST_PATHS, Brief, Edit
from damap_app.runs.server.remote import RemoteRun, spawn
from damap_app.runs.server.turns import CORES
from damap_app.runs.worker.run import Inspection, Run
from damap_core import InputError, Scenario
from damap_core.experiments.pool.workers import WorkerDied

PACES = (1, 4, 12, 20)
AHEAD = 3
"""Frames computed in advance, so that a costly one does not show as a stutter."""
_WORTH_COMPARING = 3
"""A shorter run, such as one that a slider passed through, does not replace the faint curve."""
_PROGRESS_EVERY_S = 0.15

Painter = Callable[[Run, int, int, tuple[dict[str, float], ...]], bytes]
"""Makes a message in the worker, of a run, `index`, `newest` and `previous`. Equal painters make equal messages."""


class Player(param.Parameterized):
    """Plays the `scenario`, `methods` and `recording` of a Parameterized, and starts again whenever they change.

    Use it from the event loop only. `notify(text, kind)` tells the user of a restart that they did not ask for.
    """

    run = param.ClassSelector(class_=RemoteRun)
    index = param.Parameter(-1, doc="The frame on show, from 0; −1 until the run has one.")
    playing = param.Boolean(True)
    pace = param.Selector(default=12, objects=PACES, doc="Frames per second, at most.")
    error = param.String(doc="Why the run has stopped.")
    progress = param.String(
        None, doc="How far the engine has come. Empty while it rests; None for a run that is quick."
    )

    def __init__(self, setup: Any, notify: Callable[[str, str], object] = lambda text, kind: None) -> None:
        super().__init__()
        self.previous: tuple[dict[str, float], ...] = ()
        """The opening of the run before the last change."""
        self.newest = -1
        """The latest frame that has been on show."""
        self._setup = setup
        self._notify = notify
        self._watched = self._painted = self._advancing = self._closed = self._restarted_after_death = False
        self._previous_key = self._edited = -1
        self._adopted: Scenario | None = None
        self._due = 0.0
        self._inspecting = 0
        self._changed = asyncio.Event()
        self._timer: asyncio.TimerHandle | None = None
        self._reporter: asyncio.Task[None] | None = None
        setup.param.watch(self._follow, ["scenario", "methods", "recording"])
        self.param.watch(self._set_advancing, ["playing", "error"])
        self.restart()

    @property
    def first(self) -> int:
        """The earliest frame that can still be shown."""
        return max(self.run.history[0].index, self.newest + 1 - HISTORY) if self.run.history else 0

    @property
    def needed(self) -> int:
        return max(self._goal, self.index + AHEAD if self._advancing else -1)

    @property
    def waiting(self) -> bool:
        return bool(self.run.edits) or self.run.count == self._goal

    def restart(self) -> None:
        if self._closed:
            return
        setup = self._setup
        self._goal = self.newest = self._edited = -1
        self._restarted_after_death = False
        ended = self.run is not None and self.run.finished
        run = RemoteRun.of(setup.scenario, setup.methods, setup.recording)
        self._move_to(run, index=-1, error="", progress="" if run.slow else None, playing=self.playing or ended)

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
        if run.recording is None:
            self._goal = max(min(index, run.count), self.first)
        else:
            if max(index, 0) < self.first:
                self.restart()
            self._goal = max(min(index, len(run.recording) - 1), 0)
        self.playing = False
        self._update()

    def edit(self, edit: Edit) -> None:
        """Change the scene, and show the frame that follows. Other tabs keep the run as it was."""
        if self.index < 0:
            return
        if self.run.shared or self.run.count > self.newest + 1 + AHEAD:
            self._branch()
        self.run.withdraw()
        edits = self.run.edits
        last = edits[-1] if edits else None
        if last and last.action == edit.action == "move" and (last.thing, last.key) == (edit.thing, edit.key):
            edits.pop()
        edits.append(edit)
        self._update()

    def report(self, *, watched: bool, painted: bool) -> None:
        """A view says whether anyone can see it, and whether the browser has caught up."""
        self._painted = painted
        if watched != self._watched:
            self._watched = watched
            self._set_advancing()
        else:
            self._schedule_tick()

    def drawn(self, painter: Painter) -> asyncio.Future[bytes]:
        """The message of the frame on show. Other tabs may wait for the same future, so never cancel it."""

        def ask(index: int) -> asyncio.Future[bytes]:
            newest = max(self.newest, index)
            key = painter, index, newest, self._previous_key, len(self.previous)
            return self.run.picture(key, painter, index, newest, self.previous)

        message = ask(self.index)
        if self._advancing and self.index + 1 < self.run.count:
            ask(self.index + 1)  # while the browser paints this one
        return message

    async def inspect(self, method: str) -> Inspection:
        """The frame on show, tracked again by `method` with every stage recorded."""
        while True:
            self._goal = max(self._goal, 0)
            self._update()
            if self.index < self._goal:
                if self.error or self._closed:
                    raise InputError(self.error or "The tab has closed.")
                self._changed.clear()
                await self._changed.wait()
                continue
            run = self.run
            index = self.index
            self._inspecting += 1
            try:
                self._report_progress()
                return await CORES.take(lambda: run.call(Run.inspect, index, method), urgent=True)  # noqa: B023
            except InputError:
                if run is self.run:  # otherwise a change has ended it, and the new run's frame is wanted
                    raise
            finally:
                self._inspecting -= 1
                self._report_progress()

    def close(self) -> None:
        self._closed = True
        self._changed.set()
        self.run.leave(self)

    def on_run_changed(self) -> None:
        run = self.run
        if isinstance(run.error, WorkerDied):
            if self._restarted_after_death:  # the settings themselves may be the cause
                self.error = "Its worker process has died twice, perhaps for lack of memory."
            else:
                self._notify(f"{run.error} The run has started again.", "warning")
                self.restart()
                self._restarted_after_death = True
        elif run.history and (last := run.history[-1]).edits and last.index > self._edited:
            self._goal = self._edited = last.index
            self._adopt(last)
        elif run.count - self.newest > run.most_lag + AHEAD + 1:
            # The other tabs have left this one behind. Playing, it skips frames to stay with them.
            if self.newest < 0:
                self.restart()
            elif self.playing:
                self._goal = run.count - run.most_lag
            else:
                self._branch()
        self._update()

    def _branch(self) -> None:
        self._goal = min(self._goal, self.newest + 1)
        self._move_to(self.run.branch(self.newest + 1))

    def _move_to(self, run: RemoteRun, **state: Any) -> None:
        left = self.run
        self.param.update(run=run, **state)
        self._set_advancing()
        self._changed.set()  # an inspection may be waiting for a frame of the run that is left
        if left not in (None, self.run):
            left.leave(self)

    def _follow(self, *events: Any) -> None:
        if len(events) == 1 and events[0].new is self._adopted is not None:
            return
        if self._setup.recording is not self.run.recording:
            self.previous = ()
        elif self.newest + 1 >= _WORTH_COMPARING:
            self.previous = self.run.opening
            self._previous_key = self.run.key
        self.restart()

    def _set_advancing(self, *_: Any) -> None:
        self._advancing = bool(self.playing and self._watched and not self.error)
        self._update()

    def _update(self) -> None:
        """Have the run and the clock look at what is due."""
        if self._watched:
            self._goal = max(self._goal, 0)
        if self._goal < 0 or self._closed:
            return
        # A tab follows its run only once it wants a frame, and by then the run may have gone too far.
        if self.newest < 0 and self not in self.run.followers and not self.run.joinable:
            self.run = RemoteRun.of(self.run.scenario, self.run.methods, self.run.recording)
        self.run.followers.add(self)
        self._show_goal()
        run = self.run
        if self.needed >= run.count or run.edits:
            run.advance()
            if run.error and not isinstance(run.error, WorkerDied):
                self.error = str(run.error)
        if run.slow or self._reporter:
            self._report_progress()
        self._changed.set()
        self._schedule_tick()

    def _schedule_tick(self) -> None:
        if self._timer is None and self._advancing and self._painted:
            # Outside any callback's context, Panel queues each update until the document is free.
            wait_s = min(self._due - time.perf_counter(), 1 / self.pace)
            self._timer = asyncio.get_running_loop().call_later(wait_s, self._tick, context=contextvars.Context())

    def _tick(self) -> None:
        self._timer = None
        if not (self._advancing and self._painted) or self._closed or self._goal < 0:
            return
        if self.index + 1 < self.run.count:
            now = time.perf_counter()
            period = 1 / self.pace
            self._due = max(min(self._due, now) + period, now + period / 2)
            self._goal = self.index + 1
            self._update()
        elif self.run.finished:
            self.playing = False

    @property
    def _busy(self) -> bool:
        run = self.run
        return run.slow and not run.error and (self._inspecting > 0 or (self.needed >= run.count and not run.finished))

    def _report_progress(self) -> None:
        async def follow() -> None:
            while True:
                await asyncio.sleep(_PROGRESS_EVERY_S)
                if self._busy and (working := await self.run.call(attrgetter("working"))):
                    self.progress = f"Tracking frame {working[0] + 1}, iteration {working[1] + 1}"
                elif not self._busy:
                    return

        if self._busy and (self._reporter is None or self._reporter.done()):
            self._reporter = spawn(follow())
        elif self._reporter and not self._busy:
            self._reporter.cancel()
            self._reporter = None
            self.progress = "" if self.run.slow else None

    def _show_goal(self) -> None:
        """Show the frame that was asked for, or how far the run has come on its way there."""
        index = min(self._goal, self.run.count - 1)
        self.newest = max(self.newest, index)
        if index != self.index:
            self.index = index

    def _adopt(self, frame: Brief) -> None:
        """Write the edited scene into the setup, and so into the link, without starting again."""
        layout = dict(frame.layout)
        if "paths" in layout:
            layout["paths"] = min(len(frame.positions), MOST_PATHS)
        if all(edit.thing != "blocker" for edit in frame.edits):
            del layout["blockers_m"]  # blockers that nobody has touched stay the seed's
        self._adopted = self._setup.scenario = self._setup.scenario.replace(**layout)
