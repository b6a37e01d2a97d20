"""What the live plots share: the moment they draw, a quiet figure, and layers that are fed by name."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from bokeh import models
from bokeh.core.properties import value

from damap_app.plots.palette import path_color, path_label
from damap_app.runs.record import Outcome, Record
from damap_app.runs.run import Run
from damap_core import System
from damap_core.figures import quiet

Columns = Mapping[str, Any]
Drawing = dict[models.ColumnDataSource, Columns]

_FONT = {"text_font": "Roboto, sans-serif", "text_font_size": "0.88em"}
TEXT = {key: value(setting) for key, setting in _FONT.items()}
INK, MUTED, ON_CARD = "text_color --da-ink", "text_color --da-muted", "background_fill_color --da-card"
"""A text's tags, by which the browser gives it a colour of the theme."""
DIMMED = 0.42
"""The opacity of the other paths while one is selected."""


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

    def color(self, key: int) -> str:
        return path_color(self.outcome.slots[key])

    def label(self, key: int) -> str:
        return f"Path {key}" if self.record.truth is None else path_label(key)

    def opacity(self, key: int | None) -> float:
        return 1 if self.selected not in self.outcome.slots or key == self.selected else DIMMED

    def verdict(self, key: int) -> str:
        """ "hidden", "missed", or nothing to complain of."""
        if self.record.truth is not None and key not in self.true_row:
            return "hidden"
        return "missed" if self.outcome.paths is not None and key not in self.outcome.stands_for else ""


class LivePlot(ABC):
    """A subclass adds its layers when it is built, and gives their rows or columns for a moment."""

    label = ""
    """On the switch between a card's views."""

    def __init__(self, x_label: str | None, y_label: str | None, *, match_aspect: bool = False) -> None:
        self._sources: dict[str, models.ColumnDataSource] = {}
        self.figure = models.Plot(
            name=type(self).__name__,
            sizing_mode="stretch_both",
            toolbar_location=None,
            **quiet.FRAME,
            min_border=4,
            min_border_right=12,
            match_aspect=match_aspect,
            lod_threshold=None,
        )
        quiet.make_zoomable(self.figure)
        # The axes span this unseen layer alone: they hold still, and Bokeh keeps a user's zoom.
        corners = self.layer("extent", models.Scatter(x="x", y="y", size=0, line_color=None, fill_color=None))
        corners.data_source.data = extent((0, 100), (-30, 0))
        self.figure.x_range, self.figure.y_range = (
            models.DataRange1d(renderers=[corners], range_padding=0) for _ in range(2)
        )
        self.x_axis, self.y_axis = self._axis(x_label, 0), self._axis(y_label, 1)

    @staticmethod
    def suits(system: System) -> bool:
        """Whether this view is offered for such an array."""
        return True

    @abstractmethod
    def describe(self, moment: Moment) -> tuple[str, str]:
        """A title, and a line on what to look for."""

    @abstractmethod
    def content(self, moment: Moment) -> dict[str, Columns | Iterable[Columns]]:
        """By layer its columns, or its rows. A layer that is left out is empty."""

    def draw(self, moment: Moment) -> Drawing:
        content, drawing = self.content(moment), {}
        for name, source in self._sources.items():
            data = content.get(name, ())
            if not isinstance(data, Mapping):
                rows = list(data)
                data = {column: [row[column] for row in rows] for column in (rows[0] if rows else source.data)}
            drawing[source] = data
        return drawing

    def layer(self, name: str, glyph: models.Glyph) -> models.GlyphRenderer:
        """Draw `glyph` from the source `name`, which several glyphs may share."""
        if name not in self._sources:
            self._sources[name] = models.ColumnDataSource(name=f"{self.figure.name}.{name}")
        source = self._sources[name]
        specs = (spec.to_serializable(glyph, key, getattr(glyph, key)) for key, spec in glyph.dataspecs().items())
        source.data.update({spec.field: [] for spec in specs if hasattr(spec, "field")})
        renderer = models.GlyphRenderer(data_source=source, glyph=glyph, selection_glyph=None, nonselection_glyph=None)
        self.figure.renderers.append(renderer)
        return renderer

    def unseen(self, name: str, *columns: str) -> None:
        """A source for the browser's scripts alone."""
        renderer = self.layer(name, models.Scatter(x="x", y="y"))
        renderer.update(tags=["unseen"], visible=False)
        renderer.data_source.data = {column: [] for column in columns}

    def hover(self, renderers: list[models.GlyphRenderer], tooltips: Any = "@tip", **options: Any) -> None:
        self.figure.add_tools(models.HoverTool(renderers=renderers, tooltips=tooltips, **options))

    def _axis(self, label: str | None, dimension: int) -> models.LinearAxis | None:
        if label is None:
            return None
        axis = models.LinearAxis(
            axis_label=label,
            axis_label_standoff=2,
            **{f"{part}_{key}": setting for part in ("axis_label", "major_label") for key, setting in _FONT.items()},
            **quiet.AXIS,
        )
        self.figure.add_layout(axis, ("below", "left")[dimension])
        self.figure.add_layout(models.Grid(axis=axis, dimension=dimension, grid_line_color=quiet.GRID_COLOR))
        return axis


def extent(x: tuple[float, float], y: tuple[float, float]) -> Columns:
    return {"x": [float(value) for value in x], "y": [float(value) for value in y]}


def floats(values: Any) -> np.ndarray:
    """Single precision is plenty for drawing."""
    return np.asarray(values, np.float32)


def signed(value: float, digits: int = 1) -> str:
    """A number with a real minus sign; a dash for NaN."""
    return f"{value:z.{digits}f}".replace("-", "−") if value == value else "–"
