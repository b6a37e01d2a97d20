"""The paper's two baselines whose antennas either see a path or do not: two-stage MP and alternating MAP."""

import numpy as np
from scipy.special import logit

from damap_core.model.dictionary import DELAY
from damap_core.trackers.baselines.pursuit import Pursuit
from damap_core.trackers.damap.channel_estimation import if_vbi
from damap_core.trackers.damap.vr_detection import AntennaLmmse, Belief, Message, structured_inference, turbo_cs
from damap_core.trackers.upkeep import merge_twins

_MOST_DELAYS = 16


class _BinaryVr(Pursuit):
    def _peaks(self, residual: np.ndarray) -> np.ndarray:
        # A binary VR leaves its path's ripple behind. That keeps the known delays the loudest, so look past them...
        delays = min(len(self._live) + 4, _MOST_DELAYS)
        geometry, energy = self._search.strongest(residual, self._threshold * self._noise, delays)
        # ...and it is noise at those delays, which must not pass for more paths.
        bands = self._responses.delay(geometry[:, DELAY]).conj()
        rows, apart = (
            bands @ residual,
            abs(bands @ self._dictionary.band.T).max(axis=1, initial=0) < 0.3 * len(residual),
        )
        others = (np.vecdot(rows, rows).real / len(residual) - energy) / max(residual.shape[1] - 1, 1)
        return geometry[apart | (energy > min(self._threshold, residual.shape[1] / 8) * others)]

    def _visible(self) -> np.ndarray:
        """P(antenna sees path), by turbo message passing with the Markov chain along the array."""
        live = self._live
        if not len(live):
            return live.visibility
        p01, p10 = np.clip(self._dynamics.array, 1e-3, 1 - 1e-3)
        prior = Belief(*(np.full(live.visibility.shape, value) for value in (p01 / (p01 + p10), 1.0, 1e-9)))

        def module_b(observed: Message) -> Message:
            return structured_inference(observed, prior, p01, p10)[0]

        module_a = AntennaLmmse(self._dictionary, live.gain, self._noise)
        return turbo_cs(module_a, module_b, prior.moments()).denoised.mean.clip(0, 1)


class TwoStageMp(_BinaryVr):
    """Stage 1 finds the VRs of coarse paths. Stage 2 refines the paths under those VRs, which it never revisits."""

    def _fit(self) -> int:
        most, iteration = self.options.max_iterations, 0
        while iteration < max(2 * most // 3, 1) and self._grow():
            iteration += 1
            # A gain fitted as if every antenna saw the path is too small: the second pass has a better one.
            for _ in range(2):
                self._live.visibility = self._visible()
                self._project()
            self._live.visibility_variance = self._live.visibility * (1 - self._live.visibility)
            self._note(iteration, "stage 1")
        while iteration < most:
            iteration += 1
            fall = self._refine()
            self._project()
            self._note(iteration, "stage 2")
            if self._settled(fall):
                break
        return iteration


class AlternatingMap(_BinaryVr):
    """DA-MAP's forerunner: the same three modules in turn, but with VRs of 0 and 1, and each frame alone."""

    def _fit(self) -> int:
        best, samples = np.inf, self._dictionary.frame.size
        for iteration in range(1, self.options.max_iterations + 1):
            known, grew = len(self._live), self._grow()
            self._estimate_channel()
            self._note(iteration, "channel estimation")
            self._merge()
            self._live.visibility = (self._visible() > 0.5).astype(float)
            self._note(iteration, "VR detection")
            self._leave_sidelobes(known)
            self._refine()
            self._project()
            self._note(iteration, "grid update")
            # Hard decisions can flip back and forth for ever, so only a better fit than any before is progress.
            fall, best = samples * (best - self._noise), min(best, self._noise)
            if not grew and self._settled(fall):
                break
        return iteration

    def _estimate_channel(self) -> None:
        live, samples = self._live, self._dictionary.frame.size
        log_odds = np.full(len(live), logit(4 / max(self._search.cells, 1000)))
        gains = if_vbi(*self._dictionary.normal_equations(live.visibility), self._energy, samples, live.gain, log_odds)
        live.gain, live.probability, self._noise = gains.mean, gains.probability, gains.noise_variance
        if not (kept := gains.probability > 0.5).all():
            self._use(live.take(kept))

    def _leave_sidelobes(self, known: int) -> None:
        """Search again, through its VR, for each path after the first `known`: a VR with gaps has tall sidelobes."""
        live = self._live
        if len(live) <= known:
            return
        rows, geometry = self._dictionary.own_rows(live.gain, live.visibility), live.geometry.copy()
        for index in range(known, len(live)):
            geometry[index] = self._search.nearby(rows[index], live.visibility[index], geometry[index], 0.05)
        moved, heard = self._dictionary.moved(geometry), rows * live.visibility
        better = abs(np.vecdot(moved.array, heard)) > abs(np.vecdot(self._dictionary.array, heard))
        if better.any():
            live.geometry = np.where(better[:, None], geometry, live.geometry)
            self._use(live)
            self._project()

    def _merge(self) -> None:
        live = self._live
        pair = merge_twins(self._search, self._dictionary, live, self._noise, np.full(len(live), self._threshold))
        if pair:
            self._use(live.take(np.arange(len(live)) != pair[1]))
