"""Whatever settings are valid, every method gives finite results. The draws are the same in every run."""

import numpy as np
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

import damap_core as damap
from damap_core import make_tracker
from damap_core.experiments.sources import Simulation
from damap_core.recordings.feed import Feed

CHAINS = [f"{layer}_{step}" for layer in ("path", "time", "array") for step in ("p01", "p10")]
PROBABILITY = st.sampled_from([0, 1, 0.02, 0.5])
PANELS = [(2, 1), (7, 1), (2, 2), (2, 5), (5, 3), (4, 4)]
SMALL = damap.Scenario(antennas=16, subcarriers=8, frames=3)


@st.composite
def scenarios(draw):
    rows, columns = draw(st.sampled_from([(1, count) for count in (1, 2, 3, 4, 7, 12, 30)]) | st.sampled_from(PANELS))
    polarisations = draw(st.sampled_from([1, 2]))
    antennas = rows * columns * polarisations
    choices = {
        "rf_chains": [None, *(count for count in range(1, antennas + 1) if antennas % count == 0)],
        "subcarriers": [1, 2, 3, 5, 16],
        "pilots": [1, 4, 9],
        "carrier_hz": [28e9, 1e6, 2.6e9, 1e13],
        "subcarrier_spacing_hz": [120e3, 1e3, 1e8],
        "antenna_spacing_m": [None, 1e-6, 0.004, 0.07],
        "row_spacing_m": [None, 1e-6, 0.07],
        "blocker_height_m": [0.01, 1.7],
        "frame_interval_s": [0.05, 1e-9, 3600],
        "snr_db": [-30, 0, 60],
        "paths": [0, 1, 2, 6],
        "speed_kmh": [0, 3, 1000],
        "power_ripple": [0, 0.3, 1],
        "power_correlation": [0, 1, 20],
        "delay_spread_s": [0, 1e-6, 1e-3],
        "beam_squint": [False, True],
        "max_iterations": [1, 6],
        **{key: damap.Scenario.declared()[key].objects for key in ("vr_model", "wavefront", "grid_update")},
    }
    values = {key: draw(st.sampled_from(options)) for key, options in choices.items()}
    values |= {key: draw(PROBABILITY) for key in (*CHAINS, "power_drift")}
    values |= {f"tracker_{key}": draw(st.none() | PROBABILITY) for key in CHAINS}
    return SMALL.replace(
        antennas=antennas, rows=rows, polarisations=polarisations, seed=draw(st.integers(0, 999)), **values
    )


def assert_finite(estimate, scenario):
    assert estimate.channel.shape == (scenario.subcarriers, scenario.antennas)
    own = [figure for figure in (estimate.expected_nmse_db, estimate.path_share) if figure is not None]
    assert np.isfinite(estimate.channel).all() and np.isfinite(own).all()
    assert 0 <= estimate.noise_variance < np.inf
    if paths := estimate.paths:
        assert np.isfinite([paths.cos_angle, paths.delay_s, paths.gain]).all()
        assert (paths.range_m > 0).all() and (abs(paths.cos_angle) <= 1).all()
        assert (paths.cos_vertical is not None) == (scenario.rows > 1)
        assert (paths.polarisation is not None) == (scenario.polarisations > 1)
        if scenario.rows > 1:
            assert (np.hypot(paths.cos_angle, paths.cos_vertical) <= 1).all()
        if scenario.polarisations > 1:
            np.testing.assert_allclose(np.mean(abs(paths.polarisation) ** 2, axis=1), 1)
        assert ((paths.probability >= 0) & (paths.probability <= 1)).all()
        assert paths.visibility.shape == (len(paths), scenario.antennas)
        assert np.isfinite(paths.visibility).all() and (paths.visibility >= 0).all()
        assert len(set(paths.id.tolist())) == len(paths)


@pytest.mark.parametrize("method", damap.methods())
@settings(max_examples=25, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
@given(scenario=scenarios())
@example(scenario=SMALL.replace(antennas=1, subcarriers=1))
@example(scenario=SMALL.replace(subcarriers=1, snr_db=60))
@example(scenario=SMALL.replace(antennas=2, polarisations=2, snr_db=20))
@example(scenario=SMALL.replace(antennas=4, rows=2, snr_db=20))
@example(scenario=SMALL.replace(rows=16, snr_db=20))
@example(scenario=SMALL.replace(polarisations=2, snr_db=20))
@example(scenario=SMALL.replace(paths=0))
@example(scenario=SMALL.replace(snr_db=-30))
@example(scenario=SMALL.replace(snr_db=60, **dict.fromkeys(CHAINS, 0)))
@example(scenario=SMALL.replace(snr_db=60, **dict.fromkeys(CHAINS, 1)))
def test_simulated_frames(method, scenario):
    tracker = damap.make_tracker(method, scenario.system, scenario.priors, scenario.options)
    for frame in damap.simulate(scenario):
        assert_finite(tracker.step(frame.observed), scenario)


@settings(max_examples=80, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
@given(scenario=scenarios(), method=st.sampled_from(damap.methods()), data=st.data())
def test_few_pilots_and_a_faulty_receiver(scenario, method, data):
    choices = {
        "pilot_budget": [None, 1, 2],
        "pilot_comb": [1, 2, 99],
        "guard_subcarriers": [0, (scenario.subcarriers - 1) // 2],
        "noisy_antenna_db": [0, 80],
        "dead_antennas": [0, scenario.antennas - 1],
        "timing_jitter_s": [0, 1e-3],
        "chain_phase_deg": [0, 180],
        "chain_gain_db": [0, 20],
        "examine_frames": [True, False],
    }
    scenario = scenario.replace(**{key: data.draw(st.sampled_from(options)) for key, options in choices.items()})
    feed = Feed(make_tracker(method, scenario, scenario.priors, scenario.options), Simulation(scenario).examination)
    for frame in damap.simulate(scenario):
        assert_finite(feed.step(frame.observed, combiner=frame.combiner), scenario)


@pytest.mark.parametrize("method", damap.methods())
@pytest.mark.parametrize("scenario", [SMALL, SMALL.replace(rows=2, polarisations=2)], ids=["line", "panel"])
def test_frames_that_only_files_hold(method, scenario):
    clean = next(damap.simulate(scenario)).channel
    spike, dead_antennas = np.zeros_like(clean), clean * (np.arange(16) % 2)
    spike[3, 5] = 1j
    tracker = damap.make_tracker(method, scenario.system)
    for frame in (0 * clean, clean, 0 * clean, clean, clean, np.ones_like(clean), spike, dead_antennas, 1e-9 * clean):
        assert_finite(tracker.step(frame), scenario)


@settings(max_examples=60, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
@given(scenario=scenarios())
def test_the_oracle(scenario):
    oracle = damap.Oracle(scenario)
    assert all(np.isfinite(oracle.step(frame)).all() for frame in damap.simulate(scenario))
