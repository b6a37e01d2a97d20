"""The results file as text: the page of measurements, and the README's table."""

import json
import re
from pathlib import Path
from typing import Any

from tools.measure.table import Cell, signed

ROOT = Path(__file__).parents[2]
RESULTS = ROOT / "docs/measurements.json"
SECTIONS = {
    "methods": "Methods",
    "place": "The user's place",
    "claims": "The paper's claims",
    "parts": "What each part is worth",
    "recordings": "Recordings",
    "speed": "Speed",
}
"""By its module's name, each section's heading."""
_INTRO = """# Measurements

```
make measure                 # everything: about 20 minutes on two cores
make measure ARGS=methods    # one section: methods, place, claims, parts, recordings or speed
```

That writes [measurements.json](measurements.json), and this page from it. Unless a table says otherwise, the
[settings](reference/settings.md) are the defaults: 256 antennas, 64 subcarriers and four paths. A lower
[NMSE](reference/conventions.md#errors) is better.
"""


def results() -> dict[str, Any]:
    return dict(json.loads(RESULTS.read_text("utf-8"))) if RESULTS.exists() else {}


def texts(measured: dict[str, Any]) -> dict[Path, str]:
    """What each file that shows measurements should hold."""
    parts = [_INTRO]
    for name in filter(measured.get, SECTIONS):
        section = measured[name]
        parts += [f"## {SECTIONS[name]}\n", f"Measured at commit `{section['commit']}`, on {section['machine']}.\n"]
        for table in section["tables"]:
            parts += [f"### {table['title']}\n", f"{table['method']}\n", _markdown(table)]
    readme = (ROOT / "README.md").read_text("utf-8")
    headline = _markdown(measured["methods"]["tables"][0])
    return {
        ROOT / "docs/measurements.md": "\n".join(filter(None, parts)),
        ROOT / "README.md": re.sub(r"(?m)^\| Channel \|.*\n(\|.*\n)+", lambda _: headline, readme),
    }


def _markdown(table: dict[str, Any]) -> str:
    if not table["rows"]:
        return ""
    lines = [table["columns"], ["---"] * len(table["columns"]), *(map(_shown, row) for row in table["rows"])]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def _shown(cell: Cell) -> str:
    return "–" if cell is None else signed(cell) if isinstance(cell, float) else str(cell)
