"""The paths as numbers: a row for each, with the truth beside the estimate."""

from collections import defaultdict

from damap_app.plots.layers import INK, MUTED, Axis, Label, Layers, Plot, rectangle, signed
from damap_app.plots.live.base import LivePlot, Moment
from damap_app.plots.live.support import directions, unwrapped_delay_s
from damap_app.plots.palette import ALERT, GREY
from damap_core import Paths

MOST_ROWS = 10
_NAME_COLUMNS = 1.1


class PathTable(LivePlot):
    label = "Table"

    def describe(self, moment: Moment) -> tuple[str, str]:
        line = moment.warning or "Angles are from straight ahead. P is the probability that the path exists."
        total = len(_pairs(moment))
        absent = " This method finds no paths." * (moment.outcome.paths is None)
        return "Paths", line + absent + f" {MOST_ROWS} of {total} paths." * (total > MOST_ROWS)

    def plots(self, moment: Moment) -> list[Plot]:
        truth = moment.record.truth
        found = moment.outcome.paths
        pairs = _pairs(moment)[:MOST_ROWS]
        headings = ["Angle °", *["Elevation °"] * (moment.run.scenario.rows > 1), "Range m", "Delay ns"]
        sides = ["found"] if truth is None else ["truth", "found"]
        last = len(sides) * len(headings) + 1
        layers: Layers = defaultdict(list)

        def write(layer: str, x: float, line: int, text: str) -> None:
            color = MUTED if layer == "truth" else INK
            layers[layer].append(Label(complex(x, -line - 0.5), text, color, "w", gap=0))

        for column, heading in enumerate(headings):
            layers["headings"].append(Label(len(sides) * (column + 0.5) + 0.2 + 1.5j, heading, INK, bold=True))
            if truth is not None:
                write("truth", 2 * column + 1, -1, "true")
                write("found", 2 * column + 2, -1, "found")
        layers["headings"].append(Label(last - 0.3 + 1.5j, "P", INK, bold=True))
        for line, (name, color, true, index) in enumerate(pairs):
            layers["names"].append(Label(complex(-_NAME_COLUMNS, -line - 0.5), name, color, "e", bold=True))
            cells = {"truth": _cells(moment, truth, true), "found": _cells(moment, found, index)}
            for place, side in enumerate(sides):
                for column, text in enumerate(cells[side] or ["–"] * len(headings)):
                    write(side, len(sides) * column + place + 1, line, text)
            write("found", last, line, "–" if not found or index is None else f"{found.probability[index]:.0%}")
        for line in range(0, len(pairs), 2):
            layers["stripes"].append(rectangle(complex(-_NAME_COLUMNS, -line - 1), complex(last + 0.1, -line)))
        return [Plot(Axis(-_NAME_COLUMNS, last + 0.1), Axis(-max(len(pairs), 6), 2), layers)]


def _pairs(moment: Moment) -> list[tuple[str, str, int | None, int | None]]:
    """Each row's name and colour, and its place in the truth and in the estimate."""
    outcome = moment.outcome
    pairs = [
        (moment.label(key), moment.color(key), moment.true_row.get(key), outcome.stands_for.get(key))
        for key in sorted(outcome.slots, key=outcome.slots.__getitem__)
    ]
    return pairs + [
        ("False", ALERT, None, index) if false else ("Other", GREY, None, index)
        for index, false in enumerate(outcome.false.tolist())
        if index not in outcome.stands_for.values()
    ]


def _cells(moment: Moment, paths: Paths | None, index: int | None) -> list[str]:
    if paths is None or index is None:
        return []
    towards = directions(paths)[index]
    range_m = paths.range_m[index]
    angles = [towards.real, *[towards.imag] * (moment.run.scenario.rows > 1)]
    distance = "far" if range_m >= 1e4 else signed(range_m, int(range_m < 100))
    return [*map(signed, angles), distance, signed(1e9 * unwrapped_delay_s(moment, paths)[index], 0)]
