"""Finding paths: over the whole polar-delay grid, and around a place where one is expected.

A panel is first split into beams across its shorter side. Each beam is a line of antennas, and is searched as one.
"""

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter

from damap_core.model.array import COS, DELAY, INVERSE_RANGE, Array
from damap_core.model.dictionary import Dictionary
from damap_core.model.observation import Observation
from damap_core.trackers.paths.line_search import LineSearch

LEAST_CELLS = 1000
"""Thresholds take a smaller grid to have so many points, or it would make paths out of noise."""
_POLARISED_CELLS = 8
"""A free polarisation lets noise reach as high as so many times the grid points would."""
_COARSE = 2
_FINE = 16
"""The oversampling of beams across a panel: in the screen, and for a peak."""

_NEAR_PARTS = 4
_NEAR_M = 0.5
_CLEAR_LEAD = 1.2
"""A near source is looked for in so many parts of a line, down to this range, and must beat others by this factor."""

_SIDELOBE = 0.1
"""A peak weaker than this share of the strongest may be its sidelobe, and waits for the next search."""
_ON_GRID = 0.8
_IN_SEGMENT = 0.3
"""The shares of its energy that a peak keeps at worst: between grid points, and in its best segment."""
_SAME_DELAY_CELLS = 1.5
_SAME_COS = 0.2
_SAME_BEAMS = 8
"""Within this of a peak, in delay and in the wider of the two angles, nothing else is taken in the same search."""
_SAME_PANEL_BEAMS = 2.5
"""The same on a panel, along both sides."""
_NOISE_IN_TYPICAL = 0.3
"""The share of the noise that a delay's typical level is reduced by: against noise, `least_energy` is the threshold."""
_COARSE_CONTRAST = 0.7
_OBVIOUS_CONTRAST = 1.7
"""Multiples of the contrast that a peak needs on the grid, and that makes it a path whatever else speaks against it."""
_LEFT_BY_PATH = 0.15
"""The share of its energy that a true path leaves in the residual, however much a VR has absorbed."""

_NARROW_BAR = 35.0
"""In noise variances. It is high because the antennas were picked for their power."""
_NARROW_DELAYS = 6
_NARROW_WIDTHS = np.array([3, 9, 27])
_STRONG_DEVIATIONS = 3.5
_STRONG_MARGIN = 8
"""A delay is searched if its power exceeds the noise by so many standard deviations, plus so many noise variances."""
_LIT = 1 / 3
_LIT_EDGE = 1 / 8
"""Shares of the peak power that count as lit: under the best window, and under the narrowest."""
_WIDEST_NARROW = 1 / 3
_ONE_WAVE = 0.6
_HALF_ABSORBED = 0.3
"""The share of its antennas' power that a narrow path must explain, and the same if a VR may have taken half."""
_ALONE_SHARE = 0.8
_ALONE_SNR = 10
"""That is likely if it holds this share of its delay's power, at this many noise variances per antenna."""


class PathSearch:
    """Matched filters for wholly visible paths. An energy is |bᴴy|²/‖b‖², which for noise is its variance."""

    def __init__(self, array: Array) -> None:
        self._array = array
        self._antennas = array.antennas
        lattice = array.lattice
        self._tall = lattice.rows > lattice.columns
        sides = [(COS, lattice.columns, array.spacing_m), (array.vertical, lattice.rows, array.row_spacing_m)]
        (self._along, long, spacing_m), (self._across, self._short, self._across_m) = sides[:: -1 if self._tall else 1]
        single = {"rows": 1, "polarisations": 1, "rf_chains": None, "antennas": long, "antenna_spacing_m": spacing_m}
        line_array = Array(array.system.replace(**single), array.wavefront)
        self._line = line = LineSearch(line_array)
        # A whole line's rings end at a few metres. A quarter of it sees a far nearer source as a chirp.
        self._near = LineSearch(line_array, line.size // _NEAR_PARTS, _NEAR_M) if line.rings > _NEAR_PARTS else None
        beams = line.size * self._short
        self._contrast = min(np.log(beams * line.rings) + 4, beams / 6)
        """What the largest of one delay's noise peaks stays under, or for a short array what a path reaches."""
        self._oversampling = 2 if array.subcarriers > 1 else 1
        self.cells = lattice.sites * array.subcarriers * max(1, long // line.size) * line.rings
        """About how many grid points one search stands for."""
        self.cells *= _POLARISED_CELLS ** (lattice.polarisations - 1)
        # One wave crosses many angles along a long array, so there each delay gives one peak at a time.
        same = _SAME_BEAMS if self._short == 1 else _SAME_PANEL_BEAMS
        self._same_cos = max(_SAME_COS, 2 * same / long) if line.segments == 1 else np.inf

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

        Only the `delays` strongest delays, and those in `also_s`, are searched in angle and range.

        Rough VRs can absorb a whole missing path. Given what they took, `soaked`, the search adds it back. Since
        that holds their true ripple too, a peak must then stand out from the rest of its delay.
        """
        rows = (residual if soaked is None else residual.less(-soaked)).delay_rows(self._oversampling)
        count = len(rows)
        period = self._array.delay_period_s
        delay_power = np.vecdot(rows, rows).real
        is_peak = (delay_power >= np.roll(delay_power, 1)) & (delay_power >= np.roll(delay_power, -1))
        chosen = np.argsort(np.where(is_peak, -delay_power, 0))[: min(delays, is_peak.sum())]
        if also_s is not None:
            chosen = np.union1d(chosen, np.round(also_s / period * count).astype(int) % count)
        lines = self._beams(rows[chosen])
        power = self._power(lines)
        by_angle = power.max(axis=(2, 3))
        typical = np.zeros(len(chosen))
        if soaked is not None:
            typical = np.median(power[:, :, :, 0, ::2].reshape(len(chosen), -1), axis=1) / np.log(2)
            typical = typical / self._array.lattice.polarisations - _NOISE_IN_TYPICAL * noise_variance
            by_angle[by_angle < _COARSE_CONTRAST * self._contrast * typical[:, None, None]] = 0
        least_coarse = least_energy * max(_ON_GRID / self._line.segments, _IN_SEGMENT) * _ON_GRID ** (self._short > 1)
        peaks: list[tuple[float, ...]] = []
        floor = max(least_coarse, _SIDELOBE * float(by_angle.max()))
        angles = self._line.angles
        for _ in range(delays + 2):
            row, beam, angle = map(int, np.unravel_index(by_angle.argmax(), by_angle.shape))
            if float(by_angle[row, beam, angle]) <= floor:
                break
            segment, ring = map(int, np.unravel_index(power[row, beam, ..., angle].argmax(), power.shape[2:4]))
            peak = self._line.widen(_stronger(lines[row, beam]), segment, ring, angle)
            point, energy = self._placed(rows[chosen[row]], *peak, chosen[row] / count * period, beam / _COARSE)
            same_delay = _round_trip(chosen - chosen[row], count) <= _SAME_DELAY_CELLS * self._oversampling
            same_beam = _round_trip(np.arange(lines.shape[1]) - beam, lines.shape[1]) < _SAME_PANEL_BEAMS * _COARSE
            if residual.weighting.slots is not None:
                # Mixtures hold too few equations for several VRs, which would absorb a false peak for good.
                by_angle[same_delay] = 0
            by_angle[np.ix_(same_delay, same_beam, abs(angles - angles[angle]) < self._same_cos)] = 0
            if energy > max(least_energy, self._contrast * typical[row]):
                peaks.append((energy, float(typical[row]), *point))
            elif self._line.segments == 1:
                break
        best = max(peaks, default=(least_energy,))[0]
        if near := self._near_source(rows[chosen], chosen / count * period, best):
            peaks = [near]  # the others may be its pieces
        found = np.array(sorted(peaks, reverse=True)).reshape(-1, 2 + self._array.nowhere.shape[1])
        geometry = self._array.confined(found[:, 2:])
        (energy, typical) = found.T[:2]
        if soaked is None or not len(found):
            return geometry, energy
        gram, correlation = Dictionary(self._array, residual, geometry).normal_equations(np.ones(self._antennas))
        # Ripple is all amplitude, and leaves nothing in the residual. A path does, unless it stands far out.
        left = abs(correlation) ** 2 > _LEFT_BY_PATH * energy * gram.diagonal().real
        real = left | (energy > _OBVIOUS_CONTRAST * self._contrast * typical)
        return geometry[real], energy[real]

    def _near_source(self, rows: np.ndarray, delays_s: np.ndarray, to_beat: float) -> tuple[float, ...] | None:
        """As a peak of `strongest`: a source nearer than the rings reach, if one clearly has more energy."""
        if self._near is None or not len(rows):
            return None
        loudest = int(np.vecdot(rows, rows).real.argmax())
        lines = self._beams(rows[loudest])
        power = self._near.power(lines).sum(axis=1)
        # Were the best peak so far the whole wave, a segment would hold no more than its share of it.
        if power.max() < _CLEAR_LEAD * to_beat / self._near.segments + self._contrast * np.median(power[..., 0, :]):
            return None
        beam, *place = map(int, np.unravel_index(power.argmax(), power.shape))
        cos, inverse, energy = self._near.widen(_stronger(lines[beam]), *place)
        if inverse * (1 - cos**2) < self._line.sharpest or energy < _CLEAR_LEAD * to_beat:
            return None
        point, energy = self._placed(rows[loudest], cos, inverse, energy, delays_s[loudest], beam / _COARSE)
        return energy, 0.0, *point

    def nearby(self, row: np.ndarray, weight: np.ndarray, point: np.ndarray, reach: float) -> np.ndarray:
        """The geometry within `reach` in ϑ of `point` whose response, weighted by a VR, best matches `row`."""
        weighted = row * weight
        across = 0.0 if self._short == 1 else point[self._across]
        turns = across * self._across_m / self._array.wavelength_m
        line = _stronger(np.exp(-2j * np.pi * turns * np.arange(self._short)) @ self._lines(weighted))
        peak = self._line.local_peak(line, float(point[self._along]), point[INVERSE_RANGE], reach)
        return self._array.confined(self._placed(weighted, *peak, point[DELAY], turns * self._short)[0][None])[0]

    def narrow(self, residual: Observation, noise_variance: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """At most one path that only a few antennas see: its geometry, VR and energy, each with a leading axis.

        A matched filter over the whole array adds too much noise to such a path, but its power shows where it is.
        """
        nothing = self._array.nowhere, np.zeros((0, self._antennas)), np.zeros(0)
        rows = residual.delay_rows(self._oversampling)
        weight = residual.weighting.antenna_weight
        if residual.weighting.array is not None:
            rows = rows / np.sqrt(weight + 1e-12)
        measured = weight > 0
        delay_power = np.vecdot(rows, rows).real / noise_variance - measured.sum()
        strong = np.argsort(-delay_power)[:_NARROW_DELAYS]
        strong = strong[delay_power[strong] > _STRONG_DEVIATIONS * np.sqrt(self._antennas) + _STRONG_MARGIN]
        if not len(strong):
            return nothing
        excesses = abs(rows[strong]) ** 2 / noise_variance - measured
        lattice = self._array.lattice
        sites = lattice.at_sites(excesses).reshape(len(strong), *lattice.sides)
        sides = len(lattice.sides)
        widths = np.round(_NARROW_WIDTHS ** (1 / sides)).astype(int)
        windows = (uniform_filter(sites, (1, *[width] * sides), mode="constant") for width in widths)
        lit = lattice.at_ports(np.array(list(windows)).reshape(len(widths), len(strong), -1))
        best, row = divmod(np.argmax(lit.max(axis=2) * widths[:, None] ** (sides / 2)), len(strong))
        chosen = strong[row]
        excess = excesses[row]
        envelope = lit[best, row]
        # A wide window spills over the edges, which the narrowest one trims.
        shape = ((envelope > _LIT * envelope.max()) & (lit[0, row] > _LIT_EDGE * envelope.max())).astype(float)
        if not 0 < shape.sum() <= _WIDEST_NARROW * self._antennas:
            return nothing
        geometry = self.along(rows[chosen] * shape, chosen / len(rows) * self._array.delay_period_s)[None]
        energy = abs(self._array.steering(geometry).conj() @ (rows[chosen] * shape)) ** 2 / shape.sum()
        # A path is one wave, and explains most of its antennas' power. Diffuse power is not.
        alone = excess @ shape > _ALONE_SHARE * delay_power[chosen] > _ALONE_SNR * self._antennas
        least_share = _HALF_ABSORBED if alone else _ONE_WAVE
        real = energy[0] > max(_NARROW_BAR, least_share * excess @ shape) * noise_variance
        return (geometry, shape[None], energy) if real else nothing

    def along(self, row: np.ndarray, delay_s: float) -> np.ndarray:
        """The geometry, anywhere at one delay, whose response best matches `row`."""
        lines = self._beams(row)
        power = self._power(lines) * self._line.far_bias
        beam, *place = map(int, np.unravel_index(power.argmax(), power.shape))
        peak = self._line.widen(_stronger(lines[beam]), *place)
        return self._array.confined(self._placed(row, *peak, delay_s, beam / _COARSE)[0][None])[0]

    def _lines(self, rows: np.ndarray) -> np.ndarray:
        """(..., antennas) as (..., polarisations, the shorter side, the longer side)."""
        panels = rows.reshape(*rows.shape[:-1], *self._array.lattice)
        return panels.mT if self._tall else panels

    def _beams(self, rows: np.ndarray) -> np.ndarray:
        """(..., antennas) as (..., beams across the shorter side, polarisations, the longer side)."""
        lines = self._lines(rows)
        if self._short > 1:
            lines = fft.fft(lines, _COARSE * self._short, axis=-2) / np.float32(self._short**0.5)
        return lines.swapaxes(-2, -3)

    def _power(self, beams: np.ndarray) -> np.ndarray:
        """(..., beams, segments, rings, angles), of all polarisations together."""
        power = self._line.power(beams)
        return power[..., 0, :, :, :] if beams.shape[-2] == 1 else power.sum(axis=-4)

    def _placed(
        self, row: np.ndarray, cos: float, inverse: float, energy: float, delay_s: float, beam: float
    ) -> tuple[np.ndarray, float]:
        """The whole geometry and energy of a wave that was found along the longer side, within a beam of `beam`."""
        array = self._array
        point = array.per_column(0, inverse, delay_s, 0)
        point[self._along] = cos
        if len(point) == DELAY + 1:
            return point, energy
        turns = (beam + np.arange(-_FINE, _FINE + 1) / _FINE * (self._short > 1)) / self._short
        across = np.exp(-2j * np.pi * np.outer(np.arange(self._short), turns))
        gains = self._lines(row) @ self._line.steering(cos, inverse).conj() @ across
        best = np.argmax(power := np.sum(abs(gains) ** 2, axis=0))
        if self._short > 1:
            point[self._across] = (turns[best] - np.round(turns[best])) * array.wavelength_m / self._across_m
        if array.twist is not None:
            first, second = gains[:, best]
            point[-2:] = np.angle(second * first.conj()), np.arctan2(abs(second), abs(first))
        return point, float(power[best]) / array.lattice.sites


def _stronger(lines: np.ndarray) -> np.ndarray:
    """The stronger polarisation's line."""
    return lines[0] if len(lines) == 1 else lines[np.vecdot(lines, lines).real.argmax()]


def _round_trip(steps: np.ndarray, period: int) -> np.ndarray:
    """How far so many steps lead on a circle."""
    return abs((steps + period // 2) % period - period // 2)
