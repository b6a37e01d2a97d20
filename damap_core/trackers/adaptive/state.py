"""What the adaptive tracker knows about each path and about the scene, and how that moves on in time."""

from dataclasses import dataclass

import numpy as np

from damap_core.model.array import Array
from damap_core.model.values import Value
from damap_core.trackers.adaptive.doppler import Gains, newborn_gains, predict_gains
from damap_core.trackers.adaptive.evidence import LEAST_SNR, NEWBORN_FREEDOM, log_evidence
from damap_core.trackers.adaptive.regions.model import RegionModel, Regions
from damap_core.trackers.paths.antenna_lmmse import Message
from damap_core.trackers.paths.motion import Motion, MotionModel
from damap_core.trackers.paths.working_set import WorkingSet, with_rows

_SUREST_PATH = 6.0
"""The most log-odds that a path carries into the next frame, since it may have died by then."""
_SUREST_SQUINT = 50.0
"""The same for beam squint, which a chance fit may feign or hide."""
_REOPENED = 0.1
"""The variance of a VR that is learnt anew."""


@dataclass(frozen=True, eq=False)
class Tracks(WorkingSet):
    prior_odds: np.ndarray
    """The log-odds that the path exists, before this frame."""
    fitted: np.ndarray
    """The complex degrees of freedom that it takes from a frame."""
    clutter: np.ndarray
    """Noise and diffuse power at its delay, in noise variances."""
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
        """The energy that only this path explains, in units of its clutter."""
        return abs(self.seen_gain) ** 2 / self.seen_gain_variance

    @property
    def log_odds(self) -> np.ndarray:
        """That the path exists. Evidence adds up over frames, so a path too weak for any one frame is still held."""
        return self.prior_odds + log_evidence(self.strength, self.fitted)

    @property
    def unseen(self) -> float:
        """The energy of paths too weak to find, in noise variances, if each decade holds as many as the lowest seen."""
        return float(self.probability @ (self.strength < 10 * LEAST_SNR)) * LEAST_SNR / np.log(10)

    def reopened(self, paths: np.ndarray | int) -> "Tracks":
        """With the VRs of `paths` to be learnt anew, starting from their present estimate."""
        returned = with_rows(self.regions.returned, paths, Message(self.visibility[paths], np.array(_REOPENED)))
        return self.but(regions=self.regions._replace(returned=returned))

    def shaped(self, visibility: np.ndarray, variance: float | None = None) -> "Tracks":
        """New paths, with these VRs instead of whole ones."""
        shape = np.ones(self.visibility.shape) * visibility
        doubt = self.regions.returned.variance
        returned = Message(shape, doubt if variance is None else np.full(shape.shape, variance))
        return self.but(visibility=shape, regions=self.regions._replace(visible=shape, returned=returned))


class TrackModel(Value):
    """The learnt priors that all paths share."""

    def __init__(self, array: Array) -> None:
        self.array = array
        self.motion = MotionModel.untaught(array)
        self.regions = RegionModel.untaught(array.lattice)
        self.squint_odds = -1.0
        self.nothing = self.newborn(array.nowhere, np.zeros(0, complex), np.zeros(0), np.zeros(0))

    def newborn(self, geometry: np.ndarray, gain: np.ndarray, strength: np.ndarray, prior_odds: np.ndarray) -> Tracks:
        """Paths that a search has just found. They get their ids when they are admitted."""
        count = len(gain)
        regions = self.regions.newborn(len(gain))
        motion = self.motion.newborn(geometry)
        return Tracks(
            id=np.full(count, -1),
            geometry=geometry,
            gain=gain,
            probability=np.ones(count),
            visibility=regions.visible,
            visibility_variance=regions.returned.variance,
            prior_odds=prior_odds,
            fitted=np.full(count, NEWBORN_FREEDOM),
            clutter=np.ones(count),
            seen_gain=gain,
            seen_gain_variance=abs(gain) ** 2 / strength + 1e-30,
            gains=newborn_gains(gain),
            motion=motion,
            motion_now=self.motion.located(motion, strength),
            regions=regions,
            observed=regions.returned,
        )

    def taught(self, tracks: Tracks, squint_odds: float) -> "TrackModel":
        """With what a frame's paths have shown."""
        regions = self.regions.taught(tracks.regions, tracks.strength)
        squint_odds = float(np.clip(squint_odds, -_SUREST_SQUINT, _SUREST_SQUINT))
        return self.but(motion=self.motion.taught(tracks.motion_now), regions=regions, squint_odds=squint_odds)

    def predict(self, tracks: Tracks, steps: float) -> Tracks:
        """A frame's posterior as the prior for one `steps` frame intervals later."""
        gains = predict_gains(tracks.gains, tracks.seen_gain, tracks.seen_gain_variance, steps)
        motion = self.motion.predict(tracks.motion_now, steps)
        regions = self.regions.predict(tracks.regions, tracks.strength, steps)
        return tracks.but(
            prior_odds=np.minimum(tracks.log_odds, _SUREST_PATH - np.log(max(steps, 1))),
            gains=gains,
            gain=np.sqrt(gains.power) + 0j,
            motion=motion,
            motion_now=motion,
            geometry=self.array.confined(self.motion.prior(motion, motion.weight)[0]),
            regions=regions,
            visibility=regions.returned.mean.clip(0),
        )
