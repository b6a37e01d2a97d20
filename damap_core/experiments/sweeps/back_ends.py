"""Running a sweep's jobs on this machine's workers or on a Dask cluster."""

import contextlib
import functools
import logging
import pickle
import warnings
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError, Future
from typing import Any

from damap_core.errors import InputError
from damap_core.experiments.pool.batch import Batch, completed
from damap_core.experiments.pool.workers import WorkerDied
from damap_core.experiments.sweeps.provenance import engine_fingerprint
from damap_core.experiments.sweeps.swept_file import SweptFile
from damap_core.experiments.sweeps.trials import Job, Row, run_job

Keyed = tuple[tuple[Any, ...], Job]
Finished = tuple[tuple[Any, ...], list[Row]]
_CLUSTER_QUEUE = 4096


def run_locally(jobs: Iterator[Keyed], own_trackers: bytes, workers: int) -> Generator[Finished, None, None]:
    """Results as they finish."""

    def start(job: Job) -> Future[list[Row]]:
        return batch.submit(functools.partial(run_job, job, own_trackers), job.method)

    with contextlib.closing(Batch()) as batch:
        try:
            yield from completed(start, jobs, workers)
        except WorkerDied as error:
            raise InputError(f"{error} If memory is short, use fewer --jobs.") from error


def run_on_cluster(jobs: Iterator[Keyed], own_trackers: bytes, scheduler: str) -> Generator[Finished, None, None]:
    """Results as they finish. The scheduler itself moves a killed worker's jobs to another."""
    try:
        import distributed
    except ImportError as error:
        raise InputError('A scheduler needs Dask. In the project\'s folder, run: pip install ".[cluster]"') from error
    try:
        client = distributed.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"There is no Dask scheduler at {scheduler}: {str(error).rstrip('.')}.") from error
    code = engine_fingerprint()
    shipped = dict[SweptFile | None, Any]({None: None})

    def start(job: Job) -> Future[list[Row]]:
        if job.recording not in shipped:
            # Once, and as a task: the scheduler can then make it again if the worker that holds it dies.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                shipped[job.recording] = client.submit(pickle.loads, pickle.dumps(job.recording), pure=False)
        return executor.submit(_run_remotely, job._replace(recording=None), shipped[job.recording], own_trackers, code)

    with _quiet_dask(), client:
        try:
            executor = client.get_executor(pure=False)
            client.wait_for_workers(1, timeout=60)
            yield from completed(start, jobs, _CLUSTER_QUEUE)
        except distributed.KilledWorker as error:
            raise InputError("Dask workers keep dying on one job. Give each of them more memory.") from error
        except Exception as error:
            if client.status != "running" or isinstance(error, CancelledError | distributed.comm.CommClosedError):
                raise InputError(
                    f"The Dask scheduler at {scheduler} was lost. Start it again and repeat this: "
                    "the rows that were saved are not computed again."
                ) from error
            if isinstance(error, TimeoutError):
                raise InputError(
                    f"The Dask scheduler at {scheduler} has no workers. Start one with `dask worker`."
                ) from error
            raise


@contextlib.contextmanager
def _quiet_dask() -> Iterator[None]:
    """Dask logs a traceback for each connection that breaks, which one message says better."""
    loggers = [logging.getLogger(f"distributed.{part}") for part in ("client", "batched", "core", "comm")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def _run_remotely(job: Job, recording: SweptFile | None, own_trackers: bytes, code: str) -> list[Row]:
    if code != engine_fingerprint():
        raise InputError("A Dask worker has another version of damap_core. Install the same one on every machine.")
    _limit_threads()
    return run_job(job._replace(recording=recording), own_trackers)


@functools.cache
def _limit_threads() -> None:
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)
