"""A second estimate of the channel, which needs no paths: the last estimate, turned beam by beam, plus what is new.

Over a short stretch of the array every wave is plane, and from frame to frame it mostly turns. That holds where the
paths' model does not, as in the fringes beside a shadow. The two estimates err differently, so a blend beats both.
"""

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter

from damap_core.model.lattice import Lattice
from damap_core.model.observation import Observation

_COMPONENTS = 8
_POOLED = (0.4, 0.8)
"""The stretches and beams around a coefficient that share its turn, as deviations."""
_LOADING = 0.02
_OWN_CHANGE = 0.6
"""The share of a coefficient's expected change that is its own and not its neighbours'."""
_TOO_FAR = 0.7
_MOST_TRUST = 0.8
"""An opinion that differs from the estimate by the first share of its error is ignored. The second caps its weight."""


def amendment(
    channel: np.ndarray, last: np.ndarray, residual: Observation, noise: float, error: float, lattice: Lattice
) -> np.ndarray:
    """What to add to `channel`, which leaves `residual` and is expected to be wrong by the energy `error`."""
    gain = residual.weighting.gain
    directions = _leading(channel)
    rows = np.array([directions.conj().T @ frame for frame in (channel, last, residual.matched)]) / np.sqrt(
        noise / gain
    )
    local = rows.astype(np.complex64).reshape(3, -1, *lattice.sides)
    for side in lattice.sides:
        local = _analysed(np.moveaxis(local, 2, -1), side)
    now, before, left = local
    level = 0.5 ** len(lattice.sides)
    spread = (0, *_POOLED * len(lattice.sides))

    def pooled(values: np.ndarray) -> np.ndarray:
        return gaussian_filter(values, spread, mode=("wrap", *("nearest", "wrap") * len(lattice.sides)), truncate=2.5)

    change = now - before * pooled(now * before.conj()) / (pooled(abs(before) ** 2) + _LOADING * level)
    power = _OWN_CHANGE * abs(change) ** 2 + (1 - _OWN_CHANGE) * pooled(abs(change) ** 2)
    apart = power / (power + level) * (change + left / gain) - change
    for side in reversed(lattice.sides):
        apart = np.moveaxis(_synthesised(apart, side), -1, 1)
    apart = apart.reshape(rows[0].shape) * np.sqrt(noise / gain)
    trust = np.clip(1 - np.vdot(apart, apart).real / (_TOO_FAR * error), 0, _MOST_TRUST)
    return directions @ (trust * apart)


def _leading(channel: np.ndarray) -> np.ndarray:
    """The strongest directions over the band, by one power iteration from a few antennas."""
    start = channel[:, :: -(-channel.shape[1] // _COMPONENTS)]
    span = np.linalg.qr(channel @ (channel.conj().T @ np.linalg.qr(start)[0]))[0]
    rows = span.conj().T @ channel
    return span @ np.linalg.eigh(rows @ rows.conj().T)[1]


def _window(side: int) -> np.ndarray:
    """Over one stretch. Stretches overlap by half, and their squared windows add up to one."""
    hop = min(-(-side // 4), round(2 * side**0.5))
    return np.sin(np.pi * (np.arange(2 * hop, dtype=np.float32) + 0.5) / (2 * hop))


def _analysed(values: np.ndarray, side: int) -> np.ndarray:
    """(..., side) as (..., stretches, beams)."""
    hop = len(window := _window(side)) // 2
    padded = np.zeros((*values.shape[:-1], -(-side // hop) + 2, hop), values.dtype)
    padded.reshape(*values.shape[:-1], -1)[..., hop : hop + side] = values
    return fft.fft(np.concatenate([padded[..., :-1, :], padded[..., 1:, :]], axis=-1) * window, norm="ortho")


def _synthesised(beams: np.ndarray, side: int) -> np.ndarray:
    hop = len(window := _window(side)) // 2
    stretches = fft.ifft(beams, norm="ortho") * window
    return (stretches[..., :-1, hop:] + stretches[..., 1:, :hop]).reshape(*beams.shape[:-2], -1)[..., :side]
