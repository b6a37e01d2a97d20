"""How fast a pattern slides along the array's rows, as a shadow does when its blocker or its source moves."""

from typing import NamedTuple

import numpy as np

from damap_core.model.lattice import Lattice

_MEMORY = 0.85
_FASTEST = 1 / 12
"""The share of a row that a pattern may slide by in one frame interval."""
_CONVINCING = 4.0
"""The nats by which a slide must beat standing still."""
_LEAST_CONTRAST = 8.0
"""A pattern whose variation is worth fewer nats than this cannot show a slide."""
_STEP = 0.25
"""Shifts are multiples of this share of a site."""


class Slide(NamedTuple):
    last: np.ndarray  # (paths, sites): the pattern in the last frame
    steps: np.ndarray  # (paths,): frame intervals since then
    evidence: np.ndarray  # (paths, speeds)


def _speeds(lattice: Lattice) -> np.ndarray:
    """In sites per frame interval."""
    most = int(np.ceil(_FASTEST * lattice.sides[-1])) + 1
    return np.arange(-most, most + 1)


def unmoved(paths: int, lattice: Lattice) -> Slide:
    return Slide(np.zeros((paths, lattice.sites)), np.ones(paths), np.zeros((paths, len(_speeds(lattice)))))


def followed(
    slide: Slide, seen: np.ndarray, precision: np.ndarray, pattern: np.ndarray, lattice: Lattice, steps: float
) -> tuple[Slide, np.ndarray]:
    """Compare what a frame has `seen` with the last pattern. Also returns the shift to expect after so many steps."""
    speeds, columns, evidence = _speeds(lattice), lattice.sides[-1], _MEMORY * slide.evidence
    for path in np.flatnonzero(slide.last.var(axis=1) * precision.sum(axis=1) > 2 * _LEAST_CONTRAST):
        sources = np.arange(columns) - np.rint(speeds * slide.steps[path]).astype(int)[:, None]
        moved = (
            slide.last[path]
            .reshape(-1, columns)
            .take(sources, axis=1, mode="clip")
            .swapaxes(0, 1)
            .reshape(len(speeds), -1)
        )
        # The level is the gain's, and left free.
        weight, apart = precision[path], seen[path] - moved
        evidence[path] -= (apart**2 @ weight - (apart @ weight) ** 2 / weight.sum()) / 2
    evidence -= evidence[:, len(speeds) // 2, None]
    best = evidence[:, 1:-1].argmax(axis=1) + 1
    before, peak, after = np.take_along_axis(evidence, best[:, None] + np.arange(-1, 2), axis=1).T
    offset = ((after - before) / (2 * np.maximum(2 * peak - before - after, 1e-9))).clip(-0.5, 0.5)
    speed = (speeds[best] + offset) * (peak + offset * (after - before) / 4 > _CONVINCING)
    return Slide(pattern, np.full(len(pattern), steps), evidence), _STEP * np.round(speed * steps / _STEP)


def shifted(
    values: np.ndarray, shifts: np.ndarray, sides: tuple[int, ...], fill: np.ndarray | None = None
) -> np.ndarray:
    """(paths, ..., sites), each path's moved along the rows. What enters is `fill`, or repeats the end."""
    values, columns = values.copy(), sides[-1]
    for path in np.flatnonzero(shifts):
        source = np.arange(columns) - shifts[path]
        low, share = np.divmod(source.clip(0, columns - 1), 1)
        low, rows = low.astype(int), values[path].reshape(*values.shape[1:-1], -1, columns)
        moved = rows.take(low, -1) * (1 - share) + rows.take(low + 1, -1, mode="clip") * share
        rows[:] = moved if fill is None else np.where((source > -1) & (source < columns), moved, fill[..., None])
    return values
