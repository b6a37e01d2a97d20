"""What a run keeps of a frame: enough to draw it again, and none of its large arrays."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Literal

import numpy as np

from damap_app.runs.forecasts import Foresight
from damap_app.runs.spectra import Backdrop
from damap_core import Paths
from damap_core.model.user import User
from damap_core.recordings.findings import Finding
from damap_core.simulation.scene import Scene

MOST_PATHS = 16
"""In a scene on the page."""


@dataclass(frozen=True)
class Edit:
    """A change to the scene between two frames. `key` is a path's id or a blocker's place in the list."""

    action: Literal["move", "add", "remove"]
    thing: Literal["path", "blocker"]
    key: int = 0
    position: complex = 0j

    def apply(self, scene: Scene) -> None:
        if self.thing == "blocker":
            if self.action == "add":
                scene.place_blocker(len(scene.blockers), self.position)
            elif self.key < len(scene.blockers):
                scene.place_blocker(self.key, self.position if self.action == "move" else None)
        elif self.action == "move":
            scene.move(self.key, self.position)
        elif self.action == "add":
            scene.add(self.position)
        else:
            scene.remove(self.key)


@dataclass(frozen=True, eq=False)
class Outcome:
    """One method on one frame. What needs a truth that the run lacks is NaN."""

    nmse_db: float
    residual_db: float
    """What the estimate leaves of the observed frame, relative to that frame. Only where the channel is unknown."""
    path_share: float | None
    expected_nmse_db: float | None
    withheld: str | None
    """Why there is no `expected_nmse_db`."""
    foresight: Foresight
    snr_db: float
    """As the method sees it."""
    beam_gain: float
    beam: np.ndarray
    paths: Paths | None
    stands_for: dict[int, int]
    """By the key of a path in `slots`, the index in `paths` of its estimate."""
    false: np.ndarray
    """For each of `paths`, whether the method claims it where there is none. Without a truth, none is known to be."""
    slots: dict[int, int]
    """Lane and colour by path: the true paths' ids, or without them the strongest estimates' ids."""
    milliseconds: float
    user: User | None
    user_error_m: float
    user_bound_m: float
    """The Cramér-Rao bound of one frame on that error's RMS. NaN without a `user`."""


@dataclass(frozen=True, eq=False)
class Record:
    index: int
    outcomes: dict[str, Outcome]
    errors_db: dict[str, float]
    """By method the NMSE, or the residual where the channel is unknown."""
    backdrop: Backdrop
    ls_db: float
    oracle_db: float
    findings: tuple[Finding, ...]
    """Of the run's first frames."""
    truth: Paths | None
    """The true paths that are shown: of a standard channel, the strongest."""
    user_m: np.ndarray | None
    """The true place, in the coordinates of an estimated `User`."""
    positions: dict[int, complex]
    """Of the true paths by id, those that no antenna sees too."""
    slots: dict[int, int]
    blockers: tuple[complex, ...]
    edits: tuple[Edit, ...]
    """Made just before this frame."""
    layout: dict[str, int | str]
    """After an edit, the settings that start a run from the edited scene."""

    @property
    def no_geometry(self) -> str:
        """The title of a finding by which the angles and ranges of estimated paths mean nothing, if there is one."""
        return next((found.title for found in self.findings if found.kind in ("uncalibrated", "flattened-panel")), "")


@dataclass(frozen=True, eq=False)
class Brief:
    """The little of a Record that the server is told."""

    index: int
    errors_db: dict[str, float]
    positions: dict[int, complex]
    blockers: tuple[complex, ...]
    edits: tuple[Edit, ...]
    layout: dict[str, int | str]

    @classmethod
    def of(cls, record: Record) -> "Brief":
        return cls(*(getattr(record, field.name) for field in fields(cls)))


class Slots:
    """Gives each path the lowest number that no living path has, for as long as it lives."""

    def __init__(self) -> None:
        self._slots: dict[int, int] = {}

    def assign(self, ids: Iterable[int]) -> dict[int, int]:
        alive = list(ids)
        slots = {key: self._slots[key] for key in alive if key in self._slots}
        free = (slot for slot in range(len(alive)) if slot not in slots.values())
        for key in alive:
            if key not in slots:
                slots[key] = next(free)
        self._slots = slots
        return slots
