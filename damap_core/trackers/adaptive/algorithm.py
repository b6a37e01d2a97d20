"""The adaptive tracker's filter: all that it remembers, `predict` over time, and `update` with a frame.

frame = Σ exists · gain · (array response ⊙ VR) ⊗ delay response + diffuse + noise
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from damap_core.model.array import DELAY, Array
from damap_core.model.observation import Observation
from damap_core.model.options import Options
from damap_core.model.values import Value
from damap_core.trackers.adaptive import moves
from damap_core.trackers.adaptive.births import births, candidates, fresh_start
from damap_core.trackers.adaptive.diffuse.estimate import Diffuse
from damap_core.trackers.adaptive.doppler import expected_gains
from damap_core.trackers.adaptive.extrapolation import Past
from damap_core.trackers.adaptive.frame_fit import FrameFit, measure, observe_regions, refine
from damap_core.trackers.adaptive.noise_check import NoiseCheck
from damap_core.trackers.adaptive.squint import squint_of
from damap_core.trackers.adaptive.state import TrackModel, Tracks
from damap_core.trackers.base import Estimate, stage
from damap_core.trackers.paths.identities import Identities
from damap_core.trackers.paths.locator import Locator
from damap_core.trackers.paths.search import PathSearch

_PRICE = 0.8
"""An iteration is worth its time if it gains this share of the error that the estimate will have anyway."""
_CHEAP_PATHS = 8
"""With more paths than this, an iteration costs more in proportion."""
_NEW_SCENE_PRICE = 0.01
"""Every later frame builds on a scene's first, so that one is worked on for longer."""
_KEPT_PROMISE = 0.3
"""The share of its promise that an iteration usually keeps. One that gains less than this share of the error stalls."""
_SURPRISE = 1.7
"""If the expected error grows by this factor, paths may be stuck in wrong places, and a fresh start is tried."""


@dataclass(frozen=True, eq=False)
class State(Value):
    search: PathSearch
    options: Options
    model: TrackModel
    tracks: Tracks
    identities: Identities
    diffuse: Diffuse
    locator: Locator
    noise_check: NoiseCheck
    past: Past
    noise: float = 0.0
    error: float = 0.0
    """The last estimate's expected squared error, in units of its clutter."""
    frames: int = 0
    elapsed_s: float = 0.0
    """Since the last frame."""

    @classmethod
    def blank(cls, array: Array, options: Options) -> "State":
        model = TrackModel(array)
        memories = Identities.fresh(array), Diffuse.blank(array.lattice), Locator(filtered=True), NoiseCheck(), Past()
        return cls(PathSearch(array), options, model, model.nothing, *memories)


def predict(state: State, seconds: float) -> State:
    """The priors for a frame `seconds` after the last."""
    steps = seconds / state.model.array.system.frame_interval_s
    tracks = state.model.predict(state.tracks, steps) if len(state.tracks) else state.tracks
    return state.but(tracks=tracks, elapsed_s=seconds)


def update(prior: State, seen: Observation, record: bool = False) -> tuple[State, Estimate]:
    """Find the paths with the most evidence, estimate the diffuse part beside them, and learn from both."""
    fit = FrameFit.start(seen, prior.model, prior.tracks, prior.identities, record)
    fit = moves.follow(fit, prior.search).noted("start")
    expected = prior.tracks.energy()
    new_scene = expected @ np.isin(prior.tracks.id, fit.tracks.id) <= expected.sum() / 2
    found = fit.model.nothing if len(fit.tracks) else candidates(fit, prior.search, prior.frames, new_scene)
    fit, waiting = _maximise(fit, found, prior, new_scene)
    state, estimate = _posterior(fit, waiting, prior)
    surprised = state.error > _SURPRISE * prior.error
    if (new_scene or surprised) and (start := fresh_start(fit, prior.options)):
        fresh, waiting = _maximise(*start, prior, new_scene=True)
        if fresh.evidence > fit.evidence:
            return _posterior(fresh, waiting, prior)
        estimate = replace(estimate, iterations=fresh.iterations)
    return state, estimate


def _maximise(fit: FrameFit, found: Tracks, prior: State, new_scene: bool) -> tuple[FrameFit, Tracks]:
    """Raise the evidence, from `fit` and the new paths `found`, while that is worth the time.

    Returns the last fit that was not clearly worse than the best, and the candidates that are left to the next frame.
    """
    evidence = best = -np.inf
    kept = fit, found
    stalls = 0
    while fit.iterations < prior.options.max_iterations:
        if len(found := found.take(found.log_odds > 0)):
            grown = births(fit, found)
            fit = observe_regions(grown if len(fit.tracks) else measure(grown))
        fit = moves.deaths(refine(fit).noted("joint fit"))
        fit = measure(moves.merger(fit, prior.search, prior.frames))
        fit = moves.jumps(fit, prior.search, prior.frames)

        # From here on, all is in units of the clutter.
        gained = (fit.evidence - evidence) * fit.noise / fit.clutter
        evidence = fit.evidence
        error = fit.tracks.fitted.sum() + 2
        stalls += (evidence - best) * fit.noise / fit.clutter < _KEPT_PROMISE * error
        promise = min(fit.promise, abs(gained))
        fit = fit.but(promise=min(fit.promise, max(gained, 0)))
        found = candidates(fit, prior.search, prior.frames, new_scene)
        # A fit may seem better by the noise that it has fitted. If it is better by more, a move has done harm.
        if (best - evidence) * fit.noise / fit.clutter < 2 * max(error, kept[0].tracks.fitted.sum()):
            kept = fit, found
        best = max(best, evidence)

        # Degrees of freedom beyond last frame's are mostly ripple that stands in for a wrong place.
        excess = 0 if new_scene or gained <= 0 else max(fit.tracks.fitted.sum() - prior.tracks.fitted.sum(), 0)
        expected_gain = _KEPT_PROMISE * promise + excess + (found.strength * found.clutter) @ (found.log_odds > 0)
        price = _NEW_SCENE_PRICE * error if new_scene else _PRICE * max(error, prior.error)
        if prior.options.stop_early and expected_gain < price * max(len(fit.tracks) / _CHEAP_PATHS, 1) * 2**stalls:
            break
    return kept[0].but(iterations=fit.iterations, stages=fit.stages), kept[1]


def _posterior(fit: FrameFit, waiting: Tracks, prior: State) -> tuple[State, Estimate]:
    tracks = fit.tracks
    seen = fit.seen
    unit = fit.noise / seen.weighting.gain
    channel, error, path_share, diffuse = prior.diffuse.update(fit)
    shown = tracks.probability > 0.5
    dictionary = fit.dictionary.moved(tracks.geometry[shown])
    covariance = fit.model.motion.covariance(tracks.motion_now)[shown]
    paths = tracks.paths(fit.model.array, shown)
    locator, paths, user = prior.locator.update(paths, dictionary, covariance, unit, prior.elapsed_s)
    check = prior.noise_check.after(fit, diffuse.remainder.history)
    own_db = None if check.doubt else float(10 * np.log10(error / (np.vdot(channel, channel).real + error)))
    stages = () if fit.stages is None else (*fit.stages, stage(seen, fit.iterations, "remainder", channel, paths))
    estimate = Estimate(channel, fit.noise, paths, fit.iterations, own_db, path_share, stages, check.doubt, user)

    clutter = fit.clutter / seen.weighting.gain
    if len(waiting):
        # The search picked them out of much noise, so only the next frame's fresh noise can make them likely.
        fit = births(fit, waiting.but(prior_odds=waiting.prior_odds - np.maximum(waiting.log_odds, 0) - 1))
    state = prior.but(
        model=prior.model.taught(fit.tracks, fit.squint_odds) if len(fit.tracks) else prior.model,
        tracks=fit.tracks,
        identities=fit.identities,
        diffuse=diffuse,
        locator=locator,
        noise_check=check,
        past=prior.past.extended(channel, prior.elapsed_s, _expected_channel(prior)),
        noise=fit.noise,
        error=error / clutter,
        frames=prior.frames + 1,
    )
    return state, estimate


def forecast(prior: State) -> Estimate:
    """What the priors expect of their frame."""
    tracks = prior.tracks
    probability = expit(tracks.prior_odds)
    variance = tracks.regions.returned.variance
    expected = tracks.but(gain=expected_gains(tracks.gains), probability=probability, visibility_variance=variance)
    paths = expected.paths(prior.model.array, probability > 0.5)
    return Estimate(prior.past.blended(_expected_channel(prior), prior.elapsed_s), prior.noise, paths)


def _expected_channel(prior: State) -> np.ndarray:
    tracks = prior.tracks
    array = prior.model.array
    detour_m = array.detour_m(tracks.geometry)
    gain = expected_gains(tracks.gains) * (tracks.prior_odds > 0)
    fields = gain[:, None] * tracks.visibility * array.steering(tracks.geometry, detour_m)
    bands = array.delay(tracks.geometry[:, DELAY])
    squint = squint_of(array, bands, fields, detour_m, 1e-3) if prior.model.squint_odds > 0 else 0
    return bands.T @ fields + squint
