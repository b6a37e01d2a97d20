"""What a sweep leaves: its rows, which can sum themselves up and plot themselves."""

import math
import re
from typing import Any

from damap_core.errors import InputError, suggestion
from damap_core.experiments.sweeps.charts import METRICS, Chart, cdf_charts, charts_of, grouped, interval, trials_text
from damap_core.experiments.sweeps.plan import cell
from damap_core.experiments.sweeps.trials import Row
from damap_core.io.formats.atomic import PathLike
from damap_core.simulation.scenario import Scenario

_UNIT = re.compile("[_-](db|m|bps[_-]hz)$")
KINDS = {_UNIT.sub("", name).replace("_", "-"): name for name in METRICS}
"""By the name of a figure, its column."""
_DECIMALS = {"beam_gain": 3, "user_error_m": 4, "user_bound_m": 4}


class Sweep(list[Row]):
    """A list with a dict per point, method and trial."""

    def plot(self, kind: str = "nmse", *, out: PathLike | None = None, cdf: bool = False) -> Any:
        """A column's means against the first varied setting, as a HoloViews object.

        `kind` is "nmse", "beam-gain", or the name of any measured column.
        With `cdf`, it shows the column's distribution over the trials, in a panel for each point.
        With `out`, the figure is also written to that .pdf, .svg or .png file, at a journal's column width.
        """
        from damap_core.figures.notebook import plotted

        return plotted(charts_of_kind(self, kind, cdf), out)

    def _repr_html_(self) -> str | None:
        from damap_core.figures.summaries import summary

        return None if _fault(self) else summary(f"Sweep of {len(self)} runs", means_of(self), [conditions_of(self)])


def charts_of_kind(sweep: Sweep, kind: str, cdf: bool = False) -> list[Chart]:
    metric = KINDS.get(name := _UNIT.sub("", str(kind).strip().lower()).replace("_", "-"))
    if metric is None:
        raise InputError(f"A sweep has no figure {kind!r}.{suggestion(name, KINDS)} Kinds: {', '.join(KINDS)}.")
    if fault := _fault(sweep, cdf):
        raise InputError(fault)
    if metric not in (measured := _measured(sweep)):
        raise InputError(f"No row of this sweep has {metric}. They have: {', '.join(measured) or 'no figures'}.")
    values = {key: tuple(dict.fromkeys(row[key] for row in sweep)) for key in _keys(sweep)}
    methods = values.pop("method")
    return (cdf_charts if cdf else charts_of)(values, methods, sweep, metric)


def _fault(sweep: Sweep, cdf: bool = False) -> str | None:
    """Why the rows cannot be drawn."""
    if not sweep:
        return "The sweep has no rows yet."
    if {"iteration", "antenna"} & sweep[0].keys():
        return "These are the rows of a figure over iterations or antennas. `damap figures` draws them."
    frame = sweep[0].keys() & {"frame"}
    if frame and not cdf:
        return (
            "These rows are of single frames. Draw their distribution with --cdf, or the means of the sweep's own file."
        )
    if "nmse_db" not in sweep[0] or any(math.isinf(row.get(name, 0)) for row in sweep for name in METRICS):
        return "The rows have been edited: nmse_db is missing, or a figure is infinite."
    if len(grouped(sweep, "settings")) > 1 or len(grouped(sweep, *_keys(sweep), "trial", *frame)) < len(sweep):
        return "These rows come from several sweeps: their settings differ, or a trial is there twice."
    return None


def _keys(sweep: Sweep) -> list[str]:
    """The varied settings, and the method."""
    declared = Scenario.declared()
    return [*(column for column in sweep[0] if column in declared or "." in column), "method"]


def _measured(sweep: Sweep) -> list[str]:
    return [name for name in METRICS if any(not math.isnan(row.get(name, math.nan)) for row in sweep)]


def conditions_of(sweep: Sweep, cdf: bool = False) -> str:
    counts = [len({row["trial"] for row in rows}) for rows in grouped(sweep, *_keys(sweep)).values()]
    fewest = min(counts)
    most = max(counts)
    if cdf:
        return (
            f"Trials per curve: {most if fewest == most else f'{fewest} to {most}'}. Settings: {sweep[0]['settings']}."
        )
    return f"{trials_text(fewest, most)}. Settings: {sweep[0]['settings']}."


def means_of(sweep: Sweep) -> list[list[str]]:
    """A heading, then the means over the trials, with the half-width of the NMSE's 95% interval."""
    others = [name for name in _measured(sweep) if name != "nmse_db"]
    table = [[*_keys(sweep), "nmse_db", "+/-", *others]]
    for values, own in grouped(sweep, *_keys(sweep)).items():
        nmse, *rest = (interval(None, (row[n] for row in own), n.endswith("_db")) for n in ("nmse_db", *others))
        numbers = [(nmse.mean, 2), (nmse.high - nmse.mean, 2)]
        numbers += [(point.mean, _DECIMALS.get(name, 2)) for name, point in zip(others, rest, strict=True)]
        table.append([*map(cell, values), *("-" if math.isnan(x) else f"{x:z.{digits}f}" for x, digits in numbers)])
    return table
