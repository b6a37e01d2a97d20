import csv
import io
import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import damap_core as damap
from damap_core.io.results.tables import paths_csv
from damap_core.model.array import Array
from damap_core.model.lattice import Lattice
from damap_core.model.paths import synthesize
from damap_core.recordings.flattened import flattened
from damap_core.simulation.combiner import complex_noise

SCALARS = {"carrier_hz": 3e9, "subcarrier_spacing_hz": 1e6}
SHAPE = {"polarisation": 2, "row": 4, "column": 8}
PANEL = {"rows": 4, "polarisations": 2, "antenna_spacing_m": 0.05, "row_spacing_m": 0.07}
PLACES = np.array([[0.05 * column, 0, 0.07 * row] for _, row, column in np.ndindex(2, 4, 8)])
# One wave from (0.3, -0.4), with a quarter turn between its polarisations.
WAVE = np.exp(2j * np.pi * PLACES @ [0.3, 0, -0.4] * 3e9 / 299_792_458) * np.repeat([1, 1j], 32)
H = np.exp(1j * np.arange(3))[:, None, None] * np.exp(-2j * np.pi * 0.07 * np.arange(16))[:, None] * WAVE


@pytest.fixture
def load(tmp_path):
    def load(fields, **keywords):
        np.savez(tmp_path / "a.npz", **SCALARS | fields)
        return damap.load_channel(tmp_path / "a.npz", **keywords)

    return load


def panel_of(system):
    return {key: pytest.approx(getattr(system, key), rel=1e-3) for key in PANEL}


def test_a_panel_is_stated_by_the_file_or_the_user(load):
    assert panel_of(load({"H": H, **PANEL}).system) == PANEL
    assert panel_of(load({"H": H, "rows": 2}, **PANEL).system) == PANEL


@pytest.mark.parametrize("names", list(itertools.permutations(SHAPE)))
def test_a_panels_axes_come_in_any_order(load, names):
    stored = H.reshape(3, 16, 2, 4, 8).transpose(0, 1, *(2 + list(SHAPE).index(name) for name in names))
    channel = load({"H": np.moveaxis(stored, 1, 3)}, axes=["frame", names[0], names[1], "subcarrier", names[2]])
    assert np.array_equal(channel.observed, H) and (channel.system.rows, channel.system.polarisations) == (4, 2)
    assert np.allclose(damap.track(channel, "ls").channel, stored.reshape(H.shape))


def test_one_polarisation_can_still_be_selected(load):
    channel = load({"H": H.reshape(3, 16, 2, 4, 8)}, axes="frame,subcarrier,pol,row,column", select={"pol": 1})
    assert np.array_equal(channel.observed, H[..., 32:]) and channel.system.polarisations == 1


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_shuffled_turned_positions_give_the_panel_and_the_result_keeps_the_files_order(load, tmp_path, suffix):
    rng = np.random.default_rng(0)
    order = np.r_[rng.permutation(32), 32 + rng.permutation(32)]
    places = Rotation.from_euler("xz", [15, 30], degrees=True).apply(PLACES).round(4) + np.array([5, 6, 20])
    gains = np.exp(1j * rng.normal(size=64))
    stored = H[..., order] * gains
    result = damap.track(load({"H": stored, "antenna_positions_m": places[order], "calibration": gains}), snr_db=20)
    assert np.mean(abs(result.channel - stored) ** 2) < 1e-3
    damap.save_result(result, tmp_path / f"r{suffix}")
    paths = damap.load_result(tmp_path / f"r{suffix}").paths[-1]
    assert np.c_[paths.cos_angle, paths.cos_vertical] == pytest.approx(np.array([[0.3, -0.4]]), abs=0.01)
    assert paths.polarisation == pytest.approx(np.array([[1, 1j]]), abs=0.05)
    row = list(csv.DictReader(io.StringIO(paths_csv([result]))))[-1]
    assert float(row["cos_vertical"]) == paths.cos_vertical[0]
    assert float(row["polarisation_1_imag"]) == paths.polarisation[0, 1].imag
    again = damap.load_channel(tmp_path / f"r{suffix}")
    assert panel_of(again.system) == PANEL and np.allclose(again.observed, H, atol=0.1)


def test_alternating_polarisations_read_back_from_their_result(load, tmp_path):
    stored = H.reshape(3, 16, 2, 32).mT.reshape(H.shape)
    damap.save_result(damap.track(load({"H": stored, **PANEL}, alternating=True), "ls"), tmp_path / "r.npz")
    assert np.allclose(damap.load_result(tmp_path / "r.npz").channel, stored)
    assert np.allclose(damap.load_channel(tmp_path / "r.npz").observed, H)


def test_a_reversed_line_along_y_from_a_file_of_positions(load, tmp_path):
    np.save(tmp_path / "places.npy", PLACES[7::-1, [1, 0, 2]].T)
    channel = load({"H": H[..., 7::-1]}, antenna_positions_m=tmp_path / "places.npy")
    assert np.array_equal(channel.observed, H[..., :8]) and channel.system.spacing_m == pytest.approx(0.05)


def test_a_dead_antenna_is_named_as_the_file_counts_it(load):
    stored = H[..., 31::-1].copy()
    stored[..., 3] = np.nan
    with pytest.warns(UserWarning, match="at antenna 3[.]"):
        damap.track(load({"H": stored, "antenna_positions_m": PLACES[31::-1]}), "ls", snr_db=10)


@pytest.mark.parametrize(
    "places",
    [np.random.default_rng(0).normal(size=(32, 3)), PLACES[:32] + PLACES[:32, 2:] * [0.2, 0, 0], PLACES[:33]],
    ids=["scattered", "slanted", "one twice"],
)
def test_positions_without_a_grid_give_an_estimate_but_no_paths(load, places):
    with pytest.warns(UserWarning, match="form no"):
        result = damap.track(load({"H": H[..., : len(places)], "antenna_positions_m": places}), snr_db=0)
    assert result.nmse_db < -9 and not any(map(len, result.paths))


def test_a_distributed_array_is_estimated_better_than_by_its_singular_vectors(load):
    rng = np.random.default_rng(1)
    places, sources = rng.uniform(-5, 5, (32, 3)), rng.uniform(-20, 20, (3, 1, 3))
    lengths = np.linalg.norm(places - sources, axis=2) + 30 * np.arange(3)[:, None]
    frequencies = 3e9 + 1e6 * np.arange(32)[:, None, None]
    frame = np.exp(-2j * np.pi * frequencies * lengths / 299_792_458).sum(axis=1)
    with pytest.warns(UserWarning, match="form no"):
        channel = load({"H": np.array([frame] * 4), "antenna_positions_m": places})
        adaptive, svd = (damap.track(channel, method, snr_db=0).nmse_db for method in ("adaptive", "svd"))
    assert adaptive < svd - 1 < -3


def test_millimetres_are_suspected_and_cured(load):
    fields = {"H": H, "antenna_positions_m": PLACES * 1000}
    with pytest.warns(UserWarning, match="millimetres"):
        (finding,) = load(fields).findings
    assert panel_of(load(fields, **finding.cure).system) == PANEL


@pytest.mark.parametrize(
    ("fields", "keywords", "cause"),
    [
        ({"rows": 5}, {}, "multiple of"),
        ({"rows": 2.5}, {}, "rows"),
        ({"antenna_positions_m": PLACES[:32]}, {}, "places 32 antennas"),
        ({"antenna_positions_m": PLACES[:, :2]}, {}, "antennas × 3"),
        ({"antenna_positions_m": PLACES * np.nan}, {}, "NaN"),
        ({"antenna_positions_m": PLACES}, {"rows": 8}, "rows is 4 from the positions"),
        ({"H": H.reshape(3, 16, 4, 16)}, {"axes": "frame,subcarrier,pol,antenna"}, "one or two"),
        ({"H": H.reshape(3, 16, 4, 16)}, {"axes": "frame,subcarrier,column,antenna"}, "both antenna and column"),
    ],
)
def test_a_panel_that_cannot_be_is_refused(load, fields, keywords, cause):
    with pytest.raises(damap.InputError, match=cause):
        load({"H": H} | fields, **keywords)


def simulated(snr_db=10, **settings):
    scenario = damap.Scenario(frames=4, snr_db=snr_db, subcarriers=32, rf_chains=4, **settings)
    frames = list(damap.simulate(scenario))
    fields = {"Y": np.array([f.observed for f in frames]), "H": np.array([f.channel for f in frames])}
    return fields | {key: getattr(scenario, key) for key in SCALARS}


@pytest.mark.parametrize(
    ("rows", "polarisations", "alternating"), [(8, 1, False), (4, 2, False), (4, 2, True), (1, 2, True)]
)
def test_a_flattened_panel_is_named_and_cured(load, rows, polarisations, alternating):
    """The wavefronts must show the seams, which those of a drawn scene need not."""
    paths = damap.Paths(
        id=np.arange(3),
        cos_angle=np.array([-0.45, 0.15, 0.6]),
        range_m=np.array([8.0, 20.0, 12.0]),
        delay_s=np.array([1e-7, 6e-7, 12e-7]),
        gain=np.array([1, 0.8j, -0.6]),
        probability=np.ones(3),
        visibility=np.ones((3, 64)),
        cos_vertical=np.array([-0.3, 0.45, 0.2]) if rows > 1 else None,
        polarisation=np.array([[1, 1j], [1, -1], [1j, 1]]) if polarisations > 1 else None,
    )
    system = damap.System(antennas=64, subcarriers=32, rows=rows, polarisations=polarisations, carrier_hz=3e9)
    turns = np.exp(1j * np.outer(np.arange(4), [0.9, -1.4, 2.2]))
    truth = np.array([synthesize(replace(paths, gain=paths.gain * turn), Array(system), False) for turn in turns])
    fields = {"H": truth, "Y": truth + complex_noise(truth.shape, 0.1, np.random.default_rng(0))}
    if alternating:
        fields |= {key: fields[key].reshape(4, 32, 2, 32).mT.reshape(truth.shape) for key in "YH"}
    with pytest.warns(UserWarning, match=f"look like {rows} row.*`rows={rows}`"):
        (finding,) = load(fields).findings
    cured = load(fields, **finding.cure)
    assert "--rows" in str(finding) and not cured.findings and np.array_equal(cured.truth, truth)
    assert (cured.system.rows, cured.system.polarisations) == (rows, polarisations)


@pytest.mark.parametrize("vr_model", ["markov", "blockers", "visible"])
def test_a_line_is_not_taken_for_a_panel(vr_model):
    for seed in range(8):
        frames = simulated(30, antennas=64, paths=1 + seed, seed=seed, vr_model=vr_model)["Y"]
        assert flattened(frames, Lattice(1, 1, 64)) is None
        frames[..., ::8] = 0
        assert flattened(frames, Lattice(1, 1, 64)) is None


def test_a_panels_recording_is_examined(load):
    panel = {"rows": 8, "polarisations": 2}
    fields = simulated(0, antennas=256, **panel) | panel
    clean = damap.track(load(fields), "adaptive")
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(256))
    channel = load(fields | {key: fields[key] * phases for key in "YH"})
    with pytest.warns(UserWarning, match="uncalibrated"):
        learnt = damap.track(channel, "adaptive")
    assert not clean.findings
    assert learnt.nmse_db < damap.track(channel, "adaptive", overrule="uncalibrated").nmse_db - 1
