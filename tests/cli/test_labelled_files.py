"""The true paths in a simulated file, and sets of scenes."""

import dataclasses
import errno
import shutil
import time
import tracemalloc
from functools import partial
from types import SimpleNamespace

import h5py
import numpy as np
import pytest

import damap_core as damap
from damap_app import cli
from damap_app.cli import simulate
from damap_core.experiments.pool import batch
from damap_core.experiments.sources import play
from damap_core.io.formats import spool
from damap_core.io.reading.channel_file import save_channel, save_set, scene_fields

SMALL = damap.Scenario(antennas=32, subcarriers=16, frames=3, paths=3, snr_db=15)
FLAGS = "--antennas 32 --subcarriers 16 --frames 3 --paths 3 --snr-db 15"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(line):
    return cli.main(line.split())


def saved(scenario, name="a.npz"):
    save_channel(name, scenario, damap.simulate(scenario))
    return name


def assert_plays(channel, scenario):
    playback = play(channel)
    assert len(playback) == scenario.frames
    for index, frame in enumerate(damap.simulate(scenario)):
        read = playback.frame(index)
        for name in ("observed", "channel", "combiner", "user_m", "noise_variance"):
            np.testing.assert_equal(getattr(read, name), getattr(frame, name), name)
        if len(frame.paths):
            np.testing.assert_equal(dataclasses.asdict(read.paths), dataclasses.asdict(frame.paths))
        assert len(read.paths) == len(frame.paths)
        np.testing.assert_equal(*(rays and dataclasses.asdict(rays) for rays in (read.rays, frame.rays)))


@pytest.mark.filterwarnings("ignore:a\\.")
@pytest.mark.parametrize("name", ["a.npz", "a.mat", "a.h5"])
@pytest.mark.parametrize(
    "settings",
    [
        {"path_p01": 0.5, "path_p10": 0.5},
        {"rows": 4, "polarisations": 2},
        {"channel_model": "cdl-a", "pilot_budget": 2},
        {"channel_model": "cdl-d", "rows": 4},
        {"frames": 1, "paths": 1, "vr_model": "visible"},
        {"paths": 0, "path_p01": 0},
    ],
)
def test_the_labels_of_a_file_and_of_a_set_are_the_simulators(name, settings):
    scenario = SMALL.replace(**settings)
    assert_plays(damap.load_channel(saved(scenario, name)), scenario)
    save_set(name, scenario, (scene_fields(scenario.replace(seed=seed)) for seed in range(3)))
    for scene in (0, 2):
        assert_plays(damap.load_channel(name, select={"scene": scene}), scenario.replace(seed=scene))


def test_a_file_is_scored_as_its_scenario_is(capsys):
    columns = ("nmse_db", "vr_nmse_db", "missed_paths", "false_paths", "user_error_m", "user_bound_m")
    scenario = SMALL.replace(antennas=128, user_m="1,3", paths=2, vr_model="visible")
    channel = damap.load_channel(saved(scenario))
    (simulated,) = damap.sweep(scenario, {}, ["adaptive"], 1, jobs=1)
    (read,) = damap.sweep(channel, {}, ["adaptive"], 1, jobs=1)
    assert [read[name] for name in columns] == pytest.approx([simulated[name] for name in columns], rel=0.01)
    # The bound follows the noise that is added in place of the file's.
    (noisier,) = damap.sweep(channel, {"snr_db": [9]}, ["adaptive"], 1, jobs=1)
    assert noisier["user_bound_m"] == pytest.approx(2 * read["user_bound_m"], rel=0.05)

    assert command("track a.npz --out r.mat") == 0
    out, err = capsys.readouterr()
    assert "missed  false  VR NMSE dB" in out and "True paths:   in the file" in err and "not used" not in err
    result = damap.load_result("r.mat")
    assert np.mean([row.missed_paths for row in result.table]) == read["missed_paths"]
    np.testing.assert_allclose(result.true_users_m[0], [1, 3])


@pytest.mark.filterwarnings("ignore:b\\.npz")
@pytest.mark.parametrize(
    ("part", "reading"),
    [
        (np.s_[1:], {}),
        (np.s_[..., :16], {}),
        (np.s_[:], {"conjugate": True}),
        (np.s_[:], {"fft_order": True}),
        (np.s_[:], {"axes": "frame,antenna,subcarrier"}),
    ],
)
def test_labels_that_do_not_fit_the_channel_are_not_scored(part, reading):
    fields = dict(np.load(saved(SMALL.replace(subcarriers=32))))
    np.savez("b.npz", **fields | {"Y": fields["Y"][part], "H": fields["H"][part]})
    channel = damap.load_channel("b.npz", **reading)
    assert play(channel).frame(0).paths is None
    assert "True paths:   not scored" in repr(channel)


def test_a_file_without_labels_opens_and_files_in_a_row_keep_theirs():
    fields = np.load(saved(SMALL))
    np.savez("b.npz", **{name: fields[name] for name in fields if not name.startswith("true_")})
    assert damap.track(damap.load_channel("b.npz"), "nomp").table[0].missed_paths is None
    assert play(damap.load_channel(["a.npz", "b.npz"])).frame(0).paths is None
    other = SMALL.replace(seed=1)
    both = play(damap.load_channel(["a.npz", saved(other, "c.npz")]))
    assert np.array_equal(both.frame(3).paths.gain, next(damap.simulate(other)).paths.gain)


def test_a_set_has_a_first_axis_of_successive_seeds_and_one_scene_can_be_tracked(capsys):
    assert command(f"simulate {FLAGS} --seed 7 --scenes 5 --out set.h5") == 0
    with h5py.File("set.h5") as file:
        assert file["seed"][:].tolist() == [7, 8, 9, 10, 11]
        for scene in range(5):
            frames = list(damap.simulate(SMALL.replace(seed=7 + scene)))
            assert np.array_equal(file["H"][scene], [frame.channel for frame in frames])
            rows = (file["true_path_scene"][:] == scene) & (file["true_path_frame"][:] == 2)
            assert np.array_equal(file["true_path_range_m"][rows], frames[2].paths.range_m)
    assert command("track set.h5") == 2
    assert "--select scene=0" in capsys.readouterr().err
    for axes in ("", "--axes scene,frame,subcarrier,antenna"):
        assert command(f"track set.h5 {axes} --select scene=3 --method nomp --out r.npz") == 0
        own = damap.track(SMALL, "nomp", seed=10)
        assert damap.load_result("r.npz").nmse_db == pytest.approx(own.nmse_db)
        assert "missed" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["set.h5", "set.npz"])
def test_a_sets_memory_does_not_grow_with_its_scenes(name):
    fields = scene_fields(SMALL.replace(subcarriers=64, frames=8))
    tracemalloc.start()
    save_set(name, SMALL, ({key: values.copy() for key, values in fields.items()} for _ in range(100)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * (fields["Y"].nbytes + fields["H"].nbytes) / 8


def test_a_slow_job_holds_the_later_ones_back(monkeypatch):
    monkeypatch.setattr(batch, "core_count", lambda: 2)
    jobs = iter([partial(time.sleep, 1), *(partial(abs, -number) for number in range(1, 6))])
    results = batch.in_order(jobs)
    assert next(results) is None
    assert [job() for job in jobs] == [3, 4, 5]
    assert list(results) == [1, 2]


@pytest.mark.parametrize("step", ["append", "blocks"])
@pytest.mark.parametrize(("fault", "status"), [(OSError(errno.ENOSPC, "No space left"), 2), (KeyboardInterrupt(), 130)])
def test_a_full_disk_or_ctrl_c_leaves_the_old_file_and_no_other(tmp_path, monkeypatch, step, fault, status):
    sound = getattr(spool.Spool, step)

    def failing(self, *args):
        if self.shape[0] > 1 and self.dtype == float:
            raise fault
        return sound(self, *args)

    monkeypatch.setattr(spool.Spool, step, failing)
    monkeypatch.setattr(simulate, "in_order", lambda jobs: (job() for job in jobs))
    (tmp_path / "set.h5").write_text("old")
    assert command(f"simulate {FLAGS} --scenes 3 --out set.h5") == status
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("set.h5", "old")]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--scenes 0 --out set.h5", "--scenes is 0"),
        ("--scenes 1000 --out set.mat", "Write .npz"),
        ("--scenes 2000 --out set.h5", "39.1 GiB on the way, but the disk has 1 GiB free"),
    ],
)
def test_a_set_that_cannot_be_written_is_refused_at_once(capsys, monkeypatch, flags, message):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=2**30))
    assert command(f"simulate {flags}") == 2
    assert message in capsys.readouterr().err
