import csv
import dataclasses
import io
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy.io import loadmat

import damap_core as damap
from damap_core.io.results.script import python_script
from damap_core.io.results.tables import frames_csv, paths_csv

FIXTURES = Path(__file__).parents[1] / "fixtures"
SMALL = damap.Scenario(antennas=24, subcarriers=12, frames=3, paths=2, snr_db=10, vr_model="visible")


@pytest.fixture
def blocked(write, clean):
    with pytest.warns(UserWarning, match="frame 1 is all zero"):
        return damap.load_channel(write(H=clean * np.array([1, 0, 1])[:, None, None]))


def assert_same(first, second):
    for name in ("method", "table", "nmse_db", "settings"):
        assert getattr(first, name) == getattr(second, name)
    assert_array_equal(first.channel, second.channel, strict=True)
    assert (first.paths is None) == (second.paths is None)
    for ours, theirs in zip(first.paths or (), second.paths or (), strict=True):
        assert len(ours) == len(theirs)
        for field in dataclasses.fields(damap.Paths) if len(ours) else ():
            assert_array_equal(getattr(ours, field.name), getattr(theirs, field.name))
    assert_equal(*([user and vars(user) for user in result.users] for result in (first, second)))
    assert_equal(first.true_users_m, second.true_users_m)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize(
    "method, settings",
    [("damap", {}), ("ls", {}), ("damap", {"paths": 0}), ("damap", {"frames": 1, "paths": 1, "subcarriers": 1})],
)
def test_a_result_comes_back_exactly(tmp_path, suffix, method, settings):
    result = damap.track(SMALL, method, **settings)
    damap.save_result(result, tmp_path / f"a{suffix}")
    assert_same(damap.load_result(tmp_path / f"a{suffix}"), result)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize(("rows", "place"), [(1, (1, 3)), (2, (1, 3, 0.5))])
def test_the_user_and_the_deviations_reach_the_file_and_the_tables(tmp_path, suffix, rows, place):
    near = {"user_m": ",".join(map(str, place)), "paths": 1, "path_p01": 0, "snr_db": 30, "frames": 2}
    result = damap.track(SMALL, "damap", antennas=96 * rows, rows=rows, **near)
    assert_allclose(result.true_users_m[0], place)
    assert_allclose(result.users[1].position_m, result.true_users_m[1], atol=0.1)
    blind = dataclasses.replace(result.paths[0], direct=None)
    result = dataclasses.replace(result, users=(None, result.users[1]), paths=(blind, result.paths[1]))
    damap.save_result(result, tmp_path / f"a{suffix}")
    assert_same(damap.load_result(tmp_path / f"a{suffix}"), result)
    frames, paths = (list(csv.DictReader(io.StringIO(table([result])))) for table in (frames_csv, paths_csv))
    assert [row["user_y_m"] for row in frames] == ["", str(result.users[1].position_m[1])]
    assert float(frames[1]["user_xy_m2"]) == result.users[1].covariance_m2[0, 1]
    assert (frames[0]["true_user_y_m"], "user_z_m" in frames[0]) == ("3.0", rows > 1)
    (direct,) = (row for row in paths if row["direct"] == "1")
    last = result.paths[1]
    assert (direct["frame"], float(direct["delay_deviation_s"])) == ("1", last.delay_deviation_s[last.direct])


@pytest.mark.parametrize("snr_db", [None, 10])
def test_a_blocked_frame_leaves_no_nan_in_any_output(blocked, tmp_path, snr_db):
    result = damap.track(blocked, "damap", snr_db=snr_db)
    damap.save_result(result, tmp_path / "a.npz")
    with np.load(tmp_path / "a.npz") as file:
        assert not any(np.isnan(array).any() for array in file.values() if array.dtype.kind in "fc")
    assert_same(damap.load_result(tmp_path / "a.npz"), result)
    assert [len(paths) > 0 for paths in result.paths] == [True, False, True]
    assert [row.nmse_db is not None for row in result.table] == [bool(snr_db), False, bool(snr_db)]
    assert "nan" not in frames_csv([result]) + paths_csv([result])


def test_other_programs_read_a_result_and_it_is_a_channel_too(tmp_path):
    result = damap.track(SMALL, "damap")
    damap.save_result(result, tmp_path / "a.mat")
    fields = loadmat(tmp_path / "a.mat")
    assert_array_equal(fields["H_hat"], result.channel)
    assert_array_equal(fields["path_delay_s"][fields["path_frame"] == 2], result.paths[2].delay_s)
    assert_array_equal(damap.load_channel(tmp_path / "a.mat", variable="H_hat").observed, result.channel)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_format_version_1_still_opens(suffix):
    channel, result = (
        damap.load_channel(FIXTURES / "channel_v1.npz"),
        damap.load_result(FIXTURES / f"result_v1{suffix}"),
    )
    errors = np.sum(abs(result.channel - channel.truth) ** 2, (1, 2)) / np.sum(abs(channel.truth) ** 2, (1, 2))
    assert_allclose([row.nmse_db for row in result.table], 10 * np.log10(errors))
    assert (result.method, result.settings["file"], channel.system.antennas) == ("damap", "channel_v1.npz", 8)
    assert [paths.visibility.shape for paths in result.paths] == [(1, 8), (1, 8)]
    assert result.paths[0].cos_angle == pytest.approx([2 / np.hypot(2, 10)], abs=0.01)


@pytest.mark.parametrize(
    "change, words", [({"format_version": 2}, "Upgrade"), ({"H_hat": np.ones(7)}, "do not fit"), ({}, "no result")]
)
def test_what_is_no_result_of_this_release(tmp_path, change, words):
    with np.load(FIXTURES / ("result_v1.npz" if change else "channel_v1.npz")) as file:
        np.savez(tmp_path / "a.npz", **dict(file) | change)
    with pytest.raises(damap.InputError, match=words):
        damap.load_result(tmp_path / "a.npz")


def test_a_result_never_replaces_its_input(write, clean, monkeypatch):
    path = write(H=clean)
    monkeypatch.chdir(path.parent)
    result = damap.track(damap.load_channel(path.name), "ls")
    monkeypatch.chdir("..")
    with pytest.raises(damap.InputError, match="is the input"):
        damap.save_result(result, path)


def test_the_tables_hold_the_results_numbers():
    results = [damap.track(SMALL, method) for method in ("ls", "damap")]
    frames, paths = (list(csv.DictReader(io.StringIO(table(results)))) for table in (frames_csv, paths_csv))
    assert [float(row["nmse_db"]) for row in frames] == [row.nmse_db for result in results for row in result.table]
    assert (frames[0]["method"], frames[0]["paths"]) == ("ls", "")
    gains = [complex(float(row["gain_real"]), float(row["gain_imag"])) for row in paths if row["frame"] == "1"]
    assert gains == results[1].paths[1].gain.tolist() != []
    assert {row["visible_share"] for row in paths} == {"1.0"}


def run_script(text):
    assert set(re.findall(r"\bdamap\.(\w+)", text)) <= {name for name in dir(damap) if callable(getattr(damap, name))}
    assert re.findall(r"(?m)^.*import.*$", text) == ["import damap_core as damap"]
    names = {}
    exec(text, names)
    return names["result"]


def test_a_scenarios_script_gives_the_numbers_of_a_plain_loop():
    scenario = SMALL.replace(seed=7, user_m="-3,9", tracker_time_p01=0.2, wavefront="fresnel")
    tracker = damap.make_tracker("damap", scenario.system, scenario.priors, scenario.options)
    expected = [tracker.step(frame.observed).channel for frame in damap.simulate(scenario)]
    assert_array_equal(run_script(python_script(scenario, ["ls", "damap"], {"frames": 2})).channel, expected[:2])


def test_a_files_script_repeats_its_reading_and_keeps_names_as_text(write, clean, monkeypatch):
    variable = "a')\nraise SystemExit #"
    path = write(**{variable: np.stack([clean.T, 2 * clean.T]).conj(), "other": clean, "carrier_hz": 28})
    path = path.rename(path.with_name("it's.npz"))
    monkeypatch.chdir(path.parent)
    reading = {"axes": "user,antenna,subcarrier,frame", "select": "user=1", "conjugate": True, "carrier_hz": 28e9}
    channel, settings = damap.load_channel(path, variable=variable, **reading), {"snr_db": 3, "seed": 4}
    result = run_script(python_script(channel, ["damap"], settings))
    assert_array_equal(result.channel, damap.track(channel, "damap", **settings).channel)
