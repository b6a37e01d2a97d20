"""Trackers side by side on a simulation or a recording: all the state that one frame hands to the next."""

import copy
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from damap_app.runs.forecasts import Forecasts
from damap_app.runs.record import Edit, Outcome, Record, Slots
from damap_app.runs.spectra import Spectra
from damap_app.runs.worker.heard import Heard
from damap_core import Paths, Scenario
from damap_core.experiments.metrics import to_db
from damap_core.experiments.oracle import ORACLE, why_no_oracle
from damap_core.experiments.scoring import Score, Scorer
from damap_core.experiments.sources import Playback, Simulation, SourceFrame
from damap_core.model.paths import taken
from damap_core.trackers.base import reporting_iterations

_NAMED_PATHS = 8

Report = Callable[[int, int], object]
"""Told the index of the frame that is being tracked, and how many of its iterations are done."""


class TrackerError(RuntimeError):
    """A method failed. The message says which and where."""


class Rig:
    def __init__(self, scenario: Scenario, methods: Sequence[str], recording: Playback | None, spectra: Spectra):
        self._scenario = scenario
        self._recording = recording
        self._spectra = spectra
        self._source = Simulation(scenario) if recording is None else recording
        self.index = -1
        """Of the last frame."""
        self.scorers = {method: Scorer(self._source, scenario, method) for method in methods}
        # The readouts compare with these two, whichever methods are chosen.
        references = ["ls", ORACLE] if recording is None and not why_no_oracle(scenario) else ["ls"]
        self._references = {name: Scorer(self._source, scenario, name) for name in references if name not in methods}
        self._forecasts = dict.fromkeys(methods, Forecasts(scenario.predict_frames))
        self._slots = {name: Slots() for name in ("truth", *(f"of {method}" for method in methods))}

    def copy(self) -> "Rig | None":
        """None if a user's tracker holds something that cannot be copied."""
        unchanging = self._scenario, self._recording, self._source.examination, self._spectra
        try:
            return copy.deepcopy(self, {id(part): part for part in unchanging})
        except (TypeError, RuntimeError):
            return None

    def next_frame(self, edits: Sequence[Edit] = ()) -> SourceFrame:
        """No tracker has seen it yet."""
        self.index += 1
        if isinstance(self._source, Simulation):
            for edit in edits:
                edit.apply(self._source.scene)
        return self._source.frame(self.index)

    def heard(self, frame: SourceFrame) -> Heard:
        return Heard.of(frame.observed, frame.combiner, self._source.examination)

    def score(self, method: str, frame: SourceFrame, report: Report, record: bool = False) -> Score:
        """Hand `frame` to one method."""
        report(self.index, 0)
        with reporting_iterations(partial(report, self.index)):
            return self.scorers[method].step(frame, record)

    def step(self, edits: Sequence[Edit], report: Report) -> Record:
        """Track the next frame with every method."""
        frame = self.next_frame(edits)
        scene = self._source.scene if isinstance(self._source, Simulation) else None
        positions = scene.positions if scene else {}
        slots = self._slots["truth"].assign(positions)
        paths = frame.paths if scene else None
        truth = None if paths is None else taken(paths, np.isin(paths.id, list(positions)))
        heard = self.heard(frame)
        outcomes = {method: self._track(method, frame, heard, slots, report) for method in self.scorers}
        nmse_db = {method: outcome.nmse_db for method, outcome in outcomes.items()}
        if frame.channel is not None:
            nmse_db |= {name: to_db(scorer.step(frame).nmse) for name, scorer in self._references.items()}
        return Record(
            index=self.index,
            outcomes=outcomes,
            errors_db={name: o.residual_db if frame.channel is None else o.nmse_db for name, o in outcomes.items()},
            backdrop=self._spectra.backdrop(heard.seen.matched),
            ls_db=nmse_db.get("ls", np.nan),
            oracle_db=nmse_db.get(ORACLE, np.nan),
            findings=self._source.examination.findings,
            truth=truth,
            user_m=frame.user_m,
            positions=positions,
            slots=slots,
            blockers=tuple(scene.blockers) if scene else (),
            edits=tuple(edits),
            layout=scene.as_settings() if scene and edits else {},
        )

    def _track(self, method: str, frame: SourceFrame, heard: Heard, slots: dict[int, int], report: Report) -> Outcome:
        forecasts = self._forecasts[method]
        try:
            score = self.score(method, frame, report)
            if frames := self._scenario.predict_frames:
                predicted = self.scorers[method].predict(frames * self._scenario.frame_interval_s)
                self._forecasts[method] = forecasts.extended(predicted, score.estimate.channel)
        except Exception as error:
            raise TrackerError(f"{method} failed on frame {self.index + 1}: {error or type(error).__name__}") from error
        estimate = score.estimate
        if frame.paths is None or self._recording is not None:
            found = estimate.paths or Paths.none(self._scenario.antennas)
            power = abs(found.gain) ** 2 * np.sum(found.visibility**2, axis=1)
            stands_for = {int(found.id[index]): int(index) for index in np.argsort(-power)[:_NAMED_PATHS]}
            slots = self._slots[f"of {method}"].assign(stands_for)
        else:
            matches = () if score.match is None else zip(frame.paths.id.tolist(), score.match.tolist(), strict=True)
            stands_for = {key: index for key, index in matches if index >= 0 and key in slots}
        power = np.vdot(estimate.channel, estimate.channel).real / estimate.channel.size
        return Outcome(
            nmse_db=to_db(score.nmse),
            residual_db=to_db(score.residual) if frame.channel is None else np.nan,
            path_share=estimate.path_share,
            expected_nmse_db=estimate.expected_nmse_db,
            withheld=estimate.withheld,
            foresight=forecasts.scored(score),
            snr_db=to_db(power / estimate.noise_variance) if power and estimate.noise_variance else np.nan,
            beam_gain=score.beam_gain,
            beam=self._spectra.beam(heard.in_phase(estimate.channel)),
            paths=estimate.paths,
            stands_for=stands_for,
            false=score.is_false & (self._recording is None),
            slots=slots,
            milliseconds=1e3 * score.seconds,
            user=estimate.user,
            user_error_m=score.user_error_m,
            user_bound_m=np.nan if estimate.user is None else score.user_bound_m,
        )
