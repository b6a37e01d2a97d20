"""The paths' fit to one frame: refining it, and dropping or mending the paths that it does not bear out."""

import numpy as np
from scipy.special import expit

from damap_core.model.dictionary import Dictionary, solve_gains
from damap_core.model.grid import delay_rows
from damap_core.model.responses import Responses
from damap_core.trackers.adaptive.doppler import gain_prior
from damap_core.trackers.adaptive.joint_fit import Beliefs, joint_step
from damap_core.trackers.adaptive.squint import Squint
from damap_core.trackers.adaptive.state import TrackModel, Tracks
from damap_core.trackers.damap.vr_detection import AntennaLmmse
from damap_core.trackers.noise import SMALLEST_VARIANCE, quiet_delays
from damap_core.trackers.realignment import realign
from damap_core.trackers.search import PathSearch
from damap_core.trackers.upkeep import merge_twins, reacquire

FARTHEST_JUMP_M = 1.0
"""How far from its predicted place a path is looked for."""
_LEAST_LOG_ODDS = -3.0
_NOTICEABLE = 12.0
"""The strength from which dropping or merging a path changes the others' fit."""


class FrameFit:
    """`noise` is the variance of the white noise. `clutter` adds what else the paths' delays hold, and is what
    paths are fitted against: that keeps diffuse power, and paths not yet found, from being taken for ripple."""

    def __init__(
        self, frame: np.ndarray, tracks: Tracks, responses: Responses, model: TrackModel, squint: Squint, haze: float
    ) -> None:
        """`haze` is last frame's clutter over its noise."""
        self.frame, self.tracks, self.residual = frame, tracks, frame
        self._model, self._squint = model, squint
        self.noise = self._floor = quiet_delays(frame)
        self.clutter = self.noise * (haze if len(tracks) else 1)
        self.dictionary = Dictionary(responses, frame, tracks.geometry)
        self._realignments = 3

    def reacquire(self, search: PathSearch) -> tuple[np.ndarray, np.ndarray]:
        """Bring the predicted paths to this frame, and return the id and geometry of those that are gone."""
        tracks, expected = self.tracks, self.tracks.geometry
        if not len(tracks):
            return tracks.id, expected
        gone = reacquire(search, self.dictionary, tracks, self.clutter, FARTHEST_JUMP_M)
        lost, moved = (tracks.id[gone], expected[gone]), (tracks.geometry != expected).any(axis=1)
        if moved.any():
            self._model.motion.allow_jump(tracks.motion, tracks.motion_now, moved, tracks.geometry, expected)
            self._use(tracks.take(~gone))
        self._unsquint()
        self._weigh_gains()
        self.prune()
        self._observe()
        return lost

    def add(self, born: Tracks) -> None:
        self._use(self.tracks.joined(born))
        self._observe()

    def iterate(self) -> float:
        """Module B, then a joint step. Returns how much Module B's input changed by it, in noise variances."""
        tracks, motion, regions = self.tracks, self._model.motion, self._model.regions
        if not len(tracks):
            return 0.0
        tracks.regions, seen, scale = regions.infer(tracks.regions, tracks.observed, tracks.strength)
        gain, returned = tracks.gain * scale, tracks.regions.returned
        new = tracks.gains.last == 0
        tracks.gains.power[new] *= scale[new] ** 2
        centre, precision = motion.prior(tracks.motion, tracks.motion_now.weight)
        beliefs = Beliefs(
            motion.offset(centre, tracks.geometry),
            precision,
            motion.cell,
            *gain_prior(tracks.gains, tracks.seen_gain, tracks.seen_gain_variance),
            *regions.for_joint_fit(tracks.regions),
        )
        denoised = returned.mean + (seen.mean - returned.mean) * returned.variance / (returned.variance + seen.variance)
        fit = joint_step(self.dictionary, gain, denoised, beliefs, self.clutter)
        self.dictionary, tracks.geometry, tracks.gain = fit.dictionary, fit.dictionary.geometry, fit.gain
        tracks.visibility, tracks.visibility_variance = fit.visibility, fit.visibility_variance
        tracks.observed, tracks.fitted = fit.observed, fit.fitted
        tracks.motion_now = motion.condition(tracks.motion, tracks.geometry, fit.information, fit.score)
        # A path that has changed its pace was held back by the old one.
        ahead = np.sum(tracks.motion_now.weight[..., None] * tracks.motion_now.mean[..., :3], axis=1)
        held = np.vecdot(ahead, (fit.information @ ahead[..., None])[..., 0]).sum()
        self._weigh_gains()
        change = fit.observed.mean * (abs(fit.gain) / (abs(gain) + 1e-30))[:, None] - seen.mean
        # A level that is still moving means that the ripple was judged on the wrong scale.
        rescaled = np.sum(np.minimum(tracks.strength, 300) * np.log(scale) ** 2 * (abs(scale - 1) > 0.2))
        return float(np.sum(change**2 / seen.variance * tracks.regions.visible) / 2 + rescaled + 2 * held)

    def prune(self) -> bool:
        """Drop improbable paths, one at a time since twins vouch against each other. Says if that mattered."""
        mattered = False
        while len(tracks := self.tracks):
            odds = tracks.log_odds
            tracks.probability = expit(odds)
            if odds[worst := odds.argmin()] > _LEAST_LOG_ODDS:
                break
            mattered |= bool(tracks.energy()[worst] * len(self.frame) > _NOTICEABLE * self.clutter)
            self._use(tracks := tracks.take(np.arange(len(tracks)) != worst))
            ridge = self.clutter / (tracks.gains.power + 1e-30)
            tracks.gain = solve_gains(*self.dictionary.normal_equations(tracks.visibility), ridge)
            self._weigh_gains()
        return mattered

    def realign(self, search: PathSearch) -> bool:
        tracks, before = self.tracks, self.tracks.geometry
        if not self._realignments or not len(moved := realign(search, self.dictionary, tracks, self.noise)):
            return False
        self._realignments -= 1
        self._model.motion.allow_jump(tracks.motion, tracks.motion_now, moved, tracks.geometry, before)
        tracks.reopen(moved)
        self._use(tracks)
        self._observe()
        return True

    def merge(self, search: PathSearch, due: np.ndarray) -> bool:
        """Fold one path that is `due` for the test into a stronger one that can take it at little cost."""
        tracks = self.tracks
        overlap, strength = tracks.regions.visible @ tracks.regions.visible.T, tracks.strength
        size, supple = overlap.diagonal(), tracks.fitted > 12
        # Two flat paths are a cheaper account of their beat than one path with ripple, so they stay two.
        cheap = (overlap < 0.5 * np.minimum(size[:, None], size)) | supple[:, None] | supple
        due = due & (strength > _NOTICEABLE)
        allowed = cheap & np.where(strength[:, None] < strength, due[:, None], due)
        before = tracks.geometry
        pair = merge_twins(search, self.dictionary, tracks, self.clutter, 4 + tracks.fitted, allowed)
        if pair is None:
            return False
        keep, drop = pair
        jumped = np.flatnonzero(abs(self._model.motion.offset(tracks.geometry, before)).max(axis=1) > 1)
        self._model.motion.allow_jump(tracks.motion, tracks.motion_now, jumped, tracks.geometry, before)
        tracks.reopen(keep)
        self._use(tracks.take(np.arange(len(tracks)) != drop))
        self._observe()
        return True

    def measure(self) -> float:
        """Update the squint, residual, noise and clutter. Returns how much the squint changed, in noise variances."""
        tracks, dictionary, (subcarriers, antennas) = self.tracks, self.dictionary, self.frame.shape
        fields = dictionary.fields(tracks.gain, tracks.visibility)
        channel = dictionary.band.T @ fields
        self._squint.weigh(dictionary, fields, self.frame - channel, self.clutter)
        self._unsquint()
        self.residual = residual = self.dictionary.frame - channel
        shifted = np.sum(abs(self.dictionary.frame - dictionary.frame) ** 2) if dictionary is not self.dictionary else 0
        if shifted > self.clutter:
            self._observe()
        left = np.vdot(residual, residual).real / max(residual.size - tracks.fitted.sum(), residual.size / 4)
        self.clutter = self.noise = max(left if left < 1.03 * self._floor else self._floor, SMALLEST_VARIANCE)
        if len(tracks):
            # Ripple is all in phase with its path, and clutter is not, so the quadrature tells them apart.
            carriers = dictionary.array * np.exp(1j * np.angle(tracks.gain))[:, None]
            across, weight = (
                (dictionary.band.conj() @ residual * carriers.conj()).imag,
                np.sqrt(tracks.energy()) + 1e-30,
            )
            taken_by_others = (abs(dictionary.band_gram / subcarriers) ** 2 @ tracks.fitted - tracks.fitted) / antennas
            free = np.maximum(1 - taken_by_others, 0.3)
            # On a short array the level at one delay scatters widely, and chance is no clutter.
            level = 2 * np.vecdot(across, across) / residual.size / free - self.noise * np.sqrt(2 / (antennas * free))
            self.clutter = max(self.noise, weight @ level / weight.sum())
        return float(shifted / self.clutter)

    @property
    def unexplained(self) -> float:
        """The residual's energy beyond the noise, in noise variances, as far as that is more than chance."""
        rows, antennas = delay_rows(self.residual), self.frame.shape[1]
        return float(
            np.sum(np.maximum(np.vecdot(rows, rows).real / self.noise - antennas - 2.5 * np.sqrt(antennas), 0))
        )

    def doubtful(self) -> np.ndarray | float:
        """What the fit loses when each path counts by its probability: the part that no other path can take over."""
        tracks = self.tracks
        if (tracks.probability > 0.999).all():
            return 0.0
        gram = self.dictionary.normal_equations(tracks.visibility)[0]
        inverse = solve_gains(gram, np.eye(len(gram)))
        lost = inverse @ (tracks.gain * (1 - tracks.probability) / inverse.diagonal())
        return self.dictionary.channel(lost, tracks.visibility)

    def risk(self, noise: float) -> float:
        """Mallows' Cp: the squared error in units of `noise`, but for a constant that all fits of the frame share."""
        return float(np.vdot(self.residual, self.residual).real / noise + 2 * self.tracks.fitted.sum())

    def _use(self, tracks: Tracks) -> None:
        self.tracks, self.dictionary = tracks, self.dictionary.moved(tracks.geometry)

    def _observe(self) -> None:
        if len(tracks := self.tracks):
            tracks.observed = AntennaLmmse(self.dictionary, tracks.gain, self.clutter)(tracks.regions.returned)[2]

    def _unsquint(self) -> None:
        """Take the squint of the present paths out of the frame, so that the rest of the fit need not know of it."""
        tracks, dictionary = self.tracks, self.dictionary
        extra = self._squint.correction(dictionary, dictionary.fields(tracks.gain, tracks.visibility), self.noise)
        if np.ndim(extra) or dictionary.frame is not self.frame:
            self.dictionary = Dictionary(dictionary.responses, self.frame - extra, tracks.geometry)

    def _weigh_gains(self) -> None:
        tracks = self.tracks
        gram, correlation = self.dictionary.normal_equations(tracks.visibility)
        ridge = self.clutter / (np.maximum(tracks.gains.power, abs(tracks.gain) ** 2) + 1e-30)
        inverse = np.linalg.inv(gram + np.diag(ridge + 1e-9 * gram.diagonal().real))
        # Undoing each path's own shrinkage leaves the extrinsic estimate.
        kept = np.maximum(np.vecdot(inverse, gram).real, 1e-12)
        tracks.seen_gain = inverse @ correlation / kept
        tracks.seen_gain_variance = self.clutter * inverse.diagonal().real / kept
