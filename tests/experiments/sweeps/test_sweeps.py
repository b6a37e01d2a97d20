import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import damap_core as damap
from damap_core.experiments import plugins
from damap_core.experiments.sweeps.csv_file import SweepFile, origins
from damap_core.experiments.sweeps.plan import Plan
from damap_core.experiments.sweeps.table import charts_of_kind
from damap_core.experiments.sweeps.trials import Job, run_job
from damap_core.trackers import registry

SMALL = damap.Scenario(antennas=32, subcarriers=16, paths=2, frames=2, seed=7)
VARY = {"snr_db": [10, 0]}
FIXTURE = Path(__file__).parents[1] / "fixtures" / "sweep_v1.csv"
PLUGIN = """
import os, pathlib
import damap_core as damap

class Mine(damap.Tracker):
    def track(self, frame):
        {body}
        return damap.Estimate(frame / 2, 1.0)

damap.register_tracker("mine", Mine)
"""


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    monkeypatch.setattr(registry, "_TRACKERS", dict(registry._TRACKERS))

    def load(body="pass"):
        (path := tmp_path / "mine.py").write_text(PLUGIN.format(body=body) + f"# {tmp_path}")
        plugins.load_plugin(path)

    return load


def untimed(rows):
    return [{key: str(value) for key, value in row.items() if key != "ms_per_frame"} for row in rows]


def test_a_row_is_what_a_user_would_measure(computed):
    row = damap.sweep(SMALL, VARY, ["ls", "damap"], 2)[7]
    assert (row["snr_db"], row["method"], row["trial"]) == (0, "damap", 1)
    tracker, frames = damap.make_tracker("damap", SMALL.system), list(damap.simulate(SMALL.replace(seed=8)))
    estimates = [tracker.step(frame.observed) for frame in frames]
    pairs = list(zip(estimates, frames, strict=True))
    ratios = [np.sum(abs(e.channel - f.channel) ** 2) / np.sum(abs(f.channel) ** 2) for e, f in pairs]
    assert row["nmse_db"] == pytest.approx(10 * np.log10(np.mean(ratios)), abs=1e-3)
    assert row["iterations"] == np.mean([estimate.iterations for estimate in estimates])
    assert row["false_paths"] - row["missed_paths"] == np.mean([len(e.paths) - len(f.paths) for e, f in pairs])


def test_local_workers_and_a_dask_cluster_give_the_same_rows(plugin, tmp_path):
    from distributed import LocalCluster

    plugin()
    request = SMALL, VARY, ["damap", "mine", "oracle"], 2
    local = damap.sweep(*request, jobs=2, out=tmp_path / "local.csv")
    channel = damap.load_channel(Path(__file__).parents[2] / "io/fixtures/channel_v1.npz")
    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        remote = damap.sweep(*request, scheduler=cluster.scheduler_address, out=tmp_path / "remote.csv")
        assert cluster.scheduler.n_tasks == 12
        of_file = damap.sweep(channel, VARY, ["mine"], 2, scheduler=cluster.scheduler_address)
    assert untimed(of_file) == untimed(damap.sweep(channel, VARY, ["mine"], 2, jobs=1))
    assert len(local) == 12
    assert untimed(local) == untimed(remote) == untimed(damap.load_sweep(tmp_path / "remote.csv"))


def test_a_killed_worker_is_replaced(plugin, tmp_path):
    flag = tmp_path / "alive"
    flag.touch()
    plugin(f"if (flag := pathlib.Path({str(flag)!r})).exists(): flag.unlink(); os._exit(9)")
    assert len(damap.sweep(SMALL, VARY, ["ls", "mine"], 2, jobs=1)) == 8
    assert not flag.exists()


def test_a_job_that_always_kills_its_worker_is_named_and_earlier_rows_stay(plugin, tmp_path):
    plugin("os._exit(9)")
    with pytest.raises(damap.InputError, match=r"keep dying while running .*mine"):
        damap.sweep(SMALL, {}, ["ls", "mine"], 1, jobs=1, out=tmp_path / "out.csv")
    assert [row["method"] for row in damap.load_sweep(tmp_path / "out.csv")] == ["ls"]


def test_a_class_in_a_script_reaches_the_workers_without_a_main_guard(tmp_path):
    call = "print(damap.sweep(damap.Scenario(antennas=64, frames=1, snr_db=60), {}, ['mine'], 1)[0]['nmse_db'])"
    (tmp_path / "script.py").write_text(PLUGIN.format(body="pass") + call)
    printed = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, check=True).stdout
    assert float(printed) == pytest.approx(20 * np.log10(0.5), abs=0.01)


@pytest.mark.parametrize(
    ("body", "message"),
    [("1 / 0", "mine failed .* at line 7, in track: ZeroDivisionError"), ("frame = frame[0]", "channel of shape")],
)
def test_a_fault_in_a_users_tracker_is_named(plugin, computed, body, message):
    plugin(body)
    with pytest.raises(damap.InputError, match=message):
        damap.sweep(SMALL, VARY, ["mine"], 1)


def test_only_missing_rows_are_computed(computed, tmp_path):
    out = tmp_path / "out.csv"
    damap.sweep(SMALL, VARY, ["ls"], 2, out=out)
    out.write_bytes(out.read_bytes()[:-9])
    computed.clear()
    rows = damap.sweep(SMALL, {"snr_db": [10, 0, 5]}, ["ls"], 2, out=out)
    assert sorted(computed) == [(0, "ls", 1), (5, "ls", 0), (5, "ls", 1)]
    assert untimed(rows) == untimed(damap.sweep(SMALL, {"snr_db": [10, 0, 5]}, ["ls"], 2))
    assert len(damap.sweep(SMALL, {"snr_db": [5]}, ["svd"], 1, out=out)) == 1
    assert len(damap.load_sweep(out)) == 7


def test_a_method_in_any_letter_case_is_one_method(computed, tmp_path):
    damap.sweep(SMALL, VARY, ["Ls", "LS "], 1, out=(out := tmp_path / "out.csv"))
    written = out.read_text()
    out.write_text(written.replace(",ls,", ",LS,"))
    damap.sweep(SMALL, VARY, ["ls"], 1, out=out)
    assert computed == [(10, "ls", 0), (0, "ls", 0)]
    assert out.read_text() == written
    assert damap.track(SMALL, "LS").method == "ls"


def test_a_job_of_many_rows_that_was_cut_short_is_dropped_whole(tmp_path):
    plan = Plan(SMALL.replace(max_iterations=3), {}, ["ls"], 2, "convergence")
    file = SweepFile(tmp_path / "out.csv", plan)
    for key, job in plan.jobs():
        file.append(key, [row | origins(plan)["ls"] for row in plan.labelled(key, run_job(job, plugins.pack([])))])
    file.path.write_bytes(file.path.read_bytes()[:-20])
    assert {key: len(rows) for key, rows in SweepFile(file.path, plan).rows.items()} == {("ls", 0): 6}


@pytest.mark.parametrize(
    ("scenario", "vary", "message"),
    [
        (SMALL.replace(seed=8), VARY, r"made with \[.*seed=7.*\], not \[.*seed=8"),
        (SMALL, {"speed_kmh": [3]}, "holds another sweep"),
    ],
)
def test_rows_of_other_settings_are_never_mixed_in(computed, tmp_path, scenario, vary, message):
    damap.sweep(SMALL, VARY, ["ls"], 1, out=(out := tmp_path / "out.csv"))
    before = out.read_bytes()
    with pytest.raises(damap.InputError, match=message):
        damap.sweep(scenario, vary, ["ls"], 1, out=out)
    assert out.read_bytes() == before


def test_a_file_that_is_no_sweep_or_changes_meanwhile_is_left_alone(tmp_path):
    (out := tmp_path / "out.csv").write_text("my,notes\n")
    with pytest.raises(damap.InputError, match="not a sweep's file"):
        damap.sweep(SMALL, VARY, ["ls"], 1, out=out)
    file = SweepFile(tmp_path / "new.csv", Plan(SMALL, VARY, ["ls"], 1))
    file.path.write_text("theirs")
    with pytest.raises(damap.InputError, match="Another program"):
        file.append((0, "ls", 0), [])
    assert (out.read_text(), file.path.read_text()) == ("my,notes\n", "theirs")


@pytest.mark.parametrize(
    "resave",
    [
        str.encode,
        lambda text: text.replace("\n", "\r\n").rstrip().encode("utf-8-sig"),
        lambda text: text.replace(",", "\t").replace('2\t8"', '2,8"').replace('0\t16"', '0,16"').encode("utf-16"),
        lambda text: (
            text.replace(",", ";").replace('2;8"', '2,8"').replace('0;16"', '0,16"').replace(".", ",").encode()
        ),
    ],
)
def test_version_1_opens_also_after_a_spreadsheet(tmp_path, resave):
    (tmp_path / "old.csv").write_bytes(resave(FIXTURE.read_text()))
    rows = damap.load_sweep(tmp_path / "old.csv")
    assert len(rows) == 8
    assert list(rows[1].values())[:7] == [None, "-2,8", "damap", 0, -6.0372, -3.8752, 2]
    assert rows[7]["rf_chains"] == 4
    assert math.isnan(rows[0]["vr_nmse_db"])


@pytest.mark.parametrize(("version", "column"), [(2, "beam_gain"), (3, "user_error_m"), (3, "rate_bps_hz")])
def test_each_later_version_opens_and_plots_its_new_column(version, column):
    rows = damap.load_sweep(FIXTURE.with_stem(f"sweep_v{version}"))
    (chart,) = charts_of_kind(rows, column)
    assert {row["format_version"] for row in rows} == {version}
    assert [point.mean for point in chart.curves["damap"]] == [row[column] for row in rows[1::2]]


def test_the_users_error_and_bound_are_those_of_a_plain_loop_and_of_the_closed_form():
    scenario = damap.Scenario(antennas=128, subcarriers=16, frames=2, paths=1, path_p01=0, vr_model="visible")
    scenario = scenario.replace(user_m="0,4", speed_kmh=0, snr_db=10)
    row, plain = damap.sweep(scenario, {"snr_db": [10]}, ["damap", "ls"], 1, jobs=1)
    tracker = damap.make_tracker("damap", scenario.system, scenario.priors)
    errors = [tracker.step(frame.observed).user.position_m - (0, 4) for frame in damap.simulate(scenario)]
    assert row["user_error_m"] == pytest.approx(np.sqrt(np.sum(np.square(errors)) / 2), abs=1e-6)
    # At broadside the phase is k·x·ϑ − k·x²/2r, and each slope's information is twice its variance times the SNR.
    x, energy = scenario.antenna_x_m, 2 * 10 * 128 * 16 * (2 * np.pi / scenario.wavelength_m) ** 2
    assert row["user_bound_m"] == pytest.approx(np.sqrt((4**2 / x.var() + 4**4 / (x**2 / 2).var()) / energy), rel=0.02)
    assert np.isnan([plain["user_error_m"], plain["user_bound_m"]]).all()


def test_a_sweep_of_an_earlier_release_is_kept_and_made_again(computed, tmp_path, capsys):
    scenario = damap.Scenario(antennas=16, subcarriers=8, frames=2)
    first = {"rf_chains": [None], "user_m": ["-2,8"]}
    for version, vary in ((1, first), (2, VARY)):
        (out := tmp_path / f"v{version}.csv").write_text(text := FIXTURE.with_stem(f"sweep_v{version}").read_text())
        with pytest.raises(damap.InputError, match="was made with"):
            damap.sweep(SMALL, vary, ["svd"], 1, out=out)
        assert out.read_text() == text
        rows = damap.sweep(scenario, vary, ["svd"], 1, out=out)
        assert untimed(damap.load_sweep(out)) == untimed(rows)
        assert {row["format_version"] for row in rows} == {3}
        assert (tmp_path / f"v{version}.old-1.csv").read_text() == text
        assert "rows of svd are not reused" in capsys.readouterr().err


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "new.csv").write_text(FIXTURE.read_text().replace(",1\n", ",4\n"))
    with pytest.raises(damap.InputError, match="line 2: format_version is 4"):
        damap.load_sweep(tmp_path / "new.csv")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vary": {"snr": [0]}}, "Did you mean 'snr_db'"),
        ({"vary": {"snr_db": []}}, "no values"),
        ({"vary": {"rf_chains": [5]}}, "must divide"),
        ({"methods": ["dammap"]}, "Did you mean 'damap'"),
        ({"methods": []}, "No method"),
        ({"trials": 0}, "trials is 0"),
        ({"trials": 10**6}, "at most"),
        ({"jobs": 0}, "jobs is 0"),
        ({"jobs": 1, "scheduler": "tcp://127.0.0.1:1"}, "not both"),
        ({"scheduler": "nonsense://"}, "no Dask scheduler"),
    ],
)
def test_mistakes_are_named_before_any_work(changes, message):
    with pytest.raises(damap.InputError, match=message):
        damap.sweep(**{"scenario": SMALL, "vary": VARY, "methods": ["ls"], "trials": 1} | changes)


def test_a_convergence_curve_is_what_stopping_there_would_give():
    scenario, nothing = SMALL.replace(snr_db=10, frames=1, max_iterations=4), plugins.pack([])
    curve = run_job(Job("convergence", scenario, "turbo-oamp"), nothing)[:4]
    for row in curve:
        (stopped,) = run_job(Job("score", scenario.replace(max_iterations=row["iteration"]), "turbo-oamp"), nothing)
        assert row["nmse_db"] == stopped["nmse_db"]
    assert curve[0]["nmse_db"] > curve[-1]["nmse_db"]
