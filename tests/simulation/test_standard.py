"""The CDL channels against the standard's statistics."""

import numpy as np
import pytest
from scipy import stats

from damap_core import InputError, Oracle, Scenario, make_tracker, simulate, sweep
from damap_core.experiments.metrics import estimate_of_each
from damap_core.model.array import Array
from damap_core.model.paths import geometry_of, taken
from damap_core.model.system import SPEED_OF_LIGHT
from damap_core.simulation import standard
from damap_core.simulation.scenario import without_effect

SMALL = Scenario(channel_model="cdl-c", antennas=16, subcarriers=2, frames=1, user_m="0,20")
FAR = SMALL.replace(user_m="3000,4000")


def first_frames(scenario, count):
    return [next(simulate(scenario.replace(seed=seed))) for seed in range(count)]


@pytest.fixture
def all_visible(monkeypatch):
    monkeypatch.setitem(standard.ENVIRONMENTS, "umi", standard.ENVIRONMENTS["umi"]._replace(limited=(-1, 0)))


@pytest.mark.parametrize(("model", "count"), [("a", 23), ("b", 23), ("c", 24), ("d", 14), ("e", 15)])
def test_a_profile_has_its_clusters_unit_power_and_the_delay_spread_asked_for(model, count):
    paths = next(simulate(SMALL.replace(channel_model=f"cdl-{model}", rms_delay_s=3e-7))).paths
    power = abs(paths.gain) ** 2
    assert (len(paths), paths.direct) == (count, 0 if model in "de" else None)
    assert power.sum() == pytest.approx(1)
    assert np.sqrt(np.cov(paths.delay_s, aweights=power, ddof=0)) == pytest.approx(3e-7, rel=0.02)


@pytest.mark.parametrize("rows", [1, 4])
def test_in_the_far_field_the_covariance_is_the_one_that_the_table_implies(all_visible, rows):
    scenario = FAR.replace(rows=rows)
    channels = np.array([frame.channel[0] for frame in first_frames(scenario, 400)])
    table = standard.profile("cdl-c")
    expected = 0
    for _, power_db, azimuth, _, zenith, _ in table["clusters"]:
        azimuths = np.arctan2(4, 3) + np.radians(azimuth + table["spreads_deg"][0] * standard.RAY_OFFSETS)[:, None]
        zeniths = np.radians(zenith + table["spreads_deg"][2] * standard.RAY_OFFSETS)
        along = np.multiply.outer(np.sin(zeniths) * np.cos(azimuths), scenario.antenna_x_m)
        along += np.multiply.outer(np.cos(zeniths), scenario.antenna_z_m)
        waves = np.exp(2j * np.pi * along / scenario.wavelength_m).reshape(-1, 16)
        expected += 10 ** (power_db / 10) * waves.T @ waves.conj()
    found = channels.T @ channels.conj() / len(channels)
    assert abs(found - expected / expected[0, 0]).max() < 4 / np.sqrt(len(channels))


@pytest.mark.parametrize("name", standard.ENVIRONMENTS)
def test_distances_and_regions_follow_the_environment(name):
    environment = standard.ENVIRONMENTS[name]
    drawn = [frame.paths for frame in first_frames(SMALL.replace(environment=name, antennas=64), 100)]
    share = np.array([paths.range_m / (SPEED_OF_LIGHT * paths.delay_s) for paths in drawn])
    np.testing.assert_allclose(share[:, : environment.full_distance], 1)
    others = share[:, environment.full_distance :].ravel()
    assert stats.kstest(others, stats.beta(*environment.distance_share).cdf).pvalue > 1e-3
    excess = np.log10([paths.delay_s.min() - 20 / SPEED_OF_LIGHT for paths in drawn])
    assert stats.kstest(excess, stats.norm(*environment.excess_delay).cdf).pvalue > 1e-3
    regions = np.vstack([paths.visibility for paths in drawn])
    limited = regions[regions.min(axis=1) < 1]
    assert len(limited) / len(regions) == pytest.approx(environment.limited[0], abs=0.07)
    np.testing.assert_allclose(limited.min(axis=1) ** 2, np.exp(-13))
    assert np.mean(limited[:, 0] == 1) == pytest.approx(0.5, abs=0.07)


def test_on_a_panel_a_region_is_a_rectangle_of_the_stated_share():
    frames = first_frames(SMALL.replace(environment="indoor", antennas=1024, rows=32, subcarriers=1), 8)
    whole = np.vstack([frame.paths.visibility for frame in frames]).reshape(-1, 32, 32) == 1
    limited = whole[~whole.all(axis=(1, 2))]
    assert (limited == (limited.any(axis=1)[:, None] & limited.any(axis=2)[:, :, None])).all()
    assert limited.mean() == pytest.approx(0.6, abs=0.03)


def test_no_ray_turns_faster_than_the_user_walks(all_visible):
    scenario = FAR.replace(frames=256, frame_interval_s=1e-3, antennas=2, speed_kmh=3.6)
    channel = np.array([frame.channel[0, 0] for frame in simulate(scenario)])
    power = abs(np.fft.fft(channel * np.hanning(256))) ** 2
    doppler = abs(np.fft.fftfreq(256, 1e-3)) * scenario.wavelength_m
    assert power[doppler > 1.1].sum() < 1e-3 * power.sum() < power[doppler > 0.3].sum()


def test_the_direct_path_is_a_sphere_from_the_user_at_the_distance_asked_for():
    paths = next(simulate(SMALL.replace(channel_model="cdl-d", user_m="3,4", user_range_m=15))).paths
    assert (paths.cos_angle[0], paths.range_m[0]) == pytest.approx((0.6, 15))


@pytest.mark.parametrize("model", ["paper", "cdl-d"])
def test_a_setting_that_is_said_to_have_no_effect_has_none(model):
    others = {"environment": "indoor", "rms_delay_s": 1e-6, "paths": 0, "vr_model": "blockers", "vr_slide": "steady"}
    others |= {"power_correlation": 5, "delay_spread_s": 0, "scatterers_m": "1,2"}
    scenario = SMALL.replace(channel_model=model, frames=2)
    changed = scenario.replace(**{key: others[key] for key in without_effect(scenario)})
    np.testing.assert_array_equal(*([frame.observed for frame in simulate(one)] for one in (scenario, changed)))


def test_a_sweep_with_faults_blockers_and_two_polarisations_runs_and_has_no_bound():
    scenario = SMALL.replace(channel_model="cdl-d", antennas=32, subcarriers=32, polarisations=2, blockers_m="0,1")
    rows = sweep(scenario.replace(pilot_comb=2, beam_squint=True), {"snr_db": [10]}, ["adaptive", "oracle"], 1, jobs=1)
    assert rows[0]["nmse_db"] < -10
    assert np.isnan(rows[1]["nmse_db"])
    with pytest.raises(InputError, match="no oracle bound for cdl-d"):
        Oracle(scenario)


@pytest.mark.parametrize("rows", [1, 8])
def test_the_channel_is_a_sum_of_the_rays_and_an_estimate_of_a_ray_stands_for_its_cluster(rows):
    scenario = SMALL.replace(channel_model="cdl-d", antennas=512, rows=rows, subcarriers=16, rms_delay_s=1e-6)
    frame = next(simulate(scenario))
    array = Array(scenario)
    waves = array.steering(geometry_of(frame.rays, array)) * frame.rays.visibility
    weights = np.linalg.lstsq(waves.T, frame.channel[0])[0]
    np.testing.assert_allclose(weights @ waves, frame.channel[0], atol=1e-4)
    outermost = taken(frame.rays, np.flatnonzero(frame.rays.id == 2)[-1:])
    assert np.flatnonzero(estimate_of_each(outermost, frame.paths, scenario, frame.rays) == 0).tolist() == [2]


def test_a_user_is_placed_where_there_is_a_direct_path_and_hardly_ever_where_there_is_none():
    def placed(model):
        scenario = SMALL.replace(channel_model=model, antennas=128, subcarriers=16, user_m="1,6")
        return sum(
            make_tracker("adaptive", scenario).step(f.observed).user is not None for f in first_frames(scenario, 6)
        )

    assert placed("cdl-d") >= 5
    assert placed("cdl-b") <= 2
