"""A channel made ready for a run: the frames that a tracker gets, and what they are found to be."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from damap_core.io.reading.channel import Channel, NoisyFrames, observations, rms
from damap_core.recordings.examination import FRAMES_EXAMINED, Examination, examine
from damap_core.recordings.feed import Feed
from damap_core.recordings.findings import Finding, overruled
from damap_core.trackers.base import Estimate
from damap_core.trackers.noise import quiet_directions

_CLEAN_DB = -60
"""Less noise than this, relative to the channel, is rounding, and far below any error that is measured."""
_SHORTEST_SIDE = 8
"""In a smaller frame, paths cannot be told from noise."""


@dataclass(frozen=True, eq=False)
class Playback:
    """Each tracker takes it through a `Feed(tracker, playback.examination)` of its own."""

    channel: Channel
    frames: np.ndarray | NoisyFrames
    """Each on the tracker's grid, with zeros where it was not measured. Behind a combiner, its columns are outputs."""
    truth: np.ndarray | None
    examination: Examination
    """Its findings are the reader's, then those of the frames, less the ones that were overruled."""

    def __len__(self) -> int:
        return len(self.frames)

    def time_s(self, index: int) -> float | None:
        return None if self.channel.time_s is None else float(self.channel.time_s[index])

    def combiner(self, index: int) -> np.ndarray | None:
        return None if self.channel.combiner is None else self.channel.combiner[index]

    def step(self, feed: Feed, index: int, record: bool = False) -> Estimate:
        return feed.step(self.frames[index], self.time_s(index), self.combiner(index), record)

    def scored(self, estimate: np.ndarray, index: int) -> tuple[np.ndarray, np.ndarray] | None:
        """An estimate and the truth as an NMSE compares them: as in the file, and only where the truth is known."""
        if self.truth is None:
            return None
        truth, to_file = self.truth[index].astype(complex), self.channel._placement.to_file
        return to_file(estimate * self.channel._known(truth, index)), to_file(truth)

    def explained(self, estimate: np.ndarray, index: int) -> tuple[np.ndarray, np.ndarray]:
        """An estimate as it would have been observed, and the frame that was."""
        return as_observed(estimate, self.frames[index], self.combiner(index), self.examination)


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
    placement = channel._placement
    if placement.taps or (placement.index is not None and placement.index.min() < 0 and not channel._reading.fft_order):
        left_out |= {"fft-order"}  # the file itself has stated the order
    if any(finding.kind in {"no-grid", "flattened-panel"} - left_out for finding in channel.findings):
        left_out |= {"uncalibrated"}  # such antennas show no wavefront anyway
    if channel.combiner is None:
        first = np.array([frames[index] for index in range(min(len(frames), most_frames, FRAMES_EXAMINED))])
        examination = examine(first, channel.system, left_out, placement.order)
    else:
        examination = Examination(zero_subcarriers_measured="unmeasured-subcarriers" in left_out)
    found = [*channel.findings, *(_for_reading(finding, channel) for finding in examination.findings)]
    if snr_db is not None and truth is not None:
        found += _noise_in(truth)
    return Playback(channel, frames, truth, examination.but(findings=tuple(f for f in found if f.kind not in left_out)))


def as_observed(
    estimate: np.ndarray, frame: np.ndarray, combiner: np.ndarray | None, examination: Examination
) -> tuple[np.ndarray, np.ndarray]:
    """An estimate behind the frame's combiner and with its gaps, and the frame."""
    rows = frame.any(axis=1, keepdims=True) | examination.zero_subcarriers_measured
    columns = frame.any(axis=0) | examination.zero_antennas_measured
    return (estimate if combiner is None else estimate @ combiner.T) * (rows & columns), frame.astype(complex)


def _noise_in(truth: np.ndarray) -> Iterator[Finding]:
    """Of an array that is taken as the truth. Its first frame with any signal is judged."""
    frame = next((frame for frame in truth if frame.any()), truth[0])
    frame = frame[frame.any(axis=1)][:, frame.any(axis=0)].astype(complex)
    if min(frame.shape) < _SHORTEST_SIDE:
        return
    share_db = 10 * np.log10(quiet_directions(frame / rms(frame))[0] or 1e-30)
    if share_db > _CLEAN_DB:
        evidence = f"The array that is taken as the truth seems to hold noise of its own, at {share_db:z.0f} dB."
        action = (
            "The NMSE counts that noise as channel: it levels off near there, and favours methods that keep noise. "
            "For a true NMSE, save a clean channel as H."
        )
        yield Finding("noisy-truth", evidence, action)


def _for_reading(finding: Finding, channel: Channel) -> Finding:
    if finding.kind != "fft-order" or not channel._reading.fft_order:
        return finding
    action = "If the subcarriers are stored in ascending order, leave out `--fft-order`."
    return replace(finding, action=action, cure={"fft_order": False})
