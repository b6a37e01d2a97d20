"""What DA-MAP and the adaptive tracker both promise."""

from dataclasses import replace

import numpy as np
import pytest

from damap_core import InputError, Scenario, System, make_tracker, simulate
from damap_core.experiments.metrics import estimate_of_each, nmse
from damap_core.model.array import Array
from damap_core.model.paths import synthesize
from damap_core.simulation.simulator import Simulator

pytestmark = pytest.mark.parametrize("method", ["damap", "adaptive"])
CALM = Scenario(
    antennas=128, subcarriers=32, paths=3, snr_db=5, path_p01=0, path_p10=0, array_p10=0.004, time_p10=0.008
)


def test_pure_noise_gives_no_paths_and_its_variance(run_method, method):
    run = run_method(method, Scenario(paths=0, frames=12))
    assert not any(len(estimate.paths) for estimate in run.estimates)
    assert [e.noise_variance for e in run.estimates] == pytest.approx([1] * 12, abs=0.04)
    assert np.mean([abs(e.channel) ** 2 for e in run.estimates]) < 1e-3


@pytest.mark.parametrize("scale", [2.0**-400, 1e-6, 3e9j])
def test_the_result_does_not_depend_on_the_scale(method, scale):
    plain, scaled = make_tracker(method, CALM), make_tracker(method, CALM)
    for frame in simulate(CALM.replace(frames=3)):
        one, other = plain.step(frame.observed), scaled.step(frame.observed * scale)
        assert nmse(other.channel / scale, one.channel) < 1e-7
        assert other.noise_variance / abs(scale) ** 2 == pytest.approx(one.noise_variance, rel=1e-4)


def test_paths_are_the_truth_and_rebuild_the_channel(run_method, method):
    run = run_method(method, CALM.replace(frames=4, snr_db=20, scatterers_m="-5,8;9,12", user_m="1,7"))
    found, truth = run.estimates[-1].paths, run.frames[-1].paths
    match = estimate_of_each(found, truth, CALM)
    assert sorted(match) == [0, 1, 2] == list(range(len(found)))
    np.testing.assert_allclose(found.cos_angle[match], truth.cos_angle, atol=1e-3)
    np.testing.assert_allclose(found.range_m[match], truth.range_m, rtol=0.1)
    np.testing.assert_allclose(found.delay_s[match], truth.delay_s, atol=3e-9)
    assert found.visibility.min() >= 0
    assert nmse(synthesize(found, Array(CALM)), run.estimates[-1].channel) < 1e-4


@pytest.mark.parametrize("speed_kmh", [3, 40])
def test_moving_paths_keep_their_ids(run_method, method, speed_kmh):
    run = run_method(
        method, CALM.replace(speed_kmh=speed_kmh, frames=10, user_m="0,8", time_p01=0.002, time_p10=0.0005)
    )
    matches = np.array(
        [estimate_of_each(e.paths, f.paths, CALM) for e, f in zip(run.estimates, run.frames, strict=True)]
    )
    assert matches.shape == (10, 3)
    assert matches.min() >= 0
    (ids,) = {tuple(estimate.paths.id[match]) for estimate, match in zip(run.estimates, matches, strict=True)}
    assert len(set(ids)) == 3


def test_births_and_deaths_are_followed_in_the_same_frame(method):
    world, tracker = Simulator(CALM), make_tracker(method, CALM)
    first = set(tracker.step(next(world).observed).paths.id)
    world.scene.add(-6 + 9j)
    second = set(tracker.step(next(world).observed).paths.id)
    world.scene.remove(1)
    third = set(tracker.step(next(world).observed).paths.id)
    assert (len(first), len(second - first), len(second - third), len(third)) == (3, 1, 1, 3)


def test_a_wholly_new_scene_is_tracked_within_two_frames(run_method, method):
    scenes = [list(simulate(CALM.replace(seed=seed, frames=3))) for seed in range(4)]
    in_turn = run_method(method, CALM, [frame for scene in scenes for frame in scene])
    losses_db = [
        in_turn.nmse_db(3 * n + 1, 3 * n + 3) - run_method(method, CALM, scenes[n]).nmse_db(1) for n in (1, 2, 3)
    ]
    assert np.median(losses_db) < 1.5


def test_a_long_array_is_searched_by_segments(run_method, method):
    scenario = Scenario(antennas=1500, subcarriers=8, paths=2, vr_model="visible", frames=2, snr_db=0)
    run = run_method(method, scenario)
    found, truth = run.estimates[-1].paths, run.frames[-1].paths
    np.testing.assert_allclose(found.range_m[estimate_of_each(found, truth, scenario)], truth.range_m, rtol=0.01)


def test_a_path_that_few_antennas_see_is_found(method):
    system, rng = System(), np.random.default_rng(0)
    responses = Array(system)
    array = responses.steering(np.array([[0.3, 0.05, 0]])) * (abs(np.arange(256) - 40) < 3)
    frame = responses.delay(np.array([5e-7])).T @ array + np.sqrt(0.5) * rng.standard_normal((64, 256, 2)) @ [1, 1j]
    (visibility,) = make_tracker(method, system).step(frame).paths.visibility
    assert list(np.flatnonzero(visibility > 0.5)) == [38, 39, 40, 41, 42]


@pytest.mark.parametrize("settings", [{"snr_db": 10}, {"antennas": 128, "paths": 9, "snr_db": 30}])
def test_a_narrow_path_is_found_beside_rippled_ones(method, settings):
    found = []
    for seed in range(3):
        scenario = Scenario(seed=seed, **settings)
        frame = next(simulate(scenario))
        visibility = frame.paths.visibility.copy()
        visibility[-1] = abs(np.arange(scenario.antennas) - 40) < 4
        truth = replace(frame.paths, visibility=visibility)
        observed = frame.observed - frame.channel + synthesize(truth, Array(scenario))
        found.append(estimate_of_each(make_tracker(method, scenario).step(observed).paths, truth, scenario)[-1] >= 0)
    assert sum(found) >= 2


def test_recording_changes_nothing_and_earlier_estimates_stay_as_they_were(method):
    plain, recorded = make_tracker(method, CALM), make_tracker(method, CALM)
    kept = []
    for frame in simulate(CALM.replace(frames=3)):
        estimate = recorded.step(frame.observed, record=True)
        np.testing.assert_array_equal(estimate.channel, plain.step(frame.observed).channel)
        np.testing.assert_allclose(estimate.stages[-1].channel, estimate.channel)
        kept.append((estimate.paths, estimate.paths.visibility.copy()))
    assert all(np.array_equal(paths.visibility, copy) for paths, copy in kept)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (np.ones((4, 2)), r"shape \(4, 2\)"),
        ([[1, 2, 3, 4], [1, 2, np.nan, 4]], "subcarrier 1, antenna 2"),
        ("Y", "not str"),
    ],
)
def test_a_bad_frame_is_refused_with_its_cause(method, frame, message):
    with pytest.raises(InputError, match=message):
        make_tracker(method, System(antennas=4, subcarriers=2)).step(frame)
