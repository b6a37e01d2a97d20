"""Whether subcarriers are stored as an FFT gives them, with DC first, rather than in ascending order."""

import numpy as np

from damap_core.trackers.components import Components

_ROUNDING = 1e-5
_ORDER = 4
_WIDEST_SEAM_TEST = 256
_SEAM = 6.0
"""Neighbours in the middle of the band that differ this many times more than others are no neighbours."""


def fft_order(frames: np.ndarray, smooth_enough: bool) -> str | None:
    """The evidence, if any. Guards lie at the band's ends, and a channel runs on smoothly between them."""
    used = np.asarray(frames.any(axis=(0, 2)))
    half = (frames.shape[1] + 1) // 2
    step = np.gcd.reduce(np.diff(np.flatnonzero(used))) or len(used)
    if not used[half - step - 1 : half + step + 1].any() and used[: 2 * step].any() and used[-2 * step :].any():
        return "The empty subcarriers lie in the middle of the band, where guards would lie at its ends."
    if not (smooth_enough and used[1:].all()) or len(used) > min(_WIDEST_SEAM_TEST, frames[:, 0].size):
        return None
    parts = Components.of(frames)
    band = (parts.vectors * np.sqrt(parts.power))[:, : min(max(parts.spikes, 1), _ORDER)]
    # A few subcarriers in a row predict the next, by one rule for the whole band.
    runs = np.lib.stride_tricks.sliding_window_view(np.concatenate([band, band[:_ORDER]]), _ORDER + 1, axis=0)
    grams = runs.conj().mT @ runs
    seam = np.arange(half - _ORDER, half)
    ends = np.arange(-_ORDER, 1) % len(band)
    others = np.setdiff1d(np.arange(len(band)), np.r_[seam, ends])
    rule = np.linalg.eigh(grams[others].sum(axis=0))[1][:, 0]
    errors = (rule.conj() @ grams @ rule).real + _ROUNDING * np.mean(grams[:, 0, 0].real)
    smooth = max(errors[others].max() / _SEAM, errors[others].mean(), errors[ends[:-1]].mean() * used[0])
    if errors[seam].mean() > _SEAM * smooth:
        return (
            "The channel jumps in the middle of the band, and runs on smoothly from the last subcarrier to the first."
        )
    return None
