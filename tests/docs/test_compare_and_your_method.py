"""The examples of compare.md and your-method.md at a small size, and their references against the code."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import damap_core as damap
from damap_app.cli import main
from damap_core.experiments.sweeps.paper_figures import FIGURES
from damap_core.experiments.sweeps.plan import all_methods
from damap_core.experiments.sweeps.table import KINDS, charts_of_kind
from damap_core.experiments.sweeps.trials import PROBES
from damap_core.figures import results
from damap_core.trackers import registry

DOCS = Path(__file__).parents[2] / "docs"
SMALL = ["--antennas", "128", "--subcarriers", "16"]
SHORT = ["--frames", "2", "--trials", "2", "--jobs", "1"]
pytestmark = pytest.mark.usefixtures("computed")


@pytest.fixture(autouse=True)
def own_folder_and_registry(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_TRACKERS", dict(registry._TRACKERS))


def text(page):
    return (DOCS / page).read_text("utf-8")


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text(page), re.DOTALL)


def run_commands(page, *world):
    for line in "".join(examples(page, "sh")).replace("\\\n", " ").splitlines():
        words = shlex.split(line)[1:]
        if words[0] != "plot":
            words += SHORT if "--channel" in words else [*SHORT, *SMALL, *world]
        assert main(words) == 0, line


def test_a_plugin_of_30_lines_gives_nmse_against_pilots_on_cdl_d():
    (plugin,) = examples("your-method.md", "python")
    assert len(plugin.splitlines()) <= 30
    Path("mine.py").write_text(plugin)
    run_commands("your-method.md")
    assert all(Path(name).read_bytes().startswith(b"%PDF") for name in ("pilots.pdf", "threshold.pdf"))
    rows = damap.load_sweep("pilots.csv")
    assert "channel_model=cdl-d" in rows[0]["settings"]
    (chart,) = charts_of_kind(rows, "nmse")
    assert (chart.ticks, list(chart.curves)) == ((1, 2, 3, 4), ["mine", "p-somp", "adaptive"])
    # Least squares misses the unmeasured share of the channel, and keeps the noise of the rest.
    measured = np.array(chart.ticks) / 4
    least_squares_db = 10 * np.log10(1 - measured + 0.1 * measured)
    for points in chart.curves.values():
        assert all(np.array([point.mean for point in points]) < least_squares_db)
    assert len({row["nmse_db"] for row in damap.load_sweep("threshold.csv")}) == 6


def test_the_commands_for_comparing_run():
    assert main(["simulate", *SMALL, "--frames", "2", "--out", "street.npz"]) == 0
    run_commands("compare.md", "--user-m", "1,3")
    for name in ("snr", "rate", "user", "trials", "frames", "figures/snr", "figures/paths"):
        assert Path(f"{name}.pdf").read_bytes().startswith(b"%PDF")
    assert len(damap.load_sweep("frames.csv")) == 2 * len(damap.load_sweep("runs.csv")) == 8


def test_each_suggested_axis_changes_the_result(capsys):
    axes = re.findall(r"\| `--vary (\S+)` \|", text("compare.md"))
    assert len(axes) == 5
    for number, axis in enumerate(axes):
        assert main(["sweep", "--vary", axis, "--methods", "svd", "--out", f"{number}.csv", *SMALL, *SHORT]) == 0
    assert "Warning" not in capsys.readouterr().err


def test_the_paired_difference_runs():
    names = {}
    exec(examples("compare.md", "python")[0], names)
    assert names["lead_db"].shape == (5,)
    assert [row["nmse_db"] for row in damap.load_sweep("pair.csv")] == names["damap_db"] + names["svd_db"]


def test_the_references_name_every_method_option_column_and_figure():
    for page, names in {
        "methods": (*all_methods(), *damap.Options.declared()),
        "sweeps": (*PROBES["frames"].columns, *KINDS, *results.KINDS, *FIGURES),
    }.items():
        assert [name for name in names if f"`{name}`" not in text(f"reference/{page}.md")] == []
