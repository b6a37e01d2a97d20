"""What cannot be read gets one message with the cause and the cure."""

import io
import pickle
import struct
import tracemalloc
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest

import damap_core as damap
from damap_core.io.reading.channel import Reading
from damap_core.io.reading.channel_file import read_channel

KINDS = ["npz", "h5", "v6", "v7", "v73"]


def refusal(path, most_bytes=2**33, **reading):
    with path.open("rb") as file, pytest.raises(damap.InputError) as caught:
        read_channel(file, path.name, Reading(**reading), most_bytes)
    return str(caught.value)


@pytest.mark.parametrize("value, word", [(np.nan, "NaN"), (complex(0, -np.inf), "infinity")])
def test_a_value_that_is_not_finite_is_located(write, clean, value, word):
    spoilt = clean.copy()
    spoilt[1, 7, 30] = value
    message = refusal(write(Y=clean.T, H=spoilt.T), axes="antenna,subcarrier,frame")
    assert f"H holds {word} at frame 1, subcarrier 7, antenna 30" in message


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("variable", [None, "H"])
def test_magnitudes(write, clean, kind, dtype, variable):
    message = refusal(write(kind, H=abs(clean).astype(dtype)), variable=variable)
    assert "magnitudes" in message and "export the complex channel" in message


@pytest.mark.parametrize("kind", KINDS)
def test_several_candidates_are_listed(write, clean, kind):
    message = refusal(write(kind, near=clean, far=clean[0], positions=np.ones((9, 2))))
    assert "near (3 × 20 × 36)" in message and "far (20 × 36)" in message and "--variable" in message
    assert "positions" not in message


def test_y_and_h_that_are_no_pair_are_not_guessed_between(write, clean):
    assert "--variable" in refusal(write(Y=clean[0], H=clean))
    assert "--variable" in refusal(write(H=clean, h=clean))


@pytest.mark.parametrize(
    "fields, reading, words",
    [
        ({"carrier_hz": None}, {}, "does not state carrier_hz. Give your own value in Hz, as in `--carrier-hz 28e9`"),
        ({"subcarrier_spacing_hz": None}, {}, "--subcarrier-spacing-hz"),
        ({"carrier_hz": 28}, {}, "for 28 GHz give 28e9. Correct the file, or override it with `--carrier-hz`"),
        ({}, {"settings": {"carrier_hz": "28"}}, "for 28 GHz give 28e9"),
        ({"subcarrier_spacing_hz": 120}, {}, "for 120 kHz give 120e3"),
        ({"carrier_hz": np.nan}, {}, "carrier_hz is nan"),
        ({"carrier_hz": [28e9, 3.5e9]}, {}, "several values"),
        ({"format_version": 2}, {}, "Upgrade"),
        ({}, {"settings": {"carrier": 1e9}}, "Did you mean 'carrier_hz'?"),
        ({}, {"variable": "G"}, "`--variable` can be: H (3 × 20 × 36)"),
        ({}, {"variable": "carrier_hz"}, "no array of numbers"),
        ({}, {"axes": "frame,antenna"}, "gives 2 names, but H (3 × 20 × 36) has 3"),
        ({}, {"axes": "frame,time,antenna"}, "names frame twice"),
        ({}, {"axes": "frame,subcarrier,antena"}, "Did you mean 'antenna'?"),
        ({}, {"axes": "complex,subcarrier,antenna"}, "an axis of two in a real array"),
        ({}, {"axes": "user,subcarrier,antenna"}, "`--select user=0`"),
        ({}, {"axes": "user,subcarrier,antenna", "select": "user=3"}, "from 0 to 2"),
        ({}, {"axes": "user,subcarrier,antenna", "select": "user=-1"}, "from 0 to 2"),
        ({}, {"select": "user=1"}, "there is none"),
        ({"H": np.full((2, 3, 4, 5), 1j)}, {}, "4 axes longer than one. Name each, in the file's order, with `--axes`"),
        ({"H": np.full(9, 1j)}, {}, "1 axis longer than one"),
        ({"H": np.zeros((0, 4, 4), complex)}, {}, "no array of complex numbers, only"),
    ],
)
def test_a_mistake_names_its_cause(write, clean, fields, reading, words):
    assert words in refusal(write(**{"H": clean} | fields), **reading)


def test_python_is_told_of_keywords_not_flags(write, clean, tmp_path):
    with pytest.raises(damap.InputError, match="`select='user=0'`"):
        damap.load_channel(write(H=clean), axes="user,subcarrier,antenna")
    with pytest.raises(damap.InputError, match=r"Cannot read .*absent\.npz"):
        damap.load_channel(tmp_path / "absent.npz")


@pytest.mark.parametrize("kind", [*KINDS, "v4", "npy"])
@pytest.mark.parametrize("share", [0.01, 0.5, 0.99])
def test_a_cut_off_file(write, clean, scalars, tmp_path, kind, share):
    np.save(tmp_path / "a.npy", clean)
    path = tmp_path / "a.npy" if kind == "npy" else write(kind, H=clean[0] if kind == "v4" else clean)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    assert "cut off or damaged" in refusal(path, settings=scalars)


@pytest.mark.parametrize("kind", ["npz", "v7"])
def test_a_changed_byte_fails_the_checksum(write, clean, kind):
    path = write(kind, H=clean)
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
    assert "damaged" in refusal(path)


def test_a_type_code_that_would_crash_scipy(write, clean):
    path = write("v6", run={"H": clean})
    tag = struct.pack("<2I", 9, 8 * clean.size)
    path.write_bytes(path.read_bytes().replace(tag, struct.pack("<2I", 200, 8 * clean.size)))
    assert "damaged" in refusal(path)


@pytest.mark.parametrize(
    "content, words",
    [
        (b"", "empty"),
        (b"frame,real,imag\n" * 20, "Give a .npz, .npy, .mat or HDF5 file"),
        (b"\x89PNG\r\n\x1a\n" + bytes(200), "Give a .npz"),
        (bytes(500), "Give a .npz"),
        (b"# Created by Octave 7.3.0", "save -v7"),
        (b"version https://git-lfs.github.com/spec/v1", "git lfs pull"),
    ],
)
def test_the_wrong_kind_of_file(tmp_path, content, words):
    (tmp_path / "a.npz").write_bytes(content)
    assert words in refusal(tmp_path / "a.npz")


def test_a_zip_of_something_else(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("model/data.pkl", "")
    assert "no NumPy array" in refusal(tmp_path / "a.npz")


class Tripwire:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.mark.filterwarnings("error")
def test_nothing_is_unpickled(write, clean, tmp_path):
    objects = np.array([Tripwire(tmp_path / "ran")] * 2)
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(objects))
    assert "pickle" in refusal(tmp_path / "a.pkl")
    assert "pickled" in refusal(write(H=objects))
    assert "no array of numbers" in refusal(write(H=objects), variable="H")
    assert len(damap.load_channel(write(H=clean, notes=objects, antenna_spacing_m=objects))) == 3
    assert not (tmp_path / "ran").exists()


def test_hdf5_never_reads_other_files(write, clean, tmp_path):
    other = write("h5", H=clean)
    (tmp_path / "raw").write_bytes(clean.tobytes())
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["H"] = h5py.ExternalLink(other, "H")
        file.create_dataset("G", clean.shape, complex, external=str(tmp_path / "raw"))
    settings = {"carrier_hz": 1e9, "subcarrier_spacing_hz": 1e5}
    assert "H is an external link" in refusal(tmp_path / "a.h5", variable="H", settings=settings)
    assert "other files" in refusal(tmp_path / "a.h5", variable="G", settings=settings)


@pytest.mark.parametrize("kind", ["npy", "npz", "h5"])
@pytest.mark.parametrize(
    "shape, words",
    [
        ((2, 64, 16385), "16385 antennas, but the limit is 16384"),
        ((2, 16385, 64), "16385 subcarriers, but the limit is 16384"),
        ((1_000_001, 4, 4), "1000001 frames, but the limit is 1000000"),
        ((100, 3300, 4096), "20.1 GiB, but the limit is 8 GiB"),
    ],
)
def test_limits_are_checked_on_files_that_are_only_a_header(tmp_path, kind, shape, words):
    path, header = tmp_path / "a", io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<c16", "fortran_order": False, "shape": shape})
    if kind == "npy":
        path.write_bytes(header.getvalue())
    elif kind == "npz":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("H.npy", header.getvalue())
    else:
        with h5py.File(path, "w") as file:
            file.create_dataset("H", shape, complex)
    assert words in refusal(path)


def test_a_compressed_struct_is_measured_without_being_held(write):
    path = write("v7", run={"H": np.zeros((32, 256, 256), complex), "after": 1.0})
    tracemalloc.start()
    message = refusal(path, most_bytes=2**20)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "run.H (32 × 256 × 256) takes 0.0313 GiB" in message
    assert peak < 8 * 2**20


def test_one_user_of_a_huge_hdf5_file_is_read_alone(tmp_path, clean, scalars):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("H", (10**7, *clean.shape), complex, chunks=(1, *clean.shape))[12345] = clean
    axes = "user,frame,subcarrier,antenna"
    assert (damap.load_channel(tmp_path / "a.h5", axes=axes, select="user=12345", **scalars).observed == clean).all()
