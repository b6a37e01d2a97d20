"""Engine time, shared between tabs.

Jobs take turns, because threads that all run at once only fight over the interpreter and starve the event loop.
A tab has one job waiting at most, so all tabs slow down alike. A job that outlasts its turn goes on in the
background, so that one large frame cannot stall the rest.
"""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

TURN_S, URGENT_TURN_S = 0.3, 0.6
HEAD_START_S = 5.0
"""An urgent job counts as having waited this much longer: it goes first, yet cannot starve the others."""

Result = TypeVar("Result")

_threads = ThreadPoolExecutor(32, thread_name_prefix="engine")
_waiting: dict[asyncio.Future[None], Callable[[], float]] = {}
_current: asyncio.Future[None] | None = None


async def compute(job: Callable[[], Result], *, urgent: bool | Callable[[], bool] = False) -> Result:
    """The result of `job`, run off the event loop.

    A job that answers a user's action is `urgent`. A function says so for a job that may become urgent as it waits.
    """
    loop, since = asyncio.get_running_loop(), time.monotonic()
    turn: asyncio.Future[None] = loop.create_future()
    is_urgent = urgent if callable(urgent) else lambda: urgent
    _waiting[turn] = lambda: since - HEAD_START_S * is_urgent()
    if _current is None:
        _pass_turn()
    try:
        await turn
        running = loop.run_in_executor(_threads, job)
        await asyncio.wait([running], timeout=URGENT_TURN_S if is_urgent() else TURN_S)
    finally:
        del _waiting[turn]
        if _current is turn:
            _pass_turn()
    return await running


def _pass_turn() -> None:
    global _current
    _current = min((turn for turn in _waiting if not turn.done()), key=lambda turn: _waiting[turn](), default=None)
    if _current is not None:
        _current.set_result(None)
