import numpy as np
import pytest

from damap_app.live.run import Run
from damap_app.live.wire import pack
from damap_app.plots.inside import PICTURES
from damap_app.plots.inside.canvas import Canvas
from damap_app.plots.inside.trace import traces
from damap_app.teaching.walk import Walk
from damap_app.teaching.words import words
from damap_core import Scenario


def walk_of(frame=0, method="damap", **settings):
    run = Run(Scenario(**{"antennas": 64, "subcarriers": 16, "snr_db": 10} | settings), [method])
    for _ in range(frame + 1):
        run.step()
    return Walk(run, method, run.inspect(frame, method))


def test_the_steps_follow_algorithm_1_and_end_on_the_live_result():
    walk = walk_of(frame=2)
    loop = ["support", "module_a", "module_b", "grid"] * walk.inspection.estimate.iterations
    assert [step.kind for step in walk.steps] == ["mix", "decode", "start", *loop, "prior"]
    assert walk.nmse_db[-1] == pytest.approx(walk.run.history[2].outcomes["damap"].nmse_db)
    assert abs(walk.residual_db[-1]) < 1


def test_the_close_up_shows_the_point_moving_to_the_best_fit_at_the_scatterer():
    walk = walk_of(antennas=256, paths=1, vr_model="visible", user_m="2,9")
    moves = [PICTURES["grid"](walk, step).panes[0].layers for step in walk.steps if step.kind == "grid"]
    truth, before, _ = (np.array([mark["x"], mark["y"]]) for mark in moves[0]["marks"])
    after = np.array([moves[-1]["marks"][-1][axis] for axis in "xy"])
    assert truth == pytest.approx([2 / np.hypot(2, 9), 1 / np.hypot(2, 9)])
    assert np.linalg.norm(after - truth) < 0.3 * np.linalg.norm(before - truth)
    (relief,) = moves[-1]["power"]
    column, row = (truth - [relief["x"], relief["y"]]) / [relief["dw"], relief["dh"]] * len(relief["image"])
    assert relief["image"][int(row), int(column)] == relief["image"].max() > relief["image"].mean()


def test_module_b_is_drawn_nearer_to_the_truth_than_module_a():
    walk = walk_of(frame=2, antennas=128, paths=1, snr_db=-3)
    step = [step for step in walk.steps if step.kind == "module_b"][-1]
    layers = PICTURES["module_b"](walk, step).panes[0].layers
    truth = layers["areas"][-1]["ys"][:128]
    noisy, clean = (np.linalg.norm(line["ys"] - truth) for line in layers["lines"])
    assert clean < 0.7 * noisy


@pytest.mark.parametrize(
    "settings",
    [
        {"paths": 0},
        {"snr_db": -40},
        {"antennas": 1, "subcarriers": 1},
        {"antennas": 3, "subcarriers": 2, "snr_db": 120},
        {"paths": 14, "rf_chains": 2, "snr_db": 20, "subcarriers": 64, "delay_spread_s": 6e-6, "max_iterations": 3},
        {"wavefront": "planar", "grid_update": "gradient", "max_iterations": 2},
        {"method": "damap-iid", "frame": 1, "max_iterations": 2},
    ],
    ids=str,
)
def test_every_step_of_an_odd_frame_can_be_drawn_and_told(settings):
    walk, canvas = walk_of(**settings), Canvas()
    for step in walk.steps:
        for pane in [*PICTURES[step.kind](walk, step).panes, *traces(walk, step)]:
            limits = pane.layers["extent"]
            assert limits["x"][0] < limits["x"][1] and limits["y"][0] < limits["y"][1]
            pack(list(canvas.draw(pane).values()))  # refuses NaN and infinity
        assert all(words(walk, step).values())
        assert "–" not in words(walk, step)["fact"]
