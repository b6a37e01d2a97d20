"""Trackers side by side on a simulation or a recording: all the state that one frame hands to the next."""

import copy
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from damap_app.live.record import Edit, Outcome, Record, Slots
from damap_app.live.spectra import Spectra, beam_gain
from damap_core import Estimate, Paths, Scenario, make_tracker
from damap_core.experiments.metrics import match_paths, nmse, to_db
from damap_core.experiments.oracle import Oracle
from damap_core.simulation.simulator import Simulator

_NAMED_PATHS = 8

Report = Callable[[int, int], object]
"""Told the index of the frame that is being tracked, and how many of its iterations are done."""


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


class TrackerError(RuntimeError):
    """A method failed. The message says which and where."""


class Rig:
    def __init__(
        self, scenario: Scenario, methods: Sequence[str], recording: Recording | None, spectra: Spectra
    ) -> None:
        self._scenario, self._recording, self._spectra = scenario, recording, spectra
        self.index = -1
        """Of the last frame."""
        settings = scenario.system, scenario.priors, scenario.options
        self.trackers = {method: make_tracker(method, *settings) for method in methods}
        self._simulator = None if recording else Simulator(scenario)
        self._oracle = None if recording else Oracle(scenario)
        self._slots = {name: Slots() for name in ("truth", *(f"of {method}" for method in methods))}

    def copy(self) -> "Rig | None":
        """None if a user's tracker holds something that cannot be copied."""
        unchanging = {id(part): part for part in (self._scenario, self._recording, self._spectra)}
        try:
            return copy.deepcopy(self, unchanging)
        except (TypeError, RuntimeError):
            return None

    def next_frame(self, edits: Sequence[Edit] = ()) -> Any:
        """The simulator's Frame after `edits`, or a RecordedFrame. No tracker has seen it yet."""
        self.index += 1
        if recording := self._recording:
            channel = None if recording.channel is None else np.asarray(recording.channel[self.index], complex)
            return RecordedFrame(np.asarray(recording.observed[self.index], complex), channel)
        assert self._simulator is not None
        for edit in edits:
            edit.apply(self._simulator.scene)
        return next(self._simulator)

    def estimate(self, method: str, frame: Any, report: Report, record: bool = False) -> Estimate:
        """Hand `frame` to one method. The tracker holds `report` only meanwhile, so that no copy includes it."""
        tracker = self.trackers[method]
        report(self.index, 0)
        tracker._on_iteration = partial(report, self.index)
        try:
            return tracker.step(frame.observed, record=record)
        finally:
            tracker._on_iteration = None

    def step(self, edits: Sequence[Edit], report: Report) -> Record:
        """Track the next frame with every method."""
        frame = self.next_frame(edits)
        scene = self._simulator.scene if self._simulator else None
        positions = scene.positions if scene else {}
        slots = self._slots["truth"].assign(positions)
        outcomes = {method: self._track(method, frame, slots, report) for method in self.trackers}
        return Record(
            index=self.index,
            outcomes=outcomes,
            errors_db={name: o.residual_db if frame.channel is None else o.nmse_db for name, o in outcomes.items()},
            backdrop=self._spectra.backdrop(frame.observed),
            ls_db=outcomes["ls"].nmse_db if "ls" in outcomes else _error_db(frame.observed, frame.channel),
            oracle_db=_error_db(self._oracle.step(frame), frame.channel) if self._oracle else np.nan,
            truth=frame.paths,
            positions=positions,
            slots=slots,
            blockers=tuple(scene.blockers) if scene else (),
            edits=tuple(edits),
            layout=scene.as_settings() if scene and edits else {},
        )

    def _track(self, method: str, frame: Any, slots: dict[int, int], report: Report) -> Outcome:
        started = time.thread_time()
        try:
            estimate = self.estimate(method, frame, report)
            if estimate.channel.shape != frame.observed.shape or not np.isfinite(estimate.channel).all():
                raise ValueError("its estimate must be finite and have the frame's shape")
        except Exception as error:
            raise TrackerError(f"{method} failed on frame {self.index + 1}: {error or type(error).__name__}") from error
        milliseconds = 1e3 * (time.thread_time() - started)
        found = estimate.paths or Paths.none(self._scenario.antennas)
        if frame.paths is None:
            power = abs(found.gain) ** 2 * np.sum(found.visibility**2, axis=1)
            stands_for = {int(found.id[index]): int(index) for index in np.argsort(-power)[:_NAMED_PATHS]}
            slots = self._slots[f"of {method}"].assign(stands_for)
        else:
            matches = zip(
                frame.paths.id.tolist(), match_paths(found, frame.paths, self._scenario).tolist(), strict=True
            )
            stands_for = {key: index for key, index in matches if index >= 0}
        power = np.vdot(estimate.channel, estimate.channel).real / estimate.channel.size
        return Outcome(
            nmse_db=_error_db(estimate.channel, frame.channel),
            residual_db=_error_db(estimate.channel, frame.observed if frame.channel is None else None),
            path_share=estimate.path_share,
            expected_nmse_db=estimate.expected_nmse_db,
            snr_db=to_db(power / estimate.noise_variance) if power and estimate.noise_variance else np.nan,
            beam_gain=np.nan if frame.channel is None else beam_gain(estimate.channel, frame.channel),
            beam=self._spectra.beam(estimate.channel),
            paths=estimate.paths,
            stands_for=stands_for,
            slots=slots,
            milliseconds=milliseconds,
        )


def _error_db(estimate: np.ndarray, channel: np.ndarray | None) -> float:
    return np.nan if channel is None else to_db(nmse(estimate, channel))
