"""Imports point one way: a folder uses only those after it in LAYERS, even inside a function or for a type."""

import ast
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).parents[1]
FOLDERS = {"damap_app": ROOT / "app", "damap_core": ROOT / "damap_core"}
APP = ("__main__", "main", "cli", "bench", "website", "shell", "pages", "teaching", "components", "plots", "runs")
ENGINE = ("figures", "experiments", "io", "recordings", "trackers", "simulation", "model", "errors")
LAYERS = [*(f"damap_app.{name}" for name in APP), "damap_app", "damap_core", *(f"damap_core.{name}" for name in ENGINE)]
SELF_DRAWING = ("damap_core.io.results.result", "damap_core.experiments.sweeps.table")
"""The one exception: `result.plot()` and `table.plot()` reach up to figures when they are called."""
PAGES = ("live", "inside", "compare", "your_data", "learn")


def imports():
    """Each module of the project, with each module that it imports."""
    for package, folder in FOLDERS.items():
        for path in sorted(folder.rglob("*.py")):
            parts = (package, *path.relative_to(folder).with_suffix("").parts)
            module = ".".join(parts).removesuffix(".__init__")
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if isinstance(node, ast.Import):
                    yield from ((module, alias.name) for alias in node.names)
                elif isinstance(node, ast.ImportFrom):
                    source = resolve_name("." * node.level + (node.module or ""), ".".join(parts[:-1]))
                    for name in (f"{source}.{alias.name}" for alias in node.names):
                        yield module, name if name in LAYERS or source == "damap_app.pages" else source


IMPORTS = sorted(set(imports()))


def height(module):
    """A new folder fails here until it has its place in LAYERS."""
    return -LAYERS.index(".".join(module.split(".")[:2]))


def test_no_folder_imports_one_above_it():
    own = [(module, used) for module, used in IMPORTS if used.partition(".")[0] in FOLDERS]
    assert len(own) > 500
    upward = {(module, ".".join(used.split(".")[:2])) for module, used in own if height(used) > height(module)}
    assert upward <= {(module, "damap_core.figures") for module in SELF_DRAWING}


def test_no_page_imports_another():
    def page(module):
        return next((name for name in PAGES if module.startswith(f"damap_app.pages.{name}")), None)

    assert [(module, used) for module, used in IMPORTS if page(module) and page(used) not in (None, page(module))] == []


def test_runs_and_the_engine_know_no_widget():
    drawing = {"panel", "panel_material_ui", "bokeh", "holoviews"}
    users = {module for module, used in IMPORTS if used.partition(".")[0] in drawing}
    assert "damap_app.components.view" in users
    assert {user for user in users if height(user) <= height("damap_app.runs") and ".figures" not in user} == set()
