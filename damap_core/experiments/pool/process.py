"""Inside a worker process: do the calls that come down one pipe, and answer up another.

Only the parent holds the other end of the first pipe. However the parent ends, the pipe closes and the worker follows,
on every operating system.
"""

import contextlib
import gc
import importlib
import os
import pickle
import signal
import socket
import sys
import threading
import traceback
from concurrent.futures import ThreadPoolExecutor
from io import BufferedReader
from typing import IO, Any, NoReturn

import cloudpickle
import numpy as np
import psutil

_MOST_CALLS = 64
_NICENESS = 10
_LARGE_BYTES = 2**20

Parts = list[Any]
"""Buffers of bytes."""


def dumps(value: object) -> Parts:
    """A pickle, and then its large arrays as they are. Copying those would double the memory and hold up all tabs."""
    large: Parts = []

    def stays_inside(buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes < _LARGE_BYTES:
            return True
        large.append(buffer.raw())
        return False

    return [cloudpickle.dumps(value, protocol=5, buffer_callback=stays_inside), *large]


def loads(parts: Parts) -> Any:
    return pickle.loads(parts[0], buffers=parts[1:])


def write(pipe: IO[bytes], number: int, parts: Parts) -> None:
    pipe.writelines([np.array([number, len(parts), *map(len, parts)], np.int64).tobytes(), *parts])
    pipe.flush()


def read(pipe: BufferedReader) -> tuple[int, Parts] | None:
    """What `write` wrote; None once the other end has closed."""

    def take(size: int) -> Any:
        part: Any = np.empty(size, np.uint8)
        if pipe.readinto(part) < size:
            raise EOFError
        return part

    try:
        number, count = take(16).view(np.int64).tolist()
        return number, [take(size) for size in take(8 * count).view(np.int64)]
    except EOFError:
        return None


def step_back() -> None:
    """Lower this process's priority. On Linux each thread has its own, and hands it to those that it starts."""
    process = psutil.Process()
    for thread in process.threads() if sys.platform == "linux" else ():
        os.setpriority(os.PRIO_PROCESS, thread.id, max(process.nice(), _NICENESS))
    process.nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", max(process.nice(), _NICENESS)))


def _answer(call: Parts) -> Parts:
    try:
        return dumps((loads(call)(), None))
    except BaseException as error:  # a user's tracker may even call sys.exit
        plain = error if isinstance(error, Exception) else RuntimeError(repr(error))
        plain.add_note(traceback.format_exc())
        try:
            loads(answer := dumps((None, plain)))
        except Exception:
            answer = dumps((None, RuntimeError(f"{type(error).__name__}: {error}")))
        return answer


def _serve(calls_fd: int, answers_fd: int) -> NoReturn:
    """Each call has a thread, so that a frame can be drawn while the next is tracked."""
    calls = os.fdopen(calls_fd, "rb")
    answers = os.fdopen(answers_fd, "wb")
    threads = ThreadPoolExecutor(_MOST_CALLS)
    writing = threading.Lock()

    def do(number: int, call: Parts) -> None:
        answer = _answer(call)
        with writing:
            write(answers, number, answer)

    try:
        write(answers, os.getpid(), [])
        while message := read(calls):
            threads.submit(do, *message)
            del message  # it may hold a whole file
    finally:
        os._exit(0)


def _fork_on_request(requests_fd: int) -> None:
    """A copy of this process starts in milliseconds, and shares the memory of the libraries."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    with socket.socket(fileno=requests_fd) as requests, contextlib.suppress(ConnectionError):
        while pipes := socket.recv_fds(requests, 1, 2)[1]:
            if os.fork() == 0:
                requests.close()
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                np.random.seed()  # noqa: NPY002 (or users' trackers would draw the same numbers in every worker)
                _serve(*pipes)
            for pipe in pipes:
                os.close(pipe)
        # The parent has gone. This also ends a worker that is too deep in compiled code to notice.
        os.killpg(os.getpid(), signal.SIGKILL)


def main(mode: str, module: str) -> None:
    # A user's tracker may print or read, which must not touch the pipes.
    calls_fd = os.dup(0)
    answers_fd = os.dup(1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr  # a worker ends by being killed, which would lose a buffer
    sys.setswitchinterval(0.001)
    if module:
        importlib.import_module(module).warm_up()
    gc.freeze()
    if mode == "fork":
        _fork_on_request(calls_fd)
    else:
        _serve(calls_fd, answers_fd)
