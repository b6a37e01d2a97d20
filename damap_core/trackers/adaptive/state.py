"""What the adaptive tracker knows about each path, and how that moves on to the next frame."""

from dataclasses import dataclass

import numpy as np

from damap_core.model.responses import Responses
from damap_core.trackers.adaptive.doppler import Gains, newborn_gains, predict_gains
from damap_core.trackers.adaptive.motion import Motion, MotionModel
from damap_core.trackers.adaptive.regions import RegionModel, Regions
from damap_core.trackers.damap.vr_detection import Message
from damap_core.trackers.search import confined
from damap_core.trackers.working_set import WorkingSet

_RENT = 1.9
"""Nats that a path must earn per frame for each degree of freedom that it takes."""
_MOST_CREDIT = 6.0
_FAINTEST = 5.0
"""About the least strength at which a path is found and held."""


@dataclass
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
        return self.credit + self.strength - _RENT * (0.3 + np.minimum(self.fitted, 8))

    @property
    def unseen(self) -> float:
        """The energy of paths too weak to find, in noise variances, if each decade holds as many as the lowest seen."""
        return float(self.probability @ (self.strength < 10 * _FAINTEST)) * _FAINTEST / np.log(10)

    def reopen(self, paths: np.ndarray | int) -> None:
        """Let the VRs of `paths` be learnt anew, starting from their present estimate."""
        self.regions.returned.mean[paths], self.regions.returned.variance[paths] = self.visibility[paths], 0.1


class TrackModel:
    """The learnt priors that all paths share."""

    def __init__(self, responses: Responses) -> None:
        self.motion, self.regions = MotionModel(responses), RegionModel(len(responses.antenna_x_m))
        self._responses = responses
        self.nothing = self.newborn(np.zeros((0, 3)), np.zeros(0, complex), np.zeros(0), np.zeros(0))

    def newborn(self, geometry: np.ndarray, gain: np.ndarray, strength: np.ndarray, credit: np.ndarray) -> Tracks:
        """Paths that a search has just found. They get their ids when they are admitted."""
        count, regions, motion = len(gain), self.regions.newborn(len(gain)), self.motion.newborn(geometry)
        return Tracks(
            id=np.full(count, -1),
            geometry=geometry,
            gain=gain,
            probability=np.ones(count),
            visibility=regions.visible.copy(),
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

    def predict(self, tracks: Tracks) -> None:
        """Turn this frame's posterior into the next frame's prior, in place."""
        tracks.credit = np.minimum(tracks.log_odds, _MOST_CREDIT)
        tracks.gains = predict_gains(tracks.gains, tracks.seen_gain, tracks.seen_gain_variance)
        tracks.motion = motion = self.motion.predict(tracks.motion_now)
        tracks.motion_now = motion._replace(weight=motion.weight.copy())
        tracks.geometry = confined(self.motion.prior(motion, motion.weight)[0], self._responses)
        tracks.regions = self.regions.predict(tracks.regions, tracks.strength)
        tracks.visibility = tracks.regions.returned.mean.clip(0)
        tracks.gain = np.sqrt(tracks.gains.power) + 0j
