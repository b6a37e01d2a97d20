"""Write api.md from the signatures and docstrings of the public names: `make docs`."""

import ast
import inspect
from collections.abc import Iterator
from typing import Any

import damap_core
from damap_core.experiments.sweeps.table import Sweep
from damap_core.io.results.result import FrameRow
from damap_core.model.user import User
from damap_core.simulation.simulator import Frame
from damap_core.trackers.base import Seen

INTRO = """# Python API

Every name here comes from `import damap_core`, except `Frame`, `FrameRow`, `Seen`, `Sweep` and `User`,
which you only receive.
Read [Start](../start.md) first, and see [conventions](conventions.md) for shapes, signs and units.
The keywords of `Scenario`, `System`, `Priors` and `Options` are the [settings](settings.md).
`make docs` writes this page from the docstrings.
"""
SECTIONS = {
    "Tracking a file": "load_channel Channel Finding track Result FrameRow save_result load_result",
    "Tracking frame by frame": "make_tracker methods Tracker Seen Estimate Paths User register_tracker",
    "Simulating and scoring": "simulate Frame Oracle match_paths cramer_rao",
    "Sweeping": "sweep Sweep load_sweep",
    "Settings": "Scenario System Priors Options load_scenario save_scenario",
    "Bad input": "InputError",
}
NAMES = {name: getattr(damap_core, name) for name in damap_core.__all__} | {
    kind.__name__: kind for kind in (Frame, FrameRow, Seen, Sweep, User)
}
_LINE = 100


def _doc(node: Any) -> str:
    if not (text := ast.get_docstring(node)):
        raise ValueError(f"{node.name} is public, so it needs a docstring.")
    return text


def _signature(node: ast.FunctionDef, name: str) -> str:
    node.args.args = [argument for argument in node.args.args if argument.arg not in ("self", "cls")]
    returns = "" if node.name == "__init__" else f" -> {ast.unparse(node.returns)}"
    arguments = ast.unparse(node.args).replace("=", " = ")
    if len(name + arguments + returns) > _LINE:
        depth, lines = 0, "\n    "
        for letter in arguments:
            depth += (letter == "[") - (letter == "]")
            lines += ",\n   " if letter == "," and not depth else letter
        arguments = lines + ",\n"
    return f"```\n{name}({arguments}){returns}\n```\n"


def _row(name: str, kind: ast.expr, text: str) -> str:
    cells = (f"`{name}`", f"`{ast.unparse(kind)}`", " ".join(text.split()))
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def _members(node: ast.ClassDef) -> Iterator[str]:
    """The constructor, a table of the fields and properties, and then the methods."""
    rows, methods = [], []
    for member, after in zip(node.body, [*node.body[1:], None], strict=True):
        if isinstance(member, ast.AnnAssign) and not (name := ast.unparse(member.target)).startswith("_"):
            if not isinstance(after, ast.Expr):
                raise ValueError(f"{node.name}.{name} is public, so it needs a docstring.")
            rows.append(_row(name, member.annotation, ast.literal_eval(after.value)))
        elif isinstance(member, ast.FunctionDef) and member.name == "__init__":
            yield _signature(member, node.name)
        elif isinstance(member, ast.FunctionDef) and not member.name.startswith("_"):
            if any("property" in ast.unparse(decorator) for decorator in member.decorator_list):
                rows.append(_row(member.name, member.returns, _doc(member)))
            else:
                methods += [f"#### `{node.name}.{member.name}`\n", _signature(member, member.name), _doc(member) + "\n"]
    if rows:
        yield "\n".join(["| Attribute | Type | Meaning |", "|---|---|---|", *rows, ""])
    yield from methods


def _entry(name: str) -> list[str]:
    (node,) = ast.parse(inspect.getsource(NAMES[name])).body
    if isinstance(node, ast.ClassDef):
        return [f"### `{name}`\n", _doc(node) + "\n", *_members(node)]
    node.args.defaults = [ast.Constant(value) for value in NAMES[name].__defaults__ or ()]  # values, not private names
    return [f"### `{name}`\n", _signature(node, name), _doc(node) + "\n"]


def page() -> str:
    if missing := NAMES.keys() - " ".join(SECTIONS.values()).split():
        raise ValueError(f"Give {sorted(missing)} a place in SECTIONS.")
    contents, entries = ["| For | Names |", "|---|---|"], []
    for title, names in SECTIONS.items():
        # A second heading with the same letters, as `Sweep` after `sweep`, is linked with -1 after it.
        links = [
            f"[`{name}`](#{name.lower()}{'-1' * (name != name.lower() and name.lower() in NAMES)})"
            for name in names.split()
        ]
        contents.append(f"| {title} | {', '.join(links)} |")
        entries += [f"## {title}\n", *(part for name in names.split() for part in _entry(name))]
    return "\n".join([INTRO, *contents, "", *entries])
