"""Whether a receiver's timing jumps from frame to frame."""

import numpy as np
from scipy import fft

_JITTER_CELLS = 0.6
_JITTER_CLARITY = 1.25
"""Delays jitter if their shift changes by so many cells, and fits so many times better than no shift."""
_SAME_PROFILE = 0.85
_JITTER_ANTENNAS = 64
"""Once shifted, two frames' power over delay must be this alike, at so many antennas."""
_OVERSAMPLING = 4


def jitter_cells(frames: np.ndarray, rows: np.ndarray, subcarriers: int) -> float:
    """The largest common jump of the delays, in cells, if the jumps are no steady motion."""
    stride = int(np.gcd.reduce(np.diff(rows)))
    rows = (rows - rows[0]) // stride
    frames = frames[..., :: max(frames.shape[2] // _JITTER_ANTENNAS, 1)]
    comb = np.zeros((len(frames), frames.shape[2], rows[-1] + 1), np.complex64)
    comb[..., rows] = frames.mT
    size = fft.next_fast_len(_OVERSAMPLING * comb.shape[2])
    profiles = np.sum(abs(fft.ifft(comb, size)) ** 2, axis=1)
    profiles -= np.median(profiles, axis=1, keepdims=True)
    spectra = fft.rfft(profiles / (np.linalg.norm(profiles, axis=1, keepdims=True) + 1e-30))
    match = fft.irfft(spectra[1:] * spectra[:-1].conj(), size)
    clear = match.max(axis=1) > np.maximum(_JITTER_CLARITY * match[:, 0], _SAME_PROFILE)
    shift = np.where(clear, fft.fftfreq(size)[match.argmax(axis=1)] * subcarriers / stride, 0)
    jumps = abs(np.diff(shift)) > _JITTER_CELLS
    # Two paths that take turns at being seen jump too, but always by the same distance.
    jitters = min(jumps.mean(), clear.mean()) > 1 / 2 and np.ptp(abs(shift[clear])) > _JITTER_CELLS / 2
    return float(abs(shift).max()) if jitters else 0.0
