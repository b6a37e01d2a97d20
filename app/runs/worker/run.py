"""A run with a bounded history, any frame of which can be tracked again. No page is needed."""

import copy
import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from damap_app.runs.course import HISTORY, Course, round_radius
from damap_app.runs.record import Edit, Record
from damap_app.runs.worker.heard import Heard
from damap_app.runs.worker.rig import Report, Rig
from damap_core import Estimate, InputError, Scenario
from damap_core.experiments.sources import Playback

_CHECKPOINT_EVERY = 20
_SLOW_CHECKPOINT_EVERY = 4
"""Opening a frame tracks again from the checkpoint before it, which over the whole grid takes a second a frame."""


@dataclass(frozen=True, eq=False)
class Inspection:
    """A frame tracked once more, with its stages."""

    index: int
    frame: Any
    """The simulator's Frame, or None for a file."""
    heard: Heard
    estimate: Estimate
    record: Record
    before: Record
    """The frame before; the same one if the history holds none."""


class Run(Course[Record]):
    """`step` may run in a thread: it replaces what others read and changes none of it in place."""

    def __init__(self, scenario: Scenario, methods: Sequence[str], recording: Playback | None = None) -> None:
        super().__init__(scenario, methods, recording)
        self.error_span_db = (np.inf, -np.inf)
        self.reach_m = 0.0
        """How far the map has to show."""
        self.working: tuple[int, int] | None = None
        """While a frame is being tracked: its index, and how many of its iterations are done."""
        self._rig: Rig | None = None
        self._checkpoints: dict[int, Rig] = {}
        """The rig just before some frames."""
        self._edits: dict[int, tuple[Edit, ...]] = {}

    def step(self, edits: Sequence[Edit] = (), keep_from: int | None = None) -> Record:
        """Apply `edits` to the scene, and track the next frame with every method.

        The history then starts at frame `keep_from`, or by default holds HISTORY frames.
        """
        index = self.count
        every = _SLOW_CHECKPOINT_EVERY if self.slow else _CHECKPOINT_EVERY
        with self._reporting() as report:
            if self._rig is None:
                self._rig = self._restore(index, self.methods)
                while self._rig.index + 1 < index:
                    self._rig.step((), report)
            if index and index % every == 0 and not self.recording:
                self._save_checkpoint(index, self._rig.copy())
            if edits:
                self._edits[index] = tuple(edits)
            return self._keep(self._rig.step(edits, report), index + 1 - HISTORY if keep_from is None else keep_from)

    def inspect(self, index: int, method: str) -> Inspection:
        """Frame `index` of the history exactly as `method` tracked it, replayed from the checkpoint before."""
        record = self.until(index)[-1]
        rig = self._restore(record.index, [method])
        if record.index - rig.index > HISTORY + _CHECKPOINT_EVERY:
            raise InputError(f"The run kept no state of {method} near this frame: choose that method and restart.")
        with self._reporting() as report:
            while rig.index < record.index:
                frame = rig.next_frame(self._edits.get(rig.index + 1, ()))
                estimate = rig.score(method, frame, report, record=rig.index == record.index).estimate
        return Inspection(record.index, frame.simulated, rig.heard(frame), estimate, record, self.until(index - 1)[-1])

    def branch(self, count: int, checkpoints: bool = True) -> "Run":
        """An unedited run as it was after `count` frames. Without `checkpoints` it tracks them again to go on."""
        run = copy.copy(self)
        run.truncate(count)
        near = range(run.history[0].index - _CHECKPOINT_EVERY, count + 1 if checkpoints else 0)
        run._checkpoints = {at: rig for at, rig in run._checkpoints.items() if at in near}
        run._rig = None
        run._edits = {}
        run.working = None
        return run

    @contextmanager
    def _reporting(self) -> Iterator[Report]:
        try:
            yield lambda index, done: setattr(self, "working", (index, done))
        finally:
            self.working = None

    def _restore(self, index: int, methods: Sequence[str]) -> Rig:
        """A rig with `methods` from as shortly before frame `index` as there is one."""
        checkpoints = self._checkpoints if set(methods) <= set(self.methods) else {}
        start = max((at for at in checkpoints if at <= index), default=0)
        return (checkpoints[start].copy() if start else None) or Rig(
            self.scenario, methods, self.recording, self.spectra
        )

    def _save_checkpoint(self, index: int, rig: Rig | None) -> None:
        oldest = self.history[0].index - _CHECKPOINT_EVERY
        kept = {at: saved for at, saved in self._checkpoints.items() if at >= oldest}
        self._checkpoints = kept | ({index: rig} if rig else {})
        self._edits = {at: edits for at, edits in self._edits.items() if at >= oldest}

    def _keep(self, record: Record, keep_from: int) -> Record:
        # An exact estimate, such as the residual of least squares, would flatten every other curve.
        foreseen = (error for outcome in record.outcomes.values() for error in outcome.foresight)
        shown = [error for error in (*record.errors_db.values(), *foreseen, record.oracle_db) if error > -200]
        self.error_span_db = min([self.error_span_db[0], *shown]), max([self.error_span_db[1], *shown])
        self.reach_m = self.reach_m or _reach_m(record, self.scenario)
        self._add(record, keep_from)
        return record


def _reach_m(record: Record, scenario: Scenario) -> float:
    """A round radius that holds the scene, or what the first frame of a recording shows of its near field."""
    if record.truth is not None:
        needed = max(
            40, 3 * scenario.aperture_m, *map(abs, itertools.chain(record.positions.values(), record.blockers))
        )
    else:
        found = (o.paths.range_m[list(o.stands_for.values())] for o in record.outcomes.values() if o.paths)
        near = [r for r in itertools.chain(*found) if r < scenario.rayleigh_distance_m]
        needed = max(2 * float(np.median(near)) if near else 40, 3 * scenario.aperture_m, 4)
    return round_radius(0.98 * needed)
