"""Finding paths: over the whole polar-delay grid, and around a place where one is expected."""

from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from damap_core.model.array import COS, INVERSE_RANGE, WIDEST_COS, Array
from damap_core.model.dictionary import Dictionary
from damap_core.model.grid import COHERENCE, NEAREST_M, PolarGrid
from damap_core.model.observation import Observation

SEGMENT = 256
"""The most antennas searched at once. Rings grow as M², so longer arrays go from a segment to the whole."""
LEAST_CELLS = 1000
"""Thresholds take a smaller grid to have so many points, or it would make paths out of noise."""
_LEAST_SINE_SQUARED = 0.02
"""Near endfire a curvature would stand for any range at all."""

_SIDELOBE = 0.1
"""A peak weaker than this share of the strongest may be its sidelobe, and waits for the next search."""
_ON_GRID, _IN_SEGMENT = 0.8, 0.3
"""The shares of its energy that a peak keeps at worst: between grid points, and in its best segment."""
_SAME_DELAY_CELLS, _SAME_COS, _SAME_BEAMS = 1.5, 0.2, 8
"""Within this of a peak, in delay and in the wider of the two angles, nothing else is taken in the same search."""
_NOISE_IN_TYPICAL = 0.3
"""The share of the noise that a delay's typical level is relieved of: against noise, `least_energy` is the bar."""
_COARSE_CONTRAST, _OBVIOUS_CONTRAST = 0.7, 1.7
"""Multiples of the contrast that a peak needs on the grid, and that makes it a path whatever else speaks against it."""
_LEFT_BY_PATH = 0.15
"""The share of its energy that a true path leaves in the residual, however much a VR has soaked up."""

_NARROW_BAR = 35.0
"""In noise variances. It is high because the antennas were picked for their power."""
_NARROW_DELAYS, _NARROW_WIDTHS = 6, np.array([3, 9, 27])
_LOUD_DEVIATIONS, _LOUD_MARGIN = 3.5, 8
"""A delay is loud if it exceeds the noise by so many standard deviations, plus so many noise variances."""
_LIT, _LIT_EDGE = 1 / 3, 1 / 8
"""Shares of the peak power that count as lit: under the best window, and under the narrowest."""
_WIDEST_NARROW = 1 / 3
_ONE_WAVE, _HALF_SOAKED = 0.6, 0.3
"""The share of what its antennas hear that a narrow path must explain, and the same if a VR may have taken half."""
_ALONE_SHARE, _ALONE_SNR = 0.8, 10
"""That is likely if it holds this share of its delay's power, at this many noise variances per antenna."""

_RING_OFFSETS = np.arange(-4, 5) * 0.7
_ANGLE_OVERSAMPLING = 4
_WIDENING_BEAMS = 4
"""How far a peak can move when the aperture doubles."""
_FAR_BIAS_M, _STAY_BIAS_M = 0.1, 0.05
"""Few antennas say nothing about range. So a peak loses this share per 1/m of curvature, or of change in it."""


class PathSearch:
    """Matched filters for wholly visible paths. An energy is |bᴴy|²/‖b‖², which for noise is its variance."""

    def __init__(self, array: Array) -> None:
        self._array, self._antennas = array, array.antennas
        self._grid = PolarGrid(array.system, min(array.antennas, SEGMENT), oversampling=2, far_field=self._planar)
        size = self._grid.antennas
        self._starts = np.linspace(0, array.antennas - size, -(-array.antennas // size)).astype(int)
        self._segments = self._starts[:, None] + np.arange(size)
        # An array much shorter than a wavelength has no grid angle that is a wave, and keeps the middle two.
        first = min(int(np.searchsorted(self._grid.cos_angle, -1)), size - 1)
        self._waves = slice(first, 2 * size - first)
        self._angles = self._grid.cos_angle[self._waves].clip(-WIDEST_COS, WIDEST_COS)
        self._contrast = min(np.log(size * len(self._grid.curvature)) + 4, size / 6)
        """What the largest of one delay's noise peaks stays under, or for a short array what a path reaches."""
        self._oversampling = 2 if array.subcarriers > 1 else 1
        self.cells = array.antennas * array.subcarriers * max(1, array.antennas // size) * len(self._grid.curvature)
        """About how many grid points one search stands for."""

    @property
    def _planar(self) -> bool:
        return self._array.wavefront == "planar"

    def strongest(
        self,
        residual: Observation,
        least_energy: float,
        delays: int = 4,
        also_s: np.ndarray | None = None,
        soaked: np.ndarray | None = None,
        noise_variance: float = 0.0,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Well separated peaks above `least_energy`, strongest first: their geometry (peaks, 3) and energy.

        Only the `delays` loudest delays, and those in `also_s`, are searched in angle and range.

        Rough VRs can soak up a whole missing path. Given what they took, `soaked`, the search adds it back. Since
        that holds their true ripple too, a peak must then stand out from the rest of its delay.
        """
        rows = (residual if soaked is None else residual.less(-soaked)).delay_rows(self._oversampling)
        count, period = len(rows), self._array.delay_period_s
        loudness = np.vecdot(rows, rows).real
        crest = (loudness >= np.roll(loudness, 1)) & (loudness >= np.roll(loudness, -1))
        chosen = np.argsort(np.where(crest, -loudness, 0))[: min(delays, crest.sum())]
        if also_s is not None:
            chosen = np.union1d(chosen, np.round(also_s / period * count).astype(int) % count)
        power = self._grid.power(rows[chosen][:, self._segments])[..., self._waves]
        by_angle = power.max(axis=(1, 2))
        typical = np.zeros(len(chosen))
        if soaked is not None:
            typical = np.median(power[:, :, 0, ::2].reshape(len(chosen), -1), axis=1) / np.log(2)
            typical -= _NOISE_IN_TYPICAL * noise_variance
            by_angle[by_angle < _COARSE_CONTRAST * self._contrast * typical[:, None]] = 0
        least_coarse = least_energy * max(_ON_GRID / len(self._starts), _IN_SEGMENT)
        angles = self._angles
        # One wave crosses many angles along a long array, so there each delay gives one peak at a time.
        gap = max(_SAME_COS, 2 * _SAME_BEAMS / self._antennas) if len(self._starts) == 1 else np.inf
        peaks: list[tuple[float, ...]] = []
        floor = max(least_coarse, _SIDELOBE * float(by_angle.max()))
        for _ in range(delays + 2):
            row, angle = np.unravel_index(by_angle.argmax(), by_angle.shape)
            if by_angle[row, angle] <= floor:
                break
            segment, ring = np.unravel_index(power[row, :, :, angle].argmax(), power.shape[1:3])
            delay = chosen[row] / count * period
            peak = self._widen(rows[chosen[row]], self._starts[segment], angles[angle], self._grid.curvature[ring])
            apart = abs((chosen - chosen[row] + count // 2) % count - count // 2) / self._oversampling
            by_angle[(apart <= _SAME_DELAY_CELLS)[:, None] & (abs(angles - angles[angle]) < gap)] = 0
            if peak[2] > max(least_energy, self._contrast * typical[row]):
                peaks.append((peak[2], float(typical[row]), peak[0], peak[1], delay))
            elif len(self._starts) == 1:
                break
        found = np.array(sorted(peaks, reverse=True)).reshape(-1, 5)
        geometry, (energy, typical) = self._array.confined(found[:, 2:]), found.T[:2]
        if soaked is None or not len(found):
            return geometry, energy
        gram, correlation = Dictionary(self._array, residual, geometry).normal_equations(np.ones(self._antennas))
        # Ripple is all amplitude, and leaves nothing in the residual. A path does, unless it stands far out.
        left = abs(correlation) ** 2 > _LEFT_BY_PATH * energy * gram.diagonal().real
        real = left | (energy > _OBVIOUS_CONTRAST * self._contrast * typical)
        return geometry[real], energy[real]

    def nearby(self, row: np.ndarray, weight: np.ndarray, point: np.ndarray, reach: float) -> np.ndarray:
        """The geometry within `reach` in ϑ of `point` whose response, weighted by a VR, best matches `row`."""
        found = point.copy()
        found[COS], found[INVERSE_RANGE], _ = self._local_peak(row * weight, point[COS], point[INVERSE_RANGE], reach)
        return self._array.confined(found[None])[0]

    def narrow(self, residual: Observation, noise_variance: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """At most one path that only a few antennas see: its geometry, VR and energy, each with a leading axis.

        A matched filter over the whole array drowns such a path, but its power shows where it is.
        """
        nothing = self._array.nowhere, np.zeros((0, self._antennas)), np.zeros(0)
        rows, weight = residual.delay_rows(self._oversampling), residual.weighting.antenna_weight
        if residual.weighting.array is not None:
            rows = rows / np.sqrt(weight + 1e-12)
        heard = weight > 0
        loudness = np.vecdot(rows, rows).real / noise_variance - heard.sum()
        loud = np.argsort(-loudness)[:_NARROW_DELAYS]
        if not len(loud := loud[loudness[loud] > _LOUD_DEVIATIONS * np.sqrt(self._antennas) + _LOUD_MARGIN]):
            return nothing
        excesses = abs(rows[loud]) ** 2 / noise_variance - heard
        lit = np.array([uniform_filter1d(excesses, width, mode="constant") for width in _NARROW_WIDTHS])
        best, row = divmod(np.argmax(lit.max(axis=2) * np.sqrt(_NARROW_WIDTHS[:, None])), len(loud))
        loudest, excess, envelope = loud[row], excesses[row], lit[best, row]
        # A wide window spills over the edges, which the narrowest one trims.
        shape = ((envelope > _LIT * envelope.max()) & (lit[0, row] > _LIT_EDGE * envelope.max())).astype(float)
        if not 0 < shape.sum() <= _WIDEST_NARROW * self._antennas:
            return nothing
        geometry = self.along(rows[loudest] * shape, loudest / len(rows) * self._array.delay_period_s)[None]
        energy = abs(self._array.steering(geometry).conj() @ (rows[loudest] * shape)) ** 2 / shape.sum()
        # A path is one wave, and explains most of what its antennas hear. Diffuse power is not.
        alone = excess @ shape > _ALONE_SHARE * loudness[loudest] > _ALONE_SNR * self._antennas
        least_share = _HALF_SOAKED if alone else _ONE_WAVE
        real = energy[0] > max(_NARROW_BAR, least_share * excess @ shape) * noise_variance
        return (geometry, shape[None], energy) if real else nothing

    def along(self, row: np.ndarray, delay_s: float) -> np.ndarray:
        """The geometry, anywhere at one delay, whose response best matches `row`."""
        grid = self._grid
        power = grid.power(row[self._segments])[..., self._waves] * (1 - _FAR_BIAS_M * grid.curvature[:, None])
        segment, ring, angle = np.unravel_index(power.argmax(), power.shape)
        cos, inverse, _ = self._widen(row, self._starts[segment], self._angles[angle], float(grid.curvature[ring]))
        return self._array.confined(np.array([[cos, inverse, delay_s]]))[0]

    def _widen(self, row: np.ndarray, start: int, cos: float, curvature: float) -> tuple[float, float, float]:
        """Sharpen a segment's peak, doubling the aperture until it is the whole array."""
        size, spacing = self._grid.antennas, self._array.spacing_m
        inverse = curvature / max(1 - cos**2, _LEAST_SINE_SQUARED)
        while True:
            reach = _WIDENING_BEAMS * self._array.wavelength_m / (spacing * size)
            cos, inverse, energy = self._local_peak(row[start : start + size], cos, inverse, reach)
            if size == self._antennas:
                return cos, inverse, energy
            centre, size = start + size / 2, min(2 * size, self._antennas)
            start = int(np.clip(centre - size / 2, 0, self._antennas - size))
            # The same point, seen from the new centre.
            along = cos + (centre - start - size / 2) * spacing * inverse
            stretch = max(float(np.hypot(along, np.sqrt(1 - cos**2))), 1e-6)
            cos, inverse = along / stretch, inverse / stretch

    def _local_peak(self, row: np.ndarray, cos: float, inverse: float, reach: float) -> tuple[float, float, float]:
        """ϑ, 1/r and energy of the best match near a point, for a row of adjacent antennas seen from its centre."""
        array, size = self._array, len(row)
        x = (np.arange(size) - (size - 1) / 2) * array.spacing_m
        flattened = row * array.steering(np.array([[cos, inverse, 0]]), x)[0].conj()
        ring = 2 * array.wavelength_m * (COHERENCE / (size * array.spacing_m)) ** 2
        curvature = inverse * (1 - cos**2) + ring * _RING_OFFSETS
        valid = (_RING_OFFSETS == 0) | (not self._planar) & (curvature > -ring / 4) & (curvature < 1 / NEAREST_M)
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
