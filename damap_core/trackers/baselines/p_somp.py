"""Polar-domain simultaneous orthogonal matching pursuit (Cui and Dai, IEEE Trans. Commun. 70(4), 2022)."""

import numpy as np

from damap_core.model.array import Array
from damap_core.model.observation import Observation
from damap_core.model.options import Options
from damap_core.model.priors import Priors
from damap_core.model.system import System
from damap_core.model.weighting import Weighting
from damap_core.trackers.base import Estimate, Tracker
from damap_core.trackers.completion import completed
from damap_core.trackers.noise import floor_of
from damap_core.trackers.paths.search import LEAST_CELLS, PathSearch

_PROPOSALS = 3
"""The polar grid is searched in so many of the residual's strongest patterns over the band, not on every subcarrier."""
_MOST_ATOMS = 64


class PolarSomp(Tracker):
    """P-SOMP: picks spherical waves from the polar grid, the same for all subcarriers, each with its own gains.

    It knows neither delays nor VRs. The paper gives it the number of paths; here it stops at the noise.
    """

    def __init__(self, system: System, priors: Priors | None = None, options: Options | None = None) -> None:
        super().__init__(system, priors, options)
        self._array = Array(system, self.options.wavefront)
        self._search = PathSearch(self._array)

    def track(self, frame: np.ndarray) -> Estimate:
        return self._track_observed(Observation.plain(frame), 0.0)

    def _track_observed(self, seen: Observation, elapsed_s: float) -> Estimate:
        weighting = seen.weighting
        if weighting.term is not None:  # the subcarriers have no dictionary in common
            return super()._track_observed(seen, elapsed_s)
        noise = floor_of(seen)
        heard = weighting.whitened_bands(seen.frame.T).T
        rows = len(heard)
        # An atom must stand out of the grid's noise peaks, and bring more channel than the noise that it fits.
        chance = np.log(max(self._search.cells / self.system.subcarriers, LEAST_CELLS))
        least = noise * max(rows + 2 * np.sqrt(rows * chance) + chance, 2 * rows)

        atoms = np.zeros((0, self.system.antennas), complex)
        """Orthonormal under the antennas' weighting."""
        estimate = 0 * heard
        while len(atoms) < min(_MOST_ATOMS, seen.samples / rows / 2):
            residual = weighting.along_array(heard - estimate)[0]
            waves = self._array.steering(self._proposals(residual))
            waves -= (weighting.along_array(waves)[0] @ atoms.conj().T) @ atoms
            waves /= np.sqrt(np.vecdot(waves, weighting.along_array(waves)[0]).real + 1e-9)[:, None]
            gains = residual @ waves.conj().T
            energy = np.sum(abs(gains) ** 2, axis=0)
            best = int(energy.argmax())
            if energy[best] < least:
                break
            atoms = np.vstack([atoms, waves[best]])
            estimate = estimate + np.outer(gains[:, best], waves[best])
        if weighting.band is not None:
            over_band = Observation(seen.frame, Weighting(weighting.shape, weighting.band))
            estimate = completed(over_band.of(over_band.weighting.unwhitened(estimate)), noise, self._array.lattice)
        return Estimate(estimate, noise, iterations=max(len(atoms), 1))

    def _proposals(self, residual: np.ndarray) -> np.ndarray:
        if len(residual) <= residual.shape[1]:
            patterns = np.linalg.eigh(residual @ residual.conj().T)[1][:, -_PROPOSALS:].conj().T @ residual
        else:
            patterns = np.linalg.eigh(residual.T @ residual.conj())[1][:, -_PROPOSALS:].T
        return np.array([self._search.along(pattern, 0.0) for pattern in patterns])
