"""The rate, rows for each frame, the CDF, and settings that are varied to no effect."""

from pathlib import Path

import numpy as np
import pytest

import damap_core as damap
from damap_app.cli import main
from damap_core.experiments.sweeps.table import charts_of_kind

SMALL = damap.Scenario(antennas=32, subcarriers=16, paths=2, frames=3)
SWEEP = "sweep --antennas 32 --subcarriers 16 --frames 3 --trials 2 --out out.csv"
pytestmark = pytest.mark.usefixtures("computed")


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_rate_is_that_of_a_plain_loop_whatever_the_decoding_gain():
    scenario = SMALL.replace(pilots=16, snr_db=-5)
    rates = []
    for frame in damap.simulate(scenario):
        variance = np.mean(abs(frame.channel) ** 2) * 10**0.5
        for guess, true in zip(frame.observed, frame.channel, strict=True):
            rates.append(np.log2(1 + abs(np.vdot(guess / np.linalg.norm(guess), true)) ** 2 / variance))
    assert damap.sweep(scenario, {}, ["ls"], 1)[0]["rate_bps_hz"] == pytest.approx(np.mean(rates), abs=1e-3)


def test_a_files_rate_has_one_noise_level_and_needs_an_snr():
    truth = 1e-6 * np.exp(2j * np.pi * np.random.default_rng(0).random((2, 16, 32))) * np.array([1, 3])[:, None, None]
    np.savez("h.npz", H=truth, Y=truth, carrier_hz=28e9, subcarrier_spacing_hz=120e3)
    channel = damap.load_channel("h.npz")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("damap_core.experiments.sweeps.running.warn_of", lambda *_: None)
        (row,) = damap.sweep(channel, {"snr_db": [40]}, ["ls"], 1)
        assert np.isnan(damap.sweep(channel, {}, ["ls"], 1)[0]["rate_bps_hz"])
    assert row["rate_bps_hz"] == pytest.approx(np.log2(32 * 1e4 * np.array([1, 9]) / 5).mean(), abs=0.01)


def test_rows_for_each_frame_are_those_of_track_and_are_resumed(computed):
    assert main(f"{SWEEP} --methods svd --trials 1".split()) == 0
    command = f"{SWEEP} --methods svd --per-frame frames.csv".split()
    assert main(command) == 0
    Path("frames.csv").write_bytes(Path("frames.csv").read_bytes()[:-9])
    computed.clear()
    assert main(command) == 0
    assert computed == [("svd", 1)]
    frames = damap.load_sweep("frames.csv")
    assert [(row["trial"], row["frame"]) for row in frames] == [(t, f) for t in range(2) for f in range(3)]
    result = damap.track(SMALL.replace(paths=4, seed=1), "svd")
    assert [row["nmse_db"] for row in frames[3:]] == pytest.approx([row.nmse_db for row in result.table], abs=1e-3)
    _, whole = damap.load_sweep("out.csv")
    assert whole["nmse_db"] == pytest.approx(result.nmse_db, abs=1e-3)
    assert main(["plot", "frames.csv", "--cdf", "--kind", "rate", "--out", "cdf.svg"]) == 0
    assert main(["plot", "frames.csv", "--out", "means.svg"]) == 2
    assert main(f"{SWEEP} --per-frame ./out.csv".split()) == 2


def test_the_cdf_is_the_share_of_trials_at_or_below_each_value():
    rows = damap.sweep(SMALL, {"snr_db": [0, 10]}, ["ls", "svd"], 5)
    _, chart = charts_of_kind(rows, "nmse", cdf=True)
    values = np.array([row["nmse_db"] for row in rows if (row["snr_db"], row["method"]) == (10, "svd")])
    tops = {point.x: point.mean for point in chart.curves["svd"]}
    assert tops == {value: np.mean(values <= value) for value in values}
    assert (chart.title, chart.x_label) == ("SNR 10 dB", "Channel NMSE (dB)")
    assert len(rows.plot(cdf=True)) == 2


def test_the_users_distance_is_a_numeric_axis_and_the_bound_grows_with_its_square():
    scenario = SMALL.replace(antennas=128, paths=1, path_p01=0, vr_model="visible", snr_db=20, frames=1)
    (chart,) = charts_of_kind(damap.sweep(scenario, {"user_range_m": ["8", 4]}, ["nomp"], 1), "user-bound")
    near, far = chart.curves["nomp"]
    assert chart.ticks == (4, 8)
    assert far.mean / near.mean == pytest.approx(4, rel=0.05)


def test_the_oracles_row_is_empty_on_a_cdl_channel():
    (row,) = damap.sweep(SMALL, {"channel_model": ["cdl-d"]}, ["oracle"], 1)
    assert np.isnan([row["nmse_db"], row["rate_bps_hz"], row["ms_per_frame"]]).all()


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--vary pilots=1,2,4", "With pilots = 1, 4 are sent"),
        ("--pilots 2", "vary or set pilot_budget"),
        ("--vary rf_chains=4,8", "With pilots = 4, 8 are sent"),
        ("--vary pilot_budget=2,8", "set pilots to 8"),
        ("--vary pilots=4,8 --pilot-budget 4", "only 4 are sent"),
        ("--vary paths=2,4 --channel-model cdl-d", "paths has no effect with channel_model = cdl-d"),
        ("--vary environment=umi,uma", "Only the CDL channel models use it"),
        ("--vary snr_db=0,5 --vary blocker_width_m=1,2", "blocker_width_m had no effect"),
        ("--vary pilots=4,8", ""),
        ("--vary pilot_budget=1,2,4", ""),
    ],
)
def test_a_setting_without_effect_is_pointed_out_once(flags, said, capsys):
    assert main(f"{SWEEP} --methods ls {flags}".split()) == 0
    printed = capsys.readouterr().err
    assert said in printed
    assert printed.count("Warning:") == bool(said)
