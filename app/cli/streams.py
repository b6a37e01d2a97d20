"""Standard output and error that may be closed, full, or read by nobody."""

import contextlib
import errno
import io
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any


class OutputLostError(Exception):
    """Standard output takes no more. Not an OSError, which argparse would swallow and a writer blame on its file."""


class Stream:
    """After a failed write it keeps the `error` and discards the rest. A `vital` one also stops the command."""

    def __init__(self, file: Any, vital: bool) -> None:
        self._file = file
        self._vital = vital
        self.error: OSError | None = None
        if isinstance(file, io.TextIOWrapper):
            file.reconfigure(errors="backslashreplace")  # a legacy code page has no Greek letters

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)

    @property
    def unread(self) -> bool:
        """Whether the reader, such as `head`, has seen enough. Windows reports that as EINVAL."""
        return self.error is not None and self.error.errno in (errno.EPIPE, errno.EINVAL)

    def write(self, text: str) -> int:
        self._attempt(lambda: self._file.write(text))
        return len(text)

    def flush(self) -> None:
        self._attempt(self._file.flush)

    def _attempt(self, action: Callable[[], object]) -> None:
        try:
            action()
        except OSError as error:
            self.error = error
            # Python would complain again when it flushes at exit.
            with contextlib.suppress(OSError), Path(os.devnull).open("wb") as nowhere:
                os.dup2(nowhere.fileno(), self._file.fileno())
            if self._vital:
                raise OutputLostError from error


@contextlib.contextmanager
def guarded_streams() -> Iterator[tuple[Stream, Stream]]:
    """Losing standard error costs only messages, so the work goes on."""
    with contextlib.ExitStack() as stack:
        files = [file or stack.enter_context(Path(os.devnull).open("w")) for file in (sys.stdout, sys.stderr)]
        output = Stream(files[0], vital=True)
        messages = Stream(files[1], vital=False)
        with contextlib.redirect_stdout(output), contextlib.redirect_stderr(messages):
            yield output, messages
