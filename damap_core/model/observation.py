"""One frame as it was measured, from what a user hands to `step`."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from damap_core.errors import InputError
from damap_core.model.weighting import Weighting

MOST_MIXED = 256
"""The most antennas that a combiner with too few outputs may mix together: VR detection solves for them at once."""
_SINGULAR = 1e-6
"""Outputs that differ by less than this repeat each other: their difference would be rounding, not signal."""


@dataclass(frozen=True, eq=False)
class Observation:
    """A channel H has the likelihood exp(−‖L·(frame − H)·Wᵀ‖²/noise variance)."""

    frame: np.ndarray
    """(subcarriers, antennas). Only the part that `weighting` passes means anything."""
    weighting: Weighting
    _rows: dict[int, np.ndarray] = field(default_factory=dict, repr=False, init=False)

    @classmethod
    def plain(cls, frame: np.ndarray) -> "Observation":
        """A full, evenly noisy frame."""
        return cls(frame, Weighting((frame.shape[0], frame.shape[1])))

    @cached_property
    def matched(self) -> np.ndarray:
        """P·frame·Qᵀ, from which every correlation starts."""
        return self.weighting.weigh(self.frame)

    @cached_property
    def energy(self) -> float:
        """‖Y‖²"""
        return max(float(np.vdot(self.frame, self.matched).real), 0.0)

    @property
    def samples(self) -> float:
        return self.weighting.samples

    @property
    def depth(self) -> float:
        """The subcarriers of a plain frame that would be as good."""
        return len(self.frame) * self.weighting.gain

    def of(self, frame: np.ndarray) -> "Observation":
        """Another frame, measured in the same way."""
        return Observation(frame, self.weighting)

    def less(self, channel: np.ndarray | float) -> "Observation":
        """What `channel` leaves unexplained."""
        return self.of(self.frame - channel)

    def delay_rows(self, oversampling: int = 1) -> np.ndarray:
        """As `Weighting.delay_rows`. Several searches look at one residual, so the rows are kept."""
        if oversampling not in self._rows:
            self._rows[oversampling] = self.weighting.delay_rows(self.frame, oversampling)
        return self._rows[oversampling]


def checked(shape: tuple[int, int], frame: Any, combiner: Any) -> tuple[np.ndarray, np.ndarray | None]:
    """The frame and the combiner as complex arrays that fit each other and the system's `shape`."""
    frame = _numbers(frame, "A frame")
    columns = "antennas"
    if combiner is not None:
        combiner = _numbers(combiner, "The combiner")
        if combiner.ndim != 2 or combiner.shape[1] != shape[1]:
            raise InputError(f"The combiner has shape {combiner.shape}, but must be (outputs, {shape[1]} antennas).")
        if not np.isfinite(combiner).all():
            raise InputError("The combiner holds NaN or infinity; all must be finite.")
        columns = "outputs"
        shape = (shape[0], len(combiner))
    if frame.shape != shape:
        raise InputError(f"The frame has shape {frame.shape}, but (subcarriers, {columns}) is {shape}.")
    return frame, combiner


def observe(shape: tuple[int, int], frame: Any, measured: Any = None, combiner: Any = None) -> Observation | None:
    """Check the arguments of `Tracker.step`. None means that nothing was measured."""
    frame, combiner = checked(shape, frame, combiner)
    columns = frame.shape[1]
    column = "antenna" if combiner is None else "output"
    mask = None if measured is None else _mask(measured, frame.shape)
    if mask is not None:
        frame = np.where(mask, frame, 0)
    if not np.isfinite(frame.view(float)).all():
        subcarrier, place = np.argwhere(~np.isfinite(frame))[0]
        raise InputError(
            f"The frame holds NaN or infinity at subcarrier {subcarrier}, {column} {place}. "
            "All must be finite, but for entries that `measured` leaves out."
        )
    if mask is None and combiner is None:
        return Observation.plain(frame)
    mask = np.ones(frame.shape, bool) if mask is None else mask
    if combiner is not None:
        mask = mask & combiner.any(axis=1)
    if not (rows := mask.any(axis=1)).any():
        return None
    patterns, term_of_row = np.unique(np.packbits(mask[rows], axis=1), axis=0, return_inverse=True)
    patterns = np.unpackbits(patterns, axis=1, count=columns)
    term = np.zeros(shape[0], int)
    term[rows] = term_of_row.ravel()
    array = patterns.astype(float)
    slots = None
    if combiner is not None:
        frame, array, slots = _uncombined(frame, combiner, array, term)
    band = None if rows.all() else rows.astype(float)
    if slots is None and array.all():
        return Observation(frame, Weighting(shape, band))
    return Observation(frame, Weighting(shape, band, array, slots, term if len(array) > 1 else None))


def _uncombined(
    frame: np.ndarray, combiner: np.ndarray, patterns: np.ndarray, term: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """The least frame at the antennas that gives these outputs, and Q with its slots.

    The noise passes through the combiner too, so Q is the projector on the mixtures that were measured.
    """
    from scipy.sparse import block_array, coo_array, csgraph  # slow to import, and only a combiner needs it

    outputs = len(combiner)
    wired = coo_array(combiner != 0)
    _, group = csgraph.connected_components(block_array([[None, wired], [wired.T, None]]), directed=False)
    blocks = group.max() + 1
    (rows, height) = _places(group[:outputs], blocks)
    (slots, size) = _places(group[outputs:], blocks)
    length = abs(combiner).max(axis=1) + 1e-300
    mixing = np.zeros((len(patterns), blocks * height, size), complex)
    output, antenna = wired.coords
    mixing[:, rows[output], slots[antenna] % size] = combiner[output, antenna] / length[output] * patterns[:, output]
    mixing = mixing.reshape(len(patterns), blocks, height, size)
    outputs_by_block = np.zeros((len(frame), blocks * height), complex)
    outputs_by_block[:, rows] = frame / length
    inverse = np.linalg.pinv(mixing, _SINGULAR)
    outputs_by_block = outputs_by_block.reshape(len(frame), blocks, height)
    result = np.zeros((len(frame), blocks, size), complex)
    for index, own in enumerate(inverse):
        result[term == index] = (own @ outputs_by_block[term == index].transpose(1, 2, 0)).transpose(2, 0, 1)
    frame = np.ascontiguousarray(result.reshape(len(frame), -1)[:, slots])
    projector = inverse @ mixing
    diagonal = projector.diagonal(axis1=2, axis2=3).real.reshape(len(patterns), -1)[:, slots]
    if np.allclose(diagonal, diagonal.round(), rtol=0, atol=_SINGULAR):  # each antenna is measured whole or not at all
        return frame, abs(diagonal.round()), None
    if size > MOST_MIXED:
        raise InputError(
            f"The combiner mixes {size} antennas into fewer outputs, but the limit is {MOST_MIXED}. "
            "Give sub-arrays that are mixed apart, or as many independent outputs as antennas."
        )
    return frame, projector, slots


def _places(group: np.ndarray, blocks: int) -> tuple[np.ndarray, int]:
    """Where each member stands when its group is a block of the largest group's size, and that size."""
    counts = np.bincount(group, minlength=blocks)
    order = np.argsort(group, kind="stable")
    within = np.empty(len(group), int)
    within[order] = np.arange(len(group)) - np.repeat(np.cumsum(counts) - counts, counts)
    return group * counts.max() + within, int(counts.max())


def _numbers(values: Any, name: str) -> np.ndarray:
    try:
        return np.ascontiguousarray(values, dtype=complex)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of complex numbers, not {type(values).__name__}.") from error


def _mask(measured: Any, shape: tuple[int, ...]) -> np.ndarray:
    try:
        mask = np.asarray(measured)
    except ValueError as error:
        raise InputError("measured must be an array of True and False, with rows of one length.") from error
    if mask.dtype != bool:
        raise InputError(f"measured must hold True and False, not {mask.dtype} values such as indices or weights.")
    try:
        return np.broadcast_to(mask, shape)
    except ValueError as error:
        hint = " For a mask over subcarriers, give measured[:, None]." if mask.shape == shape[:1] else ""
        raise InputError(f"measured has shape {mask.shape}, which does not fit the frame's {shape}.{hint}") from error
