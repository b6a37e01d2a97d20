import numpy as np
import pytest

import damap_core as damap
from damap_core.experiments.metrics import estimate_of_each, mean_db, nmse, to_db
from damap_core.trackers.baselines.delays import fit_taps, refine_taps, strongest_tap
from damap_core.trackers.baselines.svd import marchenko_pastur_median

WITH_PATHS = ["nomp", "two-stage-mp", "two-stage-mp-binary", "alternating-map"]
ITERATIVE = ["omp", "turbo-oamp", *WITH_PATHS]
BASELINES = ["svd", *ITERATIVE]
SMALL = damap.Scenario(antennas=96, subcarriers=32, paths=3, frames=2, delay_spread_s=3e-6, seed=4)


def run(method, scenario, **step):
    tracker = damap.make_tracker(method, scenario.system, scenario.priors, scenario.options)
    return [(frame, tracker.step(frame.observed, **step)) for frame in damap.simulate(scenario)]


def error_db(method, scenario):
    return mean_db(nmse(estimate.channel, frame.channel) for frame, estimate in run(method, scenario))


def noise(shape, seed=0):
    return np.random.default_rng(seed).standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


@pytest.mark.parametrize(
    ("method", "settings", "unknowns"),
    [
        ("svd", {"vr_model": "visible"}, 3 * (96 + 32)),
        ("omp", {"vr_model": "visible"}, 3 * 96 * 1.5),
        ("turbo-oamp", {"vr_model": "visible"}, 3 * 96),
        ("nomp", {"vr_model": "visible"}, 3 * 2.5),
        ("alternating-map", {"power_ripple": 0}, 3 * 2.5),
    ],
)
def test_on_its_own_model_the_error_is_that_of_its_unknowns(method, settings, unknowns):
    scenario = SMALL.replace(snr_db=15, frames=6, path_p01=0, path_p10=0, **settings)
    typical_db = np.median([error_db(method, scenario.replace(seed=seed)) for seed in range(9)])
    assert typical_db == pytest.approx(to_db(unknowns / (96 * 32)) - 15, abs=1.5)


def test_turbo_oamp_gains_from_knowing_that_half_of_the_antennas_are_hidden():
    assert error_db("turbo-oamp", SMALL.replace(snr_db=5)) < to_db(3 / 32) - 5 - 1


@pytest.mark.parametrize("method", ["two-stage-mp-binary", "alternating-map"])
def test_binary_vrs_find_the_paths_and_leave_the_ripple_as_their_floor(method):
    all_found = []
    agreement = []
    errors_db = []
    for seed in range(9):
        ((frame, estimate),) = run(method, SMALL.replace(snr_db=30, frames=1, seed=seed))
        match = estimate_of_each(estimate.paths, frame.paths, SMALL)
        all_found.append(sorted(match) == list(range(len(estimate.paths))))
        agreement.append(np.mean((estimate.paths.visibility[match] > 0.5) == (frame.paths.visibility > 0)))
        errors_db.append(to_db(nmse(estimate.channel, frame.channel)))
    assert np.mean(all_found) > 0.5
    assert np.median(agreement) > 0.9
    assert np.median(errors_db) == pytest.approx(to_db(0.09 / 1.09), abs=1.5)


@pytest.mark.parametrize("method", ["two-stage-mp-binary", "alternating-map"])
def test_binary_vrs_find_a_path_that_few_antennas_see(method):
    narrow = np.outer(np.exp(-2j * np.pi * np.arange(32) / 4), abs(np.arange(96) - 48) < 4)
    channel = 1 + narrow
    estimate = damap.make_tracker(method, SMALL.system).step(channel + 0.03 * noise(channel.shape))
    assert nmse(estimate.channel, channel) < 0.1 * nmse(channel - narrow, channel)


@pytest.mark.parametrize("method", BASELINES)
def test_it_estimates_the_noise_and_ignores_the_scale(method):
    scenario = SMALL.replace(vr_model="visible", snr_db=10, frames=1)
    ((frame, estimate),) = run(method, scenario)
    assert estimate.noise_variance == pytest.approx(frame.noise_variance, rel=0.15)
    faint = damap.make_tracker(method, scenario.system).step(frame.observed * 1e-9)
    assert nmse(faint.channel * 1e9, estimate.channel) < 1e-8


@pytest.mark.parametrize("method", BASELINES)
def test_pure_noise_is_removed(method):
    estimate = damap.make_tracker(method, SMALL.system).step(noise((32, 96)))
    assert np.mean(abs(estimate.channel) ** 2) < 0.05
    assert not estimate.paths


@pytest.mark.parametrize("method", ITERATIVE)
def test_the_record_ends_at_the_result_and_changes_nothing(method):
    scenario = SMALL.replace(frames=1, max_iterations=3)
    ((_, plain),), ((_, recorded),) = run(method, scenario), run(method, scenario, record=True)
    assert not plain.stages
    assert {stage.iteration for stage in recorded.stages} == set(range(1, recorded.iterations + 1)) <= {1, 2, 3}
    np.testing.assert_allclose(recorded.stages[-1].channel, plain.channel, atol=1e-12)
    assert recorded.stages[-1].residual_power < recorded.stages[0].residual_power


@pytest.mark.parametrize("method", ["turbo-oamp", *WITH_PATHS])
def test_it_goes_on_when_told_not_to_stop_early(method):
    scenario = SMALL.replace(frames=1, vr_model="visible", max_iterations=12)
    assert run(method, scenario)[0][1].iterations < 12
    assert run(method, scenario.replace(stop_early=False))[0][1].iterations == 12


@pytest.mark.parametrize("method", WITH_PATHS)
def test_paths_keep_their_ids_and_the_chosen_wavefront(method):
    scenario = SMALL.replace(vr_model="visible", snr_db=10, frames=3, path_p01=0, path_p10=0)
    ids = {tuple(e.paths.id[estimate_of_each(e.paths, frame.paths, SMALL)]) for frame, e in run(method, scenario)}
    assert len(ids) == 1
    assert len(set(ids.pop())) == 3
    assert np.isinf(run(method, scenario.replace(wavefront="planar", frames=1))[0][1].paths.range_m).all()


@pytest.mark.parametrize("method", BASELINES)
@pytest.mark.parametrize(
    "settings",
    [
        {"antennas": 1, "subcarriers": 1},
        {"antennas": 1},
        {"subcarriers": 1},
        {"antennas": 2, "subcarriers": 3, "snr_db": 120},
        {"snr_db": -30},
        {"snr_db": 60, "delay_spread_s": 0},
        {"max_iterations": 1, "array_p01": 0, "array_p10": 0},
        {"array_p01": 1, "array_p10": 1},
    ],
    ids=str,
)
def test_extreme_settings_give_finite_results(method, settings):
    for _, estimate in run(method, damap.Scenario(**{"antennas": 16, "subcarriers": 8, "frames": 2} | settings)):
        assert np.isfinite(estimate.channel).all()
        assert 0 < estimate.noise_variance < np.inf


@pytest.mark.parametrize("method", BASELINES)
def test_a_noiseless_frame_comes_back(method):
    frame = np.ones((8, 16), complex)
    assert nmse(damap.make_tracker(method, damap.System(antennas=16, subcarriers=8)).step(frame).channel, frame) < 1e-6


@pytest.mark.parametrize("shape", [(300, 300), (100, 900)])
def test_the_marchenko_pastur_median_is_that_of_a_noise_matrix(shape):
    values = np.linalg.svd(noise(shape), compute_uv=False) ** 2 / shape[1]
    assert marchenko_pastur_median(shape[0] / shape[1]) == pytest.approx(np.median(values), rel=0.02)


def test_svd_shrinks_nearly_as_well_as_one_who_knows_the_channel():
    channel = noise((80, 3), 1) * [0.15, 0.25, 0.5] @ noise((3, 50), 2)
    frame = channel + noise(channel.shape)
    left, _, right = np.linalg.svd(frame, full_matrices=False)
    best = left * np.diag(left.conj().T @ channel @ right.conj().T).real @ right
    estimate = damap.make_tracker("svd", damap.System(antennas=50, subcarriers=80)).step(frame)
    assert nmse(estimate.channel, channel) < 1.1 * nmse(best, channel)


def test_two_taps_in_one_delay_cell_are_resolved():
    turns = np.array([0.2031, 0.2031 + 0.6 / 32])
    signals = (noise((5, 2)) @ np.exp(-2j * np.pi * np.outer(turns, np.arange(32))))[None]
    taps = fit_taps(signals, np.zeros((1, 0)))
    for _ in turns:
        taps = fit_taps(signals, np.c_[taps.turns, strongest_tap(taps.residual)[0]])
        for _ in range(8):
            taps = refine_taps(signals, taps)
    np.testing.assert_allclose(np.sort(taps.turns[0]), turns, atol=1e-8)


def test_two_stage_mp_follows_the_ripple_and_its_binary_form_does_not():
    scenario = SMALL.replace(snr_db=10)
    assert error_db("two-stage-mp", scenario) < error_db("two-stage-mp-binary", scenario) - 6
    for method, follows in (("two-stage-mp", True), ("two-stage-mp-binary", False)):
        frame, estimate = run(method, scenario)[0]
        strongest = np.argmax(abs(frame.paths.gain) * frame.paths.visibility.sum(axis=1))
        match, truth = (
            estimate_of_each(estimate.paths, frame.paths, scenario)[strongest],
            frame.paths.visibility[strongest],
        )
        assert match >= 0
        found, truth = estimate.paths.visibility[match, truth > 0.5], truth[truth > 0.5]
        assert (np.std(found / found.mean() - truth / truth.mean()) < 0.5 * np.std(truth / truth.mean())) == follows
