"""The paths' fit to one frame, and the two steps that improve it: `refine` the paths, and `measure` what they leave."""

from dataclasses import dataclass

import numpy as np

from damap_core.model.dictionary import Dictionary, solve_gains
from damap_core.model.observation import Observation
from damap_core.model.values import Value
from damap_core.trackers.adaptive.clutter import against_clutter, clutter_levels
from damap_core.trackers.adaptive.doppler import gain_prior
from damap_core.trackers.adaptive.evidence import complexity_penalty
from damap_core.trackers.adaptive.joint_fit import Beliefs, joint_step
from damap_core.trackers.adaptive.squint import matched_residual, squint_evidence, squint_of
from damap_core.trackers.adaptive.state import TrackModel, Tracks
from damap_core.trackers.base import Stage, stage
from damap_core.trackers.noise import SMALLEST_VARIANCE, floor_of, quiet_delays, spare_samples
from damap_core.trackers.paths.antenna_lmmse import AntennaLmmse
from damap_core.trackers.paths.identities import Identities

FARTHEST_JUMP_M = 1.0
"""How far from its predicted place a path is looked for."""
_CROWD = 3
"""More paths than this in one delay cell can trade power for ever, unless their VRs are damped."""
_AT_FLOOR = 1.03
"""A residual within this factor of the quiet delays' level is all noise, and measures it better."""


@dataclass(frozen=True, eq=False)
class FrameFit(Value):
    seen: Observation
    model: TrackModel
    tracks: Tracks
    identities: Identities
    dictionary: Dictionary
    """Against noise alone, and without the paths' squint."""
    residual: Observation
    floor: float
    noise: float
    """The variance of the white noise."""
    stages: tuple[Stage, ...] | None
    """None unless they are recorded."""
    squint_odds: float
    """The log-odds of beam squint, with this frame's evidence so far."""
    iterations: int = 0
    promise: float = 0.0
    """The evidence that another iteration is expected to gain."""
    shift_s: float = 0.0
    """By how much all delays have jumped since the last frame."""

    @classmethod
    def start(cls, seen: Observation, model: TrackModel, tracks: Tracks, ids: Identities, record: bool) -> "FrameFit":
        floor = floor_of(seen, quiet_delays)
        dictionary = Dictionary(model.array, seen, tracks.geometry)
        return cls(seen, model, tracks, ids, dictionary, seen, floor, floor, () if record else None, model.squint_odds)

    @property
    def evidence(self) -> float:
        """Of all paths together, but for a constant that all fits of the frame share."""
        tracks = self.tracks
        costs = complexity_penalty(tracks.strength, tracks.fitted) - np.minimum(tracks.prior_odds, 0)
        return -self.residual.energy / self.floor - float(costs.sum())

    @property
    def clutter(self) -> float:
        """Noise and diffuse power, as the stronger paths meet them."""
        weight = np.sqrt(self.tracks.energy())
        return self.noise * (1 + float(weight @ (self.tracks.clutter - 1) / (weight.sum() + 1e-30)))

    @property
    def likelihood(self) -> Dictionary:
        """Against noise and diffuse power."""
        return against_clutter(self.dictionary, self.tracks.clutter * (self.noise / self.clutter))

    def holding(self, tracks: Tracks) -> "FrameFit":
        """With other paths, and their dictionary."""
        return self.but(tracks=tracks, dictionary=self.dictionary.moved(tracks.geometry))

    def doubtful_paths(self) -> np.ndarray:
        """What the fit loses when each path counts by its probability: the part that no other path can take over."""
        tracks = self.tracks
        gram = self.dictionary.normal_equations(tracks.visibility)[0]
        inverse = solve_gains(gram, np.eye(len(gram)))
        lost = inverse @ (tracks.gain * (1 - tracks.probability) / inverse.diagonal())
        return self.dictionary.channel(lost, tracks.visibility)

    def noted(self, module: str) -> "FrameFit":
        if self.stages is None:
            return self
        tracks = self.tracks
        channel = self.dictionary.channel(tracks.gain, tracks.visibility) + self.seen.frame - self.dictionary.seen.frame
        now = stage(self.seen, self.iterations, module, channel, tracks.paths(self.model.array))
        return self.but(stages=(*self.stages, now))


def refine(fit: FrameFit) -> FrameFit:
    """Module B on the VRs, then one Gauss-Newton step on everything."""
    fit = fit.but(iterations=fit.iterations + 1)
    tracks = fit.tracks
    motion = fit.model.motion
    if not len(tracks):
        return fit.but(promise=0.0)
    crowded = fit.dictionary.company() > _CROWD
    regions, seen, scale = fit.model.regions.infer(tracks.regions, tracks.observed, tracks.strength, crowded)
    gain = tracks.gain * scale
    gains = tracks.gains._replace(power=tracks.gains.power * np.where(tracks.gains.last == 0, scale**2, 1))
    centre, precision = motion.prior(tracks.motion, tracks.motion_now.weight)
    beliefs = Beliefs(
        motion.offset(centre, tracks.geometry),
        precision,
        motion.cell,
        *gain_prior(gains, tracks.seen_gain, tracks.seen_gain_variance),
        *fit.model.regions.for_joint_fit(regions),
    )
    returned = regions.returned
    denoised = returned.mean + (seen.mean - returned.mean) * returned.variance / (returned.variance + seen.variance)
    step = joint_step(fit.likelihood, gain, denoised, beliefs, fit.clutter)
    now = motion.condition(tracks.motion, step.dictionary.geometry, step.information, step.score)
    tracks = tracks.but(
        geometry=step.dictionary.geometry,
        gain=step.gain,
        gains=gains,
        visibility=step.visibility,
        visibility_variance=step.visibility_variance,
        regions=regions._replace(returned=step.assumed),
        observed=step.observed,
        fitted=step.fitted,
        motion_now=now,
    )
    tracks = _with_seen_gains(tracks, step.dictionary, fit.clutter)

    # The next step gains what this one leaves undone: in the VRs, and in the paths' places.
    change = step.observed.mean * (abs(step.gain) / (abs(gain) + 1e-30))[:, None] - seen.mean
    ahead = np.sum(now.weight[..., None] * now.mean[..., : len(motion.cell)], axis=1)
    promise = np.sum(change**2 / seen.variance * regions.visible) / 2
    promise += 2 * np.vecdot(ahead, (step.information @ ahead[..., None])[..., 0]).sum()
    return fit.but(tracks=tracks, dictionary=step.dictionary.against(fit.dictionary.seen), promise=float(promise))


def measure(fit: FrameFit) -> FrameFit:
    """With the residual, the squint, the noise and the clutter of the present paths."""
    tracks = fit.tracks
    fields = fit.dictionary.fields(tracks.gain, tracks.visibility)
    modelled = fit.squint_odds > 0
    fit = with_residual(fit)
    evidence = squint_evidence(fit.dictionary, fields, fit.residual, modelled, _tolerance(fit)) / fit.clutter
    fit = fit.but(squint_odds=fit.model.squint_odds + evidence)
    if modelled != (fit.squint_odds > 0):
        fit = observe_regions(with_residual(fit)).but(promise=fit.promise + abs(evidence))
    left = fit.residual.energy / spare_samples(fit.seen.samples, tracks.fitted.sum())
    noise = max(left if left < _AT_FLOOR * fit.floor else fit.floor, SMALLEST_VARIANCE)
    clutter = clutter_levels(fit.dictionary, tracks, fit.residual, noise)
    return fit.but(tracks=fit.tracks.but(clutter=clutter), noise=noise)


def _tolerance(fit: FrameFit) -> float:
    """The share of the frame's amplitude that is lost in the noise of one sample."""
    return float(np.sqrt(fit.noise / (fit.seen.energy + fit.noise)))


def with_residual(fit: FrameFit) -> FrameFit:
    dictionary = fit.dictionary
    fields = dictionary.fields(fit.tracks.gain, fit.tracks.visibility)
    channel = dictionary.band.T @ fields
    if fit.squint_odds <= 0:
        return fit.but(dictionary=dictionary.against(fit.seen), residual=fit.seen.less(channel))
    seen = fit.seen.less(squint_of(dictionary.array, dictionary.band, fields, dictionary.detour_m, _tolerance(fit)))
    residual = seen.less(channel)
    seen = seen.less(-matched_residual(dictionary, residual))
    return fit.but(dictionary=dictionary.against(seen), residual=residual)


def observe_regions(fit: FrameFit) -> FrameFit:
    """With Module A's view of the VRs, for paths that have changed."""
    if not len(tracks := fit.tracks):
        return fit
    observed = AntennaLmmse(fit.likelihood, tracks.gain, fit.clutter)(tracks.regions.returned)[2]
    return fit.but(tracks=tracks.but(observed=observed))


def weigh_gains(fit: FrameFit) -> FrameFit:
    return fit.but(tracks=_with_seen_gains(fit.tracks, fit.likelihood, fit.clutter))


def _with_seen_gains(tracks: Tracks, dictionary: Dictionary, noise: float) -> Tracks:
    """With what the frame alone says about each gain."""
    gram, correlation = dictionary.normal_equations(tracks.visibility)
    ridge = noise / (np.maximum(tracks.gains.power, abs(tracks.gain) ** 2) + 1e-30)
    inverse = np.linalg.inv(gram + np.diag(ridge + 1e-9 * gram.diagonal().real))
    # Undoing each path's own shrinkage leaves the extrinsic estimate.
    kept = np.maximum(np.vecdot(inverse, gram).real, 1e-12)
    return tracks.but(seen_gain=inverse @ correlation / kept, seen_gain_variance=noise * inverse.diagonal().real / kept)
