from dataclasses import replace

import numpy as np
import pytest

from damap_app.components.readouts import readouts
from damap_app.components.settings.presets import PRESETS
from damap_app.plots.layers import Label, Mark, Share
from damap_app.plots.live import VIEWS, Moment, offered
from damap_app.runs.worker.run import Run
from damap_core import Scenario


def moment_with(probability, matched):
    """Two true paths and their estimates, the second of which has this probability, and may stand for nothing."""
    run = Run(Scenario(antennas=64, subcarriers=16, paths=2, snr_db=15, vr_model="visible"), ["damap"])
    record = run.step()
    outcome = record.outcomes["damap"]
    assert len(outcome.paths) == len(outcome.stands_for) == 2
    outcome = replace(
        outcome,
        paths=replace(outcome.paths, probability=np.array([1, probability])),
        stands_for={key: row for key, row in outcome.stands_for.items() if matched or row == 0},
        false=np.array([False, not matched and probability >= 0.5]),
    )
    return Moment(run, (replace(record, outcomes={"damap": outcome}),), "damap")


@pytest.mark.parametrize(
    ("probability", "matched", "note", "marker", "labels"),
    [
        (0.99, True, "", "circle", []),
        (0.25, True, "1 in doubt", "circle", ["25%"]),
        (0.25, False, "1 in doubt, 1 missed", "circle", ["25%"]),
        (0.75, False, "1 missed, 1 false", "x", ["75%"]),
    ],
)
def test_every_map_draws_doubt_and_only_a_likely_path_is_false(probability, matched, note, marker, labels):
    moment = moment_with(probability, matched)
    assert next(tile["note"] for tile in readouts(moment) if tile["label"].startswith("Paths")) == note
    for view in set(offered("map", moment.run.scenario)) - {"user"}:  # which draws no paths
        plot = VIEWS["map"][view]()
        shapes = plot.plots(moment)[0].layers["found"]
        marks, shares, chances = ([shape for shape in shapes if type(shape) is kind] for kind in (Mark, Share, Label))
        assert [mark.marker for mark in marks] == ["circle", marker]
        assert [(chance.text, chance.at) for chance in chances] == [(label, marks[1].at) for label in labels]
        assert [share.share for share in shares] == [probability] * len(labels) * (marker != "x")
        assert "◔" in plot.describe(moment)[1]


def test_the_fading_preset_shows_doubt_and_a_belief_in_early_death_loses_paths():
    def played(**settings):
        scenario = PRESETS["Fading into the noise"].scenario.replace(**settings)
        run = Run(scenario, ["damap"])
        return [run.step().outcomes["damap"] for _ in range(40)]

    held = np.zeros(2)
    for seed in range(3):
        trusting, doubting = played(seed=seed), played(seed=seed, tracker_path_p10=0.5)
        assert sum((outcome.paths.probability < 0.95).any() for outcome in trusting) >= 5
        held += [sum(len(outcome.paths) for outcome in run) for run in (trusting, doubting)]
    assert held[1] < 0.85 * held[0]
