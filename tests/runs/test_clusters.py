"""A channel of the standard on the page."""

from damap_app.components.painter import card
from damap_app.plots.live import VIEWS
from damap_app.plots.live.base import Moment
from damap_app.runs.record import Edit
from damap_app.runs.worker.run import Run
from damap_core import Scenario


def test_every_view_draws_the_strongest_clusters_and_only_the_user_can_be_moved():
    scenario = Scenario(channel_model="cdl-c", antennas=64, rf_chains=16, subcarriers=16)
    run = Run(scenario, ("adaptive",))
    run.step()
    record = run.step([Edit("move", "path", 0, 3 + 9j)])
    assert record.truth.id.tolist() == [1, 2, 3, 4, 5]
    assert abs(record.positions[0] - (3 + 9j)) < 0.1
    assert "paths" not in record.layout
    moment = Moment.of(run, 1, "adaptive")
    assert [key for key in record.positions if moment.can_move(key)] == [0]
    for name, views in VIEWS.items():
        for view in (view for view, drawing in views.items() if drawing.suits(scenario)):
            assert card(name, view, moment)["title"]
