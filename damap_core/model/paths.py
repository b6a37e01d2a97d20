"""A set of propagation paths, true or estimated."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from damap_core.model.array import COS, DELAY, INVERSE_RANGE, Array
from damap_core.model.grid import NEAREST_M

SAME_PLACE = 0.9
"""Two sources are at one place if a beam aimed at one keeps this share of the other's amplitude."""
_PLAINLY_CURVED_M = 100.0
"""An array with a longer Rayleigh distance tells the range of any path that it can find in a room or a street."""
_CURVED_DEVIATIONS = 3


@dataclass(frozen=True, eq=False)
class Paths:
    """A frame's paths, as arrays with one entry for each.

    The channel is H[n, m] = Σ gain · d(τ)[n] · a(ϑ, r)[m] · visibility[m], with the delay response d at subcarrier n
    and the array response a at antenna m.
    """

    id: np.ndarray
    """A number that a path keeps from frame to frame, if the method has memory."""
    cos_angle: np.ndarray
    """ϑ: the cosine of the angle from the array's axis, which runs along a row."""
    range_m: np.ndarray
    """From the array's centre; infinite for a plane wave."""
    delay_s: np.ndarray
    """τ, known only up to 1 / subcarrier spacing."""
    gain: np.ndarray
    """x: the complex amplitude at an antenna whose visibility is 1."""
    probability: np.ndarray
    """⟨s⟩: the belief that the path exists."""
    visibility: np.ndarray
    """The visibility region u: an amplitude ≥ 0 at each antenna, (paths, antennas)."""
    visibility_deviation: np.ndarray | None = None
    """The posterior standard deviation of `visibility`, where the method has one."""
    cos_vertical: np.ndarray | None = None
    """On a panel: the cosine of the angle from the upward axis."""
    polarisation: np.ndarray | None = None
    """With two polarisations, (paths, 2): what multiplies `gain` at each. The first is real and positive, and the
    mean of their powers is 1."""
    direct: int | None = None
    """The index of the path that comes straight from the user. None if no path credibly does."""
    cos_angle_deviation: np.ndarray | None = None
    """One standard deviation. This and the next two are None from a method that has none."""
    inverse_range_deviation: np.ndarray | None = None
    """Of 1/r in 1/m, which unlike r is nearly Gaussian, also for a far source."""
    delay_deviation_s: np.ndarray | None = None
    """Of τ."""

    def __len__(self) -> int:
        return len(self.id)

    @classmethod
    def none(cls, antennas: int) -> "Paths":
        """An empty set of paths, for an array of so many antennas."""
        empty = np.zeros(0)
        return cls(empty.astype(int), empty, empty, empty, empty.astype(complex), empty, np.zeros((0, antennas)))


def taken(paths: Paths, rows: np.ndarray) -> Paths:
    """The paths at `rows`, which are indices or a mask. None of them is marked as direct."""
    columns = {name: values[rows] for name, values in vars(paths).items() if name != "direct" and values is not None}
    return replace(paths, **columns, direct=None)


def range_of(inverse_range: np.ndarray) -> np.ndarray:
    """Range in metres from 1/r."""
    return np.divide(1, inverse_range, out=np.full(inverse_range.shape, np.inf), where=inverse_range > 1e-12)


def geometry_of(paths: Paths, array: Array) -> np.ndarray:
    """The paths' places and polarisations, as `array` takes them. What they do not state is level, and even."""
    geometry = np.tile(array.per_column(0, 0, 0, np.pi / 4), (len(paths), 1))
    geometry[:, COS] = paths.cos_angle
    geometry[:, INVERSE_RANGE] = 1 / paths.range_m
    geometry[:, DELAY] = paths.delay_s
    if array.vertical is not None and paths.cos_vertical is not None:
        geometry[:, array.vertical] = paths.cos_vertical
    if array.twist is not None:
        first, second = np.ones((2, len(paths))) if paths.polarisation is None else paths.polarisation.T
        geometry[:, -2] = np.angle(second)
        geometry[:, -1] = np.arctan2(abs(second), abs(first))
    return geometry


def places(geometry: np.ndarray, array: Array) -> dict[str, Any]:
    """The inverse of `geometry_of`, as fields of `Paths`."""
    return {
        "cos_angle": geometry[:, COS].copy(),
        "range_m": range_of(geometry[:, INVERSE_RANGE]),
        "delay_s": geometry[:, DELAY].copy(),
        "cos_vertical": None if array.vertical is None else geometry[:, array.vertical].copy(),
        "polarisation": None if array.twist is None else array.polarisation(geometry),
    }


def with_resolved_ranges(paths: Paths, array: Array, noise_variance: float) -> Paths:
    """`paths`, with an infinite range wherever the wavefront is not measurably curved."""
    if array.rayleigh_distance_m > _PLAINLY_CURVED_M or not len(paths):
        return paths
    bend = array.slopes(geometry_of(paths, array))[:, INVERSE_RANGE].real
    information = (
        2 * array.subcarriers * abs(paths.gain) ** 2 * np.vecdot(paths.visibility, paths.visibility) * bend.var(axis=1)
    )
    curved = information > _CURVED_DEVIATIONS**2 * noise_variance * paths.range_m.clip(0, 1e30) ** 2
    # A near field that ends within arm's reach holds no scatterer: such a bend is two paths taken for one.
    curved &= array.rayleigh_distance_m > NEAREST_M
    deviation = paths.inverse_range_deviation
    if deviation is not None:
        deviation = np.hypot(deviation, ~curved / paths.range_m)
    return replace(paths, range_m=np.where(curved, paths.range_m, np.inf), inverse_range_deviation=deviation)


def synthesize(paths: Paths, array: Array, beam_squint: bool = False, fields: np.ndarray | None = None) -> np.ndarray:
    """The channel of `paths`, (subcarriers, antennas). `fields` replaces each one's wave along the array."""
    geometry = geometry_of(paths, array)
    across_array = paths.gain[:, None] * paths.visibility * array.steering(geometry) if fields is None else fields
    across_band = array.delay(paths.delay_s)
    if beam_squint:
        return array.squinted(across_band, across_array, array.detour_m(geometry))
    return across_band.T @ across_array
