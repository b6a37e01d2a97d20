"""Gains over time. A steady mover turns a gain by the same phase each frame; the evidence says how steadily."""

from typing import NamedTuple

import numpy as np

from damap_core.trackers.paths.hypotheses import faded, normalised

_UNPREDICTED = np.array([1.0, 0.3, 0.06, 0.01])
"""Hypotheses: the share of a gain's power that the gain one frame interval earlier does not predict."""
_BASE = np.log([0.85, 0.05, 0.05, 0.05])
_MEMORY = 0.85
_TURN_DOUBT = 1.3
"""The turn is estimated too, which adds to the doubt about last frame's gain."""
_CHANCE = 4
"""A gain this many noise variances from its prediction has changed."""
_LEAST_PULL = 0.3
_WEAK = 30
"""Only a path weaker than `_WEAK` noise variances needs its power averaged, by so much per frame."""


class Gains(NamedTuple):
    """What earlier frames say about each path's gain."""

    power: np.ndarray
    last: np.ndarray
    last_variance: np.ndarray
    steps: np.ndarray
    """Frame intervals since `last`."""
    turn: np.ndarray
    """The Doppler turn per frame interval, in radians."""
    turn_weight: np.ndarray
    """The size of the running mean of gain × conj(the gain before). Zero while no turn has been seen."""
    evidence: np.ndarray  # (paths, hypotheses)


def newborn_gains(gain: np.ndarray) -> Gains:
    zeros = np.zeros(len(gain))
    return Gains(abs(gain) ** 2, zeros + 0j, zeros, zeros + 1, zeros, zeros, np.zeros((len(gain), len(_UNPREDICTED))))


def _hypotheses(gains: Gains) -> tuple[np.ndarray, np.ndarray]:
    kept = np.where(gains.turn_weight[:, None] == 0, 0, (1 - _UNPREDICTED) ** gains.steps[:, None])
    mean = np.sqrt(kept) * (gains.last * np.exp(1j * gains.turn * gains.steps))[:, None]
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
    return mean, np.maximum(variance, (abs(observed - mean) ** 2 - _CHANCE * noise) / 2)


def expected_gains(gains: Gains) -> np.ndarray:
    """The mean before any frame is seen. It is near zero where the phase cannot be foreseen."""
    kept = normalised(gains.evidence + _BASE) @ np.sqrt(1 - _UNPREDICTED)
    return gains.last * np.where(gains.turn_weight == 0, 1, kept**gains.steps * np.exp(1j * gains.turn * gains.steps))


def predict_gains(gains: Gains, observed: np.ndarray, noise: np.ndarray, steps: float = 1.0) -> Gains:
    """Learn from this frame's gains, `observed` with the variance `noise`, for a frame `steps` intervals later."""
    mean, variance = gain_prior(gains, observed, noise)
    trust = variance / (variance + noise)
    gain = mean + trust * (observed - mean)
    doubt = trust * noise
    pull = _LEAST_PULL + (1 - _LEAST_PULL) * gains.power / (gains.power + _WEAK * noise)
    power = gains.power + pull * (abs(gain) ** 2 + doubt - gains.power)
    mismatch = _MEMORY * gains.turn_weight + gain * gains.last.conj() * np.exp(-1j * gains.turn * gains.steps)
    # Two frames at one instant show no turn.
    turn = gains.turn + np.angle(mismatch) / np.where(gains.steps > 0, gains.steps, np.inf)
    evidence = faded(_fit(gains, observed, noise))
    return Gains(power, gain, doubt, np.full(len(gain), float(steps)), turn, abs(mismatch), evidence)
