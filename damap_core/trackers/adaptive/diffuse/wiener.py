"""Wiener filters along the array, in several bases, for rows in unit noise.

Each coefficient's power is predicted from every sample but its own. That makes a filter's risk estimable without
the truth (SURE).
"""

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.optimize import nnls

from damap_core.model.lattice import Lattice

_SUBARRAY = 2.5
"""Sub-arrays have up to this multiple of √antennas, over which a near wave is still plane."""
_MOST_SHAPES = 40
_LOUD_ROW = 1.3
"""A row with this multiple of the noise's power is worth remembering as a shape."""
_LEAST_STRENGTH = 0.02
_NEAR = 3
_POOLED = 7
_WIDE = 13
"""The beams around a coefficient that predict its power."""
_LEARNING_COST = 2.0
"""The divergence that fitting a filter's own few weights adds."""


def filters(rows: np.ndarray, weights: np.ndarray, lattice: Lattice) -> tuple[np.ndarray, np.ndarray]:
    """The newest of `rows` filtered in each basis, (bases, components, antennas), and each filter's divergence."""
    # Beams of the whole array, then of sub-arrays twice over, so that neither one's seams show.
    whole = np.array(lattice[1:])
    blocks = np.array([max(n for n in range(1, int(_SUBARRAY * side**0.5) + 1) if side % n == 0) for side in whole])
    layouts = ((whole, 0 * whole), (blocks, 0 * whole), (blocks, blocks // 2))
    beams = np.array([_blockwise(rows, lattice, *layout) for layout in layouts])
    gain = _wiener_gain(beams, weights)
    filtered = [
        _blockwise(kept, lattice, *layout, True) for kept, layout in zip(gain * beams[:, 0], layouts, strict=True)
    ]
    divergence = list(gain.sum(axis=(1, 2)))
    if len(shapes := _earlier_shapes(rows, weights)):
        # Earlier frames chose these shapes, so their own power in them is no guide.
        along = rows[0] @ shapes.conj().T
        gain = _wiener_gain(along[None, None], weights)[0]
        filtered.append((gain * along) @ shapes)
        divergence.append(gain.sum())
    else:
        filtered.append(0 * rows[0])
        divergence.append(0)
    return np.array(filtered), np.array(divergence) + _LEARNING_COST


def _blockwise(
    values: np.ndarray, lattice: Lattice, block: np.ndarray, shift: np.ndarray, inverse: bool = False
) -> np.ndarray:
    """The DFT of each sub-array of the shape `block`, after rolling the array by `shift`, or the way back."""
    panels = values.reshape(-1, *lattice[1:])
    panels = np.roll(panels, tuple(shift), (1, 2)) if shift.any() and not inverse else panels
    blocks = panels.reshape(len(panels), -1, block[0], lattice.columns // block[1], block[1])
    axes = (2, 4) if block[0] > 1 else (4,)
    panels = (fft.ifftn if inverse else fft.fftn)(blocks, axes=axes, norm="ortho").reshape(panels.shape)
    return (np.roll(panels, tuple(-shift), (1, 2)) if shift.any() and inverse else panels).reshape(values.shape)


def _earlier_shapes(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Orthonormal shapes along the array that stood out of the noise before: what an uncalibrated array repeats."""
    antennas = rows.shape[2]
    past = rows[1:].reshape(-1, antennas)
    excess = (np.vecdot(past, past).real - _LOUD_ROW * antennas) * np.repeat(weights[1:], rows.shape[1])
    past = past[np.argsort(-excess)[: min(_MOST_SHAPES, antennas, np.sum(excess > 0))]].astype(complex)
    values, vectors = np.linalg.eigh(past @ past.conj().T)
    kept = values > 1e-9 * values.max(initial=0)
    return ((vectors[:, kept] / np.sqrt(values[kept])).conj().T @ past)[::-1]


def _wiener_gain(coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Gains for the newest frame of `coefficients`, (bases, frames, components, size), in unit noise.

    A coefficient's power is a blend of its row's, its neighbours', its own past and the other components',
    by weights fitted to this frame.
    """
    excess = coefficients.real**2 + coefficients.imag**2 - 1
    now = excess[:, 0].astype(float)
    size = excess.shape[3]
    past = weights[1 : excess.shape[1]]
    earlier = np.einsum("f,bfcs->bcs", (past / (past.sum() or 1)).astype(excess.real.dtype), excess[:, 1:])
    level = (now.sum(axis=2, keepdims=True) - now) / max(size - 1, 1)
    strength = np.maximum((now + earlier).mean(axis=2, keepdims=True), _LEAST_STRENGTH)
    share = strength / (1 + strength) ** 2
    spread = strength / (share * strength).sum(axis=1, keepdims=True)
    pooled_now, pooled_before = ((share * power).sum(axis=1, keepdims=True) for power in (now, earlier))
    others = spread * (pooled_now + pooled_before - share * now)
    features = [
        level,
        earlier,
        _around(earlier, _NEAR),
        others,
        _around(now, _NEAR),
        _around(now, _WIDE),
        spread * _around(pooled_now, _POOLED),
    ]
    stack = np.stack(features, axis=1).reshape(len(now), len(features), -1)
    power = np.maximum(level, 0).reshape(len(now), 1, -1)
    target = now.reshape(len(now), -1, 1)
    scaled = stack / (1 + power) ** 2
    blend = [least_squares(gram, match[:, 0]) for gram, match in zip(scaled @ stack.mT, scaled @ target, strict=True)]
    power = np.maximum(np.array(blend)[:, None] @ stack, 0)
    return (power / (1 + power)).reshape(now.shape)


def _around(values: np.ndarray, width: int) -> np.ndarray:
    """The mean of each value's neighbours, without the value itself."""
    if values.shape[-1] <= width:
        return values * 0
    return (uniform_filter1d(values, width, mode="wrap") * width - values) / (width - 1)


def least_squares(gram: np.ndarray, correlation: np.ndarray) -> np.ndarray:
    """The weights ≥ 0 that minimise wᵀ·gram·w − 2wᵀ·correlation."""
    scale = np.sqrt(gram.diagonal().astype(float)) + 1e-15
    factor = np.linalg.cholesky(gram / np.outer(scale, scale) + 1e-3 * np.eye(len(gram)))
    return nnls(factor.T, np.linalg.solve(factor, correlation / scale), maxiter=200)[0] / scale
