"""Charts as the files that users take away."""

from collections.abc import Sequence

from damap_core.experiments.charts import Chart, Point, chart_rows
from damap_core.experiments.sweep_file import to_csv

KINDS = ("csv", "html", "svg", "pdf", "png")


def chart_file(charts: Sequence[Chart], kind: str, title: str, caption: str) -> bytes:
    """One of KINDS. The CSV holds the plotted numbers, and the HTML needs no network."""
    if kind == "csv":
        return to_csv(("panel", "curve", *Point._fields), chart_rows(charts)).encode("utf-8-sig")
    if kind == "html":
        from damap_core.figures.comparison import standalone_html

        return standalone_html(charts, title, caption).encode()
    from damap_core.figures.printed import printed

    return printed(charts, kind)
