"""Forward-backward inference on the two-state Markov chain along the array, or along a panel's two sides."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg.lapack import dpttrf

_SUREST = 1e-5
"""Probabilities stay this far from 0 and 1, so that evidence can always overrule them."""
_LARGEST_FIELD = 60.0
_SWEEPS = 2
_SHARE = 0.5
"""Rows and columns take turns so often. Each counts by this share, since evidence returns to itself around loops."""

Chain = tuple[np.ndarray | float, np.ndarray | float, np.ndarray | None]
"""p01, p10 and `first` of `chain_log_odds`."""


def patch_log_odds(
    evidence: np.ndarray, sides: tuple[int, ...], chains: Sequence[Chain], marginal: np.ndarray | float
) -> np.ndarray:
    """`chain_log_odds` for sites in the shape `sides`, with a chain along each side. A line has one, and is exact.

    Each chain's arrays run over `as_lines`. `marginal` is the log-odds that any chain alone expects of a site.
    """
    if len(sides) == 1:
        return chain_log_odds(evidence, *chains[0])
    said = np.zeros((2, *evidence.shape))
    for _ in range(_SWEEPS):
        incoming = evidence + _SHARE * said[::-1]
        for axis in (0, 1):
            lines = chain_log_odds(as_lines(incoming[axis], sides, axis), *chains[axis])
            said[axis] = lines.reshape(len(evidence), sides[1 - axis], -1).swapaxes(1, 2 - axis).reshape(evidence.shape)
        said -= marginal
    return marginal + said.sum(axis=0)


def as_lines(values: np.ndarray, sides: tuple[int, ...], axis: int) -> np.ndarray:
    """(paths, sites) as the lines along one side, (paths · lines, sites of a line)."""
    return values.reshape(len(values), *sides).swapaxes(axis + 1, -1).reshape(-1, sides[axis])


def chain_log_odds(
    evidence: np.ndarray, p01: np.ndarray | float, p10: np.ndarray | float, first: np.ndarray | None = None
) -> np.ndarray:
    """What the chain and all other antennas say about each antenna, as log-odds of being visible.

    `evidence` is each antenna's own log-likelihood ratio, (paths, antennas): add it to get the posterior.
    The transition probabilities are scalars, or (paths, antennas − 1) with `first`, (paths,), the
    probability that the first antenna is visible.

    Written with one symmetric coupling q and odds l per antenna, the forward pass is the continued fraction
    d[m] = 1 + l[m] − l[m](1 − q²)/d[m − 1]. Those are the pivots of a tridiagonal matrix, so one LAPACK
    factorisation runs every chain in both directions, with no loop here and no underflow.
    """
    paths, antennas = evidence.shape
    p01, p10 = (np.minimum(np.maximum(p, _SUREST), 1 - _SUREST) for p in (p01, p10))
    rise = np.log(p01 / (1 - p01))
    fall = np.log(p10 / (1 - p10))
    log_coupling = (rise + fall) / 2
    prior = np.zeros(evidence.shape)
    prior[:, 0] = np.log(p01 / p10 if first is None else (first + _SUREST) / (1 - first + _SUREST))
    prior[:, :-1] += np.log(p10 / (1 - p01)) - log_coupling
    prior[:, 1:] += rise - log_coupling
    if not paths or antennas == 1:
        return prior
    sign: np.ndarray | float = 1.0
    if (log_coupling > 0).any():
        # Where the chain prefers to alternate, renaming the states from there on makes it an ordinary one.
        sign = np.ones(evidence.shape)
        sign[:, 1:] = np.where(log_coupling > 0, -1, 1)
        sign = sign.cumprod(axis=1)

    odds = np.empty((2, paths, antennas))
    coupling = np.ones((2, paths, antennas + 1))
    np.exp(np.clip(sign * (evidence + prior), -_LARGEST_FIELD, _LARGEST_FIELD), out=odds[0])
    coupling[0, :, 1:-1] = np.exp(-abs(log_coupling))
    odds[1] = odds[0, :, ::-1]
    coupling[1] = coupling[0, :, ::-1]
    behind = coupling[..., :-1]
    odds *= coupling[..., 1:] / behind
    pivots = dpttrf((1 + odds).ravel(), np.sqrt(odds * (1 - behind**2)).ravel()[1:])[0].reshape(odds.shape)[..., :-1]

    incoming = np.ones(odds.shape)
    between = behind[..., 1:]
    incoming[..., 1:] = (np.maximum(pivots - 1, 0) + between**2) / (between * pivots)
    return prior + sign * np.log(incoming[0] * incoming[1, :, ::-1])
