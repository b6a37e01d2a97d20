"""The error of each method, frame by frame."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from damap_app.plots.layers import Area, Axis, Layers, Line, Mark, Plot, Region, curve, rectangle
from damap_app.plots.live.base import LivePlot, Moment
from damap_app.plots.palette import GREY, method_color, method_label, path_color, path_label
from damap_app.runs.course import HISTORY
from damap_app.runs.record import Record

_WINDOW_STEP = HISTORY // 4


class NmsePlot(LivePlot):
    label = "NMSE"

    def describe(self, moment: Moment) -> tuple[str, str]:
        if not moment.run.knows_channel:
            plain = "With no true channel there is no NMSE. A good fit leaves just the noise."
            return "Residual per frame", _withheld(moment) or plain
        notes = [_withheld(moment) or _found(moment) or "Lower is better."]
        if frames := moment.run.scenario.predict_frames:
            notes.append(f"Dotted: from {frames} frame{'s' * (frames > 1)} earlier, predicted or just held.")
        elif moment.record.truth is not None and not moment.run.scenario.faulty and "events" not in moment.hidden:
            notes.append("▲ a path is born, ▼ one dies.")
        if moment.previous:
            notes.append("Faint: before your change.")
        return "NMSE per frame", " ".join(notes)

    def plots(self, moment: Moment) -> list[Plot]:
        now = moment.record
        records = moment.run.until(max(moment.newest, now.index))
        frames = np.arange(records[0].index, records[-1].index + 1) + 1
        first, last = _window(moment, int(frames[-1]))
        previous = moment.previous[first:last]
        before = {method: np.array([errors[method] for errors in previous]) for method in (*previous, ())[0]}
        bottom, top = _span_db(moment, before)
        layers: Layers = {
            "selected": list(_found_spans(moment, records, bottom, top)),
            "previous": [
                Line(curve(first + np.arange(len(values)) + 1, _gapped(values)), method_color(method), alpha=0.28)
                for method, values in before.items()
            ],
            "cursor": [Line(curve(now.index + 1, [bottom, top]), GREY, 1, 0.6)],
        }
        readings = {}
        for layer, label, values, look in _curves(moment, records):
            readings[label] = _gapped(values)
            layers.setdefault(layer, []).append(Line(curve(frames, readings[label]), **look))
        layers["now"] = [
            Mark(complex(now.index + 1, error), method_color(method))
            for method, error in now.errors_db.items()
            if error > -200
        ]
        if "events" not in moment.hidden:
            layers["events"] = list(_events(moment, records, bottom + 0.04 * (top - bottom)))
        tip = "\n".join(["Frame {x}", *(f"{label}: {{{at}}} dB" for at, label in enumerate(readings))])
        corners = complex(frames[0] - 0.5, bottom), complex(frames[-1] + 0.5, top)
        layers["readings"] = [Region(*corners, tip, readings=list(readings.values()), digits=1)]
        return [Plot(Axis(first, last + 1, "Frame", least_step=1), Axis(bottom, top, "dB"), layers, grid=True)]


def has_bound(moment: Moment) -> bool:
    return moment.run.has_bound and "oracle" not in moment.hidden


def _curves(moment: Moment, records: tuple[Record, ...]) -> Iterator[tuple[str, str, Any, dict[str, Any]]]:
    """Each curve's layer, label, values and look, from the back."""
    if has_bound(moment):
        look = {"color": method_color("oracle"), "dash": "dashed"}
        yield "oracle", method_label("oracle"), [record.oracle_db for record in records], look
    if moment.run.scenario.predict_frames:
        predicted, held = zip(*(record.outcomes[moment.method].foresight for record in records), strict=True)
        yield "foreseen", "Held", held, {"color": GREY, "width": 2, "dash": "dotted"}
        yield "foreseen", "Predicted", predicted, {"color": method_color(moment.method), "width": 2, "dash": "dotted"}
    for method in moment.run.methods:
        pen = {"color": method_color(method), "width": 2.5 if method == moment.method else 1.75}
        yield "curves", method_label(method), [record.errors_db[method] for record in records], pen


def _gapped(errors_db: Any) -> np.ndarray:
    """An exact estimate has no place on an axis in dB."""
    errors_db = np.asarray(errors_db, float)
    return np.where(errors_db > -200, errors_db, np.nan)


def _withheld(moment: Moment) -> str:
    reason = moment.outcome.withheld
    return f"Its own NMSE is withheld because {reason}." if reason else ""


def _found(moment: Moment) -> str:
    """What the examination of a simulated run gave. A file's page lists that itself."""
    titles = "; ".join(finding.title.lower() for finding in moment.record.findings)
    return f"Found: {titles}." if titles and not moment.run.recording else ""


def _window(moment: Moment, newest: int) -> tuple[int, int]:
    """The frames on the axis. It moves in a few large steps, and never past the frame on show."""
    recording = moment.run.recording
    if newest <= moment.horizon <= HISTORY:
        return 0, moment.horizon
    if recording and len(recording) <= HISTORY:
        return 0, len(recording)
    first = max(math.ceil((newest - HISTORY) / _WINDOW_STEP), 0) * _WINDOW_STEP
    first = min(first, moment.record.index // _WINDOW_STEP * _WINDOW_STEP)
    return first, first + HISTORY


def _span_db(moment: Moment, before: dict[str, np.ndarray]) -> tuple[float, float]:
    """Round limits that hold this run so far and the faint one, with room for the marks below."""
    low, high = moment.run.error_span_db
    for values in before.values():
        low = values.min(initial=low, where=values > -200)
        high = values.max(initial=high, where=values > -200)
    if low > high:
        return -30, 0
    if has_bound(moment) and moment.record.ls_db == moment.record.ls_db:
        # The bound sinks for a while: leave it room from the start.
        low = min(low, -moment.run.scenario.snr_db - 27)
    return 5 * math.floor((low - 1.5) / 5), 5 * math.ceil((high + 0.5) / 5)


def _events(moment: Moment, records: tuple[Record, ...], y: float) -> Iterator[Mark]:
    for before, after in itertools.pairwise(records):
        for key in before.slots.keys() ^ after.slots.keys():
            born = key in after.slots
            yield Mark(
                complex(after.index + 1, y),
                path_color((after if born else before).slots[key]),
                size=13 if key == moment.selected else 8,
                tip=f"{path_label(key)} {'is born' if born else 'dies'} in frame {after.index + 1}",
                marker="triangle" if born else "inverted_triangle",
            )


def _found_spans(moment: Moment, records: tuple[Record, ...], bottom: float, top: float) -> Iterator[Area]:
    """The stretches of frames in which the method held the selected path."""
    key = moment.selected
    if key is None or key not in moment.outcome.slots:
        return
    for found, stretch in itertools.groupby(records, lambda record: key in record.outcomes[moment.method].stands_for):
        if found:
            frames = [record.index + 1 for record in stretch]
            yield rectangle(complex(frames[0] - 0.5, bottom), complex(frames[-1] + 0.5, top), moment.color(key), 0.12)
