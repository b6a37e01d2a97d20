"""Spherical-wave and delay responses, and their derivatives."""

import numpy as np

from damap_core.model.system import SPEED_OF_LIGHT, System


def phasor(phase: np.ndarray) -> np.ndarray:
    """exp(j·phase)."""
    result = np.empty(phase.shape, complex)
    np.cos(phase, out=result.real)
    np.sin(phase, out=result.imag)
    return result


class Responses:
    """The responses of one system. Arguments are arrays over paths; entries have unit modulus.

    Range enters as 1/r, in 1/m, so that the far field is an ordinary point: zero.
    """

    def __init__(self, system: System, wavefront: str = "exact") -> None:
        self.wavefront = wavefront
        self.antenna_x_m = system.antenna_x_m
        self.offsets_hz = system.offsets_hz
        self.spacing_m = system.spacing_m
        self.wavenumber = 2 * np.pi / system.wavelength_m
        self.delay_period_s = 1 / system.subcarrier_spacing_hz
        self.delay_slope = -2 * np.pi * self.offsets_hz
        """(subcarriers,) derivative of the phase by the delay."""

    def detour_m(self, cos_angle: np.ndarray, inverse_range: np.ndarray, x: np.ndarray | None = None) -> np.ndarray:
        """r_m − r, (paths, antennas): how much farther each antenna, or each position `x`, is than the centre."""
        x, cos, inverse = self.antenna_x_m if x is None else x, cos_angle[:, None], inverse_range[:, None]
        if self.wavefront == "planar":
            return -x * cos
        if self.wavefront == "fresnel":
            return x * (x * (inverse * (1 - cos**2) / 2) - cos)
        # (r_m² − r²)/(r_m + r), which stays exact as r grows without bound.
        excess = x * (x * inverse - 2 * cos)
        return excess / (1 + np.sqrt(np.maximum(1 + inverse * excess, 0)))

    def array(self, cos_angle: np.ndarray, inverse_range: np.ndarray, x: np.ndarray | None = None) -> np.ndarray:
        """a(ϑ, r) = exp(−j2π(r_m − r)/λ), (paths, antennas)."""
        return phasor(-self.wavenumber * self.detour_m(cos_angle, inverse_range, x))

    def array_slopes(self, cos_angle: np.ndarray, inverse_range: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Derivatives of the phase of a(ϑ, r) by ϑ and by 1/r, each (paths, antennas)."""
        x, cos, inverse, k = self.antenna_x_m, cos_angle[:, None], inverse_range[:, None], self.wavenumber
        if self.wavefront == "planar":
            return k * x * np.ones_like(cos), np.zeros((len(cos), len(x)))
        if self.wavefront == "fresnel":
            return k * x * (1 + x * (inverse * cos)), (-k / 2 * x**2) * (1 - cos**2)
        detour = self.detour_m(cos_angle, inverse_range)
        scale = k / np.maximum(1 + inverse * detour, 1e-9)
        return scale * x, scale * (detour**2 - x**2) / 2

    def delay(self, delay_s: np.ndarray) -> np.ndarray:
        """d(τ) = exp(−j2πfτ), (paths, subcarriers), with f counted from the carrier."""
        return phasor(delay_s[:, None] * self.delay_slope)

    def squinted(self, across_band: np.ndarray, across_array: np.ndarray, detour_m: np.ndarray) -> np.ndarray:
        """The sum over paths, (subcarriers, antennas), with each antenna's own delay: beam squint."""
        channel = np.zeros((len(self.offsets_hz), len(self.antenna_x_m)), complex)
        for band, array, detour in zip(across_band, across_array, detour_m, strict=True):
            channel += np.outer(band, array) * phasor(np.outer(self.delay_slope, detour / SPEED_OF_LIGHT))
        return channel
