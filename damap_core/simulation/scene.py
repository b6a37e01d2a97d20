"""Geometry in metres: a moving user, scatterers that come and go, and blockers. Points are x + jy, from above."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from damap_core.errors import InputError
from damap_core.model.array import Array
from damap_core.model.paths import Paths, geometry_of
from damap_core.model.system import SPEED_OF_LIGHT, lattice_of
from damap_core.simulation.blockers import shadow
from damap_core.simulation.markov_visibility import MarkovVisibility
from damap_core.simulation.scenario import (
    IN_FRONT_M,
    MOST_PATHS,
    NO_BLOCKERS,
    Scenario,
    format_points,
    parse_blockers,
    parse_points,
)

USER = 0
"""The id of the direct path."""
RANGE_M = (6.0, 40.0)
WIDEST_COS = 0.85
HIGHEST_M = 4.0
"""Before a panel, a source stands up to so far above or below its centre."""
WEAKEST_DB = -8.0
SCATTERER_PACE = 0.3
"""A bounce point slides at up to this share of the user's speed."""
MOVING_BLOCKERS = 3
_ANYWHERE = (0j, None)
"""No source can stand at the array's centre, so that point leaves its place to the seed."""


@dataclass
class _Source:
    """The last point of a path: the user, or a scatterer."""

    position: complex
    height_m: float
    stride: complex
    gain: complex
    polarisation: np.ndarray
    excess_delay_s: float
    region: MarkovVisibility | None


class Scene:
    """The world at one instant. `advance` moves it on, and the other methods edit it."""

    def __init__(self, scenario: Scenario, seed: np.random.SeedSequence) -> None:
        self._scenario = scenario
        self._seed = seed
        self._array = Array(scenario)
        self._dynamics = scenario.per_frame(scenario.frame_interval_s)
        # A stream per purpose and per path, so that one setting leaves the rest of the world as it was.
        self._fate, blockers = (np.random.default_rng(child) for child in seed.spawn(2))
        nearest = max(RANGE_M[0], scenario.aperture_m)
        self._range_m = (nearest, max(RANGE_M[1], 3 * nearest))
        self._sources: dict[int, _Source] = {}
        self._next_id = USER
        placed = parse_points("user_m", scenario.user_m) or [_ANYWHERE]
        placed += parse_points("scatterers_m", scenario.scatterers_m)
        for position, height_m in (placed + [_ANYWHERE] * scenario.paths)[: scenario.paths]:
            self._create(position, height_m)
        if scenario.user_range_m and (user := self._sources.get(USER)):
            scale = scenario.user_range_m / np.hypot(abs(user.position), user.height_m)
            user.position *= scale
            user.height_m *= scale
        # As many dormant scatterers as live ones, so that equal birth and death rates keep the mean count.
        self._dormant = max(scenario.paths - 1, 1) if scenario.paths else 0

        self._blockers = parse_blockers(scenario.blockers_m)
        """Each one's place, and its pace along x as a share of the user's."""
        self._blocker_reach_m = scenario.aperture_m / 2 + 2
        if scenario.vr_model == "blockers" and not self._blockers and scenario.blockers_m != NO_BLOCKERS:
            for x, y, pace in blockers.uniform((-1, 1, -0.5), (1, 3, 0.5), (MOVING_BLOCKERS, 3)):
                self._blockers.append((complex(x * self._blocker_reach_m, y), pace))

    @property
    def blockers(self) -> list[complex]:
        return [place for place, _ in self._blockers]

    @property
    def positions(self) -> dict[int, complex]:
        """Each path's last point by id, hidden paths too."""
        return {key: source.position for key, source in self._sources.items()}

    @property
    def user_m(self) -> np.ndarray | None:
        """Where the user is, even if hidden: x and y, and before a panel z. None in a scene without paths."""
        if (user := self._sources.get(USER)) is None:
            return None
        return np.array([user.position.real, user.position.imag, user.height_m][: 3 if self._scenario.rows > 1 else 2])

    def paths(self) -> Paths:
        """The paths that reach at least one antenna."""
        scenario = self._scenario
        sources = list(self._sources.values())
        if not sources:
            return Paths.none(scenario.antennas)
        position = np.array([source.position for source in sources])
        height = np.array([source.height_m for source in sources])
        lattice = lattice_of(scenario)
        visibility = lattice.at_ports(
            np.array([s.region.visibility if s.region else np.ones(lattice.sites) for s in sources])
        )
        for blocker in self.blockers:
            visibility *= shadow(position, height, blocker, scenario)
        user = self._sources[USER]
        range_m = np.hypot(abs(position), height)
        length = range_m + np.hypot(abs(position - user.position), height - user.height_m)
        fields: dict[str, Any] = {
            "id": np.array(list(self._sources)),
            "cos_angle": position.real / range_m,
            "range_m": range_m,
            "delay_s": length / SPEED_OF_LIGHT + [source.excess_delay_s for source in sources],
            "gain": np.array([s.gain for s in sources]) * np.exp(-2j * np.pi * length / scenario.wavelength_m),
            "probability": np.ones(len(sources)),
            "visibility": visibility,
        }
        if scenario.rows > 1:
            fields["cos_vertical"] = height / range_m
        if scenario.polarisations > 1:
            fields["polarisation"] = np.array([source.polarisation for source in sources])
        seen = visibility.any(axis=1)
        direct = 0 if visibility[0].any() else None  # the user is the first source
        return Paths(**{name: values[seen] for name, values in fields.items()}, direct=direct)

    def rays(self, paths: Paths) -> Paths | None:
        """Where each of `paths` is a bundle: its rays, under its id. Here each path is one ray."""
        return None

    def fields(self, paths: Paths) -> np.ndarray:
        """Each of `paths` along the array, (paths, antennas)."""
        return paths.gain[:, None] * paths.visibility * self._array.steering(geometry_of(paths, self._array))

    def advance(self) -> None:
        """Move on by one frame."""
        for source in self._sources.values():
            self._walk(source)
            if source.region:
                source.region.advance()
        travel_m = self._dynamics.travel_m
        for index, (place, pace) in enumerate(self._blockers):
            if abs(place.real + pace * travel_m) > max(self._blocker_reach_m, abs(place.real)):
                pace = -pace
            self._blockers[index] = place + pace * travel_m, pace
        births = int(self._fate.binomial(self._dormant, self._dynamics.path.p01))
        for key in [key for key in self._sources if key != USER and self._fate.random() < self._dynamics.path.p10]:
            del self._sources[key]
            self._dormant += 1
        for _ in range(min(births, MOST_PATHS - len(self._sources))):
            self._create(*_ANYWHERE)
            self._dormant -= 1

    def move(self, path_id: int, position: complex) -> None:
        """Put the user (id 0) or a scatterer at `position`. A path that has died meanwhile is ignored."""
        if path_id in self._sources:
            self._sources[path_id].position = _in_front(position)

    def add(self, position: complex) -> int:
        """Add a scatterer, or the user if there is no path yet, and return its id."""
        if len(self._sources) >= MOST_PATHS:
            raise InputError(f"A scene holds at most {MOST_PATHS} paths: remove one first.")
        return self._create(_in_front(position))

    def remove(self, path_id: int) -> None:
        """Remove a scatterer."""
        if path_id == USER:
            raise InputError("The user cannot be removed: put a blocker in the way of the direct path instead.")
        self._sources.pop(path_id, None)

    def place_blocker(self, index: int, position: complex | None) -> None:
        """Stand a blocker still at `position`, or remove it with None. The index after the last adds one."""
        self._blockers[index : index + 1] = [] if position is None else [(_in_front(position), 0.0)]

    def as_settings(self) -> dict[str, int | str]:
        """The scenario settings that start a run from this layout."""
        coordinates = 3 if self._scenario.rows > 1 else 2
        points = [(s.position.real, s.position.imag, s.height_m)[:coordinates] for s in self._sources.values()]
        blockers = ";".join(
            format_points([(place.real, place.imag)]) + (f"@{pace:.3g}" if pace else "")
            for place, pace in self._blockers
        )
        return {
            "paths": len(points),
            **({"user_range_m": "auto"} if self._scenario.user_range_m else {}),
            "user_m": format_points(points[:1]),
            "scatterers_m": format_points(points[1:]),
            "blockers_m": blockers or (NO_BLOCKERS if self._scenario.vr_model == "blockers" else ""),
        }

    def _create(self, position: complex, height_m: float | None = None) -> int:
        scenario = self._scenario
        key = self._next_id
        self._next_id += 1
        rng = np.random.default_rng(self._seed.spawn(1)[0])
        # What only a panel or a second polarisation needs has its own stream, so that they leave the floor plan alone.
        rise, share, twist = rng.spawn(1)[0].random(3)
        if height_m is None:
            height_m = HIGHEST_M * (2 * rise - 1)
        polarisation = np.sqrt(2 * np.array([1 - share, share])) * np.exp([0, 2j * np.pi * twist])
        drawn = rng.uniform(*self._range_m) * np.exp(1j * np.arccos(rng.uniform(-WIDEST_COS, WIDEST_COS)))
        heading, phase = np.exp(2j * np.pi * rng.random(2))
        pace, level_db, delay = rng.random(3) * (SCATTERER_PACE, WEAKEST_DB, scenario.delay_spread_s)
        if key == USER:
            pace = 1.0
            level_db = 0.0
            delay = 0.0
        region = None
        if scenario.vr_model == "markov":
            sides = lattice_of(scenario).sides
            steady = scenario.vr_slide == "steady"
            region = MarkovVisibility(sides, self._dynamics, scenario.power_correlation, rng, steady)
        stride = heading * pace * self._dynamics.travel_m
        gain = phase * 10 ** (level_db / 20)
        self._sources[key] = _Source(
            complex(position or drawn),
            height_m if scenario.rows > 1 else 0.0,
            complex(stride),
            gain,
            polarisation,
            delay,
            region,
        )
        return key

    def _walk(self, source: _Source) -> None:
        """Go straight, and turn rather than leave the sector in front of the array."""
        for turn in np.exp(1j * np.pi / 6 * np.array([0, 1, -1, 2, -2, 3, -3, 4, -4, 5, -5, 6])):
            target = complex(source.position + source.stride * turn)
            if target.imag >= IN_FRONT_M and self._outside_m(target) <= self._outside_m(source.position):
                source.position = target
                source.stride = source.stride * turn
                return

    def _outside_m(self, point: complex) -> float:
        nearest, farthest = self._range_m
        return max(0.0, nearest - abs(point), abs(point) - farthest, abs(point.real) - WIDEST_COS * abs(point))


def _in_front(point: complex) -> complex:
    return complex(np.clip(point.real, -1e4, 1e4), np.clip(point.imag, 0.1, 1e4))
