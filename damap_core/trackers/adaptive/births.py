"""New paths. A search only proposes them: their evidence, against the odds of a birth, decides."""

import numpy as np

from damap_core.model.array import DELAY
from damap_core.model.dictionary import Dictionary, solve_gains
from damap_core.model.options import Options
from damap_core.model.paths import geometry_of
from damap_core.trackers.adaptive.evidence import LEAST_LOG_ODDS, NEWBORN_FREEDOM, log_evidence
from damap_core.trackers.adaptive.frame_fit import FARTHEST_JUMP_M, FrameFit
from damap_core.trackers.adaptive.state import Tracks
from damap_core.trackers.base import fit_observed
from damap_core.trackers.baselines.nomp import Nomp
from damap_core.trackers.paths.search import LEAST_CELLS, PathSearch
from damap_core.trackers.paths.working_set import room_for

MOST_PATHS = 20
_DELAYS = 3
"""So many of the loudest delays are searched, and in a new scene three times as many."""
_LEAK = 0.3
_LEAK_BEAMS = 14
"""What an unfinished fit promises to gain can show as a peak: whole within so many beams of a path, and by this share
anywhere else."""


def candidates(fit: FrameFit, search: PathSearch, frame: int, new_scene: bool) -> Tracks:
    """Peaks of what the paths leave, unless they are too unlikely."""
    tracks = fit.tracks
    array = fit.model.array
    room = room_for(MOST_PATHS, fit.seen.samples) - len(tracks)
    if room <= 0:
        return fit.model.nothing
    # One birth is expected anywhere, and one more at each known delay, since paths come in clusters.
    anywhere = -np.log(max(search.cells, LEAST_CELLS))
    beside = anywhere + np.log(array.subcarriers)

    # A rough VR can absorb a whole path, so what it took is searched too, at two known delays in turn.
    absorbed = fit.dictionary.channel(tracks.gain, fit.model.regions.roughness(tracks.regions))
    known_s = tracks.geometry[(np.arange(2) + 2 * frame) % len(tracks), DELAY] if len(tracks) else None
    least = max(-beside, _LEAK * fit.promise) * fit.noise
    geometry, energy = search.strongest(
        fit.residual, least, _DELAYS * (1 + 2 * new_scene), known_s, absorbed, fit.noise
    )
    shape = np.ones(array.antennas)
    if energy.max(initial=0) < -2 * anywhere * fit.noise:
        narrow = search.narrow(fit.residual, fit.noise)
        if _LEAK * narrow[2].sum() > fit.promise * fit.clutter:
            geometry, shape, energy = narrow
    if not len(geometry):
        return fit.model.nothing

    found = Dictionary(array, fit.residual.less(-absorbed), geometry)
    overlap = abs(found.band.conj() @ fit.dictionary.band.T) ** 2 / array.subcarriers**2
    clutter = 1 + (overlap * (tracks.clutter - 1)).max(axis=1, initial=0)
    strength = energy / (fit.noise * clutter)
    odds = np.logaddexp(anywhere, beside + 2 * np.log(overlap.max(axis=1, initial=1e-30)))
    beams = (abs(geometry[:, None] - tracks.geometry) / fit.model.motion.cell)[..., array.directions]
    close = ((overlap > _LEAK) & (beams ** beams.shape[2] < _LEAK_BEAMS).all(axis=2)).any(axis=1)
    real = odds + log_evidence(strength, np.array(NEWBORN_FREEDOM)) > LEAST_LOG_ODDS
    real &= strength > np.where(close, 1, _LEAK) * fit.promise
    if not real.any():
        return fit.model.nothing
    born = fit.model.newborn(geometry, solve_gains(*found.normal_equations(shape)), strength, odds)
    return born.shaped(shape).but(clutter=clutter).take(real & (real.cumsum() <= room))


def fresh_start(fit: FrameFit, options: Options) -> tuple[FrameFit, Tracks] | None:
    """The frame without its paths, and wholly visible ones, if those have more evidence.

    While paths are still missing, the others' VRs bend to stand in for them, and may never straighten again.
    A pursuit without VRs cannot fall into that trap.
    """
    if not len(fit.tracks) or fit.iterations >= options.max_iterations:
        return None
    array = fit.model.array
    pursuit = Nomp(array.system, options=options)
    pursuit.most_paths = room_for(MOST_PATHS, fit.seen.samples)
    found = fit_observed(pursuit, fit.dictionary.seen)
    if not (paths := found.paths):
        return None
    strength = abs(paths.gain) ** 2 * fit.seen.depth * array.antennas / fit.noise
    odds = np.full(len(paths), -np.log(max(fit.seen.samples, LEAST_CELLS)))
    born = fit.model.newborn(geometry_of(paths, array), paths.gain, strength, odds).shaped(np.ones(1), variance=1e-8)
    if fit.but(tracks=born, residual=fit.dictionary.seen.less(found.channel)).evidence < fit.evidence:
        return None
    identities = fit.identities.also_offering(fit.tracks.id, fit.tracks.geometry)
    return fit.holding(fit.model.nothing).but(identities=identities), born


def births(fit: FrameFit, born: Tracks) -> FrameFit:
    ids, identities = fit.identities.assign(born.geometry, fit.model.array, FARTHEST_JUMP_M)
    return fit.holding(fit.tracks.joined(born.but(id=ids))).but(identities=identities)
