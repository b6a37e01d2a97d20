"""Where frames come from: a simulation or a file. The page, `track` and sweeps all take them from here."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from damap_core.io.reading.channel import Channel, NoisyFrames, known_entries, observations, origin_of
from damap_core.io.reading.placement import Placement
from damap_core.model.paths import Paths
from damap_core.model.system import System
from damap_core.recordings.examination import FRAMES_EXAMINED, Examination, examine
from damap_core.recordings.findings import KINDS, MISFITS, Finding, overruled
from damap_core.recordings.noisy_truth import noise_in
from damap_core.simulation.scenario import Scenario
from damap_core.simulation.simulator import Frame, Simulator, simulate

_HIDDEN_BY_MIXTURES = frozenset(KINDS) - {"unmeasured-subcarriers"}
"""Changing mixtures are not antennas, and differ from frame to frame: only gaps in the band can be seen in them."""
_MISREAD = frozenset({"axis-order", "taps", "angle-delay", "unrelated-rows", "path-gains", "magnitude-phase"})
"""With these findings the frames are no response over a band and an array, so paths cannot be expected to fit."""


@dataclass(frozen=True, eq=False)
class SourceFrame:
    """What a tracker gets, and then what is known of the truth."""

    observed: np.ndarray
    """On the tracker's grid, with zeros where it was not measured. Behind a combiner, its columns are outputs."""
    combiner: np.ndarray | None
    time_s: float | None
    channel: np.ndarray | None
    known: np.ndarray | bool = True
    """Where `channel` holds a value."""
    paths: Paths | None = None
    simulated: Frame | None = None
    user_m: np.ndarray | None = None
    """The user's true place, as `User.position_m`. It is known even where the direct path is blocked."""
    noise_variance: float | None = None
    """Of one entry of `observed`. Known wherever `paths` are."""
    rays: Paths | None = None
    """Where `paths` are clusters, as `Frame.rays`."""


class Simulation:
    """A scenario's frames, without end. As with a file, a tracker learns of faults only from the frames."""

    placement = Placement()

    def __init__(self, scenario: Scenario) -> None:
        self.examination = _examination_of(scenario)
        self._simulator = Simulator(scenario)
        self.scene = self._simulator.scene
        """The world of the last frame, which may be edited before the next."""
        self._count = 0

    def frame(self, index: int) -> SourceFrame:
        assert index == self._count, "A simulation gives its frames in order."
        self._count += 1
        frame = next(self._simulator)
        return SourceFrame(
            frame.observed,
            frame.combiner,
            None,
            frame.channel,
            paths=frame.paths,
            simulated=frame,
            user_m=frame.user_m,
            noise_variance=frame.noise_variance,
            rays=frame.rays,
        )


@dataclass(frozen=True, eq=False)
class Playback:
    """A file's frames, in any order. Make one with `play`."""

    channel: Channel
    frames: np.ndarray | NoisyFrames
    truth: np.ndarray | None
    examination: Examination
    """Its findings are the reader's, then those of the frames, less the ones that were overruled."""

    def __len__(self) -> int:
        return len(self.frames)

    @property
    def placement(self) -> Placement:
        return origin_of(self.channel).placement

    def frame(self, index: int) -> SourceFrame:
        channel = self.channel
        observed = self.examination.centred(np.asarray(self.frames[index], complex))
        combiner = None if channel.combiner is None else channel.combiner[index]
        time_s = None if channel.time_s is None else float(channel.time_s[index])
        if self.truth is None:
            return SourceFrame(observed, combiner, time_s, None)
        truth = np.asarray(self.truth[index], complex)
        known = known_entries(channel, truth, index)
        if (offset := self.examination.offset) and abs(truth.mean() - offset) < abs(truth.mean()):
            truth = self.examination.centred(truth)  # it was stored with the offset too
        frame = SourceFrame(observed, combiner, time_s, truth, known)
        if not (labels := origin_of(channel).labels):
            return frame
        label = labels[index]
        variance = self.frames.deviation**2 if isinstance(self.frames, NoisyFrames) else label.noise_variance
        return replace(frame, paths=label.paths, user_m=label.user_m, noise_variance=variance, rays=label.rays)


Source = Simulation | Playback


def play(
    channel: Channel,
    snr_db: float | None = None,
    seed: int = 0,
    overrule: str | Iterable[str] | None = None,
    most_frames: int = FRAMES_EXAMINED,
) -> Playback:
    """Add the noise, if any, and examine the first frames."""
    left_out = overruled(overrule)
    frames, truth = observations(channel, snr_db, seed)
    origin = origin_of(channel)
    placement = origin.placement
    if placement.taps or (placement.index is not None and placement.index.min() < 0 and not origin.reading.fft_order):
        left_out |= {"fft-order"}  # the file itself has stated the order
    if any(finding.kind in {"no-grid", "flattened-panel"} - left_out for finding in channel.findings):
        left_out |= {"uncalibrated", "array-steps", "stray-phases"}  # such antennas show no wavefront anyway
    if any(finding.kind in _MISREAD - left_out for finding in channel.findings):
        left_out |= MISFITS | {"offset"}
    if channel.combiner is None:
        first = np.array([frames[index] for index in range(min(len(frames), most_frames, FRAMES_EXAMINED))])
        examination = examine(first, channel.system, left_out, placement.order)
    else:
        examination = Examination(zero_subcarriers_measured="unmeasured-subcarriers" in left_out)
    found = [*channel.findings, *(_for_reading(finding, channel) for finding in examination.findings)]
    if snr_db is not None and truth is not None:
        found += noise_in(truth)
    return Playback(channel, frames, truth, examination.but(findings=tuple(f for f in found if f.kind not in left_out)))


def _for_reading(finding: Finding, channel: Channel) -> Finding:
    if finding.kind != "fft-order" or not origin_of(channel).reading.fft_order:
        return finding
    action = "If the subcarriers are stored in ascending order, leave out `--fft-order`."
    return replace(finding, action=action, cure={"fft_order": False})


def _examination_of(scenario: Scenario) -> Examination:
    """Of the run's first frames. Their number is fixed, so that a short run is the start of a long one."""
    if not (scenario.faulty and scenario.examine_frames):
        return Examination()
    return _examined(scenario.replace(frames=FRAMES_EXAMINED))


@functools.lru_cache(maxsize=2)
def _examined(scenario: Scenario) -> Examination:
    frames = np.array([frame.observed for frame in simulate(scenario)])
    if scenario.decodable:
        return examine(frames, scenario.system, {"offset"})  # the simulator adds none
    as_line = {"antennas": frames.shape[2], "rf_chains": None, "rows": 1, "polarisations": 1}
    return examine(frames, System(**scenario.system.changed() | as_line), _HIDDEN_BY_MIXTURES)
