"""Many independent jobs on a few workers."""

import contextlib
import itertools
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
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
        self._idle: list[Worker] = []
        self._lock = threading.RLock()
        """Jobs end in other threads, and none may start again while the batch closes."""

    def submit(self, job: Callable[[], Result], name: str = "one job") -> Future[Result]:
        """Cancelling the future ends the job at once. If its worker dies, the job starts again in another."""
        outcome: Future[Result] = Future()
        self._attempt(job, name, outcome, ATTEMPTS)
        return outcome

    def close(self) -> None:
        """End every worker. A later job gets a new one."""
        with self._lock:
            self._idle.clear()
            while self._workers:
                self._workers.pop().kill()

    def _free_worker(self) -> Worker:
        """One that died while it was idle must not count against the next job."""
        with self._lock:
            while self._idle:
                if (worker := self._idle.pop()).alive:
                    return worker
            worker = Worker(self._background)
            self._workers.add(worker)
            return worker

    def _attempt(self, job: Callable[[], Any], name: str, outcome: Future[Any], attempts: int) -> None:
        worker = self._free_worker()

        def ended(call: Future[Any]) -> None:
            error = call.exception()
            with self._lock:
                if worker.alive:
                    self._idle.append(worker)
                elif worker in self._workers:  # and so not ended by `close`
                    self._workers.discard(worker)
                    if isinstance(error, WorkerDied) and not outcome.cancelled():
                        if attempts > 1:
                            return self._attempt(job, name, outcome, attempts - 1)
                        error = WorkerDied(f"Worker processes keep dying while running {name}.")
            with contextlib.suppress(InvalidStateError):
                outcome.set_exception(error) if error else outcome.set_result(call.result())

        call = worker.submit(job)
        outcome.add_done_callback(lambda _: None if call.done() else worker.kill())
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


def in_order(jobs: Iterable[Callable[[], Result]]) -> Generator[Result, None, None]:
    """Each job's result in turn, from a worker per core. A slow job holds the others up, so results never pile up."""
    with contextlib.closing(Batch()) as batch:
        waiting = map(batch.submit, jobs)
        running = deque(itertools.islice(waiting, core_count()))
        while running:
            if wait([running[0]], timeout=0.5).done:  # the timeout lets Ctrl-C through on Windows
                running.extend(itertools.islice(waiting, 1))
                yield running.popleft().result()
