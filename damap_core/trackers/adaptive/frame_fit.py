"""The paths' fit to one frame, and the steps that refine it."""

from dataclasses import dataclass

import numpy as np

from damap_core.model.dictionary import Dictionary, solve_gains
from damap_core.model.observation import Observation
from damap_core.model.values import Value
from damap_core.trackers.adaptive.doppler import gain_prior
from damap_core.trackers.adaptive.joint_fit import Beliefs, joint_step
from damap_core.trackers.adaptive.squint import Squint
from damap_core.trackers.adaptive.state import TrackModel, Tracks
from damap_core.trackers.base import Stage, stage
from damap_core.trackers.noise import SMALLEST_VARIANCE, floor_of, quiet_delays, spare_samples
from damap_core.trackers.paths.antenna_lmmse import AntennaLmmse
from damap_core.trackers.paths.identities import Identities

FARTHEST_JUMP_M = 1.0
"""How far from its predicted place a path is looked for."""
_AT_FLOOR = 1.03
"""A residual within this factor of the quiet delays' level is all noise, and measures it better."""
_LEAST_FREE = 0.3
"""Other paths are never believed to have taken more than the rest of a delay's quadrature."""
_CHANCE_DEVIATIONS = 2.5
_RESCALED, _RESCALED_STRENGTH = 0.2, 300
"""A level that moves by more than this share unsettles the fit, in proportion to its strength up to the cap."""
_CERTAIN = 0.999
_CROWD = 3.0
"""More paths than this in one delay cell can trade power for ever, unless their VRs are damped."""


@dataclass(frozen=True, eq=False)
class FrameFit(Value):
    seen: Observation
    model: TrackModel
    tracks: Tracks
    identities: Identities
    squint: Squint
    dictionary: Dictionary
    """Against the frame with the paths' squint taken out, so that the rest of the fit need not know of it."""
    residual: Observation
    floor: float
    noise: float
    """The variance of the white noise."""
    clutter: float
    """The noise and whatever else the paths' delays hold. Paths are fitted against it, which keeps diffuse power,
    and paths not yet found, from being taken for ripple."""
    stages: tuple[Stage, ...] | None
    """None unless they are recorded."""
    unsettled: float = 0.0
    """How much this iteration has changed the fit, in noise variances."""
    changed: bool = False
    """Whether this iteration has dropped, merged or moved a path that mattered."""
    realignments: int = 0
    shift_s: float = 0.0
    """By how much all delays have jumped since the last frame."""

    @classmethod
    def start(
        cls, seen: Observation, model: TrackModel, tracks: Tracks, ids: Identities, squint: Squint, haze: float
    ) -> "FrameFit":
        """`haze` is last frame's clutter over its noise."""
        floor, dictionary = floor_of(seen, quiet_delays), Dictionary(model.array, seen, tracks.geometry)
        clutter = floor * (haze if len(tracks) else 1)
        return cls(seen, model, tracks, ids, squint, dictionary, seen, floor, floor, clutter, None)

    def holding(self, tracks: Tracks) -> "FrameFit":
        """With other paths, and their dictionary."""
        return self.but(tracks=tracks, dictionary=self.dictionary.moved(tracks.geometry))

    def admitting(self, born: Tracks) -> "FrameFit":
        ids, identities = self.identities.assign(born.geometry, self.model.array, FARTHEST_JUMP_M)
        return observe_regions(self.holding(self.tracks.joined(born.but(id=ids))).but(identities=identities))

    @property
    def unexplained(self) -> float:
        """The residual's energy beyond the noise, in noise variances, as far as that is more than chance."""
        rows, antennas = self.residual.delay_rows(), self.model.array.antennas
        snapshots = self.seen.samples / self.seen.weighting.rank
        chance = antennas * (1 + _CHANCE_DEVIATIONS / np.sqrt(snapshots))
        return float(np.sum(np.maximum(np.vecdot(rows, rows).real / self.noise - chance, 0))) * snapshots / antennas

    def doubtful(self) -> np.ndarray | float:
        """What the fit loses when each path counts by its probability: the part that no other path can take over."""
        tracks = self.tracks
        if (tracks.probability > _CERTAIN).all():
            return 0.0
        gram = self.dictionary.normal_equations(tracks.visibility)[0]
        inverse = solve_gains(gram, np.eye(len(gram)))
        lost = inverse @ (tracks.gain * (1 - tracks.probability) / inverse.diagonal())
        return self.dictionary.channel(lost, tracks.visibility)

    def risk(self, noise: float) -> float:
        """Mallows' Cp: the squared error in units of `noise`, but for a constant that all fits of the frame share."""
        return float(self.residual.energy / noise + 2 * self.tracks.fitted.sum())

    def noted(self, iteration: int, module: str) -> "FrameFit":
        if self.stages is None:
            return self
        tracks, dictionary = self.tracks, self.dictionary
        channel = dictionary.channel(tracks.gain, tracks.visibility) + (self.seen.frame - dictionary.seen.frame)
        return self.but(
            stages=(*self.stages, stage(self.seen, iteration, module, channel, tracks.paths(dictionary.array)))
        )


def refine(fit: FrameFit) -> FrameFit:
    """Module B, then one joint step on everything."""
    tracks, motion = fit.tracks, fit.model.motion
    if not len(tracks):
        return fit.but(unsettled=0.0, changed=False)
    crowded = fit.dictionary.company() > _CROWD
    regions, seen, scale = fit.model.regions.infer(tracks.regions, tracks.observed, tracks.strength, crowded)
    gain, returned = tracks.gain * scale, regions.returned
    gains = tracks.gains._replace(power=tracks.gains.power * np.where(tracks.gains.last == 0, scale**2, 1))
    centre, precision = motion.prior(tracks.motion, tracks.motion_now.weight)
    beliefs = Beliefs(
        motion.offset(centre, tracks.geometry),
        precision,
        motion.cell,
        *gain_prior(gains, tracks.seen_gain, tracks.seen_gain_variance),
        *fit.model.regions.for_joint_fit(regions),
    )
    denoised = returned.mean + (seen.mean - returned.mean) * returned.variance / (returned.variance + seen.variance)
    step = joint_step(fit.dictionary, gain, denoised, beliefs, fit.clutter)
    now = motion.condition(tracks.motion, step.dictionary.geometry, step.information, step.score)
    tracks = tracks.but(
        geometry=step.dictionary.geometry,
        gain=step.gain,
        gains=gains,
        visibility=step.visibility,
        visibility_variance=step.visibility_variance,
        regions=regions,
        observed=step.observed,
        fitted=step.fitted,
        motion_now=now,
    )
    fit = weigh_gains(fit.but(dictionary=step.dictionary, tracks=tracks))
    # A path that has changed its pace was held back by the old one.
    ahead = np.sum(now.weight[..., None] * now.mean[..., : len(motion.cell)], axis=1)
    held = np.vecdot(ahead, (step.information @ ahead[..., None])[..., 0]).sum()
    change = step.observed.mean * (abs(step.gain) / (abs(gain) + 1e-30))[:, None] - seen.mean
    # A level that is still moving means that the ripple was judged on the wrong scale.
    rescaled = np.minimum(fit.tracks.strength, _RESCALED_STRENGTH) * np.log(scale) ** 2 * (abs(scale - 1) > _RESCALED)
    unsettled = np.sum(change**2 / seen.variance * regions.visible) / 2 + rescaled.sum() + 2 * held
    return fit.but(unsettled=float(unsettled), changed=False)


def measure(fit: FrameFit) -> FrameFit:
    """With the squint, residual, noise and clutter of the present paths."""
    tracks, before = fit.tracks, fit.dictionary
    fields = before.fields(tracks.gain, tracks.visibility)
    channel = before.band.T @ fields
    residual = fit.seen.less(channel)
    fit = unsquint(fit.but(squint=fit.squint.weighed(before, fields, residual, fit.clutter)))
    shifted = 0.0
    if fit.dictionary is not before:
        residual, shifted = fit.dictionary.seen.less(channel), fit.dictionary.seen.less(before.seen.frame).energy
        fit = observe_regions(fit) if shifted > fit.clutter else fit
    left = residual.energy / spare_samples(residual.samples, tracks.fitted.sum())
    noise = max(left if left < _AT_FLOOR * fit.floor else fit.floor, SMALLEST_VARIANCE)
    clutter = max(noise, _clutter(fit.dictionary, tracks, residual, noise)) if len(tracks) else noise
    return fit.but(residual=residual, noise=noise, clutter=clutter, unsettled=fit.unsettled + shifted / clutter)


def observe_regions(fit: FrameFit) -> FrameFit:
    """With Module A's view of the VRs, for paths that have changed."""
    if not len(tracks := fit.tracks):
        return fit
    observed = AntennaLmmse(fit.dictionary, tracks.gain, fit.clutter)(tracks.regions.returned)[2]
    return fit.but(tracks=tracks.but(observed=observed))


def unsquint(fit: FrameFit) -> FrameFit:
    tracks, dictionary = fit.tracks, fit.dictionary
    extra = fit.squint.correction(dictionary, dictionary.fields(tracks.gain, tracks.visibility), fit.noise)
    if not np.ndim(extra) and dictionary.seen is fit.seen:
        return fit
    seen = fit.seen.less(extra) if np.ndim(extra) else fit.seen
    return fit.but(dictionary=Dictionary(dictionary.array, seen, tracks.geometry, dictionary))


def weigh_gains(fit: FrameFit) -> FrameFit:
    """With what the frame alone says about each gain."""
    tracks = fit.tracks
    gram, correlation = fit.dictionary.normal_equations(tracks.visibility)
    ridge = fit.clutter / (np.maximum(tracks.gains.power, abs(tracks.gain) ** 2) + 1e-30)
    inverse = np.linalg.inv(gram + np.diag(ridge + 1e-9 * gram.diagonal().real))
    # Undoing each path's own shrinkage leaves the extrinsic estimate.
    kept = np.maximum(np.vecdot(inverse, gram).real, 1e-12)
    gain, variance = inverse @ correlation / kept, fit.clutter * inverse.diagonal().real / kept
    return fit.but(tracks=tracks.but(seen_gain=gain, seen_gain_variance=variance))


def _clutter(dictionary: Dictionary, tracks: Tracks, residual: Observation, noise: float) -> float:
    """The level at the paths' delays. Ripple is all in phase with its path and clutter is not: use the quadrature."""
    antennas, snapshots = dictionary.array.antennas, residual.samples / residual.weighting.rank
    carriers = dictionary.steering * np.exp(1j * np.angle(tracks.gain))[:, None]
    across = (dictionary.band.conj() @ residual.matched * carriers.conj()).imag
    taken_by_others = (dictionary.company(tracks.fitted) - tracks.fitted) / snapshots
    free = np.maximum(1 - taken_by_others, _LEAST_FREE)
    # On a short array the level at one delay scatters widely, and chance is no clutter.
    level = 2 * np.vecdot(across, across) / (residual.depth * antennas) / free - noise * np.sqrt(2 / (snapshots * free))
    weight = np.sqrt(tracks.energy()) + 1e-30
    return float(weight @ level / weight.sum())
