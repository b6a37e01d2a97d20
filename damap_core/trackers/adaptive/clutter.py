"""Diffuse power in the paths' likelihood. It is white along the array, and has a level at each path's delay.

Paths are fitted against noise and diffuse power together, which is called clutter. So a path in a crowd is less sure
of its place, and waves that have not been found yet are not taken for its ripple.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import fft

from damap_core.model.array import DELAY
from damap_core.model.dictionary import Dictionary
from damap_core.model.observation import Observation
from damap_core.model.weighting import Weighting
from damap_core.trackers.adaptive.state import Tracks

_LEAST_FREE = 0.3
"""Other paths are never believed to have taken more than the rest of a delay's quadrature."""
_EVEN = 2.0
"""Levels within this factor of each other are not worth weighing apart."""


@dataclass(frozen=True, eq=False)
class _Cluttered(Weighting):
    """With clutter that is independent from one delay cell to the next (Whittle's likelihood)."""

    levels: np.ndarray = field(kw_only=True)

    def along_band(self, bands: np.ndarray) -> np.ndarray:
        root = 1 if self.band is None else np.sqrt(self.band)
        return root * fft.fft(fft.ifft(root * bands) / self.levels)


def clutter_levels(dictionary: Dictionary, tracks: Tracks, residual: Observation, noise: float) -> np.ndarray:
    """At each path's delay, in noise variances. Ripple is in phase with its path, so only the quadrature counts."""
    snapshots = residual.samples / residual.weighting.rank
    carriers = dictionary.steering * np.exp(1j * np.angle(tracks.gain))[:, None]
    quadrature = (dictionary.band.conj() @ residual.matched * carriers.conj()).imag
    taken_by_others = (dictionary.company(tracks.fitted) - tracks.fitted) / snapshots
    free = np.maximum(1 - taken_by_others, _LEAST_FREE)
    level = 2 * np.vecdot(quadrature, quadrature) / (residual.depth * dictionary.array.antennas * noise * free)
    chance = np.sqrt(2 / (snapshots * free))
    return np.maximum(level - chance, 1)


def against_clutter(dictionary: Dictionary, clutter: np.ndarray) -> Dictionary:
    """`dictionary` with each delay weighed by the inverse of its clutter, given that at the paths' delays."""
    weighting = dictionary.seen.weighting
    separable = weighting.term is None and (weighting.band is None or weighting.band.ndim == 1)
    if not (separable and len(clutter)) or clutter.max() < _EVEN * clutter.min():
        return dictionary
    # A delay without a path takes the level of the paths nearest to it. To trust it more would amplify their sidelobes.
    cells = dictionary.array.subcarriers
    turns = np.arange(cells) / cells - dictionary.geometry[:, DELAY, None] / dictionary.array.delay_period_s
    nearness = 1 / (1 + (cells / np.pi * np.sin(np.pi * turns * weighting.stride) / weighting.stride) ** 2) ** 2
    levels = clutter @ nearness / nearness.sum(axis=0)
    cluttered = _Cluttered(weighting.shape, weighting.band, weighting.array, weighting.slots, levels=levels)
    return dictionary.against(Observation(dictionary.seen.frame, cluttered))
