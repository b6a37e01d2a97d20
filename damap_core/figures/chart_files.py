"""Charts as the files that users take away."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from damap_core.errors import InputError
from damap_core.experiments.sweeps.charts import Chart, Point, chart_rows
from damap_core.experiments.sweeps.csv_file import to_csv
from damap_core.figures.results import Panels
from damap_core.io.formats.atomic import PathLike, atomic_write, check_target

KINDS = ("csv", "html", "svg", "pdf", "png")


def figure_format(path: PathLike, inputs: Iterable[PathLike] = ()) -> str:
    """The format that a figure's name asks for, once the place is seen to be writable."""
    if (suffix := Path(path).suffix.lower()) not in (".pdf", ".svg", ".png"):
        raise InputError(f"Cannot write {path}: a figure's name must end in .pdf, .svg or .png.")
    check_target(path, inputs)
    return suffix[1:]


def write_figure(panels: Panels, path: PathLike) -> None:
    from damap_core.figures.printed import printed

    data = printed(panels, figure_format(path))
    with atomic_write(path) as temporary:
        temporary.write_bytes(data)


def chart_file(charts: Sequence[Chart], kind: str, title: str, caption: str) -> bytes:
    """One of KINDS. The CSV holds the plotted numbers, and the HTML needs no network."""
    if kind == "csv":
        return to_csv(("panel", "curve", *Point._fields), chart_rows(charts)).encode("utf-8-sig")
    if kind == "html":
        from damap_core.figures.comparison import standalone_html

        return standalone_html(charts, title, caption).encode()
    from damap_core.figures.printed import printed

    return printed(charts, kind)
