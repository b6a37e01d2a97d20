"""What `step` and `predict` promise, for every method."""

import copy
import pickle

import numpy as np
import pytest
from scipy import linalg

from damap_core import Estimate, InputError, Scenario, System, Tracker, make_tracker, methods, simulate
from damap_core.experiments.metrics import nmse, to_db
from damap_core.model.observation import observe
from damap_core.trackers.adaptive import algorithm as adaptive
from damap_core.trackers.damap import algorithm as damap
from damap_core.trackers.damap.repairs import repaired_update
from damap_core.trackers.damap.state import Fit

N, M = 24, 32
SMALL = Scenario(antennas=M, subcarriers=N, paths=2, frames=3, snr_db=15, seed=3, path_p01=0, path_p10=0)
FRAMES, INTERVAL_S = list(simulate(SMALL)), SMALL.frame_interval_s
COMB, GUARDS = (np.arange(N) % 2 == 0)[:, None], (abs(np.arange(N) - 11.5) < 9)[:, None]
PHASES = np.exp(2j * np.pi * np.random.default_rng(0).random((8, 3, 4)))
FEW_OUTPUTS = linalg.block_diag(*PHASES)
PARTIAL = {
    "comb": {"measured": COMB},
    "guards": {"measured": GUARDS},
    "few outputs": {"combiner": FEW_OUTPUTS},
    "scattered": {"measured": np.random.default_rng(0).random((N, M)) < 0.7},
}
NOTHING = np.array(False)

every_method = pytest.mark.parametrize("method", methods())
both_trackers = pytest.mark.parametrize("method", ["damap", "adaptive"])


def heard(frame, measured=True, combiner=None, elsewhere=np.nan):
    return np.where(measured, frame.observed if combiner is None else frame.observed @ combiner.T, elsewhere)


def started(method, frames=2, **how):
    tracker = make_tracker(method, SMALL)
    return tracker, [tracker.step(heard(frame, **how), **how) for frame in FRAMES[:frames]][-1]


@every_method
@pytest.mark.parametrize(
    "how",
    [{"measured": np.ones((N, M), bool)}, {"combiner": linalg.dft(M, "sqrtn")}],
    ids=["all-true mask", "unitary combiner"],
)
def test_an_observation_that_loses_nothing_gives_the_plain_result(method, how):
    plain, other = started(method)[1], started(method, **how)[1]
    assert nmse(other.channel, plain.channel) < 1e-10
    assert other.noise_variance == pytest.approx(plain.noise_variance, rel=1e-5)


@every_method
def test_entries_outside_the_mask_are_ignored_whatever_they_hold(method):
    frames = [heard(FRAMES[0], GUARDS, elsewhere=value) for value in (0, np.nan, 1e30)]
    zero, *others = (make_tracker(method, SMALL).step(frame, measured=GUARDS).channel for frame in frames)
    np.testing.assert_array_equal(others, [zero, zero])
    assert np.isnan(frames[1][0]).all()


@every_method
@pytest.mark.parametrize("how", PARTIAL.values(), ids=PARTIAL)
def test_a_partial_observation_gives_the_whole_grid_and_beats_leaving_the_gaps_empty(method, how):
    frame, estimate = FRAMES[0], started(method, 1, **how)[1]
    least = heard(frame, **how, elsewhere=0) @ np.linalg.pinv(how.get("combiner", np.eye(M))).T
    assert estimate.channel.shape == (N, M)
    if method == "ls":
        np.testing.assert_allclose(estimate.channel, least, atol=1e-6)
    else:
        assert to_db(nmse(estimate.channel, frame.channel)) < to_db(nmse(least, frame.channel)) - 2


@both_trackers
@pytest.mark.parametrize("how", PARTIAL.values(), ids=PARTIAL)
def test_the_trackers_lose_little_to_a_partial_observation_and_still_know_the_noise(method, how):
    # Rippled paths at one delay would leave more misfit than noise in so small a frame.
    scenario = SMALL.replace(user_m="1,7", scatterers_m="-30,60", vr_model="visible", snr_db=5)
    whole = make_tracker(method, scenario)
    partial = make_tracker(method, scenario)
    losses = []
    noise_ratios = []
    for frame in simulate(scenario):
        estimate = partial.step(heard(frame, **how), **how)
        losses.append(nmse(estimate.channel, frame.channel) / nmse(whole.step(frame.observed).channel, frame.channel))
        noise_ratios.append(estimate.noise_variance / frame.noise_variance)
    assert np.median(losses) < (10 if how.get("measured") is GUARDS else 5)  # guard bands need extrapolation
    assert np.median(noise_ratios) == pytest.approx(1, rel=0.2)


def test_a_plugin_with_only_track_gets_a_plain_frame_and_predicts_its_last_estimate():
    class Plugin(Tracker):
        def track(self, frame):
            assert frame.shape == (N, M)
            return Estimate(0.9 * frame, 0.1)

    tracker, how = Plugin(SMALL.system), {"measured": COMB, "combiner": FEW_OUTPUTS}
    estimate = tracker.step(heard(FRAMES[0], **how), **how, time_s=5.0, record=True)
    np.testing.assert_allclose((estimate.channel @ FEW_OUTPUTS.T)[::2], 0.9 * heard(FRAMES[0], **how)[::2])
    assert nmse(estimate.channel[1::2], FRAMES[0].channel[1::2]) < 0.25
    np.testing.assert_array_equal(tracker.predict(0.3).channel, estimate.channel)
    np.testing.assert_array_equal(tracker.step(FRAMES[1].observed, measured=NOTHING).channel, estimate.channel)


@every_method
def test_a_prediction_leaves_the_tracker_as_it_was(method):
    tracker = make_tracker(method, SMALL)
    assert not tracker.predict(1.0).channel.any()
    first = tracker.step(FRAMES[0].observed)
    np.testing.assert_array_equal(tracker.predict(0.0).channel, first.channel)
    tracker.predict(10.0).channel[:] = 0
    np.testing.assert_array_equal(tracker.step(FRAMES[1].observed).channel, started(method)[1].channel)


@every_method
def test_frames_that_hold_nothing_let_time_pass_as_a_gap_in_the_time_stamps_does(method):
    stamped, last = make_tracker(method, SMALL), FRAMES[1].observed
    stamped.step(FRAMES[0].observed, time_s=100.0)
    empty, unmeasured, prompt = (copy.deepcopy(stamped) for _ in range(3))
    ahead = stamped.predict(20 * INTERVAL_S)
    for _ in range(20):
        blank, foreseen = empty.step(0 * last), unmeasured.step(np.nan * last, measured=NOTHING)
    assert not blank.channel.any()
    np.testing.assert_allclose(foreseen.channel, ahead.channel, atol=1e-9)

    late = stamped.step(last, time_s=100 + 21 * INTERVAL_S).channel
    assert nmse(empty.step(last).channel, late) < 1e-12
    assert nmse(unmeasured.step(last, time_s=100 + 21 * INTERVAL_S).channel, late) < 1e-12
    assert (nmse(prompt.step(last).channel, late) > 1e-6) == (method in ("damap", "adaptive"))


@both_trackers
def test_updating_and_predicting_change_nothing_that_they_are_handed(method):
    tracker = started(method)[0]
    predict = {"damap": damap.predict, "adaptive": adaptive.predict}[method]
    update = adaptive.update if method == "adaptive" else lambda *given: repaired_update(Fit.start(*given))
    state, before = tracker._state, pickle.dumps(tracker._state)
    prior = predict(state, INTERVAL_S)
    prior_before = pickle.dumps(prior)
    # The second frame is of another scene, which sets the repairs to work.
    for frame in FRAMES[2], next(simulate(SMALL.replace(seed=8, paths=4))):
        seen = observe((N, M), frame.observed.copy())
        update(prior, seen, True)
        np.testing.assert_array_equal(seen.frame, frame.observed)
        assert (pickle.dumps(state), pickle.dumps(prior)) == (before, prior_before)


@every_method
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"measured": np.ones((N, M))}, "measured must hold True and False"),
        ({"measured": np.ones(N, bool)}, r"give measured\[:, None\]"),
        ({"measured": [[True], [True, False]]}, "rows of one length"),
        ({"combiner": np.ones(M)}, r"must be \(outputs, 32 antennas\)"),
        ({"combiner": np.ones((M, 5))}, r"must be \(outputs, 32 antennas\)"),
        ({"combiner": FEW_OUTPUTS}, r"\(subcarriers, outputs\) is \(24, 24\)"),
        ({"combiner": np.full((M, M), np.nan)}, "combiner holds NaN"),
        ({"combiner": "dft"}, "combiner must be an array"),
        ({"time_s": np.nan}, "time_s is nan"),
        ({"time_s": "now"}, "time_s is 'now'"),
        ({"time_s": 0.5}, "last frame was at 1.0"),
    ],
)
def test_a_bad_argument_is_refused_with_its_cause(method, arguments, message):
    tracker = make_tracker(method, SMALL)
    tracker.step(np.zeros((N, M)), time_s=1.0)
    with pytest.raises(InputError, match=message):
        tracker.step(FRAMES[0].observed, **arguments)


@every_method
def test_a_bad_time_ahead_is_refused(method):
    tracker = make_tracker(method, SMALL)
    for ahead_s in (-0.1, np.inf, None, True, np.ones(2)):
        with pytest.raises(InputError, match="ahead_s is"):
            tracker.predict(ahead_s)


def test_nan_inside_the_mask_is_refused():
    with pytest.raises(InputError, match="subcarrier 1, antenna 0"):
        make_tracker("ls", SMALL).step(heard(FRAMES[0], COMB), measured=np.array(True))


def test_a_combiner_that_mixes_too_many_antennas_is_refused():
    with pytest.raises(InputError, match="mixes 260 antennas"):
        make_tracker("ls", System(antennas=260, subcarriers=2)).step(np.ones((2, 1)), combiner=np.ones((1, 260)))


def test_the_clock_runs_on_through_frames_without_a_time_stamp():
    stamped, mixed = make_tracker("damap", SMALL), make_tracker("damap", SMALL)
    for index, frame in enumerate(FRAMES):
        expected = stamped.step(frame.observed, time_s=7 + index * INTERVAL_S)
        found = mixed.step(frame.observed, time_s=None if index == 1 else 7 + index * INTERVAL_S)
    assert nmse(found.channel, expected.channel) < 1e-12


def test_the_adaptive_tracker_knows_its_error_on_a_comb():
    tracker, measured = make_tracker("adaptive", SMALL), (np.arange(N) % 3 == 0)[:, None]
    frames = list(simulate(SMALL.replace(frames=6)))
    estimates = [tracker.step(frame.observed, measured=measured) for frame in frames]
    misses = [e.expected_nmse_db - to_db(nmse(e.channel, f.channel)) for e, f in zip(estimates, frames, strict=True)]
    assert abs(np.mean(misses)) < 3
