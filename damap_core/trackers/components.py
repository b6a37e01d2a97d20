"""Frames split into components across the band, which tells noise from channel with no model of paths.

The components are the eigenvectors of the covariance over subcarriers, with antennas and frames as snapshots.
A channel takes a few, in which neighbouring antennas or successive frames resemble each other. White noise takes
all the rest, at one level.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from damap_core.trackers.noise import noise_bulk

NOISELESS = 1e-6
"""Below this share of the power, what is left is rounding."""
_LAGS = 4
_WHITE_CHANCES = 3.0
_WHITE_MARGIN = 0.002
"""Noise is alike between neighbours by no more than so many times what chance gives, plus the margin."""
_PERSISTENT = 0.3
"""A component of which this share recurs in the next frame is no noise."""
_COLOUR_STEP = 2.0
_FEWEST_NOISY = 3
_COLOURED_SHARE = 1 / 6
"""So few components say nothing about noise. Without a cliff below them, coloured ones must be this share of all."""
_CLIFF = 1e4
"""A drop by this factor from one component to the next means that the rest are empty."""
_OFF_TONE = 0.02
"""Delays stay the same tones when the band is shifted by a subcarrier. More than this share outside is no delay."""
_IN_BINS = 0.999
_SCRAMBLED_CHANCES = 4.0
_SCRAMBLED_MARGIN = 0.02
_BEAM_MARGIN = 5.0
"""Random phases give no beam with more than ln(antennas) plus this many times the mean power."""
_STEADY = 1.3
_LONG_ARRAY = 48
"""The fourth moment of one wave's amplitude stays under this. So many antennas tell waves from chance without it."""
_STRONG = 4.0
_STRONGEST = 3
"""Whether the array is calibrated is judged on so many components of at least this multiple of the noise."""


@dataclass(frozen=True, eq=False)
class Components:
    """Of frames (frames, subcarriers, antennas), the strongest first."""

    frames: np.ndarray
    power: np.ndarray
    """Per snapshot."""
    vectors: np.ndarray
    """(subcarriers, components)"""

    @classmethod
    def of(cls, frames: np.ndarray) -> "Components":
        power, vectors = np.linalg.eigh((frames @ frames.conj().mT).mean(axis=0) / frames.shape[2])
        return cls(frames, np.maximum(power[::-1], 1e-15 * power[-1] + 1e-300), vectors[:, ::-1])

    @cached_property
    def spikes(self) -> int:
        """How many stand out of the weakest ones."""
        snapshots = len(self.frames) * self.frames.shape[2]
        return noise_bulk(self.power * snapshots, snapshots)[1]

    @cached_property
    def rank(self) -> int:
        """How many there are above a cliff, or all if there is none."""
        drop = self.power[:-1] / self.power[1:] * (self.power[:-1] > NOISELESS * self.power.mean())
        return int(np.flatnonzero(drop > _CLIFF)[-1]) + 1 if (drop > _CLIFF).any() else len(self.power)

    def along_array(self, which: slice | np.ndarray) -> np.ndarray:
        """(frames, components, antennas), each of unit power."""
        return (self.vectors[:, which] / np.sqrt(self.power[which])).conj().T @ self.frames

    @cached_property
    def _likeness(self) -> tuple[np.ndarray, np.ndarray]:
        """For each spike, the share of it that recurs at the next few antennas, and in the next frame."""
        rows = self.along_array(slice(self.spikes))
        energy = np.vecdot(rows, rows).real + 1e-150
        neighbours = sum(abs(np.vecdot(rows[..., lag:], rows[..., :-lag])) ** 2 for lag in range(1, _LAGS + 1))
        recurring = np.sum(abs(np.vecdot(rows[1:], rows[:-1])) ** 2, axis=0)
        return (
            np.sum(neighbours, axis=0) / _LAGS / np.sum(energy**2, axis=0),
            recurring / (np.sum(energy[1:] * energy[:-1], axis=0) + 1e-300),
        )

    @cached_property
    def coloured(self) -> np.ndarray:
        """The spikes that look like noise, if there are enough to say that the noise is not white."""
        (neighbours, recurring) = self._likeness
        antennas = self.frames.shape[2]
        chance = _WHITE_CHANCES / antennas + _WHITE_MARGIN
        white = (neighbours < chance) & (recurring < max(_PERSISTENT, chance))
        strong = self.power[: self.spikes] > max(_COLOUR_STEP * self.power[self.spikes], NOISELESS * self.power.mean())
        found = np.flatnonzero(white & strong)
        size = len(self.power)
        if self.rank == size and (neighbours[:_STRONGEST] < chance + _SCRAMBLED_MARGIN).all():
            return found[:0]  # where the channel itself looks like noise, only a cliff tells them apart
        return (
            found
            if len(found) >= (max(2 * _FEWEST_NOISY, _COLOURED_SHARE * size) if self.rank == size else _FEWEST_NOISY)
            else found[:0]
        )

    @property
    def noisy(self) -> np.ndarray:
        """The components that hold only noise."""
        return self.coloured if len(self.coloured) else np.arange(self.spikes, len(self.power))

    @property
    def noise_variance(self) -> float:
        return float(np.median(self.power[self.noisy]))

    @property
    def noiseless(self) -> bool:
        """Whether no noise can be seen, because there is none or because the channel fills every component."""
        return self.noise_variance < NOISELESS * self.power.mean() or len(self.noisy) < _FEWEST_NOISY

    def windowed(self, position: np.ndarray) -> bool:
        """Whether the components above the cliff are exactly some of the band's delay bins."""
        size = position[-1] - position[0] + 1
        padded = np.zeros((size, self.rank), complex)
        padded[position - position[0]] = self.vectors[:, : self.rank]
        inside = np.sum(abs(np.fft.ifft(padded, axis=0, norm="ortho")) ** 2, axis=1) * size / len(position)
        return _FEWEST_NOISY < self.rank < len(self.power) and np.sum(inside > _IN_BINS) >= self.rank

    def filtered(self, position: np.ndarray) -> bool:
        """Whether something other than delays has shaped the band at these subcarriers: a filter, or interpolation."""
        if len(self.coloured) or self.windowed(position):
            return True
        pairs = np.flatnonzero(np.diff(position) == np.diff(position).min())
        if self.rank >= len(pairs) - 1:
            return False
        basis = np.linalg.qr(self.vectors[pairs, : self.rank])[0]
        shifted = self.vectors[pairs + 1, : self.rank]
        return bool(1 - np.sum(abs(basis.conj().T @ shifted) ** 2) / np.sum(abs(shifted) ** 2) > _OFF_TONE)

    def antenna_levels(self) -> np.ndarray:
        """The noise at each antenna, over the mean."""
        return np.mean(abs(self.along_array(self.noisy)) ** 2, axis=(0, 1))

    def subcarrier_levels(self, position: np.ndarray) -> np.ndarray:
        """The noise at each subcarrier, and the usual one: what no other subcarrier predicts of it."""
        unpredicted = 1 / (abs(self.vectors) ** 2 @ (1 / self.power))
        # The channel adds to that, most of all if its delays are close together: in the limit they are polynomials.
        rank = min(self.spikes - len(self.coloured), len(position) - 2)
        x = 2 * (position - position[0]) / (position[-1] - position[0]) - 1
        leverage = np.sum(np.linalg.qr(np.polynomial.chebyshev.chebvander(x, rank))[0] ** 2, axis=1)
        return np.stack([unpredicted * (1 - leverage), unpredicted])

    def noise_recurring(self) -> float:
        """The share of one frame's noise that is in the next, beyond chance."""
        rows = self.along_array(self.noisy).reshape(len(self.frames), -1)
        energy = np.vecdot(rows, rows).real + 1e-150
        shares = abs(np.vecdot(rows[1:], rows[:-1])) ** 2 / (energy[1:] * energy[:-1])
        return float(shares.mean() - _WHITE_CHANCES**2 / rows.shape[1]) if len(shares) else 0.0

    def scrambled(self) -> float | None:
        """How alike neighbouring antennas are, if the strong components are no waves."""
        neighbours = self._likeness[0]
        antennas = self.frames.shape[2]
        strong = np.flatnonzero(self.power[: self.spikes] > _STRONG * self.noise_variance)[:_STRONGEST]
        if not len(strong):
            return None
        weight = self.power[strong] / self.power[strong].sum()
        alike = float(weight @ neighbours[strong])
        if alike > _SCRAMBLED_CHANCES / antennas + _SCRAMBLED_MARGIN:
            return None
        # Many waves make neighbours unlike too. They show as beams, or on a short array as fading along it.
        row = self.along_array(slice(1))[:, 0]
        power = np.mean(abs(row) ** 2, axis=1) + 1e-300
        beam = np.mean(np.max(abs(np.fft.fft(row, 2 * antennas)) ** 2, axis=1) / power) / antennas
        fading = np.mean(np.mean(abs(row) ** 4, axis=1) / power**2) > _STEADY
        return None if beam > np.log(antennas) + _BEAM_MARGIN or (fading and antennas < _LONG_ARRAY) else alike
