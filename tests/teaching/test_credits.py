"""Each part that a lesson or "Inside a frame" credits with an effect is taken out, and the effect must go."""

import numpy as np
import pytest

from damap_core import Scenario, make_tracker, simulate
from damap_core.experiments.metrics import mean_db, nmse
from damap_core.model.array import Array
from damap_core.model.dictionary import misfit, solve_gains
from damap_core.simulation import simulator
from damap_core.trackers import base
from damap_core.trackers.adaptive.regions.ripple import SmoothModel
from damap_core.trackers.damap import algorithm, repairs, tracker
from damap_core.trackers.damap.channel_estimation import Gains
from damap_core.trackers.damap.state import State
from damap_core.trackers.damap.temporal_prediction import TemporalPrior
from damap_core.trackers.paths import antenna_chain
from damap_core.trackers.paths.antenna_lmmse import AntennaLmmse, Message

SMALL = Scenario(antennas=96, subcarriers=16, paths=2, frames=1, path_p01=0, path_p10=0)
STROLLING = SMALL.replace(frames=6, snr_db=-3, speed_kmh=1)
DEEP = SMALL.replace(
    antennas=128, subcarriers=32, paths=4, frames=12, snr_db=-20, tracker_path_p01=0.01, tracker_path_p10=0.01
)
SEEDS = range(3)


def tracked(scenario, method="damap"):
    """Each seed's estimates and frames, from the middle of the run on."""
    pairs = []
    for seed in SEEDS:
        running = make_tracker(method, scenario.system, scenario.priors, scenario.options)
        run = [(running.step(frame.observed), frame) for frame in simulate(scenario.replace(seed=seed))]
        pairs += run[len(run) // 2 :]
    return pairs


def error_db(pairs):
    return mean_db(nmse(estimate.channel, frame.channel) for estimate, frame in pairs)


@pytest.fixture
def with_and_without(monkeypatch):
    """The runs of a scenario as it is, and with each (owner, name, stand-in) in place."""

    def both(scenario, *stand_ins, method="damap"):
        whole = tracked(scenario, method)
        with monkeypatch.context() as patch:
            for stand_in in stand_ins:
                patch.setattr(*stand_in)
            return whole, tracked(scenario, method)

    return both


@pytest.fixture
def loss_db(with_and_without):
    def loss(*arguments, **keywords):
        whole, lacking = with_and_without(*arguments, **keywords)
        return error_db(lacking) - error_db(whole)

    return loss


def test_decoding_gives_each_antenna_back(loss_db):
    def chains_sum(received, system):
        return np.repeat(received[0], system.subarray_size, axis=1) / system.subarray_size

    assert loss_db(SMALL, (simulator, "decode", chains_sum)) > 6


def test_the_start_from_the_last_frame_saves_iterations_even_with_no_memory_in_the_prior(with_and_without):
    def blank(state, seconds):
        return State.blank(state.model)

    runs = with_and_without(SMALL.replace(frames=4, snr_db=10), (tracker, "predict", blank), method="damap-iid")
    warm, cold = (np.mean([estimate.iterations for estimate, _ in run]) for run in runs)
    assert warm < cold - 0.5


@pytest.mark.parametrize("threshold", [5, 10, 15])
def test_if_vbi_beats_least_squares_and_a_threshold_deep_in_noise(loss_db, threshold):
    def least_squares(gram, correlation, energy, samples, gain, prior_log_odds, rounds):
        gain = solve_gains(gram, correlation)
        noise = misfit(energy, gram, correlation, gain) / samples
        strength = abs(gain) ** 2 * gram.diagonal().real / noise
        return Gains(gain, np.where(strength > threshold, 30.0, -30.0), np.zeros(len(gain)), noise, strength)

    assert loss_db(DEEP, (algorithm, "if_vbi", least_squares)) > 0.3


def test_the_supports_markov_prior_holds_paths_deep_in_noise(loss_db):
    def stationary(self, probability):
        return np.full(len(probability), self.birth_log_odds(first_frame=True))

    assert loss_db(DEEP, (TemporalPrior, "support_log_odds", stationary)) > 0.5


def test_module_a_tells_each_antenna_what_it_sees(loss_db):
    class Deaf(AntennaLmmse):
        def __call__(self, prior):
            return prior, None, Message(prior.mean, np.full(prior.mean.shape, 1e6))

    assert loss_db(SMALL.replace(snr_db=10), (algorithm, "AntennaLmmse", Deaf)) > 5


def test_module_b_gains_from_the_neighbours_in_a_first_frame(loss_db):
    def alone(evidence, p01, p10, prior):
        return np.full(evidence.shape, np.log(p01 / p10))

    assert loss_db(SMALL.replace(snr_db=-3), (antenna_chain, "chain_log_odds", alone)) > 1


def test_module_b_gains_from_the_last_frame(loss_db):
    def forgotten(self, posterior):
        return self.stationary(*posterior.visible.shape)

    assert loss_db(STROLLING, (TemporalPrior, "visibility", forgotten)) > 1.5


def test_continuous_amplitudes_remove_the_floor_of_binary_vrs(with_and_without):
    def flat(self, paths, antennas, stationary=TemporalPrior.stationary):
        return stationary(self, paths, antennas)._replace(power_variance=np.full((paths, antennas), 1e-9))

    def binary(*arguments, turbo_cs=algorithm.turbo_cs, **options):
        found = turbo_cs(*arguments, **options)
        return found._replace(visibility=found.belief.visible)

    # Many binary VRs on one scatterer could add up to a continuous one.
    stand_ins = (TemporalPrior, "stationary", flat), (algorithm, "turbo_cs", binary), (repairs, "MOST_PATHS", 1)
    continuous, floor = map(error_db, with_and_without(SMALL.replace(snr_db=20, paths=1), *stand_ins))
    assert continuous < -28
    assert floor > -14


def test_the_grid_update_moves_points_to_the_scatterers(loss_db):
    def stay(fit, ridge=None):
        return fit.but(fall=0.0)

    assert loss_db(SMALL.replace(snr_db=20), (algorithm, "moved", stay), (repairs, "moved", stay)) > 3


def test_the_temporal_module_forgets_as_fast_as_the_user_moves(loss_db):
    def no_time_passes(state, seconds):
        return algorithm.predict(state, 0.0)

    assert loss_db(STROLLING.replace(speed_kmh=40, snr_db=0), (tracker, "predict", no_time_passes)) > 1.5


def test_spherical_wavefronts_keep_a_near_path_one_path(with_and_without):
    near = SMALL.replace(antennas=256, subcarriers=4, paths=1, user_m="2,7.75", vr_model="visible", snr_db=10)
    runs = with_and_without(near, (base, "Array", lambda system, wavefront: Array(system, "planar")))
    spherical, planar = ([len(estimate.paths) for estimate, _ in run] for run in runs)
    assert spherical == [1, 1, 1]
    assert min(planar) >= 4


def test_adaptive_describes_a_smooth_ripple_with_few_numbers(loss_db):
    def absent(self, evidence):
        return np.zeros((3, len(evidence), len(self._variance)))

    smooth = SMALL.replace(power_correlation=20, snr_db=5, array_p10=0, time_p10=0, frames=2)
    assert loss_db(smooth, (SmoothModel, "shares", absent), method="adaptive") > 1.5
