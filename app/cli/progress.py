"""Progress over frames, on standard error."""

import sys
from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")
QUIET_S = 2.0
"""A run that ends sooner shows no bar."""


def with_progress(frames: Iterable[T], count: int, unit: str = "frame") -> Iterable[T]:
    interval_s = 0.2 if sys.stderr.isatty() else QUIET_S  # a log file keeps every update
    return tqdm(frames, total=count, unit=unit, delay=QUIET_S, mininterval=interval_s, leave=False)
