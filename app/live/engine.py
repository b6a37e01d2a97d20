"""Engine time, shared between tabs.

Jobs take turns, because threads that all run at once only fight over the interpreter and starve the event loop.
A tab has one job waiting at most, so all tabs slow down alike. A job that outlasts its turn goes on in the
background, so that one large frame cannot stall the rest.
"""

import asyncio
import heapq
import itertools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

TURN_S = 0.25

Result = TypeVar("Result")

_threads = ThreadPoolExecutor(32, thread_name_prefix="engine")
_tickets = itertools.count()
_waiting: list[tuple[bool, int, asyncio.Future[None]]] = []
_current: asyncio.Future[None] | None = None


async def compute(job: Callable[[], Result], *, urgent: bool = False) -> Result:
    """The result of `job`, run off the event loop. A job that answers a user's action is `urgent` and goes first."""
    loop = asyncio.get_running_loop()
    turn: asyncio.Future[None] = loop.create_future()
    heapq.heappush(_waiting, (not urgent, next(_tickets), turn))
    if _current is None:
        _pass_turn()
    try:
        await turn
        running = loop.run_in_executor(_threads, job)
        await asyncio.wait([running], timeout=TURN_S)
    finally:
        if _current is turn:
            _pass_turn()
    return await running


def _pass_turn() -> None:
    global _current
    _current = None
    while _waiting and _current is None:
        *_, turn = heapq.heappop(_waiting)
        if not turn.cancelled():
            _current = turn
            turn.set_result(None)
