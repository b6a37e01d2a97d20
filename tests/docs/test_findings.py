"""The reference of findings against the code."""

import re
import shlex
from pathlib import Path

import numpy as np

from damap_app.cli import main
from damap_core import Scenario, simulate
from damap_core.recordings.findings import KINDS

PAGE = (Path(__file__).parents[2] / "docs/reference/findings.md").read_text(encoding="utf-8")


def test_every_kind_has_one_row():
    assert sorted(re.findall(r"^\| `([a-z-]+)` \|", PAGE, re.MULTILINE)) == sorted(KINDS)


def test_the_commands_print_a_finding_and_overrule_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    scene = Scenario(antennas=64, subcarriers=32, frames=2, snr_db=10)
    pilots = np.array([frame.observed[::2] for frame in simulate(scene)])
    np.savez("capture.npz", Y=pilots.repeat(2, axis=1), carrier_hz=scene.carrier_hz, subcarrier_spacing_hz=120e3)
    printed = []
    for line in re.findall(r"^damap (.*)", PAGE, re.MULTILINE):
        assert main(shlex.split(line, comments=True)) == 0
        printed.append("follow from one in 2" in "".join(capsys.readouterr()))
    assert printed == [True, False]
