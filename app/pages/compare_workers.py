"""The few low-priority processes that all tabs' comparisons share, and what they have already computed."""

import asyncio
import os
from collections import OrderedDict
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from typing import Any

from damap_core import InputError
from damap_core.experiments import plugins
from damap_core.experiments.plan import Plan
from damap_core.experiments.trials import Job, Row
from damap_core.experiments.workers import Keyed, core_count, local_pool, submit

MOST_WORKERS = 4
NICENESS = 10
KEPT_ROWS = 30_000


class SharedWorkers:
    """Tabs take turns job by job. The processes exist only while some tab waits for them."""

    def __init__(self, workers: int | None = None) -> None:
        # Where priorities cannot be lowered, a core stays free for the server.
        self._count = workers or max(min(core_count() - (not hasattr(os, "nice")), MOST_WORKERS), 1)
        self._pool: Any = None
        self._turns = asyncio.Semaphore(self._count)
        self._users = self._kept_rows = 0
        self._kept: OrderedDict[Job, list[Row]] = OrderedDict()

    async def run(self, plan: Plan, deliver: Callable[[tuple[Any, ...], list[Row]], None]) -> None:
        """Hand each job's key and measurements to `deliver`. Cancelling this drops the jobs that have not begun."""
        own_trackers, missing = plugins.pack(plan.methods), []
        for key, job in plan.jobs():
            if job in self._kept:
                self._kept.move_to_end(job)
                deliver(key, self._kept[job])
            else:
                missing.append((key, job))

        async def work(jobs: Iterator[Keyed]) -> None:
            for key, job in jobs:
                deliver(key, await self._result(job, own_trackers))

        self._users += 1
        shared = iter(missing)
        tasks = [asyncio.create_task(work(shared)) for _ in range(self._count)]
        try:
            await asyncio.gather(*tasks)
        finally:
            for task in tasks:
                task.cancel()
            self._users -= 1
            if not self._users:
                self._end(self._pool)

    async def _result(self, job: Job, own_trackers: bytes) -> list[Row]:
        async with self._turns:
            if job in self._kept:  # another tab got there first
                return self._kept[job]
            pool = self._pool = self._pool or local_pool(self._count, NICENESS)
            try:
                running = asyncio.wrap_future(submit(pool, own_trackers, job))
                # Nobody may be left to hear how it ends. It is never cancelled, which would upset the pool.
                running.add_done_callback(lambda future: future.exception())
                rows = await asyncio.shield(running)
            except BrokenExecutor as error:
                self._end(pool)
                raise InputError("A worker process died, perhaps for lack of memory. Resume to try again.") from error
        if job not in self._kept:
            self._kept[job] = rows
            self._kept_rows += len(rows)
        while self._kept_rows > KEPT_ROWS:
            self._kept_rows -= len(self._kept.popitem(last=False)[1])
        return rows

    def _end(self, pool: Any) -> None:
        if pool is not None and pool is self._pool:
            self._pool = None
            pool.shutdown(wait=False, kill_workers=True)


WORKERS = SharedWorkers()
