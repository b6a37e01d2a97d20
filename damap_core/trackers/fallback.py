"""When a frame is itself a better estimate than a method's.

Every method shrinks what it takes for noise. With few subcarriers or few antennas that may be most of the channel.
"""

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.special import betainccinv

from damap_core.model.lattice import Lattice
from damap_core.model.observation import Observation
from damap_core.trackers.noise import floor_of, quiet_directions

_ENOUGH_SIDE = 8
"""With so many subcarriers and antennas, the noise shows in the dimensions that the channel leaves free."""
_FEWEST_SAMPLES = 64
"""With fewer, the sidelobes of one path fill the spectrum."""
_EXACT = 1e-5
"""An estimate that leaves less than this share of the frame's power is the frame already."""
_FALSE_WAVES = 1e-5
"""The chance that random phases pass for a wave, at each of the widths. One such frame spoils a whole run's mean."""
_WIDTHS = (1, 4, 16)
"""In beams or delay cells. A near source, or one that is partly hidden, fills several."""
_FLOOR_SCATTER = 4.0
"""A noise floor may fall short by this share over √samples."""


def why_unfiltered(residual: Observation, seen: Observation, last: np.ndarray | None, lattice: Lattice) -> str | None:
    """Why `seen` should stand in place of the estimate that left `residual`, if so. `last` is the residual before."""
    weighting = seen.weighting
    if min(weighting.shape) >= _ENOUGH_SIDE or weighting.slots is not None or residual.energy <= _EXACT * seen.energy:
        return None
    whitened = weighting.whitened(seen.frame)
    level, rank = quiet_directions(whitened)
    # Two equal singular values below a larger one are noise, whatever the channel is.
    has_bulk = 0 < rank < min(whitened.shape) - 1
    if seen.samples < _FEWEST_SAMPLES or not (has_bulk or _shows_waves(weighting.trusted(seen.frame), lattice)):
        return "the noise cannot be told from the channel in so small a frame, and the input is returned as it is"
    left = residual.energy / seen.samples
    bounds = [floor_of(seen), level * whitened.size / seen.samples]
    if last is not None:  # what recurs is no noise
        recurring = abs(np.vdot(last, residual.matched)) / np.sqrt(residual.energy * seen.of(last).energy + 1e-300)
        bounds.append(left * (1 - recurring))
    # The residual is the noise plus the estimate's error, and the input's error is the noise.
    if left > 2 * min(bounds) * (1 + _FLOOR_SCATTER / np.sqrt(seen.samples)):
        return "the method takes part of the channel for noise in so small a frame, and the input is returned as it is"
    return None


def _shows_waves(frame: np.ndarray, lattice: Lattice) -> bool:
    """Whether the strongest component gathers in delay or angle, along the frame's longer side, beyond chance."""
    over_band, _, over_array = np.linalg.svd(frame, full_matrices=False)
    vector = over_band[None, :, 0] if len(frame) > frame.shape[1] else over_array[0].reshape(-1, *lattice.sides)
    cells = vector[0].size
    axes = range(1, vector.ndim)
    spectrum = fft.fftn(vector, [2 * side for side in vector.shape[1:]], axes)
    power = np.sum(abs(spectrum) ** 2, axis=0).ravel()
    for width in (width for width in _WIDTHS if width < cells):
        share = uniform_filter1d(power, 2 * width - 1, mode="wrap").max() / power.mean() * width / cells
        # Of white noise, the share in a few cells has a beta distribution.
        if share > betainccinv(len(vector) * width, len(vector) * (cells - width), _FALSE_WAVES / len(power)):
            return True
    return False
