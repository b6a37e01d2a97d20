"""A clock that can time one frame."""

import functools
import time
from collections.abc import Callable

_COARSEST_TICK_S = 1e-3


def busy_s() -> float:
    """This thread's CPU time. Where that moves in coarse ticks, as on Windows, the time that passes stands in."""
    return _clock()()


@functools.cache
def _clock() -> Callable[[], float]:
    # Windows states a resolution of 100 ns and ticks every 16 ms, so watch one tick.
    start = time.thread_time()
    while (now := time.thread_time()) == start:
        pass
    return time.thread_time if now - start < _COARSEST_TICK_S else time.perf_counter
