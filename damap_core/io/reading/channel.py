"""A channel read from a file, and its frames as a tracker gets them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from damap_core.errors import InputError
from damap_core.io.reading.labels import Label
from damap_core.io.reading.placement import Placement
from damap_core.model.system import System
from damap_core.recordings.findings import Finding
from damap_core.simulation.combiner import complex_noise

SWITCHES = ("conjugate", "fft_order", "interleaved", "alternating")
_READING_KEYS = ("variable", "axes", "select", *SWITCHES, "antenna_positions_m")


@dataclass(frozen=True)
class Reading:
    """What the user says about a file. The rest comes from the file, or from defaults."""

    variable: str | None = None
    axes: str | Sequence[str] | None = None
    select: str | Mapping[str, int] | None = None
    conjugate: bool = False
    settings: Mapping[str, Any] = field(default_factory=dict)
    fft_order: bool = False
    interleaved: bool = False
    alternating: bool = False
    antenna_positions_m: list[list[float]] | None = None

    def cured(self, cure: Mapping[str, Any]) -> "Reading":
        """This reading, with the keywords of a finding's cure."""
        own = {key: value for key, value in cure.items() if key in _READING_KEYS}
        return replace(self, **own, settings={**self.settings, **{k: v for k, v in cure.items() if k not in own}})

    def keywords(self, positions_file: str | None = None) -> dict[str, Any]:
        """The arguments that make `load_channel` read the same way. A file's name can stand for its positions."""
        given = {key: value for key in _READING_KEYS if (value := getattr(self, key))} | dict(self.settings)
        return given | ({"antenna_positions_m": positions_file} if positions_file else {})


@dataclass(frozen=True, eq=False, repr=False)
class Channel:
    """A sequence of frames and its system. Print it to see how the file was read."""

    name: str
    """The file's name, as messages give it."""
    system: System
    """The array and the band, from the file and the keywords of `load_channel`."""
    observed: np.ndarray
    """(frames, subcarriers, antennas): the file's Y, or its lone array, as a tracker takes it.

    Its subcarriers ascend evenly, its antennas are in the order of `system`, the calibration is taken out,
    and what was not measured is zero.
    Behind a combiner, its columns are the outputs.
    """
    # From `open_channel`, `observed` is `Frames`, which stay in their files.
    truth: np.ndarray | None
    """The file's H, if it has both."""
    warnings: tuple[str, ...] = ()
    """The findings, as text."""
    _description: tuple[str, ...] = ()
    _reading: Reading = Reading()
    _path: Path | tuple[Path, ...] | None = None
    findings: tuple[Finding, ...] = ()
    """Doubts about how the file was read. A run's result adds what is found in the frames."""
    time_s: np.ndarray | None = None
    """When each frame was taken, (frames,), if the file says so."""
    combiner: np.ndarray | None = None
    """W, (frames, outputs, antennas), if the file has one."""
    _placement: Placement = field(default_factory=Placement)
    _nan_antennas: Mapping[int, np.ndarray] = field(default_factory=dict)
    """By frame, the antennas at which the truth was NaN. Zeros do not tell: no path may reach an antenna."""
    _labels: tuple[Label, ...] = ()
    """For each frame, if the simulator wrote the file."""

    def __len__(self) -> int:
        return len(self.observed)

    def __repr__(self) -> str:
        return "\n".join(self._description)

    @cached_property
    def _clean_rms(self) -> float:
        clean = self.observed if self.truth is None else self.truth
        known = (frame[known_entries(self, frame, index)] for index, frame in enumerate(clean))
        sizes = [rms(values) for values in known if values.size]
        return math.hypot(*sizes) / math.sqrt(len(sizes) or 1)


class Origin(NamedTuple):
    """Where a channel came from and how it was read. Not public, and so not among the Channel's own names."""

    paths: Path | tuple[Path, ...] | None
    reading: Reading
    placement: Placement
    nan_antennas: Mapping[int, np.ndarray]
    labels: tuple[Label, ...]


def origin_of(channel: Channel) -> Origin:
    return Origin(channel._path, channel._reading, channel._placement, channel._nan_antennas, channel._labels)


def clean_rms(channel: Channel) -> float:
    """The level of the whole sequence, to which an SNR refers."""
    return channel._clean_rms


def known_entries(channel: Channel, truth: np.ndarray, index: int) -> np.ndarray:
    """Where a frame of the truth holds a value. An empty frame is that of a blocked user, and known throughout."""
    rows = truth.any(axis=1, keepdims=True) | (not truth.any())
    return rows & ~channel._nan_antennas.get(index, np.zeros(truth.shape[1], bool))


def rms(frame: np.ndarray) -> float:
    """The root mean square, at any scale."""
    size = abs(frame).astype(float)
    peak = float(size.max())
    return peak * math.sqrt(np.mean((size / peak) ** 2)) if peak else 0.0


class NoisyFrames:
    """A channel taken as the truth, plus noise. Any frame can be had at any time, and is always the same.

    The noise has one variance for the whole sequence, as a receiver's has, so a fading user loses SNR.
    What the file has not measured stays zero.
    """

    def __init__(self, channel: Channel, snr_db: float, seed: int) -> None:
        if channel.combiner is not None and channel.truth is None:
            raise InputError(
                "Noise is added at the antennas, but the file holds only a combiner's outputs. "
                "Save the channel as H beside them, or add no noise."
            )
        self.truth = channel.observed if channel.truth is None else channel.truth
        decoding_gain = channel.system.pilots_sent / channel.system.subarray_size
        self.deviation = channel._clean_rms / math.sqrt(10 ** (snr_db / 10) * decoding_gain)
        self._channel = channel
        self._seed = seed

    def __len__(self) -> int:
        return len(self.truth)

    def __getitem__(self, index: int) -> np.ndarray:
        clean = self.truth[index]
        combiner = self._channel.combiner
        noise = complex_noise(clean.shape, 1, np.random.default_rng([self._seed, index]))
        frame = clean + self.deviation * noise * known_entries(self._channel, clean, index)
        return frame if combiner is None else frame @ combiner[index].T

    def __iter__(self) -> Iterator[np.ndarray]:
        return map(self.__getitem__, range(len(self)))


def observations(
    channel: Channel, snr_db: float | None, seed: int
) -> tuple[np.ndarray | NoisyFrames, np.ndarray | None]:
    """What a tracker gets, and the truth if there is one."""
    if snr_db is None:
        return channel.observed, channel.truth
    noisy = NoisyFrames(channel, snr_db, seed)
    return noisy, noisy.truth


def truth_text(channel: Channel, snr_db: float | None) -> str:
    if snr_db is not None:
        taken = "the array" if channel.truth is None else "H; Y is set aside"
        return f"{taken}, and noise is added at an SNR of {snr_db:g} dB"
    if channel.truth is None:
        return "none: the array is observed, and no NMSE is measured"
    return "H, and Y is observed"
