"""Each lesson's claims, on the frame where its run rests, read from what the page shows there."""

import re
from functools import cache

import numpy as np
import pytest

from damap_app.components.readouts import readouts
from damap_app.pages.learn.scene import LessonSetup
from damap_app.plots.live import Moment
from damap_app.plots.live.user import ellipse
from damap_app.plots.live.wavefront import Wavefront
from damap_app.runs.worker.run import Run
from damap_app.teaching.lessons import lessons
from damap_core import simulate
from damap_core.experiments.metrics import mean_db, to_db

LESSONS = lessons()
# The lesson's own seed, and the one that "New seed" gives.
two_seeds = pytest.mark.parametrize("reseeds", range(2))


@cache
def shared_run(sample_lesson, scenario, method):
    """Methods do not affect each other, so each has a run of its own, which all experiments and tests share."""
    if sample_lesson is None:
        return Run(scenario, [method])
    setup = LessonSetup(LESSONS[sample_lesson])
    setup.load(scenario)
    return Run(scenario, [method], setup.recording)


class Screen:
    """An experiment at rest, with the paths of the method that it shows, or of another `method` in its legend."""

    def __init__(self, number, label, reseeds=0, method=None, frame=None, **changes):
        lesson = LESSONS[number]
        self.experiment = next(found for found in lesson.experiments if found.label == label)
        self.scenario = self.experiment.scenario.replace(seed=self.experiment.scenario.seed + reseeds, **changes)
        method = method or self.experiment.methods[0]
        assert method in self.experiment.methods
        run = shared_run(number if lesson.sample else None, self.scenario, method)
        frame = frame or lesson.pause_at
        while run.count < frame:
            run.step()
        self.moment = Moment.of(run, frame - 1)
        self.tiles = {tile["label"].split(",")[0]: tile for tile in readouts(self.moment)}
        self.db = float(self.tiles["NMSE"]["value"].replace("−", "-"))
        self.curve = np.array([record.errors_db[method] for record in self.moment.past])
        self.mean_db = mean_db(10 ** (self.curve / 10))
        self.found = len(self.moment.outcome.paths or ())
        self.false = self.moment.outcome.false.sum()

    def sources(self, quantity):
        """Of each true path, the estimate and the truth. None may be missed."""
        outcome, truth = self.moment.outcome, self.moment.record.truth
        rows = [outcome.stands_for[key] for key in truth.id]
        return getattr(outcome.paths, quantity)[rows], getattr(truth, quantity)

    def roughness(self):
        """How much the strongest path's VR changes from one antenna to the next, where it is lit."""
        paths = self.moment.outcome.paths
        region = paths.visibility[np.argmax(abs(paths.gain) * np.linalg.norm(paths.visibility, axis=1))]
        return np.median(abs(np.diff(region[region > region.mean() / 2]))) / region.max()


def right_choice(number):
    lesson = LESSONS[number]
    return lesson.choices[lesson.answer - 1]


def table(number):
    """The numbers in the table of a lesson's explanation, by row, without its header."""
    lines = LESSONS[number].experiments[1].text.replace("−", "-").splitlines()
    rows = [row for row in lines if row.startswith("|")][2:]
    return np.array([re.findall(r"-?\d+\.\d", row) for row in rows], float)


def five_seeds(number, label, frame, method=None, **changes):
    """The mean NMSE in that frame."""
    return mean_db(10 ** (Screen(number, label, more, method, frame, **changes).db / 10) for more in range(5))


@two_seeds
def test_0_the_tracker_finds_the_paths_and_leaves_the_noise_out(reseeds):
    before, now = (Screen(0, label, reseeds, "ls").db for label in ("Start", "More noise"))
    damap = Screen(0, "More noise", reseeds)
    assert "Still less" in right_choice(0)
    assert [before, now] == pytest.approx([-10, 0], abs=0.3)
    assert damap.tiles["Paths found / true"]["value"] == "3 / 3"
    assert damap.db < -20 and damap.mean_db < -20


def test_the_steps_show_the_waves_and_shadows_that_they_tell_of():
    def first_paths(number, step):
        scenario = LESSONS[number].steps[step].scenario
        return next(iter(simulate(scenario))).paths, 0, scenario

    far, near = (Wavefront.of(*first_paths(1, step)) for step in (0, 1))
    assert (round(far.range_m), round(near.range_m)) == (400, 8)
    assert round(360 * far.lag_turns().max()) == 18 and near.lag_turns().max() > 2
    for number, step in ((0, 1), (2, 0)):
        assert 0.3 < np.mean(first_paths(number, step)[0].visibility[0] < 0.4) < 0.7


@two_seeds
def test_1_plane_waves_smear_inside_the_rayleigh_distance_only(reseeds):
    labels = "Start", "Plane waves", "… from 400 m", "… on 16 antennas"
    spherical, near, far, small = (Screen(1, label, reseeds) for label in labels)
    assert right_choice(1) == "About twenty"
    assert 15 <= near.found <= 25
    assert spherical.found == small.found == 1
    assert far.found <= 3
    assert near.db > spherical.db + 10
    assert round(spherical.scenario.rayleigh_distance_m) == 348
    assert round(small.scenario.rayleigh_distance_m, 1) == 1.2


@two_seeds
def test_2_visibility_regions_break_a_stationary_estimator(reseeds):
    stationary, broken, whole = (Screen(2, tried.label, reseeds) for tried in LESSONS[2].experiments)
    assert [screen.moment.method for screen in (stationary, broken, whole)] == ["nomp", "nomp", "damap"]
    assert whole.scenario == broken.scenario
    assert "many false paths" in right_choice(2)
    assert stationary.mean_db == pytest.approx(Screen(2, "Start", reseeds, "damap").mean_db, abs=1.5)
    assert (stationary.found, stationary.false) == (3, 0)
    assert broken.false >= 10
    assert broken.db > stationary.db + 10
    assert (whole.found, whole.false) == (3, 0)


@two_seeds
def test_3_binary_regions_have_an_error_floor(reseeds):
    noisy, clean, continuous = (Screen(3, tried.label, reseeds) for tried in LESSONS[3].experiments)
    assert continuous.scenario == clean.scenario
    assert right_choice(3) == "Hardly at all"
    assert abs(noisy.db - clean.db) < 2
    assert clean.db == pytest.approx(to_db(0.3**2 / (1 + 0.3**2)), abs=1.5)
    assert continuous.db < Screen(3, "Start", reseeds, "damap").db - 12
    assert clean.roughness() < 0.01 < 0.05 < continuous.roughness()


@two_seeds
def test_4_fewer_chains_cost_pilots_and_not_accuracy(reseeds):
    labels = "Start", "8 chains", "64 chains, 32 pilots"
    plain = [Screen(4, label, reseeds, "ls") for label in labels]
    assert "Eight times the pilots" in right_choice(4)
    assert [screen.tiles["Pilots"]["value"] for screen in plain] == ["4", "32", "32"]
    assert [screen.db for screen in plain] == pytest.approx([0, 0, -9], abs=0.2)
    many, few = (Screen(4, label, reseeds).db for label in labels[:2])
    assert abs(many - few) < 1.5


@two_seeds
def test_5_the_markov_prior_gains_on_the_iid_prior_over_the_first_frames(reseeds):
    gap = Screen(5, "Start", reseeds).curve - Screen(5, "Add the Markov prior", reseeds).curve
    assert "gap grows" in right_choice(5)
    assert gap[0] > 1 and gap[-1] > gap[0] + 2


def test_5_the_table_holds_the_mean_of_five_seeds():
    iid, markov = (
        np.array([five_seeds(5, label, frame) for frame in (1, 3, 10)]) for label in ("Start", "Add the Markov prior")
    )
    assert table(5) == pytest.approx(np.array([iid, markov, iid - markov]), abs=0.3)


@two_seeds
def test_6_speed_shrinks_the_lead(reseeds):
    slow, fast = (
        Screen(6, label, reseeds, "damap-iid").db - Screen(6, label, reseeds).db for label in ("Start", "120 km/h")
    )
    assert "some is left" in right_choice(6)
    assert 1 < fast < slow - 2


def test_6_the_lead_that_is_left_needs_no_memory():
    iid, markov = (
        np.array([five_seeds(6, label, 5, method) for label in ("Start", "120 km/h")])
        for method in ("damap-iid", "damap")
    )
    assert table(6) == pytest.approx(np.array([iid, markov, iid - markov]), abs=0.3)
    no_memory = {"tracker_time_p01": 0.5, "tracker_time_p10": 0.5, "tracker_power_drift": 1}
    assert five_seeds(6, "120 km/h", 5, **no_memory) == pytest.approx(markov[1], abs=0.5)


@two_seeds
def test_7_stubbornness_costs_more_than_forgetting(reseeds):
    told, stubborn, forgetful = (Screen(7, label, reseeds) for label in ("Start", "Stubborn", "Forgetful"))
    assert right_choice(7) == "Being stubborn"
    assert forgetful.db < told.db + 1 and forgetful.mean_db < told.mean_db + 1
    assert stubborn.db > told.db + 3 and stubborn.mean_db > told.mean_db + 3
    assert stubborn.false > told.false


@two_seeds
def test_8_adaptive_leads_in_the_ray_traced_street(reseeds):
    adaptive, damap = (Screen(8, label, reseeds) for label in ("Add Adaptive", "… DA-MAP's VRs"))
    assert right_choice(8).startswith("Adaptive")
    assert adaptive.db < damap.db - 1
    assert damap.db < Screen(8, "Start", reseeds, "ls").db - 10
    assert damap.roughness() > 2 * adaptive.roughness()


@two_seeds
def test_9_a_fault_that_is_ignored_costs_far_more_than_its_data(reseeds):
    clean, ignored, examined = (Screen(9, label, reseeds) for label in ("Start", "Comb", "Comb, examined"))
    assert right_choice(9) == "More than 20 dB"
    assert ignored.db > clean.db + 20
    assert ignored.db == pytest.approx(-3, abs=0.5)
    assert (len(clean.moment.outcome.stands_for), clean.false) == (3, 0)
    assert ignored.false >= 3
    assert examined.false == 0
    assert examined.db == pytest.approx(clean.db + 3, abs=2)


@pytest.mark.parametrize("labels", [("Guards", "Guards, examined"), ("Noisy antenna", "Noisy, examined")])
def test_9_examining_cures_guards_and_a_noisy_antenna(labels):
    clean, ignored, examined = (Screen(9, label) for label in ("Start", *labels))
    assert examined.scenario == ignored.scenario.replace(examine_frames=True)
    assert ignored.db > clean.db + 15
    assert examined.db < clean.db + 2


def test_9_dead_antennas_are_guessed_and_the_trackers_own_nmse_counts_them():
    dead = Screen(9, "Dead, examined")
    expected_db = dead.moment.outcome.expected_nmse_db
    assert "dead-antennas" in [finding.kind for finding in dead.moment.record.findings]
    assert dead.db > Screen(9, "Start").db + 3
    assert expected_db == pytest.approx(dead.db, abs=3)


def test_9_chain_phases_spoil_the_map_and_jitter_nothing():
    phases, jitter = (Screen(9, label) for label in ("Phases, examined", "Jitter"))
    assert phases.db < -20
    assert "missed" in phases.tiles["Paths found / true"]["note"]
    assert not jitter.scenario.examine_frames
    assert jitter.db < Screen(9, "Start").db + 2
    assert (jitter.found, jitter.false) == (3, 0)


@two_seeds
def test_10_a_panel_gains_the_elevation_and_loses_the_distance(reseeds):
    line, folded, by_direction, wide, shaded = (Screen(10, tried.label, reseeds) for tried in LESSONS[10].experiments)
    assert "no longer its distance" in right_choice(10)
    assert line.moment.outcome.paths.cos_vertical is None
    assert round(line.scenario.rayleigh_distance_m) == 348
    np.testing.assert_allclose(*line.sources("range_m"), rtol=0.05)
    assert np.isinf(folded.sources("range_m")[0]).all()
    assert round(folded.scenario.rayleigh_distance_m, 1) == 2.4
    assert (by_direction.scenario, by_direction.experiment.views["map"]) == (folded.scenario, "sky")
    np.testing.assert_allclose(*by_direction.sources("cos_vertical"), atol=0.01)
    np.testing.assert_allclose(*wide.sources("range_m"), rtol=0.2)
    found, truth = shaded.sources("visibility")
    assert np.corrcoef(found[0], truth[0])[0, 1] > 0.9


@pytest.mark.parametrize("reseeds", range(-1, 2))  # with the seed before its own, the half-hidden wave is split
def test_the_users_ellipse_follows_the_distance_squared_and_the_lit_aperture(reseeds):
    screens = [Screen("finding-the-user", tried.label, reseeds) for tried in LESSONS["finding-the-user"].experiments]
    outlines = [ellipse(screen.moment.outcome.user) for screen in screens]
    start, far, wide, hidden = (np.ptp(outline.imag) for outline in outlines)  # the user is straight ahead
    assert right_choice("finding-the-user") == "Four times as long"
    assert far / start == pytest.approx(4, rel=0.15)
    assert np.ptp(outlines[1].real) / np.ptp(outlines[0].real) == pytest.approx(2, rel=0.15)
    assert wide < start / 4
    assert hidden / start > 4 * 0.85
    if reseeds == 0 or screens[3].found == 1:
        assert hidden / start < 4 * 1.15
    assert np.mean(screens[3].moment.record.truth.visibility[0] < 0.5) == pytest.approx(0.5, abs=0.05)
