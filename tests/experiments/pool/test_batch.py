import contextlib
import os
import time
from functools import partial

import numpy as np
import psutil
import pytest

from damap_core.experiments.pool import batch as batches
from damap_core.experiments.pool.batch import Batch, completed


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_ended(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


@pytest.fixture(scope="module")
def batch():
    """A job that never ends keeps the template process alive, so that further workers start at once."""
    with contextlib.closing(Batch()) as batch:
        batch.submit(partial(time.sleep, 600))
        yield batch


def test_a_worker_that_died_while_idle_costs_the_next_job_no_attempt(batch, monkeypatch):
    monkeypatch.setattr(batches, "ATTEMPTS", 1)
    pid = batch.submit(os.getpid).result()
    assert batch.submit(os.getpid).result() == pid
    psutil.Process(pid).kill()
    until(lambda: not batch._idle[-1].alive)
    assert batch.submit(os.getpid).result() != pid


def test_cancelling_a_job_ends_its_process(batch):
    pid = batch.submit(os.getpid).result()
    assert batch.submit(partial(time.sleep, 600)).cancel()
    until(lambda: has_ended(pid))


def test_workers_draw_their_own_numbers_and_end_with_their_batch(batch):
    with contextlib.closing(Batch()) as first, contextlib.closing(Batch()) as second:
        answers = [own.submit(lambda: (os.getpid(), np.random.random())).result() for own in (first, second)]  # noqa: NPY002
    pids, numbers = zip(*answers, strict=True)
    assert numbers[0] != numbers[1]
    until(lambda: all(map(has_ended, pids)))


def test_results_are_given_before_a_failure_that_came_with_them(batch):
    def finished(job):
        (future := batch.submit(job)).exception()
        return future

    results = completed(finished, enumerate([lambda: 1 / 0, lambda: "first", lambda: "second"]), 3)
    assert {next(results), next(results)} == {(1, "first"), (2, "second")}
    with pytest.raises(ZeroDivisionError):
        next(results)
