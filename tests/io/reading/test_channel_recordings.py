"""Recordings as receivers and scripts save them give the clean file's frames, or one clear message."""

import tracemalloc
from functools import partial

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import damap_core as damap
from damap_core.io.reading.channel import Reading
from damap_core.io.reading.channel_file import open_channel, read_channels, save_channel

pytestmark = pytest.mark.filterwarnings("error")
KINDS = ["npz", "h5", "v7", "v73"]
GAINS = np.exp(1j * np.arange(36) ** 2) * np.linspace(0.8, 1.2, 36)
KEPT = np.r_[2:10, 11:18]


def as_taps(frames):
    return np.fft.ifft(np.fft.ifftshift(frames, axes=1), axis=1)


@pytest.mark.parametrize("kind", KINDS)
def test_an_index_times_and_a_calibration(write, clean, kind):
    path = write(kind, H=clean[:, KEPT] * GAINS, subcarrier_index=KEPT - 10, calibration=GAINS, time_s=[0, 0.1, 0.4])
    channel = damap.load_channel(path)
    assert_allclose(channel.observed, (clean * np.isin(range(20), KEPT)[:, None])[:, 2:18])
    assert_array_equal(channel.time_s, [0, 0.1, 0.4])
    assert damap.load_channel(path, frame_interval_s=0.01).time_s is None


def test_the_index_of_a_comb_widens_the_spacing(write, clean):
    channel = damap.load_channel(write(H=clean[:, ::-1], subcarrier_index=np.arange(20)[::-1] * 4))
    assert_array_equal(channel.observed, clean)
    assert channel.system.subcarrier_spacing_hz == 480e3


@pytest.mark.parametrize("form", ["fft_order", "taps", "index"])
def test_an_estimate_is_saved_as_the_input_was_and_reads_back(write, clean, tmp_path, form):
    saved, fields, reading = {
        "fft_order": (np.fft.ifftshift(clean[:, :19], axes=1), {}, {"fft_order": True}),
        "taps": (as_taps(clean), {}, {"axes": "frame,tap,antenna"}),
        "index": (clean * GAINS, {"subcarrier_index": 2 * np.arange(20), "calibration": GAINS}, {}),
    }[form]
    channel = damap.load_channel(write(H=saved, **fields), **reading)
    assert_allclose(channel.observed, clean[:, : saved.shape[1]], atol=1e-12)
    damap.save_result(damap.track(channel, "ls"), tmp_path / "result.npz")
    assert_allclose(np.load(tmp_path / "result.npz")["H_hat"], saved, atol=1e-12)
    again = damap.load_channel(tmp_path / "result.npz")
    assert_allclose(again.observed, channel.observed, atol=1e-12)
    assert_array_equal(again.system.offsets_hz, channel.system.offsets_hz)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_conjugated_taps_come_back_as_they_were_and_the_result_says_so(write, clean, tmp_path, suffix):
    saved = as_taps(clean.conj()) * GAINS
    channel = damap.load_channel(write(H=saved, calibration=GAINS), axes="frame,tap,antenna", conjugate=True)
    assert_allclose(channel.observed, clean, atol=1e-12)
    result = damap.track(channel, "ls")
    assert_allclose(result.channel, saved, atol=1e-12)
    damap.save_result(result, first := tmp_path / f"first{suffix}")
    damap.save_result(damap.load_result(first), second := tmp_path / f"second{suffix}")
    assert_array_equal(damap.load_result(second).channel, result.channel)
    for conjugate in (False, True):
        assert_allclose(damap.load_channel(second, conjugate=conjugate).observed, clean, atol=1e-12)


def test_conjugation_changes_no_path_and_no_score(write, clean):
    plain = damap.track(damap.load_channel(write(H=clean)), "damap", snr_db=10)
    turned = damap.track(damap.load_channel(write(H=clean.conj()), conjugate=True), "damap", snr_db=10)
    assert_array_equal(turned.channel, plain.channel.conj())
    assert_array_equal(turned.paths[-1].gain, plain.paths[-1].gain)
    assert turned.nmse_db == pytest.approx(plain.nmse_db)


def test_conjugation_covers_the_combiner(write, clean):
    weights = np.exp(2j * np.pi * np.random.default_rng(0).random((9, 36)))
    channel = damap.load_channel(write(Y=clean.conj() @ weights.T, combiner=weights), conjugate=True)
    assert_allclose(channel.observed[0], clean[0] @ channel.combiner[0].T, atol=1e-12)


def test_nan_marks_whole_subcarriers_and_antennas(write, clean):
    saved = clean.copy()
    saved[1, :, 5], saved[:, 0], saved[:, 19] = np.nan, 0, np.nan
    assert_array_equal(damap.load_channel(write(H=saved)).observed, np.nan_to_num(saved))
    saved[2, 3, 4] = np.nan
    with pytest.raises(damap.InputError, match="frame 2, subcarrier 3, antenna 4") as caught:
        damap.load_channel(write(H=saved))
    assert "zero" not in str(caught.value).partition("holds")[2]


@pytest.mark.parametrize("each", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_a_combiner_acts_on_the_calibrated_channel(write, clean, kind, each):
    weights = np.exp(2j * np.pi * np.random.default_rng(0).random((3, 9, 36) if each else (9, 36)))
    path = write(kind, Y=(clean * GAINS) @ weights.mT, H=clean * GAINS, combiner=weights, calibration=GAINS)
    channel = damap.load_channel(path)
    assert channel.system.antennas == 36
    assert_allclose(channel.truth, clean)
    assert_allclose(clean @ channel.combiner.mT, channel.observed)


def test_a_saved_scenario_with_few_pilots_tracks_as_the_scenario(tmp_path):
    scenario = damap.Scenario(antennas=32, subcarriers=16, frames=3, pilot_budget=2, snr_db=20)
    save_channel(tmp_path / "a.npz", scenario, damap.simulate(scenario))
    result = damap.track(damap.load_channel(tmp_path / "a.npz"), "ls")
    assert result.nmse_db == pytest.approx(damap.track(scenario, "ls").nmse_db)


@pytest.mark.parametrize("kind", KINDS)
def test_interleaved_parts(write, clean, kind):
    rounded = np.round(1000 * clean)
    path = write(kind, csi=np.ascontiguousarray(rounded.mT).view(float).astype(np.int16))
    assert_array_equal(damap.load_channel(path, axes="frame,antenna,subcarrier", interleaved=True).observed, rounded)
    with pytest.raises(damap.InputError, match="`interleaved=True`"):
        damap.load_channel(path)


@pytest.mark.parametrize(
    "real, imag", [("H_r", "H_i"), ("Hre", "Him"), ("real_H", "imag_H"), ("I", "Q"), ("csi/Real", "csi/Imag")]
)
def test_parts_apart(write, clean, real, imag):
    assert_array_equal(damap.load_channel(write("h5", **{real: clean.real, imag: clean.imag})).observed, clean)


@pytest.mark.parametrize("kind", ["v6", "v7", "v73"])
def test_a_cell_per_frame_under_everyday_names(write, clean, kind):
    unnamed = {"carrier_hz": None, "subcarrier_spacing_hz": None}
    channel = damap.load_channel(write(kind, H_ls=list(2 * clean), H_true=list(clean), fc=28e9, scs=60e3, **unnamed))
    assert_array_equal([channel.observed, channel.truth], [2 * clean, clean])
    assert channel.system.subcarrier_spacing_hz == 60e3


def test_sionnas_names(write, clean):
    axes = "[batch_size, num_rx, num_rx_ant, num_tx, num_tx_ant, num_ofdm_symbols, fft_size]"
    uplink = clean.transpose(2, 0, 1)[None, None, :, None, None]
    for saved in (uplink, uplink.swapaxes(2, 4)):
        assert_array_equal(damap.load_channel(write(h=saved), axes=axes).observed, clean)
    path = write(h=np.concatenate([2 * uplink, uplink], axis=4))
    assert_array_equal(damap.load_channel(path, axes=axes, select="num_tx_ant=1").observed, clean)
    with pytest.raises(damap.InputError, match="Both num_rx_ant and num_tx_ant"):
        damap.load_channel(path, axes=axes)


def test_one_subcarrier_needs_no_spacing(write, clean):
    assert damap.load_channel(write(H=clean[:, :1], subcarrier_spacing_hz=None)).system.subcarriers == 1


def test_files_and_folders_go_in_natural_order(tmp_path, clean, scalars):
    paths = [tmp_path / f"frame{number}.npy" for number in (2, 9, 10)]
    for path, frame in zip(paths, clean, strict=True):
        np.save(path, frame.T)
    np.save(tmp_path / "positions.npy", np.ones((36, 3)))
    for source, axes in ((paths[::-1], "antenna,subcarrier"), (tmp_path, "frame,antenna,subcarrier")):
        channel = damap.load_channel(source, axes=axes, **scalars)
        assert_array_equal(channel.observed, clean)
    assert "Left out:     positions.npy" in str(channel)
    uploads = [(path.name, partial(path.open, "rb")) for path in paths[::-1]]
    assert_array_equal(read_channels(uploads, Reading(axes=axes, settings=scalars)).observed, clean)
    np.save(tmp_path / "other1.npy", clean[0])
    with pytest.raises(damap.InputError, match="several recordings"):
        damap.load_channel(tmp_path, **scalars)
    with pytest.raises(damap.InputError, match=r"other1\.npy.*size of a frame"):
        damap.load_channel([*paths, tmp_path / "other1.npy"], **scalars)


@pytest.mark.parametrize(
    "fields, reading, words",
    [
        ({"subcarrier_index": np.arange(19)}, {}, "one value for each subcarrier"),
        ({"subcarrier_index": np.arange(20) // 2}, {}, "a different whole number"),
        ({"subcarrier_index": np.arange(20) ** 4}, {}, "the limit is 16384"),
        ({"subcarrier_index": np.arange(20)}, {"fft_order": True}, "states the order already"),
        ({"time_s": [0, 2, 1]}, {}, "is 1 at frame 2"),
        ({"calibration": np.zeros(36)}, {}, "each antenna's complex gain"),
        ({"combiner": np.ones((40, 36))}, {}, "outputs × antennas"),
        ({"combiner": np.full((36, 40), np.nan)}, {}, "Every weight"),
        ({}, {"interleaved": True}, "complex already"),
    ],
)
def test_a_mistake_names_its_cause(write, clean, fields, reading, words):
    with pytest.raises(damap.InputError, match=words):
        damap.load_channel(write(H=clean, **fields), **reading)


def test_frames_stay_in_their_file_until_they_are_asked_for(tmp_path, scalars):
    frame = next(iter(damap.simulate(damap.Scenario()))).observed
    with h5py.File(tmp_path / "a.h5", "w") as file:
        frames = file.create_dataset("H", (1000, *frame.shape), complex, chunks=(1, *frame.shape))
        frames[0], frames[700], frames[999] = frame, 2 * frame, frame
        frames[999, 3, 4] = np.nan
    tracemalloc.start()
    with open_channel([tmp_path / "a.h5"], Reading(settings=scalars)) as channel:
        assert_array_equal(channel.observed[700], 2 * frame)
        with pytest.raises(damap.InputError, match=r"a\.h5: H holds NaN at frame 999"):
            for _ in channel.observed:
                pass
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500 * frame.nbytes
