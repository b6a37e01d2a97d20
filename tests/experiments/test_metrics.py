from dataclasses import replace

import numpy as np
import pytest

from damap_core import Paths, Scenario, simulate
from damap_core.experiments.metrics import match_paths, mean_db, nmse, vr_nmse

SCENARIO = Scenario(paths=3, user_m="0,9", scatterers_m="7,9;-7,9")


def test_nmse_is_averaged_as_a_ratio_and_skips_empty_frames():
    assert nmse(np.full(4, 3e-200), np.full(4, 2e-200)) == pytest.approx(0.25)
    assert mean_db([0.19, nmse(np.ones(4), np.zeros(4)), 0.01]) == pytest.approx(-10)


def test_vr_nmse_forgives_a_scale_and_charges_a_missed_path_whole():
    truth = next(simulate(SCENARIO)).paths
    assert vr_nmse(replace(truth, visibility=3 * truth.visibility), truth, SCENARIO) == pytest.approx(0, abs=1e-20)
    astray = replace(truth, delay_s=truth.delay_s + np.array([0, 1e-6, 0]))
    assert list(match_paths(astray, truth, SCENARIO)) == [0, -1, 2]
    assert vr_nmse(astray, truth, SCENARIO) == pytest.approx(
        np.sum(truth.visibility[1] ** 2) / np.sum(truth.visibility**2)
    )
    assert vr_nmse(Paths.none(256), truth, SCENARIO) == 1


@pytest.mark.parametrize(("direction", "beamwidth"), [("cos_angle", 2 / 16), ("cos_vertical", 2 / 4)])
def test_on_a_panel_a_match_lies_within_the_beamwidth_of_each_side(direction, beamwidth):
    scenario = Scenario(antennas=128, rows=4, polarisations=2, paths=1, vr_model="visible")
    truth = next(simulate(scenario)).paths
    for beams, match in ((0.9, 0), (1.1, -1)):
        found = replace(truth, **{direction: getattr(truth, direction) + beams * beamwidth})
        assert list(match_paths(found, truth, scenario)) == [match]
