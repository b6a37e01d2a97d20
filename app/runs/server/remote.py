"""The server's end of a run that lives in a worker, and that all tabs with the same settings follow.

Each tab has its own place in the run, which is computed as far as the foremost needs. Use it from the event loop only.
"""

import asyncio
import contextvars
import itertools
import logging
from collections.abc import Awaitable, Callable, Coroutine, Hashable, Sequence
from functools import partial
from typing import Any, Protocol
from weakref import WeakValueDictionary

from damap_app.runs.course import HISTORY, Course
from damap_app.runs.record import Brief, Edit
from damap_app.runs.server.turns import CORES
from damap_app.runs.worker import hosted
from damap_app.runs.worker.rig import TrackerError
from damap_app.runs.worker.run import Run
from damap_core import InputError, Scenario
from damap_core.experiments import plugins
from damap_core.experiments.pool.workers import Worker, WorkerDied, acquire
from damap_core.experiments.sources import Playback
from damap_core.trackers.registry import tracker_class

_MOST_LAG = 5 * HISTORY
_LAG_SAMPLES = 10**7
"""A shared run keeps so many frames for tabs that are behind, and fewer of large frames: some 100 MB."""
_PICTURES_PER_FRAME = 2


class Follower(Protocol):
    newest: int
    """The latest frame that it has shown."""

    @property
    def needed(self) -> int:
        """The last frame that it wants to have computed."""

    @property
    def waiting(self) -> bool:
        """Whether its user has asked for a frame that is not there yet."""

    def on_run_changed(self) -> None:
        """The run has a new frame, or has failed."""


class RemoteRun(Course[Brief]):
    def __init__(self, scenario: Scenario, methods: Sequence[str], recording: Playback | None = None) -> None:
        super().__init__(scenario, methods, recording)
        self.key = next(_keys)
        self.error: Exception | None = None
        self.followers: set[Follower] = set()
        self.edits: list[Edit] = []
        """For the next frame. Only a run that is not `shared` may have any."""
        self.most_lag = min(max(_LAG_SAMPLES // (scenario.antennas * scenario.subcarriers), HISTORY), _MOST_LAG)
        """How many frames a tab may be behind."""
        self._withdrawn = False
        self._worker: Worker | None = None
        self._held: asyncio.Future[None] | None = None
        self._source: Awaitable[bytes] | None = None
        self._stepping: asyncio.Task[None] | None = None
        self._branches = 0
        self._pictures: dict[Hashable, asyncio.Task[bytes]] = {}

    @classmethod
    def of(cls, scenario: Scenario, methods: Sequence[str], recording: Playback | None) -> "RemoteRun":
        """A run to follow from its first frame: one that other tabs have, if it still holds that frame."""
        if recording:
            return cls(scenario, methods, recording)
        settings = scenario, tuple(methods), tuple(map(tracker_class, methods))
        run = _joinable.get(settings)
        if run is None or not run.joinable:
            run = _joinable[settings] = cls(scenario, methods)
        return run

    @property
    def joinable(self) -> bool:
        at_start = self.count < self.most_lag and not (self.history and self.history[0].index)
        return at_start and not self._withdrawn

    @property
    def shared(self) -> bool:
        return len(self.followers) > 1 or self._branches > 0

    def withdraw(self) -> None:
        """No further tab may join."""
        self._withdrawn = True

    def leave(self, follower: Follower | None) -> None:
        """With its last follower the run ends, even in the middle of a frame."""
        self.followers -= {follower}
        if not (self.followers or self._branches):
            self.withdraw()
            self.error = self.error or InputError("The run has ended.")
            self._pictures = {}
            if worker := self._worker:
                self._worker = None
                worker.release(partial(hosted.drop, self.key))

    def branch(self, count: int) -> "RemoteRun":
        """A run in a worker of its own, which goes on from the first `count` frames of this one."""
        run = RemoteRun(self.scenario, self.methods)
        run.history = self.history
        run.opening = self.opening
        run.truncate(count)
        self._branches += 1

        async def copied() -> bytes:
            try:
                return await self.call(hosted.branch, count)
            finally:
                self._branches -= 1
                self.leave(None)

        run._source = spawn(copied())
        return run

    async def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """`function(run, *arguments)` on the worker's Run."""
        self._held = self._held or spawn(self._hold())
        await asyncio.shield(self._held)
        if self._worker is None:
            raise self.error or WorkerDied()
        return await self._worker.call(partial(hosted.apply, self.key, function, *arguments))

    def picture(self, key: Hashable, function: Callable[..., bytes], *arguments: Any) -> asyncio.Task[bytes]:
        """As `call`, but made once for all the tabs that ask with the same `key`."""
        if key not in self._pictures:
            most = _PICTURES_PER_FRAME * (self.most_lag if self.shared else 4)
            for old in list(itertools.islice(self._pictures, max(len(self._pictures) - most, 0))):
                del self._pictures[old]
            self._pictures[key] = spawn(self.call(function, *arguments))
        return self._pictures[key]

    def advance(self) -> None:
        """Compute whatever a follower needs."""
        if self._stepping is None and self._wanted:
            self._stepping = spawn(self._step_on())

    @property
    def _wanted(self) -> bool:
        if self.error or self.finished:
            return False
        return bool(self.edits) or any(follower.needed >= self.count for follower in self.followers)

    async def _step_on(self) -> None:
        try:
            while self._wanted:
                await CORES.take(self._step, lambda: any(follower.waiting for follower in self.followers))
                self._tell()
        except Exception as error:
            self._fail(error)
        finally:
            self._stepping = None

    async def _step(self) -> None:
        if self._wanted:  # still, after waiting for the turn
            edits = self.edits
            self.edits = []
            keep_from = min((follower.newest for follower in self.followers), default=0) + 1 - HISTORY
            if self._branches or (self.shared and self.count < self.most_lag):  # so that the rest of a class can join
                keep_from = 0
            self._add(await self.call(hosted.step, edits, keep_from), keep_from)

    async def _hold(self) -> None:
        run = await self._source if self._source else Run(self.scenario, self.methods, self.recording)
        self._source = None
        if self.error is None:
            own_trackers = plugins.pack(self.methods)
            loop = asyncio.get_running_loop()
            self._worker = worker = acquire()
            worker.on_death.append(partial(loop.call_soon_threadsafe, self._fail, WorkerDied(), context=_context()))
            await worker.call(partial(hosted.hold, self.key, own_trackers, run))

    def _fail(self, error: Exception) -> None:
        if self.error and not (isinstance(error, WorkerDied) and self.followers):
            return
        logging.getLogger(__name__).error("A live run stopped.", exc_info=error)
        known = isinstance(error, TrackerError | InputError)
        self.error = error if known else RuntimeError(f"{type(error).__name__}: {error}")
        self.withdraw()
        self._tell()

    def _tell(self) -> None:
        for follower in list(self.followers):
            follower.on_run_changed()


_keys = itertools.count()
_joinable: WeakValueDictionary[Hashable, RemoteRun] = WeakValueDictionary()
_context = contextvars.Context
"""Outside any callback's context, Panel queues each update until its document is free."""


def spawn(work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
    """A task that belongs to no tab, and whose failure is for those who await it to report."""
    task = asyncio.get_running_loop().create_task(work, context=_context())
    task.add_done_callback(lambda task: task.cancelled() or task.exception())
    return task
