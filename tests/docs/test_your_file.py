"""The examples of your-file.md, and of the references on files and recipes."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat, savemat

import damap_core as damap
from damap_app.cli import main
from damap_core.io.reading.axes import PORTS
from damap_core.io.reading.checks import LIMITS

ROOT = Path(__file__).parents[2]
SCALARS = {"carrier_hz": 28e9, "subcarrier_spacing_hz": 120e3}
SMALL = damap.Scenario(antennas=32, subcarriers=16, frames=4, paths=2, vr_model="visible", snr_db=10)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def text(page):
    return (ROOT / "docs" / page).read_text("utf-8")


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text(page), re.DOTALL)


def commands(page, naming=""):
    lines = "".join(examples(page, "sh")).replace("\\\n", " ").splitlines()
    lines += re.findall(r"system\('(.*)'\)", text(page))
    return [shlex.split(line)[1:] for line in lines if naming in line]


def simulated(scenario, field):
    return np.array([getattr(frame, field) for frame in damap.simulate(scenario)])


def positions(system):
    return np.c_[system.antenna_x_m, np.zeros(system.antennas), system.antenna_z_m]


def test_the_commands_and_the_script_on_a_simulated_file(capsys):
    (simulate,) = commands("your-file.md", "damap simulate")
    others = [words for words in commands("your-file.md") if words[1] in ("channel.mat", "result.npz")]
    for words in (simulate, *others):
        assert main(words) == 0
    printed = capsys.readouterr().out
    headings = re.findall(r"^\| ([^`|]+) \|", text("your-file.md"), re.MULTILINE)[1:]
    assert len(headings) == 5
    assert all(heading in printed for heading in headings)
    exec(examples("your-file.md", "python")[0], {})
    assert all(Path(name).stat().st_size for name in ("nmse.pdf", "paths.png", "vrs.pdf"))
    truth = loadmat("channel.mat")["H"]
    for estimate in (np.load("result.npz")["H_hat"], loadmat("result.mat")["H_hat"]):
        assert np.linalg.norm(estimate - truth) < 0.3 * np.linalg.norm(truth)


def test_the_struct_and_the_folder_are_read_as_the_page_says():
    line = SMALL.replace(carrier_hz=3.5e9)
    users = np.stack([simulated(line.replace(seed=seed), "observed") for seed in (0, 1)])
    savemat("capture.mat", {"run": {"csi": users.transpose(3, 2, 0, 1), "other": users}})
    panel = SMALL.replace(rows=4, carrier_hz=2.61e9, subcarrier_spacing_hz=200e3)
    Path("samples").mkdir()
    np.save("samples/positions.npy", positions(panel))
    frames = simulated(panel, "observed")
    for number, frame in enumerate(frames):
        np.save(f"samples/sample{number}.npy", frame.T)
    for name, expected, rows in (("capture.mat", users[0], 1), ("samples", frames[:3], 4)):
        (words,) = commands("your-file.md", name)
        assert main([*words, "--method", "ls", "--out", "read.npz"]) == 0
        result = damap.load_result("read.npz")
        np.testing.assert_allclose(result.channel, expected)
        assert result.settings["rows"] == rows


def test_the_scenario_file_is_simulated():
    Path("scenario.toml").write_text(examples("reference/files.md", "toml")[0])
    (words,) = commands("reference/files.md")
    assert main(words) == 0
    assert np.load("channel.npz")["H"].shape == (2, 64, 128)


def test_the_reference_states_the_port_order_and_the_limits():
    page = text("reference/files.md")
    assert all(f"`{port}`" in page for port in PORTS)
    assert all(f"| {limit:,} " in page for limit in LIMITS.values())


def test_the_recipes_commands_read_each_tools_layout():
    panel = SMALL.replace(rows=4)
    H = simulated(panel, "channel")
    places = positions(panel)
    np.savez("sionna.npz", H=H.transpose(2, 0, 1)[None, None, None], antenna_positions_m=places, **SCALARS)
    np.savez("quadriga.npz", H=H.transpose(2, 1, 0)[None], antenna_positions_m=places.T, **SCALARS)
    savemat("quadriga.mat", {"H": H.transpose(2, 1, 0)[None], **SCALARS})
    np.savez("deepmimo.npz", H=H.transpose(0, 2, 1)[:, None], rows=4, **SCALARS)
    savemat("matlab.mat", {"H": np.stack([H, -H], axis=3).transpose(1, 0, 2, 3), **SCALARS})
    assert len(commands("reference/recipes.md")) == 6
    for words in commands("reference/recipes.md"):
        assert main([*words, "--method", "ls", "--snr-db", "60", "--out", "read.npz"]) == 0
        expected = H[:1] if "user=0" in words else H
        np.testing.assert_allclose(np.load("read.npz")["H_hat"], expected, atol=0.02 * abs(H).max())


@pytest.mark.parametrize(
    "package, file, source_m", [("sionna", "sionna.npz", (10, 3, -4.5)), ("quadriga_lib", "quadriga.npz", (8, -6, 3))]
)
def test_a_recipe_finds_its_scenes_strongest_source(package, file, source_m):
    pytest.importorskip(f"{package}.rt" if package == "sionna" else package)
    (script,) = (code for code in examples("reference/recipes.md", "python") if file in code)
    exec(script, {})
    (words,) = commands("reference/recipes.md", file)
    assert main([*words, "--snr-db", "20", "--out", "result.npz"]) == 0
    paths = damap.load_result("result.npz").paths[0]
    strongest = np.argmax(abs(paths.gain) * np.linalg.norm(paths.visibility, axis=1))
    _, along_rows, upwards = source_m / np.linalg.norm(source_m)  # both panels face along x
    assert (paths.cos_angle[strongest], paths.cos_vertical[strongest]) == pytest.approx((along_rows, upwards), abs=0.02)


def test_the_notebooks_links_lead_to_pages():
    cells = json.loads((ROOT / "examples/own_channel.ipynb").read_text("utf-8"))["cells"]
    prose = "".join(line for cell in cells if cell["cell_type"] == "markdown" for line in cell["source"])
    targets = re.findall(r"\]\((.*?)\)", prose)
    assert targets
    assert [target for target in targets if not (ROOT / "examples" / target).exists()] == []
