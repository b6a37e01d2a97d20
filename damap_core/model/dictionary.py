"""The paper's F(Ξ, U) for a few paths and one observation, without ever forming it.

A column of F is the outer product d(τ)·(a ⊙ u)ᵀ, so every Gram matrix is (DᴴPD) ⊙ (AᴴQA), an elementwise product
of two small ones, and every correlation starts from d(τ)ᴴY.
"""

from functools import cached_property

import numpy as np

from damap_core.model.array import DELAY, Array
from damap_core.model.observation import Observation


class Dictionary:
    """The responses of the grid points `geometry`, and their correlations with what was `seen`."""

    def __init__(self, array: Array, seen: Observation, geometry: np.ndarray, like: "Dictionary | None" = None) -> None:
        """If `like` holds all these points already, its responses are used again."""
        self.array = array
        self.seen = seen
        self.geometry = geometry
        self.band: np.ndarray
        """(paths, subcarriers)"""
        self.steering: np.ndarray
        """(paths, antennas)"""
        self.detour_m: np.ndarray
        if like is not None and (rows := like._rows_of(geometry)) is not None:
            self.band = like.band[rows]
            self.detour_m = like.detour_m[rows]
            self.steering = like.steering[rows]
        else:
            self.band = array.delay(geometry[:, DELAY])
            self.detour_m = array.detour_m(geometry)
            self.steering = array.steering(geometry, self.detour_m)
        self.projected = self.band.conj() @ seen.matched
        """d(τ)ᴴY, (paths, antennas)"""
        self.band_gram = seen.weighting.band_gram(self.band)
        """(terms, paths, paths)"""

    def moved(self, geometry: np.ndarray) -> "Dictionary":
        """The same observation against other grid points."""
        return Dictionary(self.array, self.seen, geometry, self)

    def against(self, seen: Observation) -> "Dictionary":
        """The same grid points against another observation."""
        return self if seen is self.seen else Dictionary(self.array, seen, self.geometry, self)

    def _rows_of(self, geometry: np.ndarray) -> list[int] | None:
        known = {point.tobytes(): row for row, point in enumerate(self.geometry)}
        try:
            return [known[point.tobytes()] for point in geometry]
        except KeyError:
            return None

    @cached_property
    def delay_overlap(self) -> np.ndarray:
        """(paths, paths): how alike the paths' delays look, with ones on the diagonal."""
        gram = self.band_gram.sum(axis=0)
        norm = np.sqrt(gram.diagonal().real + 1e-30)
        return gram / np.outer(norm, norm)

    def company(self, counted: np.ndarray | float = 1.0) -> np.ndarray:
        """How many of the `counted` paths lie in each path's delay cell."""
        return np.sum(abs(self.delay_overlap) ** 2 * counted, axis=1)

    def slopes(self) -> np.ndarray:
        return self.array.slopes(self.geometry, self.detour_m)

    def normal_equations(self, visibility: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """FᴴF and Fᴴy."""
        columns = self.steering * visibility
        terms = self.band_gram * (columns.conj() @ self.seen.weighting.along_array(columns).mT)
        return summed(terms), np.vecdot(columns, self.projected)

    def fields(self, gain: np.ndarray, visibility: np.ndarray) -> np.ndarray:
        """x·(a ⊙ u): each path along the array, (paths, antennas)."""
        return gain[:, None] * self.steering * visibility

    def channel(self, gain: np.ndarray, visibility: np.ndarray) -> np.ndarray:
        """F·x, as (subcarriers, antennas)."""
        return self.band.T @ self.fields(gain, visibility)

    def own_rows(self, gain: np.ndarray, visibility: np.ndarray) -> np.ndarray:
        """The frame at each path's delay once the other paths are taken out, (paths, antennas), at the path's scale.

        Its noise is the frame's over `seen.depth`.
        """
        fields = self.fields(gain, visibility)
        explained = summed(self.band_gram @ self.seen.weighting.along_array(fields))
        return fields + (self.projected - explained) / self.seen.depth

    @cached_property
    def with_slopes(self) -> tuple[np.ndarray, np.ndarray]:
        """`band_gram` and `projected` of the delay responses, followed by their products with `delay_slope`."""
        sloped = self.band * self.array.delay_slope
        gram = self.seen.weighting.band_gram(np.concatenate([self.band, sloped]))
        return gram, np.concatenate([self.projected, sloped.conj() @ self.seen.matched])


def summed(terms: np.ndarray) -> np.ndarray:
    """Over the terms of a weighting, of which there is mostly one."""
    return terms[0] if len(terms) == 1 else terms.sum(axis=0)


def misfit(energy: float, gram: np.ndarray, correlation: np.ndarray, gain: np.ndarray) -> float:
    """‖y − Fx‖² from ‖y‖², FᴴF and Fᴴy."""
    return max(energy + np.vdot(gain, gram @ gain - 2 * correlation).real, 0.0)


def solve_gains(gram: np.ndarray, correlation: np.ndarray, ridge: np.ndarray | float = 0.0) -> np.ndarray:
    """(FᴴF + diag(ridge))⁻¹Fᴴy, kept finite for columns that coincide or vanish."""
    loaded = gram.copy()
    loaded.flat[:: len(gram) + 1] += ridge + 1e-10 * gram.diagonal().real + 1e-30
    return np.linalg.solve(loaded, correlation)


def loose_ridge(gain: np.ndarray, noise_variance: float) -> np.ndarray:
    """A prior twice as wide as each gain. It keeps two near paths from growing huge and cancelling."""
    return noise_variance / (4 * abs(gain) ** 2 + noise_variance)
