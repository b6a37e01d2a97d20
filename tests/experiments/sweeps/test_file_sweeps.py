import math
from pathlib import Path

import numpy as np
import pytest

import damap_core as damap
from damap_app.cli import main

FRAMES = list(damap.simulate(damap.Scenario(antennas=64, subcarriers=16, frames=3, vr_model="visible")))
H, Y = np.array([frame.channel for frame in FRAMES]), np.array([frame.observed for frame in FRAMES])


def saved(name="h.npz", **arrays):
    np.savez(name, **arrays or {"H": H}, carrier_hz=28e9, subcarrier_spacing_hz=120e3)
    return name


@pytest.fixture(autouse=True)
def own_folder_and_no_workers(tmp_path, monkeypatch, computed):
    monkeypatch.chdir(tmp_path)


def test_a_row_is_what_track_measures_and_each_setting_acts():
    channel = damap.load_channel(saved())
    rows = damap.sweep(channel, {"wavefront": ["exact", "planar"]}, ["damap"], 2, snr_db=0, seed=5, frames=2)
    result = damap.track(channel, "damap", wavefront="planar", snr_db=0, seed=6, frames=2)
    assert rows[3]["nmse_db"] == round(result.nmse_db, 4)
    assert rows[3]["beam_gain"] == round(np.mean([row.beam_gain for row in result.table]), 4)
    assert len({row["nmse_db"] for row in rows}) == 4
    assert math.isnan(rows[0]["vr_nmse_db"])


def test_least_squares_follows_the_snr_and_the_pilots_as_theory_says():
    for row in damap.sweep(damap.load_channel(saved()), {"snr_db": [0, 10], "pilots": [4, 16]}, ["ls"], 1):
        snr = 10 ** (row["snr_db"] / 10) * row["pilots"] / 4
        assert row["nmse_db"] == pytest.approx(-10 * np.log10(snr), abs=0.3)
        assert row["beam_gain"] == pytest.approx(snr / (1 + snr), abs=0.03)


def test_the_beam_gain_is_per_subcarrier_at_any_scale_and_also_in_a_file_of_taps():
    beams = Y[0] / np.linalg.norm(Y[0], axis=1, keepdims=True)
    expected = sum(abs(np.vdot(beam, h)) ** 2 for beam, h in zip(beams, H[0], strict=True)) / np.sum(abs(H[0]) ** 2)
    taps = {key: np.fft.ifft(np.fft.ifftshift(value, axes=1), axis=1) for key, value in {"H": H, "Y": Y}.items()}
    faint = {"H": (1e-15 * H).astype(np.complex64), "Y": (1e-15 * Y).astype(np.complex64)}
    for arrays, axes in ((faint, None), (taps, "frame,tap,antenna")):
        result = damap.track(damap.load_channel(saved(**arrays), axes=axes), "ls")
        assert result.table[0].beam_gain == pytest.approx(expected, rel=1e-5)


def test_python_continues_the_commands_file_but_not_for_another_channel(computed):
    command = f"sweep --channel {saved()} --vary snr_db=0 --methods ls --trials 1 --out out.csv".split()
    assert main(command) == 0
    damap.sweep(damap.load_channel("h.npz"), {"snr_db": [0]}, ["ls"], 2, out="out.csv")
    assert computed == [(0, "ls", 0), (0, "ls", 1)]
    before = Path("out.csv").read_bytes()
    assert main([*command, "--conjugate"]) == main([*command, "--carrier-hz", "3e9"]) == 2
    saved(H=H[::-1])
    assert main(command) == 2
    assert Path("out.csv").read_bytes() == before


def test_a_files_own_noise_is_one_trial_and_is_not_mixed_with_added_noise(capsys):
    command = f"sweep --channel {saved(H=H, Y=H + (Y - H) / 10)} --methods ls --out out.csv".split()
    assert main(command) == 0
    assert [row["nmse_db"] for row in damap.load_sweep("out.csv")] == pytest.approx([-20], abs=0.3)
    assert main([*command, "--snr-db", "0"]) == 2
    assert "was made with" in capsys.readouterr().err


def test_what_is_found_in_the_frames_is_said(capsys):
    name = saved(H=H * (np.arange(16) != 5)[:, None])
    assert main(f"sweep --channel {name} --snr-db 5 --methods ls --trials 1 --out out.csv".split()) == 0
    assert "[unmeasured-subcarriers]" in capsys.readouterr().err
    with pytest.warns(UserWarning, match="(?i)subcarrier 5"):
        damap.sweep(damap.load_channel(name), {"snr_db": [5]}, ["ls"], 1)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--channel h.npz", "holds no truth"),
        ("--channel both.npz --trials 2", "own noise again"),
        ("--channel both.npz --vary pilots=4,8", "Vary or set snr_db too"),
        ("--channel h.npz --snr-db 0 --vary pilots=2,4", "at least 4 are sent"),
        ("--channel h.npz --snr-db 0 --vary frames=2,4", "has only 3"),
        ("--channel h.npz --snr-db 0 --vary paths=2,4", "'paths' does not apply"),
        ("--channel h.npz --snr-db 0 --antennas 8", "'antennas' does not apply"),
        ("--channel h.npz --snr-db 0 --methods oracle", "needs a simulation"),
        ("scene.toml --channel h.npz", "Give either"),
        ("--fft-order", "Name one with --channel"),
    ],
)
def test_a_mistake_gets_one_message_before_any_work(flags, message, capsys):
    saved(), saved("both.npz", H=H, Y=Y)
    assert main(["sweep", *flags.split(), "--out", "out.csv"]) == 2
    assert message in capsys.readouterr().err
    assert not Path("out.csv").exists()
