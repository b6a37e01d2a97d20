"""Beam squint: across a long array and a wide band, each antenna hears a path at its own delay."""

from typing import NamedTuple

import numpy as np

from damap_core.model.dictionary import Dictionary
from damap_core.model.observation import Observation
from damap_core.model.system import SPEED_OF_LIGHT

_MOST_TERMS = 24
_NEGLIGIBLE = 0.1
"""The series ends at a term with less energy than this, in noise variances."""
_LIKELY, _SUREST = 1.0, 50.0
"""The log-odds from which squint is modelled, and the most that are carried to the next frame."""


class Squint(NamedTuple):
    """Real channels squint and the paper's model does not, so the frames decide whether to model it."""

    log_odds: float = 0.0
    """From earlier frames."""
    evidence: float = 0.0
    """From this one."""

    @property
    def likely(self) -> bool:
        return self.log_odds + self.evidence > _LIKELY

    def correction(self, dictionary: Dictionary, fields: np.ndarray, noise_variance: float) -> np.ndarray | float:
        """What squint adds to the paths' channel, or zero where it is absent or lost in the noise."""
        if not self.likely or not len(fields):
            return 0.0
        slope, lag = dictionary.array.delay_slope, dictionary.detour_m / SPEED_OF_LIGHT
        band, array = dictionary.band, fields
        total: np.ndarray | float = 0.0
        for order in range(1, _MOST_TERMS):  # the Taylor series of exp(j·slope·lag)
            band, array = band * (1j * slope * 1e-9 / order), array * (lag * 1e9)
            if np.vecdot(band, band).real @ np.vecdot(array, array).real < _NEGLIGIBLE * noise_variance:
                break
            total = total + band.T @ array
        return total

    def weighed(self, dictionary: Dictionary, fields: np.ndarray, left: Observation, noise_variance: float) -> "Squint":
        """With this frame's evidence, from what the paths have `left` of it when squint is ignored."""
        power, lag, weighting = abs(fields) ** 2, dictionary.detour_m / SPEED_OF_LIGHT, left.weighting
        # A path's delay already takes up the mean lag.
        array = fields * (lag - np.vecdot(power, lag)[:, None] / (power.sum(axis=1, keepdims=True) + 1e-30))
        band = 1j * dictionary.band * dictionary.array.delay_slope
        energy = np.sum(weighting.band_gram(band) * (array.conj() @ weighting.along_array(array).mT)).real
        match = np.vdot(array, band.conj() @ left.matched).real
        return self._replace(evidence=float(2 * match - energy) / noise_variance)

    def carried(self) -> "Squint":
        return Squint(float(np.clip(self.log_odds + self.evidence, -_SUREST, _SUREST)))
