"""Simulated panels, through the trackers, against the truth and the oracle."""

import numpy as np
import pytest

import damap_core as damap
from damap_core.experiments.metrics import estimate_of_each, mean_db, nmse, vr_nmse

PANEL = damap.Scenario(antennas=192, rows=12, subcarriers=16, paths=3, frames=5, snr_db=10, delay_spread_s=3e-6)
CROSSED = PANEL.replace(rows=8, polarisations=2)
TRACKERS = ["damap", "adaptive"]
WITH_PATHS = ["nomp", "two-stage-mp", "two-stage-mp-binary", "alternating-map"]


def run(method, scenario, system=None, ports=slice(None)):
    tracker = damap.make_tracker(method, system or scenario.system, scenario.priors)
    return [(frame, tracker.step(frame.observed[:, ports])) for frame in damap.simulate(scenario)]


def error_db(steps, ports=slice(None)):
    return mean_db(nmse(estimate.channel, frame.channel[:, ports]) for frame, estimate in steps)


def assert_both_angles(frame, estimate, scenario):
    """Within a tenth of the panel's beamwidth, for each path that a quarter of the panel sees."""
    truth, found, seen = frame.paths, estimate.paths, np.mean(frame.paths.visibility > 0, axis=1) >= 0.25
    match, columns = estimate_of_each(found, truth, scenario)[seen], len(set(scenario.antenna_x_m))
    assert len(match) and (match >= 0).all()
    np.testing.assert_allclose(found.cos_angle[match], truth.cos_angle[seen], atol=0.1 * 2 / columns)
    np.testing.assert_allclose(found.cos_vertical[match], truth.cos_vertical[seen], atol=0.1 * 2 / scenario.rows)


@pytest.mark.parametrize("method", TRACKERS)
@pytest.mark.parametrize("scenario", [PANEL, CROSSED], ids=["panel", "crossed"])
def test_markov_patches_are_tracked_about_two_db_from_the_oracle(method, scenario):
    steps, oracle = run(method, scenario), damap.Oracle(scenario)
    assert 0 < error_db(steps) - mean_db(nmse(oracle.step(frame), frame.channel) for frame, _ in steps) < 2.2
    frame, estimate = steps[-1]
    assert_both_angles(frame, estimate, scenario)
    assert vr_nmse(estimate.paths, frame.paths, scenario) < 0.05


@pytest.mark.parametrize("method", TRACKERS)
@pytest.mark.parametrize("vr_model", ["blockers", "visible"])
def test_both_angles_are_found_under_the_other_vr_models(method, vr_model):
    scenario = CROSSED.replace(vr_model=vr_model, frames=2)
    assert_both_angles(*run(method, scenario)[-1], scenario)


@pytest.mark.parametrize("method", WITH_PATHS)
def test_baselines_with_paths_find_both_angles(method):
    scenario = CROSSED.replace(vr_model="visible", frames=1)
    assert_both_angles(*run(method, scenario)[0], scenario)


def change_by_turning_db(method, **settings):
    scenario = CROSSED.replace(antenna_spacing_m=0.005, row_spacing_m=0.004, **settings)
    turned = scenario.system.replace(rows=12, antenna_spacing_m=0.004, row_spacing_m=0.005)
    ports = np.rot90(np.arange(192).reshape(2, 8, 12), axes=(1, 2)).ravel()
    return abs(error_db(run(method, scenario, turned, ports), ports) - error_db(run(method, scenario)))


@pytest.mark.parametrize("method", [*TRACKERS, "nomp", "two-stage-mp", "alternating-map", "turbo-oamp"])
def test_a_panel_turned_by_a_right_angle_gives_the_same_error(method):
    assert change_by_turning_db(method, frames=3) < 0.2


def test_so_it_does_in_most_frames_with_binary_vrs_whose_fit_can_hang_on_rounding():
    assert np.median([change_by_turning_db("two-stage-mp-binary", frames=1, seed=seed) for seed in range(9)]) < 0.01


@pytest.mark.parametrize("method", [*TRACKERS, *WITH_PATHS])
def test_a_range_is_reported_only_by_a_panel_that_shows_curvature(method):
    small = PANEL.replace(antennas=16, rows=4, paths=1, user_m="1,6,2", vr_model="visible", frames=2)
    for _, estimate in run(method, small):
        assert len(estimate.paths) and np.isinf(estimate.paths.range_m).all()
    frame, estimate = run(method, small.replace(antennas=256, rows=16, carrier_hz=2e9))[-1]
    assert estimate.paths.range_m == pytest.approx(frame.paths.range_m, rel=0.05)


def test_turbo_oamp_gains_from_the_patch_prior():
    scenario = PANEL.replace(snr_db=-8, frames=10)
    as_line = error_db(run("turbo-oamp", scenario, scenario.system.replace(rows=1)))
    assert error_db(run("turbo-oamp", scenario)) < as_line - 0.02


@pytest.mark.parametrize("method", ["ls", "svd", "omp"])
def test_the_other_baselines_ignore_the_geometry(method):
    scenario = CROSSED.replace(frames=1)
    line = scenario.system.replace(rows=1, polarisations=1)
    assert error_db(run(method, scenario)) == pytest.approx(error_db(run(method, scenario, line)), abs=1e-9)
