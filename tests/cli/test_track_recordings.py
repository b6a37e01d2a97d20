import json
import tracemalloc

import h5py
import numpy as np
import pytest

import damap_core as damap
from damap_app import cli

SCALARS = {"carrier_hz": 28e9, "subcarrier_spacing_hz": 120e3}


@pytest.fixture(scope="module")
def clean():
    frames = list(damap.simulate(damap.Scenario(antennas=64, subcarriers=32, frames=4, paths=2, snr_db=5)))
    return np.array([frame.observed for frame in frames]), np.array([frame.channel for frame in frames])


@pytest.fixture
def track(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(flags="", **arrays):
        np.savez("a.npz", **SCALARS, **arrays)
        assert cli.main(["track", "a.npz", "--json", *flags.split()]) == 0
        out, err = capsys.readouterr()
        return json.loads(out), err

    return run


def test_a_finding_is_printed_acted_on_saved_and_can_be_overruled(track, clean):
    observed, truth = clean
    noisy = truth + (observed - truth) * np.where(np.arange(64) == 9, 30, 1)
    report, err = track("--out r.mat", Y=noisy, H=truth)
    assert [(f["kind"], f["antennas"]) for f in report["findings"]] == [("noisy-antennas", [9])]
    assert f"Warning: {report['warnings'][0]} [noisy-antennas]" in err
    assert abs(report["expected_nmse_db"] - report["nmse_db"]) < 4
    with pytest.warns(UserWarning, match="antenna 9"):
        result = damap.track(damap.load_channel("a.npz"))
    assert damap.load_result("r.mat").findings == result.findings
    ignored, _ = track("--overrule noisy-antennas", Y=noisy, H=truth)
    assert ignored["nmse_db"] > report["nmse_db"] + 10
    assert ignored["expected_nmse_db"] is None
    assert [f["kind"] for f in ignored["findings"]] == ["withheld"]


def test_a_clean_file_has_no_finding(track, clean):
    report, err = track(Y=clean[0], H=clean[1])
    assert report["warnings"] == report["findings"] == [] and "Warning" not in err


@pytest.mark.parametrize("out", ["r.npz", "r.mat"])
def test_the_estimate_comes_back_as_the_input_was_and_so_does_a_copy(track, clean, out):
    index = np.r_[1:13, -12:0]
    gain = np.exp(1j * np.arange(64.0) ** 2)
    stored = clean[0][:, index + 16] * gain
    track(f"--method ls --out {out}", Y=stored, subcarrier_index=index, calibration=gain)
    result = damap.load_result(out)
    assert np.allclose(result.channel, stored)
    damap.save_result(result, "copy.npz")
    with np.load("copy.npz") as copy:
        assert np.array_equal(copy["subcarrier_index"], index) and np.allclose(copy["H_hat"], stored)


def test_a_long_recording_is_read_and_written_as_it_is_tracked(tmp_path, capsys):
    def peak_bytes(frames):
        with h5py.File(tmp_path / "a.h5", "w") as file:
            file.update(SCALARS | {"Y": np.random.default_rng(0).normal(size=(frames, 64, 512)).view(complex)})
        tracemalloc.start()
        assert cli.main(["track", str(tmp_path / "a.h5"), "--method", "ls", "--out", str(tmp_path / "r.npz")]) == 0
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(180) < peak_bytes(80) + 4e6  # the hundred more frames are 26 MB
    assert damap.load_result(tmp_path / "r.npz").channel.shape == (80, 64, 256)
