"""A second forecast, which needs no paths: one linear predictor over the last estimates.

It covers what the paths' own Doppler cannot, such as diffuse power and the beat of two paths taken for one.
"""

from typing import NamedTuple

import numpy as np

_MOST_FRAMES = 28
_ORDER = 12
_MOST_STORED = 2**24
"""Samples, so that very large frames keep fewer of them."""
_FEWEST_FRAMES = 4
_SAME_GAP = 0.02
"""Frames count as evenly spaced while their gaps differ by less than this share."""
_LOADING = 1e-6
_MEMORY = 0.7


class Past(NamedTuple):
    estimates: tuple[np.ndarray, ...] = ()
    """Evenly spaced in time, the newest last."""
    gap_s: float = 0.0
    paths_error: float = 1.0
    """The share of recent estimates that the paths' forecast missed."""

    def extended(self, estimate: np.ndarray, elapsed_s: float, foreseen: np.ndarray) -> "Past":
        """With one more estimate, of which the paths had `foreseen` this."""
        even = abs(elapsed_s - self.gap_s) <= _SAME_GAP * self.gap_s
        kept = self.estimates[-min(_MOST_FRAMES - 1, max(_MOST_STORED // estimate.size, 1)) if even else -1 :]
        missed = estimate - foreseen
        error = min(np.vdot(missed, missed).real / (np.vdot(estimate, estimate).real + 1e-300), 2)
        pooled = self.paths_error**_MEMORY * (error + 1e-12) ** (1 - _MEMORY)
        return Past((*kept, estimate.astype(np.complex64)), elapsed_s, float(pooled))

    def blended(self, of_paths: np.ndarray, ahead_s: float) -> np.ndarray:
        """The paths' forecast and the linear one, each weighed by how well it foresaw the last frames."""
        if len(self.estimates) < _FEWEST_FRAMES or not self.gap_s:
            return of_paths
        frames = np.array(self.estimates, complex).reshape(len(self.estimates), -1)
        gram = frames.conj() @ frames.T
        order = min(_ORDER, len(frames) // 2)
        held_out = np.r_[-_predictor(gram[:-1, :-1], order), 1]
        error = np.vdot(held_out, gram[-order - 1 :, -order - 1 :] @ held_out).real / (gram[-1, -1].real + 1e-300)
        advance = np.vstack([np.eye(order)[1:], _predictor(gram, order)])
        turns, modes = np.linalg.eig(advance)
        turns = turns / np.maximum(abs(turns), 1)  # no path grows without bound
        weights = (modes[-1] * (turns + 1e-30) ** (ahead_s / self.gap_s)) @ np.linalg.pinv(modes)
        # Its error compounds with each step, and that of a steady Doppler turn much less.
        share = self.paths_error / (self.paths_error + max(error, 0) * max(ahead_s / self.gap_s, 1))
        return of_paths + share * ((weights @ frames[-order:]).reshape(of_paths.shape) - of_paths)


def _predictor(gram: np.ndarray, order: int) -> np.ndarray:
    """The weights by which `order` frames best predict the next, from the frames' Gram matrix."""
    pooled = np.sum([gram[t - order : t + 1, t - order : t + 1] for t in range(order, len(gram))], axis=0)
    loading = (_LOADING * pooled[-1, -1].real + 1e-300) * np.eye(order)
    return np.linalg.solve(pooled[:-1, :-1] + loading, pooled[:-1, -1])
