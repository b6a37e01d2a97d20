"""A rival account of a new scene: is it all wholly visible paths?

While paths are still missing, the others' VRs bend to stand in for them, and may never straighten again.
A pursuit without VRs cannot fall into that trap.
"""

from typing import NamedTuple

import numpy as np

from damap_core.model.options import Options
from damap_core.model.paths import geometry_of
from damap_core.trackers.adaptive.frame_fit import FrameFit
from damap_core.trackers.adaptive.state import Tracks
from damap_core.trackers.baselines.nomp import Nomp
from damap_core.trackers.baselines.pursuit import RIGID_SAMPLES

_WORTH = 12.0
"""The least gain in risk, in noise variances, for which a frame is fitted again."""
_WHOLE, _FLAT_SHARE = 0.99, 0.3
"""The pursuit is asked only if this share of the paths already looks flat, and seen by the whole array."""
_DIFFUSE = 1.05
"""A pursuit that leaves this multiple of the noise has met something other than paths."""
_LONGEST_REST = 32


class Rest(NamedTuple):
    """Where paths have VRs or power is diffuse, the pursuit loses every time, and is asked ever less often."""

    next: int = 1
    left: int = 0


def plain_paths(fit: FrameFit, options: Options, most_paths: int, rest: Rest) -> tuple[Tracks | None, Rest]:
    """Wholly visible paths that account for the frame better than `fit` does, if there are such."""
    tracks, seen = fit.tracks, fit.dictionary.seen
    flat = (tracks.fitted < 2 * RIGID_SAMPLES) & (tracks.regions.visible.mean(axis=1) > _WHOLE)
    excess = fit.unexplained + np.sum(tracks.fitted - RIGID_SAMPLES)
    if excess < _WORTH or not flat.any() or flat.mean() < _FLAT_SHARE:
        return None, rest
    if rest.left:
        return None, rest._replace(left=rest.left - 1)
    pursuit = Nomp(fit.model.array.system, options=options)
    pursuit.most_paths = most_paths
    plain = pursuit._track_observed(seen, 0.0)
    paths = plain.paths
    assert paths is not None
    gained = fit.risk(fit.noise) - seen.less(plain.channel).energy / fit.noise - 2 * RIGID_SAMPLES * len(paths)
    if gained < -_WORTH or plain.noise_variance > _DIFFUSE * fit.noise:
        return None, Rest(min(2 * rest.next, _LONGEST_REST), rest.next - 1)
    if gained < _WORTH or not len(paths):
        return None, Rest()
    strength = abs(paths.gain) ** 2 * seen.depth * fit.model.array.antennas / fit.noise
    born = fit.model.newborn(geometry_of(paths, fit.model.array), paths.gain, strength, np.zeros(len(strength)))
    return born.shaped(np.ones(1), variance=1e-8), Rest()
