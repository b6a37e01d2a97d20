import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import holoviews as hv
import numpy as np
import pytest

import damap_core as damap
from damap_app.cli import main
from damap_core.experiments.sweeps.charts import OWN, RESIDUAL
from damap_core.figures.results import KINDS, result_panels
from damap_core.trackers import registry

ROOT = Path(__file__).parents[2]
OLD_SWEEP = ROOT / "tests/experiments/fixtures/sweep_v1.csv"
SCENE = damap.Scenario(antennas=128, subcarriers=16, paths=2, frames=2, snr_db=25, user_m="2,3", vr_model="visible")


@pytest.fixture(autouse=True)
def own_folder_and_no_workers(tmp_path, monkeypatch, computed):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_TRACKERS", dict(registry._TRACKERS))


@pytest.fixture(scope="module")
def result():
    return damap.track(SCENE)


def test_the_engine_loads_no_plotting_library_even_for_a_summary():
    code = "import sys, damap_core as d; d.track(d.Scenario(frames=1), 'ls')._repr_html_(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"holoviews", "bokeh", "panel", "matplotlib"} & set(loaded)


@pytest.mark.parametrize("kind", KINDS)
def test_python_and_the_command_write_the_same_figure_one_column_wide(result, kind):
    damap.save_result(result, "result.mat")
    assert main(["plot", "result.mat", "--kind", kind, "--out", "command.svg"]) == 0
    assert hv.render(result.plot(kind, out="python.svg"), backend="bokeh")
    assert Path("command.svg").read_bytes() == Path("python.svg").read_bytes()
    assert f'width="{3.5 * 72:g}pt"' in Path("command.svg").read_text("utf-8")


def test_the_figures_hold_the_scene_the_right_way_up(result):
    truth = next(iter(damap.simulate(SCENE))).paths
    order = np.argsort(-abs(truth.gain))
    by_range, by_delay = (panel.get(0) for panel in result.plot("support", frame=0))
    assert by_range["x"][::-1] == pytest.approx(truth.cos_angle[order], abs=0.01)
    assert by_range["y"][::-1] == pytest.approx(1 / truth.range_m[order], abs=0.01)
    assert by_delay["y"][::-1] == pytest.approx(1e9 * truth.delay_s[order], abs=5)
    size = abs(result.channel[0])
    assert result.plot("channel", frame=0)[100, 3] == pytest.approx(20 * np.log10(size[3, 100] / size.max()))
    # The stronger path is stored last, and hidden from the first antennas.
    regions = np.array([np.ones(128), 2.0 * (np.arange(128) > 50)])
    made = replace(result, paths=(replace(truth, gain=np.ones(2), visibility=regions),) * 2).plot("vrs")
    assert (made[10, 1], made[100, 1], made[10, 2]) == (0, 1, 1)


def test_the_trail_holds_the_places_the_truth_and_ellipses_of_95_percent(result):
    (trail,) = result_panels(result, "trail", None)
    assert trail.truth[0] == pytest.approx([2, 3])
    for user, place, outline in zip(result.users, trail.places, trail.ellipses, strict=True):
        assert place == pytest.approx(user.position_m)
        squared = np.vecdot((outline - place) @ np.linalg.inv(user.covariance_m2), outline - place)
        assert squared == pytest.approx(5.991, abs=1e-3)
    with pytest.raises(damap.InputError, match="placed the user in no frame"):
        replace(result, users=()).plot("trail")


def test_only_a_measurement_is_drawn_as_one(result):
    def curves(result):
        return {
            name: [p.mean for p in points] for name, points in result_panels(result, "nmse", None)[0].curves.items()
        }

    assert curves(result)["adaptive"] == [row.nmse_db for row in result.table]
    blind = replace(result, nmse_db=None, table=tuple(replace(row, nmse_db=None) for row in result.table))
    assert list(curves(blind)) == [OWN]
    doubt = damap.Finding("withheld", "<script>", "", withholds=True)
    assert list(curves(doubted := replace(blind, findings=(doubt,)))) == [RESIDUAL]
    assert f"{result.nmse_db:.2f} dB" in result._repr_html_()
    assert "&lt;script&gt;" in doubted._repr_html_()
    assert "Own estimate" not in doubted._repr_html_()


def test_a_sweep_of_version_1_is_drawn_also_with_a_column_of_the_users():
    Path("old.csv").write_text("".join(f"n{n},{line}\n" for n, line in enumerate(OLD_SWEEP.read_text().splitlines())))
    sweep = damap.load_sweep("old.csv")
    assert len(hv.render(sweep.plot(out="old.pdf"), backend="bokeh").children) == 2
    assert Path("old.pdf").read_bytes().startswith(b"%PDF")
    assert "<td>-6.04</td>" in sweep._repr_html_()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("ls.npz --out a.gif", "must end in .pdf, .svg or .png"),
        ("ls.npz --out a.pdf --kind suport", "Did you mean 'support'"),
        ("ls.npz --out a.pdf --kind vrs", "ls finds no paths"),
        ("ls.npz --out a.pdf --kind channel --frame 2", "frames 0 to 1"),
        ("ls.npz --out a.pdf --frame 1", "shows every frame"),
        ("absent.npz --out a.pdf", "absent.npz"),
        ("old.csv --out a.pdf --kind beam-gain", "No row of this sweep has beam_gain"),
        ("old.csv --out a.pdf --kind support", "A sweep has no figure 'support'"),
        ("mixed.csv --out a.pdf", "several sweeps"),
        ("edited.csv --out a.pdf", "infinite"),
        ("empty.csv --out a.pdf", "no rows yet"),
    ],
)
def test_a_mistake_gets_one_message_and_no_figure(command, message, capsys):
    damap.save_result(damap.track(SCENE, "ls"), "ls.npz")
    Path("old.csv").write_text(text := OLD_SWEEP.read_text())
    Path("mixed.csv").write_text(text.replace("frames=2", "frames=3", 1))
    Path("edited.csv").write_text(text.replace("-5.2007", "inf"))
    Path("empty.csv").write_text(text.partition("\n")[0] + "\n")
    assert main(["plot", *command.split()]) == 2
    assert message in capsys.readouterr().err
    assert not list(Path().glob("a.*"))


def test_the_example_notebook_runs(recwarn):
    names = {"__name__": "__main__"}
    for cell in json.loads((ROOT / "examples/own_channel.ipynb").read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert not [warning for warning in recwarn if "sionna.npz" in str(warning.message)]
    curves = {curve.label: curve for curve in names["sweep"].plot() if isinstance(curve, hv.Curve)}
    assert curves["Least squares"]["mean"] == pytest.approx([10, 0, -10], abs=0.3)
    assert all(curves["delay-threshold"]["mean"] < curves["Least squares"]["mean"] - 3)
    assert all(Path(name).read_bytes().startswith(b"%PDF") for name in ("nmse.pdf", "beam_gain.pdf"))
