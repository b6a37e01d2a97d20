import json
from dataclasses import replace

import numpy as np
import pytest

import damap_core as damap
from damap_app.components.painter import card
from damap_app.components.readouts import readouts
from damap_app.plots.live import VIEWS, Moment, offered
from damap_app.runs.course import HISTORY
from damap_app.runs.record import Edit, Slots
from damap_app.runs.spectra import Spectra
from damap_app.runs.wire import pack
from damap_app.runs.worker.run import Run
from damap_core import Channel
from damap_core.experiments.metrics import beam_gain, nmse, to_db
from damap_core.experiments.sources import play

SMALL = damap.Scenario(antennas=32, subcarriers=8, paths=2, snr_db=10)


def played(scenario, methods, frames, recording=None):
    run = Run(scenario, methods, recording)
    for _ in range(frames):
        run.step()
    return run


@pytest.fixture(scope="module")
def plots():
    return {view: kind() for views in VIEWS.values() for view, kind in views.items()}


def layers(plot, moment):
    return plot.plots(moment)[0].layers


def test_the_page_shows_the_numbers_of_the_python_api():
    tracker = damap.make_tracker("damap", SMALL.system, SMALL.priors, SMALL.options)
    frames = damap.simulate(SMALL.replace(frames=4))
    expected = [to_db(nmse(tracker.step(frame.observed).channel, frame.channel)) for frame in frames]
    assert [record.errors_db["damap"] for record in played(SMALL, ["ls", "damap"], 4).history] == expected


def test_a_long_run_keeps_a_bounded_history_and_can_replay_all_of_it():
    run = played(SMALL, ["ls"], 2 * HISTORY + 7)
    assert [record.index for record in run.history] == list(range(HISTORY + 7, 2 * HISTORY + 7))
    assert len(run.opening) == HISTORY
    assert len(run._checkpoints) <= 8
    oldest = run.inspect(HISTORY + 7, "ls")
    assert to_db(nmse(oldest.estimate.channel, oldest.frame.channel)) == run.history[0].ls_db


@pytest.mark.parametrize("index", [3, 20, 23])
def test_an_inspected_frame_is_the_one_that_was_shown_even_after_edits(index):
    edits = {
        2: [Edit("add", "path", position=3 + 9j)],
        20: [Edit("move", "path", 0, 8j)],
        22: [Edit("add", "blocker", position=4j)],
    }
    run = Run(SMALL, ["damap"])
    for at in range(25):
        run.step(edits.get(at, ()))
    seen = run.inspect(index, "damap")
    assert seen.estimate.stages
    assert to_db(nmse(seen.estimate.channel, seen.frame.channel)) == pytest.approx(
        run.history[index].errors_db["damap"]
    )


def test_a_path_keeps_its_slot_and_a_newborn_takes_a_free_one():
    slots = Slots()
    assert slots.assign([0, 1, 2]) == {0: 0, 1: 1, 2: 2}
    assert slots.assign([0, 2]) == {0: 0, 2: 2}
    assert slots.assign([9, 0, 2, 11]) == {0: 0, 2: 2, 9: 1, 11: 3}


def test_the_beam_of_a_perfect_estimate_focuses_on_the_user():
    scenario = damap.Scenario(paths=1, user_m="3,9", vr_model="visible")
    channel, spectra = next(damap.simulate(scenario)).channel, Spectra(scenario)
    _, (cos_angle, range_m) = spectra.pattern(spectra.beam(1e-30 * channel))
    assert cos_angle == pytest.approx(3 / np.hypot(3, 9), abs=0.005)
    assert range_m == pytest.approx(np.hypot(3, 9), rel=0.05)
    assert beam_gain(2j * channel, channel) == pytest.approx(1)


def test_a_beam_from_least_squares_at_0_db_delivers_half_the_power():
    frame = next(damap.simulate(damap.Scenario(paths=1, vr_model="visible")))
    assert beam_gain(frame.observed, frame.channel) == pytest.approx(0.5, abs=0.02)


def test_missed_and_false_paths_are_marked(plots):
    run = played(damap.Scenario(paths=2, snr_db=20, subcarriers=16), ["damap"], 1)
    record = run.history[0]
    outcome = record.outcomes["damap"]
    assert set(outcome.stands_for) == {0, 1}
    user = outcome.stands_for[0]
    outcome = replace(outcome, stands_for={0: user}, false=np.arange(len(outcome.paths)) != user)
    run.history = (replace(record, outcomes={"damap": outcome}),)
    drawn = layers(plots["fan"], Moment.of(run, 0))
    assert sorted(name.text for name in drawn["names"]) == ["Path 1 missed", "User"]
    assert [mark.marker for mark in drawn["found"]].count("x") == len(outcome.paths) - 1
    assert "1 missed" in next(tile["note"] for tile in readouts(Moment.of(run, 0)) if tile["label"].startswith("Paths"))


def test_a_recording_without_a_true_channel_is_given_no_truth(plots):
    observed = 1e-9 * np.array([frame.observed for frame in damap.simulate(SMALL.replace(frames=3))])
    run = played(SMALL, ["damap", "ls"], 3, play(Channel("a.npz", SMALL.system, np.array(observed), None)))
    moment = Moment.of(run, 2)
    assert run.finished
    assert not layers(plots["fan"], moment)["truth"]
    assert not layers(plots["lines"], moment)["truth"]
    assert layers(plots["lines"], moment)["estimate"]
    assert "oracle" not in layers(plots["curves"], moment)
    assert plots["curves"].describe(moment)[0] == "Residual per frame"
    assert not any("NMSE" in tile["label"] or "true" in tile["label"] for tile in readouts(moment))


@pytest.mark.parametrize(
    "settings",
    [
        {"antennas": 1, "subcarriers": 1},
        {"antennas": 7, "subcarriers": 3, "antenna_spacing_m": 0.002},
        {"antenna_spacing_m": 0.02, "snr_db": 120},
        {"paths": 0},
        {"paths": 16, "snr_db": -60},
        {"array_p01": 0, "array_p10": 1, "path_p01": 1, "path_p10": 1},
        {"vr_model": "blockers", "wavefront": "planar", "user_m": "900,4000", "speed_kmh": 1000},
        {"zeros": True},
    ],
    ids=str,
)
def test_every_view_draws_extreme_settings(settings):
    recording = play(Channel("a.npz", SMALL.system, *np.zeros((2, 3, 8, 32)))) if "zeros" in settings else None
    run = played(SMALL if recording else SMALL.replace(**settings), ["damap", "ls"], 3, recording)
    for method in run.methods:
        moment = Moment.of(run, 1, method, selected=0, newest=2, previous=run.opening)
        assert all(tile["value"] and "nan" not in tile["value"] for tile in readouts(moment))
        for name in VIEWS:
            for view in offered(name, run.scenario):
                assert json.loads(pack(card(name, view, moment))["text"])["plots"]


def test_a_slow_run_is_opened_from_a_near_checkpoint():
    run = played(SMALL.replace(support_search="full", max_iterations=2), ["damap"], 6)
    assert list(run._checkpoints) == [4]
    seen = run.inspect(5, "damap")
    assert to_db(nmse(seen.estimate.channel, seen.frame.channel)) == run.history[5].errors_db["damap"]
    assert run.working is None
