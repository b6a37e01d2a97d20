"""Running jobs in local processes or on a Dask cluster, behind one executor interface."""

import contextlib
import functools
import itertools
import logging
import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from typing import Any

from damap_core.errors import InputError
from damap_core.experiments.sweeps.provenance import engine_fingerprint
from damap_core.experiments.sweeps.swept_file import Recording
from damap_core.experiments.sweeps.trials import Job, Row, run_job

Keyed = tuple[tuple[Any, ...], Job]
Finished = tuple[tuple[Any, ...], list[Row]]
_ONE_THREAD = {
    f"{library}_THREADS": "1" for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM", "BLIS_NUM")
}
_RESTARTS = 3
_CLUSTER_QUEUE = 4096


def core_count() -> int:
    """The cores that this process may use, within a container's quota."""
    import loky

    return int(loky.cpu_count())


def local_pool(workers: int, niceness: int = 0) -> Any:
    """An executor of fresh processes with one BLAS thread each. End it with `shutdown(kill_workers=True)`."""
    import loky

    return loky.ProcessPoolExecutor(
        workers, initializer=_start_worker, initargs=(os.getpid(), niceness), env=_ONE_THREAD
    )


def submit(pool: Any, own_trackers: bytes, job: Job) -> Future[list[Row]]:
    """Start a job in a local pool."""
    if not hasattr(signal, "pthread_sigmask"):
        return pool.submit(run_job, job, own_trackers)
    # The first job starts the processes. They inherit this mask, so Ctrl-C cannot hit them while they import.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        return pool.submit(run_job, job, own_trackers)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def run_locally(jobs: Iterator[Keyed], own_trackers: bytes, workers: int) -> Generator[Finished, None, None]:
    """Results as they finish. If a worker is killed, the jobs under way start again in new processes."""
    unfinished: dict[tuple[Any, ...], Job] = {}
    for restarts in itertools.count():
        pool, left = local_pool(workers), set(unfinished)
        try:
            queue = itertools.chain(list(unfinished.items()), jobs)
            yield from _completed(functools.partial(submit, pool, own_trackers), queue, 2 * workers, unfinished)
            return
        except BrokenExecutor as error:
            if restarts >= _RESTARTS and left & set(unfinished):
                names = ", ".join(sorted({job.method for job in unfinished.values()}))
                raise InputError(
                    f"Worker processes keep dying while running {names}. If memory is short, use fewer --jobs."
                ) from error
        finally:
            pool.shutdown(kill_workers=True)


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
    code, shipped = engine_fingerprint(), dict[Recording | None, Any]({None: None})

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
            yield from _completed(start, jobs, _CLUSTER_QUEUE, {})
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


def _completed(
    start: Callable[[Job], Future[list[Row]]], jobs: Iterator[Keyed], most: int, unfinished: dict[Any, Job]
) -> Generator[Finished, None, None]:
    """Keep `most` jobs under way. `unfinished` always holds those taken from `jobs` and not yet yielded."""
    running: dict[Future[list[Row]], tuple[Any, ...]] = {}
    while True:
        for key, job in itertools.islice(jobs, most - len(running)):
            unfinished[key] = job
            running[start(job)] = key
        if not running:
            return
        # The timeout lets Ctrl-C through on Windows.
        done = wait(running, timeout=0.5, return_when=FIRST_COMPLETED).done
        for future in sorted(done, key=lambda future: future.cancelled() or future.exception() is not None):
            key, rows = running.pop(future), future.result()
            del unfinished[key]
            yield key, rows


def _start_worker(parent: int, niceness: int) -> None:
    # Ctrl-C reaches the whole process group, and is the parent's to handle.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with contextlib.suppress(AttributeError, OSError):
        os.nice(niceness)
    end_with(parent)


def end_with(parent: int) -> None:
    """End this process when the one with the id `parent` has ended, even if that was killed."""
    import psutil

    def follow() -> None:
        # Not os.getppid, which on Windows goes on naming a parent that is gone.
        with contextlib.suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=follow, daemon=True).start()


def _run_remotely(job: Job, recording: Recording | None, own_trackers: bytes, code: str) -> list[Row]:
    if code != engine_fingerprint():
        raise InputError("A Dask worker has another version of damap_core. Install the same one on every machine.")
    _limit_threads()
    return run_job(job._replace(recording=recording), own_trackers)


@functools.cache
def _limit_threads() -> None:
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)
