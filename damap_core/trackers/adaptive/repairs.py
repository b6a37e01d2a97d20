"""Dropping and mending the paths that a frame does not bear out."""

import numpy as np
from scipy.special import expit

from damap_core.model.dictionary import solve_gains
from damap_core.trackers.adaptive.frame_fit import (
    FARTHEST_JUMP_M,
    FrameFit,
    measure,
    observe_regions,
    unsquint,
    weigh_gains,
)
from damap_core.trackers.adaptive.state import Tracks
from damap_core.trackers.paths.realignment import realign
from damap_core.trackers.paths.search import PathSearch
from damap_core.trackers.paths.upkeep import common_delay, merge_twins, reacquire

_LEAST_LOG_ODDS = -3.0
_NOTICEABLE = 12.0
"""The strength from which dropping or merging a path changes the others' fit."""
_MOST_REALIGNMENTS = 3
_SUPPLE = 12
"""A VR with more degrees of freedom than this can take in another at no cost."""
_MERGING_TURNS, _MERGING_ALLOWANCE = 4, 4
"""A known path is tested in one frame of so many, and may lose so many noise variances beyond its own fit."""


def follow(fit: FrameFit, search: PathSearch) -> FrameFit:
    """Bring the predicted paths to this frame. The ids of those that are gone are on offer."""
    expected = fit.tracks
    if not len(expected):
        return fit.but(identities=fit.identities.offering(expected.id, expected.geometry))
    if shift_s := common_delay(fit.dictionary, expected, fit.clutter):
        array = fit.model.array
        motion = expected.motion._replace(origin=array.delayed(expected.motion.origin, shift_s))
        motion = fit.model.motion.unsure_of_delay(motion)
        expected = expected.but(geometry=array.delayed(expected.geometry, shift_s), motion=motion, motion_now=motion)
        fit = fit.holding(expected).but(shift_s=shift_s)
    tracks, gone = reacquire(search, fit.dictionary, expected, fit.clutter, FARTHEST_JUMP_M)
    fit = fit.but(identities=fit.identities.offering(expected.id[gone], expected.geometry[gone]))
    moved = (tracks.geometry != expected.geometry).any(axis=1)
    fit = fit.holding(_jumped(fit, tracks, moved).take(~gone)) if moved.any() else fit.but(tracks=tracks)
    return observe_regions(prune(weigh_gains(unsquint(fit))))


def prune(fit: FrameFit) -> FrameFit:
    """Drop improbable paths, one at a time since twins vouch against each other."""
    while len(tracks := fit.tracks):
        odds = tracks.log_odds
        if odds[worst := int(odds.argmin())] > _LEAST_LOG_ODDS:
            return fit.but(tracks=tracks.but(probability=expit(odds)))
        mattered = bool(tracks.energy()[worst] * fit.seen.depth > _NOTICEABLE * fit.clutter)
        fit = fit.holding(tracks := tracks.without(worst))
        ridge = fit.clutter / (tracks.gains.power + 1e-30)
        gain = solve_gains(*fit.dictionary.normal_equations(tracks.visibility), ridge)
        fit = weigh_gains(fit.but(tracks=tracks.but(gain=gain), changed=fit.changed or mattered))
    return fit


def merge(fit: FrameFit, search: PathSearch, frames: int) -> FrameFit:
    """Fold one path into a stronger one that can take it at little cost. New ones are tested, and others in turn."""
    tracks = fit.tracks
    overlap, strength = tracks.regions.visible @ tracks.regions.visible.T, tracks.strength
    size, supple = overlap.diagonal(), tracks.fitted > _SUPPLE
    # Two flat paths are a cheaper account of their beat than one path with ripple, so they stay two.
    cheap = (overlap < np.minimum(size[:, None], size) / 2) | supple[:, None] | supple
    due = ((tracks.gains.last == 0) | ((tracks.id + frames) % _MERGING_TURNS == 0)) & (strength > _NOTICEABLE)
    allowed = cheap & np.where(strength[:, None] < strength, due[:, None], due)
    merger = merge_twins(search, fit.dictionary, tracks, fit.clutter, _MERGING_ALLOWANCE + tracks.fitted, allowed)
    if merger is None:
        return fit
    merged, keep, drop = merger
    moved = np.flatnonzero(abs(fit.model.motion.offset(merged.geometry, tracks.geometry)).max(axis=1) > 1)
    return observe_regions(fit.holding(_jumped(fit, merged, moved).reopened(keep).without(drop)).but(changed=True))


def free(fit: FrameFit, search: PathSearch) -> FrameFit:
    """Move paths off a grating lobe of their VR, or off the crossing of two waves."""
    if fit.realignments >= _MOST_REALIGNMENTS:
        return fit
    tracks, moved = realign(search, fit.dictionary, fit.tracks, fit.noise)
    if not len(moved):
        return fit
    fit = fit.holding(_jumped(fit, tracks, moved).reopened(moved))
    return measure(observe_regions(fit.but(changed=True, realignments=fit.realignments + 1)))


def _jumped(fit: FrameFit, tracks: Tracks, moved: np.ndarray) -> Tracks:
    """`tracks`, of which those `moved` have been put far from where `fit` has them."""
    prior, now = fit.model.motion.jumped(tracks.motion, tracks.motion_now, moved, tracks.geometry, fit.tracks.geometry)
    return tracks.but(motion=prior, motion_now=now)
