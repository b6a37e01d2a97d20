"""Algorithm 1 of the paper: the four modules in turn, on the grid points that hold a path.

With `record`, a frame leaves these stages. Their details are (paths, antennas) unless noted:

- "start", iteration 0: last frame's paths, refitted to this frame.
- "channel estimation": `strength`, each path's energy over the noise, and `new`, whether it was just admitted,
  both (paths,).
- "VR detection": `observed` and `observed_deviation` from Module A; `denoised` and `visible` from Module B.
- "grid update": `moved_from`, each path's ϑ, 1/r and τ before the move, (paths, 3).
- "temporal prediction", once: the next frame's prior `visible`, `power` and `power_deviation`, and
  `support`, (paths,).
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import expit

from damap_core.model.dictionary import COS, DELAY, Dictionary, solve_gains
from damap_core.model.options import Options
from damap_core.model.priors import Priors
from damap_core.model.responses import Responses
from damap_core.model.system import System
from damap_core.trackers.base import Estimate, Tracker
from damap_core.trackers.damap.channel_estimation import if_vbi
from damap_core.trackers.damap.grid_update import gauss_newton, gradient_ascent
from damap_core.trackers.damap.temporal_prediction import TemporalPrior
from damap_core.trackers.damap.vr_detection import (
    AntennaLmmse,
    Belief,
    Message,
    fitted_samples,
    structured_inference,
    turbo_cs,
)
from damap_core.trackers.noise import noise_floor
from damap_core.trackers.realignment import realign
from damap_core.trackers.search import PathSearch
from damap_core.trackers.upkeep import Identities, merge_twins, reacquire
from damap_core.trackers.working_set import WorkingSet

FILTER_STRENGTH = 10.0
"""η of the polar-delay filtering: the energy over the noise variance that keeps a grid point in Ω."""
MOST_PATHS = 24
_ADMISSION_MARGIN = 5.0
"""About what IF-VBI's active prior asks of a peak beyond its prior log-odds."""
_TOLERANCE = 1.5
"""A frame has converged when a grid update gains less than this many noise variances per path."""
_STALE = 1.15
"""By this factor the estimated noise may rise above the floor before a frame is fitted afresh."""
_AS_BEFORE = 1.1
_RETRIES = 6
"""How often in a frame paths may be dropped or merged before the search is called off."""


@dataclass
class _Live(WorkingSet):
    log_odds: np.ndarray
    prior: Belief
    posterior: Belief
    returned: Message
    fitted: np.ndarray


class DaMap(Tracker):
    """The paper's tracker: sparse paths with continuous visibility regions, under Markov priors."""

    finds_paths = True
    _memory: ClassVar[bool] = True

    def __init__(self, system: System, priors: Priors | None = None, options: Options | None = None) -> None:
        super().__init__(system, priors, options)
        dynamics = self.priors.per_frame(system.frame_interval_s)
        self._travel_m = dynamics.travel_m
        self._responses = Responses(system, self.options.wavefront)
        self._search = PathSearch(system, self._responses)
        self._temporal = TemporalPrior(dynamics, self._search.cells, self._memory)
        self._update_grid = gauss_newton if self.options.grid_update == "gauss-newton" else gradient_ascent
        self._samples = system.antennas * system.subcarriers
        self._most_paths = min(MOST_PATHS, self._samples // 8 + 1)
        self._identities, self._frames = Identities(self._responses, self._travel_m), 0
        self._noise = self._usual_noise = self._usual_excess = 1.0
        self._live = self._newborn(np.zeros((0, 3)), 0.0)
        self._dictionary: Dictionary

    def track(self, frame: np.ndarray) -> Estimate:
        estimate = self._converge(frame)
        if self._stale(frame):
            estimate = self._afresh(frame, estimate)
        self._predict(estimate.iterations)
        return estimate

    def _converge(self, frame: np.ndarray) -> Estimate:
        last_noise = self._noise if len(self._live) else 0.0
        self._start(frame)
        retries, new = _RETRIES, 0 if len(self._live) else self._admit(0.0)
        for iteration in range(1, self.options.max_iterations + 1):
            count, before = len(self._live), self._noise
            self._estimate_channel(iteration, new)
            self._detect_visibility(iteration)
            fall = self._move_grid(iteration)
            merged = self._merge() or (iteration > 1 and not new and self._realign())
            retries -= merged or len(self._live) < count
            # Where VR detection and the grid update only undo each other, the fit as a whole stands still.
            gained = min(fall, abs(before - self._noise) * self._samples) if iteration > 2 else fall
            settled = not (new or merged) and gained <= _TOLERANCE * len(self._live) * self._noise
            # While a tracked frame leaves no more than the last one did, the search can wait for the next iteration.
            waits = iteration == 1 and not settled and self._noise < _AS_BEFORE * last_noise
            searches = retries > 0 and iteration < self.options.max_iterations and not waits
            new = self._admit(fall, iteration > 2 and fall > 100 * self._noise) if searches else 0
            if self.options.stop_early and not new and (settled or not len(self._live)):
                break
        return Estimate(self._channel(), self._noise, self._live.paths(), iteration)

    def _stale(self, frame: np.ndarray) -> bool:
        """Whether the fit has fallen behind the noise floor, which the cheap first test mostly rules out."""
        if self._frames and self._noise < _STALE * self._usual_noise:
            self._usual_noise = min(self._usual_noise, self._noise)
            return False
        excess, usual = self._noise / noise_floor(frame), self._usual_excess
        self._usual_noise, self._usual_excess = self._noise, max(excess, 1.0)
        return bool(self._frames) and excess > _STALE * usual

    def _afresh(self, frame: np.ndarray, tracked: Estimate) -> Estimate:
        """Fit the frame again with no memory, and keep the better fit: wrong paths can prop each other up."""
        state, stages = (self._live, self._dictionary, self._noise), self._swap_stages([])
        self._identities.offer(self._live.id, self._live.geometry)
        self._live = self._live.take(np.zeros(0, int))
        fresh = self._converge(frame)
        if fresh.noise_variance < 0.98 * tracked.noise_variance:
            self._usual_excess *= fresh.noise_variance / tracked.noise_variance
            self._usual_noise = fresh.noise_variance
            return fresh
        self._live, self._dictionary, self._noise = state
        self._swap_stages(stages)
        return tracked

    def _start(self, frame: np.ndarray) -> None:
        """Bring last frame's grid points to where their paths are now."""
        self._energy = np.vdot(frame, frame).real
        self._dictionary = Dictionary(self._responses, frame, self._live.geometry)
        if len(self._live):
            lost = reacquire(self._search, self._dictionary, self._live, self._noise, self._travel_m)
            self._identities.offer(self._live.id[lost], self._live.geometry[lost])
            if self._live.geometry is not self._dictionary.geometry:
                self._use(self._live.take(~lost))
            self._step_grid()
        if not len(self._live):
            self._noise = self._energy / self._samples
        self._note(0, "start")

    def _admit(self, unsettled: float, struggling: bool = False) -> int:
        """Screen the grid for new paths. While the fit still improves by `unsettled`, weaker peaks are its echo."""
        live, room = self._live, self._most_paths - len(self._live)
        if not room:
            return 0
        residual = self._dictionary.frame - self._channel()
        noise = max(np.vdot(residual, residual).real / self._free_samples(), self._noise)
        log_odds = self._temporal.birth_log_odds(
            first_frame=not len(live) or not self._frames or self._identities.searching
        )
        least = max((_ADMISSION_MARGIN - log_odds) * noise, 2 * unsettled)
        # A VR soaks up half of what its delay holds, which then looks quiet: visit those delays in turn.
        also = live.geometry[[self._frames % len(live)], DELAY] if len(live) else None
        geometry = self._search.strongest(residual, least, also_s=also)[0][:room]
        if struggling:  # a fit that keeps creeping is the sign of a path that the others' VRs have soaked up
            soaked = self._dictionary.channel(live.gain, live.visibility - live.posterior.visible)
            hidden = self._search.strongest(residual, least, also_s=also, soaked=soaked)[0]
            if len(hidden) and not np.any(abs(hidden[0, COS] - live.geometry[:, COS]) < 0.02):
                geometry = hidden[:1]
        shape = None
        if not len(geometry) and unsettled < 20 * noise:
            geometry, shape, _ = self._search.narrow(residual, noise)
        if not len(geometry):
            return 0
        born = self._newborn(geometry, log_odds)
        if shape is not None:
            born.visibility = shape
        born.gain = solve_gains(*Dictionary(self._responses, residual, geometry).normal_equations(born.visibility))
        self._use(live.joined(born))
        return len(born)

    def _estimate_channel(self, iteration: int, new: int) -> None:
        live = self._live
        gram, correlation = self._dictionary.normal_equations(live.visibility)
        gains = if_vbi(gram, correlation, self._energy, self._free_samples(), live.gain, live.log_odds)
        live.gain, live.probability, self._noise = gains.mean, gains.probability, gains.noise_variance
        kept = (gains.strength > FILTER_STRENGTH) & (gains.probability > 0.5)
        is_new = np.arange(len(live)) >= len(live) - new
        if not kept.all():
            self._identities.also_offer(live.id[~kept & ~is_new], live.geometry[~kept & ~is_new])
            self._use(live.take(kept))
        self._note(iteration, "channel estimation", strength=gains.strength[kept], new=is_new[kept])

    def _detect_visibility(self, iteration: int) -> None:
        live = self._live
        if not len(live):
            return

        def module_b(observed: Message) -> Message:
            denoised, live.posterior = structured_inference(observed, live.prior, *self._temporal.array)
            return denoised

        found = turbo_cs(AntennaLmmse(self._dictionary, live.gain, self._noise), module_b, live.returned)
        live.returned, live.fitted = found.returned, fitted_samples(found)
        # Only x·u is identifiable: give u the scale that its prior expects.
        visible, power, power_variance = live.posterior
        scale = (found.visibility.sum(axis=1) + 1e-3) / (np.vecdot(visible, live.prior.power.clip(0)) + 1e-3)
        scale = scale.clip(0.2, 5)
        shrink = 1 / scale[:, None]
        live.gain, live.visibility = live.gain * scale, found.visibility * shrink
        live.visibility_variance = found.variance * shrink**2
        live.posterior = Belief(visible, power * (1 + visible * (shrink - 1)), power_variance)
        if self._recording:
            self._note(
                iteration,
                "VR detection",
                observed=found.observed.mean * shrink,
                observed_deviation=np.sqrt(found.observed.variance) * shrink,
                denoised=found.denoised.mean * shrink,
                visible=visible,
            )

    def _move_grid(self, iteration: int) -> float:
        before = self._live.geometry
        fall = self._step_grid()
        self._note(iteration, "grid update", moved_from=before)
        return fall

    def _step_grid(self) -> float:
        live = self._live
        self._dictionary, live.gain, fall = self._update_grid(self._dictionary, live.gain, live.visibility, self._noise)
        live.geometry = self._dictionary.geometry
        return fall

    def _realign(self) -> bool:
        moved = realign(self._search, self._dictionary, self._live, self._noise)
        if len(moved):
            self._forget(moved)
            self._use(self._live)
        return len(moved) > 0

    def _forget(self, paths: np.ndarray | int) -> None:
        """Give the VRs of `paths` the stationary prior."""
        live, prior = self._live, self._temporal.stationary(1, 1)
        for old, fresh in zip((*live.prior, *live.returned), (*prior, *prior.moments()), strict=True):
            old[paths] = fresh.item()

    def _merge(self) -> bool:
        live = self._live
        pair = merge_twins(self._search, self._dictionary, live, self._noise, FILTER_STRENGTH + live.fitted)
        if pair:
            keep, drop = pair
            self._forget(keep)  # a twin is the sign of a VR that has changed more than its prior allows
            self._use(live.take(np.arange(len(live)) != drop))
        return pair is not None

    def _predict(self, iteration: int) -> None:
        live = self._live
        live.log_odds = self._temporal.support_log_odds(live.probability)
        live.prior = self._temporal.visibility(live.posterior)
        live.returned = live.prior.moments()
        self._frames += 1
        if self._recording:
            visible, power, variance = live.prior
            details = {"visible": visible, "power": power, "power_deviation": np.sqrt(variance)}
            self._note(iteration, "temporal prediction", support=expit(live.log_odds), **details)

    def _newborn(self, geometry: np.ndarray, log_odds: float) -> _Live:
        """Grid points that start, as in the paper, wholly visible."""
        count = len(geometry)
        prior = self._temporal.stationary(count, self.system.antennas)
        return _Live(
            id=self._identities.assign(geometry),
            geometry=geometry,
            gain=np.zeros(count, complex),
            probability=np.ones(count),
            visibility=np.ones(prior.visible.shape),
            visibility_variance=prior.moments().variance,
            log_odds=np.full(count, log_odds),
            prior=prior,
            posterior=prior,
            returned=prior.moments(),
            fitted=np.zeros(count),
        )

    def _use(self, live: _Live) -> None:
        self._live, self._dictionary = live, self._dictionary.moved(live.geometry)

    def _free_samples(self) -> float:
        return max(self._samples - float(self._live.fitted.sum()) - 1.5 * len(self._live), self._samples / 4)

    def _channel(self) -> np.ndarray:
        return self._dictionary.channel(self._live.gain, self._live.visibility)

    def _note(self, iteration: int, module: str, **details: np.ndarray) -> None:
        if self._recording:
            self._record(iteration, module, self._channel(), self._live.paths(), **details)


class DaMapIid(DaMap):
    """DA-MAP with i.i.d. priors: no memory of earlier frames, and no clusters along the array."""

    _memory = False
