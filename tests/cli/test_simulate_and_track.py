import json
import re
import subprocess
import sys
from importlib import resources

import numpy as np
import pytest

import damap_core as damap
from damap_app import cli
from damap_app.cli import progress, track

SMALL = "--antennas 24 --subcarriers 12 --frames 3 --paths 2 --vr-model visible"


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs a command line in a folder that holds a.npz, and gives its status, output and error output."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        return cli.main([*line.split(), *map(str, more)]), *capsys.readouterr()

    assert run(f"simulate {SMALL} --snr-db 10 --out a.npz")[0] == 0
    return run


@pytest.mark.parametrize("name", ["b.npz", "b.mat", "b.H5"])
def test_simulate_writes_what_python_simulates_and_flags_override_the_file(command, tmp_path, name):
    (tmp_path / "s.toml").write_text("antennas = 10\nrf_chains = 4\nsnr_db = 3\nframes = 2\n")
    assert command(f"simulate s.toml --antennas 12 --user-m -4,7 --snr-db -1e1 --beam-squint --out {name}")[0] == 0
    scenario = damap.Scenario(antennas=12, rf_chains=4, snr_db=-10, frames=2, user_m="-4,7", beam_squint=True)
    channel = damap.load_channel(name)
    assert np.array_equal(channel.observed, [frame.observed for frame in damap.simulate(scenario)])
    assert np.array_equal(channel.truth, [frame.channel for frame in damap.simulate(scenario)])


def test_track_prints_a_row_per_frame_and_how_the_file_was_read(command):
    status, out, err = command("track a.npz --method damap")
    result = damap.track(damap.load_channel("a.npz"), "damap")
    assert status == 0
    assert [line.split()[:2] for line in out.split("\n")[1:4]] == [
        [str(row.frame), f"{row.nmse_db:.2f}"] for row in result.table
    ]
    assert f"damap: 3 frames, NMSE {result.nmse_db:.2f} dB" in out
    assert "3 frames × 12 subcarriers × 24 antennas" in err and "Warning" not in err


def test_flags_reach_the_reader_and_the_tracker_and_every_output_agrees(command, tmp_path):
    truth = damap.load_channel("a.npz").truth
    np.save("b.npy", np.stack([0 * truth.T, truth.T.conj()]))
    status, out, _ = command(
        "track b.npy --axes user,antenna,subcarrier,frame --select user=1 --conjugate --carrier-hz 28e9 "
        "--subcarrier-spacing-hz 120e3 --method DAMAP --snr-db 5 --seed 2 --wavefront planar --frames 2 "
        "--json --out r.mat --frames-csv f.csv --paths-csv p.csv"
    )
    expected = damap.track(damap.load_channel("a.npz"), "damap", snr_db=5, seed=2, wavefront="planar", frames=2)
    report = json.loads(out)
    assert (status, report["method"], report["frames"], report["nmse_db"]) == (0, "damap", 2, expected.nmse_db)
    assert np.array_equal(damap.load_result("r.mat").channel, expected.channel.conj())
    assert repr(expected.table[1].nmse_db) in (tmp_path / "f.csv").read_text()
    assert repr(float(expected.paths[1].delay_s[0])) in (tmp_path / "p.csv").read_text()
    assert {line.split(",")[1] for line in (tmp_path / "p.csv").read_text().splitlines()[1:]} == {"0", "1"}


def test_the_summary_and_the_json_give_the_users_place(command):
    command(
        f"simulate {SMALL} --antennas 128 --paths 1 --path-p01 0 --user-m 1,3 --speed-kmh 0 --snr-db 20 --out b.npz"
    )
    report = json.loads(command("track b.npz --method damap --json --out r.npz")[1])
    user = report["user"]
    assert user == {"frame": 2} | report["per_frame"][2]["user"]
    assert user["position_m"] == pytest.approx([1, 3], abs=0.05)
    assert user["position_m"] == damap.load_result("r.npz").users[2].position_m.tolist()
    line = command("track b.npz --method damap")[1].splitlines()[-1]
    printed = np.array(re.findall(r"= (\S+) \+/- (\S+) m", line), float)
    assert pytest.approx(np.array([user["position_m"], user["deviation_m"]]), rel=0.06) == printed.T
    assert json.loads(command("track b.npz --method ls --json")[1])["user"] is None


def test_the_limit_of_paths_is_said_in_the_summary_and_is_no_warning(command, monkeypatch):
    assert "limit" not in command("track a.npz")[1]
    monkeypatch.setattr("damap_core.experiments.scoring.MOST_PATHS", 1)
    assert "The limit of 1 paths was reached" in command("track a.npz")[1]
    report = json.loads(command("track a.npz --json")[1])
    assert (report["path_limit_reached"], report["warnings"]) == (True, [])


def test_without_a_truth_no_nmse_is_claimed(command):
    status, out, err = command("track a.npz --variable H --method svd --json")
    assert status == 0 and "nmse_db" not in json.loads(out) and "no NMSE is measured" in err
    assert "NMSE" not in command("track a.npz --variable H --method svd")[1]


def test_a_methods_own_estimates_are_marked_as_such(command, tmp_path, monkeypatch):
    monkeypatch.setattr("damap_core.trackers.registry._TRACKERS", {})
    (tmp_path / "mine.py").write_text(
        "import damap_core as damap\n"
        "class Mine(damap.Tracker):\n"
        "    def track(self, frame):\n"
        "        return damap.Estimate(frame, 1.0, expected_nmse_db=-12.5, path_share=0.75)\n"
        "damap.register_tracker('mine', Mine)\n"
    )
    out = command("track a.npz --plugin mine.py --method mine")[1]
    for words in ("own NMSE dB*", "-12.5", "75.0%", "* The method's own estimate, not a measurement."):
        assert words in out


def test_a_file_of_zeros_is_tracked_through_with_a_warning(command):
    np.savez("b.npz", H=np.zeros((2, 8, 8), complex), carrier_hz=1e9, subcarrier_spacing_hz=1e4)
    status, out, err = command("track b.npz --snr-db 0 --json")
    assert status == 0 and "NaN" not in out and "nmse_db" not in json.loads(out)
    assert "Warning: Counted from 0, frames 0 and 1 are all zero" in err


def test_the_default_method_tracks_a_ray_traced_sample(command):
    sample = resources.files("damap_app.assets") / "samples" / "rt_street_screen.npz"
    report = json.loads(command("track --snr-db 0 --frames 2 --json", sample)[1])
    assert report["method"] == "adaptive" and report["nmse_db"] < -14 and not report["warnings"]


@pytest.mark.parametrize(
    "line, words",
    [
        ("track absent.npz", "Cannot read absent.npz"),
        ("track nowhere/", "Cannot read nowhere"),
        ("track a.npz --method dmap", "Did you mean 'damap'?"),
        ("track a.npz --snr 3", "Did you mean '--snr-db'?"),
        ("track a.npz --snr-db loud", "snr_db is 'loud'"),
        ("track a.npz --carrier-hz 28", "for 28 GHz give 28e9"),
        ("track a.npz --out ./a.npz", "is the input"),
        ("track a.npz --paths-csv a.npz", "is the input"),
        ("track a.npz --out r.txt", "must end in .npz or .mat"),
        ("track a.npz --out no/r.npz", "no folder"),
        ("track a.npz --frames-csv t.csv --paths-csv t.csv", "both name"),
        ("track", "FILE"),
        ("simulate a.npz --out b.npz", "not a scenario"),
        ("simulate --out b.npy", "must end in"),
        ("simulate --frames 10000 --out b.mat", "limit in a .mat file is 2 GiB"),
        ("simulate --rf-chains 7 --out b.npz", "must divide"),
    ],
)
def test_a_mistake_exits_2_with_one_line_and_changes_nothing(command, tmp_path, line, words):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, out, err = command(line)
    assert (status, out, err.count("\n")) == (2, "", 1) and words in err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_ctrl_c_exits_130_and_writes_nothing(command, tmp_path, monkeypatch):
    def interrupted(frames, count):
        yield next(iter(frames))
        raise KeyboardInterrupt

    monkeypatch.setattr(track, "with_progress", interrupted)
    assert command("track a.npz --method ls --out r.npz")[0] == 130
    assert [path.name for path in tmp_path.iterdir()] == ["a.npz"]


def test_a_long_run_shows_progress_beside_the_json(command, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_S", 0)
    _, out, err = command("track a.npz --method ls --json")
    assert "3/3" in err and json.loads(out)["frames"] == 3


def test_help_and_track_load_no_dashboard(command):
    code = (
        "import sys; from damap_app.cli import main\n"
        "for line in ('--help', 'simulate --help', 'track --help', 'track a.npz --method ls'):\n"
        "    assert main(line.split()) == 0\n"
        "assert not {'panel', 'bokeh', 'holoviews', 'matplotlib'} & sys.modules.keys()"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    assert all("--" + key.replace("_", "-") in done.stdout for key in damap.Scenario.declared())
