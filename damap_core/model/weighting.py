"""How much each part of a frame counts: the L and W of Y = L·H·Wᵀ + white noise.

An error E in the channel costs ‖L·E·Wᵀ‖² = ⟨E, P·E·Qᵀ⟩, with P = LᴴL over subcarriers and Q = WᴴW over antennas.
Guards, combs and coloured noise are choices of P. Dead or noisy antennas and a combiner are choices of Q.
Where subcarriers differ in the antennas that they were measured on, the cost is a sum of such terms.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from damap_core.model.array import EARLY_SHARE
from damap_core.model.grid import delay_rows

_WELL_MEASURED = 0.25
"""An entry with less than this share of the usual weight is better taken from its neighbours."""
_IN_VIEW = 0.2
"""A delay of which P passes less than this share of the best one is not searched."""
_FIRST_ARRIVAL = 0.05
"""The channel starts where its delay profile first reaches this share of its peak."""
_TAIL_DEVIATIONS = 4.0
"""A delay holds power if it exceeds the quietest ones by so many standard deviations of the noise."""


@dataclass(frozen=True, eq=False)
class Weighting:
    """Weights are relative to a usual entry, whose noise is the frame's noise variance. None is the identity."""

    shape: tuple[int, int]
    """(subcarriers, antennas)"""
    band: np.ndarray | None = None
    """P's diagonal, (subcarriers,), or else L itself, (rank, subcarriers)."""
    array: np.ndarray | None = None
    """Each term's Q: its diagonal, (terms, antennas), or else a projector's blocks, (terms, blocks, size, size)."""
    slots: np.ndarray | None = None
    """(antennas,): each antenna's place in the blocks, laid end to end. Other places are padding."""
    term: np.ndarray | None = None
    """(subcarriers,): the term that each belongs to, if there are several. Then P is diagonal."""
    earliest: float = -EARLY_SHARE
    """Where the window of delays starts, as a share of its length. A comb cannot tell it from the next window."""

    @property
    def plain(self) -> bool:
        """Whether every entry was measured, with the same noise."""
        return self.band is None and self.array is None

    def same_as(self, other: "Weighting") -> bool:
        pairs = ((getattr(self, name), getattr(other, name)) for name in ("band", "array", "slots", "term"))
        return all(np.array_equal(np.asarray(own), np.asarray(theirs)) for own, theirs in pairs)

    def weigh(self, frame: np.ndarray) -> np.ndarray:
        """P·frame·Qᵀ, summed over the terms."""
        return self._by_array(self.along_band(frame.T).T, 1)

    def band_gram(self, bands: np.ndarray) -> np.ndarray:
        """bᴴPb for the rows b of `bands`, (terms, rows, rows)."""
        weighted = self.along_band(bands).T[None]
        return bands.conj() @ (weighted if self.term is None else weighted * self._members[..., None])

    def along_array(self, rows: np.ndarray) -> np.ndarray:
        """Q·a for the rows a of `rows`, (terms, rows, antennas)."""
        if self.array is None:
            return rows[None]
        if self.slots is None:
            return rows * self.array[:, None]
        mixed = self.array @ self.in_blocks(rows).transpose(1, 2, 0)
        return self.from_blocks(mixed.transpose(0, 3, 1, 2))

    def in_blocks(self, values: np.ndarray, padding: float = 0.0) -> np.ndarray:
        """(..., antennas) as (..., blocks, size). Without a combiner each antenna is a block."""
        if self.slots is None or self.array is None:
            return values[..., None]
        blocks, size = self.array.shape[1:3]
        padded = np.full((*values.shape[:-1], blocks * size), padding, values.dtype)
        padded[..., self.slots] = values
        return padded.reshape(*values.shape[:-1], blocks, size)

    def from_blocks(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `in_blocks`."""
        if self.slots is None:
            return values[..., 0]
        return values.reshape(*values.shape[:-2], values.shape[-2] * values.shape[-1])[..., self.slots]

    def whitened_bands(self, bands: np.ndarray) -> np.ndarray:
        """L·b for the rows b of `bands`, (rows, rank)."""
        if self.band is None:
            return bands
        return bands @ self.band.T if self.band.ndim == 2 else (bands * np.sqrt(self.band))[:, self.band > 0]

    def whitened(self, frame: np.ndarray) -> np.ndarray:
        """L·frame·√Qᵀ, (rank, antennas): its noise is white where it has any, and its energy is the frame's cost."""
        return self.whitened_bands(self._by_array(frame, 0.5).T).T

    def trusted(self, frame: np.ndarray) -> np.ndarray:
        """The part of `frame` that was measured. Entries that were barely measured fade to zero."""
        return self.unwhitened(self.whitened(frame), _WELL_MEASURED)

    def unwhitened(self, whitened: np.ndarray, least_weight: float = 1e-12) -> np.ndarray:
        """The least frame that `whitened` stands for."""
        if self.band is None:
            frame = whitened
        elif self.band.ndim == 2:
            gram = self.band @ self.band.conj().T
            values, vectors = np.linalg.eigh(gram)
            frame = self.band.conj().T @ (vectors / np.maximum(values, least_weight)) @ (vectors.conj().T @ whitened)
        else:
            frame = np.zeros(self.shape, complex)
            frame[self.band > 0] = whitened
            frame *= (np.sqrt(self.band) / np.maximum(self.band, least_weight))[:, None]
        frame = self._by_array(frame, 0.5)
        if self.array is None or self.slots is not None:
            return frame
        return frame / np.maximum(self.array[0 if self.term is None else self.term], least_weight)

    @cached_property
    def rank(self) -> int:
        """The independent measurements along the band."""
        if self.band is None:
            return self.shape[0]
        return len(self.band) if self.band.ndim == 2 else int(np.count_nonzero(self.band))

    @cached_property
    def samples(self) -> float:
        """The complex numbers that were measured."""
        if self.array is None:
            return self.rank * self.shape[1]
        per_term = (self.array > 0).sum(axis=1) if self.slots is None else self._diagonals.sum(axis=1)
        return float(np.round(self.rank * self._term_shares @ per_term))

    @cached_property
    def noise_map(self) -> np.ndarray:
        """The noise that each entry holds once it is whitened, (subcarriers, antennas), for a diagonal P."""
        diagonals = self._diagonals if self.slots is not None else (self._diagonals > 0).astype(float)
        rows = np.ones(self.shape[0], bool) if self.band is None else self.band > 0
        return rows[:, None] * diagonals[0 if self.term is None else self.term]

    @cached_property
    def antenna_weight(self) -> np.ndarray:
        """(antennas,): each one's weight over the mean one."""
        weight = self._term_shares @ self._diagonals
        return weight / weight.mean()

    @cached_property
    def gain(self) -> float:
        """The share of a path's energy that counts. The noise over this is that of a plain frame as good as this."""
        return 1.0 if self.plain else float(self._delay_gain(1).max())

    @property
    def peak(self) -> float:
        """The largest weight of anything."""
        band = (
            1.0 if self.band is None else self.band.max() if self.band.ndim == 1 else np.linalg.norm(self.band, 2) ** 2
        )
        return float(band * (self.array.max() if self.array is not None and self.slots is None else 1))

    def delay_rows(self, frame: np.ndarray, oversampling: int = 1) -> np.ndarray:
        """The matched filter over delay, (delays, antennas), scaled so that noise keeps its variance.

        Delays that were not measured are zero, and so are the later aliases of a comb.
        """
        rows = delay_rows(self.weigh(frame), oversampling)
        if self.plain:
            return rows
        gain = self._delay_gain(oversampling)
        return rows * (self.in_view(oversampling) / np.sqrt(np.maximum(gain, 1e-12)))[:, None].astype(np.float32)

    def in_view(self, oversampling: int = 1) -> np.ndarray:
        """Which rows of `delay_rows` can be told apart."""
        gain = self._delay_gain(oversampling)
        turns = (np.arange(len(gain)) / len(gain) - self.earliest / self.stride) % 1
        return (gain > _IN_VIEW * gain.max()) & (turns < 1 / self.stride - 1e-9)

    def from_first_arrival(self, frame: np.ndarray) -> "Weighting":
        """With a comb's window starting at the first arrival, if the channel's tail runs up to its usual end.

        Weak power ahead of the first arrival is then the rest of that tail, folded.
        """
        if self.band is None or self.stride == 1 or self.rank < 1 / EARLY_SHARE:
            return self
        pilots = self.weigh(frame)[np.argmax(self.band) % self.stride :: self.stride]
        rows = delay_rows(pilots * np.hanning(len(pilots) + 2)[1:-1, None], 8)
        early = round(EARLY_SHARE * len(rows))
        power = np.roll(np.vecdot(rows, rows).real, early)
        # On few antennas the quietest single delay lies far below the noise, so stretches are compared.
        floor = uniform_filter1d(power, early, mode="wrap").min()
        excess = power - floor
        strong = excess >= _FIRST_ARRIVAL * excess.max()
        scatter = floor * np.sqrt(self.rank / self.samples)
        if strong[-early:].any() or excess[-early:].mean() < _TAIL_DEVIATIONS * scatter:
            return self
        return replace(self, earliest=(int(strong.argmax()) - early) / len(rows))

    def _delay_gain(self, oversampling: int) -> np.ndarray:
        """d(τ)ᴴPd(τ)/N times the mean of Q's diagonal, at each row of `delay_rows`."""
        subcarriers = self.shape[0]
        across = float(self._term_shares @ self._diagonals.mean(axis=1))
        if self.band is not None and self.band.ndim == 2:
            return across * np.sum(abs(fft.fft(self.band, oversampling * subcarriers)) ** 2, axis=0) / subcarriers
        return np.full(oversampling * subcarriers, across * (1 if self.band is None else self.band.mean()))

    @cached_property
    def stride(self) -> int:
        """The spacing of a comb, in subcarriers."""
        if self.band is None or self.band.ndim == 2:
            return 1
        return int(np.gcd.reduce(np.diff(np.flatnonzero(self.band)))) or self.shape[0]

    @cached_property
    def _members(self) -> np.ndarray:
        """(terms, subcarriers)"""
        return np.arange(len(self._diagonals))[:, None] == self.term

    @cached_property
    def _term_shares(self) -> np.ndarray:
        if self.term is None:
            return np.ones(1)
        counts = (self._members * (True if self.band is None else self.band > 0)).sum(axis=1)
        return counts / counts.sum()

    @cached_property
    def _diagonals(self) -> np.ndarray:
        """(terms, antennas)"""
        if self.array is None:
            return np.ones((1, self.shape[1]))
        return self.array if self.slots is None else self.from_blocks(self.array.diagonal(axis1=2, axis2=3).real)

    def along_band(self, bands: np.ndarray) -> np.ndarray:
        if self.band is None:
            return bands
        return bands * self.band if self.band.ndim == 1 else bands @ self.band.T @ self.band.conj()

    def _by_array(self, frame: np.ndarray, power: float) -> np.ndarray:
        """frame·(Q to the `power`)ᵀ, each subcarrier with its own term. A projector is its own root."""
        if self.array is None:
            return frame
        if self.slots is None:
            return frame * (self.array**power)[0 if self.term is None else self.term]
        if self.term is None:
            return self.along_array(frame)[0]
        return self.from_blocks((self.array[self.term] @ self.in_blocks(frame)[..., None])[..., 0])
