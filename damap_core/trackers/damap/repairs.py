"""What we add to Algorithm 1, each with its reason. None of it runs with `support_search="full"`."""

import numpy as np
from scipy.special import expit

from damap_core.model.array import DELAY
from damap_core.model.dictionary import Dictionary, loose_ridge, solve_gains
from damap_core.model.observation import Observation
from damap_core.trackers.damap.algorithm import FILTER_STRENGTH, converged, moved, update
from damap_core.trackers.damap.channel_estimation import ACTIVE, infer_support
from damap_core.trackers.damap.state import Fit, Points, State
from damap_core.trackers.noise import floor_of, quiet_delays
from damap_core.trackers.paths.antenna_lmmse import Message
from damap_core.trackers.paths.realignment import realign
from damap_core.trackers.paths.search import LEAST_CELLS
from damap_core.trackers.paths.upkeep import NOTICEABLE, common_delay, merge_twins, reacquire
from damap_core.trackers.paths.vr_belief import Belief
from damap_core.trackers.paths.working_set import room_for

MOST_PATHS = 24
_MOST_SETBACKS = 6
"""How often in a frame paths may be dropped or repaired before the search is called off."""
_AS_BEFORE = 1.1
"""While a frame leaves less than this multiple of the last one's noise, nothing new is likely."""
_SCREEN_MARGIN = 1.0
"""The screen's threshold lies only this far, in noise variances, above what the largest of its noise peaks reaches."""
_CLEAR = 1.5
"""A peak of this multiple of the threshold makes the search for narrow paths needless."""
_REAL_CHANCE = -2.0
"""The log-odds from which a peak may become likely once it has its own place and VR."""
_UNSETTLED = 2
_CROWDED_UNSETTLED = 0.5
"""A peak weaker than the first multiple of the last grid update's gain may vanish with the next one. A crowded fit
keeps gaining because it lacks paths, so there the second holds."""
_SLOW_FALL = 100
_SETTLED_FALL = 20
"""Gains of a grid update, in noise variances: above the first a late fit converges slowly, below the second it has
settled."""
_KNOWN_COS = 0.02
"""A peak this near a known path is that path's own ripple."""
_EXCESS_NOISE = 1.15
"""By this factor the estimated noise may rise above its usual level, and the floor, before a frame is refitted."""
_CLEARLY_BETTER = 0.98
"""The share of the tracked fit's noise that a refit must get under."""
_MANY_ITERATIONS = 15
_FAR_ABOVE = 2
_PARTIAL_REFITS = 3
"""A frame that stays above the floor after so many iterations, or by this factor, is refitted in part, so often."""
_SHARED_DELAY = 0.5
"""Paths whose delay responses overlap by more than this are refitted together."""


def repaired_update(start: Fit) -> tuple[Fit, State]:
    """Algorithm 1 with every repair. Returns the fit, and the state that it leaves."""
    fit = update(follow(start), repair)
    prior = start.prior
    if prior.frames and fit.noise < _EXCESS_NOISE * prior.usual_noise:
        return fit, fit.posterior.but(usual_noise=min(prior.usual_noise, fit.noise))
    floor = floor_of(fit.seen, quiet_delays)
    if fit.iteration >= _MANY_ITERATIONS or fit.noise > _FAR_ABOVE * floor:
        fit = _refitted(fit, floor)
    return fit, fit.posterior.but(usual_noise=fit.noise)


def _refitted(fit: Fit, floor: float) -> Fit:
    """Refit in part for as long as the fit stays above the noise floor and clearly improves."""
    for _ in range(_PARTIAL_REFITS):
        if fit.noise <= _EXCESS_NOISE * floor:
            break
        refit = in_part(fit)
        if refit.noise >= _CLEARLY_BETTER * fit.noise:
            break
        fit = refit
    return fit


def in_part(tracked: Fit) -> Fit:
    """The frame fitted again without the paths at the delay where it fits worst.

    Where paths share a delay, each VR makes up for the others' wrong places, and iterating converges very slowly.
    """
    points = tracked.points
    dictionary = tracked.dictionary
    if not len(points):
        return tracked
    left = dictionary.band.conj() @ tracked.seen.less(tracked.channel).matched
    wrong = abs(dictionary.delay_overlap[np.vecdot(left, left).real.argmax()]) > _SHARED_DELAY
    if wrong.all() and not len(tracked.prior.points):  # it began from nothing, and would only repeat itself
        return tracked
    identities = tracked.identities.also_offering(points.id[wrong], points.geometry[wrong])
    fit = tracked.holding(points.take(~wrong)).but(identities=identities, setbacks=0, fall=0.0, iteration=0)
    return update(admit(fit.but(noise=fit.seen.less(fit.channel).energy / fit.seen.samples)), repair)


def follow(fit: Fit) -> Fit:
    """Bring last frame's points to where their paths are now: between two frames a path can leave its beam."""
    if len(last := fit.points):
        search = fit.prior.model.search
        travel_m = fit.prior.temporal.travel_m
        if shift_s := common_delay(fit.dictionary, last, fit.noise):
            fit = fit.holding(last := last.but(geometry=fit.dictionary.array.delayed(last.geometry, shift_s)))
        points, lost = reacquire(search, fit.dictionary, last, fit.noise, travel_m)
        fit = fit.but(identities=fit.identities.offering(points.id[lost], points.geometry[lost]))
        fit = moved(_without_lost(fit, points, lost) if lost.any() else fit.holding(points))
    if fit.points.filtered.any():
        return fit.noted("start")
    return admit(fit.but(noise=fit.seen.less(fit.channel).energy / fit.seen.samples, fall=0.0).noted("start"))


def _without_lost(fit: Fit, points: Points, lost: np.ndarray) -> Fit:
    """A lost path that left a strong remnant has jumped, and is searched for anew. One that left little has faded.

    That one stays where it was for IF-VBI to judge, less likely by how unusual so sudden a fade is.
    """
    before, now = (x.energy() * fit.seen.depth / fit.noise for x in (fit.points, points))
    faded = lost & (now < NOTICEABLE)
    log_odds = points.log_odds[faded] - np.log1p(before[faded] / ACTIVE.rate)
    points = points.at(faded, geometry=fit.points.geometry[faded], log_odds=log_odds, fitted=0, filtered=False)
    fit = fit.holding(points.take(faded | ~lost))
    gain = solve_gains(*fit.dictionary.normal_equations(fit.points.visibility), loose_ridge(fit.points.gain, fit.noise))
    return fit.but(points=fit.points.but(gain=gain))


def repair(fit: Fit, before: Fit) -> Fit:
    """After an iteration that began with `before`: leave local optima, and look for new paths."""
    fit = merge(fit)
    if not fit.repaired and fit.iteration > 1 and not fit.grown:
        fit = free(fit)
    fit = fit.but(setbacks=fit.setbacks + (fit.repaired or len(fit.points) < len(before.points)))
    as_before = len(fit.prior.points) and fit.noise < _AS_BEFORE * fit.prior.noise
    settled = converged(fit, before)
    can_wait = fit.iteration == 1 and as_before and not settled
    if can_wait or fit.setbacks >= _MOST_SETBACKS or fit.iteration == fit.prior.model.options.max_iterations:
        return fit
    return admit(fit, settled)


def admit(fit: Fit, settled: bool = True) -> Fit:
    """Screen the grid by FFT and hand its peaks to IF-VBI, which would take seconds over the whole of it.

    The screen is generous. A peak with no real chance in this frame is left to the next, whose noise is fresh.
    """
    if (room := room_for(MOST_PATHS, fit.seen.samples) - len(fit.points)) <= 0:
        return fit
    residual = fit.seen.less(fit.channel)
    noise = max(residual.energy / fit.free_samples, fit.noise)
    geometry, shape = _peaks(fit, residual, noise)
    if not len(geometry) or not len(born := fit.newborn(geometry[:room])):
        return fit
    born = born if shape is None else born.but(visibility=shape)
    gram, correlation = Dictionary(fit.dictionary.array, residual, born.geometry).normal_equations(born.visibility)
    gain = solve_gains(gram, correlation)
    energy = gram.diagonal().real
    evidence, _ = infer_support(abs(gain) ** 2 * energy / noise, 0.0)
    if (born.log_odds + evidence > _REAL_CHANCE).any():
        return fit.admitting(born.but(gain=gain))
    if not settled:
        return fit
    # So faint a path may have been there unseen all along, so it gets the stationary prior, not that of a birth.
    probability = expit(fit.prior.temporal.birth_log_odds(first_frame=True) + evidence)
    waiting = born.but(gain=gain * probability, probability=probability, filtered=np.zeros(len(born), bool))
    return fit.admitting(waiting).but(new=0)


def _peaks(fit: Fit, residual: Observation, noise: float) -> tuple[np.ndarray, np.ndarray | None]:
    """Their geometry, and their VRs if they are not wholly visible."""
    points = fit.points
    search = fit.prior.model.search
    unsettled = (_CROWDED_UNSETTLED if fit.crowded.any() else _UNSETTLED) * fit.fall
    least = max((np.log(max(search.cells, LEAST_CELLS)) + _SCREEN_MARGIN) * noise, unsettled)
    # A fitted VR can absorb another path at the same delay and hide it. So search one tracked delay again each frame.
    also = points.geometry[[fit.prior.frames % len(points)], DELAY] if len(points) else None
    geometry, energy = search.strongest(residual, least, also_s=also)
    clear = (energy > _CLEAR * least).any()
    if fit.iteration > 2 and fit.fall > _SLOW_FALL * fit.noise:
        absorbed = fit.dictionary.channel(points.gain, points.visibility - points.posterior.visible)
        hidden = search.strongest(residual, least, also_s=also, soaked=absorbed)[0]
        known = abs(hidden[:1, None] - points.geometry)[..., fit.dictionary.array.directions] < _KNOWN_COS
        if len(hidden) and not known.all(axis=2).any():
            return hidden[:1], None
    if not clear and fit.fall < _SETTLED_FALL * noise:
        place, shape, _ = search.narrow(residual, noise)
        if len(place):
            return place, shape
    return geometry, None


def merge(fit: Fit) -> Fit:
    """Make one of two points on the same scatterer, which would share its VR between them for ever."""
    allowance = FILTER_STRENGTH + fit.points.fitted
    if (merger := merge_twins(fit.prior.model.search, fit.dictionary, fit.points, fit.noise, allowance)) is None:
        return fit
    points, keep, drop = merger
    return fit.holding(_forgotten(fit, points, keep).without(drop)).but(repaired=True)


def free(fit: Fit) -> Fit:
    """Move points off a grating lobe of their VR, or off the crossing of two waves."""
    points, freed = realign(fit.prior.model.search, fit.dictionary, fit.points, fit.noise)
    return fit.holding(_forgotten(fit, points, freed)).but(repaired=True) if len(freed) else fit


def _forgotten(fit: Fit, points: Points, which: np.ndarray | int) -> Points:
    """With the stationary prior for the VRs `which`: a false fit shows that they changed more than theirs allows."""
    prior = fit.prior.temporal.stationary(1, 1)
    scalars = Belief(*(x.item() for x in prior)), Message(*(x.item() for x in prior.moments()))
    return points.at(which, prior=scalars[0], returned=scalars[1])
