"""The paper's VR model: a support that is Markov along the array and in time, times Gauss-Markov power."""

import numpy as np
from scipy import fft

from damap_core.model.priors import Chain, Dynamics

WEAKEST_POWER = 0.05
"""β is clipped here, so that a visible antenna is never silent or negative."""


def sample_chain(chain: Chain, length: int, first: bool, rng: np.random.Generator) -> np.ndarray:
    """`length` states of `chain`, from `first` on, drawn a run at a time."""
    states = np.empty(length, bool)
    start, state = 0, first
    while start < length:
        leave = chain.p10 if state else chain.p01
        run = int(rng.geometric(max(leave, 1e-12)))
        states[start : start + run] = state
        start, state = start + run, not state
    return states


def ripple_correlation(lag: np.ndarray, length: float) -> np.ndarray:
    """Correlation of the power between antennas `lag` apart."""
    return np.exp(-0.5 * (lag / max(length, 1e-3)) ** 2)


class MarkovVisibility:
    """One path's u = α·β.

    The paper's product of two chains is not a distribution whose transitions are the stated ones. A pattern that
    slides to and fro along the array is: each frame is the array chain, and the slide is as long as makes each
    antenna change at the time chain's rates. Where the two chains disagree about κ, whole clusters or gaps flip to
    make up the rest.
    """

    def __init__(self, antennas: int, dynamics: Dynamics, correlation: float, rng: np.random.Generator) -> None:
        self._dynamics, self._rng, self._antennas = dynamics, rng, antennas
        array, time = dynamics.array, dynamics.time
        kappa, memory = array.stationary, 1 - array.p01 - array.p10
        self._slide, self._flip, kept = 0.0, time, 1 - time.p01 - time.p10
        if 0 < kappa < 1 and 0 < memory < 1 and kept > -1e-9:
            # A slide and a one-way flip, one after the other, that together are the time chain.
            rise, fall, kept = time.p01 / kappa, time.p10 / (1 - kappa), max(kept, 1e-12)
            self._slide = np.log(kept / (min(rise, fall) + kept)) / np.log(memory)
            flip = max(1 - kept - min(rise, fall), 0.0)
            self._flip = Chain(flip, 0.0) if rise > fall else Chain(0.0, flip)
        self._travelled = rng.random()
        for _ in range(20):  # a path is born where some antenna sees it
            self._support = sample_chain(array, antennas, rng.random() < kappa, rng)
            if self._support.any():
                break
        size = fft.next_fast_len(antennas + int(12 * correlation))
        lag = np.minimum(np.arange(size), size - np.arange(size))
        self._spectrum = np.sqrt(fft.rfft(ripple_correlation(lag, correlation)).real.clip(0))
        self._size = size
        self._ripple = self._draw_ripple()

    @property
    def visibility(self) -> np.ndarray:
        """(antennas,)"""
        power = np.maximum(1 + np.sqrt(self._dynamics.power_variance) * self._ripple, WEAKEST_POWER)
        return self._support * power

    def advance(self) -> None:
        """Move on by one frame."""
        shift, self._travelled = divmod(self._travelled + self._slide, 1)
        array, rng = self._dynamics.array, self._rng
        if entering := min(int(shift), self._antennas):
            direction = rng.choice([-1, 1])
            support, jump = self._support[::direction], array.after(shift - entering + 1)
            first = rng.random() < (1 - jump.p10 if support[-1] else jump.p01)
            self._support = np.r_[support[entering:], sample_chain(array, entering, first, rng)][::direction]
        run = np.r_[0, np.cumsum(self._support[1:] != self._support[:-1])]
        self._support ^= rng.random(run[-1] + 1)[run] < np.where(self._support, self._flip.p10, self._flip.p01)
        memory = self._dynamics.power_memory
        self._ripple = memory * self._ripple + np.sqrt(1 - memory**2) * self._draw_ripple()

    def _draw_ripple(self) -> np.ndarray:
        white = self._rng.standard_normal(self._size)
        return fft.irfft(fft.rfft(white) * self._spectrum, self._size)[: self._antennas]
