"""What every tracker takes and returns."""

import contextlib
import copy
import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from damap_core.errors import InputError
from damap_core.model.array import Array
from damap_core.model.observation import Observation, checked, observe
from damap_core.model.options import Options
from damap_core.model.paths import Paths, with_resolved_ranges
from damap_core.model.priors import Priors
from damap_core.model.system import System, lattice_of
from damap_core.model.user import User
from damap_core.trackers.completion import completed
from damap_core.trackers.fallback import why_unfiltered
from damap_core.trackers.noise import floor_of

_RESCALE_AT = 1e3
"""The scale stays put while frames are within this factor of it, so that their powers can be compared."""

ON_ITERATION: ContextVar[Callable[[int], object] | None] = ContextVar("on_iteration", default=None)


@dataclass(frozen=True, eq=False)
class Stage:
    """The state after one module of one iteration."""

    iteration: int
    """From 1; 0 is the start of the frame."""
    module: str
    channel: np.ndarray
    paths: Paths | None
    residual_power: float
    """Mean of |frame − channel|², over what was measured."""
    details: dict[str, np.ndarray] = field(default_factory=dict)
    """What the module computed on the way, free of the input's scale."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """One frame's result, at the input's scale."""

    channel: np.ndarray
    """The estimate Ĥ, (subcarriers, antennas)."""
    noise_variance: float
    """The noise power of one entry of the frame, as the method estimates it."""
    paths: Paths | None = None
    """None for a method without paths."""
    iterations: int = 1
    """How many the method ran on this frame."""
    expected_nmse_db: float | None = None
    """The method's own estimate of its NMSE, if it makes one."""
    path_share: float | None = None
    """The share of the channel's power that the paths explain, if the method also estimates the rest."""
    stages: tuple[Stage, ...] = ()
    """The state after each module of each iteration. Only `step(frame, record=True)` fills it."""
    withheld: str | None = None
    """Why `expected_nmse_db` is None, from a method that would otherwise give it, or why `channel` is the input."""
    user: User | None = None
    """Where the user is. None unless a path is credibly direct, and curved enough to tell its range."""


@dataclass(frozen=True, eq=False)
class Seen:
    """What `Tracker.observe` gets: (H + noise) @ combiner.T, where it was measured."""

    frame: np.ndarray
    """(subcarriers, outputs), divided by a constant that brings it near unit power. Zero where not measured."""
    combiner: np.ndarray | None
    """(outputs, antennas). None if the outputs are the antennas."""
    measured: np.ndarray | None
    """Boolean, of the frame's shape. None if all of it was measured."""
    elapsed_s: float
    """Since the last frame that the tracker got."""


def _seen(outputs: Observation, combiner: np.ndarray | None, elapsed_s: float) -> Seen:
    weighting = outputs.weighting
    if weighting.band is not None and weighting.band.ndim == 2:  # a passband's L has a column for each subcarrier
        weighting = replace(weighting, band=abs(weighting.band).sum(axis=0))
    measured = weighting.noise_map > 0
    return Seen(outputs.frame * measured, combiner, None if measured.all() else measured, elapsed_s)


def stage(
    seen: Observation, iteration: int, module: str, channel: np.ndarray, paths: Paths | None, **details: np.ndarray
) -> Stage:
    copies = {key: np.array(value) for key, value in details.items()}
    return Stage(iteration, module, channel, paths, seen.less(channel).energy / seen.samples, copies)


class Tracker(ABC):  # noqa: B024 (a subclass writes one of two methods)
    """Estimates a channel frame by frame. Get one from `make_tracker`, and call `step` with each frame in order.

    For a method of your own, subclass it and write either `track` or `observe`. If it has both, `track` is used.
    `step` checks the frame, keeps time and undoes the scale.
    """

    finds_paths: ClassVar[bool] = False
    """Whether its estimates have `paths`."""
    _preparing: Callable[[], contextlib.AbstractContextManager[None]] = contextlib.nullcontext

    def __init__(self, system: System, priors: Priors | None = None, options: Options | None = None) -> None:
        self.system = system
        self.priors = priors or Priors()
        self.options = options or Options()
        self._shape = (system.subcarriers, system.antennas)
        self._recorded: tuple[Observation, list[Stage]] | None = None
        # Mangled, so that a user's subclass is free to have a `_time_s` or `_last` of its own.
        self.__scale = 0.0
        self.__last = self.__nothing()
        self.__residual: np.ndarray | None = None
        self.__time_s: float | None = None
        self.__idle_s = 0.0
        """From the last frame that held anything to the last frame."""

    def track(self, frame: np.ndarray) -> Estimate:
        """What a subclass writes: estimate one frame, (subcarriers, antennas). Callers use `step` instead.

        The frame is finite, not all zero, and divided by a constant that brings it near unit power.
        What was not measured has been filled in, as by the method `wiener`.
        """
        raise NotImplementedError

    def observe(self, seen: Seen) -> Estimate:
        """What a subclass writes in place of `track`, to estimate the whole channel from the measurement itself."""
        raise NotImplementedError

    def step(
        self,
        frame: np.ndarray,
        *,
        record: bool = False,
        measured: np.ndarray | None = None,
        combiner: np.ndarray | None = None,
        time_s: float | None = None,
    ) -> Estimate:
        """Estimate the whole channel from one noisy frame, and keep what is useful for the next.

        `frame` is (subcarriers, antennas). Behind a `combiner` W of shape (outputs, antennas) it is
        (H + noise) @ W.T. `measured` is boolean and broadcasts to the frame: other entries are ignored.
        `time_s` is when the frame was taken, by default one frame interval after the last.
        A frame of zeros gives an empty estimate, and one with nothing measured gives the prediction.
        """
        with self._preparing():
            if self.__observes:
                frame, combiner = checked(self._shape, frame, copy.copy(combiner))
                seen = observe(frame.shape, frame, measured)
            else:
                seen = observe(self._shape, frame, measured, combiner)
        return self._step_observed(seen, time_s, record, combiner)

    def predict(self, ahead_s: float) -> Estimate:
        """The channel `ahead_s` seconds after the last frame. The tracker stays as it is."""
        ahead_s = _seconds("ahead_s", ahead_s)
        if ahead_s < 0:
            raise InputError(f"ahead_s is {ahead_s:g}, but must not be negative.")
        ahead_s += self.__idle_s
        if not self.__scale:
            return self.__nothing()
        forecast = self._forecast_in(ahead_s) if ahead_s else None
        held = replace(self.__last, expected_nmse_db=None, user=None) if ahead_s else self.__last
        return self.__rescaled(replace(forecast or held, iterations=0, stages=()))

    def _track_observed(self, seen: Observation, elapsed_s: float) -> Estimate:
        """A method that can weigh an observation itself replaces this. The others get a plain frame."""
        if seen.weighting.plain:
            return self.track(seen.frame)
        with self._preparing():
            noise = floor_of(seen)
            filled = completed(seen, noise, lattice_of(self.system))
        # Filled entries hold no noise, which would mislead the method's own figures.
        return replace(self.track(filled), noise_variance=noise, expected_nmse_db=None)

    def _forecast_in(self, ahead_s: float) -> Estimate | None:
        """The channel so long after the last frame that was tracked. None holds that frame's estimate."""
        return None

    def _step_observed(
        self, seen: Observation | None, time_s: float | None, record: bool, combiner: np.ndarray | None = None
    ) -> Estimate:
        """Only `observe` needs the `combiner`. For it, `seen` is of the outputs."""
        self.__advance(time_s)
        if seen is None:
            return self.predict(0.0)
        if (peak := float(abs(seen.frame.view(float)).max())) < 1e-300:
            return self.__nothing()
        if not self.__scale / _RESCALE_AT < peak < self.__scale * _RESCALE_AT:
            self.__scale = peak * math.sqrt(seen.of(seen.frame / peak).energy / seen.samples) or peak
        frame = seen.frame * (1 / self.__scale)
        seen = Observation(frame, seen.weighting.from_first_arrival(frame))
        stages = list[Stage]()
        elapsed_s = self.__idle_s
        self.__idle_s = 0.0
        self._recorded = (seen, stages) if record else None
        if self.__observes:
            estimate = self.observe(_seen(seen, combiner, elapsed_s))
        else:
            estimate = self._track_observed(seen, elapsed_s)
        if estimate.paths and isinstance(self, ObservingTracker):
            noise = estimate.noise_variance / seen.weighting.gain
            estimate = replace(estimate, paths=with_resolved_ranges(estimate.paths, self._array, noise))
        if type(self).__module__.startswith("damap_core.trackers."):  # a plugin's estimate is its own
            estimate = self.__no_worse(estimate, seen)
        self._recorded = None
        self.__last = replace(estimate, stages=())
        return self.__rescaled(replace(estimate, stages=(*stages, *estimate.stages) if record else ()))

    @property
    def __observes(self) -> bool:
        return type(self).track is Tracker.track and type(self).observe is not Tracker.observe

    @property
    def _recording(self) -> bool:
        return self._recorded is not None

    def _record(
        self, iteration: int, module: str, channel: np.ndarray, paths: Paths | None = None, **details: np.ndarray
    ) -> None:
        if self._recorded:
            seen, stages = self._recorded
            stages.append(stage(seen, iteration, module, channel.copy(), paths, **details))

    def __no_worse(self, estimate: Estimate, seen: Observation) -> Estimate:
        """`estimate`, with what was measured in place of its channel if that is likely to be better."""
        residual = seen.less(estimate.channel)
        reason = why_unfiltered(residual, seen, self.__residual, lattice_of(self.system))
        self.__residual = residual.frame
        if reason is None:
            return estimate
        channel = estimate.channel + seen.weighting.trusted(residual.frame)
        return replace(estimate, channel=channel, expected_nmse_db=None, path_share=None, withheld=reason, user=None)

    def __advance(self, time_s: float | None) -> None:
        elapsed_s = self.system.frame_interval_s
        if time_s is not None:
            time_s = _seconds("time_s", time_s)
            elapsed_s = elapsed_s if self.__time_s is None else time_s - self.__time_s
            if elapsed_s < 0:
                raise InputError(f"time_s is {time_s!r}, but the last frame was at {self.__time_s!r}: keep the order.")
            self.__time_s = time_s
        elif self.__time_s is not None:  # the clock starts with the first time stamp, whatever its origin
            self.__time_s += elapsed_s
        self.__idle_s += elapsed_s

    def __nothing(self) -> Estimate:
        paths = Paths.none(self._shape[1]) if self.finds_paths else None
        return Estimate(np.zeros(self._shape, complex), 0.0, paths, iterations=0)

    def __rescaled(self, estimate: Estimate) -> Estimate:
        scale = self.__scale

        def scaled(part: Any, **changes: Any) -> Any:
            paths = part.paths if part.paths is None else replace(part.paths, gain=part.paths.gain * scale)
            return replace(part, channel=part.channel * scale, paths=paths, **changes)

        stages = tuple(scaled(s, residual_power=s.residual_power * scale * scale) for s in estimate.stages)
        return scaled(estimate, noise_variance=float(estimate.noise_variance) * scale * scale, stages=stages)


class ObservingTracker(Tracker):
    """A method with the mask and the combiner in its likelihood."""

    finds_paths = True

    def __init__(self, system: System, priors: Priors | None = None, options: Options | None = None) -> None:
        super().__init__(system, priors, options)
        self._array = Array(system, self.options.wavefront)

    @abstractmethod
    def _track_observed(self, seen: Observation, elapsed_s: float) -> Estimate: ...

    def track(self, frame: np.ndarray) -> Estimate:
        return self._track_observed(Observation.plain(frame), self.system.frame_interval_s)


def step_observed(tracker: Tracker, seen: Observation | None, time_s: float | None, record: bool = False) -> Estimate:
    """As `Tracker.step`, for an observation whose weights no mask can express. It is not public."""
    return tracker._step_observed(seen, time_s, record)


def fit_observed(tracker: Tracker, seen: Observation) -> Estimate:
    """One observation through the method alone, without the clock and the scaling of `step`. It is not public."""
    return tracker._track_observed(seen, 0.0)


def around_preparation(tracker: Tracker, wrapper: Callable[[], contextlib.AbstractContextManager[None]]) -> None:
    """Have the tracker undo a combiner and fill in gaps within `wrapper()`, so that a clock can leave that out."""
    tracker._preparing = wrapper


@contextlib.contextmanager
def reporting_iterations(listener: Callable[[int], object]) -> Iterator[None]:
    """Meanwhile, a method that is slow enough to need a progress display tells `listener` of each iteration."""
    token = ON_ITERATION.set(listener)
    try:
        yield
    finally:
        ON_ITERATION.reset(token)


def _seconds(name: str, value: Any) -> float:
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} is {value!r}, but must be a finite number of seconds.")
    return float(value)
