"""Files on their way through the page: to a worker that reads them, back, and on to the worker that tracks them."""

import asyncio
import io
import os
from dataclasses import replace

import h5py
import numpy as np
import pytest

import damap_core as damap
from damap_app.cli import main
from damap_app.components import upload as uploads
from damap_app.components.boxes import Boxes
from damap_app.components.exports.downloads import Export, script_of
from damap_app.pages.compare.file import YOURS, SweptFile
from damap_app.pages.your_data import reading as your_data_reading
from damap_app.pages.your_data.cards import Findings
from damap_app.pages.your_data.draft import Draft
from damap_app.pages.your_data.reading import read
from damap_app.runs.server.remote import RemoteRun
from damap_app.runs.worker import hosted
from damap_core.recordings.findings import KINDS
from tools.measure.recordings import forms

SCALARS = {"carrier_hz": 28e9, "subcarrier_spacing_hz": 120e3}
SCENE = damap.Scenario(
    antennas=96, subcarriers=48, paths=3, frames=6, seed=3, snr_db=10, vr_model="visible", delay_spread_s=7e-7
)
H = np.array([frame.channel for frame in damap.simulate(SCENE)])
Y = np.array([frame.observed for frame in damap.simulate(SCENE)])
PANEL = np.array([frame.channel for frame in damap.simulate(SCENE.replace(rows=8))])
TAPS = np.fft.ifft(np.fft.ifftshift(Y, axes=1), axis=1)
WAVES = np.exp(1j * np.pi * np.random.default_rng(1).uniform(-0.9, 0.9, (24, 1)) * np.arange(64))
FORMS = {name: frames for name, frames, _ in forms(H, 5)}


def saved(frames, **beside):
    np.savez(file := io.BytesIO(), Y=frames, **SCALARS | beside)
    return Draft("a.npz", file.getvalue())


def linked():
    with h5py.File(file := io.BytesIO(), "w") as opened:
        opened.update(SCALARS | {"Y": Y, "more": h5py.ExternalLink("other.h5", "/")})
    return Draft("a.h5", file.getvalue())


DRAFTS = {
    "unmeasured-subcarriers": saved(FORMS["Pilots on every fourth subcarrier"]),
    "dead-antennas": saved(FORMS["One antenna in 40 dead"]),
    "interpolated": saved(FORMS["The same, interpolated"]),
    "filtered": saved(FORMS["Windowed in delay"]),
    "noisy-antennas": saved(FORMS["One antenna 26 dB noisier"]),
    "noisy-subcarriers": saved(FORMS["A spur at DC"]),
    "repeated-frames": saved(FORMS["Each frame twice"]),
    "shared-noise": saved(Y + np.roll(Y - H, 1, axis=0)),
    "timing-jitter": saved(FORMS["Timing jitter"]),
    "uncalibrated": saved(FORMS["Unknown chain phases"]),
    "offset": saved(Y + 10 + 10j),
    "clipped": saved(Y.real.clip(-1, 1) + 1j * Y.imag.clip(-1, 1)),
    "iq-imbalance": saved(Y.real + 0.6j * Y.imag),
    "array-steps": saved(Y * 1j ** (np.arange(96) // 48)),
    "band-steps": saved(Y * 1j ** (np.arange(48)[:, None] // 24)),
    "stray-phases": saved(Y * np.exp(0.3j * np.random.default_rng(0).standard_normal((6, 1, 96)))),
    "directed-noise": saved(Y + (Y - H)[..., :1] * np.exp(1j * np.arange(96))),
    "fft-order": saved(np.fft.ifftshift(Y * (abs(np.arange(48) - 24) < 20)[:, None], axes=1)),
    "axis-order": saved(Y.mT),
    "axes-guessed": saved(np.stack([Y, Y])[:1]),
    "odd-sizes": saved(Y[..., :1]),
    "conjugated": saved(Y.conj()),
    "taps": saved(TAPS),
    "angle-delay": saved(np.fft.fft(TAPS)),
    "unrelated-rows": saved(WAVES),
    "path-gains": saved(WAVES[:8] * np.geomspace(1, 0.03, 8)[:, None]),
    "external-link": linked(),
    "magnitude-phase": saved(np.stack([abs(Y), np.angle(Y)], axis=-1)),
    "antenna-spacing": saved(Y, antenna_spacing_m=0.5),
    "grating-lobes": saved(Y, antenna_spacing_m=0.02),
    "no-grid": saved(Y, antenna_positions_m=np.random.default_rng(0).random((96, 3))),
    "flattened-panel": saved(PANEL),
    "noisy-truth": saved(Y),
    "empty-frames": saved(Y * (np.arange(6) != 2)[:, None, None]),
}


async def first_frame(playback):
    run = RemoteRun(damap.Scenario(**playback.channel.system.changed()), ["omp"], playback)
    try:
        return await run.call(hosted.step, (), 0)
    finally:
        run.leave(None)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "withheld"])  # that one comes from a run
def test_each_kind_of_finding_is_shown_and_its_file_tracked(kind):
    _, opened, shown = asyncio.run(read(DRAFTS[kind], 10 if kind == "noisy-truth" else None, frozenset()))
    assert not opened.error
    card = Findings(Boxes("your_data"), print)
    card.show(shown.findings)
    assert KINDS[kind] in card._rows[kind][0].object
    if kind in ("uncalibrated", "array-steps", "offset"):
        assert "<polyline" in card._rows[kind][1].object
    assert asyncio.run(first_frame(shown.playback)).errors_db["omp"] <= 0


@pytest.mark.parametrize(
    ("job", "cause"),
    [
        (lambda *_: 1 / 0, "ZeroDivisionError"),
        (lambda *_: (each for each in ()), "cannot pickle"),
        (lambda *_: bytes(2**62), "too little memory"),
        (lambda *_: os._exit(1), "A worker process died"),
    ],
)
def test_however_reading_fails_the_form_keeps_its_fields(job, cause, monkeypatch):
    monkeypatch.setattr(your_data_reading, "_read", job)
    roles = ("frame", "antenna", "subcarrier")
    _, opened, _ = asyncio.run(read(replace(saved(Y), roles=roles), None, frozenset()))
    assert cause in opened.error
    assert (opened.variable, opened.sizes, opened.roles) == ("Y", Y.shape, roles)


@pytest.mark.filterwarnings("ignore:frame")
def test_positions_that_come_with_the_files_order_the_antennas_here_and_in_the_exports(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    system, order = SCENE.replace(rows=8).system, np.random.default_rng(0).permutation(96)
    np.save("antennas.npy", np.array([system.antenna_x_m, np.zeros(96), system.antenna_z_m]).T[order])
    names = ("frame0.npz", "frame1.npz")
    for name, frame in zip(names, PANEL, strict=False):
        np.savez(name, H=frame[:, order], **SCALARS)
    together = Draft.of_files((path.name, path) for path in tmp_path.iterdir())
    draft, opened, _ = asyncio.run(read(together, None, frozenset()))
    assert draft.positions[0] == "antennas.npy"
    assert np.array_equal(opened.channel.observed, PANEL[:2])

    export = Export(damap.Scenario(), ["ls"], 2, {}, opened.channel, 10, files=names, positions_file="antennas.npy")
    exec(script_of(export, 2), script := {})
    assert np.array_equal(script["channel"].observed, PANEL[:2])
    flags = SweptFile.of(YOURS, export, damap.Scenario(), "snr_db").flags("snr_db")
    assert flags[3:5] == ["--antenna-positions-m", "antennas.npy"]
    assert main(["sweep", *flags, "--vary", "snr_db=0", "--methods", "ls", "--trials", "1", "--out", "a.csv"]) == 0


def test_uploads_up_to_the_limit_are_kept_on_disk_until_the_next_one(monkeypatch):
    monkeypatch.setattr(uploads, "MOST_UPLOAD_BYTES", 6)
    upload = uploads.Upload("", (taken := []).append)

    def send(*chunks):
        upload.receive({"status": "initializing"})
        for name, data in chunks:
            upload.receive({"status": "upload_event", "name": name, "data": data})
        upload.receive({"status": "finished"})

    send(("a", b"12"), ("a", b"34"), ("b", b"56"))
    send(("c", b"1234"), ("d", b"567"))
    assert "takes up to" in upload.refusal
    (first,) = taken
    assert {name: path.read_bytes() for name, path in first} == {"a": b"1234", "b": b"56"}
    send(("e", b"1"))
    assert [files[0][1].exists() for files in taken] == [False, True]
    upload.discard()
    assert not taken[1][0][1].exists()
