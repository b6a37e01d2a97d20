"""Module B with learnt priors: a VR is shadows × (1 + smooth ripple + rough ripple)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from damap_core.model.lattice import Lattice
from damap_core.model.values import Value
from damap_core.trackers.adaptive.ripple import Rough, RoughModel, Smooth, SmoothModel
from damap_core.trackers.adaptive.shadows import ShadowModel, Shadows
from damap_core.trackers.adaptive.slide import Slide, followed, unmoved
from damap_core.trackers.paths.antenna_chain import patch_log_odds
from damap_core.trackers.paths.antenna_lmmse import Message
from damap_core.trackers.paths.vr_belief import Belief, at_sites, condition, damped, extrinsic, visibility_evidence
from damap_core.trackers.paths.working_set import with_rows

_UNKNOWN_RIPPLE = 0.04
"""The variance allowed for ripple while shadows are found, before the ripple itself is."""
_FAINT, _FAINT_CHAIN = 0.25, (1e-4, 0.03)
"""The amplitude of a half-shadow, and the p01 and p10 of such stretches along the array."""
_FAINT_TOLL, _FAINT_DOUBT, _FAINT_EVIDENCE = 0.1, 2, 12
"""In nats: what each antenna pays, what a stretch pays, and the evidence from which one is looked for."""
_DARK, _SOME_DARK, _LEAK = 0.3, 0.01, 0.07
"""A scene has hard shadows if its VRs are below the first amplitude for more than the second share of what the paths
would deliver, and the frame shows less than the third amplitude there."""
_WHOLE = 0.9
"""A path that this share of the antennas see has no shadow yet."""
_DAMPING = 0.3
"""Of the message to Module A, for crowded paths from a frame's second iteration on."""
_LEAST_DAMPED = 0.01
"""The old message counts with at least this share of the new one's variance, or a sharp one would never yield."""
_LEVEL_PRECISION, _LEVELS = 10, (0.3, 3)
"""How firmly a VR's level is held at 1, and how far one iteration may rescale it."""
_LEAST_POWER = 0.1
_LEAST_DOUBT = 1e-4
"""The variance below which no VR is believed to repeat itself."""
_RELIABLE = 200
"""The strength from which a path's edges teach the shadows' prior."""
_OPEN_MINDED = 0.2
"""The variance of a new path's VR around 1."""


class Regions(NamedTuple):
    """The VRs of all paths in one frame. Plain arrays are (paths, antennas), and the priors are over sites."""

    shadows: Shadows
    rough: Rough
    smooth: Smooth
    slides: tuple[Slide, Slide]
    """Of the shadows and of the ripple. These four are the priors. The rest is the posterior, so far."""
    rough_now: Rough
    smooth_now: Smooth
    visible: np.ndarray
    ripple: np.ndarray
    """The smooth part."""
    returned: Message
    """For Module A."""


@dataclass(frozen=True, eq=False)
class RegionModel(Value):
    _lattice: Lattice
    _shadows: ShadowModel
    _rough: RoughModel
    _smooth: SmoothModel

    @classmethod
    def untaught(cls, lattice: Lattice) -> "RegionModel":
        return cls(lattice, ShadowModel(lattice.sides), RoughModel(lattice.sides), SmoothModel(lattice.sides))

    def taught(self, regions: Regions, strength: np.ndarray) -> "RegionModel":
        return RegionModel(
            self._lattice,
            self._shadows.taught(
                regions.shadows, regions.visible[:, : self._lattice.sites], strength / (strength + _RELIABLE)
            ),
            self._rough.taught(regions.rough_now.evidence),
            self._smooth.taught(regions.smooth_now.evidence),
        )

    def newborn(self, paths: int) -> Regions:
        rough, smooth, shadows = self._rough.newborn(paths), self._smooth.newborn(paths), self._shadows.newborn(paths)
        ones = self._lattice.at_ports(np.ones(shadows.marginal.shape))
        slides = (unmoved(paths, self._lattice),) * 2
        return Regions(
            shadows, rough, smooth, slides, rough, smooth, ones, 0 * ones, Message(ones, _OPEN_MINDED * ones)
        )

    def infer(
        self, regions: Regions, seen: Message, strength: np.ndarray, crowded: np.ndarray
    ) -> tuple[Regions, Message, np.ndarray]:
        """Condition on Module A's view of the VRs, and weigh the hypotheses by it.

        Only gain × VR is identifiable. Also returns the view at the scale that the prior expects, and the factor
        that makes up for it in the gain. The messages of `crowded` paths are damped.
        """
        lattice, at_ports, seen = self._lattice, seen, at_sites(seen, self._lattice)
        rough = self._rough.moments(regions.rough, regions.rough_now.evidence)
        expected, doubt = 1 + regions.ripple[:, : lattice.sites] + rough.mean, rough.variance + _UNKNOWN_RIPPLE
        visible = self._shadows.posterior(regions.shadows, visibility_evidence(seen, expected, doubt))
        # Without hard shadows in the scene, a dip is more likely a soft edge or two waves' beat: ripple tries it first.
        soft = not _hard_shadows(visible * expected, seen)
        visible = _with_faint(visible, seen, lattice.sides)
        visible[soft & (regions.visible.mean(axis=1) > _WHOLE)] = 1
        weight = visible / (seen.variance + rough.variance)
        smooth = self._smooth.mean(regions.smooth, self._smooth.shares(regions.smooth_now.evidence))
        remembered = 1 + smooth + rough.mean
        heard, due = (np.vecdot(weight, x) + _LEVEL_PRECISION for x in (seen.mean, remembered.clip(_LEAST_POWER)))
        level = (heard / due).clip(*_LEVELS)
        seen, at_ports = (Message(x.mean / level[:, None], x.variance / level[:, None] ** 2) for x in (seen, at_ports))
        weight = visible / (seen.variance + rough.variance)
        smooth_now = self._smooth.condition(regions.smooth, seen.mean - rough.mean, weight, strength)
        shares = self._smooth.shares(smooth_now.evidence)
        ripple, modes = self._smooth.mean(smooth_now, shares), self._smooth.modes(smooth_now, shares)
        # The gain may not have settled yet, and its error is no ripple.
        offset = np.vecdot(weight, seen.mean - rough.mean - 1 - ripple) / (weight.sum(axis=1) + _LEVEL_PRECISION)
        ripple += offset[:, None]
        rough_now = self._rough.condition(regions.rough, Message(seen.mean - 1 - ripple, seen.variance), visible)
        rough = self._rough.moments(regions.rough, rough_now.evidence)

        lit = visible / (visible.sum(axis=1, keepdims=True) + 1e-30)
        doubt = np.array([np.sum((m - (m @ w)[:, None]) ** 2, axis=0) for m, w in zip(modes, lit, strict=True)])
        prior = Belief(visible, 1 + ripple + rough.mean, rough.variance)
        visible = self._shadows.posterior(
            regions.shadows, visibility_evidence(seen, prior.power, rough.variance + doubt)
        )
        returned = extrinsic(Message(*map(lattice.at_ports, condition(seen, visible, prior)[0])), at_ports)
        seen_before = (regions.rough_now.evidence != regions.rough.evidence).any(axis=1)
        if (again := crowded & seen_before).any():
            variance = np.maximum(regions.returned.variance, _LEAST_DAMPED * returned.variance)
            returned = damped(Message(regions.returned.mean, variance), returned, _DAMPING * again[:, None])
        visible, ripple = lattice.at_ports(visible), lattice.at_ports(ripple)
        return Regions(*regions[:4], rough_now, smooth_now, visible, ripple, returned), at_ports, level

    def for_joint_fit(self, regions: Regions) -> tuple[Message, list[np.ndarray]]:
        """The message to Module A with the smooth part back at its prior, and that prior's modes."""
        shares = self._smooth.shares(regions.smooth_now.evidence)
        mean, modes = self._smooth.mean(regions.smooth, shares), self._smooth.modes(regions.smooth, shares)
        mean, modes = self._lattice.at_ports(mean), list(map(self._lattice.at_ports, modes))
        returned = regions.returned._replace(mean=regions.returned.mean + regions.visible * (mean - regions.ripple))
        return returned, [m * visible for m, visible in zip(modes, regions.visible, strict=True)]

    def roughness(self, regions: Regions) -> np.ndarray:
        """The part of each VR that is rough ripple."""
        return regions.visible * self._lattice.at_ports(
            self._rough.moments(regions.rough_now, regions.rough_now.evidence).mean
        )

    def predict(self, regions: Regions, seen: Message, strength: np.ndarray, steps: float) -> Regions:
        """The priors so many frame intervals on."""
        lattice, seen = self._lattice, at_sites(seen, self._lattice)
        visible, now = regions.visible[:, : lattice.sites], regions.rough_now
        ripple = regions.ripple[:, : lattice.sites] + self._rough.moments(now, now.evidence).mean
        edges, edge_shift = followed(
            regions.slides[0], seen.mean, 1 / (seen.variance + _OPEN_MINDED), visible, lattice, steps
        )
        ripples, shift = followed(
            regions.slides[1], seen.mean - 1, visible / (seen.variance + _LEAST_DOUBT), ripple, lattice, steps
        )
        shadows = self._shadows.predict(regions.shadows, visible, strength / (strength + _RELIABLE), steps, edge_shift)
        rough = self._rough.predict(now, steps, shift)
        smooth = self._smooth.predict(regions.smooth_now, steps, shift)
        ripple = self._smooth.mean(smooth, self._smooth.shares(smooth.evidence))
        expected = self._rough.moments(rough, rough.evidence)
        returned = Belief(shadows.marginal, 1 + ripple + expected.mean, expected.variance).moments()
        visible, ripple, *moments = map(self._lattice.at_ports, (shadows.marginal, ripple, *returned))
        return Regions(shadows, rough, smooth, (edges, ripples), rough, smooth, visible, ripple, Message(*moments))


def _hard_shadows(expected: np.ndarray, seen: Message) -> bool:
    """Whether the VRs `expected` have dark stretches that matter, and the frame is truly dark there."""
    dark = (expected < _DARK) / seen.variance
    return bool(dark.sum() >= _SOME_DARK * np.sum(1 / seen.variance) and np.vdot(dark, seen.mean) <= _LEAK * dark.sum())


def _with_faint(visible: np.ndarray, seen: Message, sides: tuple[int, ...]) -> np.ndarray:
    """`visible` and the half-shadows too: taken for a shadow, one would never teach the ripple that explains it."""
    hidden = 1 - visible
    evidence = visibility_evidence(seen, _FAINT, (_FAINT / 3) ** 2) * hidden - _FAINT_TOLL
    if len(paths := np.flatnonzero(evidence.clip(0).sum(axis=1) > _FAINT_EVIDENCE)):
        p01, p10 = _FAINT_CHAIN
        neighbours = patch_log_odds(evidence[paths], sides, [(p01, p10, None)] * 2, np.log(p01 / p10))
        log_odds = evidence[paths] + neighbours - _FAINT_DOUBT
        return with_rows(visible, paths, visible[paths] + hidden[paths] * expit(log_odds))
    return visible
