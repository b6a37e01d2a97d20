"""The adaptive tracker's filter: all that it remembers, `predict` over time, and `update` with a frame."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from damap_core.model.array import Array
from damap_core.model.observation import Observation
from damap_core.model.options import Options
from damap_core.model.paths import Paths, synthesize
from damap_core.model.values import Value
from damap_core.trackers.adaptive.candidates import peaks, with_twins
from damap_core.trackers.adaptive.claim import Claim
from damap_core.trackers.adaptive.doppler import expected_gains
from damap_core.trackers.adaptive.extrapolation import Past
from damap_core.trackers.adaptive.faint import Faint
from damap_core.trackers.adaptive.frame_fit import FARTHEST_JUMP_M, FrameFit, measure, refine
from damap_core.trackers.adaptive.plain_fit import Rest, plain_paths
from damap_core.trackers.adaptive.progress import Progress, Usual
from damap_core.trackers.adaptive.remainder import Remainder
from damap_core.trackers.adaptive.repairs import follow, free, merge, prune
from damap_core.trackers.adaptive.second_opinion import amendment
from damap_core.trackers.adaptive.squint import Squint
from damap_core.trackers.adaptive.state import TrackModel, Tracks
from damap_core.trackers.base import Estimate, stage
from damap_core.trackers.paths.identities import Identities
from damap_core.trackers.paths.search import PathSearch
from damap_core.trackers.paths.working_set import room_for

MOST_PATHS = 20
_WEAK = 100
"""Paths below this strength suggest that there are fainter ones."""
_WELL_FITTED = 7
"""An error of so many noise variances per path is mostly that of its own parameters, which no second opinion lowers."""
_NEW_SCENE = 0.1
"""With this share of the expected energy gone, the frame is searched as thoroughly as a first one."""
_RETRIES_STEADY, _RETRIES_ACQUIRING = 2, 6
"""How often new paths may be dropped again before a frame's search is called off."""
_REALIGNING_TURNS = 3
"""A steady frame is checked for false fits once in so many."""
_CLEARING = 0.8
"""While an iteration cuts the clutter below this share, the fit has not settled."""
_DELAYS, _DEEP_DELAYS = 3, 10
"""The loudest delays that a search visits. A weak path hardly lifts its own, so a new scene's last search goes on."""


@dataclass(frozen=True, eq=False)
class State(Value):
    search: PathSearch
    options: Options
    model: TrackModel
    tracks: Tracks
    identities: Identities
    remainder: Remainder
    squint: Squint
    usual: Usual
    rest: Rest
    claim: Claim
    past: Past
    faint: Faint
    noise: float = 0.0
    frames: int = 0
    elapsed_s: float = 0.0
    """Since the last frame."""

    @classmethod
    def blank(cls, array: Array, options: Options) -> "State":
        model, search, identities = TrackModel(array), PathSearch(array), Identities.fresh(array)
        return cls(
            search,
            options,
            model,
            model.nothing,
            identities,
            Remainder(array.lattice),
            Squint(),
            Usual(),
            Rest(),
            Claim(),
            Past(),
            Faint(),
        )


class _Settled(NamedTuple):
    fit: FrameFit
    progress: Progress
    waiting: Tracks | None
    """Candidates too weak to be worth an iteration. The next frame tests them for free."""


def predict(state: State, seconds: float) -> State:
    """The priors for a frame `seconds` after the last."""
    steps, tracks = seconds / state.model.array.system.frame_interval_s, state.tracks
    return state.but(tracks=state.model.predict(tracks, steps) if len(tracks) else tracks, elapsed_s=seconds)


def forecast(prior: State) -> Estimate:
    """What the priors expect of their frame."""
    paths = _expected_paths(prior)
    of_paths = synthesize(paths, prior.model.array, prior.squint.likely)
    return Estimate(prior.past.blended(of_paths, prior.elapsed_s), prior.noise, paths)


def _expected_paths(prior: State) -> Paths:
    tracks = prior.tracks
    probability, variance = expit(tracks.credit), tracks.regions.returned.variance
    expected = tracks.but(gain=expected_gains(tracks.gains), probability=probability, visibility_variance=variance)
    return expected.paths(prior.model.array, probability > 0.5)


def update(prior: State, seen: Observation, record: bool = False) -> tuple[State, Estimate]:
    """Fit the paths to a frame, estimate what they leave, and learn from both."""
    start = FrameFit.start(seen, prior.model, prior.tracks, prior.identities, prior.squint, prior.usual.clutter)
    start = start.but(stages=() if record else None)
    fit = follow(start, prior.search).noted(0, "start")
    energy = prior.tracks.energy()
    lost = energy[~np.isin(prior.tracks.id, fit.tracks.id)].sum()
    settled = _settle(fit, prior, acquiring=lost >= _NEW_SCENE * energy.sum() or prior.model.motion.restless)
    if settled.progress.surprised:
        plain, rest = plain_paths(settled.fit, prior.options, room_for(MOST_PATHS, seen.samples), prior.rest)
        prior = prior.but(rest=rest)
        settled = settled if plain is None else _better_afresh(settled, start, plain, prior)
    return _finish(settled, prior)


def _settle(fit: FrameFit, prior: State, acquiring: bool) -> _Settled:
    """Refine, repair and admit paths until the fit stands still."""
    progress = Progress.start(prior.usual, acquiring, prior.options.max_iterations)
    retries, tried, new = _RETRIES_ACQUIRING if acquiring else _RETRIES_STEADY, frozenset[int](), False
    if not len(fit.tracks):
        found, tried = _candidates(fit, prior, progress, 0.0, tried)
        if new := len(found) > 0:
            fit = measure(fit.admitting(found))
    while True:
        before, fit = fit, prune(refine(fit).noted(progress.iteration + 1, "joint fit"))
        fit = measure(fit if fit.changed else merge(fit, prior.search, prior.frames))
        retries -= new and len(fit.tracks) < len(before.tracks)
        progress = progress.after(fit)
        due = progress.iteration == 1 and prior.frames % _REALIGNING_TURNS == 0
        if not fit.changed and (due or not progress.steady):
            fit = free(fit, prior.search)
        still, progress = progress.settled(fit, new)
        done = (still and fit.clutter > _CLEARING * before.clutter) or progress.iteration == progress.most

        new, waiting = False, None
        if retries > 0 and (done or not progress.steady):
            waiting, tried = _candidates(fit, prior, progress, 0.0 if done else fit.unsettled, tried)
            progress = progress.making_room(waiting)
            if progress.iteration < progress.most and (urgent := progress.urgent(waiting, fit)).any():
                fit, new, waiting = fit.admitting(waiting.take(urgent)), True, None
        ended = prior.options.stop_early and not new and (done or not len(fit.tracks))
        if ended or progress.iteration == prior.options.max_iterations:
            return _Settled(fit, progress, waiting)


def _candidates(
    fit: FrameFit, prior: State, progress: Progress, unsettled: float, tried: frozenset[int]
) -> tuple[Tracks, frozenset[int]]:
    if (room := room_for(MOST_PATHS, fit.seen.samples) - len(fit.tracks)) <= 0:
        return fit.model.nothing, tried
    found = peaks(fit, prior.search, unsettled, prior.frames, _DELAYS, prior.usual.error)
    if not (progress.steady or unsettled or (found.log_odds > 0).any()):
        found = peaks(fit, prior.search, unsettled, prior.frames, _DEEP_DELAYS, prior.usual.error)
    found, tried = with_twins(found, fit, unsettled, tried)
    return found.take(np.arange(room)) if len(found) > room else found, tried


def _better_afresh(tracked: _Settled, start: FrameFit, paths: Tracks, prior: State) -> _Settled:
    """The frame fitted again from `paths`, if that is the better fit."""
    old = tracked.fit
    identities = old.identities.also_offering(old.tracks.id, old.tracks.geometry)
    blank = start.holding(start.model.nothing).but(
        identities=identities, squint=old.squint, clutter=old.floor, shift_s=old.shift_s
    )
    fresh = _settle(blank.noted(0, "start").admitting(paths), prior, acquiring=True)
    return fresh if fresh.fit.risk(old.noise) < old.risk(old.noise) else tracked


def _finish(settled: _Settled, prior: State) -> tuple[State, Estimate]:
    fit, iterations = settled.fit, settled.progress.iteration
    tracks, identities, seen = fit.tracks, fit.identities, fit.seen
    residual, spent = fit.residual.less(-fit.doubtful()), float(tracks.fitted @ tracks.probability)
    array, timing = fit.model.array, fit.model.array.delay(np.array([fit.shift_s]))[0]
    remainder = prior.remainder.delayed(timing) if fit.shift_s else prior.remainder
    rest, remainder = remainder.shrink(residual, fit.noise, fit.dictionary.band, spent)
    channel, unit = seen.frame - residual.frame + rest.channel, fit.noise / seen.weighting.gain
    # A few faint paths drown in the residual's own scatter, so the paths that are held vouch for them.
    missed = max(tracks.unseen, rest.missed)
    error = max(rest.error - rest.missed + missed, 1.0) * unit
    if prior.past.estimates and error > _WELL_FITTED * len(tracks) * unit:
        last = timing[:, None] * prior.past.estimates[-1]
        channel = channel + amendment(channel, last, seen.less(channel), fit.noise, error, array.lattice)
    faint = prior.faint.later(prior.elapsed_s / array.system.frame_interval_s, fit.shift_s)
    waves, faint = faint.shrink(seen.less(channel), fit.noise, array, tracks.probability @ (tracks.strength < _WEAK))
    channel, error = channel + waves, max(error - min(np.vdot(waves, waves).real, missed * unit), unit)
    energy = np.vdot(channel, channel).real + 1e-300
    share = float(np.clip(1 - np.vdot(rest.channel, rest.channel).real / energy, 0, 1)) if len(tracks) else 0.0
    paths = tracks.paths(fit.model.array, tracks.probability > 0.5)
    stages = () if fit.stages is None else (*fit.stages, stage(seen, iterations, "remainder", channel, paths))
    claim = prior.claim.checked(seen, fit.noise, remainder.history)
    own_db = None if claim.doubt else float(10 * np.log10(error / (energy + error)))

    if waiting := settled.waiting:
        # The search picked its strength out of much noise, so that alone never makes a path likely.
        ids, identities = identities.assign(waiting.geometry, prior.model.array, FARTHEST_JUMP_M)
        tracks = tracks.joined(waiting.but(id=ids, credit=waiting.credit - np.maximum(waiting.log_odds, 0) - 1))
    state = prior.but(
        model=prior.model.taught(tracks) if len(tracks) else prior.model,
        tracks=tracks,
        identities=identities,
        remainder=remainder,
        faint=faint,
        squint=fit.squint.carried(),
        usual=Usual(fit.clutter / fit.noise, rest.error, fit.unexplained, spent),
        claim=claim,
        past=prior.past.extended(
            channel, prior.elapsed_s, synthesize(_expected_paths(prior), fit.model.array, prior.squint.likely)
        ),
        noise=fit.noise,
        frames=prior.frames + 1,
    )
    return state, Estimate(channel, fit.noise, paths, iterations, own_db, share, stages, claim.doubt)
