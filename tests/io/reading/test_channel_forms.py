"""Every form of a channel file gives the clean file's array, with no warning."""

import itertools
import struct

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import damap_core as damap

pytestmark = pytest.mark.filterwarnings("error")
KINDS = ["npz", "h5", "v6", "v7", "v73"]


@pytest.mark.parametrize("kind", KINDS)
def test_each_container_gives_the_observations_the_truth_and_the_system(write, clean, kind):
    path = write(kind, Y=2 * clean, H=clean, antenna_spacing_m=0.005, frame_interval_s=0.01)
    channel = damap.load_channel(path)
    assert_array_equal(channel.observed, 2 * clean)
    assert_array_equal(channel.truth, clean)
    assert channel.system == damap.System(antennas=36, subcarriers=20, antenna_spacing_m=0.005, frame_interval_s=0.01)


@pytest.mark.parametrize("kind", [*KINDS, "v4"])
def test_a_matrix_is_one_frame(write, clean, kind):
    channel = damap.load_channel(write(kind, H=clean[0]))
    assert_array_equal(channel.observed, clean[:1])
    assert channel.truth is None


def test_a_lone_unnamed_array(tmp_path, clean, scalars):
    np.save(tmp_path / "a.npy", np.asfortranarray(clean))
    np.savez_compressed(tmp_path / "a.npz", clean)
    for name in ("a.npy", "a.npz"):
        assert_array_equal(damap.load_channel(tmp_path / name, **scalars).observed, clean)


def test_the_content_decides_the_kind_not_the_name(write, clean):
    path = write("v73", H=clean)
    assert_array_equal(damap.load_channel(path.rename(path.with_name("kanäl 1.NPZ"))).observed, clean)


@pytest.mark.parametrize("kind", KINDS)
def test_names_in_any_letter_case(write, clean, kind):
    path = write(kind, y=2 * clean, h=clean, carrier_hz=None, Carrier_Hz=3_500_000_000)
    channel = damap.load_channel(path)
    assert_array_equal(channel.truth, clean)
    assert channel.system.carrier_hz == 3.5e9
    assert_array_equal(damap.load_channel(path, variable="H").observed, clean)


@pytest.mark.parametrize("kind", ["npz", "h5"])
@pytest.mark.parametrize("dtype", ["<c8", ">c8", ">c16"])
def test_either_precision_and_byte_order(write, clean, kind, dtype):
    observed = damap.load_channel(write(kind, H=clean.astype(dtype))).observed
    assert observed.dtype.isnative
    assert_array_equal(observed, clean.astype(dtype))


def test_a_big_endian_matlab_file(tmp_path, clean, scalars):
    parts = [part.astype(">f8").tobytes(order="F") for part in (clean.real, clean.imag)]
    body = struct.pack(">10I2H4s", 6, 8, 0x806, 0, 5, 12, *clean.shape, 0, 1, 1, b"H")
    body += b"".join(struct.pack(">2I", 9, len(part)) + part for part in parts)
    (tmp_path / "a.mat").write_bytes(
        b"MATLAB 5.0".ljust(124) + b"\x01\x00MI" + struct.pack(">2I", 14, len(body)) + body
    )
    assert_array_equal(damap.load_channel(tmp_path / "a.mat", **scalars).observed, clean)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("axes", [None, "frame,subcarrier,antenna", "frame,subcarrier,antenna,complex"])
def test_parts_on_a_last_axis(write, clean, kind, axes):
    path = write(kind, H=np.stack([clean.real, clean.imag], -1))
    assert_array_equal(damap.load_channel(path, axes=axes).observed, clean)


def test_whole_number_parts_on_a_named_axis(write, clean):
    rounded = np.round(1000 * clean)
    path = write(H=np.stack([rounded.real, rounded.imag], 1).astype(np.int16))
    channel = damap.load_channel(path, axes="frame,complex,subcarrier,antenna")
    assert_array_equal(channel.observed, rounded)


@pytest.mark.parametrize("kind", ["npz", "h5"])
@pytest.mark.parametrize("real, imag", [("real", "imag"), ("Re", "Im"), ("r", "i"), ("I", "Q")])
def test_compound_fields_go_by_name(write, clean, kind, real, imag):
    fields = np.rec.fromarrays([clean.imag, clean.real], names=[imag, real])
    assert_array_equal(damap.load_channel(write(kind, H=fields)).observed, clean)


@pytest.mark.parametrize("kind", ["v6", "v7", "v73"])
def test_variables_inside_structs_and_cells(write, clean, kind):
    run = {"gain": 3.0, "link": {"H": clean, "carrier_hz": 3.5e9}, "other": {"carrier_hz": 1e9}}
    path = write(kind, run=run, users=[2 * clean, 3 * clean])
    for variable in (None, "run.link.H", "LINK.h", "run"):
        channel = damap.load_channel(path, variable=variable)
        assert_array_equal(channel.observed, clean)
        assert channel.system.carrier_hz == 3.5e9
    assert_array_equal(damap.load_channel(path, variable="users{2}").observed, 3 * clean)


def test_struct_arrays_beside_members_that_are_no_numbers(write, clean):
    users = np.zeros((1, 2), [("note", object), ("mask", object), ("H", object)])
    users[0, 0], users[0, 1] = ("near", sparse.eye(3).tocsc(), clean), ("", np.array([True, False]), 2 * clean)
    assert_array_equal(damap.load_channel(write("v7", users=users), variable="users(2).H").observed, 2 * clean)


def test_hdf5_groups_with_scalars_as_attributes(tmp_path, clean):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("run/csi", data=clean, compression="gzip").attrs["carrier_hz"] = "3.5e9"
        file.attrs["subcarrier_spacing_hz"] = [30e3]
        file["run/loop"] = file["run"]
        file["nowhere"] = h5py.SoftLink("/missing")
    channel = damap.load_channel(tmp_path / "a.h5")
    assert_array_equal(channel.observed, clean)
    assert (channel.system.carrier_hz, channel.system.subcarrier_spacing_hz) == (3.5e9, 30e3)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_any_order_of_axes(write, clean, order):
    axes = [("Frames", "subcarrier", "antenna")[axis] for axis in order]
    assert_array_equal(damap.load_channel(write(H=clean.transpose(order)), axes=axes).observed, clean)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "recipe, new_axes, axes",
    [
        ("umtn", (1, 2), "user,antenna,time,freq"),  # Sionna
        ("umnt", (), "user, antenna, carrier, snapshot"),  # QuaDRiGa
        ("utmn", (1,), "(user, rx_ant, frame, antenna, subcarrier)"),  # every axis named
        ("ntmu", (), "subcarrier,symbol,antenna,user"),  # 5G Toolbox
    ],
)
def test_one_user_of_another_tool(write, clean, kind, recipe, new_axes, axes):
    users = np.expand_dims(np.einsum(f"utnm->{recipe}", [2 * clean, 3 * clean, clean, 4 * clean]), new_axes)
    channel = damap.load_channel(write(kind, H=users), axes=axes, select={"user": 2})
    assert_array_equal(channel.observed, clean)
    assert "user 2 of 4" in str(channel)


def test_the_opposite_phase_convention(write, clean):
    channel = damap.load_channel(write(Y=clean.conj(), H=clean.conj()), conjugate=True)
    assert_array_equal([channel.observed, channel.truth], [clean, clean])


@pytest.mark.parametrize("scale, dtype", [(1e-6, "c8"), (1e-30, "c8"), (1e25, "c8"), (1e-200, "c16"), (1e140, "c16")])
def test_any_scale_gives_the_same_result(write, clean, scale, dtype):
    reference = damap.track(damap.load_channel(write(H=clean)), "svd", snr_db=5)
    result = damap.track(damap.load_channel(write(H=(scale * clean).astype(dtype))), "svd", snr_db=5)
    assert result.nmse_db == pytest.approx(reference.nmse_db, abs=1e-3)
    assert_allclose(result.channel.astype(complex) / scale, reference.channel, atol=1e-4)


def test_the_antenna_spacing_reaches_the_tracker(write):
    spacing_m, cos_angle = 0.3 * 299_792_458 / 28e9, 0.5
    wave = np.exp(2j * np.pi * (0.3 * cos_angle * np.arange(50) - 0.05 * np.arange(20)[:, None]))
    result = damap.track(damap.load_channel(write(H=wave, antenna_spacing_m=spacing_m)), "damap", snr_db=20)
    assert result.paths[0].cos_angle == pytest.approx([cos_angle], abs=0.005)


def test_the_description_tells_read_from_given_and_assumed(write, clean):
    text = str(damap.load_channel(write(H=clean, spare=clean[0], carrier_hz=28), carrier_hz=28e9))
    assert "H (3 × 20 × 36); not used: spare (20 × 36)" in text
    assert "3 frames × 20 subcarriers × 36 antennas (default order)" in text
    for part in ("28 GHz (given)", "120 kHz apart (from the file)", "0.5 λ apart (assumed)"):
        assert part in text
