"""Grid update module (section IV-D): move each grid point towards its scatterer."""

from functools import lru_cache

import numpy as np

from damap_core.model.dictionary import INVERSE_RANGE, Dictionary, misfit, solve_gains
from damap_core.trackers.search import confined

PARAMETERS = 5
"""Per path: ϑ, 1/r, τ, Re x, Im x."""
_ARMIJO = 0.1


class Linearised:
    """The model's Jacobian J by every path's parameters, as Re JᴴJ and Re Jᴴ(y − Fx), path after path."""

    def __init__(self, dictionary: Dictionary, gain: np.ndarray, visibility: np.ndarray) -> None:
        responses, (cos, inverse_range, _) = dictionary.responses, dictionary.geometry.T
        count = len(gain)
        # Each column of J is an outer product of one of two band vectors and one of three array vectors.
        columns = dictionary.array * visibility
        by_cos, by_range = responses.array_slopes(cos, inverse_range)
        arrays = np.concatenate([columns, columns * by_cos, columns * by_range])
        bands = np.concatenate([dictionary.band, dictionary.band * responses.delay_slope])
        which_array, which_band = _layout(count)
        factor = (gain[:, None] * [1j, 1j, 1j, 0, 0] + [0, 0, 0, 1, 1j]).ravel()

        conjugate = bands.conj()
        band_gram = conjugate @ bands.T
        projected = np.concatenate([dictionary.projected, conjugate[count:] @ dictionary.frame])
        residual = projected - band_gram[:, :count] @ (gain[:, None] * columns)
        arrays_h = arrays.conj()
        gram = (arrays_h @ arrays.T)[which_array][:, which_array] * band_gram[which_band][:, which_band]
        self.curvature = (factor.conj()[:, None] * gram * factor).real
        self.gradient = (factor.conj() * (arrays_h @ residual.T)[which_array, which_band]).real


@lru_cache(maxsize=128)
def _layout(count: int) -> tuple[np.ndarray, np.ndarray]:
    path = np.arange(count)[:, None]
    return (path + count * np.array([1, 2, 0, 0, 0])).ravel(), (path + count * np.array([0, 0, 1, 0, 0])).ravel()


def newton_step(curvature: np.ndarray, gradient: np.ndarray, geometry: np.ndarray) -> np.ndarray:
    """Solve curvature·step = gradient, as (paths, 5), stopping 1/r at the far field rather than beyond it."""
    scale = 1 / np.sqrt(curvature.diagonal() + 1e-100)
    matrix, right = curvature * np.outer(scale, scale), gradient * scale
    matrix.flat[:: len(matrix) + 1] += 1e-9
    step = np.linalg.solve(matrix, right) * scale
    beyond = np.flatnonzero(step[INVERSE_RANGE::PARAMETERS] < -geometry[:, INVERSE_RANGE])
    if beyond.size:
        pinned = beyond * PARAMETERS + INVERSE_RANGE
        matrix[pinned, pinned] += 1e9
        right[pinned] -= 1e9 * geometry[beyond, INVERSE_RANGE] / scale[pinned]
        step = np.linalg.solve(matrix, right) * scale
    return step.reshape(-1, PARAMETERS)


def plausible_step(dictionary: Dictionary) -> np.ndarray:
    """The size of a large move in ϑ, 1/r and τ. It holds back what the frame says nothing about."""
    return np.array([0.2, 0.1, dictionary.responses.delay_period_s / len(dictionary.frame)])


def gauss_newton(
    dictionary: Dictionary, gain: np.ndarray, visibility: np.ndarray, noise_variance: float
) -> tuple[Dictionary, np.ndarray, float]:
    """One damped step on all geometries and gains at once, which a partial VR couples.

    Returns the moved dictionary, its gains, and how far ‖y − Fx‖² fell.
    """
    if not len(gain):
        return dictionary, gain, 0.0
    linear = Linearised(dictionary, gain, visibility)
    # The gains' prior keeps two near paths from growing huge and cancelling.
    ridge = noise_variance / (4 * abs(gain) ** 2 + noise_variance)
    damping = np.empty((len(gain), PARAMETERS))
    damping[:, :3], damping[:, 3:] = noise_variance / plausible_step(dictionary) ** 2, ridge[:, None]
    step = newton_step(linear.curvature + np.diag(damping.ravel()), linear.gradient, dictionary.geometry)
    ceiling = np.vdot(dictionary.frame, dictionary.frame).real
    before = misfit(ceiling, *dictionary.normal_equations(visibility), gain)
    for length in (1, 0.4, 0.1):
        moved = dictionary.moved(confined(dictionary.geometry + length * step[:, :3], dictionary.responses))
        gram, correlation = moved.normal_equations(visibility)
        refitted = solve_gains(gram, correlation, ridge)
        if (fall := before - misfit(ceiling, gram, correlation, refitted)) > -0.1 * noise_variance:
            return moved, refitted, max(fall, 0.0)
    return dictionary, gain, 0.0


def gradient_ascent(
    dictionary: Dictionary, gain: np.ndarray, visibility: np.ndarray, noise_variance: float
) -> tuple[Dictionary, np.ndarray, float]:
    """The paper's update: ϑ, then 1/r, then τ, each along its gradient with an Armijo step and the gains fixed."""
    ceiling = np.vdot(dictionary.frame, dictionary.frame).real
    start = best = misfit(ceiling, *dictionary.normal_equations(visibility), gain)
    for block in range(3 if len(gain) else 0):
        linear, rows = Linearised(dictionary, gain, visibility), slice(block, None, PARAMETERS)
        gradient = linear.gradient[rows]
        bend = gradient @ linear.curvature[rows, rows] @ gradient
        if bend <= 0:
            continue
        for length in gradient @ gradient / bend * 0.5 ** np.arange(8):
            geometry = dictionary.geometry.copy()
            geometry[:, block] += length * gradient
            moved = dictionary.moved(confined(geometry, dictionary.responses))
            left = misfit(ceiling, *moved.normal_equations(visibility), gain)
            if best - left >= 2 * _ARMIJO * length * gradient @ gradient:
                dictionary, best = moved, left
                break
    return dictionary, gain, start - best
