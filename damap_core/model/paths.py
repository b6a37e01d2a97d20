"""A set of propagation paths, true or estimated."""

from dataclasses import dataclass

import numpy as np

from damap_core.model.responses import Responses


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


def synthesize(paths: Paths, responses: Responses, beam_squint: bool = False) -> np.ndarray:
    """The channel of `paths`, (subcarriers, antennas)."""
    inverse_range = 1 / paths.range_m
    across_array = paths.gain[:, None] * paths.visibility * responses.array(paths.cos_angle, inverse_range)
    across_band = responses.delay(paths.delay_s)
    if beam_squint:
        return responses.squinted(across_band, across_array, responses.detour_m(paths.cos_angle, inverse_range))
    return across_band.T @ across_array
