"""What the wave view, the table and the map's rim draw, against closed forms."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import fresnel

from damap_app.components.context import Setup
from damap_app.components.settings.fields import field
from damap_app.plots.layers import Label
from damap_app.plots.live import VIEWS, Moment
from damap_app.plots.live.sketch import HALF, sketched, sketched_blocker, unsketched, unsketched_blocker
from damap_app.plots.palette import PATH_COLORS, method_color
from damap_app.runs.worker.run import Run
from damap_core import Channel, Scenario, methods, simulate
from damap_core.experiments.sources import play

ALONE = Scenario(subcarriers=8, paths=1, vr_model="visible", speed_kmh=0, snr_db=30, path_p01=0, path_p10=0)
RAYLEIGH_M = 2 * ((ALONE.antennas - 1) * ALONE.spacing_m) ** 2 / ALONE.wavelength_m
PLOTS = {view: kind() for name in ("wave", "map", "visibility") for view, kind in VIEWS[name].items()}


def moment_of(recording=None, **settings):
    run = Run(ALONE.replace(**settings), ["damap"], recording)
    run.step()
    return Moment.of(run, 0)


def with_estimate(moment, **fields):
    outcome = replace(moment.outcome, paths=replace(moment.outcome.paths, **fields))
    return replace(moment, past=(replace(moment.record, outcomes={"damap": outcome}),))


def drawn(view, moment):
    """By layer its shapes, of all the view's plots."""
    layers = defaultdict(list)
    for plot in PLOTS[view].plots(moment):
        for name, shapes in plot.layers.items():
            layers[name] += shapes
    return layers


def labels(*layers):
    return [shape for layer in layers for shape in layer if isinstance(shape, Label)]


def words(layers):
    return "\n".join(label.text for label in labels(*layers.values()))


def phase_deg(layers):
    """The drawn phase, read off the drawn axis."""
    tick, points = labels(layers["axis"])[-1], layers["phase"][-1].points
    return points.real, points.imag / tick.at.imag * float(tick.text[:-1])


def focus_gain(defocus):
    """(C² + S²)/β² of a whole line. `defocus` is its Rayleigh distance times the error in 1 / range."""
    beta = np.sqrt(np.maximum(abs(defocus), 1e-9) / 4)
    return sum(part**2 for part in fresnel(beta)) / beta**2


@pytest.mark.parametrize(
    ("x", "y", "settings"), [(0, 30, {}), (0, 4, {}), (-9, 12, {}), (0, 9, {"rows": 4, "polarisations": 2})]
)
def test_the_drawn_phase_is_the_parabola_of_a_spherical_wave(x, y, settings):
    moment = moment_of(user_m=f"{x},{y}" + ",0" * bool(settings), **settings)
    across, lag = phase_deg(layers := drawn("wave", moment))
    range_m, along_m = np.hypot(x, y), (across - 0.5) * np.ptp(moment.run.scenario.antenna_x_m)
    expected = 360 / ALONE.wavelength_m * (along_m * y / range_m) ** 2 / (2 * range_m)
    assert lag == pytest.approx(expected, abs=0.025 * expected.max())
    assert float(re.search(r"Ends lag (\d+)°", words(layers))[1]) == pytest.approx(expected.max(), rel=0.03, abs=0.5)


def test_at_the_rayleigh_distance_the_ends_lag_a_sixteenth_of_a_turn_and_the_ruler_turns_to_far():
    def marker_and_border(layers):
        *_, border, _, marker, _ = layers["ruler"]
        return marker.at.real, border.points[0].real

    near, at, far = (drawn("wave", moment_of(user_m=f"0,{share * RAYLEIGH_M}")) for share in (0.5, 1, 2))
    assert phase_deg(at)[1].max() == pytest.approx(22.5, abs=0.2)
    assert f"Rayleigh distance {RAYLEIGH_M:.0f} m" in words(at)
    assert [np.sign(np.subtract(*marker_and_border(layers))) for layers in (near, at, far)] == [-1, 0, 1]


def test_the_drawn_focus_is_that_of_the_fresnel_integrals_about_the_estimated_range():
    moment = with_estimate(moment_of(user_m="0,10"), range_m=np.array([12.0]))
    layers = drawn("focus", moment)
    for layer, focus_m in (("estimated", 12), ("plane", np.inf)):
        across, gain = layers[layer][0].points.real, layers[layer][0].points.imag
        ranges = moment.run.reach_m * across**2
        assert gain[ranges > 3] == pytest.approx(
            focus_gain(RAYLEIGH_M * (1 / ranges - 1 / focus_m))[ranges > 3], abs=0.025
        )
    stated = float(re.search(r"DA-MAP: ([\d.]+)%", words(layers))[1]) / 100
    assert stated == pytest.approx(focus_gain(RAYLEIGH_M * (1 / 10 - 1 / 12)), abs=0.01)
    half = 6.95 / RAYLEIGH_M
    assert focus_gain(6.95) == pytest.approx(0.5, abs=0.002)
    glow = layers["spot"][0].points.imag
    ends = [unsketched(1j * y, moment.run.reach_m).imag for y in (glow.min(), glow.max())]
    assert ends == pytest.approx([1 / (1 / 12 + half), 1 / (1 / 12 - half)], rel=0.02)


@pytest.mark.parametrize(("share", "shape"), [(1 / 8, "a spot"), (1 / 6, "a beam")])
def test_beyond_a_seventh_of_the_rayleigh_distance_the_spot_becomes_a_beam(share, shape):
    assert shape in words(drawn("focus", moment_of(user_m=f"0,{share * RAYLEIGH_M}")))


def test_the_shadow_falls_where_the_rays_past_the_blockers_edges_meet_the_array():
    layers = drawn("wave", moment := moment_of(user_m="1,10", blockers_m="0.3,2", blocker_width_m=0.5))
    edges = [(x - 0.2 * 1) / 0.8 / (ALONE.antennas * ALONE.spacing_m / 2) * HALF for x in (0.05, 0.55)]
    ((shadow, *_),), (screen, _) = layers["shadows"], layers["screens"]
    assert np.real(shadow[:2]) == pytest.approx(edges, abs=0.02)
    for antenna in PLOTS["wave"].plots(moment)[0].layers["antennas"]:
        if abs(np.subtract(antenna.at, edges)).min() > 0.02:
            assert (antenna.color == PATH_COLORS[0]) != (edges[0] < antenna.at.real < edges[1])
    assert sorted(np.real(shadow[2:])) == pytest.approx(screen.points.real, abs=0.02)


def test_what_is_dropped_where_it_is_drawn_stays_where_it_is():
    source, blocker = -7 + 9j, -1.2 + 2j
    assert unsketched(sketched(source, 40), 40) == pytest.approx(source)
    assert unsketched_blocker(sketched_blocker(blocker, source, 40, ALONE), source, 40, ALONE) == pytest.approx(blocker)


def test_a_file_with_no_scene_is_drawn_from_the_estimate():
    frame = next(iter(simulate(ALONE.replace(user_m="0,10"))))
    moment = moment_of(play(Channel("a.npz", ALONE.system, frame.observed[None], None)))
    layers = drawn("wave", moment)
    assert phase_deg(layers)[1].max() == pytest.approx(22.5 * RAYLEIGH_M / 10, rel=0.02)
    assert "Estimated lag" in words(layers)
    assert len(layers["waves"]) == 1
    assert "erfect" not in words(drawn("focus", moment)) + PLOTS["focus"].describe(moment)[1]
    assert not drawn("table", moment)["truth"]


def test_the_table_puts_each_estimate_beside_its_truth():
    moment = with_estimate(moment_of(user_m="-9,12"), range_m=np.array([np.inf]), probability=np.array([0.8]))
    layers, delay = drawn("table", moment), f"{1e9 * moment.record.truth.delay_s[0]:.0f}"
    cells = sorted((label for label in labels(*layers.values()) if label.at.imag < 0), key=lambda cell: cell.at.real)
    assert [cell.text for cell in cells] == [
        "User",
        "−36.9",
        "−36.9",
        "15.0",
        "far",
        delay,
        delay,
        "80%",
    ]


@pytest.mark.parametrize(
    ("range_m", "said"), [(9.9, []), (75, ["off the map: 75 m"]), (np.inf, ["looks flat: no range"])]
)
def test_an_estimate_on_the_rim_says_why(range_m, said):
    layers = drawn("fan", with_estimate(moment_of(user_m="0,10"), range_m=np.array([range_m])))
    assert [note.text for note in layers["rim"]] == said
    assert all(note.at == layers["found"][0].at for note in layers["rim"])


@pytest.mark.parametrize(("user_m", "radius_m"), [("1,2.5", 3), ("-9,12", 16), ("0,70", 80)])
def test_the_map_is_as_large_as_its_sources_need(user_m, radius_m):
    assert f"{radius_m} m" in words(drawn("fan", moment_of(user_m=user_m))).split("\n")


def test_a_panel_has_one_width_on_the_map_in_the_sketch_and_in_the_sidebar():
    moment = moment_of(antennas=512, rows=16, carrier_hz=2.6e9)
    hint = field("antennas", Setup(scenario=moment.run.scenario)).hint
    width = f"{31 * 299792458 / 2.6e9 / 2:.2f}"
    assert all(width in said for said in (words(drawn("fan", moment)), words(drawn("wave", moment)), hint))


def test_no_path_has_a_colour_near_that_of_a_method():
    paths, others = (
        np.array([list(bytes.fromhex(color[1:])) for color in colors])
        for colors in (PATH_COLORS, [method_color(method) for method in (*methods(), "oracle")])
    )
    assert np.linalg.norm(paths[:, None] - others, axis=2).min() > 50
