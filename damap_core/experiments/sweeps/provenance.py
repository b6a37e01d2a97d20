"""Fingerprints of the code behind a row, so that a sweep never goes on with other code than it began with."""

import functools
import hashlib
from collections.abc import Iterable
from pathlib import Path

from damap_core.experiments import plugins

_ENGINE = ("model/*.py", "simulation/*.py", "trackers/**/*.py", "recordings/*.py")
_MEASUREMENT = (
    *(f"experiments/{name}.py" for name in ("feeds", "metrics", "oracle", "recording", "tracking", "trials")),
    *(f"io/{name}.py" for name in ("channel", "placement", "playback")),
)


@functools.cache
def engine_fingerprint() -> str:
    root = Path(__file__).parents[1]
    files = (path for pattern in _ENGINE + _MEASUREMENT for path in sorted(root.glob(pattern), key=Path.as_posix))
    return _digest(path.read_bytes() for path in files)


def fingerprint(method: str) -> str:
    engine = engine_fingerprint()
    return _digest([engine.encode(), plugins.source_of(method)]) if plugins.is_own(method) else engine


def _digest(sources: Iterable[bytes]) -> str:
    # The letter keeps a spreadsheet from taking it for a number.
    return "c" + hashlib.sha256(b"".join(sources).replace(b"\r\n", b"\n")).hexdigest()[:10]
