"""A part of an array is read without the rest, and is what NumPy's own indexing gives."""

import io
import tracemalloc

import numpy as np
import pytest
from scipy.io import savemat

from damap_core.io.formats import matlab_variables, stored
from damap_core.io.formats.containers import open_variables

SAVERS = {
    "npy": np.save,
    "npz": lambda file, array: np.savez(file, before=np.ones(3), H=array),
    "mat": lambda file, array: savemat(file, {"run": {"H": array}}),
}
ALL = slice(None)
INDICES = [(), (2,), (-1, 3, 0), (slice(1, 4), ALL, 5), (ALL, 2), (slice(None, None, -2), slice(5, 0, -3)), (slice(0),)]


def upload(kind, array):
    SAVERS[kind](file := io.BytesIO(), array)
    return file


@pytest.mark.parametrize("kind", SAVERS)
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["<c16", ">c8", "<i2"])
@pytest.mark.parametrize("block", [1, 200, 2**20])
def test_any_part_is_what_numpy_gives(monkeypatch, kind, order, dtype, block):
    monkeypatch.setattr(stored, "BLOCK", block)
    monkeypatch.setattr(matlab_variables, "BLOCK", block)
    array = (np.arange(210).reshape(5, 6, 7) * (1 if dtype == "<i2" else 1 + 2j)).astype(dtype, order=order)
    with open_variables(upload(kind, array), "a") as variables:
        for index in INDICES:
            part = variables[-1].read(index)
            assert part.shape == array[index].shape and (part == array[index]).all()


@pytest.mark.parametrize("kind", SAVERS)
@pytest.mark.parametrize("order", "CF")
def test_a_frame_costs_no_more_memory_than_a_few_blocks(kind, order):
    with open_variables(upload(kind, np.full((128, 64, 256), 1j, order=order)), "a") as variables:
        tracemalloc.start()
        frame = variables[-1].read((100,))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert (frame == 1j).all() and variables[-1].cost_bytes == 0
    assert peak < 5 * 2**20  # of 32 MiB


def test_compressed_cells_are_not_inflated_from_the_start_for_each():
    class Counting(io.BytesIO):
        taken = 0

        def read(self, count=-1):
            self.taken += len(data := super().read(count))
            return data

    frames, cells = np.random.default_rng(0).random((200, 16, 16)), np.empty(200, object)
    cells[:] = list(frames)
    savemat(file := Counting(), {"Y": cells}, do_compression=True)
    with open_variables(file, "a") as variables:
        assert np.array_equal([variable.read(()) for variable in variables], frames)
        assert (variables[3].read(()) == frames[3]).all()
    assert file.taken < 4 * len(file.getvalue())
