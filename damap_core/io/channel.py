"""A channel read from a file, and its frames as a tracker gets them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from damap_core.model.system import System
from damap_core.simulation.combiner import complex_noise


@dataclass(frozen=True)
class Reading:
    """What the user says about a file. The rest comes from the file, or from defaults."""

    variable: str | None = None
    axes: str | Sequence[str] | None = None
    select: str | Mapping[str, int] | None = None
    conjugate: bool = False
    settings: Mapping[str, Any] = field(default_factory=dict)

    def keywords(self) -> dict[str, Any]:
        """The arguments that make `load_channel` read the same way."""
        given = {"variable": self.variable, "axes": self.axes, "select": self.select, "conjugate": self.conjugate}
        return {key: value for key, value in given.items() if value} | dict(self.settings)


@dataclass(frozen=True, eq=False, repr=False)
class Channel:
    """A sequence of frames and its system. Print it to see how the file was read."""

    name: str
    system: System
    observed: np.ndarray
    """(frames, subcarriers, antennas): the file's Y, or its lone array."""
    truth: np.ndarray | None
    """The file's H, if it has both."""
    warnings: tuple[str, ...] = ()
    _description: tuple[str, ...] = ()
    _reading: Reading = Reading()
    _path: Path | None = None

    def __len__(self) -> int:
        return len(self.observed)

    def __repr__(self) -> str:
        return "\n".join(self._description)

    @cached_property
    def _clean_rms(self) -> float:
        clean = self.observed if self.truth is None else self.truth
        return math.hypot(*map(rms, clean)) / math.sqrt(len(clean))


def rms(frame: np.ndarray) -> float:
    """The root mean square, at any scale."""
    size = abs(frame).astype(float)
    peak = float(size.max())
    return peak * math.sqrt(np.mean((size / peak) ** 2)) if peak else 0.0


class NoisyFrames:
    """A channel taken as the truth, plus noise. Any frame can be had at any time, and is always the same.

    The noise has one variance for the whole sequence, as a receiver's has, so a fading user loses SNR.
    """

    def __init__(self, channel: Channel, snr_db: float, seed: int) -> None:
        self.truth = channel.observed if channel.truth is None else channel.truth
        decoding_gain = channel.system.pilots_sent / channel.system.subarray_size
        self._deviation = channel._clean_rms / math.sqrt(10 ** (snr_db / 10) * decoding_gain)
        self._seed = seed

    def __len__(self) -> int:
        return len(self.truth)

    def __getitem__(self, index: int) -> np.ndarray:
        clean = self.truth[index]
        return clean + self._deviation * complex_noise(clean.shape, 1, np.random.default_rng([self._seed, index]))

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
