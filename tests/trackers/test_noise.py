"""The first estimates of the noise, and the plain frame that is made of a partial one."""

import numpy as np
import pytest

from damap_core.experiments.metrics import nmse
from damap_core.model.lattice import Lattice
from damap_core.model.observation import observe
from damap_core.trackers.completion import completed
from damap_core.trackers.noise import floor_of, quiet_directions

N, M = SHAPE = 32, 64
WAVE = np.exp(2j * np.pi * (0.21 * np.arange(M) - 0.11 * np.arange(N)[:, None]))
MASKS = {
    "comb": (np.arange(N) % 2 == 0)[:, None],
    "antennas": np.arange(M) % 3 > 0,
    "scattered": np.random.default_rng(1).random(SHAPE) < 0.5,
}


def noise(*shape):
    return np.sqrt(0.5) * np.random.default_rng(shape).standard_normal((*shape, 2)) @ [1, 1j]


@pytest.mark.parametrize("measured", MASKS.values(), ids=MASKS)
def test_the_noise_is_that_of_an_entry_that_was_measured(measured):
    assert floor_of(observe(SHAPE, 0.3 * WAVE + 2 * noise(*SHAPE), measured)) == pytest.approx(4, rel=0.15)


def test_the_noise_is_found_under_a_channel_of_high_rank():
    variance, rank = quiet_directions(10 * noise(48, 20) @ noise(20, 64) + noise(48, 64))
    assert rank == 20
    assert variance == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize("measured", MASKS.values(), ids=MASKS)
def test_completion_keeps_what_was_measured(measured):
    frame, kept = WAVE + 0.3 * noise(*SHAPE), np.broadcast_to(measured, SHAPE)
    np.testing.assert_allclose(
        completed(observe(SHAPE, frame, measured), 0.09, Lattice(1, 1, SHAPE[1]))[kept], frame[kept]
    )


def test_completion_fills_a_comb_from_the_earliest_alias():
    filled = completed(observe(SHAPE, WAVE + 0.1 * noise(*SHAPE), MASKS["comb"]), 0.01, Lattice(1, 1, SHAPE[1]))
    assert nmse(filled[1::2], WAVE[1::2]) < 0.01
