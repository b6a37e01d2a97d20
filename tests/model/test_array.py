import numpy as np
import pytest

from damap_core import Paths, System
from damap_core.model.array import Array
from damap_core.model.dictionary import Dictionary, misfit
from damap_core.model.grid import PolarGrid, delay_rows
from damap_core.model.observation import Observation
from damap_core.model.paths import synthesize

C = 299_792_458.0
COS, INVERSE = np.array([0.58, -0.3, 0.1]), np.array([1 / 5, 1 / 20, 1e-3])
PLACES = np.c_[COS, INVERSE, [0, 4e-7, 2e-6]]


def test_exact_wavefront_is_the_euclidean_distance():
    system = System()
    source = np.exp(1j * np.arccos(COS)) / INVERSE
    detour = abs(source[:, None] - system.antenna_x_m) - 1 / INVERSE[:, None]
    np.testing.assert_allclose(Array(system).steering(PLACES), np.exp(-2j * np.pi * 28e9 / C * detour), atol=1e-8)


def test_every_wavefront_is_a_plane_wave_in_the_far_field():
    plane = np.exp(1j * np.pi * np.outer(COS, np.arange(8) - 3.5))
    for wavefront in ("exact", "fresnel", "planar"):
        np.testing.assert_allclose(Array(System(antennas=8), wavefront).steering(PLACES * [1, 0, 0]), plane, atol=1e-12)


def test_fresnel_error_falls_with_the_square_of_the_range():
    exact, fresnel = (Array(System(), wavefront) for wavefront in ("exact", "fresnel"))
    places = np.array([[0.5, 1 / 50, 0], [0.5, 1 / 100, 0]])
    near, far = abs(exact.detour_m(places) - fresnel.detour_m(places)).max(axis=1)
    assert near / far == pytest.approx(4, rel=0.02)


@pytest.mark.parametrize("wavefront", ["exact", "fresnel", "planar"])
def test_phase_slopes_match_finite_differences(wavefront):
    responses, step = Array(System(), wavefront), 1e-7
    for column, move in enumerate(np.eye(3)[:2] * step):
        turn = responses.steering(PLACES + move) / responses.steering(PLACES - move)
        np.testing.assert_allclose(responses.slopes(PLACES)[:, column], np.angle(turn) / (2 * step), atol=1e-4)


def test_beam_squint_gives_each_antenna_its_own_delay():
    system = System(antennas=64, subcarriers=8, subcarrier_spacing_hz=50e6)
    one = np.ones(1)
    path = Paths(one, 0.7 * one, 9 * one, 9 / C * one, one + 0j, one, np.ones((1, 64)))
    distance = abs(9 * np.exp(1j * np.arccos(0.7)) - system.antenna_x_m)
    physical = np.exp(-2j * np.pi * (np.outer(28e9 + system.offsets_hz, distance) - 28e9 * 9) / C)
    np.testing.assert_allclose(synthesize(path, Array(system), beam_squint=True), physical, atol=1e-8)
    assert abs(synthesize(path, Array(system)) - physical).max() > 0.1


def test_structured_products_match_a_dense_f():
    rng, responses = np.random.default_rng(0), Array(System(antennas=12, subcarriers=5))
    frame, gain = (rng.standard_normal((*shape, 2)) @ [1, 1j] for shape in ((5, 12), (3,)))
    geometry, visibility = PLACES, rng.random((3, 12))
    basis = [np.kron(a, d) for a, d in zip(responses.steering(PLACES), responses.delay(geometry[:, 2]), strict=True)]
    dense, y = np.array(basis).T * np.kron(visibility.T, np.ones((5, 1))), frame.ravel(order="F")

    dictionary = Dictionary(responses, Observation.plain(frame), geometry)
    gram, correlation = dictionary.normal_equations(visibility)
    np.testing.assert_allclose(gram, dense.conj().T @ dense)
    np.testing.assert_allclose(correlation, dense.conj().T @ y)
    np.testing.assert_allclose(dictionary.channel(gain, visibility).ravel(order="F"), dense @ gain)
    assert misfit(np.vdot(y, y).real, gram, correlation, gain) == pytest.approx(np.linalg.norm(y - dense @ gain) ** 2)


def test_default_grid_is_cui_and_dais():
    grid = PolarGrid(System())
    assert grid.ring_scale_m == pytest.approx(60.9, abs=0.1)
    assert len(grid.curvature) * len(grid.cos_angle) == 5376
    np.testing.assert_allclose(grid.cos_angle, (2 * np.arange(256) - 255) / 256)


def test_grid_power_is_a_matched_filter_at_every_point():
    system = System(antennas=128, subcarriers=4)
    grid, responses = PolarGrid(system, oversampling=2), Array(system, "fresnel")
    frame = np.random.default_rng(0).standard_normal((4, 128, 2)) @ [1, 1j]
    band = responses.delay(np.arange(8) / (8 * 120e3))
    for ring, curvature in enumerate(grid.curvature):
        array = responses.steering(np.c_[grid.cos_angle, curvature / (1 - grid.cos_angle**2)])
        literal = abs(band.conj() @ frame @ array.conj().T) ** 2 / frame.size
        np.testing.assert_allclose(grid.power(delay_rows(frame, 2))[:, ring], literal, atol=1e-3)


def test_delays_are_brought_into_one_period_that_starts_a_little_early():
    array = Array(System())
    turns = np.array([-0.1, 0.3, 0.9, 1.5])
    confined = array.confined(np.c_[np.zeros((4, 2)), turns * array.delay_period_s])
    np.testing.assert_allclose(confined[:, 2] / array.delay_period_s, [-0.1, 0.3, -0.1, 0.5])
