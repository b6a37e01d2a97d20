"""Links, filters, and small files that describe a great deal."""

import struct
import zlib

import h5py
import numpy as np
import pytest

import damap_core as damap
from damap_core.io.formats import variable
from damap_core.io.formats.containers import open_variables


def names(path):
    with path.open("rb") as file, open_variables(file, path.name) as variables:
        return [found.name for found in variables]


def changed(path):
    return h5py.File(path, "r+")


@pytest.mark.parametrize("soft", [False, True])
def test_data_behind_an_external_link(write, clean, tmp_path, soft):
    other = write("h5", H=clean).rename(tmp_path / "other.h5")
    links = {"far": h5py.ExternalLink(other, "/"), "H": h5py.SoftLink("/far/H")}
    path = write("h5", **links if soft else {"H": h5py.ExternalLink(other, "H")})
    with pytest.raises(damap.InputError, match=r"H .*external link.* never followed"):
        damap.load_channel(path)


def test_soft_links_within_the_file_are_followed(write, clean):
    links = {"H": h5py.SoftLink("/b/csi"), "b": h5py.SoftLink("./a"), "loop": h5py.SoftLink("loop")}
    path = write("h5", **{"a/csi": clean}, **links, lost=h5py.SoftLink("/no/where"))
    assert (np.asarray(damap.load_channel(path, variable="H").observed) == clean).all()


def test_a_missing_filter_is_named(write, clean):
    with changed(path := write("h5")) as file:
        options = {"chunks": clean.shape, "compression": 32015, "allow_unknown_filter": True}
        file.create_dataset("H", clean.shape, complex, **options).id.write_direct_chunk((0, 0, 0), b"packed")
    with pytest.raises(damap.InputError, match=r"H needs an HDF5 filter plugin .*Zstandard"):
        damap.load_channel(path)


@pytest.mark.parametrize("soft", [False, True])
def test_groups_linked_many_times_over(write, monkeypatch, soft):
    monkeypatch.setattr(variable, "MOST_ENTRIES", 500)
    with changed(path := write("h5")) as file:
        groups = [file.create_group(f"g{number}") for number in range(12)]
        for group in groups:
            group.update({f"to{n}": h5py.SoftLink(other.name) if soft else other for n, other in enumerate(groups)})
    with pytest.raises(damap.InputError, match="limit of 500"):
        names(path)


def test_millions_of_empty_cells_in_v7(write):
    count, path = 2_000_000, write("v7")
    cell = struct.pack("<10I8s", 6, 8, 1, 0, 5, 8, 1, count, 1, 1, b"c") + struct.pack("<2I", 14, 0) * count
    packed = zlib.compress(struct.pack("<2I", 14, len(cell)) + cell, 1)
    path.write_bytes(path.read_bytes() + struct.pack("<2I", 15, len(packed)) + packed)
    with pytest.raises(damap.InputError, match="limit of 20,000"):
        names(path)


@pytest.mark.parametrize("shapes", [[(3000, 3000)], [(1, 9000)] * 3])
def test_empty_cells_in_v73_are_counted_over_the_whole_file(write, shapes):
    with changed(path := write("v73")) as file:
        for number, shape in enumerate(shapes):
            file.create_dataset(f"c{number}", shape, h5py.ref_dtype).attrs["MATLAB_class"] = np.bytes_("cell")
    with pytest.raises(damap.InputError, match="limit of 20,000"):
        names(path)


def test_millions_of_unwritten_chunks(write):
    with changed(path := write("h5")) as file:
        file.create_dataset("H", (2, 1024, 1024), complex, chunks=(1, 1, 1))
    with pytest.raises(damap.InputError, match="never written than the limit of 100,000"):
        damap.load_channel(path)


def test_a_cell_for_each_of_thousands_of_frames_is_listed(write):
    assert "Y{6000}" in names(write("v7", Y=[np.full((2, 2), 1j)] * 6000))
