import asyncio
import gc
import os
import shlex
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import damap_core as damap
from damap_app.cli import main
from damap_app.components.exports.downloads import Export
from damap_app.pages.compare.choices import Choices
from damap_app.pages.compare.request import Request, suggested_values
from damap_app.pages.compare.workers import SharedWorkers
from damap_core.experiments.plugins import load_plugin
from damap_core.experiments.pool import batch
from damap_core.experiments.pool.workers import Worker
from damap_core.experiments.sweeps.csv_file import origins
from damap_core.experiments.sweeps.paper_figures import FIGURES
from damap_core.experiments.sweeps.plan import Plan
from damap_core.experiments.sweeps.swept_file import FILE_SWEEP_SETTINGS
from damap_core.figures.chart_files import chart_file
from damap_core.trackers import registry

CHOICES = {"figure": "own", "methods": "paper", "trials": 3, "key": "paths", "values": "1,2", "metric": "nmse_db"}
SMALL = damap.Scenario(antennas=16, subcarriers=8, frames=1)


def test_every_figure_and_every_suggestion_is_within_bounds_at_the_defaults():
    asked = [{"figure": name} for name in (*FIGURES, "quick")]
    asked += [
        {"figure": "file", "channel": "rt_street_screen", "key": key, "values": suggested_values(key, for_file=True)}
        for key in FILE_SWEEP_SETTINGS
    ]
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
        ({"trials": "0"}, {}, "Trials is 0, but must be a whole number from 1 to 3000"),
        ({"trials": ""}, {}, "Trials is ''"),
        ({"key": "frame_interval_s", "values": "10, 30 ms"}, {}, "'10' with no unit"),
        ({"key": "snr_db", "values": "0 Hz"}, {}, "snr_db is 'Hz'"),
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


def test_a_plugins_keyword_is_offered_and_its_rows_are_never_taken_from_the_cache(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_TRACKERS", dict(registry._TRACKERS))
    (tmp_path / "scaled.py").write_text(
        "import numpy as np, damap_core as damap\n"
        "class Scaled(damap.Tracker):\n"
        "    def __init__(self, *settings, by=1.0):\n"
        "        super().__init__(*settings)\n"
        f"        self.by = by * np.load({str(tmp_path / 'weight.npy')!r})\n"
        "    def observe(self, seen):\n"
        "        return damap.Estimate(self.by * seen.frame, 1.0)\n"
        "damap.register_tracker('scaled', Scaled)\n"
    )
    load_plugin(tmp_path / "scaled.py")
    choices = Choices()
    choices.param.update(figure="own", key="scaled.by")
    assert choices.values == "1"
    asked = CHOICES | {"key": choices.key, "values": "0.5, 0.9", "methods": "sidebar", "trials": 1}
    request = Request.of(asked, SMALL.replace(snr_db=80), ["ls"])
    assert "--vary scaled.by=0.5,0.9" in request.command
    workers = SharedWorkers(1)
    for weight, expected in ((1, [-6.02, -20]), (0, [0, 0])):
        np.save("weight.npy", weight)
        results = {}
        asyncio.run(workers.run(request.plan, results.__setitem__))
        assert [results[by, "scaled", 0][0]["nmse_db"] for by in (0.5, 0.9)] == pytest.approx(expected, abs=0.02)


def upload(folder, name="my $HOME.npz", snr_db=None):
    """Three frames of 8 subcarriers and 16 antennas, as Your data hands them over."""
    frames = np.array([frame.channel for frame in damap.simulate(SMALL.replace(frames=3))])
    np.savez(folder / name, H=frames.transpose(2, 0, 1), subcarrier_spacing_hz=120e3, frame_interval_s=0.05)
    channel = damap.load_channel(folder / name, axes="antenna,frame,subcarrier", conjugate=True, carrier_hz=7e9)
    scenario = damap.Scenario(**channel.system.changed(), speed_kmh=9)
    return Export(scenario, ["ls"], 3, {}, channel, snr_db, overruled=("uncalibrated",), files=(name,))


OF_FILE = CHOICES | {"figure": "file", "channel": "yours", "methods": "sidebar", "trials": 2, "metric": "beam_gain"}


@pytest.mark.parametrize(("key", "values", "snr_db"), [("snr_db", "0,10", None), ("max_iterations", "1,2", 0.0)])
def test_the_command_sweeps_the_file_as_the_page_would(tmp_path, monkeypatch, key, values, snr_db):
    monkeypatch.chdir(tmp_path)
    sidebar = damap.Scenario(frames=2, seed=4, stop_early=False, paths=7, snr_db=17)
    request = Request.of(OF_FILE | {"key": key, "values": values}, sidebar, ["ls"], upload(tmp_path, snr_db=snr_db))
    assert request.plan.methods == ("ls",)
    assert "Of its 3 frames, 2 are used" in request.caption
    assert "'my $HOME.npz'" in request.command
    assert main([*shlex.split(request.command)[1:], "--jobs", "1"]) == 0
    rows = damap.load_sweep("results.csv")
    assert rows[0]["settings"] == request.plan.settings
    assert {"speed_kmh=9", "seed=4", "frames=2", "overrule=uncalibrated"} <= set(request.plan.settings.split())
    assert [round(row["nmse_db"] / 5) * 5 for row in rows] == [0, 0, *[-10 if snr_db is None else 0] * 2]
    (chart,) = request.charts(request.plan, rows)
    assert all(0.2 < point.mean < 1 for point in chart.curves["ls"])


def test_a_file_that_cannot_be_swept_says_why(tmp_path):
    choices = OF_FILE | {"key": "max_iterations"}
    with pytest.raises(damap.InputError, match="holds no file"):
        Request.of(choices, SMALL, ["ls"], None)
    with pytest.raises(damap.InputError, match="needs added noise"):
        Request.of(choices, SMALL, ["ls"], upload(tmp_path))


def test_a_file_is_offered_only_what_applies_to_it():
    choices = Choices(figure="own", metric="missed_paths")
    choices.figure = "file"
    assert (choices.key, choices.values, choices.metric) == ("snr_db", "-10, 0, 10, 20", "nmse_db")
    assert set(choices.param.key.objects) == set(FILE_SWEEP_SETTINGS)
    assert list(choices.param.metric.objects) == ["nmse_db", "beam_gain", "rate_bps_hz", "iterations", "ms_per_frame"]
    assert "antennas" in Choices().param.key.objects  # another tab's
    choices.figure = "own"
    choices.param.update(key="antennas", metric="missed_paths")


def test_a_link_with_trials_and_no_figure_means_the_figure_against_snr():
    choices = Choices()
    choices.trials = "10"
    assert choices.figure == "snr"
    choices.figure = "quick"
    assert (choices.figure, choices.trials) == ("quick", "3")


@pytest.fixture
def made(monkeypatch):
    """Every worker that the test starts."""
    workers = []

    def start(background):
        workers.append(Worker(background))
        return workers[-1]

    monkeypatch.setattr(batch, "Worker", start)
    return workers


def test_a_job_starts_again_if_its_worker_dies(made):
    arrived = []

    def deliver(key, rows):
        arrived.append(key)
        if len(arrived) == 1:
            asyncio.get_running_loop().call_soon(made[0].process.kill)

    with ThreadPoolExecutor(1) as thread:
        thread.submit(asyncio.run, SharedWorkers(1).run(Plan(SMALL, {}, ["ls"], 20), deliver)).result()
    assert len(set(arrived)) == len(arrived) == 20
    assert len(made) == 2


def test_results_hold_no_file_and_can_be_forgotten(tmp_path, made):
    async def sweeps():
        shared, workers = SharedWorkers(1), []
        for forget in (False, True, False):
            plan = Plan(upload(tmp_path).channel, {"snr_db": [0]}, ["ls"], 1)
            await shared.run(plan, lambda key, rows: None)
            workers.append(len(made))
            shared.forget([plan.recording.digest] * forget)
        return shared, workers, weakref.ref(plan.recording.channel)

    with ThreadPoolExecutor(1) as thread:
        _shared, workers, channel = thread.submit(asyncio.run, sweeps()).result()
    gc.collect()
    assert workers == [1, 1, 2]
    assert channel() is None


def test_tabs_take_turns_share_results_and_leave_no_process(made):
    arrived = []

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


@pytest.mark.parametrize(
    ("key", "text", "values"),
    [
        ("snr_db", "0 dB, 10 dB", (0, 10)),
        ("snr_db", "−5dB; 0 5 db", (-5, 0, 5)),
        ("carrier_hz", "7 GHz 28GHz", (7e9, 28e9)),
        ("timing_jitter_s", "0, 100 ns, 1 µs", (0, 1e-7, 1e-6)),
    ],
)
def test_values_may_come_with_their_units(key, text, values):
    assert Request.of(CHOICES | {"key": key, "values": text}, SMALL, ["ls"]).plan.vary == {key: values}
