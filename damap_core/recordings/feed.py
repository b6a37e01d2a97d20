"""Handing a recording's frames to a tracker, as its examination says that they were measured."""

from dataclasses import replace
from typing import Any

import numpy as np

from damap_core.model.observation import Observation
from damap_core.model.paths import Paths
from damap_core.recordings.examination import Examination, is_copy
from damap_core.recordings.findings import FALSE_GEOMETRY
from damap_core.trackers.base import Estimate, Tracker, step_observed


class Feed:
    """One tracker's way through one recording."""

    def __init__(self, tracker: Tracker, examination: Examination) -> None:
        self.tracker = tracker
        self._examination = examination
        self._phases = examination.learn_phases()
        self._doubt = next((finding.title for finding in examination.findings if finding.withholds), None)
        kinds = {finding.kind for finding in examination.findings}
        self._placeless = "no-grid" in kinds
        self._locates = not (self._doubt or kinds & FALSE_GEOMETRY)
        self._last: tuple[np.ndarray, Estimate] | None = None

    def step(
        self, frame: np.ndarray, time_s: float | None = None, combiner: np.ndarray | None = None, record: bool = False
    ) -> Estimate:
        """`frame` has zeros where it was not measured. Behind a `combiner` its columns are the outputs."""
        examination = self._examination
        frame = np.ascontiguousarray(frame, complex)
        if self._last and not examination.repeats_are_new and is_copy(frame, last := self._last[0]):
            step_observed(self.tracker, None, time_s)
            estimate = self._last[1]
            peak = abs(last).max()
            gain = np.vdot(last / peak, frame / peak) / np.vdot(last / peak, last / peak)
            paths = estimate.paths and replace(estimate.paths, gain=estimate.paths.gain * gain)
            return replace(estimate, channel=estimate.channel * gain, paths=paths, iterations=0)
        estimate = self._tracked(
            frame if self._phases is None else frame * self._phases.conj(), time_s, combiner, record
        )
        if self._phases is not None:
            estimate = replace(estimate, channel=estimate.channel * self._phases)
        if not self._locates:
            paths = None if estimate.paths is None else replace(estimate.paths, direct=None)
            estimate = replace(estimate, paths=paths, user=None)
        if self._placeless and estimate.paths is not None:
            none = Paths.none(estimate.channel.shape[1])
            stages = tuple(replace(stage, paths=stage.paths and none) for stage in estimate.stages)
            estimate = replace(estimate, paths=none, path_share=None, stages=stages)
        if self._doubt and (estimate.withheld or estimate.expected_nmse_db is not None):
            estimate = replace(estimate, expected_nmse_db=None, withheld=f"of the finding “{self._doubt}”")
        self._last = frame, estimate
        return estimate

    def predict(self, ahead_s: float) -> np.ndarray:
        """The channel as the receiver will have it, with its chains' phases."""
        channel = self.tracker.predict(ahead_s).channel
        return channel if self._phases is None else channel * self._phases

    def _tracked(self, frame: np.ndarray, time_s: float | None, combiner: np.ndarray | None, record: bool) -> Estimate:
        tracker = self.tracker
        weighting = self._examination.weighting(frame) if frame.any() else None
        if weighting and not weighting.plain and combiner is None:
            if self._examination.unsmoothing is not None and frame.any(axis=1).all():
                frame = self._examination.unsmoothing @ frame
            return step_observed(tracker, Observation(frame, weighting), time_s, record)
        measured = None if weighting is None or weighting.plain else weighting.noise_map > 0
        # A user's own `step` may know only the arguments that it was written for.
        given: dict[str, Any] = {"measured": measured, "combiner": combiner, "time_s": time_s, "record": record or None}
        return tracker.step(frame, **{key: value for key, value in given.items() if value is not None})
