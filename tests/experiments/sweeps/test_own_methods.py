"""A user's tracker as an equal: what it is given, what it is charged for, its keywords, and rows that went stale."""

import sys
from pathlib import Path

import numpy as np
import pytest

import damap_core as damap
from damap_app.cli import main
from damap_core.experiments import plugins
from damap_core.experiments.scoring import Scorer
from damap_core.experiments.sources import Simulation
from damap_core.trackers import base, registry

SMALL = damap.Scenario(antennas=32, subcarriers=16, paths=2, frames=2, snr_db=80)
FLAGS = "--antennas 32 --subcarriers 16 --frames 2 --snr-db 80 --trials 2 --jobs 1 --plugin mine.py --out out.csv"
PLUGIN = """
import numpy as np
import damap_core as damap

class Scaled(damap.Tracker):
    def __init__(self, system, priors, options, by=1.0, weights="", Flip=False):
        super().__init__(system, priors, options)
        self.by = by * (np.load(weights) if weights else 1) * (-1 if Flip else 1)

    def observe(self, seen):
        from parts import helper
        return damap.Estimate(seen.frame * self.by * helper.factor(), 1.0)

damap.register_tracker("my-own", Scaled, by=0.5)
"""


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_TRACKERS", dict(registry._TRACKERS))
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("parts").mkdir()
    Path("parts/helper.py").write_text("from .constants import FACTOR\ndef factor(): return FACTOR\n")
    Path("parts/constants.py").write_text("FACTOR = 1\n")
    Path("mine.py").write_text(f"{PLUGIN}# {tmp_path}")
    yield
    for name in ("parts", "parts.helper", "parts.constants"):
        sys.modules.pop(name, None)


def swept(flags):
    assert main(f"sweep {FLAGS} {flags}".split()) == 0
    return damap.load_sweep("out.csv")


def errors(rows):
    return [round(row["nmse_db"]) for row in rows if row["method"] == "my-own" and row["trial"] == 0]


class Raw(damap.Tracker):
    def observe(self, seen):
        self.seen = seen
        channel = seen.frame if seen.combiner is None else seen.frame @ np.linalg.pinv(seen.combiner).T
        return damap.Estimate(channel, 1.0)


def test_observe_gets_the_outputs_the_combiner_the_mask_and_the_time():
    frame = next(damap.simulate(SMALL.replace(pilot_budget=2)))
    measured = np.random.default_rng(0).random(frame.observed.shape) < 0.7
    tracker = Raw(SMALL.system)
    tracker.step(1e6 * frame.channel, time_s=1)
    assert (tracker.seen.combiner, tracker.seen.measured) == (None, None)
    given = np.where(measured, 1e6 * frame.observed, np.nan)
    estimate = tracker.step(given, combiner=frame.combiner, measured=measured, time_s=1.25)
    assert tracker.seen.elapsed_s == 0.25
    assert np.array_equal(tracker.seen.measured, measured)
    assert np.array_equal(tracker.seen.combiner, frame.combiner)
    assert not np.shares_memory(tracker.seen.combiner, frame.combiner)
    assert 0.3 < np.mean(abs(tracker.seen.frame[measured]) ** 2) < 3
    assert np.allclose(estimate.channel @ frame.combiner.T, np.nan_to_num(given), atol=1e-3)


@pytest.mark.parametrize("settings", [{}, {"pilot_budget": 1}, {"guard_subcarriers": 2, "dead_antennas": 3}])
def test_least_squares_by_observe_is_ls(settings):
    damap.register_tracker("raw", Raw)
    scenario = SMALL.replace(snr_db=10, **settings)
    assert damap.track(scenario, "raw").nmse_db == pytest.approx(damap.track(scenario, "ls").nmse_db, abs=1e-6)


def test_a_plugin_is_charged_for_its_own_work_and_not_for_the_filling(monkeypatch):
    spent = []
    fill = base.completed

    class Plain(damap.Tracker):
        def track(self, frame):
            spent.append(1)
            return damap.Estimate(frame, 1.0)

        def observe(self):
            raise AssertionError("With `track`, a method of this name is the tracker's own affair.")

    monkeypatch.setattr(base, "completed", lambda *given: spent.append(100) or fill(*given))
    damap.register_tracker("plain", Plain)
    scenario = SMALL.replace(pilot_budget=2)
    for method, seconds in (("plain", 1), ("wiener", 100)):
        source = Simulation(scenario)
        assert Scorer(source, scenario, method, lambda: sum(spent)).step(source.frame(0)).seconds == seconds


def test_keywords_are_swept_resumed_and_plotted(computed, capsys):
    rows = swept("--methods my-own,ls --vary my-own.by=0.9,0 --vary my-own.Flip=false,true")
    assert errors(rows) == [-20, 6, 0, 0]
    assert all(row["nmse_db"] < -75 for row in rows if row["method"] == "ls")
    assert (rows[0]["my-own.by"], rows[0]["my-own.Flip"]) == (0.9, False)
    assert errors(swept("--methods my-own --vary my-own.by=0.90 --vary my-own.Flip=false")) == [-20, 6, 0, 0]
    assert "Reused 2 of 2 runs from out.csv: my-own." in capsys.readouterr().err
    assert rows.plot().values()[0].dimensions()[0].label == "my-own.by"


@pytest.mark.parametrize(
    ("vary", "methods", "message"),
    [
        ({"my-own.bye": [1]}, ["my-own"], "Did you mean 'my-own.by'"),
        ({"ls.by": [1]}, ["ls"], "no keyword 'ls.by'"),
        ({"my-own.by": [1]}, ["ls"], "not among the methods"),
        ({"my-own.by": ["much"]}, ["my-own"], "must be a number"),
        ({"my-own.weights": [[1, 2]]}, ["my-own"], "must be a number"),
    ],
)
def test_a_wrong_keyword_is_named(vary, methods, message):
    plugins.load_plugin(Path("mine.py"))
    with pytest.raises(damap.InputError, match=message):
        damap.sweep(SMALL, vary, methods, 1)


def test_a_class_that_cannot_take_its_keywords_or_does_nothing_is_refused():
    with pytest.raises(damap.InputError, match="unexpected keyword argument 'by'"):
        damap.register_tracker("raw", Raw, by=1)
    with pytest.raises(damap.InputError, match=r"or observe\(self, seen\)"):
        damap.register_tracker("idle", damap.Tracker)


def test_an_edit_two_imports_away_renews_only_the_plugins_rows(capsys):
    before = swept("--methods my-own,svd")
    saved = Path("out.csv").read_bytes()
    Path("parts/constants.py").write_text("FACTOR = 1.8\n")
    after = swept("--methods my-own,svd")
    assert (errors(before), errors(after)) == ([-6], [-20])
    assert before[0]["code"] != after[0]["code"]
    assert [row["ms_per_frame"] for row in before[2:]] == [row["ms_per_frame"] for row in after[2:]]
    assert Path("out.old-1.csv").read_bytes() == saved
    assert "Reused 2 of 4 runs from out.csv: svd." in capsys.readouterr().err


@pytest.mark.parametrize("meanwhile", ["", "--per-frame frames.csv"])
def test_retrained_weights_are_noticed_in_both_files(computed, capsys, meanwhile):
    flags = "--methods my-own --vary my-own.weights=a.npy,b.npy"
    np.save("a.npy", 1)
    np.save("b.npy", 0)
    assert errors(swept(f"{flags} --per-frame frames.csv")) == [-6, 0]
    np.save("b.npy", 1.8)
    assert errors(swept(f"{flags} {meanwhile}")) == [-6, -20]
    assert "first run gives another result" in capsys.readouterr().err
    swept(f"{flags} --per-frame frames.csv")
    assert errors(damap.load_sweep("frames.csv")) == [-6, -6, -20, -20]
