"""Channel estimation module: inverse-free variational Bayesian inference (IF-VBI, section IV-B)."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from damap_core.model.dictionary import misfit
from damap_core.trackers.noise import SMALLEST_VARIANCE


class Gamma(NamedTuple):
    """A prior on the precision ρ of a grid point's matched-filter output, for unit columns and unit noise."""

    shape: float
    rate: float

    def log_evidence(self, power: np.ndarray) -> np.ndarray:
        """ln ∫ CN(r; 0, 1/ρ)·Ga(ρ) dρ at |r|² = power, less ln π."""
        return math.log(self.shape / self.rate) - (self.shape + 1) * np.log1p(power / self.rate)

    def mean_precision(self, power: np.ndarray) -> np.ndarray:
        return (self.shape + 1) / (self.rate + power)


ACTIVE = Gamma(0.2, 20.0)
"""(a, b): a tail so heavy that any strength above the noise is plausible.

An empty point's output is only noise: (ā, b̄) is the limit of a precision of exactly 1.
"""
_LEAST_SHARE = 1e-6
"""Of its output, an empty point keeps this much as its gain, so that its phase is not lost."""


class Gains(NamedTuple):
    """The posterior of IF-VBI."""

    mean: np.ndarray
    log_odds: np.ndarray
    """logit ⟨s⟩"""
    ridge: np.ndarray
    """⟨ρ⟩/⟨γ⟩ of the gains: how hard each one's prior pulls it to zero."""
    noise_variance: float
    """1/⟨γ⟩"""
    strength: np.ndarray
    """Each point's energy over the noise variance."""


def infer_support(power: np.ndarray, prior_log_odds: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """logit ⟨s⟩, and the share of a point's matched-filter output that is its own gain, given that output's power.

    q(x, s, ρ) of one point stays one factor. Split, each part would hold the others where they started, whatever the
    data and the prior.
    """
    log_odds = prior_log_odds + ACTIVE.log_evidence(power) + power
    return log_odds, expit(log_odds) * (1 - ACTIVE.mean_precision(power)) + _LEAST_SHARE


def inverse_free_step(mean: np.ndarray, unexplained: np.ndarray, bound: float, ridge: np.ndarray) -> np.ndarray:
    """The next mean of q(x), from the last one z and Fᴴ(y − Fz).

    The misfit is bounded with T·I around z, where T = `bound` ≥ λ_max(FᴴF). That makes q(x) diagonal:
    Σ = 1/(⟨γ⟩T + ⟨ρ⟩) and μ = ⟨γ⟩Σ(Fᴴ(y − Fz) + Tz).
    """
    return (unexplained + bound * mean) / (bound + ridge)


def if_vbi(
    gram: np.ndarray,
    correlation: np.ndarray,
    energy: float,
    samples: float,
    gain: np.ndarray,
    prior_log_odds: np.ndarray,
    rounds: int = 2,
    steps: int = 4,
) -> Gains:
    """q(s, ρ), q(x) and q(γ) in turn for y = Fx + z, from FᴴF, Fᴴy and ‖y‖², starting at `gain`.

    Each of the `rounds` takes so many `steps` of q(x). `samples` is MN less what other modules have fitted.
    """
    samples = max(samples, 1.0)
    least = SMALLEST_VARIANCE * energy
    if not len(gain):
        return Gains(gain, np.zeros(0), np.zeros(0), energy / samples, np.zeros(0))
    norm = np.sqrt(gram.diagonal().real + 1e-30)
    gram = gram / np.outer(norm, norm)
    correlation = correlation / norm
    mean = gain * norm
    bound = max(float(np.linalg.eigvalsh(gram)[-1]), 1.0)
    noise = max(misfit(energy, gram, correlation, mean), least) / samples
    for _ in range(rounds):
        log_odds, share = infer_support(abs(mean + correlation - gram @ mean) ** 2 / noise, prior_log_odds)
        ridge = np.maximum(1 / share - 1, 0)
        for _ in range(steps):
            mean = inverse_free_step(mean, correlation - gram @ mean, bound, ridge)
        noise = (
            max(misfit(energy, gram, correlation, mean), least) + noise * np.sum(bound / (bound + ridge))
        ) / samples
    return Gains(mean / norm, log_odds, ridge * norm**2, noise, abs(mean) ** 2 / noise)
