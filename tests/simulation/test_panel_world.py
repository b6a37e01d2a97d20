import numpy as np
import pytest

from damap_core import InputError, Scenario, System, simulate
from damap_core.simulation.combiner import encode
from damap_core.simulation.markov_visibility import MarkovVisibility
from damap_core.simulation.simulator import Simulator

C = 299_792_458.0


def regions(count, **settings):
    """(paths, 2 frames, rows, columns) of many independent VRs."""
    scenario, rng, runs = Scenario(**settings), np.random.default_rng(0), []
    for _ in range(count):
        region = MarkovVisibility((24, 32), scenario.per_frame(0.05), scenario.power_correlation, rng)
        runs.append([region.visibility, (region.advance(), region.visibility)[1]])
    return np.reshape(runs, (count, 2, 24, 32))


def transitions(before, after):
    return after[~before].mean(), 1 - after[before].mean()


@pytest.mark.parametrize("squint", [False, True])
def test_the_channel_follows_the_distance_to_each_port(squint):
    user, sizes = np.array([0.4, 1.5, -0.7]), {"antenna_spacing_m": 0.02, "row_spacing_m": 0.05, "subcarriers": 3}
    scenario = Scenario(antennas=30, rows=3, polarisations=2, paths=1, vr_model="visible", beam_squint=squint, **sizes)
    frame = next(simulate(scenario.replace(user_m="0.4,1.5,-0.7")))
    paths, centre = frame.paths, np.linalg.norm(user)
    assert np.r_[paths.cos_angle, paths.cos_vertical] == pytest.approx(user[::2] / centre)
    for port, (polarisation, row, column) in enumerate(np.ndindex(2, 3, 5)):
        distance = np.linalg.norm(user - [(column - 2) * 0.02, 0, (row - 1) * 0.05])
        turns = (28e9 * (distance - centre) + np.array([-120e3, 0, 120e3]) * (distance if squint else centre)) / C
        expected = paths.gain[0] * paths.polarisation[0, polarisation] * np.exp(-2j * np.pi * turns)
        np.testing.assert_allclose(frame.channel[:, port], expected, atol=1e-9)


def test_rows_columns_and_time_each_follow_their_chain():
    visible = regions(250, array_p01=0.05, array_p10=0.1, time_p01=0.03, time_p10=0.06) > 0
    np.testing.assert_allclose(transitions(visible[..., :-1], visible[..., 1:]), (0.05, 0.1), rtol=0.1)
    np.testing.assert_allclose(transitions(visible[..., :-1, :], visible[..., 1:, :]), (0.05, 0.1), rtol=0.1)
    np.testing.assert_allclose(transitions(visible[:, 0], visible[:, 1]), (0.03, 0.06), rtol=0.1)


def test_the_ripple_is_as_smooth_upward_as_across():
    ripple = regions(200, array_p10=0, time_p10=0, power_ripple=0.2, power_correlation=3) - 1
    assert ripple.std() == pytest.approx(0.2, abs=0.01)
    for product in (ripple[..., 3:] * ripple[..., :-3], ripple[..., 3:, :] * ripple[..., :-3, :]):
        assert product.mean() / ripple.var() == pytest.approx(np.exp(-0.5), abs=0.03)


def test_a_blocker_shades_only_the_rows_behind_it():
    scenario = Scenario(antennas=25, rows=5, antenna_spacing_m=1, subcarriers=1, paths=1, vr_model="visible")
    scenario = scenario.replace(user_m="0,1000,0", blockers_m="1,1", blocker_width_m=1)
    for height_m, rows in ((1, slice(2, 3)), (3, slice(1, 4)), (100, slice(5))):
        expected = np.ones((5, 5))
        expected[rows, 3] = 0
        found = next(simulate(scenario.replace(blocker_height_m=height_m))).paths.visibility
        np.testing.assert_allclose(found.reshape(5, 5), expected, atol=0.15)


@pytest.mark.parametrize("vr_model", ["markov", "blockers", "visible"])
def test_a_panel_keeps_the_floor_plan_of_a_line_and_its_polarisations_share_a_vr(vr_model):
    line = Scenario(antennas=32, subcarriers=2, vr_model=vr_model)
    panel = Simulator(line.replace(rows=4, polarisations=2))
    assert panel.scene.positions == Simulator(line).scene.positions
    first, second = np.split(next(panel).paths.visibility, 2, axis=1)
    np.testing.assert_array_equal(first, second)


def test_a_layout_with_heights_starts_the_same_scene_again():
    scenario = Scenario(antennas=16, rows=4, subcarriers=2, vr_model="visible")
    first = Simulator(scenario)
    again = Simulator(scenario.replace(seed=1, **first.scene.as_settings()))
    np.testing.assert_allclose(next(again).paths.cos_vertical, next(first).paths.cos_vertical, atol=2e-3)


@pytest.mark.parametrize("settings", [{"blockers_m": "0,1,2"}, {"user_m": "0,1,2,3"}, {"user_m": "0,1,nan"}])
def test_only_the_user_and_scatterers_take_a_height(settings):
    with pytest.raises(InputError, match="may add a height"):
        Scenario(**settings)


def test_a_sub_array_is_a_run_of_neighbours_in_a_row():
    system, frame = System(antennas=32, rows=2, polarisations=2, subcarriers=1), np.zeros((2, 2, 8))
    frame[1, 0, 4:] = 1
    assert list(encode(frame.reshape(1, 32), system)[0, 0]) == [0, 0, 0, 0, 0, 4, 0, 0]
