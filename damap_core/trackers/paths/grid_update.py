"""Grid update module (section IV-D): move each grid point towards its scatterer."""

from functools import lru_cache

import numpy as np

from damap_core.model.array import DELAY, INVERSE_RANGE
from damap_core.model.dictionary import Dictionary, loose_ridge, misfit, solve_gains, summed

_LARGE_COS = 0.2
_LARGE_INVERSE_RANGE = 0.1
_LARGE_TURN = 1.0
"""Large moves, in a direction cosine, in 1/m and in radians. With one delay cell, they hold back what the frame says
nothing about."""
_STEP_LENGTHS = (1, 0.4, 0.1)
_ROUNDING = 0.1
"""A step that loses less than this many noise variances is still taken."""
_ARMIJO = 0.1
_HALVINGS = 8


class Linearised:
    """The model's Jacobian J as Re JᴴJ and Re Jᴴ(y − Fx), path after path: by its geometry, then Re x and Im x."""

    def __init__(self, dictionary: Dictionary, gain: np.ndarray, visibility: np.ndarray) -> None:
        count, width = dictionary.geometry.shape
        # Each column of J is an outer product of a band vector and an array vector.
        columns = dictionary.steering * visibility
        arrays = (columns[:, None] * dictionary.slopes()).reshape(count * width, -1)
        which_array, which_band = _layout(count, width)
        factor = (gain[:, None] * ([1j] * width + [0, 0]) + ([0] * width + [1, 1j])).ravel()

        band_gram, projected = dictionary.with_slopes
        weighted = dictionary.seen.weighting.along_array(arrays)
        arrays_h = arrays.conj()
        residual = projected - summed(band_gram[..., :count] @ (gain[:, None] * weighted[:, DELAY::width]))
        array_gram = (arrays_h @ weighted.mT)[:, which_array][..., which_array]
        gram = summed(array_gram * band_gram[:, which_band][..., which_band])
        self.curvature = (factor.conj()[:, None] * gram * factor).real
        self.gradient = (factor.conj() * (arrays_h @ residual.T)[which_array, which_band]).real


@lru_cache(maxsize=128)
def _layout(count: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """The array vector and the band vector of each parameter. The gain shares the delay's plain array vector."""
    path = np.arange(count)[:, None]
    column = np.r_[:width, DELAY, DELAY]
    return (path * width + column).ravel(), (path + count * (np.arange(width + 2) == DELAY)).ravel()


def newton_step(curvature: np.ndarray, gradient: np.ndarray, geometry: np.ndarray) -> np.ndarray:
    """Solve curvature·step = gradient for the geometry, stopping 1/r at the far field rather than beyond it."""
    each = geometry.shape[1] + 2
    scale = 1 / np.sqrt(curvature.diagonal() + 1e-100)
    matrix = curvature * np.outer(scale, scale)
    right = gradient * scale
    matrix.flat[:: len(matrix) + 1] += 1e-9
    step = np.linalg.solve(matrix, right) * scale
    beyond = np.flatnonzero(step[INVERSE_RANGE::each] < -geometry[:, INVERSE_RANGE])
    if beyond.size:
        pinned = beyond * each + INVERSE_RANGE
        matrix[pinned, pinned] += 1e9
        right[pinned] -= 1e9 * geometry[beyond, INVERSE_RANGE] / scale[pinned]
        step = np.linalg.solve(matrix, right) * scale
    return step.reshape(-1, each)[:, :-2]


def gauss_newton(
    dictionary: Dictionary,
    gain: np.ndarray,
    visibility: np.ndarray,
    noise_variance: float,
    ridge: np.ndarray | None = None,
) -> tuple[Dictionary, np.ndarray, float]:
    """One damped step on all geometries and gains at once, which a partial VR couples.

    `ridge` is the gains' prior. Returns the moved dictionary, its gains, and how far the penalised misfit fell.
    """
    if not len(gain):
        return dictionary, gain, 0.0
    array = dictionary.array
    energy = dictionary.seen.energy
    linear = Linearised(dictionary, gain, visibility)
    ridge = loose_ridge(gain, noise_variance) if ridge is None else ridge
    large = array.per_column(_LARGE_COS, _LARGE_INVERSE_RANGE, array.delay_cell_s, _LARGE_TURN)
    damping = np.empty((len(gain), dictionary.geometry.shape[1] + 2))
    damping[:, :-2] = noise_variance / large**2
    damping[:, -2:] = ridge[:, None]
    step = newton_step(linear.curvature + np.diag(damping.ravel()), linear.gradient, dictionary.geometry)
    before = misfit(energy, *dictionary.normal_equations(visibility), gain) + ridge @ abs(gain) ** 2
    for length in _STEP_LENGTHS:
        moved = dictionary.moved(array.confined(dictionary.geometry + length * step))
        gram, correlation = moved.normal_equations(visibility)
        refitted = solve_gains(gram, correlation, ridge)
        fall = before - misfit(energy, gram, correlation, refitted) - ridge @ abs(refitted) ** 2
        if fall > -_ROUNDING * noise_variance:
            return moved, refitted, max(fall, 0.0)
    return dictionary, gain, 0.0


def gradient_ascent(
    dictionary: Dictionary, gain: np.ndarray, visibility: np.ndarray
) -> tuple[Dictionary, np.ndarray, float]:
    """The paper's update: ϑ, then 1/r, then τ, each along its gradient with an Armijo step and the gains fixed."""
    energy = dictionary.seen.energy
    width = dictionary.geometry.shape[1]
    start = best = misfit(energy, *dictionary.normal_equations(visibility), gain)
    for block in range(width if len(gain) else 0):
        linear = Linearised(dictionary, gain, visibility)
        rows = slice(block, None, width + 2)
        gradient = linear.gradient[rows]
        bend = gradient @ linear.curvature[rows, rows] @ gradient
        if bend <= 0:
            continue
        for length in gradient @ gradient / bend * 0.5 ** np.arange(_HALVINGS):
            geometry = dictionary.geometry.copy()
            geometry[:, block] += length * gradient
            moved = dictionary.moved(dictionary.array.confined(geometry))
            left = misfit(energy, *moved.normal_equations(visibility), gain)
            if best - left >= 2 * _ARMIJO * length * gradient @ gradient:
                dictionary = moved
                best = left
                break
    return dictionary, gain, start - best
