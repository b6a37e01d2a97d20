import asyncio
import os
import shlex
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import damap_core as damap
from damap_app.cli import main
from damap_app.pages import compare_workers
from damap_app.pages.compare_request import Request, suggested_values
from damap_app.pages.compare_workers import SharedWorkers
from damap_app.runs.workers import Worker
from damap_core.experiments.figures import FIGURES
from damap_core.experiments.plan import Plan
from damap_core.experiments.sweep_file import origins
from damap_core.figures.chart_files import chart_file

CHOICES = {"figure": "own", "methods": "paper", "trials": 3, "key": "paths", "values": "1,2", "metric": "nmse_db"}
SMALL = damap.Scenario(antennas=16, subcarriers=8, frames=1)


def test_every_figure_and_every_suggestion_is_within_bounds_at_the_defaults():
    asked = [{"figure": name} for name in FIGURES]
    asked += [
        {"key": key, "values": suggested_values(key)} for key in damap.Scenario.declared() if key != "predict_frames"
    ]
    for choices in asked:
        request = Request.of(CHOICES | {"methods": "all"} | choices, damap.Scenario(), ["damap"])
        request.check_bounds()
        assert request.charts(request.plan, [])


@pytest.mark.parametrize(
    ("choices", "settings", "message"),
    [
        ({"trials": 200}, {}, "times the work"),
        ({"trials": 1, "methods": "sidebar"}, {"frames": 2000}, "times the work"),
        ({"trials": 1, "methods": "sidebar"}, {"frames": 100, "support_search": "full"}, "times the work"),
        ({"key": "antennas", "values": "512"}, {"support_search": "full"}, "support_search=full"),
        ({"key": "antennas", "values": "4096"}, {}, "antennas is 4096"),
        ({"values": ",".join(map(str, range(30)))}, {}, "30 values"),
    ],
)
def test_too_much_is_refused(choices, settings, message):
    with pytest.raises(damap.InputError, match=message):
        Request.of(CHOICES | choices, damap.Scenario(**settings), ["damap"]).check_bounds()


def test_the_command_runs_what_the_page_would(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    choices = CHOICES | {"key": "user_m", "values": "-2,8 | 0,9", "methods": "sidebar", "trials": 1}
    request = Request.of(choices, SMALL.replace(blockers_m="-1,1;1,2", beam_squint=True), ["ls"])
    assert main([*shlex.split(request.command)[1:], "--jobs", "1"]) == 0
    rows = damap.load_sweep("results.csv")
    assert [(row["user_m"], row["method"], row["trial"]) for row in rows] == list(request.plan.order())
    assert rows[0]["settings"] == origins(request.plan)["ls"]["settings"]
    assert chart_file(request.charts(request.plan, rows), "png", "", "").startswith(b"\x89PNG")


def test_tabs_take_turns_share_results_and_leave_no_process(monkeypatch):
    arrived, made = [], []
    monkeypatch.setattr(compare_workers, "Worker", lambda **how: made.append(Worker(**how)) or made[-1])

    async def two_tabs():
        shared = SharedWorkers(1)

        def tab(name, scenario, trials):
            return shared.run(Plan(scenario, {}, ["ls"], trials), lambda key, rows: arrived.append(name))

        long = asyncio.create_task(tab("long", SMALL, 1000))
        await tab("short", SMALL.replace(snr_db=5), 4)
        started = [worker.process for worker in made]
        assert not hasattr(os, "nice") or started[0].nice() == max(os.nice(0), 10)
        long.cancel()
        await asyncio.wait([long])
        await tab("again", SMALL.replace(snr_db=5), 4)
        return started

    with ThreadPoolExecutor(1) as thread:  # Playwright may keep a loop running in the main one
        (worker,) = thread.submit(asyncio.run, two_tabs()).result()
    assert 3 <= arrived.count("long") <= 6
    assert arrived.count("again") == 4
    assert not psutil.wait_procs([worker], timeout=30)[1]
