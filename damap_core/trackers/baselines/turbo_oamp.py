"""Off-grid Turbo-OAMP on the antenna-delay channel, whose support is a Markov chain along rows and columns."""

import numpy as np
from scipy.special import expit, gammainccinv

from damap_core.model.system import lattice_of
from damap_core.trackers.base import Estimate, Tracker
from damap_core.trackers.baselines.delays import Taps, fit_taps, refine_taps, strongest_tap
from damap_core.trackers.noise import SMALLEST_VARIANCE, noise_floor
from damap_core.trackers.paths.antenna_chain import patch_log_odds

_FALSE_ALARMS = 0.01
_ROUNDS = 3
_TOLERANCE = 1.5
"""The delays have settled when a step gains less than this many noise variances per tap."""


class TurboOamp(Tracker):
    """Finds delays that clusters of antennas share. It uses no angle or range, and no memory."""

    def track(self, frame: np.ndarray) -> Estimate:
        subcarriers, antennas = frame.shape
        signals = np.ascontiguousarray(frame.T)[None]
        taps = fit_taps(signals, np.zeros((1, 0)))
        noise = noise_floor(frame)
        smallest = SMALLEST_VARIANCE * float(np.mean(abs(frame) ** 2))
        # Noise at one delay, summed over the antennas, is Gamma distributed.
        threshold = gammainccinv(antennas, _FALSE_ALARMS / (2 * subcarriers))
        for iteration in range(1, self.options.max_iterations + 1):
            count = taps.turns.size
            peak, energy = strongest_tap(taps.residual)
            if growing := count < subcarriers and energy[0] > threshold * noise:
                taps = refine_taps(signals, fit_taps(signals, np.c_[taps.turns, peak]))
            before = taps.misfit[0]
            taps = refine_taps(signals, taps) if taps.turns.size else taps
            if (spare := subcarriers - taps.turns.size) > subcarriers / 2:
                noise = max(min(taps.misfit[0] / (spare * antennas), noise if growing else np.inf), smallest)
            if self._recording:
                self._record(iteration, "turbo", self._denoised(signals, taps, noise))
            if self.options.stop_early and not growing and before - taps.misfit[0] <= _TOLERANCE * count * noise:
                break
        return Estimate(self._denoised(signals, taps, noise), noise, iterations=iteration)

    def _denoised(self, signals: np.ndarray, taps: Taps, noise: float) -> np.ndarray:
        """The channel from the taps' posterior gains. As in OAMP, a message has one variance for all antennas."""
        if not taps.turns.size:
            return np.zeros_like(signals[0].T)
        tones = taps.tones[0]
        (p01, p10) = np.clip((self.priors.array_p01, self.priors.array_p10), 1e-3, 1 - 1e-3)
        lattice = lattice_of(self.system)
        chains = [(p01, p10, None)] * 2
        information = tones.conj() @ tones.T / noise
        matched = tones.conj() @ signals[0].T / noise
        total = np.mean(abs(matched) ** 2, axis=1, keepdims=True) * noise**2
        variance = np.maximum(total - noise, 0.05 * noise)
        mean = np.zeros_like(matched)
        power = variance * (p01 + p10) / max(p01, p10)

        def module_a(mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """LMMSE: how far the posterior mean lies from the prior's, and its covariance."""
            covariance = np.linalg.inv(information + np.diag((1 / variance + 1e-13 / noise)[:, 0]))
            return covariance @ (matched - information @ mean), covariance

        for _ in range(_ROUNDS):
            shift, covariance = module_a(mean, variance)
            learnt = np.clip((covariance * information.T).sum(axis=1, keepdims=True).real, 1e-12, 1)
            seen = mean + shift / learnt
            seen_variance = covariance.diagonal().real[:, None] / learnt
            # Module B: Bernoulli-Gaussian gains on a Markov support, with each tap's power learnt by EM.
            # A site's polarisations share the support, but not the power.
            wiener_gain = power / (power + seen_variance)
            evidence = wiener_gain * abs(seen) ** 2 / seen_variance + np.log(seen_variance / (power + seen_variance))
            evidence = lattice.split(evidence).sum(axis=1)
            visible = lattice.at_ports(
                expit(evidence + patch_log_odds(evidence, lattice.sides, chains, np.log(p01 / p10)))
            )
            gains = visible * wiener_gain * seen
            second = visible * (abs(wiener_gain * seen) ** 2 + wiener_gain * seen_variance)
            energy, count = (
                lattice.split(part).sum(axis=2).repeat(lattice.sites, axis=1) for part in (second, visible)
            )
            power = (energy + 1e-3 * power) / (count + 1e-3)
            spread = np.mean(second - abs(gains) ** 2, axis=1, keepdims=True).clip(
                1e-6 * seen_variance, 0.99 * seen_variance
            )
            variance = 1 / (1 / spread - 1 / seen_variance)
            mean = variance * (gains / spread - seen / seen_variance)
        # Module A has the last word, since only it knows that the errors of close taps cancel.
        return tones.T @ (mean + module_a(mean, variance)[0])
