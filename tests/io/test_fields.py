"""Written files against the page that documents them."""

import dataclasses
import json
import re
from pathlib import Path

import numpy as np
import pytest

import damap_core as damap
from damap_app.cli import main
from damap_core.io.results.tables import frames_csv, paths_csv

PAGE = (Path(__file__).parents[2] / "docs/reference/fields.md").read_text("utf-8")
KINDS = {"complex": "c", "real": "f", "integer": "i", "text": "U"}
NEAR = {"user_m": "1,3,0.5", "paths": 1, "path_p01": 0, "snr_db": 30, "vr_model": "visible"}
PANEL = damap.Scenario(antennas=384, rows=2, polarisations=2, subcarriers=12, frames=3, **NEAR)


def documented(*sections):
    """By name, the kind of number and the axes."""
    text = "".join(part for part in re.split(r"(?m)^## ", PAGE) if part.startswith(sections))
    rows = re.findall(r"(?m)^\| `(\w+)` \| (\w+) \| \(?(.*?)\)? \|", text)
    return {name: (KINDS[kind], re.findall(r"\w+", shape)) for name, kind, shape in rows}


def assert_as_documented(paths, fields, **sizes):
    """Together the files hold every field and no other. In a file, an axis has one size throughout."""
    written = set()
    for path in paths:
        known = sizes | {"2": 2, "3": 3}
        with np.load(path) as file:
            written |= set(file)
            for name, values in file.items():
                kind, axes = fields[name]
                assert values.dtype.kind == kind, name
                assert values.shape == tuple(map(known.setdefault, axes, values.shape)), name
                assert values.ndim == len(axes), name
    assert written == set(fields)


@pytest.fixture(scope="module")
def placed():
    return damap.track(PANEL, "adaptive")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_results_hold_exactly_the_documented_fields(tmp_path, write, placed):
    damap.save_result(placed, tmp_path / "simulated.npz")
    observed = np.array([frame.observed for frame in damap.simulate(PANEL)])
    observed[2] = observed[1]  # a finding
    places = np.c_[PANEL.antenna_x_m, np.zeros(384), PANEL.antenna_z_m]
    form = {"antenna_positions_m": places[::-1], "calibration": np.ones(384), "subcarrier_index": np.arange(12)}
    channel = damap.load_channel(write(H=observed[..., ::-1].conj(), **form), conjugate=True)
    damap.save_result(damap.track(channel, "damap"), tmp_path / "read.npz")
    paths = [tmp_path / "simulated.npz", tmp_path / "read.npz"]
    fields = documented("The system", "Result files")
    assert_as_documented(paths, fields, frames=3, subcarriers=12, antennas=384, coordinates=3)


def test_a_figure_of_only_some_frames_lists_them(tmp_path, placed):
    table = (dataclasses.replace(placed.table[0], nmse_db=None), *placed.table[1:])
    damap.save_result(dataclasses.replace(placed, table=table), tmp_path / "a.npz")
    with np.load(tmp_path / "a.npz") as file:
        assert (file["frame_nmse_db_at"].tolist(), len(file["frame_nmse_db"])) == ([1, 2], 2)
    assert "`frame_nmse_db_at`" in PAGE


def test_the_page_names_every_column_and_key(write, clean, placed, capsys):
    assert main(["track", str(write(H=clean)), "--snr-db", "10", "--json"]) == 0
    keys = set(json.loads(capsys.readouterr().out))
    assert keys <= set(re.findall(r"`(\w+)`", PAGE.partition("## Tables and JSON")[2]))
    for prefix, table in (("frame_", frames_csv), ("path_", paths_csv)):
        columns = table([placed]).partition("\n")[0].split(",")
        unnamed = [name for name in columns if f"`{name}`" not in PAGE and f"`{prefix}{name}`" not in PAGE]
        # The page gives these by example.
        assert all(re.fullmatch(r"polarisation_[01]_(real|imag)|(true_)?user_\w?z_m2?", name) for name in unnamed)
