"""Matched filters along one line of antennas: over its whole polar grid, and around a place."""

from functools import lru_cache

import numpy as np
from scipy import fft

from damap_core.model.array import WIDEST_COS, Array, phasor
from damap_core.model.grid import COHERENCE, NEAREST_M, PolarGrid

SEGMENT = 256
"""The most antennas searched at once. Rings grow as M², so longer lines go from a segment to the whole."""
_LEAST_SINE_SQUARED = 0.02
"""Near endfire a curvature would stand for any range at all."""
_RING_OFFSETS = np.arange(-4, 5) * 0.7
_ANGLE_OVERSAMPLING = 4
_WIDENING_BEAMS = 4
"""How far a peak can move when the aperture doubles."""
_FAR_BIAS_M = 0.1
_STAY_BIAS_M = 0.05
"""Few antennas say nothing about range. So a peak loses this share per 1/m of curvature, or of change in it."""


class LineSearch:
    """Searches segments of at most `segment` antennas, for sources down to `nearest_m` from each."""

    def __init__(self, array: Array, segment: int = SEGMENT, nearest_m: float = NEAREST_M) -> None:
        self._array = array
        self._antennas = array.antennas
        self._planar = array.wavefront == "planar"
        self._grid = PolarGrid(array.system, min(array.antennas, segment), 2, self._planar, nearest_m)
        self._nearest_m = nearest_m
        size = self._grid.antennas
        self._starts = np.linspace(0, array.antennas - size, -(-array.antennas // size)).astype(int)
        self._segments = self._starts[:, None] + np.arange(size)
        # An array much shorter than a wavelength has no grid angle that is a wave, and keeps the middle two.
        first = min(int(np.searchsorted(self._grid.cos_angle, -1)), size - 1)
        self._waves = slice(first, 2 * size - first)
        self.angles = self._grid.cos_angle[self._waves].clip(-WIDEST_COS, WIDEST_COS)
        self.size = size
        self.segments = len(self._starts)
        self.rings = len(self._grid.curvature)
        self.sharpest = float(self._grid.curvature[-1])
        """The curvature of the nearest ring."""
        self.far_bias = (1 - _FAR_BIAS_M * self._grid.curvature[:, None]).astype(np.float32)
        """A factor on `power` that prefers far rings, where nothing else decides."""

    def power(self, rows: np.ndarray) -> np.ndarray:
        """Of rows (..., antennas), as (..., segments, rings, angles)."""
        return self._grid.power(rows[..., self._segments])[..., self._waves]

    def steering(self, cos: float, inverse: float, x: np.ndarray | None = None) -> np.ndarray:
        array = self._array
        return phasor(-array.wavenumber * array.detour_m(np.array([[cos, inverse, 0]]), x)[0])

    def widen(self, row: np.ndarray, segment: int, ring: int, angle: int) -> tuple[float, float, float]:
        """Sharpen a segment's peak, doubling the aperture until it is the whole array."""
        size = self.size
        spacing = self._array.spacing_m
        start = self._starts[segment]
        cos = self.angles[angle]
        inverse = self._grid.curvature[ring] / max(1 - cos**2, _LEAST_SINE_SQUARED)
        while True:
            reach = _WIDENING_BEAMS * self._array.wavelength_m / (spacing * size)
            cos, inverse, energy = self.local_peak(row[start : start + size], cos, inverse, reach)
            if size == self._antennas:
                return cos, inverse, energy
            centre = start + size / 2
            size = min(2 * size, self._antennas)
            start = int(np.clip(centre - size / 2, 0, self._antennas - size))
            # The same point, seen from the new centre.
            along = cos + (centre - start - size / 2) * spacing * inverse
            stretch = max(float(np.hypot(along, np.sqrt(1 - cos**2))), 1e-6)
            cos = along / stretch
            inverse = inverse / stretch

    def local_peak(self, row: np.ndarray, cos: float, inverse: float, reach: float) -> tuple[float, float, float]:
        """ϑ, 1/r and energy of the best match near a point, for a row of adjacent antennas seen from its centre."""
        array = self._array
        size = len(row)
        x = (np.arange(size) - (size - 1) / 2) * array.spacing_m
        flattened = row * self.steering(cos, inverse, x).conj()
        ring = 2 * array.wavelength_m * (COHERENCE / (size * array.spacing_m)) ** 2
        curvature = inverse * (1 - cos**2) + ring * _RING_OFFSETS
        valid = (_RING_OFFSETS == 0) | (not self._planar) & (curvature > -ring / 4) & (
            curvature < max(1 / self._nearest_m, 2 * inverse)
        )
        bins = fft.next_fast_len(_ANGLE_OVERSAMPLING * size)
        step = array.wavelength_m / (bins * array.spacing_m)
        most = min(int(reach / step), bins // 2)
        shifts = np.arange(-min(most, int((1 + cos) / step)), min(most, int((1 - cos) / step)) + 1)
        spectrum = fft.fft(flattened.astype(np.complex64) * _chirps(size)[valid], bins, axis=1)
        power = abs(spectrum[:, shifts]) ** 2 * (1 - _STAY_BIAS_M * abs(ring * _RING_OFFSETS[valid, None]))
        best_ring, best_shift = np.unravel_index(power.argmax(), power.shape)
        cos = float(np.clip(cos + step * shifts[best_shift], -WIDEST_COS, WIDEST_COS))
        inverse = max(curvature[valid][best_ring], 0) / max(1 - cos**2, _LEAST_SINE_SQUARED)
        return cos, inverse, float(power[best_ring, best_shift]) / size


@lru_cache(maxsize=16)
def _chirps(size: int) -> np.ndarray:
    position = (np.arange(size) - (size - 1) / 2) / size
    return np.exp(2j * np.pi * COHERENCE**2 * np.outer(_RING_OFFSETS, position**2)).astype(np.complex64)
