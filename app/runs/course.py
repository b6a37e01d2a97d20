"""What a run's worker and the server both know of it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from damap_app.runs.record import Brief, Record
from damap_app.runs.spectra import Spectra
from damap_core import Scenario
from damap_core.experiments.oracle import why_no_oracle
from damap_core.experiments.sources import Playback

HISTORY = 120
_FLIGHT_S = 4e-7
"""Covers the longest way through a simulated scene."""

Kept = TypeVar("Kept", Brief, Record)


def round_radius(least: float) -> float:
    """The smallest round number that is at least `least`, for the radius of a map."""
    unit = 10.0 ** np.floor(np.log10(least))
    return float(unit * next(step for step in (1, 1.2, 1.6, 2, 3, 4, 6, 8, 10) if step * unit >= least))


class Course(Generic[Kept]):
    """A run's settings and how far it has come: what its worker and the server both know."""

    def __init__(self, scenario: Scenario, methods: Sequence[str], recording: Playback | None = None) -> None:
        self.scenario = scenario
        self.methods = tuple(methods)
        self.recording = recording
        self.history: tuple[Kept, ...] = ()
        self.opening: tuple[dict[str, float], ...] = ()
        """The first frames' errors by method, which outlast the history, to compare the next run with."""
        self.slow = scenario.support_search == "full"
        """Whether a frame takes long enough to need a display of its progress."""

    @cached_property
    def spectra(self) -> Spectra:
        latest_s = self.scenario.delay_spread_s + self.scenario.timing_jitter_s + _FLIGHT_S
        return Spectra(self.scenario, np.inf if self.recording else latest_s)

    @property
    def count(self) -> int:
        """Frames so far."""
        return self.history[-1].index + 1 if self.history else 0

    @property
    def finished(self) -> bool:
        """A simulation never is."""
        return self.recording is not None and self.count >= len(self.recording)

    @property
    def knows_channel(self) -> bool:
        return self.recording is None or self.recording.truth is not None

    @property
    def has_bound(self) -> bool:
        """Whether there is an oracle to compare with."""
        return self.recording is None and not why_no_oracle(self.scenario)

    @property
    def has_clusters(self) -> bool:
        """Whether the true paths are the standard's clusters, which cannot be edited, and are not all shown."""
        return self.recording is None and self.scenario.channel_model != "paper"

    def until(self, index: int) -> tuple[Kept, ...]:
        """At most HISTORY frames, up to and with frame `index`, or the oldest frame if `index` has left the history."""
        history = self.history
        return history[: max(index - history[0].index, 0) + 1][-HISTORY:]

    def _add(self, frame: Kept, keep_from: int) -> None:
        if frame.index < HISTORY:
            self.opening = (*self.opening, frame.errors_db)
        history = (*self.history, frame)
        self.history = history[max(min(keep_from, frame.index) - history[0].index, 0) :]

    def truncate(self, count: int) -> None:
        """Keep only what a view of the first `count` frames needs."""
        self.history = self.until(count - 1)
        self.opening = self.opening[:count]
