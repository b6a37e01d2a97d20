"""The adaptive tracker: DA-MAP's model with every prior learnt, plus whatever the paths leave."""

from damap_core.model.observation import Observation
from damap_core.model.options import Options
from damap_core.model.priors import Priors
from damap_core.model.system import System
from damap_core.trackers.adaptive.algorithm import State, forecast, predict, update
from damap_core.trackers.base import Estimate, ObservingTracker


class Adaptive(ObservingTracker):
    """Tracks paths, but learns noise, motion, shadows and ripple from the frames, and also fits what is left."""

    def __init__(self, system: System, priors: Priors | None = None, options: Options | None = None) -> None:
        super().__init__(system, priors, options)
        self._state = State.blank(self._array, self.options)

    def _track_observed(self, seen: Observation, elapsed_s: float) -> Estimate:
        self._state, estimate = update(predict(self._state, elapsed_s), seen, self._recording)
        return estimate

    def _forecast_in(self, ahead_s: float) -> Estimate:
        return forecast(predict(self._state, ahead_s))
