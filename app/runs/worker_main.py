"""Inside a worker process: do the calls that come down one pipe, and answer up another.

Only the server holds the other end of the first pipe. However the server ends, the pipe closes and the worker follows,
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
from typing import IO, NoReturn

import cloudpickle
import psutil

_MOST_CALLS, _NICENESS = 64, 10


def write(pipe: IO[bytes], number: int, data: bytes) -> None:
    pipe.write(number.to_bytes(8, "little") + len(data).to_bytes(8, "little"))
    pipe.write(data)
    pipe.flush()


def read(pipe: IO[bytes]) -> tuple[int, bytes] | None:
    """What `write` wrote; None once the other end has closed."""
    head = pipe.read(16)
    size = int.from_bytes(head[8:], "little")
    data = pipe.read(size)
    return (int.from_bytes(head[:8], "little"), data) if len(head) == 16 and len(data) == size else None


def step_back() -> None:
    """Lower this process's priority. On Linux each thread has its own, and hands it to those that it starts."""
    process = psutil.Process()
    for thread in process.threads() if sys.platform == "linux" else ():
        os.setpriority(os.PRIO_PROCESS, thread.id, max(process.nice(), _NICENESS))
    process.nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", max(process.nice(), _NICENESS)))


def _answer(call: bytes) -> bytes:
    try:
        return cloudpickle.dumps((pickle.loads(call)(), None))
    except BaseException as error:  # a user's tracker may even call sys.exit
        plain = error if isinstance(error, Exception) else RuntimeError(repr(error))
        plain.add_note(traceback.format_exc())
        try:
            pickle.loads(answer := cloudpickle.dumps((None, plain)))
        except Exception:
            answer = pickle.dumps((None, RuntimeError(f"{type(error).__name__}: {error}")))
        return answer


def _serve(calls_fd: int, answers_fd: int) -> NoReturn:
    """Each call has a thread, so that a frame can be drawn while the next is tracked."""
    calls, answers = os.fdopen(calls_fd, "rb"), os.fdopen(answers_fd, "wb")
    threads, writing = ThreadPoolExecutor(_MOST_CALLS), threading.Lock()

    def do(number: int, call: bytes) -> None:
        answer = _answer(call)
        with writing:
            write(answers, number, answer)

    try:
        write(answers, os.getpid(), b"")
        while message := read(calls):
            threads.submit(do, *message)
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
                _serve(*pipes)
            for pipe in pipes:
                os.close(pipe)
        # The server has gone. This also ends a worker that is too deep in compiled code to notice.
        os.killpg(os.getpid(), signal.SIGKILL)


def main(mode: str, module: str) -> None:
    # A user's tracker may print or read, which must not touch the pipes.
    calls_fd, answers_fd = os.dup(0), os.dup(1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.setswitchinterval(0.001)
    importlib.import_module("damap_app.runs.hosted")  # and with it the engine, once for all copies
    if module:
        importlib.import_module(module).warm_up()
    gc.freeze()
    if mode == "fork":
        _fork_on_request(calls_fd)
    else:
        _serve(calls_fd, answers_fd)
