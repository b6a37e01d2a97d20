"""Trackers side by side on a simulation or a recording, with a bounded history. No page is needed."""

import contextlib
import copy
import itertools
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from damap_app.live.record import Edit, Outcome, Record, Slots
from damap_app.live.spectra import Spectra, beam_gain
from damap_core import Estimate, InputError, Paths, Scenario, Tracker, make_tracker
from damap_core.experiments.metrics import match_paths, nmse, to_db
from damap_core.experiments.oracle import Oracle
from damap_core.simulation.simulator import Simulator

HISTORY = 120
_CHECKPOINT_EVERY = 20
_NAMED_PATHS = 8
_FLIGHT_S = 4e-7
"""Covers the longest way through a simulated scene."""


@dataclass(frozen=True, eq=False)
class Recording:
    """Frames from a file, each (subcarriers, antennas), and their true channels if those are known."""

    observed: Sequence[np.ndarray] | np.ndarray
    channel: Sequence[np.ndarray] | np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class RecordedFrame:
    observed: np.ndarray
    channel: np.ndarray | None
    paths: None = None


@dataclass(frozen=True, eq=False)
class Inspection:
    """A frame tracked once more, with its stages."""

    index: int
    frame: Any
    """The simulator's Frame, or a RecordedFrame."""
    estimate: Estimate
    record: Record


class TrackerError(RuntimeError):
    """A method failed. The message says which and where."""


class Run:
    """`step` may run in a thread: it replaces what others read and changes none of it in place."""

    def __init__(self, scenario: Scenario, methods: Sequence[str], recording: Recording | None = None) -> None:
        self.scenario, self.methods, self.recording = scenario, tuple(methods), recording
        self.history: tuple[Record, ...] = ()
        self.opening: tuple[dict[str, float], ...] = ()
        """The first frames' errors by method, which outlast the history, to compare the next run with."""
        self.error_span_db = (np.inf, -np.inf)
        self.reach_m = 0.0
        """How far the map has to show."""
        self.spectra = Spectra(scenario, np.inf if recording else scenario.delay_spread_s + _FLIGHT_S)
        self._checkpoints: dict[int, tuple[Simulator | None, dict[str, Tracker]]] = {}
        self._edits: dict[int, tuple[Edit, ...]] = {}
        self._slots = {name: Slots() for name in ("truth", *(f"of {method}" for method in methods))}

    @property
    def count(self) -> int:
        """Frames so far."""
        return self.history[-1].index + 1 if self.history else 0

    @property
    def finished(self) -> bool:
        """A simulation never is."""
        return self.recording is not None and self.count >= len(self.recording.observed)

    @property
    def knows_channel(self) -> bool:
        return self.recording is None or self.recording.channel is not None

    def until(self, index: int) -> tuple[Record, ...]:
        """The history up to and with frame `index`, or its oldest frame if `index` has left it."""
        history = self.history
        return history[: max(index - history[0].index, 0) + 1]

    def step(self, edits: Sequence[Edit] = ()) -> Record:
        """Apply `edits` to the scene, and track the next frame with every method."""
        index = self.count
        if not index:
            self._simulator, self._trackers = self._fresh(self.methods)
            self._oracle = None if self.recording else Oracle(self.scenario)
        elif self._simulator and index % _CHECKPOINT_EVERY == 0:
            self._save_checkpoint(index)
        if edits:
            self._edits[index] = tuple(edits)
        frame = self._frame(self._simulator, index)
        scene = self._simulator.scene if self._simulator else None
        positions = scene.positions if scene else {}
        slots = self._slots["truth"].assign(positions)
        outcomes = {method: self._track(method, frame, slots) for method in self.methods}
        record = Record(
            index=index,
            outcomes=outcomes,
            errors_db={name: o.nmse_db if self.knows_channel else o.residual_db for name, o in outcomes.items()},
            backdrop=self.spectra.backdrop(frame.observed),
            ls_db=outcomes["ls"].nmse_db if "ls" in outcomes else _error_db(frame.observed, frame.channel),
            oracle_db=_error_db(self._oracle.step(frame), frame.channel) if self._oracle else np.nan,
            truth=frame.paths,
            positions=positions,
            slots=slots,
            blockers=tuple(scene.blockers) if scene else (),
            edits=tuple(edits),
            layout=scene.as_settings() if scene and edits else {},
        )
        self._keep(record)
        return record

    def inspect(self, index: int, method: str) -> Inspection:
        """Frame `index` of the history exactly as `method` tracked it, replayed from the checkpoint before."""
        record, checkpoints = self.until(index)[-1], self._checkpoints
        start = max((at for at in checkpoints if at <= record.index and method in checkpoints[at][1]), default=0)
        if record.index - start > HISTORY + _CHECKPOINT_EVERY:
            raise InputError(f"The run kept no state of {method} near this frame: choose that method and restart.")
        if start:
            simulator, tracker = copy.deepcopy((checkpoints[start][0], checkpoints[start][1][method]))
        else:
            simulator, trackers = self._fresh([method])
            tracker = trackers[method]
        for at in range(start, record.index + 1):
            frame = self._frame(simulator, at)
            estimate = tracker.step(frame.observed, record=at == record.index)
        return Inspection(record.index, frame, estimate, record)

    def forget(self) -> None:
        """Free the history now, since a closed tab's objects may wait long for the garbage collector."""
        self.history, self._checkpoints = self.history[-1:], {}

    def _fresh(self, methods: Sequence[str]) -> tuple[Simulator | None, dict[str, Tracker]]:
        scenario = self.scenario
        settings = scenario.system, scenario.priors, scenario.options
        trackers = {method: make_tracker(method, *settings) for method in methods}
        return None if self.recording else Simulator(scenario), trackers

    def _frame(self, simulator: Simulator | None, index: int) -> Any:
        if recording := self.recording:
            channel = None if recording.channel is None else np.asarray(recording.channel[index], complex)
            return RecordedFrame(np.asarray(recording.observed[index], complex), channel)
        assert simulator is not None
        for edit in self._edits.get(index, ()):
            edit.apply(simulator.scene)
        return next(simulator)

    def _save_checkpoint(self, index: int) -> None:
        trackers = {}
        for method, tracker in self._trackers.items():
            with contextlib.suppress(TypeError):  # a user's tracker may hold what cannot be copied
                trackers[method] = copy.deepcopy(tracker)
        oldest = index - HISTORY - _CHECKPOINT_EVERY
        kept = {at: saved for at, saved in self._checkpoints.items() if at >= oldest}
        self._checkpoints = kept | {index: (copy.deepcopy(self._simulator), trackers)}
        self._edits = {at: edits for at, edits in self._edits.items() if at >= oldest - _CHECKPOINT_EVERY}

    def _track(self, method: str, frame: Any, slots: dict[int, int]) -> Outcome:
        started = time.thread_time()
        try:
            estimate = self._trackers[method].step(frame.observed)
            if estimate.channel.shape != frame.observed.shape or not np.isfinite(estimate.channel).all():
                raise ValueError("its estimate must be finite and have the frame's shape")
        except Exception as error:
            raise TrackerError(f"{method} failed on frame {self.count + 1}: {error or type(error).__name__}") from error
        milliseconds = 1e3 * (time.thread_time() - started)
        found = estimate.paths or Paths.none(self.scenario.antennas)
        if frame.paths is None:
            power = abs(found.gain) ** 2 * np.sum(found.visibility**2, axis=1)
            stands_for = {int(found.id[index]): int(index) for index in np.argsort(-power)[:_NAMED_PATHS]}
            slots = self._slots[f"of {method}"].assign(stands_for)
        else:
            matches = zip(frame.paths.id.tolist(), match_paths(found, frame.paths, self.scenario).tolist(), strict=True)
            stands_for = {key: index for key, index in matches if index >= 0}
        power = np.vdot(estimate.channel, estimate.channel).real / estimate.channel.size
        return Outcome(
            nmse_db=_error_db(estimate.channel, frame.channel),
            residual_db=np.nan if self.knows_channel else _error_db(estimate.channel, frame.observed),
            path_share=estimate.path_share,
            expected_nmse_db=estimate.expected_nmse_db,
            snr_db=to_db(power / estimate.noise_variance) if power and estimate.noise_variance else np.nan,
            beam_gain=np.nan if frame.channel is None else beam_gain(estimate.channel, frame.channel),
            beam=self.spectra.beam(estimate.channel),
            paths=estimate.paths,
            stands_for=stands_for,
            slots=slots,
            milliseconds=milliseconds,
        )

    def _keep(self, record: Record) -> None:
        errors = record.errors_db
        if record.index < HISTORY:
            self.opening = (*self.opening, errors)
        # An exact estimate, such as the residual of least squares, would flatten every other curve.
        shown = [error for error in (*errors.values(), record.oracle_db) if error > -200]
        self.error_span_db = min([self.error_span_db[0], *shown]), max([self.error_span_db[1], *shown])
        self.reach_m = self.reach_m or _reach_m(record, self.scenario)
        self.history = (*self.history[1 - HISTORY :], record)


def _error_db(estimate: np.ndarray, channel: np.ndarray | None) -> float:
    return np.nan if channel is None else to_db(nmse(estimate, channel))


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
    unit = 10 ** np.floor(np.log10(needed))
    return float(unit * next(step for step in (1, 1.2, 1.6, 2, 3, 4, 6, 8, 10) if step * unit >= needed * 0.98))
