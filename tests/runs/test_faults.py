"""The Live page's run with few pilots, a faulty receiver, or a prediction."""

import numpy as np
import pytest

import damap_core as damap
from damap_app.components.context import Setup
from damap_app.components.exports.replay import Replay
from damap_app.components.readouts import legend, readouts
from damap_app.components.settings.fields import field
from damap_app.components.settings.presets import PRESETS
from damap_app.plots.inside import PICTURES
from damap_app.plots.inside.trace import traces
from damap_app.plots.inside.walk import Walk
from damap_app.plots.live import VIEWS, Moment
from damap_app.runs.wire import pack
from damap_app.runs.worker.run import Run
from damap_app.teaching.words import words
from damap_core.experiments.metrics import mean_db, nmse, to_db

SMALL = damap.Scenario(antennas=64, subcarriers=32, paths=2, snr_db=10, seed=3)


def played(scenario, methods, frames):
    run = Run(scenario, methods)
    for _ in range(frames):
        run.step()
    return run


@pytest.mark.parametrize(
    "settings",
    [
        {"pilot_budget": 2},
        {"pilot_budget": 2, "guard_subcarriers": 3},
        {"pilot_comb": 2, "dead_antennas": 2, "noisy_antenna_db": 30, "timing_jitter_s": 5e-7},
        {"chain_phase_deg": 180},
    ],
)
def test_the_page_its_replay_and_the_inside_of_a_frame_agree_with_track(settings):
    scenario = SMALL.replace(frames=2, **settings)
    replay = Replay(run := Run(scenario, ["damap"]), 2)
    for job in replay.jobs:
        job()
    record = run.history[-1]
    assert record.errors_db["damap"] == pytest.approx(damap.track(scenario, "damap").table[1].nmse_db)
    assert record.ls_db == pytest.approx(damap.track(scenario, "ls").table[1].nmse_db)
    assert ("oracle" in [entry["key"] for entry in legend(Moment.of(run, 1))]) == scenario.decodable
    walk = Walk(run, "damap", run.inspect(1, "damap"))
    assert walk.nmse_db[-1] == pytest.approx(record.errors_db["damap"])
    for step in walk.steps[:7]:
        plots = [*PICTURES[step.kind](walk, step).plots, *traces(walk, step).plots]
        assert np.isfinite([[*plot.x[:2], *plot.y[:2]] for plot in plots]).all()
        assert "nan" not in pack(words(walk, step))["text"]


def test_the_paths_of_an_uncalibrated_array_are_marked_on_every_map():
    moment = Moment.of(played(SMALL.replace(chain_phase_deg=180), ["damap"], 1), 0)
    assert all("Uncalibrated array" in kind().describe(moment)[1] for kind in VIEWS["map"].values())


def test_a_withheld_nmse_is_shown_with_its_reason():
    moment = Moment.of(played(SMALL.replace(pilot_comb=2, examine_frames=False), ["adaptive"], 1), 0)
    assert "withheld" in readouts(moment)[0]["note"]
    assert "withheld because some subcarriers are all zero" in VIEWS["nmse"]["curves"]().describe(moment)[1]


def test_a_prediction_is_scored_on_the_frame_that_it_foretells():
    scenario = SMALL.replace(frame_interval_s=0.002, predict_frames=2, frames=6)
    run, frames = played(scenario, ["adaptive"], 6), list(damap.simulate(scenario))
    tracker = damap.make_tracker("adaptive", scenario)
    held = [tracker.step(frame.observed) for frame in frames[:4]][-1]
    expected = [to_db(nmse(guess.channel, frames[5].channel)) for guess in (tracker.predict(0.004), held)]
    assert run.history[5].outcomes["adaptive"].foresight == pytest.approx(expected, abs=1e-3)
    assert np.isnan(run.history[1].outcomes["adaptive"].foresight).all()
    assert run.history[5].errors_db["adaptive"] == pytest.approx(damap.track(scenario).table[5].nmse_db)


def test_in_its_preset_adaptive_predicts_and_damap_does_not():
    preset = PRESETS["Predicting ahead"]
    late = played(preset.scenario, preset.methods, 18).history[12:]
    adaptive, paper = (
        [mean_db(column) for column in 10 ** (np.array([record.outcomes[name].foresight for record in late]).T / 10)]
        for name in ("adaptive", "damap")
    )
    assert adaptive[0] < min(adaptive[1] - 10, -6)
    assert paper[0] == pytest.approx(paper[1], abs=1)


def test_the_sliders_offer_only_what_the_page_runs():
    for scenario in (damap.Scenario(pilot_budget=2), damap.Scenario(rf_chains=8), SMALL.replace(subcarriers=8)):
        setup = Setup(scenario=scenario)
        for key in ("rf_chains", "pilot_budget", "guard_subcarriers", "dead_antennas", "predict_frames"):
            slider = field(key, setup)
            for stop in slider.options:
                Setup(scenario=scenario).change(**{key: None if stop == slider.unset else int(stop)})
    with pytest.raises(damap.InputError, match="too few pilots to decode"):
        Setup().change(pilot_budget=2, rf_chains=8)
