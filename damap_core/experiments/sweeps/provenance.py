"""Fingerprints of the code behind a row, so that a sweep never goes on with other code than it began with."""

import functools
import hashlib
from collections.abc import Iterable
from pathlib import Path

from damap_core.experiments import plugins

_ENGINE = ("model", "simulation", "trackers", "recordings", "io/reading", "experiments")
"""The folders whose code can change a row. Whole folders, so that a new or moved file cannot be overlooked."""


@functools.cache
def engine_fingerprint(root: Path = Path(__file__).parents[2]) -> str:
    sources: list[bytes] = []
    for folder in _ENGINE:
        if not (files := sorted((root / folder).rglob("*.py"), key=Path.as_posix)):
            raise FileNotFoundError(f"The engine's code is not in {root / folder}, so a change would go unnoticed.")
        files += sorted((root / folder).rglob("*.toml"))
        sources += map(Path.read_bytes, files)
    return _digest(sources)


def fingerprint(method: str) -> str:
    engine = engine_fingerprint()
    return _digest([engine.encode(), plugins.source_of(method)]) if plugins.is_own(method) else engine


def _digest(sources: Iterable[bytes]) -> str:
    # The letter keeps a spreadsheet from taking it for a number.
    return "c" + hashlib.sha256(b"".join(sources).replace(b"\r\n", b"\n")).hexdigest()[:10]
