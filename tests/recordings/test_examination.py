from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from damap_core import InputError, Scenario, make_tracker, simulate
from damap_core.experiments.metrics import nmse, to_db
from damap_core.model.array import Array
from damap_core.model.paths import Paths, synthesize
from damap_core.recordings.examination import examine
from damap_core.recordings.findings import listed, overruled
from damap_core.simulation.combiner import complex_noise
from tools.measure.recordings import error_db, forms, tracked

SCENE = Scenario(antennas=96, subcarriers=48, paths=3, frames=6, seed=3, vr_model="visible", delay_spread_s=7e-7)
# Three resolved paths of like power, so that no test depends on how a scene is drawn.
PATHS = Paths(
    id=np.arange(3),
    cos_angle=np.array([-0.45, 0.1, 0.6]),
    range_m=np.array([8.0, 20.0, 12.0]),
    delay_s=np.array([1e-7, 4e-7, 7e-7]),
    gain=np.array([1, 0.8j, -0.6]),
    probability=np.ones(3),
    visibility=np.ones((3, 96)),
)
TURNS = np.exp(1j * np.outer(np.arange(6), [0.9, -1.4, 2.2]))
CHANNEL = np.array([synthesize(replace(PATHS, gain=PATHS.gain * turn), Array(SCENE), False) for turn in TURNS])
NOISE = complex_noise(CHANNEL.shape, np.mean(abs(CHANNEL) ** 2) / 3, np.random.default_rng(1))
CLEAN, TONE = CHANNEL + NOISE, np.arange(48)[:, None]
DRAWS = [{name: pair for name, *pair in forms(CHANNEL, 5, seed)} for seed in range(4)]
FORMS = DRAWS[0]
# The finding, and the dB that the form may cost: a comb has a quarter of the energy, and a window spoils the ends.
EXPECTED = {
    "Pilots on every fourth subcarrier": ("unmeasured-subcarriers", 8),
    "The same, interpolated": ("interpolated", 8),
    "Windowed in delay": ("filtered", 8),
    "One antenna 26 dB noisier": ("noisy-antennas", 1.5),
    "A spur at DC": ("noisy-subcarriers", 1.5),
    "One antenna in 40 dead": ("dead-antennas", 1.5),
    "Each frame twice": ("repeated-frames", 2),
    "Timing jitter": ("timing-jitter", 2),
    "Unknown chain phases": ("uncalibrated", 8),
}


def kinds(frames, system=SCENE.system):
    return [finding.kind for finding in examine(frames, system).findings]


@cache
def pooled(form):
    """Estimates and truths of several draws of the noise. With so few paths, one draw's error varies by decibels."""
    estimates = [estimate for draw in DRAWS for estimate in tracked("adaptive", draw[form][0], SCENE.system)]
    return estimates, np.concatenate([draw[form][1] for draw in DRAWS])


def clean_db():
    return error_db(*pooled("Clean"))


@pytest.mark.parametrize("form", EXPECTED)
def test_each_form_is_found_tracked_and_not_overrated(form):
    kind, may_lose_db = EXPECTED[form]
    assert kinds(FORMS[form][0]) == [kind]
    estimates, truth = pooled(form)
    assert error_db(estimates, truth) < clean_db() + may_lose_db
    if kind == "filtered":
        assert all(e.expected_nmse_db is None and "Filtered" in e.withheld for e in estimates)
    elif kind != "uncalibrated":
        # These paths neither move nor fade, so the own figure is some 3 dB too cautious even when clean.
        assert -4 < np.mean([e.expected_nmse_db for e in estimates]) - error_db(estimates, truth) < 6


@pytest.mark.parametrize("form", [form for form in EXPECTED if form != "Timing jitter"])
def test_without_the_examination_it_is_worse_but_never_confidently_so(form):
    frames, truth = FORMS[form]
    blind = tracked("adaptive", frames, SCENE.system, examined=False)
    assert error_db(blind, truth) > error_db(*pooled(form)) + 2
    for estimate, channel in zip(blind, truth, strict=True):
        assert estimate.withheld or estimate.expected_nmse_db > to_db(nmse(estimate.channel, channel)) - 4


@pytest.mark.parametrize("method", ["damap", "adaptive"])
def test_paths_keep_their_ids_through_jitter_only_by_the_common_delay(method, monkeypatch):
    def ids():
        return len({i for e in tracked(method, FORMS["Timing jitter"][0], SCENE.system) for i in e.paths.id})

    assert ids() == 3
    module = {"adaptive": "moves", "damap": "repairs"}[method]
    monkeypatch.setattr(f"damap_core.trackers.{method}.{module}.common_delay", lambda *_: 0.0)
    assert ids() > 6


def test_the_levels_of_the_noise_are_measured():
    by_antenna, by_tone = 10 ** np.random.default_rng(0).uniform(-0.5, 0.5, 96), np.where(abs(TONE - 30) < 3, 20, 1)
    weight = examine(CHANNEL + NOISE * np.sqrt(by_antenna), SCENE.system).antenna_weight
    assert np.std(np.log(weight * by_antenna)) < 0.12
    found = examine(CHANNEL + NOISE * np.sqrt(by_tone), SCENE.system)
    assert found.findings[0].subcarriers == (28, 29, 30, 31, 32)
    np.testing.assert_allclose(found.band * by_tone[:, 0], 1, atol=0.4)


@pytest.mark.parametrize(("stride", "offset"), [(2, 1), (3, 0), (6, 2)])
@pytest.mark.parametrize("subcarriers", [48, 300])
def test_the_pilots_of_an_interpolation_are_found(stride, offset, subcarriers):
    scene, tone = SCENE.replace(subcarriers=subcarriers, snr_db=10), np.arange(subcarriers)
    frames, pilots = np.array([frame.observed for frame in simulate(scene)]), tone[offset::stride]
    frames = np.apply_along_axis(lambda values: np.interp(tone, pilots, values), 1, frames[:, pilots])
    (finding,) = examine(frames, scene.system).findings
    assert (finding.subcarriers, finding.withholds) == (tuple(pilots), False)


def test_copied_subcarriers_smoothing_and_shared_noise_withhold_the_claim():
    smoothed = CLEAN + (np.roll(CLEAN, 1, axis=1) + np.roll(CLEAN, -1, axis=1)) / 2
    forms = np.repeat(CLEAN[:, ::2], 2, axis=1), smoothed, CLEAN + np.roll(NOISE, 1, axis=0)
    found = [examine(frames, SCENE.system).findings for frames in forms]
    assert [(f.kind, f.withholds) for (f,) in found] == [
        ("interpolated", True),
        ("filtered", True),
        ("shared-noise", True),
    ]


@pytest.mark.parametrize("guards", [True, False])
def test_fft_order_is_suspected_and_its_cure_named(guards):
    frames = CLEAN * ((abs(TONE - 24) < 20) | (not guards))
    assert "fft-order" not in kinds(frames)
    findings = examine(np.fft.ifftshift(frames, axes=1), SCENE.system).findings
    assert [finding.cure for finding in findings if finding.kind == "fft-order"] == [{"fft_order": True}]


def test_pilots_may_hop_from_frame_to_frame():
    frames = CLEAN * (np.arange(6)[:, None, None] % 3 == TONE % 3)
    assert kinds(frames) == ["unmeasured-subcarriers"]
    assert error_db(tracked("adaptive", frames, SCENE.system), CHANNEL) < clean_db() + 7


def test_a_fault_that_begins_after_the_examined_frames_withholds_the_claim():
    tracker = make_tracker("adaptive", SCENE.system)
    assert all(tracker.step(frame).withheld is None for frame in CLEAN[:5])
    assert "antennas" in tracker.step(CLEAN[5] + 20 * NOISE[0] * (np.arange(96) == 5)).withheld


def findings_in_a_clean_channel(seed):
    def pick(*values):
        return values[rng.integers(len(values))]

    rng = np.random.default_rng(seed)
    scene = Scenario(
        frames=pick(1, 8),
        seed=seed,
        antennas=pick(8, 32, 64, 256),
        subcarriers=pick(1, 16, 64, 200),
        paths=pick(0, 1, 4, 10),
        speed_kmh=pick(0, 3, 120),
        vr_model=pick("markov", "blockers", "visible"),
        snr_db=pick(-10, 0, 15, 30),
        beam_squint=pick(False, True),
    )
    frames = list(simulate(scene))
    noisy = kinds(np.array([frame.observed for frame in frames]), scene.system)
    return {*noisy, *kinds(np.array([frame.channel for frame in frames]), scene.system)}


def test_a_clean_channel_has_no_finding_that_is_acted_on_and_rarely_a_doubt():
    """About one scene in 200 is suspected of FFT order, which only earns a warning."""
    found = [kind for seed in range(40) for kind in findings_in_a_clean_channel(seed)]
    assert found.count("fft-order") == len(found) <= 2


def test_an_overruled_finding_changes_nothing():
    frames = FORMS["A spur at DC"][0] * (np.arange(96) != 4)
    found = examine(frames, SCENE.system, overruled("Noisy_Subcarriers"))
    assert [finding.kind for finding in found.findings] == ["dead-antennas"]
    assert found.weighting(frames[0]).band is None
    assert examine(frames, SCENE.system, overruled("all")).weighting(frames[0]).plain
    with pytest.raises(InputError, match="Did you mean 'filtered'"):
        overruled(["filterd"])


def test_places_are_listed_in_runs():
    assert listed("antenna", [3]) == "antenna 3"
    assert listed("antenna", [3, 7, 8, 10, 11, 12]) == "antennas 3, 7, 8 and 10 to 12"
    assert listed("subcarrier", range(0, 64, 4)) == "16 subcarriers (0, 4, 8, …)"
