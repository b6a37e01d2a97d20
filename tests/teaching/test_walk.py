import re

import numpy as np
import pytest

from damap_app.components.settings.presets import PRESETS
from damap_app.plots.inside import PICTURES
from damap_app.plots.inside.walk import Walk
from damap_app.plots.layers import Share
from damap_app.plots.renderer import rendered
from damap_app.runs.wire import pack
from damap_app.runs.worker.run import Run
from damap_app.teaching.steps import StepView
from damap_app.teaching.words import words
from damap_core import Scenario


def walk_of(frame=0, method="damap", **settings):
    run = Run(Scenario(**{"antennas": 64, "subcarriers": 16, "snr_db": 10} | settings), [method])
    for _ in range(frame + 1):
        run.step()
    return Walk(run, method, run.inspect(frame, method))


def cell_of(point, shade):
    """The row and column of a picture in which a point lies."""
    within, size = point - shade.start, shade.end - shade.start
    return np.array([within.imag / size.imag, within.real / size.real]) * shade.levels.shape


def test_a_panels_pictures_stand_upright():
    walk = walk_of(antennas=128, rows=8, paths=1, seed=1, max_iterations=1)
    (plot,) = PICTURES["module_a"](walk, next(step for step in walk.steps if step.kind == "module_a")).plots
    top = max(plot.layers["pictures"], key=lambda tile: tile.end.imag)
    assert np.corrcoef(top.levels.ravel(), walk.truth.visibility[0].clip(0, 1.5))[0, 1] > 0.999
    assert top.levels.shape == (8, 16)


def test_the_steps_follow_algorithm_1_and_end_on_the_live_result():
    walk = walk_of(frame=2)
    loop = ["support", "module_a", "module_b", "grid"] * walk.inspection.estimate.iterations
    assert [step.kind for step in walk.steps] == ["mix", "decode", "start", *loop, "prior"]
    assert walk.nmse_db[-1] == pytest.approx(walk.run.history[2].outcomes["damap"].nmse_db)
    assert abs(walk.residual_db[-1]) < 1


def test_the_close_up_shows_the_point_moving_to_the_best_fit_at_the_scatterer():
    walk = walk_of(antennas=256, paths=1, vr_model="visible", user_m="2,9")
    moves = [PICTURES["grid"](walk, step).plots[0].layers for step in walk.steps if step.kind == "grid"]
    truth, before, _ = (mark.at for mark in moves[0]["marks"])
    after = moves[-1]["marks"][-1].at
    assert truth == pytest.approx((2 + 1j) / np.hypot(2, 9))
    assert np.linalg.norm(after - truth) < 0.3 * np.linalg.norm(before - truth)
    relief = moves[-1]["power"][-1]
    assert relief.levels[tuple(cell_of(truth, relief).astype(int))] == relief.levels.max() > relief.levels.mean()


def test_module_b_is_drawn_nearer_to_the_truth_than_module_a():
    walk = walk_of(frame=2, antennas=128, paths=1, snr_db=-3)
    step = [step for step in walk.steps if step.kind == "module_b"][-1]
    layers = PICTURES["module_b"](walk, step).plots[0].layers
    truth = layers["areas"][-1].points[:128]
    noisy, clean = (np.linalg.norm(line.points - truth) for line in layers["lines"])
    assert clean < 0.7 * noisy


def test_module_bs_headline_gives_its_gain_while_most_paths_are_still_missing():
    walk = walk_of(antennas=256, subcarriers=64, snr_db=-10, max_iterations=1)
    step = next(step for step in walk.steps if step.kind == "module_b")
    assert len(walk.paths(step.stage)) < len(walk.truth)
    said = words(walk, step)["fact"].replace("−", "-")
    before, after = map(float, re.fullmatch(r"It cuts .* found so far from (\S+) to (\S+) dB.", said).groups())
    assert after < before - 2 < -6


@pytest.mark.parametrize(
    "settings",
    [
        {"paths": 0},
        {"snr_db": -40},
        {"antennas": 1, "subcarriers": 1},
        {"antennas": 3, "subcarriers": 2, "snr_db": 120},
        {"paths": 14, "rf_chains": 2, "snr_db": 20, "subcarriers": 64, "delay_spread_s": 6e-6, "max_iterations": 3},
        {"wavefront": "planar", "grid_update": "gradient", "max_iterations": 2},
        {"support_search": "full", "max_iterations": 3},
        {"support_search": "full", "paths": 0},
        {"support_search": "full", "antennas": 1, "subcarriers": 1},
        {"support_search": "full", "wavefront": "planar", "method": "damap-iid", "frame": 1, "max_iterations": 2},
        {"snr_db": -14, "paths": 6, "speed_kmh": 30, "frame": 6},
        {"method": "damap-iid", "frame": 1, "max_iterations": 2},
        {"rows": 8, "max_iterations": 1},
        {"rows": 8, "paths": 0},
    ],
    ids=str,
)
def test_every_step_of_an_odd_frame_can_be_drawn_and_told(settings):
    walk = walk_of(**settings)
    for at, step in enumerate(walk.steps):
        view = StepView.of(walk, at)
        assert "not-typeset" not in view.formula
        for plot in rendered(view.picture)["plots"] + rendered(view.traces)["plots"]:
            assert all(plot[axis]["start"] < plot[axis]["end"] for axis in "xy")
            assert pack(plot)["text"]
            for columns in plot["sources"].values():
                assert len({len(column) for column in columns.values()}) == 1
                assert all(np.isfinite(x).all() for key in ("x", "y", "xs", "ys") for x in columns.get(key, ()))
        assert all(words(walk, step).values())
        assert "–" not in words(walk, step)["fact"]


def test_the_whole_grid_sharpens_onto_the_path_and_later_iterations_take_one_step():
    walk = walk_of(antennas=128, paths=1, vr_model="visible", support_search="full", stop_early=False, max_iterations=3)
    loop = ["whole_grid", "support", "module_a", "module_b", "grid"]
    assert [step.kind for step in walk.steps] == ["mix", "decode", "start", *["whole_grid"] * 3, *loop * 3, "prior"]
    first, last = (PICTURES["whole_grid"](walk, walk.steps[at]).plots for at in (3, 6))
    for before, after in zip(first, last, strict=True):
        wide, sharp, (truth,) = before.layers["power"][0], after.layers["power"][0], after.layers["truth"]
        lit = np.argwhere(sharp.levels > 32)
        assert 0 < len(lit) < np.sum(wide.levels > 32) / 3
        assert abs(lit + 0.5 - cell_of(truth.at, sharp)).max(axis=1).min() <= 1
    counts = " → ".join(f"{stage.details['likely']:,}" for stage in walk.stages[1:5])
    assert counts in words(walk, walk.steps[6])["fact"]


@pytest.mark.parametrize("method", ["damap", "damap-iid"])
@pytest.mark.parametrize("search", ["screened", "full"])
def test_the_words_credit_only_what_ran(method, search):
    walk = walk_of(1, method, support_search=search, max_iterations=1)
    said = {step.kind: words(walk, step)["sentence"] for step in walk.steps}
    assert ("screen" in said["support"]) == (search == "screened")
    assert ("nothing is refitted" in said["start"]) == (search == "full")
    assert ("Markov" in said["support"]) == (method == "damap")


def test_faint_candidates_are_counted_apart_and_get_no_lane_or_close_up():
    run, candidates, doubts = Run(PRESETS["Fading into the noise"].scenario, ["damap"]), 0, 0
    for index in range(20):
        run.step()
        walk = Walk(run, "damap", run.inspect(index, "damap"))
        assert walk.paths(len(walk.stages) - 1).id.tolist() == walk.inspection.estimate.paths.id.tolist()
        for step in walk.steps[2:]:
            held, faint = walk.paths(step.stage), len(walk.candidates(step.stage))
            assert len(held) + faint == len(walk.stages[step.stage].paths)
            assert (held.probability > 0.05).all()
            panes = PICTURES[step.kind](walk, step).plots
            if step.kind == "support":
                fact, layers = words(walk, step)["fact"], panes[0].layers
                assert fact.startswith(f"{len(held)} path")
                assert (f"{faint} faint candidate" in fact) == bool(faint)
                assert sum(mark.marker == "cross" for mark in layers["others"]) == faint
                shares = [shape for shape in layers["held"] if isinstance(shape, Share)]
                assert len(shares) == np.sum(held.probability < 0.95)
                candidates, doubts = candidates + faint, doubts + len(shares)
            elif step.kind == "module_b":
                assert sum(line.width == 2 for line in panes[0].layers.get("lines", ())) == len(held)
            elif step.kind == "grid":
                assert sum(bool(pane.title) for pane in panes) == min(len(held), 6)
    assert candidates and doubts
