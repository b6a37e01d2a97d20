"""Trackers side by side on a simulation or a recording: all the state that one frame hands to the next."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from damap_app.runs.forecasts import Forecasts
from damap_app.runs.record import Edit, Outcome, Record, Slots
from damap_app.runs.spectra import Spectra
from damap_app.runs.worker.heard import Heard
from damap_core import Estimate, Paths, Scenario, make_tracker
from damap_core.experiments.clock import busy_s
from damap_core.experiments.feeds import examination_of
from damap_core.experiments.metrics import beam_gain, match_paths, nmse, to_db
from damap_core.experiments.oracle import Oracle
from damap_core.io.playback import Playback, as_observed
from damap_core.io.reading.channel import NoisyFrames
from damap_core.recordings.examination import Examination
from damap_core.recordings.feed import Feed
from damap_core.simulation.simulator import Simulator

_NAMED_PATHS = 8

Report = Callable[[int, int], object]
"""Told the index of the frame that is being tracked, and how many of its iterations are done."""


@dataclass(frozen=True, eq=False)
class Recording:
    """Frames from a file, each (subcarriers, antennas), and their true channels if those are known."""

    observed: Sequence[np.ndarray] | np.ndarray | NoisyFrames
    channel: Sequence[np.ndarray] | np.ndarray | None = None
    playback: Playback | None = None
    """With the file's times, combiners and findings. Without it, the frames are taken as they come."""

    @classmethod
    def of(cls, playback: Playback) -> "Recording":
        return cls(playback.frames, playback.truth, playback)


@dataclass(frozen=True, eq=False)
class RecordedFrame:
    observed: np.ndarray
    channel: np.ndarray | None
    combiner: np.ndarray | None = None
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
        self._playback = playback = recording.playback if recording else None
        self._examination = (
            playback.examination if playback else Examination() if recording else examination_of(scenario)
        )
        self.feeds = {method: self._feed(method) for method in methods}
        gaps = self._examination.findings or not scenario.decodable or (playback and playback.combiner(0) is not None)
        self._least_squares = self._feed("ls") if gaps and "ls" not in methods else None
        """The yardstick, where that is more than the frame as it is."""
        self._forecasts = dict.fromkeys(methods, Forecasts(scenario.predict_frames))
        self._simulator = None if recording else Simulator(scenario)
        self._oracle = Oracle(scenario) if scenario.decodable and not recording else None
        self._slots = {name: Slots() for name in ("truth", *(f"of {method}" for method in methods))}

    def copy(self) -> "Rig | None":
        """None if a user's tracker holds something that cannot be copied."""
        unchanging = {
            id(part): part
            for part in (self._scenario, self._recording, self._playback, self._examination, self._spectra)
        }
        try:
            return copy.deepcopy(self, unchanging)
        except (TypeError, RuntimeError):
            return None

    def next_frame(self, edits: Sequence[Edit] = ()) -> Any:
        """The simulator's Frame after `edits`, or a RecordedFrame. No tracker has seen it yet."""
        self.index += 1
        if recording := self._recording:
            channel = None if recording.channel is None else np.asarray(recording.channel[self.index], complex)
            combiner = self._playback.combiner(self.index) if self._playback else None
            return RecordedFrame(np.asarray(recording.observed[self.index], complex), channel, combiner)
        assert self._simulator is not None
        for edit in edits:
            edit.apply(self._simulator.scene)
        return next(self._simulator)

    def heard(self, frame: Any) -> Heard:
        return Heard.of(frame.observed, frame.combiner, self._examination)

    def estimate(self, method: str, frame: Any, report: Report, record: bool = False) -> Estimate:
        """Hand `frame` to one method. The tracker holds `report` only meanwhile, so that no copy includes it."""
        tracker = self.feeds[method].tracker
        report(self.index, 0)
        tracker._on_iteration = partial(report, self.index)
        try:
            return self.feeds[method].step(frame.observed, self._time_s, frame.combiner, record)
        finally:
            tracker._on_iteration = None

    def step(self, edits: Sequence[Edit], report: Report) -> Record:
        """Track the next frame with every method."""
        frame = self.next_frame(edits)
        scene = self._simulator.scene if self._simulator else None
        positions = scene.positions if scene else {}
        slots = self._slots["truth"].assign(positions)
        heard = self.heard(frame)
        outcomes = {method: self._track(method, frame, heard, slots, report) for method in self.feeds}
        return Record(
            index=self.index,
            outcomes=outcomes,
            errors_db={name: o.residual_db if frame.channel is None else o.nmse_db for name, o in outcomes.items()},
            backdrop=self._spectra.backdrop(heard.seen.matched),
            ls_db=outcomes["ls"].nmse_db if "ls" in outcomes else self._least_squares_db(frame),
            oracle_db=_error_db(self._oracle.step(frame), frame.channel) if self._oracle else np.nan,
            findings=self._examination.findings,
            truth=frame.paths,
            positions=positions,
            slots=slots,
            blockers=tuple(scene.blockers) if scene else (),
            edits=tuple(edits),
            layout=scene.as_settings() if scene and edits else {},
        )

    def _feed(self, method: str) -> Feed:
        scenario = self._scenario
        return Feed(make_tracker(method, scenario.system, scenario.priors, scenario.options), self._examination)

    @property
    def _time_s(self) -> float | None:
        return self._playback.time_s(self.index) if self._playback else None

    def _nmse_db(self, estimate: np.ndarray, frame: Any) -> float:
        """A file's is measured as the command does: in the file's own terms, and only where it holds a truth."""
        scored = self._playback.scored(estimate, self.index) if self._playback else None
        return _error_db(*(scored or (estimate, frame.channel)))

    def _residual_db(self, estimate: np.ndarray, frame: Any) -> float:
        return _error_db(*as_observed(estimate, frame.observed, frame.combiner, self._examination))

    def _least_squares_db(self, frame: Any) -> float:
        if self._least_squares is None or frame.channel is None:
            return self._nmse_db(frame.observed, frame)
        return self._nmse_db(self._least_squares.step(frame.observed, self._time_s, frame.combiner).channel, frame)

    def _predict(self, method: str, estimate: Estimate, heard: Heard) -> None:
        if frames := self._scenario.predict_frames:
            predicted = self.feeds[method].tracker.predict(frames * self._scenario.frame_interval_s).channel
            predicted = predicted if heard.phases is None else predicted * heard.phases
            self._forecasts[method] = self._forecasts[method].extended(predicted, estimate.channel)

    def _track(self, method: str, frame: Any, heard: Heard, slots: dict[int, int], report: Report) -> Outcome:
        foresight = self._forecasts[method].scored(frame.channel)
        started = busy_s()
        try:
            estimate = self.estimate(method, frame, report)
            if estimate.channel.shape != heard.seen.frame.shape or not np.isfinite(estimate.channel).all():
                raise ValueError("its estimate must be finite and have the frame's shape")
            milliseconds = 1e3 * (busy_s() - started)
            self._predict(method, estimate, heard)
        except Exception as error:
            raise TrackerError(f"{method} failed on frame {self.index + 1}: {error or type(error).__name__}") from error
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
            nmse_db=self._nmse_db(estimate.channel, frame),
            residual_db=self._residual_db(estimate.channel, frame) if frame.channel is None else np.nan,
            path_share=estimate.path_share,
            expected_nmse_db=estimate.expected_nmse_db,
            withheld=estimate.withheld,
            foresight=foresight,
            snr_db=to_db(power / estimate.noise_variance) if power and estimate.noise_variance else np.nan,
            beam_gain=np.nan if frame.channel is None else beam_gain(estimate.channel, frame.channel),
            beam=self._spectra.beam(heard.in_phase(estimate.channel)),
            paths=estimate.paths,
            stands_for=stands_for,
            slots=slots,
            milliseconds=milliseconds,
        )


def _error_db(estimate: np.ndarray, channel: np.ndarray | None) -> float:
    return np.nan if channel is None else to_db(nmse(estimate, channel))
