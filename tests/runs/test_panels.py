import numpy as np
import pytest

from damap_app.components.painter import card
from damap_app.plots.inside import PICTURES
from damap_app.plots.inside.walk import Walk
from damap_app.plots.live import VIEWS, Moment, offered
from damap_app.runs.wire import pack
from damap_app.runs.worker.run import Run
from damap_core import Scenario


def run_of(**settings):
    run = Run(Scenario(**{"antennas": 32, "subcarriers": 8, "snr_db": 15} | settings), ["damap", "ls"])
    run.step()
    return run


@pytest.mark.parametrize(
    "settings",
    [
        {"rows": 4, "polarisations": 2},
        {"polarisations": 2},
        {"rows": 32},
        {"rows": 4, "paths": 0},
        {"rows": 4, "pilot_budget": 2},
        {"rows": 2, "polarisations": 2, "dead_antennas": 2, "chain_phase_deg": 180},
    ],
    ids=str,
)
def test_every_view_and_step_is_drawn_for_any_shape(settings):
    run = run_of(**settings)
    assert ("sky" in offered("map", run.scenario)) == ("rows" in settings)
    for name in VIEWS:
        for view in offered(name, run.scenario):
            assert pack(card(name, view, Moment.of(run, 0)))["text"]
    walk = Walk(run, "damap", run.inspect(0, "damap"))
    assert all(PICTURES[step.kind](walk, step).caption for step in walk.steps)


def test_the_power_by_direction_peaks_at_the_source():
    sky = run_of(antennas=256, rows=16, paths=1, vr_model="visible", user_m="-3,4,2").history[0].backdrop.sky
    peak = (np.argwhere(sky == sky.max()).mean(axis=0) + 0.5) / sky.shape * 180 - 90
    assert peak == pytest.approx(np.degrees([np.arctan2(2, 5), np.arctan2(-3, 4)]), abs=2)
