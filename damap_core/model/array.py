"""Where the antennas and subcarriers are, and so how they respond to a path."""

import numpy as np

from damap_core.model.system import SPEED_OF_LIGHT, System, lattice_of, row_pitch_m

COS, INVERSE_RANGE, DELAY = range(3)
"""The first columns of a geometry, (paths, columns): ϑ, 1/r in 1/m, and τ in s. With 1/r the far field is an
ordinary point. A panel adds the vertical direction cosine. Two polarisations add the second one's phase against the
first, its twist, and the angle whose tangent is their amplitudes' ratio, its balance."""
WIDEST_COS = 0.9999
EARLY_SHARE = 1 / 8
"""Delays are known only up to a period. This share of it counts as negative, which leaves room for a timing offset."""
NEAREST_SOURCE_M = 0.2
_LEAST_BALANCE = 1e-3
_UNAMBIGUOUS_WAVELENGTHS = 0.52
"""Half a wavelength, and room for a rounded spacing. Up to here only directions within 23° of the axis look alike."""


def phasor(phase: np.ndarray) -> np.ndarray:
    """exp(j·phase)."""
    result = np.empty(phase.shape, complex)
    np.cos(phase, out=result.real)
    np.sin(phase, out=result.imag)
    return result


def spacings_of(system: System) -> dict[str, float]:
    """In wavelengths, between the antennas of a row and between rows, as far as there are several."""
    sides = {"antenna": (lattice_of(system).columns, system.spacing_m), "row": (system.rows, row_pitch_m(system))}
    return {noun: spacing_m / system.wavelength_m for noun, (count, spacing_m) in sides.items() if count > 1}


def has_grating_lobes(system: System) -> bool:
    """Whether two directions give the same phases over the array."""
    return max(spacings_of(system).values(), default=0) > _UNAMBIGUOUS_WAVELENGTHS


class Array:
    """The responses of one system to the paths of a geometry. Their mean power over the ports is 1."""

    def __init__(self, system: System, wavefront: str = "exact") -> None:
        self.system = system
        self.wavefront = wavefront
        self.antennas = system.antennas
        self.subcarriers = system.subcarriers
        self.antenna_x_m = system.antenna_x_m
        self.spacing_m = system.spacing_m
        self.wavelength_m = system.wavelength_m
        self.rayleigh_distance_m = system.rayleigh_distance_m
        self.wavenumber = 2 * np.pi / system.wavelength_m
        self.delay_period_s = 1 / system.subcarrier_spacing_hz
        self.delay_cell_s = self.delay_period_s / system.subcarriers
        self.delay_slope = -2 * np.pi * system.offsets_hz
        """(subcarriers,) derivative of the phase by the delay."""
        self.lattice = lattice_of(system)
        self.antenna_z_m = system.antenna_z_m
        self.row_spacing_m = row_pitch_m(system)
        self.vertical = 3 if system.rows > 1 else None
        self.twist = (3 if self.vertical is None else 4) if system.polarisations > 1 else None
        """The columns of a geometry that hold these, if any do. The balance follows the twist."""
        self.directions = [COS] if self.vertical is None else [COS, self.vertical]
        self.nowhere = np.zeros((0, len(self.per_column(0, 0, 0, 0))))
        """The geometry of no paths."""
        self._squared_m2 = self.antenna_x_m**2 + self.antenna_z_m**2

    def per_column(
        self, cos: float, inverse_range: float, delay: float, polarisation: float, vertical: float | None = None
    ) -> np.ndarray:
        """A value for each column of a geometry. The vertical one is by default that of `cos`."""
        upward = [] if self.vertical is None else [cos if vertical is None else vertical]
        return np.array([cos, inverse_range, delay, *upward, *[polarisation] * (0 if self.twist is None else 2)], float)

    @property
    def beamwidths(self) -> np.ndarray:
        """What the whole array resolves in each of `directions`."""
        sides_m = [self.lattice.columns * self.spacing_m, self.lattice.rows * self.row_spacing_m]
        return self.wavelength_m / np.array(sides_m[: len(self.directions)])

    def detour_m(self, geometry: np.ndarray, x: np.ndarray | None = None) -> np.ndarray:
        """r_m − r, (paths, antennas): how much farther each antenna, or each `x` of a line, is than the centre."""
        inverse = geometry[:, INVERSE_RANGE, None]
        squared = self._squared_m2 if x is None else x**2
        along = self._along_m(geometry) if x is None else x * geometry[:, COS, None]
        if self.wavefront == "planar":
            return -along
        if self.wavefront == "fresnel":
            return (squared - along**2) * (inverse / 2) - along
        # (r_m² − r²)/(r_m + r), which stays exact as r grows without bound.
        if self.vertical is None:  # in this order, so that a saved scenario gives its channel to the last bit
            x = self.antenna_x_m if x is None else x
            excess = x * (x * inverse - 2 * geometry[:, COS, None])
        else:
            excess = squared * inverse - 2 * along
        return excess / (1 + np.sqrt(np.maximum(1 + inverse * excess, 0)))

    def steering(self, geometry: np.ndarray, detour: np.ndarray | None = None) -> np.ndarray:
        """a = exp(−j2π(r_m − r)/λ), (paths, antennas), times each polarisation's share."""
        waves = phasor(-self.wavenumber * (self.detour_m(geometry) if detour is None else detour))
        if self.twist is None:
            return waves
        return (self.lattice.split(waves) * self.polarisation(geometry)[..., None]).reshape(waves.shape)

    def polarisation(self, geometry: np.ndarray) -> np.ndarray:
        """(paths, 2): what multiplies a path's gain at each polarisation."""
        twist, balance = geometry[:, -2:].T
        return np.sqrt(2) * np.stack([np.cos(balance), np.sin(balance) * phasor(twist)], axis=1)

    def slopes(self, geometry: np.ndarray, detour: np.ndarray | None = None) -> np.ndarray:
        """Derivatives of a path's phase by each column of its geometry, (paths, columns, antennas).

        The delay acts on all antennas alike, so its row is 1. Its slope over the band is `delay_slope`.
        The balance changes the amplitude and not the phase, so its row is imaginary.
        """
        k = self.wavenumber
        inverse = geometry[:, INVERSE_RANGE, None]
        slopes = np.ones((*geometry.shape, self.antennas), float if self.twist is None else complex)
        scale: np.ndarray | float
        if self.wavefront == "planar":
            scale = k
            slopes[:, INVERSE_RANGE] = 0
        elif self.wavefront == "fresnel":
            along = self._along_m(geometry)
            scale = k * (1 + inverse * along)
            slopes[:, INVERSE_RANGE] = k / 2 * (along**2 - self._squared_m2)
        else:
            detour = self.detour_m(geometry) if detour is None else detour
            scale = k / np.maximum(1 + inverse * detour, 1e-9)
            slopes[:, INVERSE_RANGE] = scale * (detour**2 - self._squared_m2) / 2
        slopes[:, COS] = scale * self.antenna_x_m
        if self.vertical is not None:
            slopes[:, self.vertical] = scale * self.antenna_z_m
        if self.twist is not None:
            second = np.arange(self.antennas) >= self.lattice.sites
            tangent = np.tan(geometry[:, -1:])
            slopes[:, self.twist] = second
            slopes[:, -1] = 1j * np.where(second, -1 / tangent, tangent)
        return slopes

    def _along_m(self, geometry: np.ndarray) -> np.ndarray:
        """How far each antenna stands towards each source."""
        along = self.antenna_x_m * geometry[:, COS, None]
        return along if self.vertical is None else along + self.antenna_z_m * geometry[:, self.vertical, None]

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
        period = self.delay_period_s
        early = EARLY_SHARE * self.delay_period_s
        result = geometry.copy()
        result[:, INVERSE_RANGE] = geometry[:, INVERSE_RANGE].clip(0, 1 / NEAREST_SOURCE_M)
        result[:, DELAY] = (geometry[:, DELAY] + early) % period - early
        if self.vertical is None:
            result[:, COS] = geometry[:, COS].clip(-WIDEST_COS, WIDEST_COS)
        else:
            length = np.hypot(*geometry[:, self.directions].T)
            result[:, self.directions] *= (WIDEST_COS / np.maximum(length, WIDEST_COS))[:, None]
        if self.twist is not None:
            result[:, -1] = geometry[:, -1].clip(_LEAST_BALANCE, np.pi / 2 - _LEAST_BALANCE)
        return result

    def difference(self, geometry: np.ndarray, origin: np.ndarray) -> np.ndarray:
        """geometry − origin, the short way round in delay and twist."""
        difference = geometry - origin
        for column, period in ((DELAY, self.delay_period_s), (self.twist, 2 * np.pi)):
            if column is not None:
                difference[..., column] -= period * np.round(difference[..., column] / period)
        return difference
