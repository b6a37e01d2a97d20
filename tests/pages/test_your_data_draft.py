import io

import numpy as np
import pytest

from damap_app.pages import your_data_draft
from damap_app.pages.your_data_draft import PICK, Draft, open_draft, quantity
from damap_app.runs.samples import load_sample
from damap_core import InputError, Scenario, simulate


def draft_of(**arrays):
    file = io.BytesIO()
    np.savez(file, carrier_hz=28e9, subcarrier_spacing_hz=120e3, **arrays)
    return Draft("a.npz", file.getvalue())


@pytest.mark.parametrize(
    "key, text, value",
    [
        ("carrier_hz", "2.61 GHz", 2.61e9),
        ("carrier_hz", " 28e9 ", 28e9),
        ("subcarrier_spacing_hz", "312.5khz", 312.5e3),
        ("antenna_spacing_m", "5.4 mm", 0.0054),
        ("antenna_spacing_m", "7cm", 0.07),
        ("frame_interval_s", "125 us", 125e-6),
        ("frame_interval_s", "125 μs", 125e-6),
    ],
)
def test_a_number_may_come_with_its_unit(key, text, value):
    assert quantity(key, text) == value


@pytest.mark.parametrize("text", ["28", "28 mm", "GHz", "2,6 GHz"])
def test_a_carrier_that_could_be_misread_is_refused(text):
    with pytest.raises(InputError, match="carrier_hz is"):
        quantity("carrier_hz", text)


def test_giving_an_axis_a_role_that_is_taken_swaps_the_two():
    shown = ["frame", "subcarrier", "antenna", PICK]
    assert Draft("a", b"").with_role(shown, 0, "antenna").roles == ("antenna", "subcarrier", "frame", PICK)
    assert Draft("a", b"").with_role(shown, 0, PICK).roles == (PICK, "subcarrier", "antenna", PICK)
    assert Draft("a", b"").with_role(shown, 0, "tap").roles == ("tap", "frame", "antenna", PICK)


def test_a_findings_cure_gives_the_right_reading():
    clean = load_sample("qd_four_paths_blocked").observed[0]
    draft = draft_of(H=clean.conj().T)
    (finding,) = open_draft(draft).channel.findings
    cured = open_draft(draft.cured(finding.cure)).channel
    assert np.array_equal(cured.observed[0], clean) and not cured.warnings


def test_the_page_refuses_frames_that_would_hold_up_a_shared_server(monkeypatch):
    monkeypatch.setattr(your_data_draft, "MOST_FRAME_SAMPLES", 99)
    opened = open_draft(draft_of(H=np.full((10, 10), 1j)))
    assert opened.channel is None and "Check “Axes”, or run damap track" in opened.error
    assert opened.sizes == (10, 10)


def test_a_panel_is_read_from_its_axes_or_from_typed_counts():
    clean = next(simulate(Scenario(antennas=48, rows=4, polarisations=2, subcarriers=8))).channel
    by_axes = draft_of(H=clean.reshape(8, 2, 4, 6).T).cured({"axes": "column,row,polarisation,subcarrier"})
    by_turns = draft_of(H=clean.reshape(8, 2, 24).mT.reshape(8, 48)).cured({"rows": 4, "alternating": True})
    for draft in (by_axes, by_turns):
        channel = open_draft(draft).channel
        assert (channel.system.rows, channel.system.polarisations) == (4, 2)
        assert np.array_equal(channel.observed[0], clean)
    assert "rows" in open_draft(by_turns.cured({"rows": "four"})).error
