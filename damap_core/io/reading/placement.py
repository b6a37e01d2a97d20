"""The one mapping between a frame as a file stores it and the tracker's grid, in both directions."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from damap_core.model.system import System

_ROUNDING = 4
"""A subcarrier within so many roundings of zero was zero before it was turned into taps."""


@dataclass(frozen=True, eq=False)
class Placement:
    """The grid has evenly spaced, ascending subcarriers and a calibrated array in the order of a `System`.

    By default a file has the same.
    """

    taps: bool = False
    """The file holds ifft(ifftshift(H)) along the subcarriers."""
    index: np.ndarray | None = None
    """The position of each stored subcarrier, in the file's spacings."""
    calibration: np.ndarray | None = None
    """(antennas,) the gains that the file's values include. Zero for an antenna that is not to be used."""
    order: np.ndarray | None = None
    """The file's antenna at each of the grid's."""
    positions_m: np.ndarray | None = None
    """(antennas, 3) in the file's order, if they were stated."""
    conjugate: bool = False
    """In the file, delay turns the phase as exp(+j2πfτ)."""

    @property
    def stride(self) -> int:
        """The grid's spacing, in the file's spacings."""
        return 1 if self.index is None else int(np.gcd.reduce(self.index - self.index.min())) or 1

    @property
    def _rows(self) -> np.ndarray | slice:
        return slice(None) if self.index is None else (self.index - self.index.min()) // self.stride

    def subcarriers(self, stored: int) -> int:
        """The size of the grid for a file that stores so many."""
        return stored if self.index is None else int(np.ptp(self.index)) // self.stride + 1

    def ordered(self, values: np.ndarray) -> np.ndarray:
        """(..., antennas), from the file's order into the grid's."""
        return values if self.order is None else values[..., self.order]

    def rephased(self, values: np.ndarray) -> np.ndarray:
        """From the file's phase convention into the grid's, or back."""
        return values.conj() if self.conjugate else values

    def _unordered(self, values: np.ndarray) -> np.ndarray:
        return values if self.order is None else values[..., np.argsort(self.order)]

    def to_grid(self, frame: np.ndarray, combined: bool = False) -> np.ndarray:
        """With zeros where the file has nothing. The columns of a `combined` frame are no antennas, and stay."""
        if self.taps:
            frame = np.fft.fftshift(np.fft.fft(frame, axis=0), axes=0)
            size = abs(frame).max(axis=1)
            frame[size < _ROUNDING * np.finfo(size.dtype).eps * size.max()] = 0
        if self.calibration is not None and not combined:
            frame = np.divide(frame, self.calibration, np.zeros_like(frame), where=self.calibration != 0)
        frame = self.rephased(frame if combined else self.ordered(frame))
        if self.index is None:
            return frame
        grid = np.zeros((self.subcarriers(len(frame)), frame.shape[1]), frame.dtype)
        grid[self._rows] = frame
        return grid

    def to_file(self, frame: np.ndarray) -> np.ndarray:
        frame = self._unordered(self.rephased(frame[self._rows]))
        if self.calibration is not None:
            frame = frame * self.calibration
        return np.fft.ifft(np.fft.ifftshift(frame, axes=0), axis=0) if self.taps else frame

    def fields(self, grid_spacing_hz: float) -> dict[str, Any]:
        """The variables that tell a reader of this placement."""
        fields: dict[str, Any] = {"damap_axes": "frame,tap,antenna"} if self.taps else {}
        if self.conjugate:
            fields["damap_conjugate"] = 1
        if self.index is not None:
            fields |= {"subcarrier_index": self.index, "subcarrier_spacing_hz": grid_spacing_hz / self.stride}
        arrays = {"calibration": self.calibration, "antenna_order": self.order, "antenna_positions_m": self.positions_m}
        return fields | {key: value for key, value in arrays.items() if value is not None}

    def located(self, system: System) -> "Placement":
        """With positions wherever a reader needs them to tell the antennas' order."""
        if self.order is None or self.positions_m is not None:
            return self
        places = np.array([system.antenna_x_m, np.zeros(system.antennas), system.antenna_z_m])
        return replace(self, positions_m=self._unordered(places).T)
