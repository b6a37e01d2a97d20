"""Checking the tracker's own NMSE, which holds only if what the paths leave is the noise that the model assumes."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from damap_core.model.array import DELAY
from damap_core.model.observation import Observation
from damap_core.trackers.adaptive.frame_fit import FrameFit
from damap_core.trackers.survey import survey

_AS_ASSUMED = 1.03
_SCATTER = 1.4
_RECURRING = 0.2
"""A residual needs no closer look if it is within the first factor of the noise, scatters on both axes within the
second of chance, and is correlated with the last one by less than the third."""
_SOME_NOISE = 1e-5
_FREE_WINDOW = 1 / 3
"""Paths that leave no such share of a comb's window free are likely to go on beyond it."""
_LASTING = 4
"""A doubt stands for so many frames, since the tracker remembers them."""


class NoiseCheck(NamedTuple):
    doubt: str | None = None
    """Why the tracker's own NMSE is withheld."""
    frames_left: int = 0
    last: Observation | None = None

    def after(self, fit: FrameFit, residuals: tuple[np.ndarray, ...]) -> "NoiseCheck":
        """After a frame. `residuals` are what the paths left of the latest ones, (delays, antennas) in unit noise."""
        seen = fit.seen
        if self.frames_left > 1:
            return NoiseCheck(self.doubt, self.frames_left - 1, seen)
        doubt = _gaps(seen, fit.noise) or _folded(fit)
        if not (doubt or _like_noise(residuals, seen)):
            doubt = _amiss(seen, self.last)
        return NoiseCheck(doubt, _LASTING if doubt else 0, seen)


def _like_noise(residuals: tuple[np.ndarray, ...], seen: Observation) -> bool:
    """A quick look, which most frames pass."""
    now = residuals[0]
    heard = seen.weighting.antenna_weight > 0
    power = abs(fft.fft(now, axis=0, norm="ortho"))[:, heard] ** 2
    even = all(power.mean(axis).std() < _SCATTER * power.mean() / np.sqrt(power.shape[axis]) for axis in (0, 1))
    fresh = len(residuals) == 1 or abs(np.vdot(now, residuals[1])) < _RECURRING * np.vdot(now, now).real
    return bool(even and fresh and power.mean() * heard.mean() < _AS_ASSUMED)


def _gaps(seen: Observation, noise_variance: float) -> str | None:
    weighting = seen.weighting
    if seen.frame.all() or (weighting.band is not None and weighting.band.ndim == 2):
        return None
    counted = weighting.noise_map > 0
    if (counted.any(axis=1) & ~seen.frame.any(axis=1)).any():
        return "some subcarriers are all zero, yet count as measured"
    # Without noise, an antenna that sees no path is zero too.
    if (
        counted.any(axis=0) & ~seen.frame.any(axis=0)
    ).any() and noise_variance > _SOME_NOISE * seen.energy / seen.samples:
        return "some antennas are all zero, yet count as measured"
    return None


def _folded(fit: FrameFit) -> str | None:
    stride = fit.seen.weighting.stride
    if not (1 < stride < len(fit.seen.frame) and len(fit.tracks)):
        return None
    turns = np.sort(fit.tracks.geometry[:, DELAY] * stride / fit.model.array.delay_period_s % 1)
    if np.diff(turns, append=turns[0] + 1).max() < _FREE_WINDOW:
        return "the paths fill all the delays that the pilots can tell apart, so longer ones may fold on to them"
    return None


def _amiss(seen: Observation, last: Observation | None) -> str | None:
    weighting = seen.weighting
    if weighting.term is not None or weighting.slots is not None:
        return None  # too few entries of each kind to judge
    same = last is not None and last.weighting.same_as(weighting)
    frames = np.array([weighting.whitened(one.frame) for one in ((last, seen) if last and same else (seen,))])
    frames = frames[..., weighting.antenna_weight > 0]
    position = (
        np.arange(weighting.rank) if weighting.band is None or weighting.band.ndim == 2 else weighting.band.nonzero()[0]
    )
    found = survey(frames, position)
    if found.pilots is not None or found.passband is not None:
        return "the noise is not white across the band, as after interpolation or a filter"
    if found.antenna_levels is not None:
        return "some antennas have far more or less noise than others"
    if found.subcarrier_levels is not None:
        return "some subcarriers have far more noise than others"
    if found.recurring is not None:
        return "the noise of one frame recurs in the next"
    return None
