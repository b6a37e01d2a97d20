import io
from dataclasses import replace

import numpy as np
import pytest

import damap_core as damap
from damap_app.components.exports.downloads import Export
from damap_app.pages.your_data.draft import Draft, open_draft
from damap_app.pages.your_data.findings import findings_view, next_step
from damap_core.experiments.sources import play

SMALL = damap.Scenario(antennas=64, subcarriers=32, frames=4, snr_db=10, paths=2, seed=3)


def simulated(**settings):
    frames = list(damap.simulate(SMALL.replace(**settings)))
    arrays = {"Y": [frame.observed for frame in frames], "H": [frame.channel for frame in frames]}
    return arrays | ({"combiner": [frame.combiner for frame in frames]} if "pilot_budget" in settings else {})


def draft_of(arrays):
    np.savez(file := io.BytesIO(), carrier_hz=28e9, subcarrier_spacing_hz=120e3, **arrays)
    return Draft("a.npz", file.getvalue())


def test_findings_are_marked_where_they_lie_and_can_be_overruled():
    observed = np.array(simulated(guard_subcarriers=4)["Y"])
    observed[..., 16], observed[2] = 0, observed[1] * (np.arange(64) != 16)
    channel = open_draft(draft_of({"Y": observed})).channel
    view = findings_view(play(channel), ())
    marks = [(mark["axis"], mark["start"], mark["length"]) for mark in view["picture"]["marks"]]
    guards = [("subcarriers", 0, 12.5), ("subcarriers", 87.5, 12.5)]
    assert marks == [*guards, ("antennas", 25, 100 / 64), ("frames", 50, 25)]
    assert view["next"].startswith("Nothing needs doing")

    view = findings_view(play(channel, overrule=["repeated-frames"]), ["repeated-frames"])
    assert [row["kind"] for row in view["rows"] if row["overruled"]] == ["repeated-frames"]
    assert "frames" not in {mark["axis"] for mark in view["picture"]["marks"]}

    without = findings_view(play(channel, overrule=["unmeasured-subcarriers"]), ["unmeasured-subcarriers"])
    before, after = ({row["kind"]: row["color"] for row in shown["rows"]} for shown in (view, without))
    assert before["dead-antennas"] == after["dead-antennas"] != "transparent"


def test_the_next_step_is_about_the_finding_that_matters_most():
    findings = [
        damap.Finding("noisy-antennas", "", ""),
        damap.Finding("uncalibrated", "", ""),
        damap.Finding("filtered", "", "", withholds=True),
        damap.Finding("fft-order", "", "", {"fft_order": True}),
    ]
    for count, words in enumerate(("Nothing needs", "not the paths", "cannot be undone", "apply its cure"), 1):
        assert words in next_step(findings[:count])


def test_the_cure_of_fft_order_gives_the_ascending_frames():
    observed = np.array(simulated(guard_subcarriers=4)["Y"])
    draft = draft_of({"Y": np.fft.ifftshift(observed, axes=1)})
    findings = {finding.kind: finding for finding in play(open_draft(draft).channel).examination.findings}
    assert np.array_equal(open_draft(draft.cured(findings["fft-order"].cure)).channel.observed, observed)


def test_interleaved_parts_and_taps_are_read():
    observed = np.array(simulated()["Y"])
    parts = draft_of({"Y": observed.view(float)}).with_switch("interleaved", True)
    taps = draft_of({"Y": np.fft.ifft(np.fft.ifftshift(observed, axes=1), axis=1)})
    for draft in (parts, replace(taps, roles=("frame", "tap", "antenna"))):
        assert np.allclose(open_draft(draft).channel.observed, observed)


def test_the_form_shows_the_axes_that_are_read():
    observed = np.array(simulated()["Y"])
    assert open_draft(draft_of({"Y": observed.view(float)}).with_switch("interleaved", True)).sizes == (4, 32, 64)
    wrongly = open_draft(draft_of({"Y": observed}).with_switch("interleaved", True))
    assert wrongly.sizes == (4, 32, 64) and "switch off “Interleaved”" in wrongly.error
    own = open_draft(draft_of({"Y": observed, "damap_axes": "frame,tap,antenna"}))
    assert own.roles == ("frame", "tap", "antenna")


def test_the_cure_of_a_table_of_users_picks_one():
    rng = np.random.default_rng(0)
    users = np.exp(1j * np.pi * rng.uniform(-1, 1, (32, 1)) * np.arange(64))
    draft = draft_of({"H": users})
    (finding,) = open_draft(draft).channel.findings
    assert np.array_equal(open_draft(draft.cured(finding.cure)).channel.observed[0, 0], users[0])


@pytest.mark.parametrize(
    "settings, overruled",
    [({"pilot_budget": 2}, ()), ({"pilot_comb": 2}, ()), ({"pilot_comb": 2}, ("unmeasured-subcarriers",))],
)
@pytest.mark.parametrize("truth", [True, False])
@pytest.mark.filterwarnings("ignore:a.npz")
def test_the_page_and_its_exports_give_the_commands_numbers(settings, overruled, truth):
    arrays = simulated(**settings) | {"time_s": [0, 0.05, 0.3, 0.31]}
    channel = open_draft(draft_of({key: value for key, value in arrays.items() if truth or key != "H"})).channel
    export = Export(damap.Scenario(**channel.system.changed()), ["damap"], 4, {}, channel, overruled=overruled)
    replay = export.replay(4)
    for job in replay.jobs:
        job()
    source, given = export.run(4)
    rows = damap.track(source, "damap", **given).table
    shown = [record.errors_db["damap"] for record in replay._run.history]
    assert shown == pytest.approx([row.nmse_db if truth else row.residual_db for row in rows], abs=1e-4)
    assert not truth or (shown[0] > -4) == bool(overruled)
