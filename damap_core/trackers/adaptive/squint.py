"""Beam squint: across a long array and a wide band, each antenna hears a path at its own delay.

Real channels squint and the paper's model does not, so the evidence decides whether it is modelled. If it is, the
paths are fitted to the frame with their squint taken out, and only what they leave is matched with it.
"""

from collections.abc import Iterator

import numpy as np

from damap_core.model.array import Array
from damap_core.model.dictionary import Dictionary
from damap_core.model.observation import Observation
from damap_core.model.system import SPEED_OF_LIGHT

_SLIGHT_TURN = 0.2
"""In radians. Less squint than this does not mislead a fit that ignores it."""
_WIDEST_TURN = 20.0
"""In radians. Beyond it, rounding spoils the series."""


def matched_residual(dictionary: Dictionary, residual: Observation) -> np.ndarray:
    """What squint adds to each path's correlation with `residual`, and with its slope by the delay, as a channel.

    Without it, the fit would be led astray at antennas that hear a path a whole delay cell early or late.
    """
    array = dictionary.array
    slope = array.delay_slope / (array.delay_slope.std() or 1)
    bands = np.concatenate([dictionary.band, dictionary.band * slope])
    terms = _series(array, np.tile(dictionary.detour_m, (2, 1)), _SLIGHT_TURN)
    rows = sum(((bands * band).conj() @ residual.matched * lag for band, lag in terms), np.zeros((len(bands), 1)))
    return bands.T @ (rows / (residual.depth * np.tile(dictionary.company(), 2)[:, None]))


def is_wide(dictionary: Dictionary) -> bool:
    """Whether squint would mislead a fit that ignores it."""
    return any(True for _ in _series(dictionary.array, dictionary.detour_m, _SLIGHT_TURN))


def squint_of(
    array: Array, bands: np.ndarray, fields: np.ndarray, detour_m: np.ndarray, tolerance: float
) -> np.ndarray:
    """What squint adds to the channel of paths with these `fields`, to within that share of their amplitude."""
    terms = [(bands * band, fields * lag) for band, lag in _series(array, detour_m, tolerance)]
    over_band, over_array = map(np.concatenate, zip(*terms or [(0 * bands, fields)], strict=True))
    return over_band.T @ over_array


def squint_evidence(
    dictionary: Dictionary, fields: np.ndarray, residual: Observation, modelled: bool, tolerance: float
) -> float:
    """By how much less the paths leave with squint than without, given the `residual` of one of the two."""
    power = abs(fields) ** 2
    # Without squint, a path's delay takes up its mean detour.
    mean_m = np.vecdot(power, dictionary.detour_m) / (power.sum(axis=1) + 1e-30)
    squint = residual.of(
        squint_of(dictionary.array, dictionary.band, fields, dictionary.detour_m - mean_m[:, None], tolerance)
    )
    return 2 * float(np.vdot(squint.frame, residual.matched).real) + (squint.energy if modelled else -squint.energy)


def _series(array: Array, detour_m: np.ndarray, tolerance: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The Taylor series of exp(j·slope·detour/c) − 1. Each term is a factor over the band times one over the array."""
    longest_m = abs(detour_m).max(initial=0) + 1e-30
    turn = array.delay_slope * longest_m / SPEED_OF_LIGHT
    if abs(turn).max() > _WIDEST_TURN:
        return
    band = 1j * turn
    lag = unit = detour_m / longest_m
    order = 1
    while abs(band).max() > tolerance:
        yield band, lag
        order += 1
        band = band * (1j * turn / order)
        lag = lag * unit
