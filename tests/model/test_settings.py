import pickle

import numpy as np
import pytest

from damap_core import InputError, Priors, Scenario, System
from damap_core.model.priors import Chain


def test_defaults_are_the_papers():
    scenario = Scenario()
    assert (scenario.antennas, scenario.chain_count, scenario.subcarriers, scenario.pilots_sent) == (256, 64, 64, 4)
    assert (scenario.frames, scenario.paths, scenario.per_frame(0.05).array.stationary) == (20, 4, 0.5)
    assert scenario.rayleigh_distance_m == pytest.approx(348, abs=0.5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"antennas": 0}, "antennas is 0, but must be a whole number from 1 to 16384"),
        ({"antennas": 2.5}, "whole number"),
        ({"antennas": True}, "whole number"),
        ({"snr_db": np.nan}, "snr_db is nan"),
        ({"antennas": 12, "rf_chains": 5}, "must divide antennas = 12: 1, 2, 3, 4, 6, 12"),
        ({"carrier_hz": 28}, "for 28 GHz give 28e9"),
        ({"vr_model": "fog"}, "one of markov, blockers, visible"),
        ({"antenas": 8}, "Did you mean 'antennas'"),
        ({"user_m": "3,-1"}, "in front of the array"),
        ({"user_m": "1,1;2,2"}, "at most 1"),
    ],
)
def test_a_bad_setting_is_named_with_what_is_allowed(settings, message):
    with pytest.raises(InputError, match=message):
        Scenario(**settings)


def test_settings_take_what_people_and_numpy_write():
    typed = Scenario(antennas="128.0", snr_db="−5", vr_model=" Visible", beam_squint="Yes", paths=np.int64(2))
    assert typed == Scenario(antennas=128, snr_db=-5, vr_model="visible", beam_squint=True, paths=2)


def test_settings_are_values():
    system = System(antennas=64)
    assert pickle.loads(pickle.dumps(system)) == system != system.replace(antennas=32)
    with pytest.raises(AttributeError, match="replace"):
        system.antennas = 3


def test_the_tracker_believes_the_world_unless_unlinked():
    assert Scenario(time_p01=0.2, speed_kmh=9).priors == Priors(time_p01=0.2, speed_kmh=9)
    assert Scenario(time_p01=0.2, tracker_time_p01=0).priors.time_p01 == 0


@pytest.mark.parametrize("chain", [Chain(0.03, 0.1), Chain(0.9, 0.8), Chain(0, 0), Chain(1, 1), Chain(1, 0)])
def test_several_steps_are_a_matrix_power(chain):
    power = np.linalg.matrix_power([[1 - chain.p01, chain.p01], [chain.p10, 1 - chain.p10]], 7)
    np.testing.assert_allclose(chain.after(7), (power[0, 1], power[1, 0]), atol=1e-12)


def test_every_rate_in_time_is_per_distance_travelled():
    priors = Priors(speed_kmh=6, path_p01=0.02, path_p10=0.05, time_p01=0.1, time_p10=0.2, power_drift=0.1)
    six_steps = priors.per_frame(0.15)
    assert six_steps.travel_m == pytest.approx(0.25)
    assert six_steps.power_memory == pytest.approx(0.9**6)
    assert six_steps.path == pytest.approx(Chain(0.02, 0.05).after(6))
    assert six_steps.time == pytest.approx(Chain(0.1, 0.2).after(6))
    assert six_steps.array == (priors.array_p01, priors.array_p10)


@pytest.mark.parametrize(
    "key, text, value",
    [
        ("carrier_hz", "2.61 GHz", 2.61e9),
        ("carrier_hz", " 28e9 ", 28e9),
        ("subcarrier_spacing_hz", "312.5khz", 312.5e3),
        ("antenna_spacing_m", "5.4 mm", 0.0054),
        ("snr_db", "−5 dB", -5),
        ("speed_kmh", "30 km/h", 30),
        ("chain_phase_deg", "45°", 45),
        ("timing_jitter_s", "100 ns", 1e-7),
        ("frame_interval_s", "125 \u00b5s", 125e-6),
        ("antenna_spacing_m", "7cm", 0.07),
        ("frame_interval_s", "125 us", 125e-6),
        ("frame_interval_s", "125 μs", 125e-6),
    ],
)
def test_a_number_may_come_with_its_unit(key, text, value):
    assert Scenario.convert(key, text) == value


@pytest.mark.parametrize("text", ["28", "28 mm", "GHz", "2,6 GHz"])
def test_a_carrier_that_could_be_misread_is_refused(text):
    with pytest.raises(InputError, match="carrier_hz is"):
        Scenario.convert("carrier_hz", text)
