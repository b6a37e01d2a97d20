"""Do the data look like a channel when read this way? Physics tells the axes and the phase convention apart.

Along the subcarriers a channel is a sum of pure tones at short, positive delays. Along the array the wavefronts
diverge from sources some metres away. Each order and convention is scored on both, from the dominant singular vectors
of each axis, so that noise gives no evidence rather than false evidence. A warning never changes the reading.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import fft, linalg

from damap_core.model.system import System
from damap_core.trackers.noise import spikes

_LONGEST = 384
_COLUMNS = 2048
_VECTORS = 8
_SHORTEST_BAND = 12
_LONG_ARRAY = 48
_NEAREST_M = 2.5
_MARGIN = 0.7
"""How much better another reading must score. A fifth of the power at an unlikely delay costs about this much."""
_LIKE_A_BAND = 0.3
"""Another axis is only taken for the band if its delays cost no more than this."""
_ABOVE_NOISE = 1.2
_FAINTEST = 0.01
_PURE = 0.75
"""An eigenvector counts from this multiple of the noise's edge, share of the largest value, and share of signal."""
_COMPACT = 0.9
"""With this share of the power near zero delay, its centre tells early from late."""


class Alternative(NamedTuple):
    order: tuple[int, ...]
    """The present axes that look like frames, subcarriers and antennas."""
    conjugate: bool


class _Evidence(NamedTuple):
    as_band: tuple[float, float]
    """The cost of taking this axis for the subcarriers: as it is, and conjugated."""
    divergence: float
    """Positive if wavefronts along this axis diverge from a likely range, negative if they converge."""


def better_reading(frames: np.ndarray, system: System, line: bool = True) -> Alternative | None:
    """The order and convention that fit `frames` (frames, subcarriers, antennas) clearly better, if any does.

    Antennas that are known to form no `line` stay the antennas, and their sequence is no evidence.
    """
    noise = _noise_deviation(frames)
    evidence = [_evidence(frames, axis, noise, system) if noise and (line or axis < 2) else None for axis in range(3)]
    if evidence[1] is None:
        return None

    def cost(reading: Alternative) -> float:
        _, band, array = (evidence[axis] for axis in reading.order)
        if band is None or ((frames.shape[reading.order[2]] == 1 or not line) and reading.order[2] != 2):
            return math.inf
        as_band = band.as_band[reading.conjugate]
        if reading.order[1] != 1 and (as_band > _LIKE_A_BAND or frames.shape[reading.order[1]] < _SHORTEST_BAND):
            return math.inf
        # A moving user traces out an array too, so only a much longer axis is taken for the real one.
        if reading.order == (2, 1, 0) and frames.shape[0] < max(4 * frames.shape[2], _LONG_ARRAY):
            return math.inf
        if reading.conjugate and as_band > 0.5 and not (array and array.divergence < -0.5):
            return math.inf
        divergence = array.divergence * (-1 if reading.conjugate else 1) if array else 0.0
        if reading.order[2] == 0 and frames.shape[0] < _LONG_ARRAY:
            divergence = min(divergence, 0.0)
        # Other things equal, few frames of a long array are likelier than the reverse.
        length = 0.1 * math.log(frames.shape[reading.order[0]] / frames.shape[reading.order[2]])
        return as_band - divergence + length + 0.15 * reading.conjugate

    readings = [Alternative(order, flip) for order in itertools.permutations(range(3)) for flip in (False, True)]
    better = [reading for reading in readings if cost(reading) < cost(readings[0]) - _MARGIN]
    # A small far-field array can pass for a band. Where two cures fit alike, keep the order.
    return min(better, key=lambda reading: cost(reading) + 0.4 * (reading.order != (0, 1, 2)), default=None)


def passes_for_band(frames: np.ndarray, axis: int, system: System) -> bool:
    """Whether an axis holds pure tones at short delays, and no diverging wavefront."""
    noise = _noise_deviation(frames)
    evidence = _evidence(frames, axis, noise, system) if noise else None
    return evidence is not None and evidence.as_band[0] <= _LIKE_A_BAND and evidence.divergence <= 0


def _middle(size: int, most: int) -> slice:
    start = max(size - most, 0) // 2
    return slice(start, start + most)


def _noise_deviation(frames: np.ndarray) -> float:
    """From the median of the 3-D spectrum, which does not depend on the order of the axes."""
    block = frames[tuple(_middle(size, 96) for size in frames.shape)].astype(complex)
    if not (peak := abs(block).max()) > 1e-300:
        return 0.0
    window = math.prod(np.ix_(*(np.hanning(size + 2)[1:-1] for size in block.shape)))
    power = abs(fft.fftn(block / peak * window)) ** 2 / np.sum(np.square(window))
    return peak * math.sqrt(max(float(np.median(power)) / math.log(2), 1e-12))


def _evidence(frames: np.ndarray, axis: int, noise: float, system: System) -> _Evidence | None:
    """None if the axis is too short, or nothing along it stands clear of the noise."""
    lines = np.moveaxis(frames, axis, 0)[_middle(frames.shape[axis], _LONGEST)]
    size = len(lines)
    if size < 4:
        return None
    count = math.prod(lines.shape[1:])
    taken = np.random.default_rng(0).choice(count, min(count, _COLUMNS), replace=False)
    first, second = np.unravel_index(taken, lines.shape[1:])
    lines = lines[:, first, second].astype(complex)
    lines /= max(noise, abs(lines).max() * 1e-9)
    top = (max(size - _VECTORS, 0), size - 1)
    values, vectors = linalg.eigh(lines @ lines.conj().T / len(taken), subset_by_index=top)
    aspect = size / len(taken)
    clear = values > max(_ABOVE_NOISE * (1 + math.sqrt(aspect)) ** 2, _FAINTEST * values[-1])
    signal, purity = spikes(values[clear], aspect)
    pure = purity > _PURE
    if not pure.any():
        return None
    weights = signal[pure] / signal[pure].sum()
    vectors = vectors.T[clear][pure]
    purity = purity[pure]

    def spectrum(rows: np.ndarray) -> np.ndarray:
        """Shares of the signal's power by frequency, counted so that a positive delay is a positive frequency."""
        power = abs(fft.ifft(rows, 4 * size)) ** 2
        power /= np.maximum(power.sum(axis=-1, keepdims=True), 1e-30)
        return (weights / purity) @ (power - (1 - purity[:, None]) / (4 * size))

    rates = np.geomspace(0.5, size * np.pi / 4, 20)
    rates = np.r_[-rates[::-1], 0, rates]
    chirps = np.exp(1j * rates[:, None, None] * np.linspace(-1, 1, size) ** 2)
    focus = 4 * np.sum(spectrum(vectors * chirps) ** 2, axis=-1)
    straight = len(rates) // 2
    # Pure tones fill 1 to 1.5 frequency bins per singular vector; curved or partly hidden wavefronts fill more.
    smear = 1.5 * max(0.0, math.log(weights @ weights / focus[straight] / 3))
    smear += 3 * max(0.0, math.log(focus.max() / focus[straight] / 1.1))
    delays = spectrum(vectors * np.hanning(size + 2)[1:-1])
    bins = fft.fftfreq(4 * size) * size
    as_band = [smear + _delay_cost(delays, sign * bins, size) for sign in (1, -1)]

    half_aperture_m = (size - 1) * system.spacing_m / 2
    phase_at_nearest = np.pi * half_aperture_m**2 / system.wavelength_m / max(_NEAREST_M, 2 * half_aperture_m)
    likely = abs(rates[focus.argmax()]) <= phase_at_nearest
    lean = math.log(focus[straight:].max() / focus[: straight + 1].max()) if likely else 0.0
    # A mixture of paths leans a little either way by chance.
    return _Evidence((as_band[0], as_band[1]), math.copysign(min(4 * max(abs(lean) - 0.12, 0), 3), lean))


def _delay_cost(power: np.ndarray, bins: np.ndarray, size: int) -> float:
    """Delays belong in the first quarter of their period. The window itself leaks two bins."""
    outside = 1 - power[(bins > -2) & (bins < max(size / 4, 2))].sum()
    near = abs(bins) < max(size / 4, 2)
    early = -(power[near] @ bins[near]) if power[near].sum() > _COMPACT else 0.0
    return float(4 * max(outside, 0) + np.clip(3 * (early - 0.4), 0, 1.5))
