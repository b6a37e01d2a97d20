"""Where the antennas and subcarriers are, and so how they respond to a path."""

import numpy as np

from damap_core.model.system import SPEED_OF_LIGHT, System

COS, INVERSE_RANGE, DELAY = range(3)
"""The columns of a geometry, (paths, 3): ϑ, 1/r in 1/m, and τ in s. With 1/r the far field is an ordinary point."""
WIDEST_COS = 0.9999
EARLY_SHARE = 1 / 8
"""Delays are known only up to a period. This share of it counts as negative, which leaves room for a timing offset."""
_NEAREST_SOURCE_M = 0.2


def phasor(phase: np.ndarray) -> np.ndarray:
    """exp(j·phase)."""
    result = np.empty(phase.shape, complex)
    np.cos(phase, out=result.real)
    np.sin(phase, out=result.imag)
    return result


class Array:
    """The responses of one system to the paths of a geometry. Their entries have unit modulus."""

    def __init__(self, system: System, wavefront: str = "exact") -> None:
        self.system, self.wavefront = system, wavefront
        self.antennas, self.subcarriers = system.antennas, system.subcarriers
        self.antenna_x_m = system.antenna_x_m
        self.spacing_m, self.wavelength_m = system.spacing_m, system.wavelength_m
        self.wavenumber = 2 * np.pi / system.wavelength_m
        self.delay_period_s = 1 / system.subcarrier_spacing_hz
        self.delay_cell_s = self.delay_period_s / system.subcarriers
        self.delay_slope = -2 * np.pi * system.offsets_hz
        """(subcarriers,) derivative of the phase by the delay."""
        self.nowhere = np.zeros((0, 3))
        """The geometry of no paths."""

    def detour_m(self, geometry: np.ndarray, x: np.ndarray | None = None) -> np.ndarray:
        """r_m − r, (paths, antennas): how much farther each antenna, or each position `x`, is than the centre."""
        x, cos, inverse = self.antenna_x_m if x is None else x, geometry[:, COS, None], geometry[:, INVERSE_RANGE, None]
        if self.wavefront == "planar":
            return -x * cos
        if self.wavefront == "fresnel":
            return x * (x * (inverse * (1 - cos**2) / 2) - cos)
        # (r_m² − r²)/(r_m + r), which stays exact as r grows without bound.
        excess = x * (x * inverse - 2 * cos)
        return excess / (1 + np.sqrt(np.maximum(1 + inverse * excess, 0)))

    def steering(self, geometry: np.ndarray, x: np.ndarray | None = None) -> np.ndarray:
        """a(ϑ, r) = exp(−j2π(r_m − r)/λ), (paths, antennas)."""
        return phasor(-self.wavenumber * self.detour_m(geometry, x))

    def slopes(self, geometry: np.ndarray, detour: np.ndarray | None = None) -> np.ndarray:
        """Derivatives of a path's phase by each column of its geometry, (paths, columns, antennas).

        The delay acts on all antennas alike, so its row is 1. Its slope over the band is `delay_slope`.
        """
        x, k = self.antenna_x_m, self.wavenumber
        cos, inverse = geometry[:, COS, None], geometry[:, INVERSE_RANGE, None]
        slopes = np.ones((*geometry.shape, len(x)))
        if self.wavefront == "planar":
            slopes[:, COS], slopes[:, INVERSE_RANGE] = k * x, 0
        elif self.wavefront == "fresnel":
            slopes[:, COS], slopes[:, INVERSE_RANGE] = k * x * (1 + x * (inverse * cos)), (-k / 2 * x**2) * (1 - cos**2)
        else:
            detour = self.detour_m(geometry) if detour is None else detour
            scale = k / np.maximum(1 + inverse * detour, 1e-9)
            slopes[:, COS], slopes[:, INVERSE_RANGE] = scale * x, scale * (detour**2 - x**2) / 2
        return slopes

    def delay(self, delay_s: np.ndarray) -> np.ndarray:
        """d(τ) = exp(−j2πfτ), (paths, subcarriers), with f counted from the carrier."""
        return phasor(delay_s[:, None] * self.delay_slope)

    def squinted(self, across_band: np.ndarray, across_array: np.ndarray, detour_m: np.ndarray) -> np.ndarray:
        """The sum over paths, (subcarriers, antennas), with each antenna's own delay: beam squint."""
        channel = np.zeros((self.subcarriers, self.antennas), complex)
        for band, array, detour in zip(across_band, across_array, detour_m, strict=True):
            channel += np.outer(band, array) * phasor(np.outer(self.delay_slope, detour / SPEED_OF_LIGHT))
        return channel

    def delayed(self, geometry: np.ndarray, by_s: float) -> np.ndarray:
        return self.confined(geometry + by_s * (np.arange(geometry.shape[1]) == DELAY))

    def confined(self, geometry: np.ndarray) -> np.ndarray:
        """`geometry` within what is physical, with its delays in one period."""
        period, early = self.delay_period_s, EARLY_SHARE * self.delay_period_s
        result = np.clip(geometry, (-WIDEST_COS, 0, -np.inf), (WIDEST_COS, 1 / _NEAREST_SOURCE_M, np.inf))
        result[:, DELAY] = (result[:, DELAY] + early) % period - early
        return result
