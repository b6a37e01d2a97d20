"""The user's ellipse and close-up, the range bars and their readouts, from estimates that are made by hand."""

from dataclasses import replace

import numpy as np
import pytest

from damap_app.components.readouts import readouts
from damap_app.plots.live import VIEWS, Moment
from damap_app.plots.live.user import ellipse, length
from damap_app.runs.worker.run import Run
from damap_core import Scenario, simulate
from damap_core.model.user import User

SCENARIO = Scenario(antennas=64, subcarriers=16, paths=1, user_m="3,4", speed_kmh=0, vr_model="visible")
ALONG = np.array([0.6, 0.8])
ACROSS = np.array([-0.8, 0.6])
COVARIANCE = 0.02**2 * np.outer(ALONG, ALONG) + 0.001**2 * np.outer(ACROSS, ACROSS)
USER = User(5.03 * ALONG + 0.002 * ACROSS, COVARIANCE)


def moment_with(hidden=(), **changes):
    run = Run(SCENARIO, ["adaptive"])
    record = run.step()
    record = replace(record, outcomes={"adaptive": replace(record.outcomes["adaptive"], **changes)})
    return Moment(run, (record,), "adaptive", hidden=frozenset(hidden))


def layers(moment, plot, view):
    return VIEWS[plot][view]().plots(moment)[0].layers


def test_the_ellipse_holds_95_percent_of_the_gaussian():
    outline = ellipse(USER)
    x, y = np.random.default_rng(0).multivariate_normal(USER.position_m, COVARIANCE, 20_000).T
    turns = ((x + 1j * y)[:, None] - outline[:-1]) * np.diff(outline).conj()
    inside = abs(np.sign(turns.imag).sum(axis=1)) == len(outline) - 1
    assert inside.mean() == pytest.approx(0.95, abs=0.007)


def test_the_close_up_gives_the_error_along_and_across_the_line_of_sight():
    (plot,) = VIEWS["map"]["user"]().plots(moment_with(user=USER))
    assert (plot.x.label, plot.y.label) == ("Along the line of sight (cm)", "Across (mm)")
    assert plot.layers["found"][0].at == pytest.approx(3 + 2j)
    assert plot.layers["notes"][0].text.startswith("±4.9 cm along")


def test_a_range_bar_spans_two_deviations_of_the_inverse_range_and_ends_on_the_rim():
    truth = next(iter(simulate(SCENARIO))).paths
    paths = replace(truth, range_m=np.array([2.0]), inverse_range_deviation=np.array([0.25]))
    (bar,) = layers(moment_with(paths=paths, user=None), "map", "fan")["range bars"]
    assert bar.points == pytest.approx(np.array([1, 6]) * (0.6 + 0.8j))


@pytest.mark.parametrize("hidden", [(), ("user",)])
def test_a_lesson_can_leave_the_user_out(hidden):
    moment = moment_with(hidden, user=USER, user_error_m=0.03, user_bound_m=0.0021)
    tiles = [(tile["value"], tile["unit"], tile["note"]) for tile in readouts(moment) if tile["label"] == "User error"]
    assert tiles == ([] if hidden else [("3.0", "cm", "bound 2.1 mm")])
    for plot, view in (("map", "fan"), ("wave", "wave")):
        assert bool(layers(moment, plot, view)["user"]) != bool(hidden)


@pytest.mark.parametrize(("count", "unit"), [(19, ""), (20, "(limit)")])
def test_the_limit_of_paths_is_named(count, unit):
    paths = next(iter(simulate(SCENARIO.replace(paths=count)))).paths
    tile = next(tile for tile in readouts(moment_with(paths=paths)) if tile["label"].startswith("Paths"))
    assert (tile["unit"], "limit of 20" in tile["tip"]) == (unit, bool(unit))


def test_a_length_takes_the_unit_that_suits_it():
    assert [length(metres) for metres in (0.0004, 0.0123, 0.456, 78.9)] == ["0.4 mm", "1.2 cm", "46 cm", "79 m"]
