"""The physical scene as a sketch: an enlarged array, and each path's cone of waves with the shadows in it.

The sketch has the radius 1. Directions from the array's centre are true, and distance grows as the square of the radius.
"""

from collections import defaultdict
from functools import lru_cache
from typing import Any

import numpy as np
from bokeh import models

from damap_app.plots.live.base import TEXT, Columns, LivePlot, Moment, coarse
from damap_app.plots.live.fan import LIT, from_above, reached, stretches
from damap_app.plots.live.support import place_names
from damap_app.plots.live.wavefront import middle_row
from damap_app.plots.palette import GREY
from damap_core.simulation.blockers import shadow
from damap_core.simulation.scene import USER

HALF = 0.46
"""Half the drawn array's width."""
BOTTOM = -0.25
_LANES = (-0.045, -0.16)
"""Between these heights, each path has a lane that shows its lit antennas."""
_MOST_CELLS = 128
_SHADED = 0.5
"""The amplitude at the edge of a knife edge's geometric shadow."""
_OVERHANG = 1.1
"""A blocker is drawn only this far, in half widths of the array, since it is enlarged as the array is."""


def sketched(point_m: Any, reach_m: float) -> Any:
    """Where a point x + jy is drawn. The inverse is in assets/scripts/scene.js."""
    return np.sqrt(np.minimum(abs(point_m) / reach_m, 1)) * np.exp(1j * np.angle(point_m))


class Sketch(LivePlot):
    def __init__(self) -> None:
        super().__init__(None, None, match_aspect=True)
        self.figure.min_border_right = 4
        line = {"xs": "xs", "ys": "ys", "line_color": "color", "line_alpha": "alpha"}
        self.layer("areas", models.Patches(xs="xs", ys="ys", fill_color="color", fill_alpha="alpha", line_color=None))
        self.layer("dashes", models.MultiLine(**line, line_dash=[4, 4], line_width="width"))
        self.layer("lines", models.MultiLine(**line, line_width="width", line_join="round"))
        # The browser alone turns "cones" into "fronts", and moves them: see assets/scripts/waves.js.
        lanes = models.Segment(x0="left", x1="right", y0="lane", y1="lane", line_color="color", line_alpha="lit")
        self.layer("cones", lanes.clone(line_width=4))
        fronts = models.Arc(x="x", y="y", radius="radius", start_angle="start", end_angle="end", line_width=1.6)
        self.layer("fronts", fronts.clone(line_color="color", line_alpha="alpha")).level = "overlay"
        marks = models.Scatter(x="x", y="y", size="size", line_color="color", line_alpha="alpha", line_width=2)
        self.layer("sources", marks.clone(fill_color="color", fill_alpha="fill"))
        words = models.Text(x="x", y="y", text="text", text_color="color", text_baseline="middle", **TEXT)
        self.layer("notes", words.clone(text_align="align"))
        self.layer(
            "names", words.clone(y_offset="offset", text_alpha="alpha", text_align="center", text_font_style="bold")
        )

    def scene(self, moment: Moment, estimated: bool, outwards: bool = False) -> dict[str, list[Columns]]:
        """The rows of every layer. The waves are the truth's or the estimate's, and run to the array or from it."""
        run, record, found = moment.run, moment.record, moment.outcome.paths
        rows: dict[str, list[Columns]] = defaultdict(list)
        guesses = {}
        if found:
            points = sketched(from_above(found, run.reach_m), run.reach_m)
            guesses = {key: complex(points[index]) for key, index in moment.outcome.stands_for.items()}
        true = {key: complex(sketched(at, run.reach_m)) for key, at in record.positions.items()}
        named, lead = true or guesses, featured(moment)
        top, lowest = _LANES
        pitch = min((top - lowest) / max(len(named) - 1, 1), 0.026)
        for lane, (key, at) in enumerate(named.items()):
            color, opacity = moment.color(key), moment.opacity(key)
            seen = not true or key in moment.true_row
            size, alpha = 15 if key == lead else 11, opacity * (1 if seen else 0.45)
            mark = {"x": round(at.real, 3), "y": round(at.imag, 3), "size": size, "color": color, "alpha": alpha}
            rows["sources"].append(mark | {"fill": 0 if outwards or not seen else opacity})
            if true and key != USER and not outwards:
                rows["dashes"].append(stroke([true[USER], at], color, 0.4 * opacity, 1))
            look = {"lane": round(top - lane * pitch, 3), "color": color, "speed": -1 if outwards else 1}
            look["alpha"] = 0.95 if key == lead else round(0.5 * opacity, 2)
            if estimated and found and key in guesses:
                visibility = middle_row(found.visibility[moment.outcome.stands_for[key]], run.scenario)
                _shine(rows, guesses[key], visibility > LIT * visibility.max(), look)
            elif not estimated and (lit := reached(moment, key)) is not None and seen:
                lit = middle_row(lit, run.scenario)
                _shine(rows, at, lit & ~_block(rows, moment, key, at, look), look)
        rows["names"] += place_names(moment, named, complex(2.2, 1.3), ())
        for name, fixed in _ground(run.reach_m).items():
            rows[name][:0] = fixed
        scenario = run.scenario
        width = f"{2 * scenario.antenna_x_m.max():.3g} m"
        what = f"{scenario.antennas} antennas" if scenario.rows == 1 else "The panel's middle row"
        rows["notes"].append(note(1j * (BOTTOM + 0.04), f"{what}, {width}. Coloured where a path arrives."))
        return rows


def featured(moment: Moment) -> int | None:
    """The path that is looked at closely: the selected one, else the user's, else the first."""
    keys = moment.outcome.slots
    return moment.selected if moment.selected in keys else min(keys, key=keys.__getitem__, default=None)


def stroke(points: Any, color: str, alpha: float = 1, width: float = 1) -> Columns:
    line = np.asarray(points, complex)
    return {"xs": coarse(line.real), "ys": coarse(line.imag), "color": color, "alpha": round(alpha, 2), "width": width}


def note(at: complex, text: str, align: str = "center", color: str = GREY) -> Columns:
    return {"x": round(at.real, 3), "y": round(at.imag, 3), "text": text, "align": align, "color": color}


def _spans(antennas: np.ndarray) -> list[list[float]]:
    """The ends of each run of chosen antennas, on the drawn array."""
    return (HALF * stretches(antennas[:: -(-len(antennas) // _MOST_CELLS)])).round(3).tolist()


def _shine(rows: dict[str, list[Columns]], at: complex, lit: np.ndarray, look: Columns, floor: float = 0) -> None:
    """Cones from `at` towards the `lit` antennas. They end at the height `floor`."""
    outline = []
    for left, right in _spans(lit):
        place = {"x": round(at.real, 3), "y": round(at.imag, 3), "floor": round(floor, 3), "lit": int(not floor)}
        rows["cones"].append({"left": left, "right": right, **place, **look})
        outline += [at, *(end + (at - end) * (floor and floor / at.imag) for end in (left, right))]
    if outline:
        rows["areas"].append(stroke(outline, look["color"], 0.14 * look["alpha"]))


def _block(rows: dict[str, list[Columns]], moment: Moment, key: int, at: complex, look: Columns) -> np.ndarray:
    """Draw each blocker where it cuts the path's cone, and its shadow. Gives the antennas that lie in one."""
    scenario, truth, source = moment.run.scenario, moment.record.truth, moment.record.positions[key]
    assert truth is not None
    row, half_m = moment.true_row[key], scenario.antenna_x_m.max() or scenario.spacing_m
    height = np.zeros(1) if truth.cos_vertical is None else (truth.cos_vertical * truth.range_m)[[row]]
    dark = np.zeros(scenario._lattice.columns, bool)
    for blocker in sorted(moment.record.blockers, key=lambda blocker: -blocker.imag):
        shaded = middle_row(shadow(np.array([source]), height, blocker, scenario)[0], scenario) < _SHADED
        if not shaded.any():
            continue
        share = blocker.imag / source.imag
        edges = blocker.real + np.array([-0.5, 0.5]) * scenario.blocker_width_m
        thrown = HALF * np.clip((edges - share * source.real) / (1 - share) / half_m, -_OVERHANG, _OVERHANG)
        screen = thrown + (at - thrown) * np.sqrt(share)
        _shine(rows, at, shaded & ~dark, look, screen[0].imag)
        for left, right in _spans(shaded):
            ends = np.array([left, right])
            rows["areas"].append(stroke([*ends, *(ends + (at - ends) * np.sqrt(share))[::-1]], GREY, 0.3))
        rows["lines"].append(stroke(screen, GREY, 1, 6))
        if key == featured(moment):
            rows["notes"].append(note(screen[1] + 0.02, "Blocker", "left"))
        dark |= shaded
    return dark


@lru_cache(8)
def _ground(reach_m: float) -> dict[str, list[Columns]]:
    arc = np.exp(1j * np.linspace(0, np.pi, 33))
    rings = [stroke(radius * arc, GREY, 0.25) for radius in (0.5, 1)]
    return {
        "lines": [*rings, stroke([-HALF, HALF], GREY, 1, 6)],
        "notes": [note(-0.95 - 0.05j, f"{reach_m:g} m"), note(-0.58 - 0.05j, f"{reach_m / 4:g} m")],
    }
