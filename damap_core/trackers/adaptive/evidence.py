"""The one score: the log evidence that a frame gives for its paths, in nats.

A path that explains s noise variances with k complex degrees of freedom, each with a prior variance of ρ noise
variances, has the log marginal likelihood s·ρ/(1 + ρ) − k·ln(1 + ρ) against its absence. ρ is set by the frame itself.
"""

import numpy as np

from damap_core.trackers.baselines.pursuit import RIGID_SAMPLES

LEAST_SNR = 5.0
"""The least ρ. A weaker path could not be told from none, and so could never be given up."""
LEAST_LOG_ODDS = -3.0
"""A less likely path is dropped, or never taken up."""
NEWBORN_FREEDOM = 2.0
"""A search has fitted a path's gain, and its place only to within a grid."""


def log_evidence(strength: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """For each path, against the same frame without it."""
    return strength - complexity_penalty(strength, freedom)


def complexity_penalty(strength: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """What a path must explain to be worth its degrees of freedom."""
    rigid = freedom.clip(1, RIGID_SAMPLES)
    snr = np.maximum(strength / rigid - 1, LEAST_SNR)
    # A ripple is only there if its own evidence has paid for it, so it owes no more than the noise that it fits.
    return strength / (1 + snr) + rigid * np.log1p(snr) + np.maximum(freedom - RIGID_SAMPLES, 0)
