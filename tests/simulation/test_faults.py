"""The pilot budget and the receiver's faults."""

import numpy as np
import pytest

from damap_core import InputError, Scenario, simulate
from damap_core.simulation.streams import stream

SMALL = Scenario(antennas=32, subcarriers=64, frames=3, snr_db=10)


def first(**settings):
    return next(simulate(SMALL.replace(**settings)))


def test_the_world_and_the_noise_keep_the_streams_of_saved_scenarios():
    for purpose, child in zip(("world", "noise"), np.random.SeedSequence(7).spawn(2), strict=True):
        assert np.array_equal(stream(7, purpose).generate_state(4), child.generate_state(4))


def test_a_budget_that_allows_decoding_only_caps_the_pilots():
    capped = first(pilots=16, pilot_budget=8)
    assert capped.combiner is None and np.array_equal(capped.observed, first(pilots=8).observed)
    assert np.array_equal(first(pilot_budget=99).observed, first().observed)


def test_fewer_pilots_hear_changing_orthonormal_mixtures_of_the_same_channel():
    frames = list(simulate(SMALL.replace(pilot_budget=3)))
    for frame, plain in zip(frames, simulate(SMALL), strict=True):
        combiner = frame.combiner
        assert np.array_equal(frame.channel, plain.channel)
        assert np.allclose(combiner @ combiner.conj().T, np.eye(24))
        assert np.allclose(abs(combiner), np.tile(np.kron(np.eye(8), np.full(4, 0.5)), (3, 1)))
        assert np.var(frame.observed - frame.channel @ combiner.T) == pytest.approx(plain.noise_variance, rel=0.1)
        assert np.array_equal(frame.received[1], frame.observed[:, 8:16])
    assert np.linalg.matrix_rank(np.vstack([frame.combiner for frame in frames[:2]])) == 32


def test_gaps_are_zeros_and_leave_the_rest_as_it_was():
    plain, frame = first(), first(pilot_comb=4, guard_subcarriers=6, dead_antennas=3)
    assert np.flatnonzero(frame.observed.any(axis=1)).tolist() == list(range(6, 58, 4))
    assert frame.observed.any(axis=0).sum() == 29
    assert np.allclose(frame.observed, plain.observed * (frame.observed != 0))
    assert np.array_equal(frame.channel, plain.channel)


def test_one_antenna_is_noisy():
    plain, frame = first(), first(noisy_antenna_db=20)
    ratio = np.var(frame.observed - frame.channel, axis=0) / np.var(plain.observed - plain.channel, axis=0)
    assert np.sort(ratio) == pytest.approx([1] * 31 + [100])


def test_the_truth_includes_jitter_and_chain_gains():
    scenario = SMALL.replace(timing_jitter_s=3e-7, chain_phase_deg=90, chain_gain_db=2, snr_db=100)
    offsets, gains = [], []
    for frame, plain in zip(simulate(scenario), simulate(SMALL), strict=True):
        offsets.append(frame.paths.delay_s[0] - plain.paths.delay_s[0])
        turned = plain.channel * np.exp(-2j * np.pi * SMALL.offsets_hz * offsets[-1])[:, None]
        gains.append(np.vecdot(turned.T, frame.channel.T) / (np.vecdot(turned.T, turned.T) + 1e-300))
        assert np.allclose(frame.observed, turned * gains[-1], atol=1e-3)
    seen = np.all(gains, axis=0)
    assert len(set(offsets)) == 3 and 0 < min(offsets) < max(offsets) < 3e-7
    assert np.allclose(gains[0][seen], gains[2][seen])
    assert 1 < abs(20 * np.log10(abs(gains[0][seen]))).max() <= 2
    assert 45 < abs(np.angle(gains[0][seen], deg=True)).max() <= 90


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"guard_subcarriers": 32}, "at most 31"),
        ({"dead_antennas": 32}, "below antennas"),
        ({"antennas": 512, "rf_chains": 1, "pilot_budget": 2}, "more rf_chains"),
        ({"antennas": 16384, "pilot_budget": 2}, "pilots × rf_chains × antennas"),
    ],
)
def test_what_leaves_nothing_to_track_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        SMALL.replace(**settings)
