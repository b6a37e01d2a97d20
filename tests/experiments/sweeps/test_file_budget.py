"""pilot_budget on a channel file."""

import numpy as np
import pytest

import damap_core as damap
from damap_core.experiments.sweeps.swept_file import SweptFile
from damap_core.io.reading.channel_file import save_channel

SMALL = damap.Scenario(antennas=64, subcarriers=32, frames=4, vr_model="visible")


def loaded(folder, scenario=SMALL, **reading):
    save_channel(folder / "a.npz", scenario, damap.simulate(scenario))
    return damap.load_channel(folder / "a.npz", **reading)


@pytest.mark.parametrize("variable", ["Y", "H"])
def test_least_squares_loses_what_is_not_heard_and_gains_from_spare_pilots(tmp_path, variable):
    channel = loaded(tmp_path, variable=variable)
    rows = damap.sweep(channel, {"pilot_budget": [1, 2, 4, 8, 99]}, ["ls"], 1, jobs=1, snr_db=10, pilots=16)
    errors = [3 / 4 + 0.1 / 4, 1 / 2 + 0.1 / 2, 0.1, 0.1 / 2, 0.1 / 4]
    assert [row["nmse_db"] for row in rows] == pytest.approx(10 * np.log10(errors), abs=0.5)
    (fixed,) = damap.sweep(channel, {"snr_db": [10]}, ["ls"], 1, jobs=1, pilot_budget=2)
    assert fixed["nmse_db"] == rows[1]["nmse_db"]


def test_the_mixtures_are_the_simulators_in_any_order(tmp_path):
    scenario = SMALL.replace(pilot_budget=3, seed=5)
    playback = SweptFile.of(loaded(tmp_path), ["snr_db", "pilot_budget"], None).played(scenario)
    for index, frame in reversed(list(enumerate(damap.simulate(scenario)))):
        assert np.array_equal(playback.frame(index).combiner, frame.combiner)
    assert not np.allclose(playback.frame(0).combiner, playback.frame(1).combiner)


def test_a_budget_needs_added_noise_and_a_file_without_a_combiner(tmp_path):
    with pytest.raises(damap.InputError, match="set snr_db too"):
        damap.sweep(loaded(tmp_path), {"pilot_budget": [2]}, ["ls"], 1)
    with pytest.raises(damap.InputError, match="holds a combiner"):
        damap.sweep(loaded(tmp_path, SMALL.replace(pilot_budget=2)), {"pilot_budget": [1]}, ["ls"], 1, snr_db=0)
