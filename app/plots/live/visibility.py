"""Visibility regions (VRs) per antenna, true against estimated: for one frame, or as pictures over frames."""

from collections import defaultdict
from functools import partial
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from bokeh import models

from damap_app.plots.live.base import TEXT, Columns, LivePlot, Moment, extent, floats
from damap_app.plots.live.tiles import Sheet, on_panel, shades, tile, tile_glyph
from damap_app.plots.palette import ALERT, GREY, path_color
from damap_app.runs.record import Record
from damap_core import System
from damap_core.experiments.metrics import best_scale

MOST_LANES = 12
_NAMES_PX = 78
_LINGER = 24
"""Frames for which the lane of a dead path stays, so that the others do not jump about."""
_MOST_POINTS, _PICTURE_COLUMNS, _PICTURE_FRAMES = 512, 128, 60
_CARD_PX = complex(1080, 215)
_AT_POINTER = """
const at = Math.round(((special_vars.x - 0.5) / this_source.data.antennas[0]) * value.length - 0.5)
return value.length ? value[Math.min(Math.max(at, 0), value.length - 1)].toFixed(2) : "–"
"""


class Regions(NamedTuple):
    """One path's VRs, each (antennas,) or None. The estimate is at the scale that suits the truth best."""

    truth: np.ndarray | None
    estimate: np.ndarray | None
    deviation: np.ndarray | None


def regions(record: Record, method: str, key: int) -> Regions:
    outcome, truth = record.outcomes[method], None
    if record.truth is not None and key in (ids := record.truth.id.tolist()):
        truth = record.truth.visibility[ids.index(key)]
    if outcome.paths is None or key not in outcome.stands_for:
        return Regions(truth, None, None)
    index, deviations = outcome.stands_for[key], outcome.paths.visibility_deviation
    estimate = outcome.paths.visibility[index]
    # Only gain × VR can be known. With no truth, the antennas that see the path get a mean of about 1.
    scale = estimate.sum() / (estimate @ estimate or 1) if truth is None else best_scale(estimate, truth)
    return Regions(truth, scale * estimate, None if deviations is None else scale * deviations[index])


class VisibilityLines(LivePlot):
    """A lane per path, all over one antenna axis."""

    label = "Now"

    def __init__(self) -> None:
        super().__init__("Antenna", None)
        self.figure.center.clear()
        self.x_axis.formatter = models.CustomJSTickFormatter(code="return tick > 0 && tick % 1 == 0 ? `${tick}` : ''")
        area = {"xs": "xs", "ys": "ys", "fill_color": "color", "fill_alpha": "alpha", "line_color": None}
        edges = {"left": "left", "right": "right", "bottom": "bottom", "top": "top"}
        lanes = self.layer("lanes", models.Quad(**edges, fill_color="color", fill_alpha="alpha", line_color=None))
        self.layer("truth", models.Patches(**area))
        self.layer("doubt", models.Patches(**area))
        self.layer(
            "estimate",
            models.MultiLine(
                xs="xs", ys="ys", line_color="color", line_alpha="alpha", line_width=1.5, line_join="bevel"
            ),
        )
        self.layer("names", _names(text_align="right", x_offset=-8)).level = "annotation"
        self.layer("fates", _names(text_align="center"))
        self.figure.min_border_left = _NAMES_PX
        at_pointer = models.CustomJSHover(code=_AT_POINTER, args={"this_source": lanes.data_source})
        tip = "@name, antenna $x{0}: true @truth{at}, estimate @estimate{at}"
        self.hover(
            [lanes], tip, formatters={"@truth": at_pointer, "@estimate": at_pointer}, point_policy="follow_mouse"
        )

    @staticmethod
    def suits(system: System) -> bool:
        return system.rows == 1

    def describe(self, moment: Moment) -> tuple[str, str]:
        filled = "" if moment.record.truth is None else "Filled: truth. "
        lines = (
            "This method estimates no VRs."
            if moment.outcome.paths is None
            else "Line: estimate. Band: its doubt (±2σ)."
        )
        return "Visibility regions", f"How strongly each antenna sees each path.\n{filled}{lines}{_left_out(moment)}"

    def content(self, moment: Moment) -> dict[str, Any]:
        scenario, keys = moment.run.scenario, _lanes(moment)
        antennas = scenario._lattice.columns
        stride = -(-antennas // _MOST_POINTS)
        x = np.arange(1, antennas + 1, stride, dtype=np.float32)
        if antennas == 1:
            x = floats([0.5, 1.5])
        rows: dict[str, list[Columns]] = defaultdict(list)
        # The mean amplitude is 1, and three deviations of the ripple must fit above it.
        rippled = moment.run.recording or scenario.vr_model == "markov"
        height = partial(_height, tallest=max(1 + 3 * scenario.power_ripple if rippled else 0, 1.3))
        for lane, key in enumerate(keys):
            bottom = len(keys) - lane - 1
            shown = regions(moment.record, moment.method, key)
            truth, estimate, deviation = (
                u if u is None else np.resize(floats(_along_row(u, scenario)[::stride]), len(x)) for u in shown
            )
            color, opacity = path_color(keys[key]), moment.opacity(key)
            chosen = key == moment.selected
            rows["lanes"].append(
                {"left": 0.5, "right": antennas + 0.5, "bottom": bottom, "top": bottom + 0.92, "antennas": antennas}
                | {"color": color if chosen else GREY, "alpha": 0.12 if chosen else 0.06, "key": key}
                | {"name": moment.label(key)}
                | {"truth": [] if truth is None else truth, "estimate": [] if estimate is None else estimate}
            )
            rows["names"].append(_name(moment, key, 0.5, bottom + 0.46))
            rows["fates"] += _fate(moment, key, antennas / 2, bottom + 0.46)
            if truth is not None:
                outline = {"xs": np.r_[x[0], x, x[-1]], "ys": height(np.pad(truth, 1), bottom)}
                rows["truth"].append(outline | {"color": color, "alpha": 0.3 * opacity})
            if estimate is not None:
                rows["estimate"].append({"xs": x, "ys": height(estimate, bottom), "color": color, "alpha": opacity})
                if deviation is not None:
                    band = np.r_[estimate + 2 * deviation, (estimate - 2 * deviation)[::-1]]
                    outline = {"xs": np.r_[x, x[::-1]], "ys": height(band, bottom)}
                    rows["doubt"].append(outline | {"color": color, "alpha": 0.22 * opacity})
        return {"extent": extent((0.5, antennas + 0.5), (0, max(len(keys), 1) - 0.06)), **rows}


class VisibilityPanels(LivePlot):
    """Per path, a picture of the panel: the truth beside its estimate."""

    label = "Now"

    def __init__(self) -> None:
        super().__init__(None, None, match_aspect=True)
        self.hover([self.layer("pictures", tile_glyph())])
        self.layer("names", _names(text_align="left")).level = "annotation"
        self.layer("sides", _names(text_align="left").clone(text_font_style="normal")).level = "annotation"
        self.layer("fates", _names(text_align="center"))

    @staticmethod
    def suits(system: System) -> bool:
        return system.rows > 1

    def describe(self, moment: Moment) -> tuple[str, str]:
        lattice = moment.run.scenario._lattice
        sides = "as estimated" if moment.record.truth is None else "the truth, then the estimate"
        line = f"Each path's power on the {lattice.rows} × {lattice.columns} panel: {sides}. Faint is in shadow."
        absent = " This method estimates no VRs." if moment.outcome.paths is None else ""
        return "Visibility regions", line + absent + _left_out(moment)

    def content(self, moment: Moment) -> dict[str, Any]:
        scenario, keys = moment.run.scenario, _lanes(moment)
        sides = ["estimate"] if moment.record.truth is None else ["truth", "estimate"]
        sheet = Sheet.fitted(scenario, len(keys), len(sides), _CARD_PX)
        rows: dict[str, list[Columns]] = defaultdict(list)
        for group, key in enumerate(keys):
            shown = regions(moment.record, moment.method, key)
            for side, corner in zip(sides, sheet.corners(group), strict=True):
                region, heading = getattr(shown, side), sheet.heading(corner)
                # In amplitude a soft shadow would hardly show.
                levels = shades(on_panel(np.zeros(scenario.antennas) if region is None else region**2, scenario))
                picture = tile(levels, path_color(keys[key]), corner, sheet.size, moment.opacity(key))
                rows["pictures"].append({**picture, "tip": f"{moment.label(key)}: {side}", "key": key})
                name = _name(moment, key, heading.real, heading.imag)
                if side == sides[0]:
                    rows["names"].append(name)
                else:
                    rows["sides"].append({**name, "text": side, "color": GREY})
            middle = corner + sheet.size / 2
            rows["fates"] += _fate(moment, key, middle.real, middle.imag)
        return {"extent": sheet.extent, **rows}


class VisibilityPictures(LivePlot):
    """A column per path: antennas across and frames down, the truth above its estimate."""

    label = "Over time"

    def __init__(self) -> None:
        super().__init__(None, None)
        self.hover([self.layer("pictures", tile_glyph())])
        self.layer("names", _names(text_align="center"))
        self.layer("sides", _names(text_align="right", x_offset=-8)).level = "annotation"
        self.layer("fates", _names(text_align="center"))
        self.figure.min_border_left = _NAMES_PX
        self._rows: WeakKeyDictionary[Record, dict[tuple[str, int], np.ndarray]] = WeakKeyDictionary()

    def describe(self, moment: Moment) -> tuple[str, str]:
        across = "Antennas" if moment.run.scenario.rows == 1 else "The panel's columns, each as its mean,"
        line = f"{across} across, the last {_PICTURE_FRAMES} frames down. Stronger colour: seen more strongly."
        return "Visibility regions", line + _left_out(moment)

    def content(self, moment: Moment) -> dict[str, Any]:
        keys, records = _lanes(moment), moment.past[-_PICTURE_FRAMES:]
        sides = ["Estimate"] if moment.record.truth is None else ["Estimate", "Truth"]
        scenario = moment.run.scenario
        stride = -(-scenario._lattice.columns // _PICTURE_COLUMNS)
        shape = (2, _PICTURE_FRAMES, len(range(0, scenario._lattice.columns, stride)))
        rows: dict[str, list[Columns]] = defaultdict(list)
        for lane, key in enumerate(keys):
            images = np.zeros(shape, np.uint8)
            for age, record in enumerate(reversed(records)):
                known, at = self._rows.setdefault(record, {}), (moment.method, key)
                if at not in known:
                    known[at] = _shades(regions(record, *at), scenario)[:, ::stride]
                images[:, age] = known[at]
            rows["names"].append(_name(moment, key, lane + 0.48, len(sides) * 1.04))
            rows["fates"] += _fate(moment, key, lane + 0.48, 0.1)
            for y, side in enumerate(sides):
                picture = tile(images[y], path_color(keys[key]), complex(lane, y), 0.96 + 0.95j, moment.opacity(key))
                rows["pictures"].append({**picture, "tip": f"{moment.label(key)}: {side.lower()}", "key": key})
        rows["sides"] = [
            {"x": 0, "y": y + 0.48, "text": side, "color": GREY, "alpha": 1} for y, side in enumerate(sides)
        ]
        return {"extent": extent((0, max(len(keys), 1)), (0, len(sides) * 1.1)), **rows}


def _names(**placement: Any) -> models.Text:
    style = {"text_color": "color", "text_alpha": "alpha", "text_baseline": "middle", "text_font_style": "bold"}
    return models.Text(x="x", y="y", text="text", **style, **TEXT, **placement)


def _name(moment: Moment, key: int, x: float, y: float) -> Columns:
    color = moment.color(key) if key in moment.outcome.slots else GREY
    return {"x": x, "y": y, "text": moment.label(key), "color": color, "alpha": moment.opacity(key)}


def _fate(moment: Moment, key: int, x: float, y: float) -> list[Columns]:
    """Why a lane has no estimate, if there is a reason."""
    gone = "lost" if moment.record.truth is None else "died"
    text = moment.verdict(key) if key in moment.outcome.slots else gone
    return [{"x": x, "y": y, "text": text, "color": ALERT if text == "missed" else GREY, "alpha": 1}] if text else []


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


def _height(amplitude: np.ndarray, bottom: int, tallest: float) -> np.ndarray:
    return bottom + np.clip(amplitude, 0, tallest) * np.float32(0.92 / tallest)


def _along_row(ports: np.ndarray, system: System) -> np.ndarray:
    """(columns,) the mean over rows and polarisations."""
    return ports.reshape(-1, system._lattice.columns).mean(axis=0)


def _shades(shown: Regions, system: System) -> np.ndarray:
    """(2, columns): the estimate and the truth."""
    pair = (np.zeros(system.antennas) if u is None else u for u in (shown.estimate, shown.truth))
    return shades(np.array([_along_row(u, system) for u in pair]))
