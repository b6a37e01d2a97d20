"""What one path does at the array: the phase that it leaves along a row, and the power that a beam sends along it."""

from dataclasses import dataclass

import numpy as np

from damap_core import Paths, System
from damap_core.model.array import INVERSE_RANGE, Array, phasor
from damap_core.model.paths import geometry_of
from damap_core.model.system import lattice_of

RAYLEIGH_TURNS = 1 / 16
"""By this the array's ends lag a plane wave, for a source straight ahead at the Rayleigh distance."""
_DEFOCUS = np.geomspace(4, 400, 25)
"""Differences in Rayleigh distance / range at which to look for half the gain. A whole line loses it at about 7."""


@dataclass(frozen=True, eq=False)
class Wavefront:
    array: Array
    geometry: np.ndarray
    """(1, columns), as `array` takes it."""
    visibility: np.ndarray

    @classmethod
    def of(cls, paths: Paths, index: int, system: System) -> "Wavefront":
        array = Array(system)
        return cls(array, geometry_of(paths, array)[index : index + 1], paths.visibility[index])

    @property
    def range_m(self) -> float:
        inverse = float(self.geometry[0, INVERSE_RANGE])
        return 1 / inverse if inverse else np.inf

    def lag_turns(self) -> np.ndarray:
        """(columns,) how far the phase along the middle row lags the plane wave that fits it best.

        That wave has the least-squares slope, and is in step with the path at the row's centre.
        """
        system = self.array.system
        x = middle_row(system.antenna_x_m, system)
        turns = middle_row(self._detour_m(), system) / system.wavelength_m
        turns = turns - x * (x @ turns) / (x @ x or 1)
        return turns - np.interp(0, x, turns)

    def beam(self, plane: bool = False) -> np.ndarray:
        """(antennas,) the weights that match this path, or with `plane` a plane wave from its direction."""
        return self.visibility * phasor(-self.array.wavenumber * self._detour_m(np.array([np.inf]) if plane else None))

    def gains(self, beams: np.ndarray, ranges_m: np.ndarray) -> np.ndarray:
        """(beams, ranges): the power at each range in this path's direction, against a beam that focuses there."""
        channels = self.visibility * phasor(-self.array.wavenumber * self.array.detour_m(self._moved(ranges_m)))
        most = np.vecdot(beams, beams).real[:, None] * (self.visibility @ self.visibility)
        return abs(beams.conj() @ channels.T) ** 2 / np.maximum(most, 1e-300)

    def depth_m(self) -> tuple[float, float]:
        """The nearest and farthest range at which this path's own beam has half its gain. A beam has no far end."""
        # The gain depends on the difference in 1 / range alone, nearly, and is the same to either side.
        differences = _DEFOCUS / max(self.array.system.rayleigh_distance_m, 1e-9)
        gains = self.gains(self.beam()[None], 1 / (1 / self.range_m + differences))[0]
        half = float(np.interp(-0.5, -np.minimum.accumulate(gains), differences))
        beyond = 1 / self.range_m - half
        return 1 / (1 / self.range_m + half), 1 / beyond if beyond > 0 else np.inf

    def _moved(self, ranges_m: np.ndarray) -> np.ndarray:
        geometry = np.repeat(self.geometry, len(ranges_m), axis=0)
        geometry[:, INVERSE_RANGE] = 1 / ranges_m
        return geometry

    def _detour_m(self, range_m: np.ndarray | None = None) -> np.ndarray:
        return self.array.detour_m(self.geometry if range_m is None else self._moved(range_m))[0]


def middle_row(ports: np.ndarray, system: System) -> np.ndarray:
    """(columns,) of (antennas,): all of a line, and of a panel one row in its first polarisation."""
    return ports.reshape(lattice_of(system))[0, system.rows // 2]
