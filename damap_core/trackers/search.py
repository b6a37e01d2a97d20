"""Finding paths: over the whole polar-delay grid, and around a place where one is expected."""

from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from damap_core.model.dictionary import COS, DELAY, INVERSE_RANGE, Dictionary
from damap_core.model.grid import COHERENCE, NEAREST_M, PolarGrid, delay_rows
from damap_core.model.responses import Responses
from damap_core.model.system import System

SEGMENT = 256
"""The most antennas searched at once. Rings grow as M², so longer arrays go from a segment to the whole."""
WIDEST_COS = 0.9999
_RING_OFFSETS = np.arange(-4, 5) * 0.7
_ANGLE_OVERSAMPLING = 4
_NARROW_BAR = 35.0
"""In noise variances. It is high because the antennas were picked for their power."""
_SIDELOBE = 0.1
"""A peak weaker than this share of the strongest may be its sidelobe, and waits for the next search."""


class PathSearch:
    """Matched filters for wholly visible paths. An energy is |bᴴy|²/‖b‖², which for noise is its variance."""

    def __init__(self, system: System, responses: Responses) -> None:
        self._responses, self._antennas = responses, system.antennas
        self._grid = PolarGrid(system, min(system.antennas, SEGMENT), oversampling=2, far_field=self._planar)
        size = self._grid.antennas
        self._starts = np.linspace(0, system.antennas - size, -(-system.antennas // size)).astype(int)
        self._segments = self._starts[:, None] + np.arange(size)
        # An array much shorter than a wavelength has no grid angle that is a wave, and keeps the middle two.
        first = min(int(np.searchsorted(self._grid.cos_angle, -1)), size - 1)
        self._waves = slice(first, 2 * size - first)
        self._angles = self._grid.cos_angle[self._waves].clip(-WIDEST_COS, WIDEST_COS)
        self._contrast = min(np.log(size * len(self._grid.curvature)) + 4, size / 6)
        self._oversampling = 2 if system.subcarriers > 1 else 1
        self.cells = system.antennas * system.subcarriers * max(1, system.antennas // size) * len(self._grid.curvature)
        """About how many grid points one search stands for."""

    @property
    def _planar(self) -> bool:
        return self._responses.wavefront == "planar"

    def strongest(
        self,
        residual: np.ndarray,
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
        rows = delay_rows(residual if soaked is None else residual + soaked, self._oversampling)
        count, period = len(rows), self._responses.delay_period_s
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
            typical -= 0.3 * noise_variance  # against noise alone, `least_energy` is the bar
            by_angle[by_angle < 0.7 * self._contrast * typical[:, None]] = 0
        # The grid loses part of a peak, and a segment holds only its share of a longer array's.
        least_coarse = least_energy * max(0.8 / len(self._starts), 0.3)
        angles = self._angles
        peaks: list[tuple[float, ...]] = []
        floor = max(least_coarse, _SIDELOBE * float(by_angle.max()))
        for _ in range(delays + 2):
            row, angle = np.unravel_index(by_angle.argmax(), by_angle.shape)
            if by_angle[row, angle] <= floor:
                break
            segment, ring = np.unravel_index(power[row, :, :, angle].argmax(), power.shape[1:3])
            delay = chosen[row] / count * period
            peak = self._widen(rows[chosen[row]], self._starts[segment], angles[angle], self._grid.curvature[ring])
            apart = abs((chosen - chosen[row] + count // 2) % count - count // 2) > 1.5 * self._oversampling
            # One wave crosses many angles along a long array, so there each delay gives one peak at a time.
            gap = max(0.2, 16 / self._antennas) if len(self._starts) == 1 else np.inf
            by_angle[~apart[:, None] & (abs(angles - angles[angle]) < gap)] = 0
            if peak[2] > max(least_energy, self._contrast * typical[row]):
                peaks.append((peak[2], float(typical[row]), peak[0], peak[1], delay))
            elif len(self._starts) == 1:
                break
        found = np.array(sorted(peaks, reverse=True)).reshape(-1, 5)
        geometry, (energy, typical) = confined(found[:, 2:], self._responses), found.T[:2]
        if soaked is None or not len(found):
            return geometry, energy
        _, correlation = Dictionary(self._responses, residual, geometry).normal_equations(np.ones(self._antennas))
        # Ripple is all amplitude, and leaves nothing in the residual. A path does, unless it stands far out.
        real = (abs(correlation) ** 2 / residual.size > 0.15 * energy) | (energy > 1.7 * self._contrast * typical)
        return geometry[real], energy[real]

    def nearby(self, row: np.ndarray, weight: np.ndarray, point: np.ndarray, reach: float) -> np.ndarray:
        """The geometry within `reach` in ϑ of `point` whose response, weighted by a VR, best matches `row`."""
        cos, inverse, _ = self._local_peak(row * weight, point[COS], point[INVERSE_RANGE], reach)
        return confined(np.array([[cos, inverse, point[DELAY]]]), self._responses)[0]

    def narrow(self, residual: np.ndarray, noise_variance: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """At most one path that only a few antennas see: its geometry, VR and energy, each with a leading axis.

        A matched filter over the whole array drowns such a path, but its power shows where it is.
        """
        nothing = np.zeros((0, 3)), np.zeros((0, self._antennas)), np.zeros(0)
        rows = delay_rows(residual, self._oversampling)
        loudness = np.vecdot(rows, rows).real / noise_variance - self._antennas
        loud = np.argsort(-loudness)[:6]
        if not len(loud := loud[loudness[loud] > 3.5 * np.sqrt(self._antennas) + 8]):
            return nothing
        excesses, widths = abs(rows[loud]) ** 2 / noise_variance - 1, np.array([3, 9, 27])
        lit = np.array([uniform_filter1d(excesses, width, mode="constant") for width in widths])
        best, row = divmod(np.argmax(lit.max(axis=2) * np.sqrt(widths[:, None])), len(loud))
        loudest, excess, envelope = loud[row], excesses[row], lit[best, row]
        # A wide window spills over the edges, which the narrowest one trims.
        shape = ((envelope > envelope.max() / 3) & (lit[0, row] > envelope.max() / 8)).astype(float)
        if not 0 < shape.sum() <= self._antennas / 3:
            return nothing
        geometry = self.along(rows[loudest] * shape, loudest / len(rows) * self._responses.delay_period_s)[None]
        energy = abs(self._responses.array(*geometry.T[:2]).conj() @ (rows[loudest] * shape)) ** 2 / shape.sum()
        # A path is one wave, and explains most of what its antennas hear. Diffuse power is not.
        # Another path's VR may have taken half of it, but then little is left at other antennas.
        least_share = 0.3 if excess @ shape > 0.8 * loudness[loudest] > 10 * self._antennas else 0.6
        real = energy[0] > max(_NARROW_BAR, least_share * excess @ shape) * noise_variance
        return (geometry, shape[None], energy) if real else nothing

    def along(self, row: np.ndarray, delay_s: float) -> np.ndarray:
        """The geometry, anywhere at one delay, whose response best matches `row`."""
        # Few antennas say nothing about range, and then the far rings should win.
        power = self._grid.power(row[self._segments])[..., self._waves] * (1 - 0.1 * self._grid.curvature[:, None])
        segment, ring, angle = np.unravel_index(power.argmax(), power.shape)
        cos, inverse, _ = self._widen(
            row, self._starts[segment], self._angles[angle], float(self._grid.curvature[ring])
        )
        return confined(np.array([[cos, inverse, delay_s]]), self._responses)[0]

    def _widen(self, row: np.ndarray, start: int, cos: float, curvature: float) -> tuple[float, float, float]:
        """Sharpen a segment's peak, doubling the aperture until it is the whole array."""
        size, spacing = self._grid.antennas, self._responses.spacing_m
        inverse = curvature / max(1 - cos**2, 0.02)
        while True:
            beamwidth = 2 * np.pi / (self._responses.wavenumber * spacing * size)
            cos, inverse, energy = self._local_peak(row[start : start + size], cos, inverse, 4 * beamwidth)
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
        responses, size = self._responses, len(row)
        middle = (self._antennas - size) // 2
        x = responses.antenna_x_m[middle : middle + size] - responses.antenna_x_m[middle : middle + size].mean()
        flattened = row * responses.array(np.array([cos]), np.array([inverse]), x)[0].conj()
        wavelength = 2 * np.pi / responses.wavenumber
        ring = 2 * wavelength * (COHERENCE / (size * responses.spacing_m)) ** 2
        curvature = inverse * (1 - cos**2) + ring * _RING_OFFSETS
        valid = (_RING_OFFSETS == 0) | (not self._planar) & (curvature > -ring / 4) & (curvature < 1 / NEAREST_M)
        bins = fft.next_fast_len(_ANGLE_OVERSAMPLING * size)
        step = wavelength / (bins * responses.spacing_m)
        most = min(int(reach / step), bins // 2)
        shifts = np.arange(-min(most, int((1 + cos) / step)), min(most, int((1 - cos) / step)) + 1)
        spectrum = fft.fft(flattened.astype(np.complex64) * _chirps(size)[valid], bins, axis=1)
        power = abs(spectrum[:, shifts]) ** 2 * (1 - 0.05 * abs(ring * _RING_OFFSETS[valid, None]))
        best_ring, best_shift = np.unravel_index(power.argmax(), power.shape)
        cos = float(np.clip(cos + step * shifts[best_shift], -WIDEST_COS, WIDEST_COS))
        inverse = max(curvature[valid][best_ring], 0) / max(1 - cos**2, 0.02)
        return cos, inverse, float(power[best_ring, best_shift]) / size


def confined(geometry: np.ndarray, responses: Responses) -> np.ndarray:
    """`geometry` within what is physical, with delays from −1/8 to 7/8 of their period."""
    period = responses.delay_period_s
    result = np.clip(geometry, (-WIDEST_COS, 0, -np.inf), (WIDEST_COS, 5, np.inf))
    result[:, DELAY] = (result[:, DELAY] + period / 8) % period - period / 8
    return result


@lru_cache(maxsize=16)
def _chirps(size: int) -> np.ndarray:
    position = (np.arange(size) - (size - 1) / 2) / size
    return np.exp(2j * np.pi * COHERENCE**2 * np.outer(_RING_OFFSETS, position**2)).astype(np.complex64)
