"""Which paths DA-MAP believes in: in doubt, and over the whole grid."""

import numpy as np
import pytest

from damap_core import InputError, Options, Priors, Scenario, System, make_tracker, simulate
from damap_core.experiments.metrics import estimate_of_each
from damap_core.model.array import Array
from damap_core.trackers.damap import repairs, tracker
from damap_core.trackers.paths.search import PathSearch

FULL = Scenario(antennas=64, subcarriers=8, paths=2, frames=3, snr_db=10, path_p01=0, path_p10=0, support_search="full")


def faded(path_p10, seed, before=(200, 100, 50, 25, 12), after=6):
    """The probability of a path's first id in five frames in which it has `after` times the energy of the noise."""
    system, rng = System(antennas=64, subcarriers=16), np.random.default_rng(seed)
    array, running = Array(system), make_tracker("damap", system, Priors(path_p10=path_p10))
    unit = array.delay(np.array([1e-6])).T @ array.steering(np.array([[0.3, 0.1, 0]])) / np.sqrt(16 * 64)
    found = [
        running.step(unit * np.sqrt(strength) + np.sqrt(0.5) * rng.standard_normal((16, 64, 2)) @ [1, 1j]).paths
        for strength in [*before, *[after] * 5]
    ]
    strongest = found[0].probability.argmax()
    first = found[0].id[strongest]
    assert found[0].probability[strongest] > 0.999
    return [paths.probability[paths.id == first].sum() for paths in found[5:]]


def test_a_path_that_fades_into_the_noise_is_kept_on_its_prior_and_shows_the_doubt():
    lasting, fleeting = (np.array([faded(path_p10, seed) for seed in range(7)]) for path_p10 in (0.01, 0.9))
    assert lasting.mean() > 0.5
    assert np.median(lasting.min(axis=1)) < 0.97
    assert fleeting.mean() < 0.5 * lasting.mean()
    assert np.median(fleeting[:, -1]) == 0


def test_a_path_that_fades_at_once_keeps_its_id_unless_nothing_is_left_of_it():
    weak, gone = (np.array([faded(0.01, seed, [1000] * 5, after) for seed in range(5)]) for after in (12, 0))
    assert np.median(weak[:, -1]) > 0.5
    assert np.median(gone.max(axis=1)) < 0.5


@pytest.mark.parametrize("letter", [{}, {"wavefront": "fresnel", "grid_update": "gradient"}])
def test_the_whole_grid_tracks_with_none_of_our_search_or_repairs(run_method, monkeypatch, letter):
    scenario = FULL.replace(seed=2, **letter)

    def forbidden(*arguments, **keywords):
        pytest.fail("This is no part of the paper.")

    for name in ("strongest", "nearby", "narrow", "along"):
        monkeypatch.setattr(PathSearch, name, forbidden)
    for name in ("reacquire", "merge_twins", "realign", "follow", "admit", "in_part"):
        monkeypatch.setattr(repairs, name, forbidden)
    monkeypatch.setattr(tracker, "repaired_update", forbidden)
    full = run_method("damap", scenario)
    assert full.nmse_db() < -15  # the frames themselves are at −10 dB
    assert estimate_of_each(full.estimates[-1].paths, full.frames[-1].paths, scenario).min() >= 0


def test_the_support_over_the_whole_grid_sharpens_around_a_true_path():
    shrinkage = []
    for seed in range(5):
        frame = next(simulate(FULL.replace(seed=seed)))
        options = FULL.options.replace(max_iterations=1)
        stages = make_tracker("damap", FULL, options=options).step(frame.observed, record=True).stages
        views = [stage.details for stage in stages if stage.module == "whole grid"]
        assert [view["step"] for view in views] == [1, 5, 12, 40]
        shrinkage.append(views[-1]["likely"] / views[0]["likely"])
        cos_angle = (2 * views[-1]["by_ring"].max(axis=0).argmax() - 63) / 64
        assert abs(frame.paths.cos_angle - cos_angle).min() < 2 * 2 / 64  # two beamwidths
    assert 0 < np.median(shrinkage) < 0.8


def test_a_whole_grid_that_is_too_large_is_refused_with_its_cure():
    with pytest.raises(InputError, match=r"limit is 4,194,304.*support_search=screened"):
        make_tracker("damap", System(antennas=2048, subcarriers=512), options=Options(support_search="full"))
