"""Where a frame's power comes from, and where a beam sends it: small pictures to put behind the paths."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from damap_core import System
from damap_core.model.grid import PolarGrid, delay_rows
from damap_core.model.system import lattice_of, row_pitch_m

LEVELS = 64
DEPTH_DB = 24
"""A picture shows this much below its peak."""
_ABOVE_NOISE_DB = 7
_MOST_ANTENNAS = 1024
_MOST_DELAYS = 128
_STRONGEST_ROWS = 5
_SKY_PIXELS = (90, 120)
_SKY_OVERSAMPLING = 4


@dataclass(frozen=True, eq=False)
class Backdrop:
    """A frame's power in `LEVELS` steps."""

    polar: np.ndarray
    """(rings, angles)"""
    delay: np.ndarray
    """(delays, angles), over `Spectra.delay_span_s`."""
    sky: np.ndarray | None
    """Of a panel: (elevations, azimuths), each from −90° to 90°."""


class Spectra:
    """`longest_delay_s` crops the delay picture. Of a very wide array only the middle is pictured.

    A panel's rows are first combined into beams by elevation. Each beam is then a line, and the strongest is shown.
    """

    def __init__(self, system: System, longest_delay_s: float = np.inf) -> None:
        self._lattice = lattice = lattice_of(system)
        self.grid = PolarGrid(system, min(lattice.columns, _MOST_ANTENNAS))
        self._turns = np.array([row_pitch_m(system), system.spacing_m]) / system.wavelength_m
        """Of the phase from one row, and one column, to the next, for a wave along that axis."""
        first = (lattice.columns - self.grid.antennas) // 2
        self._middle = slice(first, first + self.grid.antennas)
        self.widest_cos = system.wavelength_m / (2 * system.spacing_m)
        """The pictures' angles span ± this."""
        self.delay_period_s = 1 / system.subcarrier_spacing_hz
        cell_s = self.delay_period_s / system.subcarriers
        early = min(max(2, system.subcarriers // 32), system.subcarriers // 2)
        self.delays = np.arange(int(min(system.subcarriers, longest_delay_s / cell_s + 2 * early + 1))) - early
        """The rows of the delay grid that are pictured. The first few are negative: they lie before delay 0."""
        self.delay_span_s = (self.delays[0] - 0.5) * cell_s, (self.delays[-1] + 0.5) * cell_s
        size = self.grid.antennas
        self._centring = np.exp(1j * np.pi * np.arange(size) * (size - 1) / size).astype(np.complex64)

    def backdrop(self, observed: np.ndarray) -> Backdrop:
        panels = self._by_delay(observed)
        lines = _lines(panels)
        power = abs(fft.fft(lines * self._centring, norm="ortho")) ** 2
        # The strongest of several lines of noise is stronger by the logarithm of their number.
        floor = float(np.median(power)) / np.log(2) * (10 ** (_ABOVE_NOISE_DB / 10) + np.log(lines.shape[1]))
        polar = self.grid.power(self._strongest_lines(lines)).max(axis=0)
        pooled = np.arange(0, len(self.delays), -(-len(self.delays) // _MOST_DELAYS))
        by_delay = np.maximum.reduceat(power[self.delays].max(axis=1), pooled)
        sky = _levels(self._sky(panels), floor) if self._lattice.rows > 1 else None
        return Backdrop(_levels(polar, floor), _levels(by_delay, floor), sky)

    def beam(self, estimate: np.ndarray) -> np.ndarray:
        """What `pattern` needs of the beam that is matched to `estimate` on each subcarrier."""
        return self._strongest_lines(_lines(self._by_delay(estimate)))

    def pattern(self, beam: np.ndarray) -> tuple[np.ndarray, tuple[float, float] | None]:
        """The beam's power over the band, as (rings, angles) levels, and the ϑ and range of its focus."""
        power = self.grid.power(beam).sum(axis=0)
        power[:, abs(self.grid.cos_angle) >= 1] = 0
        if not power.any():
            return _levels(power, 0), None
        ring, angle = np.unravel_index(power.argmax(), power.shape)
        cos_angle = float(self.grid.cos_angle[angle])
        curvature = _summit(power[:, max(angle - 1, 0) : angle + 2].sum(axis=1), int(ring)) / self.grid.ring_scale_m
        return _levels(power, 0), (cos_angle, (1 - cos_angle**2) / curvature if curvature > 0 else np.inf)

    def _by_delay(self, frame: np.ndarray) -> np.ndarray:
        """(delays, polarisations, rows, columns)"""
        middle = frame.reshape(len(frame), *self._lattice)[..., self._middle]
        # Single precision would lose a file's path loss.
        scaled = middle.reshape(len(frame), -1) * (1 / (np.linalg.norm(middle) or 1))
        return delay_rows(scaled).reshape(middle.shape)

    def _strongest_lines(self, lines: np.ndarray) -> np.ndarray:
        # A path leaks into the neighbouring elevations, as it does into the neighbouring delays.
        return _strongest(lines.reshape(-1, lines.shape[-1]), _STRONGEST_ROWS * min(lines.shape[1], 3))

    def _sky(self, panels: np.ndarray) -> np.ndarray:
        """The plane-wave power by elevation and azimuth, at the strongest delay and polarisation."""
        sides = np.array(panels.shape[2:])
        strongest = _strongest(panels.reshape(-1, sides.prod()), 2 * _STRONGEST_ROWS).reshape(-1, *sides)
        cells = np.maximum(_SKY_OVERSAMPLING * sides, 32)
        power = (abs(fft.fft2(strongest, cells.tolist())) ** 2).max(axis=0) / sides.prod()
        # A beam of a large panel would fall between two pixels.
        power = ndimage.maximum_filter(
            power, 1 + (np.pi * cells * self._turns / _SKY_PIXELS).astype(int) // 2 * 2, mode="wrap"
        )
        elevation, azimuth = np.meshgrid(
            *(np.pi * ((np.arange(n) + 0.5) / n - 0.5) for n in _SKY_PIXELS), indexing="ij"
        )
        cosines = np.array([np.sin(elevation), np.cos(elevation) * np.sin(azimuth)])
        return ndimage.map_coordinates(power, cosines * (cells * self._turns)[:, None, None], order=1, mode="grid-wrap")


def _lines(panels: np.ndarray) -> np.ndarray:
    """(delays, polarisations × beams by elevation, columns)"""
    beams = fft.fft(panels, axis=2, norm="ortho") if panels.shape[2] > 1 else panels
    return beams.reshape(len(panels), -1, panels.shape[-1])


def _strongest(rows: np.ndarray, count: int) -> np.ndarray:
    return rows[np.argsort(np.vecdot(rows, rows).real)[-count:]]


def _summit(values: np.ndarray, index: int) -> float:
    """Where the parabola through `index` and its neighbours peaks."""
    if not 0 < index < len(values) - 1:
        return index
    before, at, after = values[index - 1 : index + 2]
    bend = before - 2 * at + after
    return index + float(np.clip((before - after) / (2 * bend), -1, 1)) if bend < 0 else index


def _levels(power: np.ndarray, floor: float) -> np.ndarray:
    peak = float(power.max())
    floor = max(floor, peak * 10 ** (-DEPTH_DB / 10), 1e-30)
    # Noise alone must stay faint, so the scale never shrinks below half its depth.
    depth = max(np.log10(max(peak, floor) / floor), DEPTH_DB / 20)
    levels = (np.log10(np.maximum(power / floor, 1)) * ((LEVELS - 1) / depth)).astype(np.uint8)
    # A beam of a large array is thinner than a pixel.
    return ndimage.maximum_filter1d(levels, 1 + levels.shape[1] // 400, axis=1)
