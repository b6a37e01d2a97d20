"""What the baselines with paths share: a fit that starts afresh in every frame, from DA-MAP's own parts."""

import copy
from abc import abstractmethod

import numpy as np

from damap_core.model.dictionary import Dictionary, misfit, solve_gains
from damap_core.model.options import Options
from damap_core.model.priors import Priors
from damap_core.model.responses import Responses
from damap_core.model.system import System
from damap_core.trackers.base import Estimate, Tracker
from damap_core.trackers.damap.grid_update import gauss_newton
from damap_core.trackers.noise import SMALLEST_VARIANCE
from damap_core.trackers.search import PathSearch
from damap_core.trackers.upkeep import Identities
from damap_core.trackers.working_set import WorkingSet

_FALSE_ALARMS = 0.02
"""About the share of pure-noise frames that give a path."""
_TOLERANCE = 1.5
"""A fit has settled when a step gains less than this many noise variances per path."""
_RETRIES = 3


class Pursuit(Tracker):
    """Only the paths' ids carry over between frames, and they change no estimate."""

    finds_paths = True
    most_paths = 24

    def __init__(self, system: System, priors: Priors | None = None, options: Options | None = None) -> None:
        super().__init__(system, priors, options)
        self._dynamics = self.priors.per_frame(system.frame_interval_s)
        self._responses = Responses(system, self.options.wavefront)
        self._search = PathSearch(system, self._responses)
        self._threshold = np.log(max(self._search.cells, 1000) / _FALSE_ALARMS)
        self._live = self._wholly_visible(np.zeros((0, 3)))
        self._identities = Identities(self._responses, self._dynamics.travel_m)
        self._futile = 0
        self._count_before: int | None = None

    @abstractmethod
    def _fit(self) -> int:
        """Fill `_live`, which starts empty, and return the iterations taken."""

    @abstractmethod
    def _peaks(self, residual: np.ndarray) -> np.ndarray:
        """The geometries of new paths, strongest first."""

    def track(self, frame: np.ndarray) -> Estimate:
        self._energy = np.vdot(frame, frame).real
        self._identities.offer(self._live.id, self._live.geometry)
        self._live = self._wholly_visible(np.zeros((0, 3)))
        self._dictionary = Dictionary(self._responses, frame, self._live.geometry)
        self._noise, self._futile, self._count_before = self._energy / frame.size, 0, None
        iterations = self._fit()
        self._live.id = self._identities.assign(self._live.geometry)
        return Estimate(self._channel(), self._noise, self._live.paths(), iterations)

    def _grow(self) -> bool:
        """Add the residual's peaks as wholly visible paths, and say whether there were any."""
        frame, count = self._dictionary.frame, len(self._live)
        # A search is futile if what it found was dropped again.
        self._futile += self._count_before is not None and count <= self._count_before
        self._count_before, room = None, min(self.most_paths, frame.size // 8 + 1) - count
        if room <= 0 or self._futile >= _RETRIES:
            return False
        residual = frame - self._channel()
        geometry = self._peaks(residual)[:room]
        if not len(geometry):
            return False
        found, born = Dictionary(self._responses, residual, geometry), self._wholly_visible(geometry)
        gain = solve_gains(*found.normal_equations(born.visibility))
        found, born.gain, _ = gauss_newton(found, gain, born.visibility, self._noise)
        born.geometry, self._count_before = found.geometry, count
        self._use(self._live.joined(born))
        return True

    def _refine(self) -> float:
        """One Gauss-Newton step on all paths, and how much energy it explained."""
        live = self._live
        self._dictionary, live.gain, fall = gauss_newton(self._dictionary, live.gain, live.visibility, self._noise)
        live.geometry = self._dictionary.geometry
        return fall

    def _project(self) -> None:
        """Least-squares gains and the noise that they leave, without the paths that the others can replace."""
        while True:
            live, samples = self._live, self._dictionary.frame.size
            gram, correlation = self._dictionary.normal_equations(live.visibility)
            ridge = self._noise * samples / (4 * self._energy) + 1e-10 * gram.diagonal().real
            inverse = np.linalg.inv(gram + np.diag(ridge))
            live.gain = inverse @ correlation
            left = max(misfit(self._energy, gram, correlation, live.gain), SMALLEST_VARIANCE * self._energy)
            self._noise = left / max(samples - 2.5 * len(live), samples / 4)
            worth = abs(live.gain) ** 2 / inverse.diagonal().real
            if not len(live) or worth.min() > self._threshold / 2 * self._noise:
                return
            self._use(live.take(np.arange(len(live)) != worth.argmin()))

    def _settled(self, fall: float) -> bool:
        return self.options.stop_early and fall <= _TOLERANCE * len(self._live) * self._noise

    def _wholly_visible(self, geometry: np.ndarray) -> WorkingSet:
        count, ones = len(geometry), np.ones((len(geometry), self.system.antennas))
        return WorkingSet(np.zeros(count, int), geometry, np.zeros(count, complex), np.ones(count), ones, 0 * ones)

    def _use(self, live: WorkingSet) -> None:
        self._live, self._dictionary = live, self._dictionary.moved(live.geometry)

    def _channel(self) -> np.ndarray:
        return self._dictionary.channel(self._live.gain, self._live.visibility)

    def _note(self, iteration: int, module: str) -> None:
        if self._recording:
            self._live.id = copy.deepcopy(self._identities).assign(self._live.geometry)  # a record uses up no id
            self._record(iteration, module, self._channel(), self._live.paths())
