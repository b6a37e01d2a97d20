import itertools
import time

import pytest

from damap_core.experiments import clock


@pytest.mark.parametrize(("tick_s", "chosen"), [(1 / 64, "perf_counter"), (1e-6, "thread_time")])
def test_a_coarse_cpu_clock_is_passed_over(monkeypatch, tick_s, chosen):
    calls = itertools.count()
    monkeypatch.setattr(time, "thread_time", lambda: next(calls) // 100 * tick_s)
    assert clock._clock.__wrapped__() is getattr(time, chosen)
