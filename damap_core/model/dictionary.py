"""The paper's F(Ξ, U) for a few paths and one frame, without ever forming it.

A column of F is the outer product d(τ)·(a ⊙ u)ᵀ, so every Gram matrix is an elementwise product of two small ones,
and every correlation starts from d(τ)ᴴY.
"""

import numpy as np

from damap_core.model.responses import Responses

COS, INVERSE_RANGE, DELAY = range(3)
"""The columns of a geometry, (paths, 3): ϑ, 1/r in 1/m, and τ in s."""


class Dictionary:
    """The responses of the grid points `geometry`, and their correlations with `frame`."""

    def __init__(self, responses: Responses, frame: np.ndarray, geometry: np.ndarray) -> None:
        self.responses, self.frame, self.geometry = responses, frame, geometry
        self.band = responses.delay(geometry[:, DELAY])
        """(paths, subcarriers)"""
        self.array = responses.array(geometry[:, COS], geometry[:, INVERSE_RANGE])
        """(paths, antennas)"""
        conjugate = self.band.conj()
        self.projected = conjugate @ frame
        """d(τ)ᴴY, (paths, antennas)"""
        self.band_gram = conjugate @ self.band.T

    def moved(self, geometry: np.ndarray) -> "Dictionary":
        """The same frame against other grid points."""
        return Dictionary(self.responses, self.frame, geometry)

    def normal_equations(self, visibility: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """FᴴF and Fᴴy."""
        columns = self.array * visibility
        return self.band_gram * (columns.conj() @ columns.T), np.vecdot(columns, self.projected)

    def fields(self, gain: np.ndarray, visibility: np.ndarray) -> np.ndarray:
        """x·(a ⊙ u): each path along the array, (paths, antennas)."""
        return gain[:, None] * self.array * visibility

    def channel(self, gain: np.ndarray, visibility: np.ndarray) -> np.ndarray:
        """F·x, as (subcarriers, antennas)."""
        return self.band.T @ self.fields(gain, visibility)

    def own_rows(self, gain: np.ndarray, visibility: np.ndarray) -> np.ndarray:
        """What each path's delay hears once the other paths are taken out, (paths, antennas), at the path's scale."""
        fields = self.fields(gain, visibility)
        return fields + (self.projected - self.band_gram @ fields) / len(self.frame)


def misfit(energy: float, gram: np.ndarray, correlation: np.ndarray, gain: np.ndarray) -> float:
    """‖y − Fx‖² from ‖y‖², FᴴF and Fᴴy."""
    return max(energy + np.vdot(gain, gram @ gain - 2 * correlation).real, 0.0)


def solve_gains(gram: np.ndarray, correlation: np.ndarray, ridge: np.ndarray | float = 0.0) -> np.ndarray:
    """(FᴴF + diag(ridge))⁻¹Fᴴy, kept finite for columns that coincide or vanish."""
    loaded = gram.copy()
    loaded.flat[:: len(gram) + 1] += ridge + 1e-10 * gram.diagonal().real + 1e-30
    return np.linalg.solve(loaded, correlation)
