"""The polar-delay grid (Cui and Dai's polar grid times a uniform delay grid), and a frame's power on it."""

import numpy as np
from scipy import fft

from damap_core.model.system import System

COHERENCE = 1.2
"""β: sets how alike two neighbouring rings may be."""
NEAREST_M = 3.0
_NEAREST_APERTURES = 1.5
"""Any nearer, the wavefront is no chirp, and more rings would not help."""


def _ring_scale_m(system: System, antennas: int) -> float:
    return (antennas * system.spacing_m / COHERENCE) ** 2 / (2 * system.wavelength_m)


def ring_count(system: System, antennas: int, nearest_m: float = NEAREST_M) -> int:
    nearest_m = max(nearest_m, _NEAREST_APERTURES * antennas * system.spacing_m)
    return min(int(_ring_scale_m(system, antennas) / nearest_m), antennas) + 1


class PolarGrid:
    """Rings of constant curvature (1 − ϑ²)/r, so that one de-chirp and one FFT cover a whole ring.

    Ring s lies at r = Z(1 − ϑ²)/s, and ring 0 is the far field. `antennas` gives the grid of a sub-array.
    """

    def __init__(
        self,
        system: System,
        antennas: int | None = None,
        oversampling: int = 1,
        far_field: bool = False,
        nearest_m: float = NEAREST_M,
    ) -> None:
        self.antennas = antennas or system.antennas
        spacing = system.spacing_m
        wavelength = system.wavelength_m
        self.ring_scale_m = _ring_scale_m(system, self.antennas)
        """Z."""
        rings = 1 if far_field else ring_count(system, self.antennas, nearest_m)
        self.curvature = np.arange(rings) / self.ring_scale_m
        """(rings,) (1 − ϑ²)/r."""
        size = self.antennas * oversampling
        self.cos_angle = (2 * np.arange(size) - size + 1) / size * wavelength / (2 * spacing)
        """(angles,) ascending. Where antennas are closer than λ/2, the outer ones exceed 1 and hold no wave."""
        self.shape = (rings, size)
        index = np.arange(self.antennas)
        x = (index - (self.antennas - 1) / 2) * spacing
        chirp = np.pi / wavelength * np.outer(self.curvature, x**2)
        self._dechirp = (np.exp(1j * (chirp + np.pi * index * (size - 1) / size)) / self.antennas**0.5).astype(
            np.complex64
        )

    def power(self, rows: np.ndarray) -> np.ndarray:
        """|aᴴ·row|²/M for rows (..., antennas), as (..., rings, angles). White noise gives its variance."""
        power = abs(self.correlate(rows))
        return np.square(power, out=power)

    def correlate(self, rows: np.ndarray) -> np.ndarray:
        """aᴴ·row/√M, up to a phase per grid point, as (..., rings, angles)."""
        padded = np.zeros((*rows.shape[:-1], *self.shape), np.complex64)
        np.multiply(rows.astype(np.complex64)[..., None, :], self._dechirp, out=padded[..., : self.antennas])
        return fft.fft(padded, overwrite_x=True)

    def combine(self, gains: np.ndarray) -> np.ndarray:
        """The adjoint of `correlate`: the rows (..., antennas) that gains on the grid make."""
        return np.sum(self._dechirp.conj() * fft.ifft(gains, norm="forward")[..., : self.antennas], axis=-2)


def delay_rows(frame: np.ndarray, oversampling: int = 1) -> np.ndarray:
    """d(τ)ᴴ·frame/√N up to a phase per row, (delays, antennas). Row k has τ = k/(delays · subcarrier spacing)."""
    size = len(frame) * oversampling
    padded = np.zeros((size, frame.shape[1]), np.complex64)
    np.multiply(frame, 1 / np.sqrt(len(frame)), out=padded[: len(frame)], casting="same_kind")
    return fft.ifft(padded, axis=0, norm="forward", overwrite_x=True)
