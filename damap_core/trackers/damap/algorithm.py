"""Algorithm 1 of the paper. `update` is its inner loop, and `predict` its temporal correlated module.

A recorded frame leaves these stages. Their details are (paths, antennas) unless noted:

- "start", iteration 0: last frame's paths, refitted to this frame.
- "whole grid", with `support_search="full"`: ⟨s⟩ after `step` steps of IF-VBI, as log-odds. `by_ring` is
  (rings, angles) and `by_delay` is (delays, angles), each the largest over the other axis. `likely` counts ⟨s⟩ > ½.
- "channel estimation": `strength`, each path's energy over the noise, and `new`, whether it was just admitted,
  both (paths,).
- "VR detection": `observed` and `observed_deviation` from Module A; `denoised` and `visible` from Module B.
- "grid update": `moved_from`, each path's ϑ, 1/r and τ before the move, (paths, 3).
- "temporal prediction", once: the next frame's prior `visible`, `power` and `power_deviation`, and
  `support`, (paths,).
"""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from damap_core.trackers.damap.channel_estimation import if_vbi
from damap_core.trackers.damap.state import PLACE_SAMPLES, Fit, State
from damap_core.trackers.damap.vr_detection import fitted_samples, structured_inference, turbo_cs
from damap_core.trackers.damap.whole_grid import with_whole_grid
from damap_core.trackers.paths.antenna_lmmse import AntennaLmmse, Message
from damap_core.trackers.paths.grid_update import gauss_newton, gradient_ascent
from damap_core.trackers.paths.vr_belief import Belief

FILTER_STRENGTH = 10.0
"""η of the polar-delay filtering: the energy over the noise variance that keeps a grid point in Ω."""
_FORGOTTEN = -8.0
"""Below these log-odds a point's own prior is worth nothing, and it goes back to being an empty one of the grid."""
_ROUNDS = {False: 2, True: 300}
"""Of IF-VBI. Without our merging, only its slow preference for fewer points can make one of two on a scatterer."""
_TOLERANCE = 1.5
"""A frame has converged when an iteration gains less than this many noise variances per path."""
_LARGEST_RESCALING = 5
_DAMPING = 0.6
"""Of Module B's message for crowded paths, after the first iteration. Elsewhere it would only slow the fit."""


def update(fit: Fit, repair: Callable[[Fit, Fit], Fit] = lambda fit, before: fit) -> Fit:
    """Alternate the three modules, from last frame's grid and VRs, until they converge."""
    options = fit.prior.model.options
    for iteration in range(1, options.max_iterations + 1):
        fit = before = fit.but(iteration=iteration)
        fit = estimate_channel(fit)  # IF-VBI, then the polar-delay filtering
        fit = detect_visibility(fit)  # Turbo-CS: Modules A and B in turn
        fit = update_grid(fit)
        fit = repair(fit, before)  # ours, and absent when the paper is run to the letter
        if options.stop_early and not fit.new and converged(fit, before):
            break
    return fit


def predict(state: State, seconds: float) -> State:
    """Temporal correlated module: the priors of s, α and β for a frame `seconds` after the last."""
    temporal = state.model.temporal(seconds)
    points = state.points
    log_odds = temporal.support_log_odds(points.probability)
    prior = temporal.visibility(points.posterior)
    return state.but(temporal=temporal, points=points.but(log_odds=log_odds, prior=prior, returned=prior.moments()))


def estimate_channel(fit: Fit) -> Fit:
    """Channel estimation module: x, s and γ, given the VRs and the grid. Then the filtering chooses Ω."""
    full = fit.prior.model.options.support_search == "full"
    fit = with_whole_grid(fit) if full else fit
    points = fit.points
    gram, correlation = fit.dictionary.normal_equations(points.visibility)
    # A point was placed and shaped to suit this very frame, and would explain so much of it even as noise.
    log_odds = points.log_odds - PLACE_SAMPLES - points.fitted
    gains = if_vbi(gram, correlation, fit.seen.energy, fit.free_samples, points.gain, log_odds, _ROUNDS[full])
    points = points.but(
        gain=gains.mean,
        probability=expit(gains.log_odds),
        believed=points.believed | (gains.log_odds > 0),
        ridge=gains.ridge,
        filtered=gains.strength > FILTER_STRENGTH,
    )
    kept = gains.log_odds > _FORGOTTEN
    new = np.arange(len(points)) >= len(points) - fit.new
    if not kept.all():
        lost = ~kept & points.believed
        fit = fit.but(identities=fit.identities.also_offering(points.id[lost], points.geometry[lost]))
        points = points.take(kept)
    fit = fit.holding(points).but(noise=gains.noise_variance, new=0, grown=bool(new[kept].any()), repaired=False)
    return fit.noted("channel estimation", strength=gains.strength[kept], new=new[kept])


def detect_visibility(fit: Fit) -> Fit:
    """VR detection module: U, α and β, given the gains and the grid."""
    points = fit.points
    chain = fit.prior.temporal.array
    if not len(points):
        return fit

    def module_b(observed: Message) -> tuple[Message, Belief]:
        return structured_inference(observed, points.prior, *chain, fit.dictionary.array.lattice)

    module_a = AntennaLmmse(fit.dictionary, points.gain * points.filtered, fit.noise)
    damps = fit.iteration > 1 and fit.prior.model.options.support_search != "full"
    found = turbo_cs(module_a, module_b, points.returned, damping=_DAMPING * damps * fit.crowded[:, None])
    # Only x·u is identifiable: give u the scale that its prior expects.
    visible, power, power_variance = found.belief
    scale = (found.visibility.sum(axis=1) + 1e-3) / (np.vecdot(visible, points.prior.power.clip(0)) + 1e-3)
    scale = scale.clip(1 / _LARGEST_RESCALING, _LARGEST_RESCALING)
    shrink = 1 / scale[:, None]
    points = points.but(
        gain=points.gain * scale,
        visibility=found.visibility * shrink,
        visibility_variance=found.variance * shrink**2,
        posterior=Belief(visible, power * (1 + visible * (shrink - 1)), power_variance),
        returned=found.returned,
        fitted=fitted_samples(found),
    )
    if fit.stages is None:
        return fit.but(points=points)
    return fit.but(points=points).noted(
        "VR detection",
        observed=found.observed.mean * shrink,
        observed_deviation=np.sqrt(found.observed.variance) * shrink,
        denoised=found.denoised.mean * shrink,
        visible=visible,
    )


def update_grid(fit: Fit) -> Fit:
    """Grid update module: Ξ, given the gains and the VRs."""
    return moved(fit, fit.points.ridge).noted("grid update", moved_from=fit.points.geometry)


def moved(fit: Fit, ridge: np.ndarray | None = None) -> Fit:
    points = fit.points
    if fit.prior.model.options.grid_update == "gradient":
        dictionary, gain, fall = gradient_ascent(fit.dictionary, points.gain, points.visibility)
    else:
        dictionary, gain, fall = gauss_newton(fit.dictionary, points.gain, points.visibility, fit.noise, ridge)
    return fit.but(dictionary=dictionary, points=points.but(geometry=dictionary.geometry, gain=gain), fall=fall)


def converged(fit: Fit, before: Fit) -> bool:
    """Whether the iteration that led from `before` to `fit` has changed nothing that matters."""
    if not len(fit.points):
        return True
    # Where VR detection and the grid update only undo each other, the fit as a whole stands still.
    gained = min(fit.fall, abs(before.noise - fit.noise) * fit.seen.samples) if fit.iteration > 2 else fit.fall
    return not (fit.grown or fit.repaired) and gained <= _TOLERANCE * len(fit.points) * fit.noise
