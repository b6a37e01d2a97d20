"""Predictions that wait for the frame which they foretell."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from damap_core.experiments.metrics import to_db
from damap_core.experiments.scoring import Score


class Foresight(NamedTuple):
    """The NMSE of what was known some frames before a frame. NaN until the run is that long."""

    predicted_db: float = np.nan
    held_db: float = np.nan
    """Of that earlier frame's estimate, used as it was."""


@dataclass(frozen=True, eq=False)
class Forecasts:
    """One method's, oldest first. It never changes, so a run's checkpoints share its arrays."""

    frames_ahead: int
    waiting: tuple[np.ndarray, ...] = ()
    """Each is (2, subcarriers, antennas): the prediction, and the estimate that it was made from."""

    def scored(self, score: Score) -> Foresight:
        """Against the truth of the next frame, whose score this is."""
        if not 0 < self.frames_ahead == len(self.waiting):
            return Foresight()
        return Foresight(*(to_db(score.nmse_of(guess)) for guess in self.waiting[0]))

    def extended(self, predicted: np.ndarray, estimate: np.ndarray) -> "Forecasts":
        newest = np.array([predicted, estimate], np.complex64)
        return Forecasts(self.frames_ahead, (*self.waiting, newest)[-self.frames_ahead :])

    def __deepcopy__(self, _: Any) -> "Forecasts":
        return self
