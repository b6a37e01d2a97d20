"""One method on a source's frames, and the scores of each estimate. The page, `track` and sweeps all use these."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from damap_core.errors import InputError
from damap_core.experiments import metrics, plugins
from damap_core.experiments.clock import busy_s
from damap_core.experiments.oracle import ORACLE, Oracle
from damap_core.experiments.sources import Source, SourceFrame
from damap_core.model.array import Array
from damap_core.model.paths import geometry_of
from damap_core.model.system import System
from damap_core.model.user import user_at
from damap_core.recordings.feed import Feed
from damap_core.simulation.scenario import Scenario
from damap_core.trackers.adaptive.births import MOST_PATHS
from damap_core.trackers.base import Estimate, around_preparation
from damap_core.trackers.paths.uncertainty import bound_of
from damap_core.trackers.registry import keywords_of, tracker_class


@dataclass(frozen=True, eq=False)
class Score:
    """Errors are ratios. A figure that needs a truth which the frame lacks is NaN."""

    estimate: Estimate
    seconds: float
    frame: SourceFrame
    source: Source
    system: System

    @cached_property
    def nmse(self) -> float:
        return self.nmse_of(self.estimate.channel)

    def nmse_of(self, channel: np.ndarray) -> float:
        """Of any guess at this frame's channel, such as a forecast."""
        return np.nan if self.frame.channel is None else metrics.nmse(*self._as_stored(channel))

    @property
    def beam_gain(self) -> float:
        if self.frame.channel is None:
            return np.nan
        pair = self._as_stored(self.estimate.channel)
        # A beam is formed on each subcarrier, also where the file holds taps.
        return metrics.beam_gain(*(np.fft.fft(pair, axis=1) if self.source.placement.taps else pair))

    @property
    def residual(self) -> float:
        """What the estimate leaves of the observed frame, relative to that frame."""
        examination = self.source.examination
        observed = self.frame.observed
        heard = self.estimate.channel if self.frame.combiner is None else self.estimate.channel @ self.frame.combiner.T
        rows = observed.any(axis=1, keepdims=True) | examination.zero_subcarriers_measured
        columns = observed.any(axis=0) | examination.zero_antennas_measured
        return metrics.nmse(heard * (rows & columns), observed)

    @cached_property
    def match(self) -> np.ndarray | None:
        """For each true path the index of its estimate, or −1. None unless both sides have paths."""
        if self.estimate.paths is None or self.frame.paths is None:
            return None
        return metrics.estimate_of_each(self.estimate.paths, self.frame.paths, self.system, self.frame.rays)

    @property
    def missed_paths(self) -> float:
        return np.nan if self.match is None else float(np.sum(self.match < 0))

    @cached_property
    def is_false(self) -> np.ndarray:
        """For each estimated path, whether it is known to stand for nothing. One that the method doubts is no claim."""
        found = self.estimate.paths
        if found is None or self.frame.paths is None:
            return np.zeros(len(found or ()), bool)
        claimed = found.probability >= 0.5
        claimed[metrics.match_paths(found, self.frame.rays or self.frame.paths, self.system)[0]] = False
        return claimed

    @property
    def false_paths(self) -> float:
        return np.nan if self.match is None else float(self.is_false.sum())

    @property
    def vr_nmse(self) -> float:
        if self.frame.paths is None:
            return np.nan
        return metrics.vr_nmse(self.estimate.paths, self.frame.paths, self.system, self.frame.rays)

    @property
    def user_error_m(self) -> float:
        """The distance from the estimated user to the true one. NaN unless there are both."""
        if self.estimate.user is None or self.frame.user_m is None:
            return np.nan
        return float(np.linalg.norm(self.estimate.user.position_m - self.frame.user_m))

    @cached_property
    def user_bound_m(self) -> float:
        """The Cramér-Rao bound on that distance's RMS, from one whole frame. NaN if the direct path is blocked."""
        truth = self.frame
        if truth.paths is None or truth.noise_variance is None or (direct := truth.paths.direct) is None:
            return np.nan
        array = Array(self.system)
        covariance = bound_of(truth.paths, array, truth.noise_variance)[direct]
        user = user_at(geometry_of(truth.paths, array)[direct], covariance, array)
        return float(np.sqrt(np.trace(user.covariance_m2)))

    def _as_stored(self, channel: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`channel` and the truth in the file's own terms, and only where the truth is known."""
        assert self.frame.channel is not None
        to_file = self.source.placement.to_file
        return to_file(channel * self.frame.known), to_file(self.frame.channel)


def path_limit_note(method: str, count: int | None) -> str:
    """A sentence if `count` paths are all that the method can hold, else nothing. A rich channel is no fault."""
    if method != "adaptive" or count is None or count < MOST_PATHS:
        return ""
    return f"The limit of {MOST_PATHS} paths was reached, so the channel may have more."


class Scorer:
    """Runs a tracker, or the oracle bound. `scenario` gives the system, the priors and the options.

    `keywords` replace those that a user's tracker was registered with.
    """

    def __init__(
        self,
        source: Source,
        scenario: Scenario,
        method: str,
        clock: Callable[[], float] = busy_s,
        keywords: dict[str, Any] | None = None,
    ) -> None:
        self.method = method
        self._source = source
        self._scenario = scenario
        self._clock = clock
        self._start_s = 0.0
        self._feed: Feed | None = None
        if method == ORACLE:
            self._oracle = Oracle(scenario)
            return
        keywords = keywords_of(method) | (keywords or {})
        with plugins.kept_from_exiting(f"The tracker {method}"):
            tracker = tracker_class(method)(scenario.system, scenario.priors, scenario.options, **keywords)
        if plugins.is_own(method):
            around_preparation(tracker, self._untimed)
        self._feed = Feed(tracker, source.examination)

    def step(self, frame: SourceFrame, record: bool = False) -> Score:
        self._start_s = self._clock()
        with plugins.kept_from_exiting(f"The tracker {self.method}"):
            estimate = self._estimate(frame, record)
        seconds = self._clock() - self._start_s
        # A user's tracker may return anything, and NumPy would broadcast a wrong shape into a plausible score.
        shape = self._scenario.subcarriers, self._scenario.antennas
        if np.shape(estimate.channel) != shape or not np.isfinite(estimate.channel).all():
            raise InputError(f"{self.method} must return a finite channel of shape {shape}, but did not.")
        size = 3 if self._scenario.rows > 1 else 2
        if (user := estimate.user) is not None:
            shapes = [np.shape(getattr(user, name, ())) for name in ("position_m", "covariance_m2")]
            if shapes != [(size,), (size, size)]:
                raise InputError(f"{self.method} must give a user {size} coordinates and their covariance, or no user.")
        return Score(estimate, seconds, frame, self._source, self._scenario)

    def predict(self, ahead_s: float) -> np.ndarray:
        """The channel so long after the last frame."""
        assert self._feed, "The oracle does not predict."
        return self._feed.predict(ahead_s)

    @contextlib.contextmanager
    def _untimed(self) -> Iterator[None]:
        paused_s = self._clock()
        yield
        self._start_s += self._clock() - paused_s

    def _estimate(self, frame: SourceFrame, record: bool) -> Estimate:
        if self._feed:
            return self._feed.step(frame.observed, frame.time_s, frame.combiner, record)
        if frame.simulated is None:
            raise InputError("The oracle bound needs a simulation. Leave it out for a channel file.")
        return Estimate(self._oracle.step(frame.simulated), frame.simulated.noise_variance)
