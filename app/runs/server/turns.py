"""Processor time, shared between tabs.

Jobs take turns, so that all tabs slow down alike and one that answers a user's action can go first. A job that outlasts
its turn goes on beside the others, so that one large frame cannot stall the rest.
"""

import asyncio
import threading
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from typing import TypeVar

from damap_core.experiments.pool.workers import core_count

TURN_S = 0.3
URGENT_TURN_S = 0.6
HEAD_START_S = 5.0
"""An urgent job counts as having waited this much longer: it goes first, yet cannot starve the others."""

Result = TypeVar("Result")
Urgency = bool | Callable[[], bool]
"""Whether a job answers a user's action. A function says so for a job that may become urgent as it waits."""


class Turns:
    def __init__(self, at_once: int) -> None:
        self._at_once = at_once
        self._waiting: dict[asyncio.Future[None], Callable[[], float]] = {}

    async def take(self, start: Callable[[], Awaitable[Result]], urgent: Urgency = False) -> Result:
        """Call `start` when its turn has come, and give the result."""
        since = time.monotonic()
        is_urgent = urgent if callable(urgent) else lambda: urgent
        turn: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._waiting[turn] = lambda: since - HEAD_START_S * is_urgent()
        self._pass()
        running = None
        try:
            await turn
            running = asyncio.ensure_future(start())
            await asyncio.wait([running], timeout=URGENT_TURN_S if is_urgent() else TURN_S)
        except asyncio.CancelledError:
            if running:
                running.cancel()
            raise
        finally:
            del self._waiting[turn]
            self._pass()
        return await running

    def _pass(self) -> None:
        queue = [turn for turn in self._waiting if not turn.done()]
        if queue and len(self._waiting) - len(queue) < self._at_once:
            min(queue, key=lambda turn: self._waiting[turn]()).set_result(None)


CORES = Turns(core_count() + 1)
"""For jobs in worker processes. With one more than there are cores, none rests while a turn is handed on."""
_INTERPRETER = Turns(1)


async def compute(job: Callable[[], Result], *, urgent: Urgency = False) -> Result:
    """The result of a short `job` that needs the server's own objects, run off the event loop."""
    future: Future[Result] = Future()

    def work() -> None:
        try:
            future.set_result(job())
        except Exception as error:
            future.set_exception(error)

    def start() -> Awaitable[Result]:
        future.set_running_or_notify_cancel()
        threading.Thread(target=work, daemon=True).start()  # a pool's threads would hold up Ctrl-C
        return asyncio.wrap_future(future)

    return await _INTERPRETER.take(start, urgent)
