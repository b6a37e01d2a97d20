"""Each lesson's answer and the figures in its text, found by running the lesson's own experiments on several seeds."""

import re
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest

from damap_app.pages.learn import LessonSetup
from damap_app.plots.live.wavefront import Wavefront
from damap_app.teaching.lessons import lessons
from damap_core import make_tracker, simulate
from damap_core.experiments.feeds import feed_for
from damap_core.experiments.metrics import match_paths, mean_db, nmse

# The lesson's own seed, and those that "New seed" gives next.
three_seeds = pytest.mark.parametrize("reseeds", range(3))


class Tracked(NamedTuple):
    errors: list[float]
    paths: float

    def db(self, first=0, last=None):
        return mean_db(self.errors[first:last])


LESSONS = lessons()


def experiment(number, label):
    return next(found for found in LESSONS[number].experiments if found.label == label)


def run(number, label, method, reseeds, frames):
    _, scenario, methods = experiment(number, label)
    assert method in methods
    return track(number if LESSONS[number].sample else None, scenario, method, reseeds, frames)


@cache
def track(sample_lesson, scenario, method, reseeds, frames):
    scenario = scenario.replace(seed=scenario.seed + reseeds, frames=frames)
    if sample_lesson:
        setup = LessonSetup(LESSONS[sample_lesson])
        setup.load(scenario)
        pairs = [(setup.recording.observed[at], setup.recording.channel[at]) for at in range(frames)]
    else:
        pairs = [(frame.observed, frame.channel) for frame in simulate(scenario)]
    tracker = make_tracker(method, scenario.system, scenario.priors, scenario.options)
    estimates = [tracker.step(observed) for observed, _ in pairs]
    errors = [nmse(estimate.channel, channel) for estimate, (_, channel) in zip(estimates, pairs, strict=True)]
    count = np.median([len(estimate.paths or ()) for estimate in estimates])
    return Tracked(errors, count)


def right_choice(number):
    lesson = LESSONS[number]
    return lesson.choices[lesson.answer - 1]


@three_seeds
def test_0_the_tracker_finds_the_paths_and_leaves_the_noise_out(reseeds):
    before, now = (run(0, label, "ls", reseeds, 3).db() for label in ("Start", "More noise"))
    damap = run(0, "More noise", "damap", reseeds, 3)
    assert "Still less" in right_choice(0)
    assert [before, now] == pytest.approx([-10, 0], abs=0.3)
    assert damap.paths == 3 and damap.db(1) < -20


def test_the_steps_show_the_waves_and_shadows_that_they_tell_of():
    def first_paths(number, step):
        scenario = LESSONS[number].steps[step].experiment.scenario
        return next(iter(simulate(scenario))).paths, 0, scenario

    far, near = (Wavefront.of(*first_paths(1, step)) for step in (0, 1))
    assert (round(far.range_m), round(near.range_m)) == (400, 8)
    assert round(360 * far.lag_turns().max()) == 18 and near.lag_turns().max() > 2
    for number, step in ((0, 1), (2, 0)):
        assert 0.3 < np.mean(first_paths(number, step)[0].visibility[0] < 0.4) < 0.7


@three_seeds
def test_1_plane_waves_smear_inside_the_rayleigh_distance_only(reseeds):
    labels = "Start", "Plane waves", "… from 400 m", "… on 16 antennas"
    spherical, near, far, small = (run(1, label, "nomp", reseeds, 3) for label in labels)
    assert right_choice(1) == "About twenty"
    assert 15 <= near.paths <= 25
    assert spherical.paths == small.paths == 1
    assert far.paths <= 3
    assert near.db() > spherical.db() + 10
    assert round(experiment(1, "Start").scenario.rayleigh_distance_m) == 348
    assert round(experiment(1, labels[-1]).scenario.rayleigh_distance_m, 1) == 1.2


@three_seeds
def test_2_visibility_regions_break_a_stationary_estimator(reseeds):
    stationary, aware = (run(2, "Start", method, reseeds, 2) for method in ("nomp", "damap"))
    broken, whole = (run(2, "Hide half of the array", method, reseeds, 2) for method in ("nomp", "damap"))
    assert "many false paths" in right_choice(2)
    assert abs(stationary.db(1) - aware.db(1)) < 1
    assert stationary.paths == 3
    assert broken.paths >= 12
    assert broken.db() > stationary.db() + 10
    assert whole.paths <= 4
    assert whole.db() < broken.db() - 6


@three_seeds
def test_3_binary_regions_have_an_error_floor(reseeds):
    labels = "Start", "20 dB SNR"
    noisy, clean = (run(3, label, "alternating-map", reseeds, 2).db() for label in labels)
    assert right_choice(3) == "Hardly at all"
    assert abs(noisy - clean) < 2
    assert clean > 10 * np.log10(0.3**2 / (1 + 0.3**2)) - 1.5
    noisy, clean = (run(3, label, "damap", reseeds, 3).db(1) for label in labels)
    assert clean < noisy - 12


@three_seeds
def test_4_fewer_chains_cost_pilots_and_not_accuracy(reseeds):
    labels = "Start", "8 chains", "64 chains, 32 pilots"
    assert "Eight times the pilots" in right_choice(4)
    assert [experiment(4, label).scenario.pilots_sent for label in labels] == [4, 32, 32]
    assert [run(4, label, "ls", reseeds, 2).db() for label in labels] == pytest.approx([0, 0, -9], abs=0.2)
    many, few = (run(4, label, "damap", reseeds, 4).db(1) for label in labels[:2])
    assert abs(many - few) < 1.5


def table(number):
    """The numbers in the table of a lesson's explanation, by row, without its header."""
    rows = [row for row in LESSONS[number].explanation.replace("−", "-").splitlines() if row.startswith("|")][2:]
    return np.array([re.findall(r"-?\d+\.\d", row) for row in rows], float)


def five_seeds(number, label, method, frames):
    """By frame, the NMSE in dB of the lesson's own seed, and the mean of five."""
    errors = np.array([run(number, label, method, reseeds, frames).errors for reseeds in range(5)])
    return 10 * np.log10([errors[0], errors.mean(axis=0)])


def test_5_the_markov_prior_gains_on_the_iid_prior_frame_by_frame():
    iid, markov = (five_seeds(5, "Add the Markov prior", method, 10)[:, [0, 2, 9]] for method in ("damap-iid", "damap"))
    assert "gap grows" in right_choice(5)
    assert (np.diff(iid - markov) > 1).all()
    assert table(5) == pytest.approx(np.array([iid[1], markov[1], iid[1] - markov[1]]), abs=0.3)


def test_6_speed_takes_the_gain_of_memory_and_leaves_that_of_clusters():
    slow, fast = (
        np.array([five_seeds(6, label, method, frames)[:, 4] for method in ("damap-iid", "damap")])
        for label, frames in (("Start", 10), ("120 km/h", 5))  # lesson 5 has run the first already
    )
    slow_lead, fast_lead = slow[0] - slow[1], fast[0] - fast[1]
    assert "some is left" in right_choice(6)
    assert ((fast_lead > 1) & (fast_lead < slow_lead - 2)).all()
    assert table(6) == pytest.approx(np.array([[*slow[:, 1], slow_lead[1]], [*fast[:, 1], fast_lead[1]]]).T, abs=0.3)


def test_7_stubbornness_costs_more_than_forgetting():
    told, stubborn, forgetful = (five_seeds(7, label, "damap", 4)[:, 3] for label in ("Start", "Stubborn", "Forgetful"))
    assert right_choice(7) == "Being stubborn"
    assert (forgetful < told + 1).all() and (stubborn > forgetful + 2).all()
    assert run(7, "Stubborn", "damap", 0, 4).paths > run(7, "Start", "damap", 0, 4).paths == 3
    assert table(7)[0] == pytest.approx([told[1], stubborn[1], forgetful[1]], abs=0.3)


@three_seeds
def test_8_adaptive_leads_in_the_ray_traced_street(reseeds):
    adaptive, damap, ls = (run(8, "Add Adaptive", method, reseeds, 4).db(1) for method in ("adaptive", "damap", "ls"))
    assert right_choice(8).startswith("Adaptive")
    assert adaptive < damap - 1
    assert damap < ls - 10


@cache
def with_fault(label, examined, reseeds):
    """The last of three frames: its NMSE in dB, the estimate, and the true paths."""
    _, scenario, (method,) = experiment(9, label)
    scenario = scenario.replace(seed=scenario.seed + reseeds, frames=3, examine_frames=examined)
    feed = feed_for(scenario, method)
    frame, estimate = [(frame, feed.step(frame.observed)) for frame in simulate(scenario)][-1]
    return mean_db([nmse(estimate.channel, frame.channel)]), estimate, frame.paths


@three_seeds
def test_9_a_fault_that_is_ignored_costs_far_more_than_its_data(reseeds):
    clean = with_fault("Start", False, reseeds)[0]
    assert right_choice(9) == "More than 20 dB"
    assert not experiment(9, "Comb").scenario.examine_frames and experiment(9, "Comb, examined").scenario.examine_frames
    ignored, estimate, truth = with_fault("Comb", False, reseeds)
    assert ignored > clean + 20 and ignored == pytest.approx(-3, abs=0.3)
    assert len(estimate.paths) == 2 * len(truth) and estimate.withheld
    assert with_fault("Comb", True, reseeds)[0] == pytest.approx(clean + 3, abs=1)


def test_9_the_other_faults_are_cured_or_need_no_cure():
    clean = with_fault("Start", False, 0)[0]
    for label, least_gain, most_loss in (
        ("Guards", 15, 1.5),
        ("Noisy antenna", 15, 1.5),
        ("Dead antennas", 4, 13),
        ("Chain phases", 1, 6),
    ):
        ignored, examined = (with_fault(label, examined, 0)[0] for examined in (False, True))
        assert examined < min(ignored - least_gain, clean + most_loss), label
    assert with_fault("Jitter", False, 0)[0] < clean + 1


@three_seeds
def test_10_a_panel_gains_the_elevation_and_loses_the_distance(reseeds):
    def last_frame(label):
        _, scenario, (method,) = experiment(10, label)
        scenario = scenario.replace(seed=scenario.seed + reseeds, frames=3)
        tracker = make_tracker(method, scenario.system)
        found, truth = [(tracker.step(frame.observed).paths, frame.paths) for frame in simulate(scenario)][-1]
        rows = match_paths(found, truth, scenario)
        assert min(rows) >= 0
        return found, rows, truth, scenario.rayleigh_distance_m

    assert "no longer its distance" in right_choice(10)
    found, rows, truth, rayleigh_m = last_frame("Start")
    assert found.cos_vertical is None and round(rayleigh_m) == 348
    assert found.range_m[rows] == pytest.approx(truth.range_m, rel=0.05)
    found, rows, truth, rayleigh_m = last_frame("Fold into 16 × 16")
    assert found.cos_vertical[rows] == pytest.approx(truth.cos_vertical, abs=0.01)
    assert np.isinf(found.range_m).all() and round(rayleigh_m, 1) == 2.4
    found, rows, truth, _ = last_frame("… at 3.5 GHz")
    assert found.range_m[rows] == pytest.approx(truth.range_m, rel=0.2)
    found, rows, truth, _ = last_frame("… with a blocker")
    assert np.corrcoef(found.visibility[rows[0]], truth.visibility[0])[0, 1] > 0.9
