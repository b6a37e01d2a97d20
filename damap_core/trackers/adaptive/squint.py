"""Beam squint: across a long array and a wide band, each antenna hears a path at its own delay."""

import numpy as np

from damap_core.model.dictionary import COS, INVERSE_RANGE, Dictionary
from damap_core.model.system import SPEED_OF_LIGHT

_MOST_TERMS = 24
_SUREST = 50.0


class Squint:
    """Real channels squint and the paper's model does not, so the frames decide whether to model it."""

    def __init__(self) -> None:
        self._log_odds = self._evidence = 0.0

    def correction(self, dictionary: Dictionary, fields: np.ndarray, noise_variance: float) -> np.ndarray | float:
        """What squint adds to the paths' channel, or zero where it is absent or lost in the noise."""
        if self._log_odds + self._evidence <= 1 or not len(fields):
            return 0.0
        slope, lag = dictionary.responses.delay_slope, _lag_s(dictionary)
        band, array = dictionary.band, fields
        total: np.ndarray | float = 0.0
        for order in range(1, _MOST_TERMS):  # the Taylor series of exp(j·slope·lag)
            band, array = band * (1j * slope * 1e-9 / order), array * (lag * 1e9)
            if np.vecdot(band, band).real @ np.vecdot(array, array).real < 0.1 * noise_variance:
                break
            total = total + band.T @ array
        return total

    def weigh(self, dictionary: Dictionary, fields: np.ndarray, unsquinted: np.ndarray, noise_variance: float) -> None:
        """Revise this frame's evidence from what the paths leave of it when squint is ignored."""
        power, lag = abs(fields) ** 2, _lag_s(dictionary)
        # A path's delay already takes up the mean lag.
        array = fields * (lag - np.vecdot(power, lag)[:, None] / (power.sum(axis=1, keepdims=True) + 1e-30))
        band = 1j * dictionary.band * dictionary.responses.delay_slope
        energy = np.sum((band.conj() @ band.T) * (array.conj() @ array.T)).real
        self._evidence = float(2 * np.vdot(array, band.conj() @ unsquinted).real - energy) / noise_variance

    def next_frame(self) -> None:
        self._log_odds, self._evidence = float(np.clip(self._log_odds + self._evidence, -_SUREST, _SUREST)), 0.0


def _lag_s(dictionary: Dictionary) -> np.ndarray:
    geometry = dictionary.geometry
    return dictionary.responses.detour_m(geometry[:, COS], geometry[:, INVERSE_RANGE]) / SPEED_OF_LIGHT
