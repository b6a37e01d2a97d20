"""The channels of 3GPP TR 38.901, Release 19: CDL-A to CDL-E with near-field sources and visibility regions.

The standard states those two rules, in clauses 7.6.13 and 7.6.14, for its system-level model. Here they are laid over
its link-level profiles, so the result is no calibrated 3GPP model.
"""

import functools
import tomllib
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from damap_core.errors import InputError
from damap_core.model.array import phasor
from damap_core.model.paths import Paths, taken
from damap_core.model.system import SPEED_OF_LIGHT
from damap_core.simulation.blockers import shadow
from damap_core.simulation.scenario import Scenario
from damap_core.simulation.scene import USER, Scene
from damap_core.simulation.streams import stream

RAY_OFFSETS = np.outer(
    [0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551], [1, -1]
).ravel()
"""Of a cluster's rays from its centre, over its spread (table 7.5-3)."""
_STRONGEST = 5
"""So many clusters have a place in the picture of the scene."""
_FADING = 13
"""Outside its region, a cluster's power falls by so many nepers on the way to the array's far corner."""


class Environment(NamedTuple):
    """Each pair is a distribution's two parameters."""

    full_distance: int
    """So many of the strongest clusters have their sources as far away as their paths are long."""
    distance_share: tuple[float, float]
    """The others': a beta distribution."""
    excess_delay: tuple[float, float]
    """Of a link with no direct path: the mean and deviation of its log₁₀ in seconds."""
    limited: tuple[float, float]
    """The mean and deviation of the chance that only part of the array sees a cluster."""
    coverage: tuple[float, float, float, float]
    """A, B, R and the variance of δ in that part's share, A·exp(−ΔP/R) + B + δ, at ΔP dB below the strongest."""


ENVIRONMENTS = {
    "uma": Environment(2, (1.93, 1.33), (-7.4, 0.2), (0.56, 0.20), (0.15, 0.45, 33, 0.0015)),
    "umi": Environment(2, (1.53, 1.42), (-7.5, 0.5), (0.49, 0.18), (0.12, 0.48, 50, 0.001)),
    "indoor": Environment(4, (1.25, 1.27), (-8.6, 0.1), (0.31, 0.08), (0, 0.60, np.inf, 0.0011)),
}


@functools.cache
def profile(name: str) -> dict[str, Any]:
    return dict(tomllib.loads((files(__package__) / "cdl.toml").read_text("utf-8"))[name])


class ClusterScene(Scene):
    """A walking user and a profile's clusters, which keep their angles from the user and their regions on the array.

    The clusters have the ids from 1, the strongest first. Each is a true path, at its centre.
    """

    def __init__(self, scenario: Scenario, seed: np.random.SeedSequence) -> None:
        super().__init__(scenario.replace(paths=1, path_p01=0, scatterers_m="", vr_model="visible"), seed)
        table = profile(scenario.channel_model)
        environment = ENVIRONMENTS[scenario.environment]
        rays, distances, regions = map(np.random.default_rng, stream(scenario.seed, "clusters").spawn(3))
        clusters = np.array(sorted(table["clusters"], key=lambda row: -row[1]))
        count = len(clusters)

        level_db = np.r_[table.get("direct_db", -np.inf), clusters[:, 1]]
        self._amplitude = np.sqrt(10 ** (level_db / 10) / np.sum(10 ** (level_db / 10)))
        """Of the direct path, and then of each cluster. So is `_regions`."""
        self._regions = _regions(scenario, environment, level_db.max() - level_db, regions)
        excess_s = 0 if "direct_db" in table else 10 ** distances.normal(*environment.excess_delay)
        self._late_s = excess_s + scenario.rms_delay_s * clusters[:, 0]
        self._share = distances.beta(*environment.distance_share, count)
        self._share[: environment.full_distance] = 1

        # (clusters, rays, the four angles), with each cluster's centre as its first ray.
        offsets = rays.permuted(np.broadcast_to(RAY_OFFSETS[:, None], (count, len(RAY_OFFSETS), 4)), axis=1)
        offsets = np.insert(offsets, 0, 0, axis=1)
        self._angles = np.radians(clusters[:, None, 2:] + offsets * table["spreads_deg"])
        self._phase = 2 * np.pi * rays.random(offsets.shape[:2])
        self._twist = 2 * np.pi * rays.random(offsets.shape[:2])

    @property
    def positions(self) -> dict[int, complex]:
        """The user and the strongest clusters. A user who has no direct path comes last."""
        clusters = dict(enumerate(self._centres()[:_STRONGEST].tolist(), USER + 1))
        return super().positions | clusters if self._amplitude[0] else clusters | super().positions

    def paths(self) -> Paths:
        scenario = self._scenario
        user = super().paths()
        cosine, upward, range_m = (part[:, 0] for part in self._rays())
        visibility = self._regions.copy()
        visibility[0] *= user.visibility[0]
        for blocker in self.blockers:
            visibility[1:] *= shadow(self._centres(), range_m * upward, blocker, scenario)
        fields: dict[str, Any] = {
            "id": np.arange(len(visibility)),
            "cos_angle": np.r_[user.cos_angle, cosine],
            "range_m": np.r_[user.range_m, range_m],
            "delay_s": user.delay_s[0] + np.r_[0, self._late_s],
            "gain": self._amplitude * np.r_[user.gain, phasor(self._phase[:, 0])],
            "probability": np.ones(len(visibility)),
            "visibility": visibility,
        }
        if user.cos_vertical is not None:
            fields["cos_vertical"] = np.r_[user.cos_vertical, upward]
        if user.polarisation is not None:
            fields["polarisation"] = np.r_[user.polarisation, np.ones((len(cosine), 2))]
        first = int(not self._amplitude[0])
        return Paths(**{name: values[first:] for name, values in fields.items()}, direct=None if first else 0)

    def rays(self, paths: Paths) -> Paths:
        cosine, upward, _ = (part[:, 1:].ravel() for part in self._rays())
        rays = taken(paths, np.repeat(np.arange(len(paths)), np.where(paths.id == USER, 1, len(RAY_OFFSETS))))
        rays.cos_angle[-len(cosine) :] = cosine
        if rays.cos_vertical is not None:
            rays.cos_vertical[-len(upward) :] = upward
        return rays

    def fields(self, paths: Paths) -> np.ndarray:
        """Each of `paths` along the array, (paths, antennas). A cluster's is the sum of its rays'."""
        array = self._array
        cosine, upward, range_m = (part[:, 1:] for part in self._rays())
        geometry = np.zeros((*cosine.shape, array.nowhere.shape[1]))
        geometry[..., 0] = cosine
        geometry[..., 1] = 1 / range_m
        if array.vertical is not None:
            geometry[..., array.vertical] = upward
        if array.twist is not None:  # as two slanted ports hear a ray: equally strongly, at phases of their own
            geometry[..., -2] = self._twist[:, 1:]
            geometry[..., -1] = np.pi / 4
        waves = array.steering(geometry.reshape(cosine.size, -1)).reshape(*cosine.shape, -1)
        fields = super().fields(paths)
        ray_gains = self._amplitude[1:, None] * phasor(self._phase[:, 1:]) / np.sqrt(len(RAY_OFFSETS))
        fields[-len(waves) :] = (ray_gains[:, None] @ waves)[:, 0] * paths.visibility[-len(waves) :]
        return fields

    def advance(self) -> None:
        """Each ray's phase turns with the user's step towards where it arrives from."""
        before = self._sources[USER].position
        super().advance()
        step = (self._sources[USER].position - before) * before.conjugate() / abs(before)
        towards_m = np.sin(self._angles[..., 3]) * (step * phasor(-self._angles[..., 1])).real
        self._phase = self._phase + self._array.wavenumber * towards_m

    def add(self, position: complex) -> int:
        raise InputError(f"The clusters of {self._scenario.channel_model} are the standard's: none can be added.")

    def as_settings(self) -> dict[str, int | str]:
        return {key: value for key, value in super().as_settings().items() if key not in ("paths", "scatterers_m")}

    def _centres(self) -> np.ndarray:
        """Each cluster's source on the floor plan."""
        cosine, upward, range_m = (part[:, 0] for part in self._rays())
        return range_m * (cosine + 1j * np.sqrt(np.maximum(1 - cosine**2 - upward**2, 1e-12)))

    def _rays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each ray's two direction cosines and its source's range, (clusters, rays). The table's 0° is the user's."""
        user = self._sources[USER]
        zenith = self._angles[..., 2]
        cosine = np.sin(zenith) * np.cos(np.angle(user.position) + self._angles[..., 0])
        range_m = self._share * (np.hypot(abs(user.position), user.height_m) + SPEED_OF_LIGHT * self._late_s)
        # A line cannot tell up from ahead, so its sources are drawn in its own plane.
        upward = np.cos(zenith) * (self._scenario.rows > 1)
        return cosine, upward, np.broadcast_to(range_m[:, None], cosine.shape)


def _regions(
    scenario: Scenario, environment: Environment, below_db: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """(paths, antennas) amplitudes: 1 in a rectangle at a corner of the array, and fading outside it."""
    count = len(below_db)
    limited = rng.random(count) < rng.normal(*environment.limited)
    scale, floor, decay_db, variance = environment.coverage
    share = scale * np.exp(-np.nan_to_num(below_db, posinf=0) / decay_db) + floor + rng.normal(0, variance**0.5, count)
    share = share.clip(1e-3, 1)
    width = rng.uniform(share, 1)
    corner = rng.choice([-1, 1], (2, count, 1))
    outside_m2 = np.zeros((count, scenario.antennas))
    farthest_m2 = np.zeros(count)
    for places_m, covered, side in zip(
        (scenario.antenna_x_m, scenario.antenna_z_m), (width, share / width), corner, strict=True
    ):
        size_m = np.ptp(places_m)
        outside_m2 += np.maximum(side * places_m + size_m / 2 - size_m * covered[:, None], 0) ** 2
        farthest_m2 += (size_m * (1 - covered)) ** 2
    return np.exp(-_FADING / 2 * limited[:, None] * np.sqrt(outside_m2 / (farthest_m2[:, None] + 1e-300)))
