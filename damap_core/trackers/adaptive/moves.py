"""What no gradient step can do: following paths into a new frame, deaths, mergers and jumps."""

import numpy as np
from scipy.linalg import block_diag
from scipy.special import expit

from damap_core.model.dictionary import misfit, solve_gains
from damap_core.trackers.adaptive.evidence import LEAST_LOG_ODDS, LEAST_SNR, complexity_penalty
from damap_core.trackers.adaptive.frame_fit import (
    FARTHEST_JUMP_M,
    FrameFit,
    measure,
    observe_regions,
    weigh_gains,
    with_residual,
)
from damap_core.trackers.adaptive.squint import is_wide
from damap_core.trackers.adaptive.state import Tracks
from damap_core.trackers.paths.grid_update import Linearised, newton_step
from damap_core.trackers.paths.realignment import realign
from damap_core.trackers.paths.search import PathSearch
from damap_core.trackers.paths.stretches import other_turns
from damap_core.trackers.paths.upkeep import common_delay, merge_twins, reacquire

_SUPPLE = 12
"""A VR with more degrees of freedom than this can take in another's shape at no further cost."""
_TURNS = 4
"""A path that is known already is tried for a merger or a jump in one frame of so many."""


def follow(fit: FrameFit, search: PathSearch) -> FrameFit:
    """Bring the predicted paths to this frame. The ids of those that are gone are on offer."""
    expected = fit.tracks
    if not len(expected):
        return fit.but(identities=fit.identities.offering(expected.id, expected.geometry))
    if shift_s := common_delay(fit.dictionary, expected, fit.clutter):
        motion = fit.model.motion.delayed(expected.motion, shift_s)
        geometry = fit.model.array.delayed(expected.geometry, shift_s)
        expected = expected.but(geometry=geometry, motion=motion, motion_now=motion)
        fit = fit.holding(expected).but(shift_s=shift_s)
    wide = fit.squint_odds > 0 and is_wide(fit.dictionary)
    if wide:  # with the gains still unknown, the whole frame is residual
        fit = with_residual(fit.but(tracks=expected.but(gain=0 * expected.gain))).but(tracks=expected)
    tracks, gone = reacquire(search, fit.dictionary, expected, fit.clutter, FARTHEST_JUMP_M)
    fit = fit.but(identities=fit.identities.offering(expected.id[gone], expected.geometry[gone]))
    moved = (tracks.geometry != expected.geometry).any(axis=1)
    fit = fit.holding(_jumped(fit, tracks, moved).take(~gone)) if moved.any() else fit.but(tracks=tracks)
    fit = with_residual(fit) if fit.squint_odds > 0 else fit
    fit = with_residual(_aligned(with_residual(_aligned(fit)))) if wide else _aligned(fit)
    return observe_regions(deaths(weigh_gains(fit)))


def _aligned(fit: FrameFit) -> FrameFit:
    """After a cheap step on places alone. Otherwise the VRs' ripple would first stand in for the paths' motion."""
    tracks = fit.tracks
    count, width = tracks.geometry.shape
    if not count:
        return fit
    linear = Linearised(fit.dictionary, tracks.gain, tracks.visibility)
    ridge = fit.clutter / (np.maximum(tracks.gains.power, abs(tracks.gain) ** 2) + 1e-30)
    cell = np.outer(fit.model.motion.cell, fit.model.motion.cell)
    prior = ridge[:, None, None] * np.eye(width + 2)
    precision = np.linalg.inv(fit.model.motion.covariance(tracks.motion) / cell) / cell
    prior[:, :width, :width] = fit.clutter / 2 * precision
    step = newton_step(linear.curvature + block_diag(*prior), linear.gradient, tracks.geometry)
    moved = fit.dictionary.moved(fit.model.array.confined(tracks.geometry + step))
    gram, correlation = moved.normal_equations(tracks.visibility)
    gain = solve_gains(gram, correlation, ridge)
    before = misfit(moved.seen.energy, *fit.dictionary.normal_equations(tracks.visibility), tracks.gain)
    if misfit(moved.seen.energy, gram, correlation, gain) > before:
        return fit
    return fit.but(tracks=tracks.but(geometry=moved.geometry, gain=gain), dictionary=moved)


def deaths(fit: FrameFit) -> FrameFit:
    """Drop unlikely paths, one at a time, since each of two twins makes the other needless."""
    while len(tracks := fit.tracks):
        odds = tracks.log_odds
        worst = int(odds.argmin())
        if odds[worst] > LEAST_LOG_ODDS:
            return fit.but(tracks=tracks.but(probability=expit(odds)))
        # The others have yet to take over what it held.
        held = tracks.energy()[worst] * fit.seen.depth / (fit.noise * tracks.clutter[worst])
        fit = fit.holding(tracks := tracks.without(worst))
        ridge = fit.clutter / (tracks.gains.power + 1e-30)
        gain = solve_gains(*fit.dictionary.normal_equations(tracks.visibility), ridge)
        fit = weigh_gains(fit.but(tracks=tracks.but(gain=gain), promise=fit.promise + float(held)))
    return fit


def merger(fit: FrameFit, search: PathSearch, frame: int) -> FrameFit:
    """Fold a path into a stronger one, if that loses less than the path's own complexity costs."""
    tracks = fit.tracks
    strength = tracks.strength
    overlap = tracks.regions.visible @ tracks.regions.visible.T
    size = overlap.diagonal()
    # The merged VR must bend to hold both. That is free only where they lie apart, or one of them is rough already.
    rough = tracks.fitted > _SUPPLE
    free = (overlap < np.minimum(size[:, None], size) / 2) | rough[:, None] | rough
    due = ((tracks.gains.last == 0) | ((tracks.id + frame) % _TURNS == 0)) & (strength > 2 * LEAST_SNR)
    allowed = free & np.where(strength[:, None] < strength, due[:, None], due)
    saved = complexity_penalty(strength, tracks.fitted) * tracks.clutter
    if (found := merge_twins(search, fit.dictionary, tracks, fit.noise, saved, allowed)) is None:
        return fit
    merged, keep, drop = found
    moved = np.flatnonzero(abs(fit.model.motion.offset(merged.geometry, tracks.geometry)).max(axis=1) > 1)
    fit = fit.holding(_jumped(fit, merged, moved).reopened(keep).without(drop))
    return observe_regions(fit).but(promise=fit.promise + float(strength[drop]))


def jumps(fit: FrameFit, search: PathSearch, frame: int) -> FrameFit:
    """Move paths off a grating lobe of their VR, or off the crossing of two waves."""
    if fit.iterations == 1 and frame % _TURNS:
        return fit
    tracks, moved = realign(search, fit.dictionary, fit.tracks, fit.noise)
    if not len(moved):
        return _turned(fit)
    fit = fit.holding(_jumped(fit, tracks, moved).reopened(moved))
    return measure(observe_regions(fit.but(promise=fit.promise + float(tracks.strength[moved].sum()))))


def _turned(fit: FrameFit) -> FrameFit:
    """With whole turns added across the gaps of VRs, where that fits better. Such a path's motion starts anew."""
    tracks = fit.tracks
    clutter = fit.clutter / fit.seen.weighting.gain
    moved, geometry, gain = other_turns(fit.dictionary, tracks.gain, tracks.visibility, clutter)
    if not len(moved):
        return fit
    motion = fit.model.motion.newborn(geometry)
    now = fit.model.motion.located(motion, tracks.strength[moved])
    fit = fit.holding(tracks.at(moved, geometry=geometry, gain=gain, motion=motion, motion_now=now))
    return measure(observe_regions(fit))


def _jumped(fit: FrameFit, tracks: Tracks, moved: np.ndarray) -> Tracks:
    """`tracks`, of which those `moved` have been put far from where `fit` has them."""
    prior, now = fit.model.motion.jumped(tracks.motion, tracks.motion_now, moved, tracks.geometry, fit.tracks.geometry)
    return tracks.but(motion=prior, motion_now=now)
