"""DA-MAP as a tracker: `predict` to the frame's time, then `update` with the frame."""

from typing import ClassVar

import numpy as np
from scipy.special import expit

from damap_core.model.observation import Observation
from damap_core.model.options import Options
from damap_core.model.paths import synthesize
from damap_core.model.priors import Priors
from damap_core.model.system import System
from damap_core.trackers.base import ON_ITERATION, Estimate, ObservingTracker
from damap_core.trackers.damap.algorithm import predict, update
from damap_core.trackers.damap.repairs import repaired_update
from damap_core.trackers.damap.state import Fit, Model, State
from damap_core.trackers.damap.whole_grid import check_size
from damap_core.trackers.paths.locator import Locator
from damap_core.trackers.paths.search import PathSearch
from damap_core.trackers.paths.uncertainty import bound


class DaMap(ObservingTracker):
    """The paper's tracker: follows a few paths and the antennas that see each, with Markov priors as its memory."""

    _markov: ClassVar[bool] = True

    def __init__(self, system: System, priors: Priors | None = None, options: Options | None = None) -> None:
        super().__init__(system, priors, options)
        if self.options.support_search == "full":
            check_size(system, self.options.wavefront)
        self._state = State.blank(Model(self._array, PathSearch(self._array), self.priors, self.options, self._markov))
        self._locator = Locator()

    def _track_observed(self, seen: Observation, elapsed_s: float) -> Estimate:
        start = Fit.start(predict(self._state, elapsed_s), seen, self._recording)
        if self.options.support_search == "full":
            fit = update(start.noted("start"), self._reported)
            self._state = fit.posterior
        else:
            fit, self._state = repaired_update(start)
        if self._recording:
            ahead = predict(self._state, self.system.frame_interval_s).points
            visible, power, variance = ahead.prior
            details = {"visible": visible, "power": power, "power_deviation": np.sqrt(variance)}
            fit = fit.noted("temporal prediction", support=expit(ahead.log_odds), **details)
        paths = fit.points.shown(self._array)
        dictionary = fit.dictionary.moved(fit.points.geometry[fit.points.worth_showing])
        covariance = bound(dictionary, paths.gain, paths.visibility, fit.noise)
        noise = fit.noise / seen.weighting.gain
        self._locator, paths, user = self._locator.update(paths, dictionary, covariance, noise, elapsed_s)
        return Estimate(fit.channel, fit.noise, paths, fit.iteration, stages=fit.stages or (), user=user)

    def _reported(self, fit: Fit, before: Fit) -> Fit:
        if listener := ON_ITERATION.get():
            listener(fit.iteration)
        return fit

    def _forecast_in(self, ahead_s: float) -> Estimate | None:
        """The paper's priors age the support and the VRs. They say nothing of places and phases, which are held."""
        if not self._markov:
            return None
        points = predict(self._state, ahead_s).points
        probability = expit(points.log_odds)
        (mean, variance) = points.returned
        gain = points.gain * np.minimum(probability / (points.probability + 1e-30), 1)
        paths = points.but(gain=gain, probability=probability, visibility=mean.clip(0), visibility_variance=variance)
        array = self._array
        return Estimate(synthesize(paths.shown(array), array), self._state.noise, paths.shown(array))


class DaMapIid(DaMap):
    """DA-MAP with i.i.d. priors: no memory of earlier frames, and no clusters along the array."""

    _markov = False
