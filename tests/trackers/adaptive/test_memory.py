"""What `adaptive` gains from earlier frames and from short arrays' delay profiles, each shown by taking it out."""

import numpy as np
import pytest

from damap_app.runs.samples import load_sample
from damap_core import System, make_tracker
from damap_core.experiments.metrics import mean_db, nmse
from damap_core.io.reading.channel import observations
from damap_core.model.array import Array
from damap_core.model.lattice import Lattice
from damap_core.model.observation import Observation
from damap_core.simulation.combiner import complex_noise
from damap_core.trackers.adaptive import algorithm, faint, regions, remainder, second_opinion, slide
from damap_core.trackers.paths.antenna_lmmse import Message


def on_sample(name, snr_db, frames):
    sample = load_sample(name)
    (observed, truth), tracker = observations(sample, snr_db, 0), make_tracker("adaptive", sample.system)
    return mean_db([nmse(tracker.step(observed[t]).channel, truth[t]) for t in range(frames)][2:])


@pytest.mark.parametrize("speed", [-3.0, 0.0, 1.5])
def test_a_slide_is_measured_and_carried_over_a_gap(speed):
    lattice, rng = Lattice(1, 1, 128), np.random.default_rng(0)
    state = slide.unmoved(1, lattice)
    for frame in range(6):
        pattern = np.sin((np.arange(128)[None] - speed * frame) / 9)
        seen, precision = pattern + 0.1 * rng.standard_normal(128), np.full((1, 128), 100.0)
        state, shift = slide.followed(state, seen, precision, pattern, lattice, 2 if frame == 5 else 1)
    assert shift == pytest.approx([2 * speed], abs=0.3)


def test_following_a_blockers_shadow_pays(monkeypatch):
    whole = on_sample("qd_four_paths_blocked", 0, 12)
    monkeypatch.setattr(slide, "_CONVINCING", np.inf)
    assert whole < on_sample("qd_four_paths_blocked", 0, 12) - 0.3


def test_soft_shadows_are_better_left_to_ripple(monkeypatch):
    whole = on_sample("qd_four_paths_blocked", -5, 12)
    monkeypatch.setattr(regions, "_hard_shadows", lambda *_: True)
    assert whole < on_sample("qd_four_paths_blocked", -5, 12) - 0.2


@pytest.mark.parametrize(("dark", "leak", "hard"), [(80, 0, True), (80, 0.15, False), (2, 0, False)])
def test_a_shadow_is_hard_if_it_is_wide_and_truly_dark(dark, leak, hard):
    lit, rng = np.arange(256)[None] >= dark, np.random.default_rng(0)
    seen = Message(np.where(lit, 1, leak) + 0.1 * rng.standard_normal(256), np.full(lit.shape, 0.01))
    assert regions._hard_shadows(1.0 * lit, seen) == hard


def test_damping_keeps_a_crowded_fit_from_magnifying_a_tiny_change(monkeypatch):
    sample = load_sample("rt_street_screen")
    nudge = 1 + 1e-4 * np.random.default_rng(0).standard_normal(observations(sample, 10, 0)[0][0].shape)

    def unmoved_fits():
        frames = (observations(sample, 10, seed)[0][0] for seed in range(4))
        pairs = ([make_tracker("adaptive", sample.system).step(x).channel for x in (y, y * nudge)] for y in frames)
        return sum(nmse(*pair) < 1e-6 for pair in pairs)

    damped = unmoved_fits()
    monkeypatch.setattr(regions, "_DAMPING", 0.0)
    assert damped > unmoved_fits()


def test_the_second_opinion_pays_beside_a_screen(monkeypatch):
    whole = on_sample("rt_street_screen", 0, 7)
    monkeypatch.setattr(algorithm, "amendment", lambda *_: 0.0)
    assert whole < on_sample("rt_street_screen", 0, 7) - 0.3


@pytest.mark.parametrize("side", [1, 2, 7, 16, 100])
def test_stretches_keep_the_energy_and_lead_back(side):
    values = complex_noise((3, side), 1, np.random.default_rng(0))
    beams = second_opinion._analysed(values, side)
    assert np.linalg.norm(beams) == pytest.approx(np.linalg.norm(values))
    np.testing.assert_allclose(second_opinion._synthesised(beams, side), values, atol=1e-6)


@pytest.mark.parametrize("system", [System(antennas=64, subcarriers=32), System(antennas=64, rows=4, subcarriers=32)])
@pytest.mark.parametrize("strength", [0, 6])
def test_a_wave_too_faint_for_one_frame_shows_in_several_despite_jitter_and_gaps(system, strength):
    array, rng, memory, errors = Array(system), np.random.default_rng(0), faint.Faint(), []
    geometry, offset_s = array.per_column(0.25, 0, 3 * array.delay_cell_s, 0)[None], 0.0
    times = np.cumsum(rng.choice([1, 1, 2], 24))
    for time, steps in zip(times, np.diff(times, prepend=0), strict=True):
        offset_s += (shift_s := array.delay_cell_s * rng.standard_normal())
        wave = array.delay(geometry[:, 2] + offset_s).T @ array.steering(geometry) * np.exp(0.9j * time)
        wave *= np.sqrt(strength / wave.size)
        seen = Observation.plain(wave + complex_noise(wave.shape, 1, rng))
        found, memory = memory.later(steps, shift_s).shrink(seen, 1.0, array, 1.0)
        errors.append(np.sum(abs(found - wave) ** 2))
    assert np.mean(errors[10:]) < 0.2 * strength + 0.3


def test_delay_profiles_pay_on_a_small_panel_in_rich_scattering(monkeypatch):
    system, rng = System(antennas=16, rows=4, subcarriers=256), np.random.default_rng(0)
    array, delays = Array(system), rng.exponential(6, 150)
    geometry = np.c_[rng.normal(0.2, 0.2, 150), 0 * delays, delays * array.delay_cell_s, rng.normal(0, 0.05, 150)]
    channel = (array.delay(geometry[:, 2]).T * complex_noise((150,), 1 / 150, rng)) @ array.steering(geometry)
    frame = channel + complex_noise(channel.shape, 0.1, rng)
    whole = nmse(make_tracker("adaptive", system).step(frame).channel, channel)
    monkeypatch.setattr(remainder, "profile_filtered", lambda *_: None)
    assert whole < 0.93 * nmse(make_tracker("adaptive", system).step(frame).channel, channel)
