"""How the noise of some frames differs from even, white and fresh in every frame, which the trackers assume."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import fft

from damap_core.model.values import Value
from damap_core.trackers.components import NOISELESS, Components

LEAST_SUBCARRIERS = 8
LEAST_ANTENNAS = 12
"""With fewer, noise cannot be told from the channel."""
_WIDEST_CHUNK = 128
_SNAPSHOTS_PER_ROW = 2.5
"""A wide band is looked at in chunks, small enough for their covariance to be known."""
_NOISY = 4.0
_FLOOR_QUANTILE = 0.7
"""An antenna is scaled down for the first estimate if this share of its delays has so many times the usual power."""
_UNEVEN = 1.6
_UNEVEN_DEVIATIONS = 6.0
"""Noise is uneven where it is off by this factor, and by so many standard deviations of its estimate."""
_USUAL_QUANTILE = 0.25
_RECURRING = 0.05
"""With this share of one frame's noise in the next, frames are not independent."""
_PASSED = 0.3
"""A filter has passed the delays at which the noise is at least this share of its plateau."""
_TIE = 1.02
_HEAVIEST = 2
_MISSED = 0.003
"""Interpolation has at most this squared weight per subcarrier. Missing the second share of it counts as one more."""
_OUTSIDE = 5
"""So many pilots beyond a chunk's ends may reach into it."""
_LONGEST_STRIDE = 24


@dataclass(frozen=True, eq=False)
class Survey(Value):
    """None stands for nothing amiss. Levels are noise variances over the usual one."""

    noise_share: float | None = None
    """The usual noise over the frames' power. None if no noise can be seen."""
    antenna_levels: np.ndarray | None = None
    subcarrier_levels: np.ndarray | None = None
    pilots: np.ndarray | None = None
    """The subcarriers from which the others were made."""
    pilots_certain: bool = True
    passband: np.ndarray | None = None
    """Orthogonal rows, over the subcarriers or the pilots, that span what a filter has passed and whiten its noise."""
    recurring: float | None = None
    """The share of the noise that recurs in the next frame."""
    neighbour_likeness: float | None = None
    """Given where the channel is no sum of wavefronts along the array."""


def survey(frames: np.ndarray, position: np.ndarray) -> Survey:
    """Of measured entries, (frames, subcarriers, antennas), whose subcarriers stand at the integers `position`."""
    count, subcarriers, antennas = frames.shape
    size = min(_WIDEST_CHUNK, int(count * antennas / _SNAPSHOTS_PER_ROW))
    if min(size, subcarriers) < LEAST_SUBCARRIERS or antennas < LEAST_ANTENNAS:
        return Survey()
    chunks = np.array_split(np.arange(subcarriers), -(-subcarriers // size))
    middle = chunks[len(chunks) // 2]
    frames = frames / np.sqrt(np.mean(abs(frames) ** 2))
    antenna_levels, parts = _antenna_levels(frames, middle)
    frames = frames if antenna_levels is None else frames / np.sqrt(antenna_levels)
    found = Survey(antenna_levels=antenna_levels)

    if parts.rank == len(middle) and not parts.noiseless:
        levels = _subcarrier_levels([parts if c is middle else Components.of(frames[:, c]) for c in chunks], position)
        if levels is not None:
            evened = Components.of(frames[:, middle] / np.sqrt(levels[middle, None]))
            # A few noisy subcarriers look like coloured noise, and a filter makes the band's ends look noisy.
            if not len(evened.coloured):
                found = found.but(subcarrier_levels=levels)
                parts = evened
    if found.subcarrier_levels is None and parts.filtered(position[middle]):
        pilots, certain = _pilots(parts, position, middle)
        if pilots is None:
            found = found.but(passband=_passband(frames, position, parts, len(chunks) == 1))
        else:
            inner = survey(frames[:, pilots], position[pilots])
            certain &= inner.noise_share is not None
            levels = found.antenna_levels if found.antenna_levels is not None else inner.antenna_levels
            return inner.but(antenna_levels=levels, pilots=pilots, pilots_certain=certain)
    found = found.but(neighbour_likeness=parts.scrambled())
    if parts.noiseless:
        return found
    recurring = parts.noise_recurring()
    return found.but(noise_share=parts.noise_variance, recurring=recurring if recurring > _RECURRING else None)


def _uneven(levels: np.ndarray, samples: float) -> np.ndarray:
    return abs(np.log(levels + 1e-30)) > max(np.log(_UNEVEN), _UNEVEN_DEVIATIONS / np.sqrt(samples))


def _shrunk(levels: np.ndarray, samples: float) -> np.ndarray:
    """Those within chance of the usual level are drawn towards it, by as much as their scatter is only chance."""
    logs = np.log(levels + 1e-30)
    clear = _uneven(levels, samples)
    scatter = np.mean(logs[~clear] ** 2) if not clear.all() else np.inf
    return np.exp(np.where(clear, 1, max(1 - 1 / (samples * scatter + 1e-30), 0)) * logs)


def _antenna_levels(frames: np.ndarray, chunk: np.ndarray) -> tuple[np.ndarray | None, Components]:
    """The levels if they are uneven, and the chunk's components with them evened out."""
    # One antenna's strong noise would be a component of its own, and so pass for channel. It fills every delay.
    taper = np.hanning(frames.shape[1] + 2)[1:-1, None] ** 2
    by_delay = np.mean(abs(fft.fft(frames * taper, axis=1)) ** 2, axis=0)
    floor = np.quantile(by_delay, _FLOOR_QUANTILE, axis=0) + NOISELESS * by_delay.mean()
    noisy = floor > _NOISY * np.median(floor)
    scale = np.where(noisy, floor / np.median(floor), 1)
    frames = frames[:, chunk]
    parts = Components.of(frames / np.sqrt(scale))
    for again in (noisy.any(), False):
        if parts.noiseless:
            break
        levels = scale * parts.antenna_levels()
        samples = len(frames) * len(parts.noisy)
        levels /= np.median(levels) + 1e-300
        if not _uneven(levels, samples).any():
            break
        scale = _shrunk(levels, samples)
        parts = Components.of(frames / np.sqrt(scale))
        if not again and not parts.noiseless:
            return scale, parts
    return None, Components.of(frames) if (scale != 1).any() else parts


def _subcarrier_levels(chunks: list[Components], position: np.ndarray) -> np.ndarray | None:
    edges = np.cumsum([len(chunk.power) for chunk in chunks])[:-1]
    pieces = zip(chunks, np.split(position, edges), strict=True)
    least, most = np.concatenate([chunk.subcarrier_levels(at) for chunk, at in pieces], axis=1)
    levels = np.maximum(least / np.quantile(most, _USUAL_QUANTILE), 1)
    samples = chunks[0].frames[:, 0].size - len(chunks[0].power)
    return _shrunk(levels, samples) if _uneven(levels, samples).any() else None


def _pilots(parts: Components, position: np.ndarray, chunk: np.ndarray) -> tuple[np.ndarray | None, bool]:
    """The comb from which the other subcarriers follow with the smallest weights, and whether no other ties with it."""
    if parts.rank == len(chunk) or parts.windowed(position[chunk]):
        return None, False
    basis = parts.vectors[:, : parts.rank]
    costs = {}
    strides = [s for s in range(2, _LONGEST_STRIDE + 1) if -1 < parts.rank - len(chunk) / s <= _OUTSIDE]
    # A comb counts either the band's subcarriers or only the stored ones, which skips DC.
    for index, stride in itertools.product((position, np.arange(len(position))), strides):
        for offset in range(stride):
            comb = (index - index[0]) % stride == offset
            if not 2 <= len(pilots := np.flatnonzero(comb[chunk])) <= parts.rank:
                continue
            between = basis[pilots[0] : pilots[-1] + 1]
            weights = between @ np.linalg.pinv(basis[pilots], 1e-9)
            missed = np.sum(abs(between - weights @ basis[pilots]) ** 2) / np.sum(abs(between) ** 2)
            costs[comb.tobytes()] = np.sum(abs(weights) ** 2) / len(between) + missed / _MISSED
    if not costs:
        return None, False
    ties = [comb for comb, cost in costs.items() if cost <= _TIE * min(costs.values())]
    if costs[ties[0]] > _HEAVIEST:
        return None, False
    return np.flatnonzero(np.frombuffer(ties[0], bool)), len(ties) == 1


def _passband(frames: np.ndarray, position: np.ndarray, parts: Components, whole: bool) -> np.ndarray:
    noisy = parts.power[parts.coloured] if len(parts.coloured) else parts.power[parts.rank - 1 : parts.rank]
    plateau = np.median(noisy[: max(len(noisy) // 4, 1)])
    rows = parts.vectors.conj().T if whole else fft.ifft(np.eye(len(position)), norm="ortho")
    power = parts.power if whole else np.mean(abs(fft.ifft(frames, axis=1, norm="ortho")) ** 2, axis=(0, 2))
    passed = power > _PASSED * plateau
    # On the filter's slopes the noise is weaker. Left so, the noise on its plateau would pass for channel.
    return rows[passed] / np.sqrt(np.minimum(power[passed, None] / plateau, 1))
