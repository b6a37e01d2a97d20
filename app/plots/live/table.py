"""The paths as numbers: a row for each, with the truth beside the estimate."""

from typing import Any

from bokeh import models

from damap_app.plots.live.base import INK, MUTED, TEXT, LivePlot, Moment, extent, signed
from damap_app.plots.live.support import directions, false_paths, unwrapped_delay_s
from damap_app.plots.palette import ALERT, GREY
from damap_core import Paths

MOST_ROWS = 10
_NAME_COLUMNS = 1.4


class PathTable(LivePlot):
    label = "Table"

    def __init__(self) -> None:
        super().__init__(None, None)
        self.figure.min_border_right = 4
        self.layer("stripes", models.HStrip(y0="y0", y1="y1", fill_color=GREY, fill_alpha=0.08, line_color=None))
        words = models.Text(x="x", y="y", text="text", text_align="right", text_baseline="middle", **TEXT)
        self.layer("headings", words.clone(tags=[INK], text_align="center", text_font_style="bold"))
        self.layer("names", words.clone(text_color="color", text_align="left", text_font_style="bold"))
        self.layer("truth", words.clone(tags=[MUTED]))
        self.layer("found", words.clone(tags=[INK]))

    def describe(self, moment: Moment) -> tuple[str, str]:
        line = "Angles are from straight ahead.\nP is the probability that the path exists."
        if cause := moment.record.no_geometry:
            line = f"⚠ {cause}: the estimated angles and ranges mean nothing."
        total = len(_pairs(moment))
        absent = " This method finds no paths." * (moment.outcome.paths is None)
        return "Paths", line + absent + f" {MOST_ROWS} of {total} paths." * (total > MOST_ROWS)

    def content(self, moment: Moment) -> dict[str, Any]:
        truth, found, pairs = moment.record.truth, moment.outcome.paths, _pairs(moment)[:MOST_ROWS]
        headings = ["Angle °", *["Elevation °"] * (moment.run.scenario.rows > 1), "Range m", "Delay ns"]
        sides = ["found"] if truth is None else ["truth", "found"]
        last = len(sides) * len(headings) + 1
        rows: dict[str, list[dict[str, Any]]] = {layer: [] for layer in ("headings", "names", "truth", "found")}

        def write(layer: str, x: float, line: int, text: str, **more: Any) -> None:
            rows[layer].append({"x": x, "y": -line - 0.5, "text": text, **more})

        for column, heading in enumerate(headings):
            write("headings", len(sides) * (column + 0.5) + 0.2, -2, heading)
            if truth is not None:
                write("truth", 2 * column + 1, -1, "true")
                write("found", 2 * column + 2, -1, "found")
        write("headings", last - 0.3, -2, "P")
        for line, (name, color, true, index) in enumerate(pairs):
            write("names", 0.1 - _NAME_COLUMNS, line, name, color=color)
            cells = {"truth": _cells(moment, truth, true), "found": _cells(moment, found, index)}
            for place, side in enumerate(sides):
                for column, text in enumerate(cells[side] or ["–"] * len(headings)):
                    write(side, len(sides) * column + place + 1, line, text)
            write("found", last, line, "–" if not found or index is None else f"{found.probability[index]:.0%}")
        stripes = [{"y0": -line - 1, "y1": -line} for line in range(0, len(pairs), 2)]
        return {**rows, "stripes": stripes, "extent": extent((-_NAME_COLUMNS, last + 0.1), (-max(len(pairs), 6), 2))}


def _pairs(moment: Moment) -> list[tuple[str, str, int | None, int | None]]:
    """Each row's name and colour, and its place in the truth and in the estimate."""
    outcome = moment.outcome
    pairs = [
        (moment.label(key), moment.color(key), moment.true_row.get(key), outcome.stands_for.get(key))
        for key in sorted(outcome.slots, key=outcome.slots.__getitem__)
    ]
    return pairs + [
        ("False", ALERT, None, index) if false else ("Other", GREY, None, index)
        for index, false in enumerate(false_paths(moment).tolist())
        if index not in outcome.stands_for.values()
    ]


def _cells(moment: Moment, paths: Paths | None, index: int | None) -> list[str]:
    if paths is None or index is None:
        return []
    towards, range_m = directions(paths)[index], paths.range_m[index]
    angles = [towards.real, *[towards.imag] * (moment.run.scenario.rows > 1)]
    distance = "far" if range_m >= 1e4 else signed(range_m, int(range_m < 100))
    return [*map(signed, angles), distance, signed(1e9 * unwrapped_delay_s(moment, paths)[index], 0)]
