"""What the live plots share: the moment that they draw, and what a view of it must offer."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from damap_app.plots.layers import Plot
from damap_app.plots.palette import path_color, path_label
from damap_app.runs.record import Outcome, Record
from damap_app.runs.worker.run import Run
from damap_core import System
from damap_core.simulation.scene import USER

DIMMED = 0.42
"""The opacity of the other paths while one is selected."""
TERMS = ("rayleigh", "oracle", "beam_gain", "pilots", "doubt", "scatterers", "blockers", "events", "user", "numbers")
"""What plots, captions and readouts can leave out. "events" are births and deaths, "user" is the user's estimated place
and the paths' range bars, and "numbers" all but the NMSE."""


@dataclass(frozen=True, eq=False)
class Moment:
    """A frame of a run, and what the user has chosen to see of it."""

    run: Run
    past: tuple[Record, ...]
    """The history up to and with the frame."""
    method: str
    """Whose paths and VRs are drawn."""
    selected: int | None = None
    newest: int = 0
    """Curves go on to this frame, if it is later."""
    previous: tuple[dict[str, float], ...] = ()
    horizon: int = 0
    """Until the run has more frames than this, an axis of frames spans just so many."""
    hidden: frozenset[str] = frozenset()
    """The `TERMS` that a lesson has not introduced yet."""

    @classmethod
    def of(cls, run: Run, index: int, method: str | None = None, **choices: Any) -> "Moment":
        past = run.until(index)
        outcomes = past[-1].outcomes
        if method not in outcomes:
            method = next((name for name in outcomes if outcomes[name].paths is not None), run.methods[0])
        return cls(run, past, str(method), **choices)

    @property
    def record(self) -> Record:
        return self.past[-1]

    @property
    def outcome(self) -> Outcome:
        return self.record.outcomes[self.method]

    @cached_property
    def true_row(self) -> dict[int, int]:
        """By id, the row in the truth of each path that some antenna sees."""
        truth = self.record.truth
        return {} if truth is None else {key: row for row, key in enumerate(truth.id.tolist())}

    @cached_property
    def farthest_m(self) -> float:
        """Of the true sources and blockers in the history."""
        places = (at for record in self.past for at in (*record.positions.values(), *record.blockers))
        return max(map(abs, places), default=0)

    def color(self, key: int) -> str:
        return path_color(self.outcome.slots[key])

    def label(self, key: int) -> str:
        return f"Path {key}" if self.record.truth is None else path_label(key)

    def can_move(self, key: int) -> bool:
        return key in self.record.positions and (key == USER or not self.run.has_clusters)

    def opacity(self, key: int | None) -> float:
        return 1 if self.selected not in self.outcome.slots or key == self.selected else DIMMED

    def verdict(self, key: int) -> str:
        """ "hidden", "missed", or nothing to complain of."""
        if self.record.truth is not None and key not in self.true_row:
            return "hidden"
        return "missed" if self.outcome.paths is not None and key not in self.outcome.stands_for else ""

    @property
    def warning(self) -> str:
        """For every view that draws estimated angles or ranges."""
        cause = self.record.no_geometry
        return cause and f"⚠ {cause}: the estimated angles and ranges mean nothing."


class LivePlot(ABC):
    """One view of a live card."""

    label = ""
    """On the switch between a card's views."""

    @staticmethod
    def suits(system: System) -> bool:
        """Whether this view is offered for such an array."""
        return True

    @abstractmethod
    def describe(self, moment: Moment) -> tuple[str, str]:
        """A title, and a line on what to look for."""

    @abstractmethod
    def plots(self, moment: Moment) -> list[Plot]:
        """They stand side by side."""
