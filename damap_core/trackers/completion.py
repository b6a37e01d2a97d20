"""The best plain frame that can be made of an observation, with no model of paths.

What was measured stays. The rest is its Wiener estimate, under a power spectrum over delay and angle that is learnt
from the frame itself by turns.
"""

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.sparse.linalg import LinearOperator, cg

from damap_core.model.lattice import Lattice
from damap_core.model.observation import Observation

_OVERSAMPLING = 2
"""Of the delays, so that the band's two ends need not join up."""
_ROUNDS = 4
_STEPS = 20
_ANGLES_POOLED = 5
_SHARED = 0.1
"""The share of a delay's power that is expected at any angle, since a VR's edges spread it."""
_LEAST_NOISE = 0.01
"""Of the frame's power. With less, the solver does not converge in its steps, and a cleaner frame comes out worse."""
_LEAST_NOISE_MIXED = 0.1
"""The same under a combiner, which conditions the problem worse than gaps do."""


def completed(seen: Observation, noise_variance: float, lattice: Lattice) -> np.ndarray:
    """(subcarriers, antennas)"""
    weighting = seen.weighting
    subcarriers = len(seen.frame)
    if weighting.plain or not seen.energy:
        return weighting.trusted(seen.frame)
    delays = _OVERSAMPLING * subcarriers
    least = _LEAST_NOISE if weighting.slots is None else _LEAST_NOISE_MIXED
    noise = max(noise_variance, least * seen.energy / seen.samples)

    def analysis(frame: np.ndarray) -> np.ndarray:
        return lattice.beams(fft.ifft(frame, delays, axis=0, norm="ortho"))

    def synthesis(spectrum: np.ndarray) -> np.ndarray:
        return lattice.beams(fft.fft(spectrum, axis=0, norm="ortho")[:subcarriers], inverse=True)

    def wiener(deviation: np.ndarray) -> np.ndarray:
        """Conjugate gradients, scaled by the diagonal."""
        scale = deviation / np.sqrt(deviation**2 * weighting.gain / _OVERSAMPLING + noise)
        damping = noise / (deviation**2 * weighting.gain / _OVERSAMPLING + noise)

        def normal(flat: np.ndarray) -> np.ndarray:
            z = flat.reshape(scale.shape)
            return (scale * analysis(weighting.weigh(synthesis(scale * z))) + damping * z).ravel()

        operator = LinearOperator((scale.size, scale.size), normal, dtype=complex)
        return scale * cg(operator, (scale * correlation).ravel(), rtol=1e-4, maxiter=_STEPS)[0].reshape(scale.shape)

    correlation = analysis(seen.matched)
    in_view = weighting.in_view(_OVERSAMPLING)[:, None]
    spectrum = correlation / weighting.gain
    for _ in range(_ROUNDS):
        power = uniform_filter1d(
            abs(spectrum) ** 2, min(_ANGLES_POOLED, lattice.sides[-1] // 4 * 2 + 1), mode="wrap"
        ).clip(0)
        spectrum = wiener(in_view * np.sqrt((1 - _SHARED) * power + _SHARED * power.mean(axis=1, keepdims=True)))
    smooth = synthesis(spectrum)
    return smooth + weighting.trusted(seen.frame - smooth)
