"""The figures of `damap bench` and `damap bench --page`. Nothing else should run meanwhile."""

from collections.abc import Iterable, Iterator

from damap_app.bench.page import run_page_bench
from damap_app.cli.bench import PARTS
from damap_core.experiments.bench import Figure
from tools.measure.table import Cell, Table


def measure() -> Iterator[Table]:
    frames = [*PARTS["frames"](), *PARTS["samples"]()]
    costs: dict[str, list[Cell]] = {}
    for figure in frames:
        if ": " in figure.name and figure.unit != "dB":
            costs.setdefault(figure.name.split(": ")[0], []).append(figure.value)
    yield Table(
        "One frame",
        "CPU time on one core at 0 dB, from `damap bench`. The first frame must find every path, and tracked frames "
        "start from those. Machines differ, so times are also given in SVDs: one `numpy.linalg.svd` of the same frame.",
        ["Method and channel", "Tracked frame (ms)", "Tracked frame (SVDs)", "First frame (SVDs)"],
        [[name, *cells] for name, cells in costs.items()],
    )
    yield _beside_limits(
        "Time and memory against size",
        "The time of a tracked frame as a multiple of the smaller case's, and the process's memory: `damap bench`.",
        [*PARTS["scaling"](), *PARTS["memory"]()],
    )
    yield _beside_limits(
        "The page",
        "From `damap bench --page`, with Chromium and the clients on the server's own cores and no graphics card. "
        "A client is a tab without a browser, which answers each frame at once.",
        run_page_bench(),
    )


def _beside_limits(title: str, method: str, figures: Iterable[Figure]) -> Table:
    rows: list[list[Cell]] = [[figure.name, _value(figure), _limit(figure)] for figure in figures]
    return Table(title, method, ["What", "Measured", "Our limit"], rows)


def _value(figure: Figure) -> str:
    decimals = 0 if figure.value >= 100 else 1 if figure.value >= 10 else 2
    return f"{figure.value:.{decimals}f} {figure.unit}".strip()


def _limit(figure: Figure) -> str | None:
    if not (figure.at_most or figure.at_least):
        return None
    limit = f"at most {figure.at_most:g}" if figure.at_most else f"at least {figure.at_least:g}"
    return limit if figure.holds else f"{limit}: **missed**"
