"""Sweeps: any settings against any methods, on the same channels and noise."""

import contextlib
import copy
import sys
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from typing import Any

from damap_core.errors import InputError
from damap_core.experiments import plugins
from damap_core.experiments.pool.workers import core_count
from damap_core.experiments.sweeps.back_ends import Finished, Keyed, run_locally, run_on_cluster
from damap_core.experiments.sweeps.csv_file import SweepFile, origins
from damap_core.experiments.sweeps.plan import Plan, cell, whole_number
from damap_core.experiments.sweeps.table import Sweep
from damap_core.experiments.sweeps.trials import Row
from damap_core.experiments.tracking import warn_of
from damap_core.io.formats.atomic import PathLike
from damap_core.io.reading.channel import Channel
from damap_core.simulation.scenario import Scenario

MOST_WORKERS = 1024


def sweep(
    scenario: Scenario | Channel,
    vary: Mapping[str, Iterable[Any]],
    methods: Iterable[str],
    trials: int,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    progress: bool = False,
    **settings: Any,
) -> Sweep:
    """One row, a dict, per combination of the values in `vary`, method and trial. The list can `plot` itself.

    `scenario` may be a loaded channel. Then trials redraw the noise, and what can be varied is `snr_db`, `pilots`,
    `pilot_budget`, `rf_chains`, `frames`, `seed` and the tracker's priors and options. `settings` stay fixed.

    For a scenario, `methods` may include "oracle". The work runs in `jobs` local processes (by default one per core),
    or on the Dask cluster at the address `scheduler`. With `out`, rows are added to that CSV file as they finish, and
    those that it already holds are reused, unless the code behind them has changed.

    A key of `vary` may also be "method.keyword", for a keyword of your own tracker.
    What was reused, and any setting that was varied without effect, is reported on standard error.
    """
    plan = Plan(scenario, vary, methods, trials, settings=settings)
    for key in plan.vary.keys() & settings.keys():
        raise InputError(f"{key} is both varied and set. Keep one of the two.")
    if isinstance(scenario, Channel):
        warn_of(plan.findings(), scenario)
    return run_plan(plan, jobs, scheduler, out, "sweep" if progress else None)


def run_plan(
    plan: Plan,
    jobs: int | None,
    scheduler: str | None,
    out: PathLike | None,
    title: str | None,
    per_frame: PathLike | None = None,
) -> Sweep:
    """The plan's rows. With a `title`, a progress bar goes to standard error. `per_frame` is a second file."""
    from tqdm import tqdm  # tqdm.auto would warn in a notebook without ipywidgets

    run = _back_end(plan, jobs, scheduler)
    files = [] if out is None else [SweepFile(out, plan)]
    measuring = copy.copy(plan)
    if per_frame is not None:
        measuring.probe = "frames"
        files.append(SweepFile(per_frame, measuring))
    _say(f"Warning: {caution}" for caution in plan.cautions())
    origin = origins(plan)

    def results(waiting: Iterator[Keyed], count: int) -> Generator[tuple[Any, list[list[Row]]], None, None]:
        """Each job's rows, as each of the files holds them."""
        with contextlib.closing(run(waiting, count)) as finished:
            for key, measured in finished:
                rows = [row | origin[row["method"]] for row in plan.labelled(key, measured)]
                whole = {column: value for column, value in rows[-1].items() if column != "frame"}
                yield key, [rows] if per_frame is None else [[whole], rows[:-1]]

    _drop_stale(measuring, files, results)
    done = {key: files[0].rows[key] for key in plan.order() if files and all(key in file.rows for file in files)}
    if done:
        reused = ", ".join(dict.fromkeys(key[-2] for key in done))
        _say([f"Reused {len(done)} of {len(plan)} runs from {files[0].path}: {reused}."])
    if missing := len(plan) - len(done):
        bar = tqdm(
            desc=title,
            total=len(plan),
            initial=len(done),
            unit="run",
            smoothing=0,
            mininterval=0.2 if sys.stderr.isatty() else 5,
            disable=not title,
        )
        waiting = ((key, job) for key, job in measuring.jobs() if key not in done)
        with bar, contextlib.closing(results(waiting, missing)) as finished:
            for key, parts in finished:
                done[key] = parts[0]
                for file, part in zip(files, parts, strict=False):
                    file.append(key, part)
                bar.update()
    for file in files:
        file.finish()
    table = Sweep(row for key in plan.order() for row in done[key])
    _say(f"Warning: {note}" for note in plan.idle(table))
    return table


def _back_end(
    plan: Plan, jobs: int | None, scheduler: str | None
) -> Callable[[Iterator[Keyed], int], Generator[Finished, None, None]]:
    """What runs the jobs, given their number."""
    if jobs is not None and scheduler is not None:
        raise InputError("Give jobs or a scheduler, not both: the cluster's workers decide how many jobs run.")
    workers = core_count() if jobs is None else whole_number("jobs", jobs, MOST_WORKERS)
    own_trackers = plugins.pack(plan.methods)
    if scheduler is None:
        return lambda waiting, count: run_locally(waiting, own_trackers, min(workers, count))
    return lambda waiting, _: run_on_cluster(waiting, own_trackers, scheduler)


def _drop_stale(plan: Plan, files: list[SweepFile], results: Callable[..., Iterable[Any]]) -> None:
    """No fingerprint sees the data that a user's tracker loads, so its first saved run is made again and compared."""
    stale = {method: "the code behind them has changed" for file in files for method in file.of_other_code()}
    checked = {method for method in plan.methods if plugins.is_own(method)} - stale.keys()
    # Each value of a varied keyword may name other weights.
    firsts = {(file, key[-2], plan.keywords(key)): key for file in files for key in reversed(file.rows)}
    keys = dict.fromkeys(key for key in firsts.values() if key[-2] in checked)
    for key, parts in results(((key, plan.job(key)) for key in keys), len(keys)) if keys else ():
        for file, rows in zip(files, parts, strict=True):
            if _untimed(file.rows.get(key, rows)) != _untimed(rows):
                stale[key[-2]] = (
                    "its first run gives another result, so its data have changed or it draws unseeded numbers"
                )
    _say(f"The saved rows of {method} are not reused: {reason}." for method, reason in sorted(stale.items()))
    copies = [file.begin(stale) for file in files]
    _say(f"The file as it was is kept as {path}." for path in copies if path)


def _untimed(rows: list[Row]) -> list[Row]:
    return [{column: cell(value) for column, value in row.items() if column != "ms_per_frame"} for row in rows]


def _say(lines: Iterable[str]) -> None:
    sys.stderr.writelines(f"{line}\n" for line in lines)
