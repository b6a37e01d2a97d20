"""From a frame's paths to the user: which path is direct, where its source is, and how that moves."""

from dataclasses import dataclass, field, replace

import numpy as np

from damap_core.model.array import DELAY, INVERSE_RANGE, Array, has_grating_lobes
from damap_core.model.dictionary import Dictionary
from damap_core.model.paths import Paths, with_resolved_ranges
from damap_core.model.user import User, user_at
from damap_core.model.values import Value
from damap_core.trackers.paths.stretches import Stretches
from damap_core.trackers.paths.uncertainty import among_neighbours, placed_probability, with_deviations

_DIRECT_SHARE = 0.05
"""A weaker path is not taken for the direct one: it may be a sidelobe, or lie early only by the noise."""
_DOMINANCE = 0.4
"""The direct path holds at least this share of what arrives with its delay. One ray of a cluster holds far less."""
_ECHO_FRAMES = 3
"""A path that has come after the direct one in so many more frames than it came first is an echo for good."""
_RANGE_KNOWN = 0.25
"""The most deviation of 1/r, as a share of it, for which a place and its ellipse are given."""
_SPEED_M_S = 15.0
_ACCELERATION_M_S2 = 2.0
"""Deviations: of a user's unknown velocity, and of its change."""
_JUMP = 14.0
"""A χ² beyond which the user has moved otherwise than foreseen. Chance reaches it in one frame of several hundred."""


@dataclass(frozen=True, eq=False)
class Locator(Value):
    filtered: bool = False
    """Whether the tracker has already weighed its paths' places against their past."""
    lateness: dict[int, int] = field(default_factory=dict)
    """By id: the frames in which a path came after the direct one, less those in which it was that."""
    motion: tuple[np.ndarray, np.ndarray] | None = None
    """The mean and covariance of the user's place and velocity."""

    def update(
        self, paths: Paths, dictionary: Dictionary, covariance: np.ndarray, noise_variance: float, elapsed_s: float
    ) -> tuple["Locator", Paths, User | None]:
        """`paths` with their deviations and `direct`, and the user. `dictionary` and `covariance` are those paths'."""
        array = dictionary.array
        covariance = among_neighbours(covariance, dictionary, paths.gain, paths.visibility)
        if stretches := Stretches.of(dictionary, paths.gain, paths.visibility, noise_variance):
            covariance[stretches.paths] += stretches.ambiguity()
        paths = with_resolved_ranges(with_deviations(paths, covariance), array, noise_variance)
        direct, lateness = self._direct(paths, covariance, array)
        if direct is not None and not _dominates(direct, paths, dictionary, noise_variance):
            direct = None
        paths = replace(paths, direct=direct)
        if self.filtered:
            paths = replace(paths, probability=paths.probability * placed_probability(covariance, dictionary))
        if (
            direct is None
            or has_grating_lobes(array.system)
            or not covariance[direct, INVERSE_RANGE, INVERSE_RANGE] < (_RANGE_KNOWN / paths.range_m[direct]) ** 2
        ):
            return self.but(lateness=lateness, motion=None), paths, None
        user = user_at(dictionary.geometry[direct], covariance[direct], array)
        if self.filtered:
            return self.but(lateness=lateness), paths, user
        mean, spread = motion = _followed(self.motion, user, elapsed_s)
        size = len(user.position_m)
        return self.but(lateness=lateness, motion=motion), paths, User(mean[:size], spread[:size, :size])

    def _direct(self, paths: Paths, covariance: np.ndarray, array: Array) -> tuple[int | None, dict[int, int]]:
        """The strongest of the earliest paths, unless it is known for an echo: then the direct one is blocked."""
        energy = abs(paths.gain) ** 2 * np.vecdot(paths.visibility, paths.visibility) * (paths.probability > 0.5)
        if not energy.any():
            return None, self.lateness
        turns = (paths.delay_s - paths.delay_s[energy.argmax()]) / array.delay_period_s
        delay_s = (turns - np.round(turns)) * array.delay_period_s
        strong = energy >= min(_DIRECT_SHARE * energy.sum(), energy.max())
        first = np.where(strong, delay_s, np.inf).argmin()
        variance = covariance[:, DELAY, DELAY]
        later = delay_s > delay_s[first] + 2 * np.sqrt(variance + variance[first])
        direct = int(np.argmax(energy * (strong & ~later)))
        # Without a band, any path could be the earliest.
        if len(paths) > 1 and array.subcarriers == 1:
            return None, {}
        lateness = {key: self.lateness.get(key, 0) for key in paths.id.tolist()}
        if lateness[paths.id[direct]] >= _ECHO_FRAMES:
            return None, lateness
        for key in paths.id[later].tolist():
            lateness[key] += 1
        lateness[paths.id[direct]] -= 1
        return direct, lateness


def _dominates(index: int, paths: Paths, dictionary: Dictionary, noise_variance: float) -> bool:
    """Whether the path's wavefront alone explains much of the frame at its delay, noise apart."""
    weighting = dictionary.seen.weighting
    gram, correlation = dictionary.normal_equations(paths.visibility)
    explained = abs(correlation[index]) ** 2 / gram[index, index].real
    arriving = np.sum(abs(dictionary.projected[index]) ** 2) / dictionary.band_gram[:, index, index].sum().real
    noise = noise_variance * weighting.gain * weighting.samples / weighting.rank
    return bool(explained >= _DOMINANCE * (arriving - noise))


def _followed(
    motion: tuple[np.ndarray, np.ndarray] | None, seen: User, elapsed_s: float
) -> tuple[np.ndarray, np.ndarray]:
    """One step of a constant-velocity Kalman filter, which starts again after a jump."""
    size = len(seen.position_m)
    if motion is not None:
        advance = np.eye(2 * size) + elapsed_s * np.eye(2 * size, k=size)
        kick = _ACCELERATION_M_S2 * np.vstack([elapsed_s**2 / 2 * np.eye(size), elapsed_s * np.eye(size)])
        mean = advance @ motion[0]
        covariance = advance @ motion[1] @ advance.T + kick @ kick.T
        surprise = seen.position_m - mean[:size]
        precision = np.linalg.inv(covariance[:size, :size] + seen.covariance_m2)
        if surprise @ precision @ surprise < _JUMP:
            trust = covariance[:, :size] @ precision
            return mean + trust @ surprise, covariance - trust @ covariance[:size]
    covariance = _SPEED_M_S**2 * np.eye(2 * size)
    covariance[:size, :size] = seen.covariance_m2
    return np.r_[seen.position_m, np.zeros(size)], covariance
