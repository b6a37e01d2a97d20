"""Gains over frames. A steady mover turns a gain by the same phase each frame; the evidence says how steadily."""

from typing import NamedTuple

import numpy as np

from damap_core.trackers.adaptive.hypotheses import faded

_UNPREDICTED = np.array([1.0, 0.3, 0.06, 0.01])
"""Hypotheses: the share of a gain's power that last frame's gain does not predict."""
_BASE = np.log([0.85, 0.05, 0.05, 0.05])
_MEMORY = 0.75
_TURN_DOUBT = 1.3
"""The turn is estimated too, which adds to the doubt about last frame's gain."""


class Gains(NamedTuple):
    """What earlier frames say about each path's gain."""

    power: np.ndarray
    last: np.ndarray
    last_variance: np.ndarray
    turn: np.ndarray
    """The running mean of gain × conj(the gain before), whose phase is the Doppler turn."""
    evidence: np.ndarray  # (paths, hypotheses)


def newborn_gains(gain: np.ndarray) -> Gains:
    zeros = np.zeros(len(gain))
    return Gains(abs(gain) ** 2, zeros + 0j, zeros, zeros + 0j, np.zeros((len(gain), len(_UNPREDICTED))))


def _hypotheses(gains: Gains) -> tuple[np.ndarray, np.ndarray]:
    kept = np.where(gains.turn[:, None] == 0, 0, 1 - _UNPREDICTED)
    mean = np.sqrt(kept) * (gains.last * np.exp(1j * np.angle(gains.turn)))[:, None]
    return mean, (1 - kept) * gains.power[:, None] + kept * _TURN_DOUBT * gains.last_variance[:, None] + 1e-30


def _fit(gains: Gains, observed: np.ndarray, noise: np.ndarray) -> np.ndarray:
    mean, variance = _hypotheses(gains)
    total = variance + noise[:, None]
    return gains.evidence - abs(observed[:, None] - mean) ** 2 / total - np.log(total)


def gain_prior(gains: Gains, observed: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mean and variance under the hypothesis that best accounts for this frame's `observed` gain."""
    best = (np.arange(len(observed)), np.argmax(_fit(gains, observed, noise) + _BASE, axis=1))
    mean, variance = (moment[best] for moment in _hypotheses(gains))
    # A path that has grown far beyond its prior is believed, not shrunk.
    return mean, np.maximum(variance, (abs(observed - mean) ** 2 - 4 * noise) / 2)


def predict_gains(gains: Gains, observed: np.ndarray, noise: np.ndarray) -> Gains:
    """Learn from this frame's gains, `observed` with the variance `noise`."""
    mean, variance = gain_prior(gains, observed, noise)
    trust = variance / (variance + noise)
    gain, doubt = mean + trust * (observed - mean), trust * noise
    pull = 0.3 + 0.7 * gains.power / (gains.power + 30 * noise)  # only a weak path's power needs averaging
    power = gains.power + pull * (abs(gain) ** 2 + doubt - gains.power)
    turn = _MEMORY * gains.turn + gain * gains.last.conj()
    return Gains(power, gain, doubt, turn, faded(_fit(gains, observed, noise)))
