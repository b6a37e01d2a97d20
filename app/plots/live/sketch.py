"""The physical scene as a sketch: an enlarged array, and each path's cone of waves with the shadows in it.

The scene runs from −1 to 1 across and from 0 to 1 up, and stretches with its card. Distance from the array's centre
grows as the cube of the radius, which leaves room for what is near.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from damap_app.plots.layers import INK, MUTED, Area, Axis, Handle, Label, Layers, Line, Mark, Plot, Wave
from damap_app.plots.live.base import Moment
from damap_app.plots.live.fan import LIT, reached, stretches, width_m
from damap_app.plots.live.support import directions, name_label
from damap_app.plots.live.user import user_shapes
from damap_app.plots.live.wavefront import middle_row
from damap_app.plots.palette import GREY
from damap_core import Paths, System
from damap_core.model.system import lattice_of
from damap_core.simulation.blockers import shadow
from damap_core.simulation.scene import USER

HALF = 0.62
"""Half the drawn array's width."""
_ACROSS = Axis(-1.05, 1.05)
_UP = Axis(-0.17, 1.06)
_DOTS = 33
"""So many antennas are drawn, at most."""
_TOP_LANE = -0.055
_BOTTOM_LANE = -0.155
"""Between these heights, each path has a lane that shows its lit antennas."""
_MOST_CELLS = 128
_SHADED = 0.5
"""The amplitude at the edge of a knife edge's geometric shadow."""
_FARTHEST = 12
"""The radius at which a plane wave's source is put: from there its fronts look straight."""
_NIGHT = "#05080f"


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


def sketch(moment: Moment, outwards: bool = False) -> Plot:
    """The sources' waves run to the array. With `outwards`, the array sends the estimated waves back."""
    scenario = moment.run.scenario
    reach = moment.run.reach_m
    found = moment.outcome.paths
    guesses = {key: on_floor(found, index) for key, index in moment.outcome.stands_for.items()} if found else {}
    true = moment.record.positions
    lead = featured(moment)
    points = {key: complex(sketched(at, reach)) for key, at in (true or guesses).items()}
    pitch = min((_TOP_LANE - _BOTTOM_LANE) / max(len(points) - 1, 1), 0.033)
    bright = np.zeros(lattice_of(scenario).columns, bool)
    layers: Layers = defaultdict(list)
    for lane, (key, at) in enumerate(points.items()):
        color = moment.color(key)
        wave = Wave(at, (), color, 0.8 if key == lead else round(0.42 * moment.opacity(key), 2))
        lit = np.zeros_like(bright)
        if found and key in guesses and (outwards or not true):
            visibility = middle_row(found.visibility[moment.outcome.stands_for[key]], scenario)
            lit = visibility > LIT * visibility.max()
            aimed = wave._replace(at=complex(sketched(guesses[key], reach, _FARTHEST)), speed=-1 if outwards else 1)
            layers["waves"] += _cones(aimed, lit)
        elif true and not outwards and (reaches := reached(moment, key)) is not None:
            lit = middle_row(reaches, scenario) & ~_block(layers, moment, key, wave)
            layers["waves"] += [*_cones(wave, lit), _ripples(wave, 14 if key == lead else 2.5)]
            if key != USER:
                layers["bounces"].append(Line([points[USER], at], color, 1.2, 0.6 * moment.opacity(key), "dashed"))
        layers["lanes"] += [Line(ends + 1j * (_TOP_LANE - lane * pitch), color, 3) for ends in _spans(lit)]
        if key == lead:
            bright = lit
        seen = not true or key in moment.true_row
        source = Mark(at, color, 16 if key == lead else 11, moment.label(key), width=2, alpha=1 if seen else 0.45)
        layers["sources"].append(source._replace(fill=int(seen and not outwards)))
        layers["names"].append(name_label(moment, key, at))
        layers["handles"].append(Handle(at, "path", key, int(moment.can_move(key)), lead))
    layers["user"] = list(user_shapes(moment, lambda points: sketched(points, reach), marked=True))
    layers["waves"].sort(key=lambda wave: wave.alpha)
    layers["antennas"] = antennas(np.array([-HALF, HALF]), bright, GREY if lead is None else moment.color(lead))
    what = f"{scenario.antennas} antennas" if scenario.rows == 1 else "A panel's middle row"
    layers["notes"] = [
        Label(1j * _UP.start, f"{what}, {width_m(scenario):.2f} m wide", sides="s", gap=1, rank=2),
        Label(complex(_ACROSS.start, _UP.end), "Array and wavelength are drawn enlarged", sides="se", gap=7, rank=9),
    ]
    return Plot(_ACROSS, _UP, layers, margins=(0, 0, 1.4))


def featured(moment: Moment) -> int | None:
    """The path that is looked at closely: the selected one, else the user's, else the first."""
    keys = moment.outcome.slots
    return moment.selected if moment.selected in keys else min(keys, key=keys.__getitem__, default=None)


def antennas(line: np.ndarray, lit: np.ndarray, color: str) -> list[Mark]:
    """Dots for a few of the antennas, evenly along the points of `line`. Those that are `lit` are in `color`."""
    count = min(_DOTS, len(lit))
    shares = (np.arange(count) + 0.5) / count
    points = np.interp(shares, np.linspace(0, 1, len(line)), line)
    chosen = lit[(shares * len(lit)).astype(int)]
    return [
        Mark(at, color, 5) if on else Mark(at, GREY, 3, fill=0.7, alpha=0.7)
        for at, on in zip(points.tolist(), chosen.tolist(), strict=True)
    ]


def _half_m(system: System) -> float:
    """Half the width of what is drawn as the array, in which each antenna has a cell."""
    return lattice_of(system).columns * system.spacing_m / 2


def _spans(chosen: np.ndarray) -> np.ndarray:
    """(runs, 2) the ends of each run of chosen antennas, on the drawn array."""
    return HALF * stretches(chosen[:: -(-len(chosen) // _MOST_CELLS)])


def _cones(wave: Wave, lit: np.ndarray, floor: float = 0) -> Iterator[Wave]:
    """`wave` between its source and the `lit` antennas. It ends at the share `floor` of the source's height."""
    at = wave.at
    outline = np.array([[at, *(ends + (at - ends) * floor)] for ends in _spans(lit)]).ravel()
    if outline.size:
        yield wave._replace(points=outline)
    if outline.size and wave.speed < 0:  # past its focus, a beam spreads again
        yield wave._replace(points=2 * at - outline, speed=1, fade=3)


def _ripples(wave: Wave, fade: float) -> Wave:
    """`wave` in all directions but the array's."""
    left = _ACROSS.start
    right = _ACROSS.end
    top = 1j * _UP.end
    return wave._replace(points=[left, -HALF, wave.at, HALF, right, right + top, left + top], alpha=0.4, fade=fade)


def _block(layers: Layers, moment: Moment, key: int, wave: Wave) -> np.ndarray:
    """Draw the blockers as the path `key` meets them, and their shadows. Gives the antennas that lie in one.

    The enlarged array bends the rays, so a blocker has a place of its own in each path's cone.
    """
    scenario = moment.run.scenario
    truth = moment.record.truth
    source = moment.record.positions[key]
    dark = np.zeros(lattice_of(scenario).columns, bool)
    if truth is None or key not in moment.true_row:
        return dark
    at = wave.at
    height = np.zeros(1) if truth.cos_vertical is None else (truth.cos_vertical * truth.range_m)[[moment.true_row[key]]]
    for number, blocker in sorted(enumerate(moment.record.blockers), key=lambda each: -each[1].imag):
        if blocker.imag >= source.imag:
            continue
        shaded = middle_row(shadow(np.array([source]), height, blocker, scenario)[0], scenario) < _SHADED
        edges = blocker + np.array([-0.5, 0.5]) * scenario.blocker_width_m
        screen = np.array([sketched_blocker(edge, source, moment.run.reach_m, scenario) for edge in edges])
        screen.real = screen.real.clip(-1, 1)
        floor = screen[0].imag / at.imag
        layers["waves"] += _cones(wave, shaded & ~dark, floor)
        if key == featured(moment) and screen[0] != screen[1]:
            layers["screens"].append(Line(screen, GREY, 7, 1 if shaded.any() else 0.3))
            layers["handles"].append(Handle(screen.mean(), "blocker", number, 1, key))
            if "blockers" not in moment.hidden:
                name = Label(screen.mean(), "Blocker", INK if shaded.any() else MUTED, "s n e w", gap=5)
                layers["screens"].append(name._replace(rank=4 if shaded.any() else 8))
            for ends in _spans(shaded):
                layers["shadows"].append(Area([*ends, *(ends + (at - ends) * floor)[::-1]], _NIGHT, 0.22))
        elif shaded.any():
            layers["screens"] += [Line(ends + (at - ends) * floor, GREY, 3, 0.7) for ends in _spans(shaded)]
        dark |= shaded
    return dark
