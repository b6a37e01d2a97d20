"""A misread file earns a warning that names the right reading, and a well-read one earns none."""

import itertools
import re

import numpy as np
import pytest

import damap_core as damap
from damap_app.runs.samples import SAMPLES, load_sample

ROLES = ("frame", "subcarrier", "antenna")


def noisy(channel, snr_db):
    noise = np.random.default_rng(0).standard_normal((*channel.shape, 2)) @ [1, 1j]
    return channel + noise * np.sqrt(np.mean(abs(channel) ** 2) / 2 / 10 ** (snr_db / 10))


def simulated(**settings):
    return np.array([frame.observed for frame in damap.simulate(damap.Scenario(**settings))])


def warning_of(path, **reading):
    with pytest.warns(UserWarning) as caught:
        channel = damap.load_channel(path, **reading)
    assert len(caught) == len(channel.warnings) == 1
    return channel.warnings[0]


@pytest.fixture(scope="module", params=[*SAMPLES, "simulated"])
def frames(request):
    return simulated(seed=5) if request.param == "simulated" else noisy(load_sample(request.param).observed, 0)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3)))[1:])
def test_a_wrong_order_is_put_right(write, frames, order):
    text = warning_of(write(H=frames.transpose(order)))
    # Where frames and antennas are swapped, the data may leave it open, and the sizes then tell.
    assert "The data suggest another order" in text or (order == (2, 1, 0) and "It is read as only" in text)
    assert re.search("`--axes (.*?)`", text)[1] == ",".join(ROLES[axis] for axis in order)


def test_a_wrong_order_is_doubted_even_when_it_was_given(write, frames):
    assert "`--axes subcarrier,antenna`" in warning_of(write(H=frames[0]), axes="antenna,subcarrier")


def test_the_opposite_phase_is_noticed_both_ways(write, frames):
    assert "add `--conjugate`" in warning_of(write(H=frames.conj()))
    assert "leave out `--conjugate`" in warning_of(write(H=frames), conjugate=True)


def test_a_hermitian_transpose_gets_both_cures(write, frames):
    text = warning_of(write(H=frames[0].conj().T))
    assert "`--axes antenna,subcarrier`" in text and "add `--conjugate`" in text


def test_negative_delays_alone_give_a_far_field_file_away(write):
    subcarrier, antenna = np.ogrid[:64, :32]
    waves = (np.exp(2j * np.pi * (delay * subcarrier + turn * antenna)) for delay, turn in ((0.03, 0.4), (0.1, -0.3)))
    assert "opposite phase" in warning_of(write(H=sum(waves)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sample", SAMPLES)
@pytest.mark.parametrize("snr_db", [200, -10, -20, -40])
def test_the_samples_earn_no_warning_at_any_snr(write, sample, snr_db):
    channel = noisy(load_sample(sample).observed, snr_db)
    assert not damap.load_channel(write(H=channel)).warnings
    assert not damap.load_channel(write(H=channel[9])).warnings


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(36))
def test_simulated_channels_earn_no_warning(write, seed):
    choices = {
        "antennas": [16, 50, 128],
        "subcarriers": [8, 30, 64],
        "frames": [1, 4, 20],
        "paths": [0, 1, 4, 12],
        "speed_kmh": [0, 3, 120],
        "snr_db": [-30, -15, 0, 40],
        "vr_model": ["markov", "blockers", "visible"],
    }
    rng = np.random.default_rng(seed)
    channel = simulated(seed=seed, **{key: rng.choice(values) for key, values in choices.items()})
    assert not damap.load_channel(write(H=channel)).warnings


def test_sizes_warn_where_noise_leaves_no_evidence(write):
    noise = noisy(np.ones((64, 32, 4)), -60)
    assert "only 4 antennas" in warning_of(write(H=noise))
    assert "is a guess" in warning_of(write(H=noise.T[None]))
    assert not damap.load_channel(write(H=noise), axes=ROLES).warnings


def test_magnitude_and_phase_are_not_silently_taken_for_parts(write, clean):
    with pytest.warns(UserWarning) as caught:
        damap.load_channel(write(H=np.stack([abs(clean), np.angle(clean)], -1)))
    assert "magnitude and phase" in str(caught[0].message)


def test_a_spacing_in_wavelengths(write, clean):
    assert "46.7 wavelengths apart" in warning_of(write(H=clean, antenna_spacing_m=0.5))


@pytest.mark.parametrize("layout", [{"antenna_spacing_m": 0.0107}, {"rows": 2, "row_spacing_m": 0.0086}])
def test_antennas_over_half_a_wavelength_apart_are_ambiguous_and_give_no_user(write, layout):
    scenario = damap.Scenario(antennas=128, subcarriers=16, frames=2, paths=1, snr_db=20, **layout)
    frames = np.array([frame.observed for frame in damap.simulate(scenario)])
    with pytest.warns(UserWarning, match="two directions look alike"):
        channel = damap.load_channel(write(Y=frames), axes="frame,subcarrier,antenna", **layout)
    tracker = damap.make_tracker("adaptive", channel.system)
    assert [tracker.step(frame).user for frame in frames] == [None, None]


@pytest.mark.parametrize("shape", [(4, 2048), (3, 4, 2048), (3, 8, 256), (3, 2, 64)])
def test_a_few_antennas_before_a_wide_band(write, shape):
    *_, antennas, subcarriers = shape
    rng = np.random.default_rng(0)
    waves = np.exp(1j * np.outer(np.arange(antennas), [0.2, -0.9]))
    channel = waves * [1, 0.5] @ np.exp(-2j * np.pi * np.outer([0.01, 0.06], np.arange(subcarriers)))
    text = warning_of(write(H=channel + 0.1 * rng.standard_normal((*shape, 2)) @ [1, 1j]))
    assert "another order" in text and "antenna,subcarrier" in text


def test_constants_in_the_guards_are_not_measurements(write, clean):
    filled = clean.copy()
    filled[:, :3] = 5 + 5j
    observed = damap.load_channel(write(H=filled)).observed
    assert not observed[:, :3].any()
    assert np.array_equal(observed[:, 3:], clean[:, 3:])


@pytest.mark.parametrize("part", [np.abs, np.real, np.angle])
def test_interleaving_is_not_advised_for_other_real_numbers(write, clean, part):
    with pytest.raises(damap.InputError, match="only real") as refusal:
        damap.load_channel(write(H=part(clean)))
    assert "interleaved" not in str(refusal.value)
