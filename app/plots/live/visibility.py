"""Visibility regions (VRs) per antenna, true against estimated: for one frame, or as pictures over frames."""

from collections import defaultdict
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from damap_app.plots.layers import Area, Axis, Label, Layers, Line, Plot, Region, curve, rectangle
from damap_app.plots.live.base import LivePlot, Moment
from damap_app.plots.palette import GREY, path_color
from damap_app.plots.tiles import Column, levels, on_panel, remark, tile_table
from damap_app.runs.record import Record
from damap_core import System
from damap_core.experiments.metrics import best_scale
from damap_core.model.system import lattice_of

MOST_LANES = 12
_LANE = 0.92
"""A lane's height, without the gap to the next."""
_LINGER = 24
"""Frames for which the lane of a dead path stays, so that the others do not jump about."""
_MOST_POINTS = 512
_PICTURE_COLUMNS = 128
_PICTURE_FRAMES = 60
_picture_rows: WeakKeyDictionary[Record, dict[tuple[str, int], np.ndarray]] = WeakKeyDictionary()
"""By method and path, a frame's row of the pictures over time, which every later frame draws again."""


class Regions(NamedTuple):
    """One path's VRs, each (antennas,) or None. The estimate is at the scale that suits the truth best."""

    truth: np.ndarray | None
    estimate: np.ndarray | None
    deviation: np.ndarray | None


def regions(record: Record, method: str, key: int) -> Regions:
    outcome = record.outcomes[method]
    truth = None
    if record.truth is not None and key in (ids := record.truth.id.tolist()):
        truth = record.truth.visibility[ids.index(key)]
    if outcome.paths is None or key not in outcome.stands_for:
        return Regions(truth, None, None)
    index = outcome.stands_for[key]
    deviations = outcome.paths.visibility_deviation
    estimate = outcome.paths.visibility[index]
    # Only gain × VR can be known. With no truth, the antennas that see the path get a mean of about 1.
    scale = estimate.sum() / (estimate @ estimate or 1) if truth is None else best_scale(estimate, truth)
    return Regions(truth, scale * estimate, None if deviations is None else scale * deviations[index])


class VisibilityLines(LivePlot):
    """A lane per path, all over one antenna axis."""

    label = "Now"

    @staticmethod
    def suits(system: System) -> bool:
        return system.rows == 1

    def describe(self, moment: Moment) -> tuple[str, str]:
        keys = ["How strongly each antenna sees each path."]
        if moment.record.truth is not None:
            keys.append("Filled: truth.")
        if moment.outcome.paths is None:
            keys.append("This method estimates no VRs.")
        else:
            keys.append("Line: estimate." if "doubt" in moment.hidden else "Line: estimate, ±2σ.")
        return "Visibility regions", " ".join(keys) + _left_out(moment)

    def plots(self, moment: Moment) -> list[Plot]:
        scenario = moment.run.scenario
        keys = _lanes(moment)
        antennas = lattice_of(scenario).columns
        stride = -(-antennas // _MOST_POINTS)
        x = np.arange(1, antennas + 1, stride) if antennas > 1 else np.array([0.5, 1.5])
        # The mean amplitude is 1, and three deviations of the ripple must fit above it.
        rippled = moment.run.recording or scenario.vr_model == "markov"
        tallest = max(1 + 3 * scenario.power_ripple if rippled else 0, 1.3)

        def outline(amplitude: np.ndarray, bottom: int) -> np.ndarray:
            return curve(x, bottom + np.clip(amplitude, 0, tallest) * (_LANE / tallest))

        layers: Layers = defaultdict(list)
        for bottom, key in enumerate(reversed(keys)):
            truth, estimate, deviation = (
                u if u is None else np.resize(_along_row(u, scenario)[::stride], len(x))
                for u in regions(moment.record, moment.method, key)
            )
            color = path_color(keys[key])
            opacity = moment.opacity(key)
            start = complex(0.5, bottom)
            end = complex(antennas + 0.5, bottom + _LANE)
            ground = rectangle(start, end, color, 0.12) if key == moment.selected else rectangle(start, end)
            readings = {name: u for name, u in (("true", truth), ("estimate", estimate)) if u is not None}
            values = ", ".join(f"{name} {{{at}}}" for at, name in enumerate(readings))
            tip = f"{moment.label(key)}, antenna {{x}}: {values or 'nothing'}"
            layers["lanes"] += [ground, Region(start, end, tip, key, list(readings.values()))]
            ink = color if key in moment.outcome.slots else GREY
            name = Label(start + 0.5j * _LANE, moment.label(key), ink, "w", gap=6, bold=True, alpha=opacity)
            layers["names"].append(name)
            layers["fates"] += remark((start + end) / 2, _fate(moment, key))
            if truth is not None:
                filled = np.r_[x[0] + 1j * bottom, outline(truth, bottom), x[-1] + 1j * bottom]
                layers["truth"].append(Area(filled, color, 0.3 * opacity))
            if estimate is not None:
                layers["estimate"].append(Line(outline(estimate, bottom), color, alpha=opacity))
            if estimate is not None and deviation is not None and "doubt" not in moment.hidden:
                band = np.r_[outline(estimate + 2 * deviation, bottom), outline(estimate - 2 * deviation, bottom)[::-1]]
                layers["doubt"].append(Area(band, color, 0.22 * opacity))
        across = Axis(0.5, antennas + 0.5, "Antenna", least_step=1)
        return [Plot(across, Axis(0, max(len(keys), 1) - 1 + _LANE), layers, margins=(4.4, 0, 0))]


class VisibilityPanels(LivePlot):
    """Per path, a picture of the panel: the truth above its estimate."""

    label = "Now"

    @staticmethod
    def suits(system: System) -> bool:
        return system.rows > 1

    def describe(self, moment: Moment) -> tuple[str, str]:
        lattice = lattice_of(moment.run.scenario)
        line = f"Each path's power on the {lattice.rows} × {lattice.columns} panel. Faint is in shadow."
        absent = " This method estimates no VRs." if moment.outcome.paths is None else ""
        return "Visibility regions", line + absent + _left_out(moment)

    def plots(self, moment: Moment) -> list[Plot]:
        columns = []
        for key, slot in _lanes(moment).items():
            # In amplitude a soft shadow would hardly show.
            pair = regions(moment.record, moment.method, key)[:2]
            pictures = [None if u is None else levels(on_panel(u**2, moment.run.scenario)) for u in pair]
            columns.append(_column(moment, key, slot, pictures))
        return [tile_table(columns, _sides(moment))]


class VisibilityPictures(LivePlot):
    """A column per path: antennas across and frames down, the truth above its estimate."""

    label = "Over time"

    def describe(self, moment: Moment) -> tuple[str, str]:
        across = "Antennas" if moment.run.scenario.rows == 1 else "The panel's columns"
        line = f"{across} across, the last {_PICTURE_FRAMES} frames down. Faint is in shadow."
        return "Visibility regions", line + _left_out(moment)

    def plots(self, moment: Moment) -> list[Plot]:
        scenario = moment.run.scenario
        stride = -(-lattice_of(scenario).columns // _PICTURE_COLUMNS)
        shape = (2, _PICTURE_FRAMES, len(range(0, lattice_of(scenario).columns, stride)))
        columns = []
        for key, slot in _lanes(moment).items():
            pictures = np.zeros(shape, np.uint8)
            for age, record in enumerate(reversed(moment.past[-_PICTURE_FRAMES:])):
                known = _picture_rows.setdefault(record, {})
                if (moment.method, key) not in known:
                    known[moment.method, key] = _levels(regions(record, moment.method, key), scenario)[:, ::stride]
                pictures[:, age] = known[moment.method, key]
            columns.append(_column(moment, key, slot, list(pictures)))
        return [tile_table(columns, _sides(moment))]


def _sides(moment: Moment) -> list[str]:
    return ["Estimate"] if moment.record.truth is None else ["Truth", "Estimate"]


def _column(moment: Moment, key: int, slot: int, pair: list[np.ndarray | None]) -> Column:
    """`pair` pictures the truth and the estimate."""
    pictures = pair[-len(_sides(moment)) :]
    return Column(moment.label(key), path_color(slot), pictures, _fate(moment, key), key, moment.opacity(key))


def _fate(moment: Moment, key: int) -> str:
    """Why a path has no estimate, if there is a reason."""
    gone = "lost" if moment.record.truth is None else "died"
    return moment.verdict(key) if key in moment.outcome.slots else gone


def _lanes(moment: Moment) -> dict[int, int]:
    """The slot of the path in each lane, from the top."""
    latest = {
        slot: key for record in moment.past[-_LINGER:] for key, slot in record.outcomes[moment.method].slots.items()
    }
    # An estimate that came back may have held two slots.
    keys = {key: moment.outcome.slots.get(key, slot) for slot, key in latest.items()}
    return dict(sorted(keys.items(), key=lambda lane: lane[1])[:MOST_LANES])


def _left_out(moment: Moment) -> str:
    outcome = moment.outcome
    total = len(outcome.paths or ()) if moment.record.truth is None else len(outcome.slots)
    shown = len(_lanes(moment).keys() & outcome.slots)
    return f" {shown} of {total} paths." if shown < total else "" if total else " There is no path."


def _along_row(ports: np.ndarray, system: System) -> np.ndarray:
    """(columns,) the mean over rows and polarisations."""
    return ports.reshape(-1, lattice_of(system).columns).mean(axis=0)


def _levels(shown: Regions, system: System) -> np.ndarray:
    """(2, columns): the truth and the estimate."""
    pair = (np.zeros(system.antennas) if u is None else u for u in (shown.truth, shown.estimate))
    return levels(np.array([_along_row(u, system) for u in pair]))
