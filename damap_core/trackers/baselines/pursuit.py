"""What the baselines with paths share: a fit that starts afresh in every frame, from DA-MAP's own parts."""

from abc import abstractmethod

import numpy as np

from damap_core.model.dictionary import Dictionary, misfit, solve_gains
from damap_core.model.observation import Observation
from damap_core.model.options import Options
from damap_core.model.priors import Priors
from damap_core.model.system import System
from damap_core.trackers.base import Estimate, ObservingTracker
from damap_core.trackers.noise import SMALLEST_VARIANCE, spare_samples
from damap_core.trackers.paths.grid_update import gauss_newton
from damap_core.trackers.paths.identities import Identities
from damap_core.trackers.paths.search import LEAST_CELLS, PathSearch
from damap_core.trackers.paths.working_set import WorkingSet, room_for

RIGID_SAMPLES = 2.5
"""The complex degrees of freedom of a path with no VR."""
_FALSE_ALARMS = 0.02
"""About the share of pure-noise frames that give a path."""
_TOLERANCE = 1.5
"""A fit has settled when a step gains less than this many noise variances per path."""
_RETRIES = 3


class Pursuit(ObservingTracker):
    """Only the paths' ids carry over between frames, and they change no estimate."""

    most_paths = 24

    def __init__(self, system: System, priors: Priors | None = None, options: Options | None = None) -> None:
        super().__init__(system, priors, options)
        self._search = PathSearch(self._array)
        self._threshold = np.log(max(self._search.cells, LEAST_CELLS) / _FALSE_ALARMS)
        self._live = self._wholly_visible(self._array.nowhere)
        self._identities = Identities.fresh(self._array)
        self._futile = 0
        self._count_before: int | None = None

    @abstractmethod
    def _fit(self) -> int:
        """Fill `_live`, which starts empty, and return the iterations taken."""

    @abstractmethod
    def _peaks(self, residual: Observation) -> np.ndarray:
        """The geometries of new paths, strongest first."""

    def _track_observed(self, seen: Observation, elapsed_s: float) -> Estimate:
        self._seen = seen
        self._dynamics = self.priors.per_frame(elapsed_s)
        self._identities = self._identities.offering(self._live.id, self._live.geometry)
        self._live = self._wholly_visible(self._array.nowhere)
        self._dictionary = Dictionary(self._array, seen, self._live.geometry)
        self._noise = seen.energy / seen.samples
        self._futile = 0
        self._count_before = None
        iterations = self._fit()
        self._live, self._identities = self._named()
        return Estimate(self._channel(), self._noise, self._live.paths(self._array), iterations)

    def _grow(self) -> bool:
        """Add the residual's peaks as wholly visible paths, and say whether there were any."""
        count = len(self._live)
        # A search is futile if what it found was dropped again.
        self._futile += self._count_before is not None and count <= self._count_before
        self._count_before = None
        room = room_for(self.most_paths, self._seen.samples) - count
        if room <= 0 or self._futile >= _RETRIES:
            return False
        residual = self._seen.less(self._channel())
        geometry = self._peaks(residual)[:room]
        if not len(geometry):
            return False
        found = Dictionary(self._array, residual, geometry)
        born = self._wholly_visible(geometry)
        gain = solve_gains(*found.normal_equations(born.visibility))
        found, gain, _ = gauss_newton(found, gain, born.visibility, self._noise)
        self._count_before = count
        self._use(self._live.joined(born.but(geometry=found.geometry, gain=gain)))
        return True

    def _refine(self) -> float:
        """One Gauss-Newton step on all paths, and how much energy it explained."""
        live = self._live
        self._dictionary, gain, fall = gauss_newton(self._dictionary, live.gain, live.visibility, self._noise)
        self._live = live.but(geometry=self._dictionary.geometry, gain=gain)
        return fall

    def _project(self) -> None:
        """Least-squares gains and the noise that they leave, without the paths that the others can replace."""
        while True:
            live = self._live
            samples = self._seen.samples
            energy = self._seen.energy
            gram, correlation = self._dictionary.normal_equations(live.visibility)
            ridge = self._noise * samples / (4 * energy) + 1e-10 * gram.diagonal().real
            inverse = np.linalg.inv(gram + np.diag(ridge))
            self._live = live = live.but(gain=inverse @ correlation)
            left = max(misfit(energy, gram, correlation, live.gain), SMALLEST_VARIANCE * energy)
            self._noise = left / spare_samples(samples, RIGID_SAMPLES * len(live))
            worth = abs(live.gain) ** 2 / inverse.diagonal().real
            if not len(live) or worth.min() > self._threshold / 2 * self._noise:
                return
            self._use(live.without(worth.argmin()))

    def _settled(self, fall: float) -> bool:
        return self.options.stop_early and fall <= _TOLERANCE * len(self._live) * self._noise

    def _wholly_visible(self, geometry: np.ndarray) -> WorkingSet:
        count = len(geometry)
        ones = np.ones((len(geometry), self.system.antennas))
        return WorkingSet(np.zeros(count, int), geometry, np.zeros(count, complex), np.ones(count), ones, 0 * ones)

    def _use(self, live: WorkingSet) -> None:
        self._live = live
        self._dictionary = self._dictionary.moved(live.geometry)

    def _channel(self) -> np.ndarray:
        return self._dictionary.channel(self._live.gain, self._live.visibility)

    def _named(self) -> tuple[WorkingSet, Identities]:
        ids, identities = self._identities.assign(self._live.geometry, self._array, self._dynamics.travel_m)
        return self._live.but(id=ids), identities

    def _note(self, iteration: int, module: str) -> None:
        if self._recording:
            self._record(iteration, module, self._channel(), self._named()[0].paths(self._array))
