import pytest

from damap_core import Finding, Scenario, make_tracker, simulate
from damap_core.recordings.examination import Examination
from damap_core.recordings.feed import Feed

NEAR = Scenario(antennas=128, subcarriers=16, paths=1, user_m="1,3", snr_db=20, vr_model="visible")


@pytest.mark.parametrize(
    ("kind", "placed"),
    [
        ("timing-jitter", True),
        ("uncalibrated", False),
        ("flattened-panel", False),
        ("no-grid", False),
        ("conjugated", False),
        ("clipped", False),
    ],
)
def test_there_is_no_user_and_no_direct_path_where_the_wavefront_means_nothing(kind, placed):
    feed = Feed(
        make_tracker("nomp", NEAR.system), Examination(findings=(Finding(kind, "", "", withholds=kind == "clipped"),))
    )
    estimate = feed.step(next(simulate(NEAR)).observed)
    assert (estimate.user is not None, estimate.paths.direct is not None) == (placed, placed)
