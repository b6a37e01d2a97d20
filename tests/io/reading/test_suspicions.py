"""Data that are no frequency response over an array are named for what they are, and channels never are."""

import re

import h5py
import numpy as np
import pytest

import damap_core as damap
from damap_app.runs.samples import SAMPLES, load_sample
from damap_core.recordings.read_as import ROLES, ReadAs
from damap_core.recordings.suspicions import suspicions


def found(frames):
    axes = tuple(role for role, size in zip(ROLES, frames.shape, strict=True) if size > 1)
    return list(suspicions(frames, ReadAs("H", axes, frames.shape)))


def gaussian(shape, seed=0):
    return np.random.default_rng(seed).standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)


def noisy(channel, snr_db):
    return channel + gaussian(channel.shape) * np.sqrt(np.mean(abs(channel) ** 2) / 10 ** (snr_db / 10))


def waves(*shape):
    return np.exp(1j * np.pi * np.random.default_rng(1).uniform(-0.9, 0.9, (*shape, 1)) * np.arange(64))


def as_taps(channel):
    return np.fft.ifft(np.fft.ifftshift(channel, axes=1), axis=1)


@pytest.fixture(scope="module", params=[*SAMPLES, "simulated"])
def channel(request):
    if request.param == "simulated":
        return np.array([frame.channel for frame in damap.simulate(damap.Scenario(frames=2, seed=5))])
    return np.asarray(load_sample(request.param).observed[:2])


@pytest.mark.parametrize("snr_db", [-10, 0, 300])
def test_taps_and_angle_delay(channel, snr_db):
    taps = 1e-9 * as_taps(noisy(channel, snr_db))
    (finding,) = found(taps)
    assert (finding.kind, finding.cure, finding.withholds) == ("taps", {"axes": "frame,tap,antenna"}, True)
    assert [finding.kind for finding in found(np.fft.fft(taps))] == ["angle-delay"]


@pytest.mark.parametrize("snr_db", [10, 300])
def test_a_table_of_users(snr_db):
    (finding,) = found(noisy(np.sum(gaussian((1, 24, 3, 1), 2) * waves(1, 24, 3), axis=2), snr_db))
    assert (finding.kind, finding.cure) == ("unrelated-rows", {"axes": "user,antenna", "select": {"user": 0}})


def test_path_gains_without_their_names():
    assert [finding.kind for finding in found(waves(1, 8) * np.geomspace(1, 0.03, 8)[:, None])] == ["path-gains"]


@pytest.mark.parametrize("seed", range(24))
def test_no_channel_is_suspected(seed):
    rng = np.random.default_rng(seed)
    choices = {"antennas": [8, 16, 50], "subcarriers": [4, 12, 30, 64], "paths": [1, 2, 12], "frames": [1, 2]}
    scenario = damap.Scenario(seed=seed, **{key: rng.choice(values) for key, values in choices.items()})
    channel = np.array([frame.channel for frame in damap.simulate(scenario)])
    tone, antenna = np.ogrid[: scenario.subcarriers, : scenario.antennas]
    guards = (tone > tone.size // 10) & (tone != tone.size // 2)
    spur = 10 * np.sqrt(np.mean(abs(channel) ** 2)) * (tone == tone.size // 2)
    for snr_db in (-10, 10, 300):
        frames = noisy(channel, snr_db)
        for factor in (1, tone % 4 == 0, guards, antenna % 7 != 3, np.exp(2j * np.pi * rng.random(antenna.size))):
            assert not found(frames * factor)
        assert not found(frames + spur)


@pytest.mark.parametrize("kind", ["npz", "v7"])
@pytest.mark.parametrize("gains, delays", [("a", "tau"), ("coeff", "delay"), ("pathGains", "path_delays_s")])
def test_gains_beside_delays_are_refused(write, kind, gains, delays):
    fields = {gains: gaussian((1, 1, 16, 1, 1, 5, 3)), delays: np.linspace(0, 1e-7, 5).reshape(1, 1, 1, 5)}
    with pytest.raises(damap.InputError, match=r"path gains and delays.*cir_to_ofdm_channel"):
        damap.load_channel(write(kind, **fields))


def test_the_conversion_that_is_advised_gives_the_response(write):
    a, tau, f = gaussian((16, 2)), np.array([0, 3]) / (32 * 120e3), np.arange(32) * 120e3
    with pytest.raises(damap.InputError) as caught:
        damap.load_channel(write(a=a, tau=tau))
    H = eval(re.search(r"H = (.*\.sum\(-2\))", str(caught.value))[1], {"a": a, "tau": tau, "f": f, "np": np})
    assert np.allclose(np.fft.ifft(H)[:, [0, 3]], a)


def test_a_response_may_have_its_paths_beside_it(write, clean):
    assert len(damap.load_channel(write(H=clean, a=gaussian((36, 2)), tau=np.ones(2)))) == 3


def test_the_reader_reports_taps_and_links(write, channel):
    with pytest.warns(UserWarning):
        read = damap.load_channel(write("h5", H=as_taps(channel), Y=h5py.ExternalLink("other.h5", "Y")))
    assert {"taps", "external-link"} <= {finding.kind for finding in read.findings}


def test_a_response_read_as_taps_is_doubted(write, channel):
    with pytest.warns(UserWarning, match="frequency response already.*frame,subcarrier,antenna"):
        damap.load_channel(write(H=channel), axes="frame,tap,antenna")


def test_a_link_hides_no_other_doubt(write, channel):
    with pytest.warns(UserWarning):
        read = damap.load_channel(write("h5", H=channel.conj(), notes=h5py.ExternalLink("other.h5", "notes")))
    assert [finding.kind for finding in read.findings] == ["external-link", "conjugated"]
