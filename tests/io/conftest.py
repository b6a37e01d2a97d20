import h5py
import numpy as np
import pytest
from scipy import io

import damap_core as damap


@pytest.fixture(scope="session")
def scalars():
    return {"carrier_hz": 28e9, "subcarrier_spacing_hz": 120e3}


@pytest.fixture(scope="session")
def clean():
    """A channel whose three sizes differ, none a power of two."""
    scenario = damap.Scenario(antennas=36, subcarriers=20, frames=3, paths=2, vr_model="visible")
    channel = np.array([frame.channel for frame in damap.simulate(scenario)])
    channel.flags.writeable = False
    return channel


def write_v73(path, fields):
    """As MATLAB lays it out: a header before the HDF5 data, reversed axes, and cells as references."""

    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, member in value.items():
                put(node, key, member)
        elif isinstance(value, list):
            store = group.file.require_group("#refs#")
            references = [put(store, f"{name}{number}", member).ref for number, member in enumerate(value)]
            node, kind = group.create_dataset(name, data=[references], dtype=h5py.ref_dtype), "cell"
        else:
            array = np.atleast_2d(value).T
            if np.iscomplexobj(array):
                array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
            node, kind = group.create_dataset(name, data=array), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in fields.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def write_v5(path, fields, **options):
    def cells(value):
        if not isinstance(value, list):
            return value
        array = np.empty(len(value), object)
        for number, member in enumerate(value):
            array[number] = member
        return array

    io.savemat(path, {name: cells(value) for name, value in fields.items()}, **options)


@pytest.fixture
def write(tmp_path, scalars):
    """`write(kind, **fields)` gives the path of a new file. It has the two scalars, unless they are None."""

    def write_file(kind="npz", **fields):
        fields = {name: value for name, value in (scalars | fields).items() if value is not None}
        path = tmp_path / f"channel.{'mat' if kind[0] == 'v' else kind}"
        if kind == "npz":
            np.savez(path, **fields)
        elif kind == "h5":
            with h5py.File(path, "w") as file:
                file.update(fields)
        elif kind == "v73":
            write_v73(path, fields)
        else:
            write_v5(path, fields, format="4" if kind == "v4" else "5", do_compression=kind == "v7")
        return path

    return write_file
