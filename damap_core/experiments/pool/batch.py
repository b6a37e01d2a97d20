"""Many independent jobs on a few workers."""

import contextlib
import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, InvalidStateError, wait
from typing import Any, TypeVar

from damap_core.experiments.pool.workers import Worker, WorkerDied, core_count

ATTEMPTS = 3
"""A worker may be killed from outside, but a job that outlives none of so many is itself the cause."""

Key = TypeVar("Key")
Result = TypeVar("Result")


class Batch:
    """Each job under way has a worker to itself, so the caller decides how many there are. Close it when done."""

    def __init__(self, background: bool = False) -> None:
        self._background = background
        self._workers: set[Worker] = set()
        self._resting: deque[Worker] = deque()

    def submit(self, job: Callable[[], Result]) -> Future[Result]:
        """Cancelling the future ends the job at once. If its worker dies, the job starts again in another."""
        outcome: Future[Result] = Future()
        self._attempt(job, outcome, ATTEMPTS)
        return outcome

    def close(self) -> None:
        """End every worker. A later job gets a new one."""
        self._resting.clear()
        while self._workers:
            self._workers.pop().kill()

    def _attempt(self, job: Callable[[], Any], outcome: Future[Any], attempts: int) -> None:
        try:
            worker = self._resting.pop()
        except IndexError:
            worker = Worker(self._background)
            self._workers.add(worker)

        def ended(call: Future[Any]) -> None:
            error = call.exception()
            if worker.alive:
                self._resting.append(worker)
            elif worker in self._workers:  # and so not ended by `close`
                self._workers.discard(worker)
                if isinstance(error, WorkerDied) and attempts > 1 and not outcome.cancelled():
                    return self._attempt(job, outcome, attempts - 1)
            with contextlib.suppress(InvalidStateError):
                outcome.set_exception(error) if error else outcome.set_result(call.result())

        def stop(_: Future[Any]) -> None:
            if not call.done():
                worker.kill()

        call = worker.submit(job)
        outcome.add_done_callback(stop)
        call.add_done_callback(ended)


def completed(
    start: Callable[[Any], Future[Result]], jobs: Iterable[tuple[Key, Any]], most: int
) -> Iterator[tuple[Key, Result]]:
    """Keep `most` of the keyed `jobs` under way, and give each result as it comes."""
    waiting = iter(jobs)
    running: dict[Future[Result], Key] = {}
    while True:
        running |= {start(job): key for key, job in itertools.islice(waiting, most - len(running))}
        if not running:
            return
        # The timeout lets Ctrl-C through on Windows.
        done = wait(running, timeout=0.5, return_when=FIRST_COMPLETED).done
        # Results go before failures, so that none is lost.
        for future in sorted(done, key=lambda future: future.cancelled() or future.exception() is not None):
            yield running.pop(future), future.result()


def in_parallel(jobs: Iterable[Callable[[], Result]], most: int | None = None) -> Iterator[tuple[int, Result]]:
    """Each job's number and result as it comes, from new workers: by default one per core."""
    with contextlib.closing(Batch()) as batch:
        yield from completed(batch.submit, enumerate(jobs), most or core_count())
