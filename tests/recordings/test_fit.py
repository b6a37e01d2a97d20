"""Whether paths plus white noise explain a recording. Each fault is put in by hand, so its size and place are known."""

import numpy as np
import pytest

import damap_core as damap
from damap_core.experiments.metrics import nmse, to_db
from damap_core.experiments.sources import play
from damap_core.recordings.examination import examine

SCENE = damap.Scenario(
    antennas=128, subcarriers=48, paths=3, frames=6, seed=3, snr_db=10, delay_spread_s=7e-7, vr_model="visible"
)
H = np.array([frame.channel for frame in damap.simulate(SCENE)])
Y = np.array([frame.observed for frame in damap.simulate(SCENE)])
ANTENNA = np.arange(128)
TONE = np.arange(48)[:, None]
RANDOM = np.random.default_rng(0).standard_normal((6, 48, 128))
BOARDS = np.exp(1j * np.array([0, 2, -1, 0.5, 3, 1, 2.5, -2])[ANTENNA // 16])
LATE = np.exp(2j * np.pi * (TONE / 48 - 0.5) * np.array([0, 1.5, 0.5, 2])[ANTENNA // 32])
HOPS = np.exp(1j * np.array([0, 2, -1])[TONE // 16])

pytestmark = pytest.mark.filterwarnings("ignore:.*a.npz")


@pytest.fixture
def track(tmp_path):
    def tracked(frames, **given):
        np.savez(tmp_path / "a.npz", Y=frames, carrier_hz=SCENE.carrier_hz, subcarrier_spacing_hz=120e3)
        return damap.track(damap.load_channel(tmp_path / "a.npz"), "adaptive", **given)

    return tracked


@pytest.mark.parametrize(
    ("frames", "kind", "words"),
    [
        (Y.real.clip(-1, 1) + 1j * Y.imag.clip(-1, 1), "clipped", f"{np.median(np.mean(abs(Y.real) > 1, (1, 2))):.1%}"),
        (Y / np.maximum(abs(Y) / 1.5, 1), "clipped", "magnitudes"),
        (Y + 0.2 * np.roll(Y[:, ::-1], 1, axis=1).conj(), "iq-imbalance", "conjugate"),
        (Y + 0.2 * RANDOM[..., :1] * 1j**ANTENNA, "directed-noise", "by 90°"),
        (Y * np.exp(0.3j * RANDOM[:, :1]), "stray-phases", "new in each frame"),
        (Y * np.exp(0.3j * RANDOM[0, 0]), "stray-phases", "the same in every frame"),
        (Y * np.exp(2j * RANDOM[:, :1, :1] * (ANTENNA >= 64)), "stray-phases", "at antenna 64"),
    ],
)
def test_what_cannot_be_undone_is_named_and_withholds(frames, kind, words):
    (finding,) = (found for found in examine(frames, SCENE.system).findings if found.kind == kind)
    assert finding.withholds
    assert words in finding.evidence


@pytest.mark.parametrize(
    ("gains", "kind", "places"),
    [(BOARDS, "array-steps", range(16, 128, 16)), (LATE, "array-steps", (32, 64, 96)), (HOPS, "band-steps", (16, 32))],
)
def test_fixed_steps_are_measured_and_undone_and_no_flag_is_advised(track, gains, kind, places):
    result = track(Y * gains)
    (finding,) = (found for found in result.findings if found.kind != "withheld")
    assert (finding.kind, finding.antennas + finding.subcarriers) == (kind, tuple(places))
    assert to_db(nmse(result.channel, H * gains)) < to_db(nmse(track(Y * gains, overrule=kind).channel, H * gains)) - 3
    assert result.expected_nmse_db is None
    assert examine(Y * gains, SCENE.system, {kind}).learn_phases() is None


def test_an_offset_is_taken_out_unless_overruled(track):
    stored = np.round(Y * 20) + 128 + 128j
    assert to_db(nmse(track(stored).channel, 20 * H)) < to_db(nmse(track(Y).channel, H)) + 1
    assert track(stored, overrule="offset").channel.mean() == pytest.approx(128 + 128j, rel=0.01)


def test_a_still_path_from_broadside_is_no_offset():
    assert not examine(1 + 1j + (Y - H), SCENE.system).findings


def test_a_findings_curve_survives_the_result_file(track, tmp_path):
    result = track(Y[:2] * HOPS)
    damap.save_result(result, tmp_path / "result.npz")
    assert damap.load_result(tmp_path / "result.npz").findings == result.findings
    assert result.findings[0].curve.values[20] == pytest.approx(np.degrees(2), abs=3)


@pytest.mark.parametrize("vr_model", ["markov", "blockers"])
@pytest.mark.parametrize("snr_db", [0, 30])
def test_hard_shadows_are_no_steps(vr_model, snr_db):
    for seed in range(6):
        scene = SCENE.replace(seed=seed, paths=1 + seed, vr_model=vr_model, snr_db=snr_db)
        assert not examine(np.array([frame.observed for frame in damap.simulate(scene)]), scene.system).findings


def kinds_in_file(tmp_path, frames):
    np.savez(tmp_path / "a.npz", Y=frames, carrier_hz=SCENE.carrier_hz, subcarrier_spacing_hz=120e3)
    return [finding.kind for finding in play(damap.load_channel(tmp_path / "a.npz")).examination.findings]


@pytest.mark.parametrize(
    ("frames", "kind"),
    [
        (Y.reshape(6, 48, 8, 16)[:, :, [0, 2, 1, 3, 7, 4, 6, 5]].reshape(Y.shape), "stray-phases"),
        (Y * np.exp(9j * RANDOM[:, :1, ANTENNA // 32]), "stray-phases"),
        (Y * 1j ** np.round(9 * RANDOM[0, :, :1]), "stray-phases"),
        (Y * np.exp(9j * RANDOM[:, :1]), "uncalibrated"),
        (np.round(20 * np.stack([Y.real, Y.imag], axis=-1) + 128).astype(np.uint8), "offset"),
    ],
    ids=["boards out of order", "drifting boards", "pilots left in", "free clocks", "unsigned pairs"],
)
def test_no_other_reading_is_advised_where_none_would_help(tmp_path, frames, kind):
    assert kinds_in_file(tmp_path, frames) == [kind]


def test_hops_that_meet_at_the_bands_ends_are_no_fft_order():
    whole_cells = np.exp(-2j * np.pi * 3 * TONE / 48 + 1j * ANTENNA) + (Y - H)
    hops = np.exp(1j * np.array([0, 2, -1, 0])[TONE // 12])
    assert [finding.kind for finding in examine(whole_cells * hops, SCENE.system).findings] == ["band-steps"]


@pytest.mark.parametrize("method", ["damap", "adaptive"])
def test_timing_jitter_is_followed_while_a_path_leaves_its_beam(method):
    frame = np.arange(6)[:, None, None]
    cells = 5 + np.array([0, 2, -1, 1.5, -2, 1])[frame]
    frames = np.exp(1j * (1 + 2 * np.pi / 128 * frame) * ANTENNA - 2j * np.pi * cells * TONE / 48) + (Y - H)
    tracker = damap.make_tracker(method, SCENE.system)
    strongest = [paths.id[abs(paths.gain).argmax()] for paths in (tracker.step(each).paths for each in frames)]
    assert len(set(strongest)) == 1
