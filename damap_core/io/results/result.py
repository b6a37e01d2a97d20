"""What a run leaves: estimates, paths and figures per frame."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from damap_core.io.formats.atomic import PathLike
from damap_core.io.reading.placement import Placement
from damap_core.model.paths import Paths
from damap_core.model.user import User
from damap_core.recordings.findings import Finding

T = TypeVar("T")


@dataclass(frozen=True)
class FrameRow:
    """One frame's figures. None stands for a figure that the frame or the method does not have."""

    frame: int
    """Counted from 0."""
    nmse_db: float | None
    """Measured against the truth."""
    expected_nmse_db: float | None
    """The method's own estimate of its NMSE."""
    path_share: float | None
    """The method's own estimate of the share of the power that its paths explain."""
    residual_db: float | None
    """‖Y − Ĥ‖²/‖Y‖²: what the estimate leaves of the observation. It needs no truth, and is no error."""
    noise_variance: float
    """As the method estimates it."""
    paths: int | None
    """How many were found."""
    iterations: int
    """How many the method ran."""
    seconds: float
    """The time that the frame took."""
    beam_gain: float | None = None
    """The power that a beam matched to the estimate delivers, as a share of a perfect beam's. It needs the truth."""
    missed_paths: int | None = None
    """True paths that were not found. This and the next two need the true paths, which only a simulation has."""
    false_paths: int | None = None
    """Paths that were claimed where there is none."""
    vr_nmse_db: float | None = None
    """The error of the VRs, each at its best scale."""


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `track` returns: the estimates, the paths and each frame's figures."""

    method: str
    """The tracker's name."""
    channel: np.ndarray
    """Ĥ, (frames, subcarriers, antennas), as the input was: its subcarriers, its domain and its receiver gains."""
    paths: tuple[Paths, ...] | None
    """Per frame; None for a method without paths."""
    table: tuple[FrameRow, ...]
    """A row of figures for each frame."""
    nmse_db: float | None
    """The mean over the frames that have a truth."""
    settings: dict[str, Any]
    """The system, priors and options, and where the frames came from."""
    _source: Path | tuple[Path, ...] | None = None
    """The tracked file, which no write may replace. Not saved: a result is passed on, a user's folders are not."""
    findings: tuple[Finding, ...] = ()
    """What was found out about the recording, and any doubt about this result."""
    _placement: Placement = field(default_factory=Placement)
    users: tuple[User | None, ...] = ()
    """Per frame, where the method places the user, or None. Empty if it does so in no frame."""
    true_users_m: tuple[np.ndarray | None, ...] = ()
    """Per frame, where the user truly is. Empty unless the channel was simulated."""

    @property
    def expected_nmse_db(self) -> float | None:
        """The mean of the method's own figures. None if it gives none, or if any frame's is withheld."""
        own = [10 ** (row.expected_nmse_db / 10) for row in self.table if row.expected_nmse_db is not None]
        return None if not own or any(f.withholds for f in self.findings) else 10 * math.log10(np.mean(own))

    def plot(self, kind: str = "nmse", *, frame: int | None = None, out: PathLike | None = None) -> Any:
        """A figure, as a HoloViews object.

        "nmse", "beam-gain" and "trail" (the user's places and their 95% ellipses) show every frame.
        "support", "vrs" and "channel" show `frame`, by default the last.
        With `out`, the figure is also written to that .pdf, .svg or .png file, at a journal's column width.
        """
        from damap_core.figures.notebook import plotted
        from damap_core.figures.results import result_panels

        return plotted(result_panels(self, kind, frame), out)

    def _repr_html_(self) -> str:
        from damap_core.figures.summaries import result_summary

        return result_summary(self)

    def __repr__(self) -> str:
        nmse = "" if self.nmse_db is None else f", nmse_db={self.nmse_db:.2f}"
        return f"Result(method={self.method!r}, frames={len(self.table)}{nmse})"


def placement_of(result: Result) -> Placement:
    """How its estimates are stored. Not public, and so not among the Result's own names."""
    return result._placement


def by_frame(values: Iterable[T | None]) -> dict[int, T]:
    """Of a value or None for each frame, those that are there."""
    return {frame: value for frame, value in enumerate(values) if value is not None}


def per_frame(values: Mapping[int, T], frames: int) -> tuple[T | None, ...]:
    """The inverse of `by_frame`. It is empty if no frame has a value."""
    return tuple(map(values.get, range(frames))) if values else ()


def inputs_of(result: Result) -> Path | tuple[Path, ...] | None:
    return result._source
