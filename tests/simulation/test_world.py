from itertools import pairwise

import numpy as np
import pytest

from damap_core import InputError, Scenario, simulate
from damap_core.simulation.blockers import shadow
from damap_core.simulation.markov_visibility import MarkovVisibility
from damap_core.simulation.simulator import Simulator

SMALL = Scenario(antennas=16, subcarriers=2)


def regions(frames, paths=60, **settings):
    """(paths, frames, antennas) of many independent long VRs."""
    scenario, rng, runs = Scenario(**settings), np.random.default_rng(0), []
    for _ in range(paths):
        region = MarkovVisibility((4096,), scenario.per_frame(0.05), scenario.power_correlation, rng)
        runs.append([(region.visibility, region.advance())[0] for _ in range(frames)])
    return np.array(runs)


def transitions(before, after):
    return after[~before].mean(), 1 - after[before].mean()


@pytest.mark.parametrize(("p01", "p10"), [(0.015, 0.015), (0.02, 0.1), (0.7, 0.6)])
def test_support_follows_the_array_chain(p01, p10):
    visible = regions(3, array_p01=p01, array_p10=p10, time_p01=p01 / 2, time_p10=p10 / 2)[:, 0] > 0
    np.testing.assert_allclose(transitions(visible[:, :-1], visible[:, 1:]), (p01, p10), rtol=0.08)


@pytest.mark.parametrize(("p01", "p10", "speed_kmh"), [(0.03, 0.03, 3), (0.03, 0.03, 30), (0.2, 0.05, 3), (0, 0.1, 3)])
def test_support_follows_the_time_chain_over_the_distance_travelled(p01, p10, speed_kmh):
    visible = regions(2, 400, time_p01=p01, time_p10=p10, speed_kmh=speed_kmh) > 0
    chain = np.linalg.matrix_power([[1 - p01, p01], [p10, 1 - p10]], speed_kmh // 3)
    np.testing.assert_allclose(transitions(visible[:, 0], visible[:, 1]), (chain[0, 1], chain[1, 0]), rtol=0.15)


def test_power_is_gauss_markov_with_the_set_ripple_drift_and_correlation():
    settings = {"array_p10": 0, "time_p10": 0, "power_ripple": 0.2, "power_drift": 0.1}
    for length, neighbours in ((0, 0), (8, np.exp(-0.5))):
        ripple = regions(2, power_correlation=length, **settings) - 1
        assert (ripple.mean(), ripple.std()) == pytest.approx((0, 0.2), abs=0.01)
        assert np.mean(ripple[:, 0] * ripple[:, 1]) / ripple.var() == pytest.approx(0.9, abs=0.02)
        assert np.mean(ripple[..., 8:] * ripple[..., :-8]) / ripple.var() == pytest.approx(neighbours, abs=0.03)


def test_paths_are_born_and_die_at_the_set_rates_and_ids_are_never_reused():
    scenario = SMALL.replace(paths=11, path_p01=0.05, path_p10=0.15, vr_model="visible", frames=800)
    ids = [set(frame.paths.id) for frame in simulate(scenario)]
    pairs = list(pairwise(ids))
    assert sum(len(a - b) for a, b in pairs) / sum(len(a) - 1 for a, _ in pairs) == pytest.approx(0.15, rel=0.12)
    assert sum(len(b - a) for a, b in pairs) / sum(21 - len(a) for a, _ in pairs) == pytest.approx(0.05, rel=0.12)
    assert sum(len(b - a) for a, b in pairs) + 11 == len(set.union(*ids))


def test_the_user_keeps_its_speed_and_stays_in_front_of_the_array():
    paths = [frame.paths for frame in simulate(SMALL.replace(speed_kmh=90, vr_model="visible", paths=1, frames=300))]
    place = np.array([p.range_m[0] * np.exp(1j * np.arccos(p.cos_angle[0])) for p in paths])
    np.testing.assert_allclose(abs(np.diff(place)), 25 * 0.05)
    np.testing.assert_allclose([p.delay_s[0] * 299_792_458 for p in paths], abs(place))
    assert 6 <= abs(place).min() < abs(place).max() <= 40


def test_a_knife_edge_passes_half_on_its_shadow_line():
    scenario = Scenario(antennas=3, antenna_spacing_m=3, blocker_width_m=100)
    behind, in_front = shadow(np.array([10j, 0.5j]), np.zeros(2), 50 + 1j, scenario)
    assert behind == pytest.approx([1, 0.5, 0], abs=0.02)
    assert in_front == pytest.approx(1)


def test_blockers_move_and_cast_shadows():
    frames = list(simulate(Scenario(vr_model="blockers", subcarriers=1, speed_kmh=30)))
    assert frames[0].blockers != frames[-1].blockers
    assert min(frame.paths.visibility.min() for frame in frames) < 0.2


def test_snr_and_rf_chains_leave_the_channel_as_it_was():
    first, other = (list(simulate(s))[-1] for s in (SMALL, SMALL.replace(snr_db=20, rf_chains=2)))
    np.testing.assert_array_equal(first.channel, other.channel)
    np.testing.assert_array_equal(first.observed, list(simulate(SMALL))[-1].observed)
    assert not np.allclose(first.channel, list(simulate(SMALL.replace(seed=1)))[-1].channel)


def test_an_edited_scene_is_restored_from_its_settings():
    scene = Simulator(SMALL).scene
    scene.move(0, 2 + 9j)
    scene.remove(1)
    scene.add(-4 + 7.5j)
    scene.place_blocker(0, 0.3 + 1j)
    restored = Simulator(SMALL.replace(**scene.as_settings())).scene
    np.testing.assert_allclose(list(restored.positions.values()), list(scene.positions.values()), atol=0.01)
    assert restored.blockers == [0.3 + 1j]
    with pytest.raises(InputError, match="user cannot be removed"):
        scene.remove(0)


@pytest.mark.parametrize("sides", [(256,), (24, 24)])
def test_a_steady_slide_keeps_its_direction_and_a_wandering_one_does_not(sides):
    dynamics = Scenario(array_p01=0.05, array_p10=0.05, time_p01=0.1, time_p10=0.1).per_frame(0.05)

    def changed_in_two_steps(steady):
        changed = []
        for seed in range(150):
            region = MarkovVisibility(sides, dynamics, 0.0, np.random.default_rng(seed), steady)
            first = region.visibility > 0
            region.advance(), region.advance()
            changed.append(np.mean(first != (region.visibility > 0)))
        return np.mean(changed)

    # Only a steady slide is the time chain over several frames too: a wandering one comes back.
    assert changed_in_two_steps(True) == pytest.approx(dynamics.time.after(2).p01, rel=0.15)
    assert changed_in_two_steps(False) < 0.8 * changed_in_two_steps(True)


@pytest.mark.parametrize(("index", "position"), [(3, 2j), (0, 2j), (2, None)])
def test_an_edit_of_one_blocker_leaves_the_others_walking_also_in_the_settings(index, position):
    scenario = SMALL.replace(vr_model="blockers")
    untouched, edited = Simulator(scenario).scene, Simulator(scenario).scene
    edited.place_blocker(index, position)
    restored = Simulator(scenario.replace(**edited.as_settings())).scene
    for scene in (untouched, edited, restored) * 30:
        scene.advance()
    expected = untouched.blockers
    expected[index : index + 1] = [position] if position else []
    assert edited.blockers == expected
    # Settings hold centimetres, so a restored blocker may turn round one step earlier or later.
    np.testing.assert_allclose(restored.blockers, expected, atol=0.1)


def test_a_scene_whose_blockers_were_all_removed_is_restored_without_them():
    scenario = SMALL.replace(vr_model="blockers")
    scene = Simulator(scenario).scene
    while scene.blockers:
        scene.place_blocker(0, None)
    assert Simulator(scenario.replace(**scene.as_settings())).scene.blockers == []


@pytest.mark.parametrize("text", ["@1", "0,1@", "0,1@nan", "0,1@11", "0,1@1@1", "0,0@1"])
def test_a_blocker_that_cannot_be_read_is_refused(text):
    with pytest.raises(InputError, match="blockers_m holds"):
        SMALL.replace(blockers_m=text)
