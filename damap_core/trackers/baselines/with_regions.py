"""The paper's two baselines that detect VRs, each frame alone: two-stage MP and alternating MAP."""

from typing import ClassVar

import numpy as np
from scipy.special import expit

from damap_core.model.array import DELAY
from damap_core.model.observation import Observation
from damap_core.trackers.baselines.pursuit import Pursuit
from damap_core.trackers.damap.channel_estimation import if_vbi
from damap_core.trackers.damap.state import PLACE_SAMPLES
from damap_core.trackers.damap.temporal_prediction import TemporalPrior
from damap_core.trackers.damap.vr_detection import structured_inference, turbo_cs
from damap_core.trackers.paths.antenna_lmmse import AntennaLmmse, Message
from damap_core.trackers.paths.upkeep import merge_twins
from damap_core.trackers.paths.vr_belief import Belief

_FURTHER_DELAYS = 4
_MOST_DELAYS = 16
_APART = 0.3
"""Delays whose responses overlap by less than this are not disturbed by each other's ripple."""
_SIDELOBE_REACH = 0.05
"""In ϑ."""
_SHORT_ARRAY_CONTRAST = 1 / 8
"""Per antenna: on a short array, no peak stands further above the rest of its delay."""


class _WithRegions(Pursuit):
    _continuous: ClassVar[bool] = False
    """Whether an antenna that sees a path has an amplitude of its own."""

    def _peaks(self, residual: Observation) -> np.ndarray:
        # A coarse VR leaves part of its path behind. That keeps the known delays the strongest, so look past them...
        delays = min(len(self._live) + _FURTHER_DELAYS, _MOST_DELAYS)
        (subcarriers, antennas) = self._shape
        geometry, energy = self._search.strongest(residual, self._threshold * self._noise, delays)
        # ...and it is noise at those delays, which must not pass for more paths.
        bands = self._array.delay(geometry[:, DELAY]).conj()
        rows = bands @ residual.matched
        apart = abs(bands @ self._dictionary.band.T).max(axis=1, initial=0) < _APART * subcarriers
        others = (np.vecdot(rows, rows).real / residual.depth - energy) / max(antennas - 1, 1)
        return geometry[apart | (energy > min(self._threshold, _SHORT_ARRAY_CONTRAST * antennas) * others)]

    def _regions(self) -> Message:
        """The VRs, by turbo message passing with the Markov chain along rows and columns."""
        live = self._live
        priors = TemporalPrior(self._dynamics, self._search.cells, memory=True)
        if not len(live):
            return Message(live.visibility, live.visibility_variance)
        prior = priors.stationary(*live.visibility.shape)
        prior = prior if self._continuous else prior._replace(power_variance=1e-9 * prior.power)

        def module_b(observed: Message) -> tuple[Message, Belief]:
            return structured_inference(observed, prior, *priors.array, self._array.lattice)

        found = turbo_cs(AntennaLmmse(self._dictionary, live.gain, self._noise), module_b, prior.moments()).denoised
        return Message(found.mean.clip(0, None if self._continuous else 1), found.variance)


class TwoStageMp(_WithRegions):
    """Message passing finds the VRs of coarse paths. A second stage refines the paths, but never those VRs."""

    _continuous = True

    def _fit(self) -> int:
        most = self.options.max_iterations
        iteration = 0
        while iteration < max(2 * most // 3, 1) and self._grow():
            iteration += 1
            # A gain fitted as if every antenna saw the path is too small: the second pass has a better one.
            for _ in range(2):
                visibility, variance = self._regions()
                self._live = self._live.but(visibility=visibility, visibility_variance=variance)
                self._project()
            self._note(iteration, "stage 1")
        while iteration < most:
            iteration += 1
            fall = self._refine()
            self._project()
            self._note(iteration, "stage 2")
            if self._settled(fall):
                break
        return iteration


class TwoStageMpBinary(TwoStageMp):
    """Two-stage MP as in the paper's figure of VRs: it tells only how likely an antenna is to see a path."""

    _continuous = False


class AlternatingMap(_WithRegions):
    """DA-MAP's forerunner: finds paths and VRs in turn, but with VRs of only 0 and 1, and in each frame anew."""

    def _fit(self) -> int:
        best = np.inf
        samples = self._seen.samples
        for iteration in range(1, self.options.max_iterations + 1):
            known = len(self._live)
            grew = self._grow()
            self._estimate_channel()
            self._note(iteration, "channel estimation")
            self._merge()
            self._live = self._live.but(visibility=(self._regions().mean > 0.5).astype(float))
            self._note(iteration, "VR detection")
            self._leave_sidelobes(known)
            self._refine()
            self._project()
            self._note(iteration, "grid update")
            # Hard decisions can flip back and forth for ever, so only a better fit than any before is progress.
            fall = samples * (best - self._noise)
            best = min(best, self._noise)
            if not grew and self._settled(fall):
                break
        return iteration

    def _estimate_channel(self) -> None:
        live = self._live
        seen = self._seen
        priors = TemporalPrior(self._dynamics, self._search.cells, memory=False)
        # A point was placed to suit this very frame, and would explain so much of it even as noise.
        log_odds = priors.support_log_odds(live.probability) - PLACE_SAMPLES
        equations = self._dictionary.normal_equations(live.visibility)
        gains = if_vbi(*equations, seen.energy, seen.samples, live.gain, log_odds)
        self._live = live.but(gain=gains.mean, probability=expit(gains.log_odds))
        self._noise = gains.noise_variance
        if not (kept := gains.log_odds > 0).all():
            self._use(self._live.take(kept))

    def _leave_sidelobes(self, known: int) -> None:
        """Search again, through its VR, for each path after the first `known`: a VR with gaps has tall sidelobes."""
        live = self._live
        if len(live) <= known:
            return
        rows = self._dictionary.own_rows(live.gain, live.visibility)
        geometry = live.geometry.copy()
        for index in range(known, len(live)):
            geometry[index] = self._search.nearby(rows[index], live.visibility[index], geometry[index], _SIDELOBE_REACH)
        moved = self._dictionary.moved(geometry)
        weighted = rows * live.visibility
        better = abs(np.vecdot(moved.steering, weighted)) > abs(np.vecdot(self._dictionary.steering, weighted))
        if better.any():
            self._use(live.at(better, geometry=geometry[better]))
            self._project()

    def _merge(self) -> None:
        live = self._live
        merger = merge_twins(self._search, self._dictionary, live, self._noise, np.full(len(live), self._threshold))
        if merger:
            merged, _, drop = merger
            self._use(merged.without(drop))
