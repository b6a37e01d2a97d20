"""The few low-priority processes that all tabs' comparisons share, and what they have already computed."""

import asyncio
from collections import OrderedDict
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from damap_app.components.context import default_methods
from damap_app.pages.compare.request import Request
from damap_core import InputError, Scenario
from damap_core.experiments import plugins
from damap_core.experiments.pool.batch import Batch
from damap_core.experiments.pool.workers import WorkerDied, core_count
from damap_core.experiments.sweeps.back_ends import Keyed
from damap_core.experiments.sweeps.plan import Plan
from damap_core.experiments.sweeps.trials import Job, Row, run_job

MOST_WORKERS = 4
KEPT_ROWS = 30_000


class SharedWorkers:
    """Tabs take turns job by job. The processes exist only while some tab waits for them."""

    def __init__(self, workers: int | None = None) -> None:
        self._count = workers or min(core_count(), MOST_WORKERS)
        self._batch = Batch(background=True)
        self._turns = asyncio.Semaphore(self._count)
        self._users = self._kept_rows = 0
        self._kept: OrderedDict[Job, list[Row]] = OrderedDict()

    async def run(self, plan: Plan, deliver: Callable[[tuple[Any, ...], list[Row]], None]) -> None:
        """Hand each job's key and measurements to `deliver`. Cancelling this ends its jobs."""
        own_trackers = plugins.pack(plan.methods)
        missing = []
        for key, job in plan.jobs():
            if (name := _without_frames(job)) in self._kept:
                self._kept.move_to_end(name)
                deliver(key, self._kept[name])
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
                self._batch.close()

    def forget(self, digests: Collection[str]) -> None:
        """Drop what was measured on these recordings."""
        for job in [job for job in self._kept if job.recording and job.recording.digest in digests]:
            self._kept_rows -= len(self._kept.pop(job))

    async def _result(self, job: Job, own_trackers: bytes) -> list[Row]:
        name = _without_frames(job)
        async with self._turns:
            if name in self._kept:  # another tab got there first
                return self._kept[name]
            try:
                rows = await asyncio.wrap_future(self._batch.submit(partial(run_job, job, own_trackers)))
            except WorkerDied as error:
                raise InputError(f"{error} Resume to try again.") from error
        if name not in self._kept and not plugins.is_own(job.method):  # the files that it loads may change
            self._kept[name] = rows
            self._kept_rows += len(rows)
        while self._kept_rows > KEPT_ROWS:
            self._kept_rows -= len(self._kept.popitem(last=False)[1])
        return rows


def _without_frames(job: Job) -> Job:
    """An equal job that keeps no file in memory."""
    nothing: Any = None
    return job._replace(recording=job.recording and replace(job.recording, channel=nothing))


WORKERS = SharedWorkers()


async def prepare_opening() -> None:
    """Compute what the page opens with, so that no tab has to wait for it."""
    await WORKERS.run(Request.quick(Scenario(), default_methods()).plan, lambda key, rows: None)
