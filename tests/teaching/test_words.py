"""What "Inside a frame" says follows the frame on show."""

import numpy as np
import pytest

from damap_app.plots.inside.walk import Walk
from damap_app.plots.layers import signed
from damap_app.runs.worker.run import Run
from damap_app.teaching.words import words
from damap_core import Scenario


def said(frame, **settings):
    """By kind of step, its title, sentence and symbols."""
    run = Run(Scenario(antennas=32, subcarriers=8, snr_db=10, max_iterations=1, **settings), ["damap"])
    for _ in range(frame + 1):
        run.step()
    walk = Walk(run, "damap", run.inspect(frame, "damap"))
    return {step.kind: str(list(words(walk, step).values())).lower() for step in walk.steps}


@pytest.mark.parametrize("settings", [{}, {"rows": 4}, {"support_search": "full"}, {"pilot_budget": 2}])
def test_only_a_later_frame_has_a_last_one(settings):
    assert not [kind for kind, text in said(0, **settings).items() if "last frame" in text or "earlier frame" in text]
    assert "start from the last frame" in said(1, **settings)["start"]


def test_nothing_is_mixed_where_each_antenna_has_a_chain():
    assert "nothing is mixed" in said(0, rf_chains=32)["mix"]
    assert "nothing is mixed" not in said(0, rf_chains=8)["mix"]


def test_a_tracker_of_plane_waves_is_not_said_to_fit_spheres():
    texts = said(1, wavefront="planar")
    assert "spherical" not in texts["start"]
    assert "distance" not in texts["grid"]


@pytest.mark.parametrize("settings", [{}, {"pilot_budget": 2}, {"pilot_comb": 2}, {"dead_antennas": 4}])
def test_the_error_stated_for_least_squares_is_that_of_the_decoded_frame(settings):
    run = Run(Scenario(antennas=32, subcarriers=8, snr_db=10, max_iterations=1, **settings), ["damap"])
    run.step()
    walk = Walk(run, "damap", run.inspect(0, "damap"))
    frame = walk.inspection.frame
    decoded = frame.observed if frame.combiner is None else walk.inspection.heard.seen.frame
    error_db = 20 * np.log10(np.linalg.norm(decoded - frame.channel) / np.linalg.norm(frame.channel))
    step = next(step for step in walk.steps if step.kind == "decode")
    assert words(walk, step)["fact"] == f"As it is, this is the least-squares estimate: NMSE {signed(error_db)} dB."
