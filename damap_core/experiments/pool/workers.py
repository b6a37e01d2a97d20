"""Worker processes. Each does one job at a time, such as a run, so that it can be killed for that job."""

import asyncio
import contextlib
import functools
import itertools
import os
import queue
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import IO, Any, TypeVar

import psutil

from damap_core.errors import InputError
from damap_core.experiments.pool.process import Parts, dumps, loads, read, step_back, write

FORKS = sys.platform == "linux"
"""Elsewhere a process cannot be copied safely, and each worker imports the libraries itself."""
GRACE_S = 0.25
"""A worker that is no longer needed is killed unless it finishes within this time, and so can be used again."""
MOST_IDLE = 4
JOB_S = 60
JOB_BYTES = 3 * 2**30
_WORKER_BYTES = (60 if FORKS else 150) * 2**20
_ONE_THREAD = {f"{name}_THREADS": "1" for name in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM", "BLIS_NUM")}

Result = TypeVar("Result")


class WorkerDied(InputError):
    def __init__(self, message: str = "A worker process died, perhaps for lack of memory.") -> None:
        super().__init__(message)


class Worker:
    """Calls may be made at once: they wait until the process has started. One in the `background` has low priority."""

    def __init__(self, background: bool = False) -> None:
        self.jobs = 0
        """How many have acquired it."""
        self.process: psutil.Process | None = None
        self.on_death: list[Callable[[], object]] = []
        """Called from another thread. Emptied when the last job ends."""
        self.unanswered: dict[int, Future[Any]] = {}
        self.alive = True
        self._numbers = itertools.count()
        self._calls: queue.SimpleQueue[tuple[int, Callable[[], Any]] | None] = queue.SimpleQueue()
        self._lock = threading.Lock()
        _living.add(self)
        threading.Thread(target=self._listen, daemon=True).start()
        if background:
            self.submit(step_back)

    def submit(self, job: Callable[[], Result]) -> Future[Result]:
        """Start `job` in the process. Only killing the worker stops it."""
        future: Future[Result] = Future()
        future.set_running_or_notify_cancel()
        with self._lock:
            if self.alive:
                self.unanswered[number := next(self._numbers)] = future
                self._calls.put((number, job))
            else:
                future.set_exception(WorkerDied())
        return future

    async def call(self, job: Callable[[], Result]) -> Result:
        return await asyncio.wrap_future(self.submit(job))

    def kill(self) -> None:
        with self._lock:
            self.alive = False
        self._calls.put(None)
        if self.process:
            with contextlib.suppress(psutil.Error):
                self.process.kill()
        _forget(self)

    def release(self, last: Callable[[], object] | None = None) -> None:
        """The end of an `acquire`. `last` frees what the job has left in the process."""
        self.jobs -= 1
        if last:
            self.submit(last)
        if not self.jobs:
            self.on_death = []
            under_way = list(self.unanswered.values())
            timer = threading.Timer(GRACE_S, self._settle, [under_way])
            timer.daemon = True
            timer.start()

    def _settle(self, under_way: list[Future[Any]]) -> None:
        with _acquiring:
            if not self.jobs and (len(_idle()) > MOST_IDLE or not all(call.done() for call in under_way)):
                self.kill()

    def _listen(self) -> None:
        child = None
        try:
            calls, answers, child = _fork(self) if FORKS else _spawn()
            threading.Thread(target=self._speak, args=(calls,), daemon=True).start()
            with answers, contextlib.suppress(OSError, psutil.Error):
                if hello := read(answers):
                    self.process = psutil.Process(hello[0])
                while message := read(answers):
                    self._resolve(*message)
                    del message  # it may hold a whole file
        except WorkerDied:
            pass  # it was killed before it had started
        finally:
            self.kill()
            while self.unanswered:
                self.unanswered.popitem()[1].set_exception(WorkerDied())
            for tell in self.on_death:
                with contextlib.suppress(RuntimeError):  # its event loop has closed
                    tell()
            if child:
                child.wait()

    def _resolve(self, number: int, answer: Parts) -> None:
        try:
            result, error = loads(answer)
        except Exception as fault:
            result = None
            error = fault
        if future := self.unanswered.pop(number, None):
            future.set_exception(error) if error else future.set_result(result)

    def _speak(self, calls: IO[bytes]) -> None:
        with contextlib.suppress(OSError), calls:
            while call := self._calls.get():
                try:
                    data = dumps(call[1])
                except Exception as error:
                    if future := self.unanswered.pop(call[0], None):
                        future.set_exception(error)
                else:
                    write(calls, call[0], data)
                call = None
                data = []  # either may hold a whole file


_living: set[Worker] = set()
_workers: list[Worker] = []
"""Those that `acquire` hands out."""
_acquiring = threading.Lock()
_forking = threading.Lock()
_warm_module = ""
_template: tuple[subprocess.Popen[bytes], socket.socket] | None = None


def core_count() -> int:
    """The cores that this process may use, within a container's quota."""
    import loky

    return int(loky.cpu_count())


def start(module: str) -> Future[int]:
    """Have a worker ready before it is needed. Each first calls `warm_up()` of `module`. Done once one has."""
    global _warm_module
    _warm_module = module
    with _acquiring:
        _add_spare()
        return _workers[-1].submit(os.getpid)


def acquire() -> Worker:
    """A worker for one job, to be released afterwards. Only once they fill a third of the memory do jobs share one."""
    with _acquiring:
        _add_spare()
        worker = min(_idle() or _workers, key=lambda worker: (worker.jobs, not worker.process))
        worker.jobs += 1
        _add_spare()
        return worker


async def in_worker(job: Callable[[], Result], seconds: float = JOB_S, most_bytes: int = JOB_BYTES) -> Result:
    """The result of `job`, which may hang, crash or fill memory, as reading a file can. Then it is an InputError.

    The job and its result travel by pickle. Cancelling this stops the job.
    """
    worker = acquire()
    try:
        await worker.call(os.getpid)
        running = asyncio.wrap_future(worker.submit(job))
        deadline = time.monotonic() + seconds
        running.add_done_callback(lambda future: future.exception())  # nobody else asks how a killed job ended
        while not (await asyncio.wait([running], timeout=0.05))[0]:
            with contextlib.suppress(psutil.Error):
                too_large = worker.process is not None and worker.process.memory_info().rss > most_bytes
                if too_large or time.monotonic() > deadline:
                    worker.kill()
                    excess = f"{most_bytes / 2**30:.2g} GB of memory" if too_large else f"{seconds:g} s"
                    raise InputError(f"It took more than {excess}, which is all that the page allows.")
        return running.result()
    finally:
        worker.release()


def _idle() -> list[Worker]:
    free = (worker for worker in _workers if worker.alive and not worker.jobs)
    return [worker for worker in free if not (worker.process and worker.unanswered)]


def _add_spare() -> None:
    _workers[:] = [worker for worker in _workers if worker.alive]
    if not _idle() and len(_workers) < _most_workers():
        _workers.append(Worker())


@functools.cache
def _most_workers() -> int:
    return max(int(psutil.virtual_memory().total) // 3 // _WORKER_BYTES, 2)


def _python(mode: str, **streams: Any) -> subprocess.Popen[bytes]:
    """In a process group of its own, since Ctrl-C is this process's to handle."""
    code = f"import sys; sys.path += {list(map(str, sys.path))!r}\n"
    code += f"from damap_core.experiments.pool.process import main; main({mode!r}, {_warm_module!r})"
    flag = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
    apart: dict[str, Any] = {"creationflags": flag} if os.name == "nt" else {"process_group": 0}
    # With -P, a user's random.py in the working folder cannot stand in for a library.
    return subprocess.Popen([sys.executable, "-P", "-c", code], env=os.environ | _ONE_THREAD, **apart, **streams)


def _spawn() -> tuple[Any, Any, subprocess.Popen[bytes] | None]:
    child = _python("serve", stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    return child.stdin, child.stdout, child


def _forget(worker: Worker) -> None:
    """The template ends with the last worker, so that the next sweep starts in the folder and environment of then."""
    global _template
    with _forking:
        _living.discard(worker)
        if _template and not _living:
            process, requests = _template
            _template = None
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            requests.close()
            process.wait()


def _fork(worker: Worker) -> tuple[Any, Any, subprocess.Popen[bytes] | None]:
    """This process has threads and sockets, so the copies are made of a template process, which has neither."""
    global _template
    with _forking:
        if not worker.alive:
            raise WorkerDied
        if _template is None or _template[0].poll() is not None:
            ours, theirs = socket.socketpair()
            with theirs:
                _template = _python("fork", stdin=theirs, stdout=subprocess.DEVNULL), ours
        (their_calls, calls) = os.pipe()
        (answers, their_answers) = os.pipe()
        with contextlib.suppress(OSError):  # the pipes then close, as a dead worker's do
            socket.send_fds(_template[1], [b"+"], [their_calls, their_answers])
        os.close(their_calls)
        os.close(their_answers)
    return os.fdopen(calls, "wb"), os.fdopen(answers, "rb"), None
