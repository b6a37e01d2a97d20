"""Channel estimation module: inverse-free variational Bayesian inference (IF-VBI, section IV-B)."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from damap_core.model.dictionary import misfit
from damap_core.trackers.noise import SMALLEST_VARIANCE


class Gamma(NamedTuple):
    """A prior on the precision ρ of a gain, for columns of unit norm and noise of unit variance."""

    shape: float
    rate: float

    def log_evidence(self, power: np.ndarray) -> np.ndarray:
        """ln ∫ CN(x; 0, 1/ρ)·Ga(ρ) dρ at |x|² = power, less ln π."""
        return np.log(self.shape / self.rate) - (self.shape + 1) * np.log1p(power / self.rate)

    def mean_precision(self, power: np.ndarray) -> np.ndarray:
        return (self.shape + 1) / (self.rate + power)


ACTIVE = Gamma(0.2, 20.0)
"""(a, b): a tail so heavy that any strength above the noise is plausible."""
INACTIVE = Gamma(200.0, 200.0)
"""(ā, b̄): an empty grid point holds no more than noise."""


class Gains(NamedTuple):
    """The posterior of IF-VBI."""

    mean: np.ndarray
    probability: np.ndarray
    """⟨s⟩"""
    noise_variance: float
    """1/⟨γ⟩"""
    strength: np.ndarray
    """Each path's energy over the noise variance."""
    misfit: float
    """‖y − F·mean‖²"""


def infer_support(power: np.ndarray, prior_log_odds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """⟨s⟩ and ⟨ρ⟩ given ⟨|x|²⟩.

    q(s, ρ) stays one factor. Split in two, each would hold the other where it started, whatever the data.
    """
    probability = expit(prior_log_odds + ACTIVE.log_evidence(power) - INACTIVE.log_evidence(power))
    inactive = INACTIVE.mean_precision(power)
    return probability, inactive + probability * (ACTIVE.mean_precision(power) - inactive)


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
    """q(x), q(s, ρ) and q(γ) for y = Fx + z, from FᴴF, Fᴴy and ‖y‖², starting at `gain`.

    The misfit is bounded with T = λ_max(FᴴF)·I around the last mean z, which makes q(x) diagonal:
    Σ = 1/(⟨γ⟩T + ⟨ρ⟩) and μ = ⟨γ⟩Σ(Fᴴ(y − Fz) + Tz). Each of the `rounds` takes `steps` of these.
    `samples` is MN less the degrees of freedom that other modules have fitted.
    """
    samples, least = max(samples, 1.0), SMALLEST_VARIANCE * energy
    if not len(gain):
        return Gains(gain, np.zeros(0), energy / samples, np.zeros(0), energy)
    norm = np.sqrt(gram.diagonal().real + 1e-30)
    gram, correlation, mean = gram / np.outer(norm, norm), correlation / norm, gain * norm
    bound = max(float(np.linalg.eigvalsh(gram)[-1]), 1.0)
    left = misfit(energy, gram, correlation, mean)
    noise, variance = max(left, least) / samples, np.full(len(gain), 1 / bound)
    for _ in range(rounds):
        probability, precision = infer_support(abs(mean) ** 2 / noise + variance, prior_log_odds)
        variance = 1 / (bound + precision)
        for _ in range(steps):
            mean = variance * (correlation - gram @ mean + bound * mean)
        left = misfit(energy, gram, correlation, mean)
        noise = (max(left, least) + noise * bound * variance.sum()) / samples
    return Gains(mean / norm, probability, noise, abs(mean) ** 2 / noise, left)
