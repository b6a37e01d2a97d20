"""Module B with learnt priors: a VR is shadows × (1 + smooth ripple + rough ripple)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from damap_core.model.lattice import Lattice
from damap_core.model.values import Value
from damap_core.trackers.adaptive.regions.ripple import Rough, RoughModel, Smooth, SmoothModel
from damap_core.trackers.adaptive.regions.shadows import ShadowModel, Shadows
from damap_core.trackers.paths.antenna_lmmse import Message
from damap_core.trackers.paths.vr_belief import Belief, at_sites, condition, damped, extrinsic, visibility_evidence

_UNKNOWN_RIPPLE = 0.04
"""The variance allowed for ripple while shadows are found, before the ripple itself is."""
_DAMPING = 0.3
"""Of the message to Module A, for crowded paths from a frame's second iteration on."""
_LEVEL_PRECISION = 10
_LEVELS = (0.3, 3)
"""How firmly a VR's level is held at 1, and how far one iteration may rescale it."""
_LEAST_POWER = 0.1
_RELIABLE = 200
"""The strength from which a path's edges teach the shadows' prior."""
_OPEN_MINDED = 0.2
"""The variance of a new path's VR around 1."""


class Regions(NamedTuple):
    """The VRs of all paths in one frame. Plain arrays are (paths, antennas), and the priors are over sites."""

    shadows: Shadows
    rough: Rough
    smooth: Smooth
    """These three are the priors. The rest is the posterior, so far."""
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
        rough = self._rough.newborn(paths)
        smooth = self._smooth.newborn(paths)
        shadows = self._shadows.newborn(paths)
        ones = self._lattice.at_ports(np.ones(shadows.marginal.shape))
        return Regions(shadows, rough, smooth, rough, smooth, ones, 0 * ones, Message(ones, _OPEN_MINDED * ones))

    def infer(
        self, regions: Regions, seen: Message, strength: np.ndarray, crowded: np.ndarray
    ) -> tuple[Regions, Message, np.ndarray]:
        """Condition on Module A's view of the VRs, and weigh the hypotheses by it.

        Only gain × VR is identifiable. Also returns the view at the scale that the prior expects, and the factor
        that makes up for it in the gain.
        """
        lattice = self._lattice
        at_ports = seen
        seen = at_sites(seen, self._lattice)
        rough = self._rough.moments(regions.rough, regions.rough_now.evidence)
        expected = 1 + regions.ripple[:, : lattice.sites] + rough.mean
        doubt = rough.variance + _UNKNOWN_RIPPLE
        visible = self._shadows.posterior(regions.shadows, visibility_evidence(seen, expected, doubt))
        weight = visible / (seen.variance + rough.variance)
        smooth = self._smooth.mean(regions.smooth, self._smooth.shares(regions.smooth_now.evidence))
        remembered = 1 + smooth + rough.mean
        heard, due = (np.vecdot(weight, x) + _LEVEL_PRECISION for x in (seen.mean, remembered.clip(_LEAST_POWER)))
        level = (heard / due).clip(*_LEVELS)
        seen, at_ports = (Message(x.mean / level[:, None], x.variance / level[:, None] ** 2) for x in (seen, at_ports))
        weight = visible / (seen.variance + rough.variance)
        smooth_now = self._smooth.condition(regions.smooth, seen.mean - rough.mean, weight, strength)
        shares = self._smooth.shares(smooth_now.evidence)
        ripple = self._smooth.mean(smooth_now, shares)
        modes = self._smooth.modes(smooth_now, shares)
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
        iterated = (regions.rough_now.evidence != regions.rough.evidence).any(axis=1)
        if (again := crowded & iterated).any():
            # A sharp old message would otherwise never yield.
            variance = np.maximum(regions.returned.variance, 0.01 * returned.variance)
            returned = damped(Message(regions.returned.mean, variance), returned, _DAMPING * again[:, None])
        visible = lattice.at_ports(visible)
        ripple = lattice.at_ports(ripple)
        return Regions(*regions[:3], rough_now, smooth_now, visible, ripple, returned), at_ports, level

    def for_joint_fit(self, regions: Regions) -> tuple[Message, list[np.ndarray]]:
        """The message to Module A with the smooth part back at its prior, and that prior's modes."""
        shares = self._smooth.shares(regions.smooth_now.evidence)
        mean = self._smooth.mean(regions.smooth, shares)
        modes = self._smooth.modes(regions.smooth, shares)
        mean = self._lattice.at_ports(mean)
        modes = list(map(self._lattice.at_ports, modes))
        returned = regions.returned._replace(mean=regions.returned.mean + regions.visible * (mean - regions.ripple))
        return returned, [m * visible for m, visible in zip(modes, regions.visible, strict=True)]

    def roughness(self, regions: Regions) -> np.ndarray:
        """The part of each VR that is rough ripple."""
        return regions.visible * self._lattice.at_ports(
            self._rough.moments(regions.rough_now, regions.rough_now.evidence).mean
        )

    def predict(self, regions: Regions, strength: np.ndarray, steps: float) -> Regions:
        """The priors so many frame intervals on."""
        visible = regions.visible[:, : self._lattice.sites]
        shadows = self._shadows.predict(regions.shadows, visible, strength / (strength + _RELIABLE), steps)
        rough = self._rough.predict(regions.rough_now, steps)
        smooth = self._smooth.predict(regions.smooth_now, steps)
        ripple = self._smooth.mean(smooth, self._smooth.shares(smooth.evidence))
        expected = self._rough.moments(rough, rough.evidence)
        returned = Belief(shadows.marginal, 1 + ripple + expected.mean, expected.variance).moments()
        visible, ripple, *moments = map(self._lattice.at_ports, (shadows.marginal, ripple, *returned))
        return Regions(shadows, rough, smooth, rough, smooth, visible, ripple, Message(*moments))
