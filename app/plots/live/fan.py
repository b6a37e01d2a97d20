"""The support map in metres: the scene in front of the array, from above."""

from functools import lru_cache
from importlib.resources import files
from typing import Any

import numpy as np
from bokeh import models
from bokeh.transform import transform

from damap_app.plots.live.base import TEXT, Columns, Moment, extent, floats
from damap_app.plots.live.doubt import KEY
from damap_app.plots.live.support import SupportMap, directions, map_caption
from damap_app.plots.palette import GREY, method_color
from damap_app.runs.record import Record
from damap_core import Paths

LIT = 0.25
"""An antenna counts as reached above this share of the path's strongest amplitude."""
_BEND = (files("damap_app.assets") / "scripts" / "fan.js").read_text("utf-8")
_STRIP = 0.62
"""Half the width of the magnified array, in radii."""


class FanMap(SupportMap):
    label = "Metres"

    def __init__(self) -> None:
        super().__init__(None, None, match_aspect=True)
        self.figure.min_border_right = 4
        area = {"xs": "xs", "ys": "ys", "fill_color": "color", "fill_alpha": "alpha", "line_color": None}
        self.layer("ground", models.Patches(**area))
        # The browser bends the polar picture into the fan, which takes a twentieth of the bytes to send.
        bend = models.CustomJSTransform(v_func=_BEND)
        self.add_power(transform("image", bend))
        bend.args = {"source": self.figure.renderers[-1].data_source}
        self.layer("rulers", models.MultiLine(xs="xs", ys="ys", line_color=GREY, line_alpha=0.3))
        notes = models.Text(x="x", y="y", text="text", text_align="align", text_baseline="top", **TEXT)
        self.layer("notes", notes.clone(text_color=GREY))
        self.layer("reach", models.Patches(**area))
        ends = {"x0": "x0", "x1": "x1", "y0": "y", "y1": "y"}
        self.layer("bars", models.Segment(**ends, line_color="color", line_alpha="alpha", line_width="width"))
        grips = models.Scatter(
            x="x", y="y", marker="square", size="size", fill_color=GREY, line_color=GREY, fill_alpha=0.5
        )
        self.hover([self.layer("blockers", grips)])
        self.add_paths()
        rim = notes.clone(text_baseline="bottom", y_offset=-6, text_color="color")
        self.layer("rim", rim).level = "annotation"
        focus = models.Scatter(
            x="x", y="y", marker="diamond", size=30, fill_color=None, line_color="color", line_width=1.5
        )
        self.hover([self.layer("focus", focus)])

    def describe(self, moment: Moment) -> tuple[str, str]:
        hint = "Shade is observed power." if moment.run.recording else "Drag a ring; the tracker follows."
        if _rangeless(moment):
            hint = "Too small to tell distance: dots lie on the rim."
        return "Where the tracker finds the paths", map_caption(moment, hint)

    def place(self, moment: Moment, paths: Paths) -> np.ndarray:
        return from_above(paths, moment.run.reach_m)

    def true_points(self, moment: Moment) -> dict[int, complex]:
        return moment.record.positions

    def visit(self, moment: Moment, record: Record) -> dict[int, complex]:
        return record.positions if record.truth is not None else super().visit(moment, record)

    def content(self, moment: Moment) -> dict[str, Any]:
        return self.scene(moment, moment.record.backdrop.polar)

    def scene(self, moment: Moment, polar: np.ndarray) -> dict[str, Any]:
        run = moment.run
        reach, scenario = run.reach_m, run.scenario
        geometry = {"ring_scale": run.spectra.grid.ring_scale_m, "widest": run.spectra.widest_cos}
        half, strip_y = float(scenario.antenna_x_m.max()), -0.115 * reach
        bars = [_bar(-half, half, 0, GREY, 1, 5)]
        bars += [
            _bar(b.real - scenario.blocker_width_m / 2, b.real + scenario.blocker_width_m / 2, b.imag, GREY, 1, 4)
            for b in moment.record.blockers
        ]
        notes, wedges = _distances(reach, 1), []
        lit = reached(moment, moment.selected)
        if lit is None or moment.selected is None:
            name = "Array" if scenario.rows == 1 else "Panel from above"
            notes += [*_distances(reach, 0.5), _note(0, -0.025 * reach, f"{name}, {2 * half:.2f} m")]
        else:
            key, color = moment.selected, moment.color(moment.selected)
            source = self.visit(moment, moment.record).get(key, 0j)
            bars.append(_bar(-_STRIP * reach, _STRIP * reach, strip_y, GREY, 0.25, 9))
            for left, right in stretches(lit.reshape(-1, scenario._lattice.columns).max(axis=0)):
                bars.append(_bar(left * _STRIP * reach, right * _STRIP * reach, strip_y, color, 1, 9))
                xs, ys = floats([source.real, left * half, right * half]), floats([source.imag, 0, 0])
                wedges.append({"xs": xs, "ys": ys, "color": color, "alpha": 0.6})
            notes.append(_note(0, -0.025 * reach, f"{moment.label(key)} reaches {lit.sum()} of {len(lit)} antennas"))
        size = f"{scenario.blocker_width_m:g} m wide" + f", {scenario.blocker_height_m:g} m tall" * (scenario.rows > 1)
        return {
            "extent": extent((-1.03 * reach, 1.03 * reach), (-0.14 * reach, 1.13 * reach)),
            **_floor(reach),
            "power": [{"image": polar, "x": -reach, "y": 0, "dw": 2 * reach, "dh": reach, **geometry}],
            "notes": notes,
            "rim": _rim_notes(moment),
            "reach": wedges,
            "bars": bars,
            "blockers": [
                {"x": blocker.real, "y": blocker.imag, "size": 11, "tip": f"Blocker, {size}"}
                for blocker in moment.record.blockers
            ],
            **self.paths(moment, complex(2.1, 1.2) * reach, moment.record.blockers),
        }


class BeamMap(FanMap):
    """The same scene, lit by the beam that the estimate would form."""

    label = "Beam"
    hue = "#f0883e"

    def describe(self, moment: Moment) -> tuple[str, str]:
        gain = moment.outcome.beam_gain
        worth = f"It delivers {gain:.1%} of a perfect beam's power. " if gain == gain else ""
        cause = moment.record.no_geometry
        focus = f"⚠ {cause}: its focus ◇ means nothing." if cause else "◇ its focus"
        return "Beam from the estimate", f"{worth}{focus}  {KEY}"

    def content(self, moment: Moment) -> dict[str, Any]:
        pattern, focus = moment.run.spectra.pattern(moment.outcome.beam)
        content = self.scene(moment, pattern)
        if focus:
            point = complex(_point(focus[0], focus[1], moment.run.reach_m))
            tip = f"The beam focuses {f'at {focus[1]:.1f} m' if focus[1] < 1e5 else 'in the far field'}"
            content["focus"] = [{"x": point.real, "y": point.imag, "color": method_color(moment.method), "tip": tip}]
        return content


def _rangeless(moment: Moment) -> bool:
    found = moment.outcome.paths
    return bool(moment.run.scenario.rows > 1 and found and np.isinf(found.range_m).all())


def _rim_notes(moment: Moment) -> list[Columns]:
    """Why each estimate on the rim is there, as far as there is room to say it."""
    found, reach, notes = moment.outcome.paths, moment.run.reach_m, list[Columns]()
    if not found or _rangeless(moment):
        return notes
    points, keys = from_above(found, reach), {index: key for key, index in moment.outcome.stands_for.items()}
    for index in sorted(np.flatnonzero(abs(points) > 0.9999 * reach).tolist(), key=lambda index: index not in keys):
        x, y = float(np.clip(points[index].real, -0.72 * reach, 0.72 * reach)), points[index].imag
        if all(abs(x - other["x"]) > 0.75 * reach or abs(y - other["y"]) > 0.1 * reach for other in notes):
            range_m = found.range_m[index]
            text = f"off the map: {range_m:.0f} m" if range_m < 1e4 else "looks flat: no range"
            notes.append({**_note(x, y, text), "color": moment.color(keys[index]) if index in keys else GREY})
    return notes


def reached(moment: Moment, key: int | None) -> np.ndarray | None:
    """(antennas,) whether the path `key` reaches each: in truth, or else by its estimate. None for no such path."""
    truth, outcome = moment.record.truth, moment.outcome
    if key is None or key not in outcome.slots:
        return None
    if truth is None:
        assert outcome.paths is not None
        visibility = outcome.paths.visibility[outcome.stands_for[key]]
        return visibility > LIT * visibility.max()
    if key not in moment.true_row:
        return np.zeros(moment.run.scenario.antennas, bool)
    # The Markov model's support is sharp, while a blocker's shadow never reaches zero.
    return truth.visibility[moment.true_row[key]] > (LIT if moment.record.blockers else 0)


def from_above(paths: Paths, reach_m: float) -> np.ndarray:
    """(paths,) points on the floor, in metres."""
    towards = directions(paths) * (np.pi / 180)
    return _point(np.sin(towards.real), paths.range_m * np.cos(towards.imag), reach_m)


def _point(cos_angle: Any, range_m: Any, reach_m: float) -> Any:
    """What lies beyond the map is drawn on its rim."""
    return np.minimum(range_m, reach_m) * np.exp(1j * np.arccos(np.clip(cos_angle, -1, 1)))


def stretches(lit: np.ndarray) -> np.ndarray:
    """(stretches, 2) ends of the runs of lit antennas, with the array from −1 to 1."""
    return np.flatnonzero(np.diff(lit, prepend=False, append=False)).reshape(-1, 2) * 2 / len(lit) - 1


def _bar(x0: float, x1: float, y: float, color: str, alpha: float, width: float) -> Columns:
    return {"x0": x0, "x1": x1, "y": y, "color": color, "alpha": alpha, "width": width}


def _note(x: float, y: float, text: str, align: str = "center") -> Columns:
    return {"x": x, "y": y, "text": text, "align": align}


def _distances(reach: float, share: float) -> list[Columns]:
    """The labels of one ring. The rim's lean inwards."""
    sides = {-1: "left", 1: "right"} if share == 1 else {-1: "center", 1: "center"}
    return [_note(side * share * reach, -0.025 * reach, f"{share * reach:g} m", align) for side, align in sides.items()]


@lru_cache(8)
def _floor(reach: float) -> dict[str, list[Columns]]:
    arc = (reach * np.exp(1j * np.linspace(0, np.pi, 49))).astype(np.complex64)
    lines = [arc * share for share in (0.25, 0.5, 0.75, 1)] + [np.array([0, end]) for end in arc[::8]]
    return {
        "ground": [{"xs": arc.real, "ys": arc.imag, "color": GREY, "alpha": 0.06}],
        "rulers": [{"xs": line.real, "ys": line.imag} for line in lines],
    }
