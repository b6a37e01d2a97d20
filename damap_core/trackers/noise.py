"""First estimates of the noise, which need no model of the channel. A channel can only raise each of them."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from damap_core.model.observation import Observation

SMALLEST_VARIANCE = 1e-13
"""Relative to the frame's power: keeps a noiseless frame from dividing by zero."""
_LEAST_SIDE = 16
"""With fewer subcarriers or antennas, single delays say too little."""
_QUIET_SHARE = 0.2
"""At least this share of the delays is taken to hold only noise."""
_QUIET_DEVIATIONS = 2.7
"""A delay within so many standard deviations of the noise counts as quiet."""
_SPIKE_MARGIN = 1.1
"""An eigenvalue this far beyond the largest that noise gives is a component of the channel."""


def spare_samples(samples: float, fitted: float) -> float:
    """The degrees of freedom that a fit leaves to the noise. It is never believed to have taken nearly all."""
    return max(samples - fitted, samples / 4)


def noise_floor(frame: np.ndarray, noise_map: np.ndarray | float = 1.0) -> float:
    """The noise variance from the median of the delay-angle spectrum, most of which holds no path.

    `noise_map` is the share of that variance in each entry.
    """
    tapers = [np.hanning(size + 2)[1:-1] for size in frame.shape]
    window = np.outer(*tapers)
    power = abs(fft.fft2(frame * window)) ** 2 / np.sum(window**2 * noise_map)
    return max(float(np.median(power)) / np.log(2), SMALLEST_VARIANCE * float(power.mean()))


def spikes(values: np.ndarray, aspect: float) -> tuple[np.ndarray, np.ndarray]:
    """The spiked covariance model: the power behind each sample eigenvalue above (1 + √aspect)² in unit noise.

    Also returns the share of each eigenvector that is signal. `aspect` is the dimensions over the samples.
    """
    gap = values - 1 - aspect
    power = (gap + np.sqrt(gap**2 - 4 * aspect)) / 2
    return power, (1 - aspect / power**2) / (1 + aspect / power)


def quiet_delays(frame: np.ndarray) -> float:
    """The noise variance from the delays that hold nothing else, which stays true when many delays are filled."""
    subcarriers, antennas = frame.shape
    if min(frame.shape) < _LEAST_SIDE:
        return noise_floor(frame)
    taper = np.hanning(subcarriers + 2)[1:-1] ** 1.5
    rows = fft.fft(frame * (taper / np.linalg.norm(taper))[:, None], axis=0)
    power = np.vecdot(rows, rows).real / antennas
    level = float(np.sort(power)[int(_QUIET_SHARE * subcarriers)])
    for _ in range(4):
        level = float(power[power <= level * (1 + _QUIET_DEVIATIONS / np.sqrt(antennas))].mean())
    return max(level, SMALLEST_VARIANCE * float(power.mean()))


def quiet_directions(matrix: np.ndarray, columns: float | None = None) -> tuple[float, int]:
    """The noise variance from the singular values that noise alone can give, and how many others there are.

    `columns` is the number of independent ones, if fewer than there are.
    """
    wide = matrix if matrix.shape[0] <= matrix.shape[1] else matrix.T
    short, long = sorted((len(matrix), round(columns or matrix.shape[1])))
    values = np.linalg.eigvalsh(wide @ wide.conj().T)[::-1][:short].clip(0)
    return noise_bulk(values, long)


def noise_bulk(values: np.ndarray, columns: int) -> tuple[float, int]:
    """`quiet_directions`, from the falling eigenvalues of a wide matrix's Gram matrix."""
    rows_left = len(values) - np.arange(len(values))
    columns_left = rows_left + columns - len(values)
    level = np.cumsum(values[::-1])[::-1] / (rows_left * columns_left)
    rank = int((values <= _SPIKE_MARGIN * level * (np.sqrt(rows_left) + np.sqrt(columns_left)) ** 2).argmax())
    return max(float(level[rank]), SMALLEST_VARIANCE * float(level[0])), rank


def floor_of(seen: Observation, of_plain: Callable[[np.ndarray], float] = noise_floor) -> float:
    """The noise variance of any observation. Gaps smear paths over the spectrum, but do not raise the rank."""
    weighting = seen.weighting
    if weighting.plain:
        return of_plain(seen.frame)
    whitened = weighting.whitened(seen.frame)
    floors = []
    if weighting.term is None:
        floors.append(quiet_directions(whitened, weighting.samples / weighting.rank)[0])
    if weighting.band is None or weighting.band.ndim == 1:
        on_grid = np.zeros(weighting.shape, complex)
        on_grid[weighting.noise_map.any(axis=1)] = whitened
        floors.append(noise_floor(on_grid, weighting.noise_map))
    return min(floors)
