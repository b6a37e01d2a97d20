"""Undoing a short smoothing over subcarriers. It shaped the noise like the channel, so the noise shows its taps."""

import numpy as np
from scipy import fft, optimize
from scipy.linalg import convolution_matrix

_WIDEST_BAND = 512
"""Of a wider band, the inverse would take longer than the rest of the examination."""
_CELLS = 64
"""The noise spectrum is taken over so many subcarriers."""
_NEAR_ZERO = 4
"""Delay cells on either side of zero that the channel may fill."""
_MOST_REACH = 3
"""The taps to each side of the middle one."""
_MISFIT = 3.0
"""The taps must explain the spectrum to within so many of its standard deviations, at three delays in four."""
_LEAKED = 1e-3
"""Below this share of its plateau, the spectrum may be what the taper lets through of the channel."""
_LEAST_GAIN = 0.3
"""Where the filter passes less amplitude than this, an error in its taps would be amplified."""


def unsmoothing(frames: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Orthonormal rows that span what was passed, and the matrix that restores a frame within them.

    `frames` is (frames, subcarriers, antennas), with no gaps. None unless a few symmetric taps explain the noise.
    """
    subcarriers = frames.shape[1]
    if not _CELLS // 2 <= subcarriers <= _WIDEST_BAND or (taps := _taps(frames)) is None:
        return None
    # How the band's ends were treated is unknown, so only the subcarriers with all their neighbours are used.
    inner = np.eye(subcarriers)[len(taps) // 2 : -(len(taps) // 2)]
    left, gains, rows = np.linalg.svd(convolution_matrix(taps, subcarriers, "valid"), full_matrices=False)
    passed = gains > _LEAST_GAIN
    return rows[passed], (rows[passed].T / gains[passed]) @ left[:, passed].T @ inner


def _taps(frames: np.ndarray) -> np.ndarray | None:
    """The fewest that fit, with a sum of 1."""
    size = min(_CELLS, frames.shape[1])
    start = (frames.shape[1] - size) // 2
    taper = np.hanning(size) ** 1.5
    power = np.mean(abs(fft.fft(frames[:, start : start + size] * taper[:, None], axis=1)) ** 2, axis=(0, 2))
    cells = np.arange(_NEAR_ZERO, size // 2 + 1)
    # The filter treats early and late alike, and the channel comes late.
    quiet = np.minimum(power[cells], power[-cells])
    quiet /= quiet.max()
    if np.quantile(quiet, 0.75) < _LEAST_GAIN**2:  # too little passes to show a slope, as after a window in delay
        return None
    probes = fft.fft(np.diag(taper / np.linalg.norm(taper)), axis=0)[cells]

    def mirrored(half: np.ndarray) -> np.ndarray:
        return np.r_[half[:0:-1], half]

    def misfit(half: np.ndarray) -> np.ndarray:
        taps = mirrored(half)
        expected = np.sum(abs(probes @ convolution_matrix(taps, size + len(taps) - 1, "valid")) ** 2, axis=1)
        return np.log((expected + _LEAKED) / (quiet + _LEAKED))

    deviation = frames[:, 0].size ** -0.5
    for count in range(2, _MOST_REACH + 2):
        starts = (np.ones(count), np.arange(count, 0.0, -1))
        fits = [
            optimize.least_squares(misfit, x / mirrored(x).sum(), loss="soft_l1", f_scale=deviation, max_nfev=20)
            for x in starts
        ]
        best = min(fits, key=lambda fit: fit.cost)
        taps = mirrored(best.x) / mirrored(best.x).sum()
        if np.quantile(abs(best.fun), 0.75) < _MISFIT * deviation and taps.min() > -deviation:
            return taps
    return None
