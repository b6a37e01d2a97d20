"""What is found out about a recording: each thing with its evidence, and with what is or can be done about it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from damap_core.errors import InputError, suggestion

KINDS = {
    "unmeasured-subcarriers": "Subcarriers not measured",
    "dead-antennas": "Antennas not measured",
    "interpolated": "Interpolated from pilots",
    "filtered": "Filtered across the band",
    "noisy-antennas": "Uneven noise over antennas",
    "noisy-subcarriers": "Uneven noise over subcarriers",
    "repeated-frames": "Repeated frames",
    "shared-noise": "Noise shared between frames",
    "timing-jitter": "Timing jitter",
    "uncalibrated": "Uncalibrated array",
    "offset": "An offset in the samples",
    "clipped": "Clipped samples",
    "iq-imbalance": "I and Q unbalanced",
    "array-steps": "Steps along the array",
    "band-steps": "Steps along the band",
    "stray-phases": "Stray phases",
    "directed-noise": "Noise from one direction",
    "fft-order": "Subcarriers in FFT order",
    "axis-order": "Another order of axes",
    "axes-guessed": "The order of axes is a guess",
    "odd-sizes": "Unusual sizes",
    "conjugated": "Opposite phase convention",
    "taps": "Delay taps",
    "angle-delay": "Angle-delay data",
    "unrelated-rows": "A table of users or paths",
    "path-gains": "Path gains",
    "external-link": "A link to another file",
    "magnitude-phase": "Magnitude and phase",
    "antenna-spacing": "Unusual antenna spacing",
    "grating-lobes": "Two directions look alike",
    "no-grid": "Antennas that form no grid",
    "flattened-panel": "A flattened panel",
    "empty-frames": "Empty frames",
    "noisy-truth": "Noise in the truth",
    "withheld": "Own NMSE withheld",
}
"""By kind, its title. Those after "fft-order" come from the reader of files, and the last from a run."""
FALSE_GEOMETRY = frozenset(
    {"uncalibrated", "flattened-panel", "no-grid", "axis-order", "conjugated", "antenna-spacing"}
)
"""With these findings, the phase along the array does not tell where a source is."""
MISFITS = frozenset({"clipped", "iq-imbalance", "array-steps", "band-steps", "stray-phases", "directed-noise"})
"""With these, the frames are not paths plus white noise, so any path may be false."""
_MOST_LISTED = 8
_MOST_POINTS = 256


class Curve(NamedTuple):
    """A finding's evidence as a small plot: values at even steps from `start` to `end`."""

    values: tuple[float, ...]
    label: str
    along: str
    start: float
    end: float

    @classmethod
    def of(cls, values: np.ndarray, label: str, along: str, ends: tuple[float, float] | None = None) -> "Curve":
        """By default along the values' indices. Of too many, each stretch keeps its largest."""
        start, end = ends or (0, len(values) - 1)
        kept = (part[abs(part).argmax()] for part in np.array_split(values, min(len(values), _MOST_POINTS)))
        return cls(tuple(round(float(value), 2) for value in kept), label, along, float(start), float(end))


@dataclass(frozen=True)
class Finding:
    """One thing noticed about a recording, such as a dead antenna. Print it to read it."""

    kind: str
    """Its name, such as "dead-antennas", which `overrule` takes."""
    evidence: str
    """What was seen, as a sentence."""
    action: str
    """What is done about it, or what the user should do."""
    cure: Mapping[str, Any] = field(default_factory=dict)
    """The keywords of `load_channel` that would put it right, if only the user can confirm it."""
    subcarriers: tuple[int, ...] = ()
    """The subcarriers concerned, as the tracker counts them."""
    antennas: tuple[int, ...] = ()
    """The antennas concerned."""
    frames: tuple[int, ...] = ()
    """The frames concerned."""
    withholds: bool = False
    """Whether a method's own NMSE cannot be trusted, even after the action."""
    curve: Curve | None = field(default=None, repr=False)
    """The evidence as numbers to plot, such as the phase at each antenna."""

    @property
    def title(self) -> str:
        """The kind, as a heading."""
        return KINDS[self.kind]

    def __str__(self) -> str:
        return f"{self.evidence} {self.action}"


def restored(fields: Mapping[str, Any]) -> Finding:
    """From JSON, which has made lists of its tuples."""
    places = {key: tuple(fields[key]) for key in ("subcarriers", "antennas", "frames")}
    curve = fields.get("curve")
    return Finding(**{**fields, **places, "curve": curve and Curve(tuple(curve[0]), *curve[1:])})


def overruled(kinds: str | Iterable[str] | None) -> frozenset[str]:
    """The kinds that a user has named, as a list or with commas between. "all" stands for every one."""
    words = kinds.split(",") if isinstance(kinds, str) else list(map(str, kinds or ()))
    named = {word.strip().lower().replace("_", "-") for word in words} - {""}
    for kind in sorted(named - {"all", *KINDS}):
        raise InputError(
            f"There is no finding {kind!r} to overrule.{suggestion(kind, KINDS)} Kinds: {', '.join(KINDS)}."
        )
    return frozenset(KINDS if "all" in named else named)


def listed(noun: str, indices: Iterable[int]) -> str:
    """Such as "antennas 3, 7 and 10 to 14"."""
    values = np.array(list(indices))
    runs = np.split(values, np.flatnonzero(np.diff(values) != 1) + 1)
    parts = [part for run in runs for part in ([f"{run[0]} to {run[-1]}"] if len(run) > 2 else map(str, run))]
    if len(parts) > _MOST_LISTED:
        return f"{len(values)} {noun}s ({', '.join(parts[:3])}, …)"
    return f"{noun}{'s' * (len(values) > 1)} {', '.join(parts[:-1])}{' and ' * (len(parts) > 1)}{parts[-1]}"
