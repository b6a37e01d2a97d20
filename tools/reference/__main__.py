"""Write the generated reference pages: `make docs`."""

from importlib import import_module
from pathlib import Path

from tools.reference import GENERATED

for name in GENERATED:
    page = import_module(f"tools.reference.{name}").page()
    (Path(__file__).parents[2] / f"docs/reference/{name}.md").write_text(page, encoding="utf-8")
