"""Looking at a few frames before tracking: what was measured, how the noise lies, and what changes between frames."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from damap_core.model.observation import Observation
from damap_core.model.system import System, lattice_of
from damap_core.model.values import Value
from damap_core.model.weighting import Weighting
from damap_core.recordings.chain_phases import chain_phases
from damap_core.recordings.findings import Curve, Finding, listed
from damap_core.recordings.gains import fft_order
from damap_core.recordings.misfits import misfits
from damap_core.recordings.samples import offset_finding, offset_of, sample_findings
from damap_core.recordings.smoothing import unsmoothing
from damap_core.recordings.timing import jitter_cells
from damap_core.trackers.noise import quiet_directions
from damap_core.trackers.survey import LEAST_SUBCARRIERS, Survey, survey

FRAMES_EXAMINED = 8
_MOST_SAMPLES = 2**21
"""Of very large frames, fewer are examined."""
_COPY = 1e-5
"""A frame with less than this share of its power unlike the last one, at any gain and phase, is a copy of it."""
_DEAD = 0.02
_MOST_TRUSTED = 4.0
"""An antenna with less than this share of the usual noise is dead, and none counts as more than so many others."""


@dataclass(frozen=True, eq=False)
class Uncalibrated:
    """The first frames of an array whose chains have unknown phases."""

    frames: list[Observation]
    system: System

    @cached_property
    def phases(self) -> np.ndarray:
        """Learning them takes a while, so it waits until a tracker needs them."""
        return chain_phases(self.frames, self.system)


@dataclass(frozen=True, eq=False)
class Examination(Value):
    """The findings, and what they mean for each frame. By default frames are taken as they come."""

    findings: tuple[Finding, ...] = ()
    zero_subcarriers_measured: bool = True
    zero_antennas_measured: bool = True
    repeats_are_new: bool = True
    band: np.ndarray | None = None
    """As `Weighting.band`."""
    unsmoothing: np.ndarray | None = None
    """(subcarriers, subcarriers): what restores a smoothed frame within `band`."""
    antenna_weight: np.ndarray | None = None
    uncalibrated: Uncalibrated | None = None
    offset: complex = 0j
    """What was added to every sample, in the file's unit."""
    steps: np.ndarray | None = None
    """The fixed phases of boards and of parts of the band, as unit gains that broadcast to a frame."""

    def learn_phases(self) -> np.ndarray | None:
        """The receiver's phases, by which each frame is divided and its estimate multiplied."""
        if self.uncalibrated is None:
            return self.steps
        return self.uncalibrated.phases * (1 if self.steps is None else self.steps)

    def centred(self, frame: np.ndarray) -> np.ndarray:
        """Without the offset. What was not measured stays zero."""
        if not self.offset:
            return frame
        return frame - self.offset * np.outer(frame.any(axis=1), frame.any(axis=0))

    def weighting(self, frame: np.ndarray) -> Weighting | None:
        """For a frame with zeros where it was not measured. None if nothing is left of it."""
        rows = np.asarray(frame.any(axis=1) | self.zero_subcarriers_measured, float)
        columns = np.asarray(frame.any(axis=0) | self.zero_antennas_measured, float)
        band = rows if self.band is None else rows * self.band
        array = columns if self.antenna_weight is None else columns * self.antenna_weight
        if self.band is not None and band.ndim == 2 and not np.array_equal(band, self.band):
            band = rows  # the passband was found for other subcarriers
        if not (band.any() and array.any()):
            return None
        return Weighting(frame.shape, None if (band == 1).all() else band, None if (array == 1).all() else array[None])


def is_copy(frame: np.ndarray, last: np.ndarray) -> bool:
    one, other = (x / (abs(x).max() or 1) for x in (frame, last))
    energy = np.vdot(one, one).real * np.vdot(other, other).real
    return bool(energy) and abs(np.vdot(one, other)) ** 2 > (1 - _COPY) * energy


def examine(
    frames: np.ndarray, system: System, overruled: Collection[str] = (), numbers: np.ndarray | None = None
) -> Examination:
    """Of a recording's first frames, (frames, subcarriers, antennas), with zeros where nothing was measured.

    `numbers` are what the user calls the antennas, if a file holds them in another order.
    """
    numbers = np.arange(frames.shape[2]) if numbers is None else numbers
    frames = frames[: max(_MOST_SAMPLES // frames[0].size, 2)][:FRAMES_EXAMINED].astype(complex)
    filled = np.flatnonzero(frames.any(axis=(1, 2)))
    found = Examination(zero_subcarriers_measured="unmeasured-subcarriers" in overruled)
    if not len(filled):
        return found.but(zero_antennas_measured="dead-antennas" in overruled)
    scale = abs(frames).max()
    frames = frames / scale
    findings = []
    whole = frames[filled][:, frames[filled].any(axis=2).all(axis=0)]
    whole = whole[..., whole.any(axis=(0, 1))]
    if "offset" not in overruled and (offset := offset_of(whole)):
        findings.append(offset_finding(whole, offset, scale))
        frames = np.array([found.but(offset=offset).centred(frame) for frame in frames])
        found = found.but(offset=offset * scale)
    copies = [t for t in filled[1:] if is_copy(frames[t], frames[t - 1])]
    fresh = frames[[t for t in filled if t not in copies]]
    # Pilots may hop from frame to frame. The noise is judged on the frames with the commonest pattern.
    patterns = [frame.any(axis=1).tobytes() for frame in fresh]
    commonest = Counter(patterns).most_common(1)[0][0]
    alike = fresh[[pattern == commonest for pattern in patterns]]
    rows = np.flatnonzero(alike[0].any(axis=1))
    heard = alike.any(axis=1).all(axis=0)
    measured = alike[:, rows][..., heard]
    noise = survey(measured, rows) if measured.size else Survey()
    # Without noise, an antenna that sees no path is zero too, and a scene that stands still repeats itself.
    noisy = noise.noise_share is not None or ((len(fresh) > 1 or not copies) and _has_noise(measured))
    found = found.but(
        zero_antennas_measured=not noisy or "dead-antennas" in overruled,
        repeats_are_new=not noisy or "repeated-frames" in overruled,
    )
    findings += [
        *_gaps(fresh, noisy, numbers),
        *_order(fresh),
        *_between_frames(measured, rows, copies if noisy else [], noise, system),
    ]
    weighed = found  # with overruled weights too, or a spur would come back as another finding
    for finding, changes in _of_noise(noise, rows, np.flatnonzero(heard), system, numbers):
        findings.append(finding)
        weighed = _with(weighed, **changes)
        if finding.kind not in overruled:
            found = _with(found, **changes)
    filtered = noise.passband is not None and noise.pilots is None and "filtered" not in overruled
    if filtered and len(rows) == system.subcarriers and (inverse := unsmoothing(measured)):
        found = found.but(band=inverse[0], unsmoothing=inverse[1])
    kinds = {finding.kind for finding in findings}
    if measured.size and "fft-order" not in kinds.difference(overruled) and (weights := weighed.weighting(alike[0])):
        unexplained, steps = misfits(alike, weights, noise, lattice_of(system), overruled)
        findings += unexplained
        found = found.but(steps=steps)
    if noise.noise_share is not None and not kinds & {"interpolated", "filtered"}:
        findings += sample_findings(measured, even=not kinds & {"noisy-subcarriers", "noisy-antennas"})
    if noise.neighbour_likeness is not None and "uncalibrated" not in overruled:
        fresh = fresh if found.steps is None else fresh * found.steps.conj()
        seen = [Observation(frame, weighting) for frame in fresh if (weighting := found.weighting(frame))]
        found = found.but(uncalibrated=Uncalibrated(seen, system))
    return found.but(findings=tuple(finding for finding in findings if finding.kind not in overruled))


def _has_noise(measured: np.ndarray) -> bool:
    """For frames too small to survey. Where even this cannot tell, zeros and copies are taken as they come."""
    if not measured.size or min(measured.shape[1:]) < LEAST_SUBCARRIERS:
        return False
    return quiet_directions(measured[0])[0] > _COPY * np.mean(abs(measured[0]) ** 2)


def _with(found: Examination, band: np.ndarray | None = None, weight: np.ndarray | None = None) -> Examination:
    """`found`, with these weights as well as its own."""
    if band is not None:
        return found.but(band=band if found.band is None else band * found.band)
    if weight is None:
        return found
    return found.but(antenna_weight=weight if found.antenna_weight is None else weight * found.antenna_weight)


def _gaps(frames: np.ndarray, noisy: bool, numbers: np.ndarray) -> Iterator[Finding]:
    rows = np.flatnonzero(~frames.any(axis=2).all(axis=0))
    columns = np.flatnonzero(~frames.any(axis=1).all(axis=0))
    if len(rows):
        evidence = f"Nothing was measured on {listed('subcarrier', rows)}"
        evidence += "." if not frames[:, rows].any() else ", in some frames."
        action = "The gap is left out of the fit, and estimated from the rest."
        yield Finding("unmeasured-subcarriers", evidence, action, subcarriers=tuple(rows.tolist()))
    if len(columns) and noisy:
        action = "The gap is left out of the fit, and estimated from its neighbours, which `adaptive` does best."
        evidence = f"Nothing was measured at {listed('antenna', np.sort(numbers[columns]))}."
        yield Finding("dead-antennas", evidence, action, antennas=tuple(columns.tolist()))


def _order(frames: np.ndarray) -> Iterator[Finding]:
    if frames.shape[1] >= 2 * LEAST_SUBCARRIERS and (evidence := fft_order(frames)):
        action = "If the subcarriers are stored with DC first, add `--fft-order`."
        yield Finding("fft-order", evidence, action, {"fft_order": True}, withholds=True)


def _of_noise(
    noise: Survey, rows: np.ndarray, columns: np.ndarray, system: System, numbers: np.ndarray
) -> Iterator[tuple[Finding, dict[str, np.ndarray]]]:
    """Each finding, and the weights that answer it."""

    def over(size: int, at: np.ndarray, values: np.ndarray | float, elsewhere: float) -> np.ndarray:
        full = np.full((*np.shape(values)[:-1], size), elsewhere, np.result_type(values, float))
        full[..., at] = values
        return full

    if noise.pilots is not None:
        rows, stride = rows[noise.pilots], int(np.median(np.diff(rows[noise.pilots])))
        evidence = (
            f"All subcarriers follow from one in {stride}, as if they had been interpolated or copied from pilots."
        )
        action = f"Only {listed('subcarrier', rows)} are used."
        if not noise.pilots_certain:
            action += " Whether exactly these are the pilots cannot be seen: to be sure, save the pilots alone."
        finding = Finding(
            "interpolated", evidence, action, subcarriers=tuple(rows.tolist()), withholds=not noise.pilots_certain
        )
        yield finding, {"band": over(system.subcarriers, rows, 1.0, 0)}
    if noise.passband is not None:
        evidence = (
            f"The noise fills only {len(noise.passband)} of the band's {len(rows)} dimensions, "
            "as after a window in delay or smoothing over subcarriers."
        )
        action = (
            "Only those are fitted, and only smoothing by a few taps is undone: if you can, record before the filter."
        )
        yield (
            Finding("filtered", evidence, action, withholds=True),
            {"band": over(system.subcarriers, rows, noise.passband, 0)},
        )
    if (levels := noise.subcarrier_levels) is not None:
        loud = rows[levels > np.sqrt(levels.max())]
        most_db = 10 * np.log10(levels.max())
        evidence = f"There is up to {most_db:.0f} dB more noise or interference on {listed('subcarrier', loud)}."
        action = "Each counts by its own noise."
        curve = Curve.of(10 * np.log10(over(system.subcarriers, rows, levels, 1)), "noise (dB)", "subcarrier")
        finding = Finding("noisy-subcarriers", evidence, action, subcarriers=tuple(loud.tolist()), curve=curve)
        yield finding, {"band": over(system.subcarriers, rows, 1 / levels, 1)}
    if (levels := noise.antenna_levels) is not None:
        odd = columns[abs(np.log(levels)) > abs(np.log(levels)).max() / 2]
        low, high = 10 * np.log10([levels.min(), levels.max()])
        evidence = f"The noise runs from {low:+z.0f} to {high:+z.0f} dB of the usual level, "
        evidence += f"and differs most at {listed('antenna', np.sort(numbers[odd]))}."
        action = "Each counts by its own noise" + ("." if levels.min() > _DEAD else ", and the silent ones not at all.")
        weight = np.where(levels > _DEAD, np.minimum(1 / levels, _MOST_TRUSTED), 0)
        action += " If the chains' gains differ, save them as `calibration`."
        curve = Curve.of(10 * np.log10(over(system.antennas, columns, levels + 1e-6, 1)), "noise (dB)", "antenna")
        finding = Finding("noisy-antennas", evidence, action, antennas=tuple(odd.tolist()), curve=curve)
        yield finding, {"weight": over(system.antennas, columns, weight, 1)}
    if noise.neighbour_likeness is not None:
        evidence = (
            "The array looks uncalibrated, or its antennas out of order: neighbours share only "
            f"{noise.neighbour_likeness:.1%} of the channel, where a wavefront would make them alike."
        )
        action = (
            "The paths' angles and ranges mean nothing. The chains' phases are learnt as far as the channel needs. "
            "For true paths, save each chain's gain as `calibration`."
        )
        yield Finding("uncalibrated", evidence, action), {}


def _between_frames(
    frames: np.ndarray, rows: np.ndarray, copies: list[int], noise: Survey, system: System
) -> Iterator[Finding]:
    if copies:
        evidence = f"Some frames repeat the one before, noise and all, such as {listed('frame', copies)}."
        action = "Each is tracked once, and its copies get the same estimate."
        yield Finding("repeated-frames", evidence, action, frames=tuple(map(int, copies)))
    if noise.recurring is not None:
        evidence = f"{noise.recurring:.0%} of one frame's noise is in the next, as after averaging over time."
        action = "The trackers will take some of it for channel: if you can, record before the averaging."
        yield Finding("shared-noise", evidence, action, withholds=True)
    if len(frames) > 2 and len(rows) >= LEAST_SUBCARRIERS and (cells := jitter_cells(frames, rows, system.subcarriers)):
        size_ns = 1e9 * cells / (system.subcarriers * system.subcarrier_spacing_hz)
        evidence = f"All delays jump together from frame to frame, by up to {size_ns:,.0f} ns."
        action = "`damap` and `adaptive` follow the jumps. The paths' delays include each frame's timing offset."
        yield Finding("timing-jitter", evidence, action)
