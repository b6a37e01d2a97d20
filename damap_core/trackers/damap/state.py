"""What DA-MAP is given, what it remembers between frames, and how far it has come within one."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from damap_core.model.array import DELAY, Array
from damap_core.model.dictionary import Dictionary
from damap_core.model.observation import Observation
from damap_core.model.options import Options
from damap_core.model.paths import Paths
from damap_core.model.priors import Priors
from damap_core.model.values import Value
from damap_core.trackers.base import Stage, stage
from damap_core.trackers.damap.temporal_prediction import TemporalPrior
from damap_core.trackers.noise import spare_samples
from damap_core.trackers.paths.antenna_lmmse import Message
from damap_core.trackers.paths.identities import Identities
from damap_core.trackers.paths.search import PathSearch
from damap_core.trackers.paths.vr_belief import Belief
from damap_core.trackers.paths.working_set import WorkingSet

WORTH_SHOWING = 0.05
"""The probability under which a path is no longer reported."""
_SAME_POINT = 0.5
"""Two points whose responses correlate by this much stand for the same path."""
_CROWD = 4.0
"""More paths than this in one delay cell make their VRs converge slowly."""
PLACE_SAMPLES = 1.5
"""The complex degrees of freedom that a point's ϑ, 1/r and τ take."""


@dataclass(frozen=True, eq=False)
class Model:
    """What stays the same from frame to frame."""

    array: Array
    search: PathSearch
    priors: Priors
    options: Options
    markov: bool
    """False gives every frame and antenna the stationary prior."""

    def temporal(self, seconds: float) -> TemporalPrior:
        return TemporalPrior(self.priors.per_frame(seconds), self.search.cells, self.markov)


@dataclass(frozen=True, eq=False)
class Points(WorkingSet):
    """The grid points that hold a path, or may: the paper's Ξ, x, ⟨s⟩ and U."""

    log_odds: np.ndarray
    """logit λ: the prior of the support."""
    prior: Belief
    posterior: Belief
    """Of the VRs."""
    returned: Message
    """Module B's last message to Module A."""
    believed: np.ndarray
    """Whether it has ever been likelier than not."""
    ridge: np.ndarray
    """IF-VBI's prior on each gain, which the grid update keeps to."""
    filtered: np.ndarray
    """Whether the point is in Ω, the set whose VRs are detected."""
    fitted: np.ndarray
    """The complex degrees of freedom that each VR took from the frame."""

    @property
    def worth_showing(self) -> np.ndarray:
        return self.believed & (self.probability > WORTH_SHOWING)

    def shown(self, array: Array) -> Paths:
        return self.paths(array, self.worth_showing)

    @classmethod
    def unseen(cls, geometry: np.ndarray, prior: Belief, log_odds: float) -> "Points":
        """Points that start, as in the paper, wholly visible. They have no id yet."""
        count = len(geometry)
        moments = prior.moments()
        return cls(
            id=np.full(count, -1),
            geometry=geometry,
            gain=np.zeros(count, complex),
            probability=np.ones(count),
            visibility=np.ones(prior.visible.shape),
            visibility_variance=moments.variance,
            log_odds=np.full(count, log_odds),
            prior=prior,
            posterior=prior,
            returned=moments,
            believed=np.zeros(count, bool),
            ridge=np.zeros(count),
            filtered=np.ones(count, bool),
            fitted=np.zeros(count),
        )


@dataclass(frozen=True, eq=False)
class State(Value):
    """All that the tracker remembers."""

    model: Model
    temporal: TemporalPrior
    """The priors over the time since the last frame."""
    points: Points
    identities: Identities
    noise: float = 1.0
    """1/γ"""
    frames: int = 0
    usual_noise: float = 1.0
    """The least 1/γ since the noise floor was last measured."""

    @classmethod
    def blank(cls, model: Model) -> "State":
        temporal = model.temporal(model.array.system.frame_interval_s)
        array = model.array
        nothing = Points.unseen(array.nowhere, temporal.stationary(0, array.antennas), 0.0)
        return cls(model, temporal, nothing, Identities.fresh(array))


@dataclass(frozen=True, eq=False)
class Fit(Value):
    """A frame part of the way through Algorithm 1."""

    prior: State
    dictionary: Dictionary
    points: Points
    identities: Identities
    noise: float
    stages: tuple[Stage, ...] | None
    """None unless they are recorded."""
    iteration: int = 0
    new: int = 0
    """So many of the last points have not yet been through IF-VBI."""
    grown: bool = False
    """Whether this iteration's IF-VBI has kept a new point."""
    fall: float = 0.0
    """What the last grid update gained, in ‖y − Fx‖²."""
    repaired: bool = False
    """Whether this iteration has merged or realigned points."""
    setbacks: int = 0
    """The iterations that dropped or repaired points."""

    @classmethod
    def start(cls, prior: State, seen: Observation, record: bool) -> "Fit":
        """Last frame's grid and VRs, against a new frame."""
        dictionary = Dictionary(prior.model.array, seen, prior.points.geometry)
        noise = prior.noise if len(prior.points) else seen.energy / seen.samples
        return cls(prior, dictionary, prior.points, prior.identities, noise, () if record else None)

    @property
    def seen(self) -> Observation:
        return self.dictionary.seen

    @property
    def channel(self) -> np.ndarray:
        return self.dictionary.channel(self.points.gain, self.points.visibility)

    @property
    def crowded(self) -> np.ndarray:
        """Which points share their delay cell with so many paths that the fit converges slowly."""
        return self.dictionary.company(self.points.filtered) > _CROWD

    @property
    def free_samples(self) -> float:
        """Those that the VRs and the grid have left to the noise."""
        return spare_samples(self.seen.samples, float(self.points.fitted.sum()) + PLACE_SAMPLES * len(self.points))

    @property
    def posterior(self) -> State:
        prior = self.prior
        return prior.but(points=self.points, identities=self.identities, noise=self.noise, frames=prior.frames + 1)

    def holding(self, points: Points) -> "Fit":
        """With other points, and their dictionary."""
        same = points.geometry is self.dictionary.geometry
        return self.but(points=points, dictionary=self.dictionary if same else self.dictionary.moved(points.geometry))

    def admitting(self, born: Points) -> "Fit":
        ids, identities = self.identities.assign(born.geometry, self.prior.model.array, self.prior.temporal.travel_m)
        # A point that was kept where its path was lost gives way to the path.
        points = self.points.take(~np.isin(self.points.id, ids)).joined(born.but(id=ids))
        return self.holding(points).but(identities=identities, new=len(born))

    def newborn(self, geometry: np.ndarray) -> Points:
        """Points at `geometry`, but for those that IF-VBI is already weighing and has found too weak."""
        if (weak := ~self.points.filtered).any():
            array = self.dictionary.array
            known = self.dictionary
            alike = abs(array.steering(geometry).conj() @ known.steering[weak].T) / array.antennas
            alike *= abs(array.delay(geometry[:, DELAY]).conj() @ known.band[weak].T) / array.subcarriers
            geometry = geometry[(alike < _SAME_POINT).all(axis=1)]
        prior = self.prior.temporal.stationary(len(geometry), self.prior.model.array.antennas)
        return Points.unseen(geometry, prior, self.birth_log_odds)

    @property
    def birth_log_odds(self) -> float:
        """Of an empty grid point. While no path is known, or a lost one is sought, that is the stationary prior."""
        known = (self.points.probability > 0.5).any() and self.prior.frames and not len(self.identities.lost)
        return self.prior.temporal.birth_log_odds(first_frame=not known)

    def noted(self, module: str, **details: Any) -> "Fit":
        if self.stages is None:
            return self
        now = stage(
            self.seen, self.iteration, module, self.channel, self.points.paths(self.dictionary.array), **details
        )
        return self.but(stages=(*self.stages, now))
