"""What the adaptive tracker knows about each path and about the scene, and how that moves on in time."""

from dataclasses import dataclass

import numpy as np

from damap_core.model.array import Array
from damap_core.model.values import Value
from damap_core.trackers.adaptive.doppler import Gains, newborn_gains, predict_gains
from damap_core.trackers.adaptive.motion import Motion, MotionModel
from damap_core.trackers.adaptive.regions import RegionModel, Regions
from damap_core.trackers.paths.antenna_lmmse import Message
from damap_core.trackers.paths.working_set import WorkingSet, with_rows

_RENT = 1.9
"""Nats that a path must earn per frame for each degree of freedom that it takes."""
_LEAST_RENTED, _MOST_RENTED = 0.3, 8
"""Every path pays for the first number of degrees of freedom on top of its own, which count up to the second."""
_MOST_CREDIT = 6.0
_FAINTEST = 5.0
"""About the least strength at which a path is found and held."""
_REOPENED = 0.1
"""The variance of a VR that is learnt anew."""


@dataclass(frozen=True, eq=False)
class Tracks(WorkingSet):
    credit: np.ndarray
    """The log-odds that the path exists, before this frame."""
    fitted: np.ndarray
    """The complex degrees of freedom that it takes from a frame."""
    seen_gain: np.ndarray
    """What this frame alone says about the gain, whatever the other paths' gains."""
    seen_gain_variance: np.ndarray
    gains: Gains
    motion: Motion
    motion_now: Motion
    """The posterior of the prior `motion`, so far."""
    regions: Regions
    observed: Message
    """Module A's view of the VRs."""

    @property
    def strength(self) -> np.ndarray:
        """The energy that only this path explains, in noise variances."""
        return abs(self.seen_gain) ** 2 / self.seen_gain_variance

    @property
    def log_odds(self) -> np.ndarray:
        """That the path exists. Evidence adds up over frames, so a path too weak for any one frame is still held."""
        return self.credit + self.strength - _RENT * (_LEAST_RENTED + np.minimum(self.fitted, _MOST_RENTED))

    @property
    def unseen(self) -> float:
        """The energy of paths too weak to find, in noise variances, if each decade holds as many as the lowest seen."""
        return float(self.probability @ (self.strength < 10 * _FAINTEST)) * _FAINTEST / np.log(10)

    def reopened(self, paths: np.ndarray | int) -> "Tracks":
        """With the VRs of `paths` to be learnt anew, starting from their present estimate."""
        returned = with_rows(self.regions.returned, paths, Message(self.visibility[paths], np.array(_REOPENED)))
        return self.but(regions=self.regions._replace(returned=returned))

    def shaped(self, visibility: np.ndarray, variance: float | None = None) -> "Tracks":
        """New paths, with these VRs instead of whole ones."""
        shape, doubt = np.ones(self.visibility.shape) * visibility, self.regions.returned.variance
        returned = Message(shape, doubt if variance is None else np.full(shape.shape, variance))
        return self.but(visibility=shape, regions=self.regions._replace(visible=shape, returned=returned))


class TrackModel(Value):
    """The learnt priors that all paths share."""

    def __init__(self, array: Array) -> None:
        self.array, self.motion, self.regions = array, MotionModel.untaught(array), RegionModel.untaught(array.lattice)
        self.nothing = self.newborn(array.nowhere, np.zeros(0, complex), np.zeros(0), np.zeros(0))

    def newborn(self, geometry: np.ndarray, gain: np.ndarray, strength: np.ndarray, credit: np.ndarray) -> Tracks:
        """Paths that a search has just found. They get their ids when they are admitted."""
        count, regions, motion = len(gain), self.regions.newborn(len(gain)), self.motion.newborn(geometry)
        return Tracks(
            id=np.full(count, -1),
            geometry=geometry,
            gain=gain,
            probability=np.ones(count),
            visibility=regions.visible,
            visibility_variance=regions.returned.variance,
            credit=credit,
            fitted=np.ones(count),
            seen_gain=gain,
            seen_gain_variance=abs(gain) ** 2 / strength + 1e-30,
            gains=newborn_gains(gain),
            motion=motion,
            motion_now=self.motion.located(motion, strength),
            regions=regions,
            observed=regions.returned,
        )

    def taught(self, tracks: Tracks) -> "TrackModel":
        """With what a frame's paths have shown."""
        regions = self.regions.taught(tracks.regions, tracks.strength)
        return self.but(motion=self.motion.taught(tracks.motion_now), regions=regions)

    def predict(self, tracks: Tracks, steps: float) -> Tracks:
        """A frame's posterior as the prior for one `steps` frame intervals later."""
        gains = predict_gains(tracks.gains, tracks.seen_gain, tracks.seen_gain_variance, steps)
        motion = self.motion.predict(tracks.motion_now, steps)
        regions = self.regions.predict(tracks.regions, tracks.observed, tracks.strength, steps)
        return tracks.but(
            credit=np.minimum(tracks.log_odds, _MOST_CREDIT - np.log(max(steps, 1))),
            gains=gains,
            gain=np.sqrt(gains.power) + 0j,
            motion=motion,
            motion_now=motion,
            geometry=self.array.confined(self.motion.prior(motion, motion.weight)[0]),
            regions=regions,
            visibility=regions.returned.mean.clip(0),
        )
