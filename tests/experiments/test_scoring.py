from dataclasses import replace

import numpy as np
import pytest

from damap_core import Estimate, Scenario
from damap_core.experiments.scoring import Score
from damap_core.experiments.sources import Simulation
from damap_core.model.user import User

SCENE = Scenario(antennas=32, subcarriers=8, paths=2, user_m="0,10", scatterers_m="9,3", vr_model="blockers")


@pytest.mark.parametrize(("passed", "direct"), [(1, 0), (0, None)])
def test_the_users_error_counts_also_behind_a_blocker_where_there_is_no_bound(monkeypatch, passed, direct):
    monkeypatch.setattr("damap_core.simulation.scene.shadow", lambda *_: np.array([[passed], [1]]))
    source = Simulation(SCENE)
    frame = source.frame(0)
    score = Score(Estimate(frame.channel, 1.0, user=User(np.array([3, 14]), np.eye(2))), 0, frame, source, SCENE)
    assert frame.paths.direct == direct
    assert score.user_error_m == 5
    assert np.isnan(score.user_bound_m) == (direct is None)
    assert np.isnan(replace(score, estimate=Estimate(frame.channel, 1.0)).user_error_m)
