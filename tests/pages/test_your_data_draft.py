import io

import numpy as np

from damap_app.pages.your_data import draft as your_data_draft
from damap_app.pages.your_data.draft import PICK, Draft, open_draft
from damap_app.runs.samples import load_sample
from damap_core import Scenario, simulate


def draft_of(**arrays):
    file = io.BytesIO()
    np.savez(file, carrier_hz=28e9, subcarrier_spacing_hz=120e3, **arrays)
    return Draft("a.npz", file.getvalue())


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
