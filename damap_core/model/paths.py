"""A set of propagation paths, true or estimated."""

from dataclasses import dataclass

import numpy as np

from damap_core.model.array import Array


@dataclass(frozen=True, eq=False)
class Paths:
    """Arrays over paths. The channel is H[n, m] = Σ gain · d(τ)[n] · a(ϑ, r)[m] · visibility[m]."""

    id: np.ndarray
    """Stable over frames."""
    cos_angle: np.ndarray
    """ϑ: the cosine of the angle from the array's axis."""
    range_m: np.ndarray
    """From the array's centre; infinite for a plane wave."""
    delay_s: np.ndarray
    gain: np.ndarray
    """x: the complex amplitude at an antenna whose visibility is 1."""
    probability: np.ndarray
    """⟨s⟩: the belief that the path exists."""
    visibility: np.ndarray
    """u ≥ 0, (paths, antennas)."""
    visibility_deviation: np.ndarray | None = None
    """The posterior standard deviation of `visibility`, where the method has one."""

    def __len__(self) -> int:
        return len(self.id)

    @classmethod
    def none(cls, antennas: int) -> "Paths":
        """No paths."""
        empty = np.zeros(0)
        return cls(empty.astype(int), empty, empty, empty, empty.astype(complex), empty, np.zeros((0, antennas)))


def range_of(inverse_range: np.ndarray) -> np.ndarray:
    """Range in metres from 1/r."""
    return np.divide(1, inverse_range, out=np.full(inverse_range.shape, np.inf), where=inverse_range > 1e-12)


def geometry_of(paths: Paths) -> np.ndarray:
    """The paths' places, as `Array` takes them."""
    return np.column_stack([paths.cos_angle, 1 / paths.range_m, paths.delay_s])


def synthesize(paths: Paths, array: Array, beam_squint: bool = False) -> np.ndarray:
    """The channel of `paths`, (subcarriers, antennas)."""
    geometry = geometry_of(paths)
    across_array = paths.gain[:, None] * paths.visibility * array.steering(geometry)
    across_band = array.delay(paths.delay_s)
    if beam_squint:
        return array.squinted(across_band, across_array, array.detour_m(geometry))
    return across_band.T @ across_array
