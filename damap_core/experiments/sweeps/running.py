"""Sweeps: any settings against any methods, on the same channels and noise."""

import contextlib
import sys
from collections.abc import Iterable, Mapping
from typing import Any

from damap_core.errors import InputError
from damap_core.experiments import plugins
from damap_core.experiments.pool.workers import core_count
from damap_core.experiments.sweeps.back_ends import run_locally, run_on_cluster
from damap_core.experiments.sweeps.csv_file import SweepFile, origins
from damap_core.experiments.sweeps.plan import Plan, whole_number
from damap_core.experiments.sweeps.table import Sweep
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
    `rf_chains`, `frames`, `seed` and the tracker's priors and options. `settings` stay fixed, as in `track`.

    For a scenario, `methods` may include "oracle". The work runs in `jobs` local processes (by default one per core),
    or on the Dask cluster at the address `scheduler`. With `out`, rows are added to that CSV file as they finish, and
    those that it already holds are not computed again.
    """
    plan = Plan(scenario, vary, methods, trials, settings=settings)
    for key in plan.vary.keys() & settings.keys():
        raise InputError(f"{key} is both varied and set. Keep one of the two.")
    if isinstance(scenario, Channel):
        warn_of(plan.findings(), scenario)
    return run_plan(plan, jobs, scheduler, out, "sweep" if progress else None)


def run_plan(plan: Plan, jobs: int | None, scheduler: str | None, out: PathLike | None, title: str | None) -> Sweep:
    """The plan's rows. With a `title`, a progress bar goes to standard error."""
    from tqdm import tqdm  # tqdm.auto would warn in a notebook without ipywidgets

    if jobs is not None and scheduler is not None:
        raise InputError("Give jobs or a scheduler, not both: the cluster's workers decide how many jobs run.")
    workers = core_count() if jobs is None else whole_number("jobs", jobs, MOST_WORKERS)
    own_trackers = plugins.pack(plan.methods)
    origin = origins(plan)
    file = None if out is None else SweepFile(out, plan)
    done = dict(file.rows) if file else {}
    if missing := sum(key not in done for key in plan.order()):
        waiting = ((key, job) for key, job in plan.jobs() if key not in done)
        if scheduler is None:
            finished = run_locally(waiting, own_trackers, min(workers, missing))
        else:
            finished = run_on_cluster(waiting, own_trackers, scheduler)
        bar = tqdm(
            desc=title,
            total=len(plan),
            initial=len(plan) - missing,
            unit="run",
            smoothing=0,
            mininterval=0.2 if sys.stderr.isatty() else 5,
            disable=not title,
        )
        with bar, contextlib.closing(finished):
            for key, measured in finished:
                done[key] = [row | origin[row["method"]] for row in plan.labelled(key, measured)]
                if file:
                    file.append(key, done[key])
                bar.update()
    if file:
        file.finish()
    return Sweep(row for key in plan.order() for row in done[key])
