"""The physical scene as a sketch: an enlarged array, and each path's cone of waves with the shadows in it.

The scene runs from −1 to 1 across and from 0 to 1 up, and stretches with its card. Distance from the array's centre
grows as the cube of the radius, which leaves room for what is near.
"""

from collections import defaultdict
from typing import Any

import numpy as np
from bokeh import models

from damap_app.plots.live.base import INK, MUTED, ON_CARD, TEXT, Columns, LivePlot, Moment
from damap_app.plots.live.fan import LIT, reached, stretches
from damap_app.plots.live.support import directions, place_names
from damap_app.plots.live.wavefront import middle_row
from damap_app.plots.palette import GREY
from damap_core import Paths, System
from damap_core.simulation.blockers import shadow
from damap_core.simulation.scene import USER

HALF = 0.56
"""Half the drawn array's width."""
SIDE, TOP, BOTTOM = 1.05, 1.06, -0.25
"""The picture's edges."""
DOTS = 41
"""So many antennas are drawn, at most."""
_LANES = (-0.05, -0.14)
"""Between these heights, each path has a lane that shows its lit antennas."""
_MOST_CELLS = 128
_SHADED = 0.5
"""The amplitude at the edge of a knife edge's geometric shadow."""
_FARTHEST = 12
"""The radius at which a plane wave's source is put: from there its fronts look straight."""
_NIGHT = "#05080f"

Rows = dict[str, list[Columns]]


def sketched(point_m: Any, reach_m: float, farthest: float = 1) -> Any:
    """Where a point x + jy is drawn."""
    return np.minimum(np.cbrt(abs(point_m) / reach_m), farthest) * np.exp(1j * np.angle(point_m))


def unsketched(at: complex, reach_m: float) -> complex:
    return at * abs(at) ** 2 * reach_m if abs(at) < 1 else at / abs(at) * reach_m


def sketched_blocker(blocker_m: complex, source_m: complex, reach_m: float, system: System) -> complex:
    """Where a point between a source and the array is drawn, so that its shadow falls on the right antennas."""
    share = blocker_m.imag / source_m.imag
    thrown = HALF * (blocker_m.real - share * source_m.real) / (1 - share) / _half_m(system)
    return complex(thrown + (sketched(source_m, reach_m) - thrown) * np.sqrt(share))


def unsketched_blocker(at: complex, source_m: complex, reach_m: float, system: System) -> complex:
    source = sketched(source_m, reach_m)
    height = float(np.clip(at.imag / source.imag, 0.1, 0.9))
    thrown_m = (at.real - height * source.real) / (1 - height) / HALF * _half_m(system)
    return complex(thrown_m + (source_m - thrown_m) * height**2)


def on_floor(paths: Paths, index: int) -> complex:
    """A path's source from above, in metres. That of a plane wave is very far away."""
    towards = directions(paths)[index] * (np.pi / 180)
    return complex(min(paths.range_m[index] * np.cos(towards.imag), 1e9) * 1j * np.exp(-1j * towards.real))


class Sketch(LivePlot):
    def __init__(self) -> None:
        super().__init__(None, None)
        self.figure.min_border = self.figure.min_border_right = 3
        tank = models.Quad(left="left", right="right", bottom="bottom", top="top", border_radius=8, line_color=None)
        self.layer("tank", tank.clone(fill_color="#6c82c4", fill_alpha=0.08))
        # The browser fills each outline in "waves" with crests, and moves them: see assets/scripts/waves.js.
        self.unseen("waves", "x", "y", "xs", "ys", "color", "alpha", "speed", "fade")
        self.unseen("handles", "x", "y", "thing", "key", "lead")
        line = {"xs": "xs", "ys": "ys", "line_color": "color", "line_alpha": "alpha", "line_width": "width"}
        self.layer("areas", models.Patches(xs="xs", ys="ys", fill_color="color", fill_alpha="alpha", line_color=None))
        self.layer("dashes", models.MultiLine(**line, line_dash=[4, 4]))
        self.layer("lines", models.MultiLine(**line, line_cap="round", line_join="round"))
        marks = models.Scatter(x="x", y="y", size="size", fill_color="color", fill_alpha="fill", line_color=None)
        self.layer("antennas", marks)
        self.layer("sources", marks.clone(line_color="color", line_alpha="alpha", line_width=2))
        words = models.Text(x="x", y="y", text="text", text_align="align", text_baseline="middle", **TEXT)
        self.layer("notes", words.clone(tags=[MUTED]))
        self.layer("headings", words.clone(tags=[INK], text_font_style="bold"))
        names = words.clone(tags=[ON_CARD], text_color="color", y_offset="offset", text_font_style="bold")
        self.layer("names", names.clone(background_fill_alpha=0.8, padding=(4, 1), border_radius=4))

    def scene(self, moment: Moment, outwards: bool = False) -> Rows:
        """The sources' waves run to the array. With `outwards`, the array sends the estimated waves back."""
        run, outcome, reach = moment.run, moment.outcome, moment.run.reach_m
        rows: Rows = defaultdict(list)
        found = outcome.paths
        guesses = {key: on_floor(found, index) for key, index in outcome.stands_for.items()} if found else {}
        true, lead = moment.record.positions, featured(moment)
        points = {key: complex(sketched(at, reach)) for key, at in (true or guesses).items()}
        pitch = min((_LANES[0] - _LANES[1]) / max(len(points) - 1, 1), 0.028)
        bright = np.zeros(run.scenario._lattice.columns, bool)
        for lane, (key, at) in enumerate(points.items()):
            color, seen = moment.color(key), not true or key in moment.true_row
            look = {"color": color, "alpha": 0.8 if key == lead else round(0.42 * moment.opacity(key), 2)}
            lit = np.zeros_like(bright)
            if found and key in guesses and (outwards or not true):
                visibility = middle_row(found.visibility[outcome.stands_for[key]], run.scenario)
                lit = visibility > LIT * visibility.max()
                _shine(rows, complex(sketched(guesses[key], reach, _FARTHEST)), lit, look, outwards=outwards)
            elif true and not outwards and (reaches := reached(moment, key)) is not None:
                lit = middle_row(reaches, run.scenario) & ~_block(rows, moment, key, look)
                _shine(rows, at, lit, look)
                beside = [-SIDE, -HALF, at, HALF, SIDE, complex(SIDE, TOP), complex(-SIDE, TOP)]
                rows["waves"].append(_wave(at, beside, look | {"alpha": 0.4}, fade=14 if key == lead else 2.5))
                if key != USER:
                    rows["dashes"].append(stroke([points[USER], at], color, 0.6 * moment.opacity(key), 1.2))
            height = 1j * (_LANES[0] - lane * pitch)
            rows["lines"] += [stroke(ends + height, color, 1, 3.5) for ends in _spans(lit)]
            bright = lit if key == lead else bright
            source = dot(at, color, 17 if key == lead else 12, int(seen and not outwards))
            rows["sources"].append(source | {"alpha": 1 if seen else 0.45})
            rows["handles"].append(note(at, thing="path", key=key, lead=lead))
        rows["waves"].sort(key=lambda wave: wave["alpha"])
        rows["names"] += _names(moment, points)
        rows["antennas"] += antennas(np.array([-HALF, HALF]), bright, GREY if lead is None else moment.color(lead))
        rows["tank"] = [{"left": -SIDE, "right": SIDE, "bottom": 0, "top": TOP}]
        _explain(rows, run.scenario, outwards)
        return rows


def featured(moment: Moment) -> int | None:
    """The path that is looked at closely: the selected one, else the user's, else the first."""
    keys = moment.outcome.slots
    return moment.selected if moment.selected in keys else min(keys, key=keys.__getitem__, default=None)


def stroke(points: Any, color: str, alpha: float = 1, width: float = 1) -> Columns:
    return {**_outline(points), "color": color, "alpha": round(alpha, 2), "width": width}


def note(at: complex, text: str = "", align: str = "center", **more: Any) -> dict[str, Any]:
    return {"x": round(at.real, 3), "y": round(at.imag, 3), "text": text, "align": align, **more}


def dot(at: complex, color: str, size: float, fill: float = 1) -> dict[str, Any]:
    return {"x": round(at.real, 3), "y": round(at.imag, 3), "color": color, "size": size, "fill": fill}


def antennas(line: np.ndarray, lit: np.ndarray, color: str) -> list[Columns]:
    """Dots for a few of the antennas, evenly along the points of `line`. Those that are `lit` are in `color`."""
    count = min(DOTS, len(lit))
    shares = (np.arange(count) + 0.5) / count
    points, chosen = np.interp(shares, np.linspace(0, 1, len(line)), line), lit[(shares * len(lit)).astype(int)]
    return [
        dot(at, color, 7) if on else dot(at, GREY, 5, 0.7)
        for at, on in zip(points.tolist(), chosen.tolist(), strict=True)
    ]


def _half_m(system: System) -> float:
    return system._lattice.columns * system.spacing_m / 2


def _outline(points: Any) -> Columns:
    line = np.asarray(points, complex).round(3)
    return {"xs": line.real.tolist(), "ys": line.imag.tolist()}


def _wave(at: complex, outline: Any, look: Columns, speed: int = 1, fade: float = 0) -> Columns:
    """Crests that spread from `at`, or with a `speed` of −1 close in on it. They die within `fade` wavelengths."""
    return {"x": round(at.real, 3), "y": round(at.imag, 3), **_outline(outline), **look, "speed": speed, "fade": fade}


def _spans(chosen: np.ndarray) -> np.ndarray:
    """(runs, 2) the ends of each run of chosen antennas, on the drawn array."""
    return HALF * stretches(chosen[:: -(-len(chosen) // _MOST_CELLS)])


def _shine(rows: Rows, at: complex, lit: np.ndarray, look: Columns, floor: float = 0, outwards: bool = False) -> None:
    """Waves between `at` and the `lit` antennas. They end at the share `floor` of its height."""
    outline = np.array([[at, *(ends + (at - ends) * floor)] for ends in _spans(lit)]).ravel()
    if outline.size:
        rows["waves"].append(_wave(at, outline, look, -1 if outwards else 1))
        if outwards:  # past its focus, a beam spreads again
            rows["waves"].append(_wave(at, 2 * at - outline, look, fade=3))


def _block(rows: Rows, moment: Moment, key: int, look: Columns) -> np.ndarray:
    """Draw the blockers as the path `key` meets them, and their shadows. Gives the antennas that lie in one.

    The enlarged array bends the rays, so a blocker has a place of its own in each path's cone.
    """
    scenario, truth, source = moment.run.scenario, moment.record.truth, moment.record.positions[key]
    dark, lead, reach = np.zeros(scenario._lattice.columns, bool), featured(moment), moment.run.reach_m
    if truth is None or key not in moment.true_row:
        return dark
    at = complex(sketched(source, reach))
    height = np.zeros(1) if truth.cos_vertical is None else (truth.cos_vertical * truth.range_m)[[moment.true_row[key]]]
    for number, blocker in sorted(enumerate(moment.record.blockers), key=lambda each: -each[1].imag):
        if blocker.imag >= source.imag:
            continue
        shaded = middle_row(shadow(np.array([source]), height, blocker, scenario)[0], scenario) < _SHADED
        edges = blocker + np.array([-0.5, 0.5]) * scenario.blocker_width_m
        screen = np.array([sketched_blocker(edge, source, reach, scenario) for edge in edges])
        screen.real, floor = screen.real.clip(-1, 1), screen[0].imag / at.imag
        _shine(rows, at, shaded & ~dark, look, floor)
        if key == lead and screen[0] != screen[1]:
            rows["lines"].append(stroke(screen, GREY, 1 if shaded.any() else 0.3, 8))
            rows["headings" if shaded.any() else "notes"].append(note(screen.mean() - 0.06j, "Blocker"))
            rows["handles"].append(note(screen.mean(), thing="blocker", key=number, lead=lead))
            for ends in _spans(shaded):
                rows["areas"].append(stroke([*ends, *(ends + (at - ends) * floor)[::-1]], _NIGHT, 0.22))
        elif shaded.any():
            rows["lines"] += [stroke(ends + (at - ends) * floor, GREY, 0.7, 3) for ends in _spans(shaded)]
        dark |= shaded
    return dark


def _names(moment: Moment, points: dict[int, complex]) -> list[Columns]:
    """A simulated path is named for what it comes from."""
    names = []
    for row in place_names(moment, points, complex(1.2, 1.1), ()):
        key, label = row["key"], moment.label(row["key"])
        text = label.replace("Path", "Scatterer") if moment.record.positions else label
        at = complex(np.clip(row["x"], -0.92, 0.92), row["y"])
        offset = 1.15 * (abs(row["offset"]) if at.imag > 0.85 else row["offset"])
        names += [note(at, text, color=moment.color(key), offset=offset)] * bool(offset)
    return names


def _explain(rows: Rows, system: System, outwards: bool) -> None:
    lit = "where it sends each wave" if outwards else "where each wave arrives"
    what = f"{system.antennas} antennas" if system.rows == 1 else "A panel's middle row"
    rows["headings"].append(note(complex(-HALF - 0.04, -0.06), "The array", "right"))
    rows["notes"] += [
        note(1j * (BOTTOM + 0.055), f"{what}, {2 * _half_m(system):.3g} m wide, coloured {lit}"),
        note(
            complex(0.03 - SIDE, TOP - 0.06),
            f"The array and the {1e3 * system.wavelength_m:.3g} mm wavelength are drawn enlarged",
            "left",
        ),
    ]
