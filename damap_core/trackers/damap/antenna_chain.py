"""Forward-backward inference on the two-state Markov chain along the array."""

import numpy as np
from scipy.linalg.lapack import dpttrf

SUREST = 1e-5
"""Transition probabilities stay this far from 0 and 1, so that evidence can always overrule them."""
_LARGEST_FIELD = 60.0


def chain_log_odds(evidence: np.ndarray, p01: np.ndarray | float, p10: np.ndarray | float) -> np.ndarray:
    """What the chain and all other antennas say about each antenna, as log-odds of being visible.

    `evidence` is each antenna's own log-likelihood ratio, (paths, antennas): add it to get the posterior.
    The transition probabilities are scalars or (paths, 1).

    Written with one symmetric coupling q and odds l per antenna, the forward pass is the continued fraction
    d[m] = 1 + l[m] − l[m](1 − q²)/d[m − 1]. Those are the pivots of a tridiagonal matrix, so one LAPACK
    factorisation runs every chain in both directions, with no loop here and no underflow.
    """
    paths, antennas = evidence.shape
    p01, p10 = np.clip(p01, SUREST, 1 - SUREST), np.clip(p10, SUREST, 1 - SUREST)
    log_coupling = 0.5 * np.log(p01 * p10 / ((1 - p01) * (1 - p10)))
    inner = np.log((1 - p10) / (1 - p01))
    at_end = np.log(p01 / (1 - p10)) - log_coupling
    prior = np.zeros(evidence.shape) + inner
    prior[:, :1] += at_end
    prior[:, -1:] += at_end
    if not paths:
        return prior
    # A chain that prefers to alternate is an ordinary one with every other state renamed.
    sign = np.where((log_coupling > 0) & (np.arange(antennas) % 2 == 1), -1.0, 1.0) if np.any(log_coupling > 0) else 1.0
    coupling = np.exp(-abs(log_coupling))

    odds = np.empty((2, paths, antennas))
    np.exp(np.clip(sign * (evidence + prior), -_LARGEST_FIELD, _LARGEST_FIELD), out=odds[0])
    odds[1] = odds[0, :, ::-1]
    diagonal, beside = 1 + odds, np.sqrt(odds * (1 - coupling**2))
    diagonal[..., :1] = 1 + coupling * odds[..., :1]
    beside[..., 0] = 0
    pivots = dpttrf(diagonal.ravel(), beside.ravel()[1:], overwrite_d=True, overwrite_e=True)[0].reshape(odds.shape)

    incoming = np.ones(odds.shape)
    incoming[..., 1:] = (np.maximum(pivots[..., :-1] - 1, 0) + coupling**2) / (coupling * pivots[..., :-1])
    return prior + sign * np.log(incoming[0] * incoming[1, :, ::-1])
