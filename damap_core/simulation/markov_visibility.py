"""The paper's VR model: a support that is Markov along the array and in time, times Gauss-Markov power."""

import functools
import math

import numpy as np
from scipy import fft

from damap_core.model.priors import Chain, Dynamics
from damap_core.simulation.supports import Cells, Runs

WEAKEST_POWER = 0.05
"""β is clipped here, so that a visible antenna is never silent or negative."""
UNCORRELATED = 0.25
"""In antennas. Up to this correlation length, neighbours are alike by less than 0.001."""


def ripple_correlation(lag: np.ndarray, length: float) -> np.ndarray:
    """Correlation of the power between antennas `lag` apart."""
    return np.exp(-0.5 * (lag / max(length, 1e-3)) ** 2)


@functools.lru_cache(maxsize=4)
def ripple_modes(width: int, length: float, weakest: float = 1e-12) -> np.ndarray:
    """B, (width, modes), with B·Bᵀ the correlation along a side, less the modes under `weakest` of the strongest."""
    # Nyström's method: the correlation is so smooth that three points per length give its modes.
    knots = np.linspace(0, width - 1, min(width, math.ceil(3 * width / max(length, 1)) + 8))
    power, vectors = np.linalg.eigh(ripple_correlation(knots[:, None] - knots, length))
    # An eigenvector's sign is the linear algebra library's whim, and must not reach a seeded channel.
    vectors *= np.where(vectors[0] < 0, -1, 1)
    seen = power > power[-1] * weakest
    return ripple_correlation(np.arange(width)[:, None] - knots, length) @ (vectors[:, seen] / np.sqrt(power[seen]))


class MarkovVisibility:
    """One path's u = α·β, on sites in the shape `sides`: a line or a panel.

    The paper's product of two chains is not a distribution whose transitions are the stated ones. A pattern that
    slides along the array is, `steady` or not: each frame is the array chain, and the slide is as long as makes each
    antenna change at the time chain's rates. Where the two chains disagree about κ, whole clusters or gaps flip to
    make up the rest.
    """

    def __init__(
        self,
        sides: tuple[int, ...],
        dynamics: Dynamics,
        correlation: float,
        rng: np.random.Generator,
        steady: bool = False,
    ) -> None:
        self._steady = steady
        self._dynamics = dynamics
        self._rng = rng
        self._sides = sides
        self._correlation = correlation
        array = dynamics.array
        time = dynamics.time
        kappa = array.stationary
        memory = 1 - array.p01 - array.p10
        self._slide = 0.0
        self._flip = time
        kept = 1 - time.p01 - time.p10
        if 0 < kappa < 1 and 0 < memory < 1 and kept > -1e-9:
            # A slide and a one-way flip, one after the other, that together are the time chain.
            rise = time.p01 / kappa
            fall = time.p10 / (1 - kappa)
            kept = max(kept, 1e-12)
            self._slide = np.log(kept / (min(rise, fall) + kept)) / np.log(memory)
            flip = max(1 - kept - min(rise, fall), 0.0)
            self._flip = Chain(flip, 0.0) if rise > fall else Chain(0.0, flip)
        travelled = rng.random()
        for _ in range(20):  # a path is born where some antenna sees it
            self._support = Runs(sides[0], array, travelled, rng) if len(sides) == 1 else Cells(sides, array, rng)
            if self._support.visible.any():
                break
        self._ripple = self._draw_ripple()

    @property
    def visibility(self) -> np.ndarray:
        """(sites,)"""
        power = np.maximum(1 + np.sqrt(self._dynamics.power_variance) * self._ripple, WEAKEST_POWER)
        return self._support.visible * power

    def advance(self) -> None:
        """Move on by one frame."""
        support = self._support
        support.slide(self._slide, self._steady)
        patch = support.patch
        chance = np.where(support.visible, self._flip.p10, self._flip.p01)
        support.visible ^= self._rng.random(patch.max() + 1)[patch] < chance
        memory = self._dynamics.power_memory
        self._ripple = memory * self._ripple + np.sqrt(1 - memory**2) * self._draw_ripple()

    def _draw_ripple(self) -> np.ndarray:
        length = self._correlation
        white = self._rng.standard_normal
        if len(self._sides) == 1:
            size, spectrum = _line_filter(self._sides[0], length)
            return fft.irfft(fft.rfft(white(size)) * spectrum, size)[: self._sides[0]]
        if length <= UNCORRELATED:
            return white(math.prod(self._sides))
        # The FFT's padding would be squared on a panel.
        upward, across = (ripple_modes(side, length) for side in self._sides)
        return (upward @ white((upward.shape[1], across.shape[1])) @ across.T).ravel()


@functools.lru_cache(maxsize=4)
def _line_filter(sites: int, length: float) -> tuple[int, np.ndarray]:
    """An FFT size at which the line's ends are unrelated, and the spectrum that gives white noise its correlation."""
    size = fft.next_fast_len(sites + int(12 * length))
    lag = np.minimum(np.arange(size), size - np.arange(size))
    return size, np.sqrt(fft.rfft(ripple_correlation(lag, length)).real.clip(0))
