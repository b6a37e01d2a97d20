"""Imports point one way: a folder uses only those after it in LAYERS, even inside a function or for a type."""

import ast
from collections import defaultdict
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
EXPLAIN_THE_PAPER = {"damap_app.components.limits", "damap_app.plots.inside.walk"}
"""These show `damap`'s own thresholds and limits to the user."""
LIBRARY_INTERNALS = "damap_app.components.internals"
"""The one module that uses the private names of libraries."""
NAMED_TUPLE_API = {"_asdict", "_fields", "_make", "_replace"}


def modules():
    """Each module of the project: its name, its package and its syntax tree."""
    for top, folder in FOLDERS.items():
        for path in sorted(folder.rglob("*.py")):
            parts = (top, *path.relative_to(folder).with_suffix("").parts)
            yield ".".join(parts).removesuffix(".__init__"), ".".join(parts[:-1]), ast.parse(path.read_text("utf-8"))


MODULES = list(modules())


def imports():
    """Each module of the project, with each module that it imports."""
    for module, package, tree in MODULES:
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                yield from ((module, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                source = resolve_name("." * node.level + (node.module or ""), package)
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


def test_only_the_registry_and_the_baselines_build_on_the_papers_modules():
    users = {module for module, used in IMPORTS if used.startswith("damap_core.trackers.damap")}
    allowed = ("damap_core.trackers.damap", "damap_core.trackers.registry", "damap_core.trackers.baselines")
    assert {user for user in users if not user.startswith(allowed)} <= EXPLAIN_THE_PAPER


def private_names(tree):
    """The names with an underscore that a module defines, and those that it takes from other objects or modules."""
    defined = set()
    used = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            defined.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            defined.add(node.id)
        elif isinstance(node, ast.ImportFrom):
            used.update(alias.name for alias in node.names)
        elif isinstance(node, ast.Attribute):
            if ast.unparse(node.value) not in ("self", "cls", "super()"):
                used.add(node.attr)
            elif isinstance(node.ctx, ast.Store):
                defined.add(node.attr)
    return [{name for name in names if name.startswith("_") and not name.endswith("__")} for names in (defined, used)]


def test_no_name_with_an_underscore_is_used_from_another_package():
    """A subclass may use what it inherits. Names are matched by their spelling, since types are not known here."""
    homes = defaultdict(set)
    uses = []
    for module, package, tree in MODULES:
        defined, used = private_names(tree)
        for name in defined:
            homes[name].add(package)
        if module != LIBRARY_INTERNALS:
            uses += [(module, package, name) for name in used - NAMED_TUPLE_API]
    assert "damap_core.trackers" in homes["_step_observed"]
    assert [(module, name) for module, package, name in uses if homes[name] and package not in homes[name]] == []
