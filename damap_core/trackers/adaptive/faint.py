"""Waves too faint for any one frame. They stay put, and turn steadily, so several frames together show them.

A running mean of the residual's power over delay and direction suggests places. At each, the last frames are tested
against a wave of several strengths, Doppler turns and steadinesses, and the posterior mean is taken.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
from scipy import fft

from damap_core.model.array import Array, phasor
from damap_core.model.observation import Observation
from damap_core.model.values import Value

_OVERSAMPLING = 2
_MEMORY, _MOST_FRAMES = 0.88, 12
_MOST_STORED = 2**24
"""Samples of history, so that very large frames keep fewer of them."""
_PLACES, _CELLS_PER_PLACE = 32, 8
_STRENGTHS, _STEADINESS = (1.2, 3.5, 10.0), (0.0, 0.9, 0.99)
"""Hypotheses: a wave's energy in noise variances, and its correlation from frame to frame once its turn is known."""
_COMPANY, _SOLITARY = 0.5, 0.2
"""So many faint waves are expected for each weak one that is known, with the second number known in any case."""


@dataclass(frozen=True, eq=False)
class Faint(Value):
    history: tuple[np.ndarray, ...] = ()
    """Recent residuals in unit noise, (oversampled delays, polarisations, *sides), the newest first."""
    ages: tuple[float, ...] = ()
    """Theirs, in frame intervals."""
    power: np.ndarray | float = 0.0
    found: float = 0.0
    offset_s: float = 0.0
    """By how much the receiver's timing has moved since the first frame. The history keeps that frame's timing."""

    def later(self, steps: float, shift_s: float) -> "Faint":
        return self.but(ages=tuple(round(age + steps, 2) for age in self.ages), offset_s=self.offset_s + shift_s)

    def shrink(self, residual: Observation, noise: float, array: Array, weak: float) -> tuple[np.ndarray, "Faint"]:
        """The faint waves' channel, and what to remember. The tracker holds so many `weak` paths."""
        lattice, timing = array.lattice, array.delay(np.array([self.offset_s]))
        newest = residual.weighting.delay_rows(residual.frame * timing.conj().T, _OVERSAMPLING)
        newest = newest.reshape(len(newest), -1, *lattice.sides) / np.float32(np.sqrt(noise * lattice.sites))
        frames = min(_MOST_FRAMES, max(2, _MOST_STORED // newest.size))
        history, ages = (newest, *self.history)[:frames], (0.0, *self.ages)[:frames]
        spectrum = fft.fftn(newest, [_OVERSAMPLING * side for side in lattice.sides])
        power = _MEMORY * self.power + (spectrum.real**2 + spectrum.imag**2).sum(axis=1)
        places = _peaks(power)
        turns = places.T / power.shape
        waves = phasor(2 * np.pi * turns[:, 1:] @ np.indices(lattice.sides).reshape(-1, lattice.sites))
        rows = np.array([frame[places[0]] for frame in history]).reshape(len(history), len(turns), -1, lattice.sites)
        odds, gains = _tested(np.vecdot(waves[:, None].astype(np.complex64), rows).transpose(1, 2, 0), ages)
        odds *= _COMPANY * (_SOLITARY + weak + self.found) / residual.samples
        probability = odds / (1 + odds)
        gains = probability[:, None] * gains * np.sqrt(noise / residual.depth / lattice.sites)
        bands = phasor(-2 * np.pi * np.outer(turns[:, 0], np.arange(array.subcarriers))) * timing
        channel = bands.T @ (gains[..., None] * waves[:, None]).reshape(len(turns), -1)
        return channel, self.but(history=history, ages=ages, power=power, found=float(probability.sum()))


def _peaks(power: np.ndarray) -> np.ndarray:
    """The indices of the highest local maxima, (axes, peaks)."""
    flat = power.ravel()
    most = min(_PLACES * _CELLS_PER_PLACE, len(flat))
    high = np.argpartition(flat, -most)[-most:]
    high = high[np.argsort(-flat[high])]
    places = np.array(np.unravel_index(high, power.shape))
    steps = np.array(list(product((-1, 0, 1), repeat=power.ndim))).T
    around = flat[np.ravel_multi_index(tuple(places[..., None] + steps[:, None]), power.shape, mode="wrap")]
    return places[:, around.max(axis=1) <= flat[high]][:, :_PLACES]


def _tested(series: np.ndarray, ages: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """For (places, polarisations, frames back): the likelihood ratio of a wave, and its gains now if there is one."""
    turned, filters, penalty = _hypotheses(ages)
    series = series[:, :, None] * turned
    filtered = (series.reshape(-1, series.shape[-1]) @ filters).reshape(*series.shape[:3], len(penalty), -1)
    evidence = np.sum(np.vecdot(series[..., None, :], filtered).real - penalty, axis=1, dtype=float)
    best = evidence.max(axis=(1, 2))
    weight = np.exp(evidence - best[:, None, None])
    gains = np.einsum("kth,kpth->kp", weight, filtered[..., 0]) / weight.sum(axis=(1, 2))[:, None]
    return np.exp(np.minimum(best, 50)) * weight.mean(axis=(1, 2)), gains


@lru_cache(maxsize=_MOST_FRAMES)
def _hypotheses(ages: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each turn's phases, and each strength and steadiness's Wiener filter, side by side, and log-determinant."""
    back, frames, identity = np.array(ages), len(ages), np.eye(len(ages))
    total = np.array([s * kept ** abs(back[:, None] - back) + identity for s, kept in product(_STRENGTHS, _STEADINESS)])
    turned = phasor(np.pi * np.outer(np.arange(2 * frames), back) / frames).astype(np.complex64)
    return turned, np.hstack([*identity - np.linalg.inv(total)]).astype(np.complex64), np.linalg.slogdet(total)[1]
