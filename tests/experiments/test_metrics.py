from dataclasses import replace

import numpy as np
import pytest

from damap_core import InputError, Paths, Scenario, match_paths, simulate
from damap_core.experiments.metrics import estimate_of_each, mean_db, nmse, vr_nmse

SCENARIO = Scenario(paths=3, user_m="0,9", scatterers_m="7,9;-7,9")


def test_nmse_is_averaged_as_a_ratio_and_skips_empty_frames():
    assert nmse(np.full(4, 3e-200), np.full(4, 2e-200)) == pytest.approx(0.25)
    assert mean_db([0.19, nmse(np.ones(4), np.zeros(4)), 0.01]) == pytest.approx(-10)


def test_vr_nmse_forgives_a_scale_and_charges_a_missed_path_whole():
    truth = next(simulate(SCENARIO)).paths
    assert vr_nmse(replace(truth, visibility=3 * truth.visibility), truth, SCENARIO) == pytest.approx(0, abs=1e-20)
    astray = replace(truth, delay_s=truth.delay_s + np.array([0, 1e-6, 0]))
    assert list(estimate_of_each(astray, truth, SCENARIO)) == [0, -1, 2]
    assert vr_nmse(astray, truth, SCENARIO) == pytest.approx(
        np.sum(truth.visibility[1] ** 2) / np.sum(truth.visibility**2)
    )
    assert vr_nmse(Paths.none(256), truth, SCENARIO) == 1


def matches(found, truth, scenario):
    return len(match_paths(found, truth, scenario)[0])


@pytest.mark.parametrize(("direction", "beamwidth"), [("cos_angle", 2 / 16), ("cos_vertical", 2 / 4)])
def test_on_a_panel_a_match_lies_within_a_quarter_beam_of_each_side_whatever_its_polarisation(direction, beamwidth):
    scenario = Scenario(antennas=128, rows=4, polarisations=2, paths=1, vr_model="visible")
    truth = next(simulate(scenario)).paths
    for beams, count in ((0.22, 1), (0.28, 0)):  # sinc(0.25) = 0.9
        moved = {direction: getattr(truth, direction) + beams * beamwidth}
        assert matches(replace(truth, polarisation=truth.polarisation * [1, -1], **moved), truth, scenario) == count


def test_a_wrong_range_is_no_match_unless_the_true_vr_is_too_short_to_tell():
    scenario = SCENARIO.replace(vr_model="visible")
    truth = next(simulate(scenario)).paths
    far = replace(truth, range_m=np.full(3, 1000.0))
    assert matches(far, truth, scenario) == 0
    assert matches(far, replace(truth, visibility=truth.visibility * (abs(np.arange(256) - 128) < 16)), scenario) == 3


@pytest.mark.parametrize(("cells", "count"), [(0.45, 3), (-0.55, 0), (64.45, 3)])
def test_a_match_lies_within_half_a_delay_cell_of_any_period(cells, count):
    truth = next(simulate(SCENARIO)).paths
    assert matches(replace(truth, delay_s=truth.delay_s + cells / (64 * 120e3)), truth, SCENARIO) == count


def test_pairs_are_one_to_one_and_take_the_likelier_of_two_copies():
    truth = next(simulate(SCENARIO)).paths
    copies = Paths(**{key: value[[2, 0, 0]] for key, value in vars(truth).items() if isinstance(value, np.ndarray)})
    found, true = match_paths(replace(copies, probability=np.array([1, 0.3, 1])), truth, SCENARIO)
    assert (found.tolist(), true.tolist()) == ([2, 0], [0, 2])
    for pair in (match_paths(Paths.none(256), truth, SCENARIO), match_paths(truth, Paths.none(256), SCENARIO)):
        assert [(side.dtype.kind, len(side)) for side in pair] == [("i", 0)] * 2


def test_match_paths_says_what_is_wrong_with_its_input():
    truth = next(simulate(SCENARIO)).paths
    for arguments, message in (
        ((None, truth, SCENARIO), "without paths"),
        ((truth, (truth,), SCENARIO), "true must be one frame's Paths, not tuple"),
        ((truth, truth, 256), "system must be a System"),
        ((truth, truth, Scenario(antennas=64)), "system's 64 antennas"),
        ((replace(truth, range_m=truth.range_m[:1]), truth, SCENARIO), "range_m has the shape"),
    ):
        with pytest.raises(InputError, match=message):
            match_paths(*arguments)
