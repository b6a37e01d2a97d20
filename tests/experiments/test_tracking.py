import numpy as np
import pytest

import damap_core as damap


@pytest.fixture
def load(tmp_path):
    def load_arrays(settings=None, **arrays):
        np.savez(tmp_path / "a.npz", carrier_hz=28e9, subcarrier_spacing_hz=120e3, **arrays)
        return damap.load_channel(tmp_path / "a.npz", **settings or {})

    return load_arrays


def flat(antennas, gains=(1, 1, 1, 1)):
    return 1j * np.multiply.outer(gains, np.ones((64, antennas)))


@pytest.mark.parametrize(
    "antennas, settings, gain_db", [(64, {}, 0), (63, {}, 0), (64, {"pilots": 16}, 6.02), (64, {"rf_chains": 64}, 6.02)]
)
def test_added_noise_has_the_stated_snr_and_only_pilots_lower_it(load, antennas, settings, gain_db):
    result = damap.track(load(settings, H=flat(antennas)), "ls", snr_db=7)
    assert result.nmse_db == pytest.approx(-7 - gain_db, abs=0.15)


def test_the_noise_is_the_same_in_a_fade_and_the_mean_is_of_ratios(load):
    result = damap.track(load(H=flat(64, (0.1, 1.0))), "ls", snr_db=0)
    variance = (0.01 + 1) / 2
    assert [row.nmse_db for row in result.table] == pytest.approx(10 * np.log10([variance / 0.01, variance]), abs=0.3)
    assert result.nmse_db == pytest.approx(10 * np.log10(variance * 101 / 2), abs=0.3)


def test_the_truth_is_h_or_nothing(load):
    assert damap.track(load(H=flat(32)), "ls").nmse_db is None
    both = load(Y=1.1 * flat(32), H=flat(32))
    assert damap.track(both, "ls").nmse_db == pytest.approx(-20)
    assert damap.track(both, "ls", snr_db=40).nmse_db == pytest.approx(-40, abs=0.2)


def test_a_seed_gives_one_noise_however_many_frames_are_tracked(load):
    channel = load(H=flat(32))
    whole, start, other = (damap.track(channel, "ls", snr_db=0, **more) for more in ({}, {"frames": 2}, {"seed": 1}))
    assert np.array_equal(whole.channel[:2], start.channel)
    assert not np.allclose(whole.channel, other.channel) and not np.allclose(whole.channel[0], whole.channel[1])


def test_a_scenario_with_few_pilots_and_faults_is_tracked_through_them():
    scenario = damap.Scenario(antennas=64, subcarriers=32, frames=3, paths=2, snr_db=10)
    budgeted = [damap.track(scenario, pilot_budget=2, vr_model="visible", seed=seed) for seed in range(3)]
    assert np.median([result.nmse_db for result in budgeted]) < -15
    examined, ignored = (damap.track(scenario, pilot_comb=2, examine_frames=flag) for flag in (True, False))
    assert examined.nmse_db < -20 < -5 < ignored.nmse_db
    assert [finding.kind for finding in examined.findings] == ["unmeasured-subcarriers"]


def test_what_does_not_apply_is_refused(load):
    with pytest.raises(damap.InputError, match="'paths' does not apply"):
        damap.track(load(H=flat(32)), "ls", paths=3)
    with pytest.raises(damap.InputError, match="load_channel"):
        damap.track("a.npz", "ls")


def test_the_residual_counts_only_what_was_measured():
    scenario = damap.Scenario(antennas=32, subcarriers=32, frames=1, paths=2, snr_db=10, pilot_comb=2)
    result = damap.track(scenario, "damap")
    observed = next(damap.simulate(scenario)).observed
    left = (result.channel[0] - observed)[observed != 0]
    assert result.table[0].residual_db == pytest.approx(20 * np.log10(np.linalg.norm(left) / np.linalg.norm(observed)))
