"""Measure the named sections, or all, and write the results file and the pages that show it: `make measure`."""

import json
import platform
import re
import subprocess
import sys
from dataclasses import asdict
from importlib import import_module
from pathlib import Path

import numpy as np
import psutil

from tools.measure.pages import RESULTS, ROOT, SECTIONS, results, texts


def commit() -> str:
    """With a plus if the code differs from it."""

    def git(*words: str) -> str:
        return subprocess.run(["git", *words], cwd=ROOT, check=True, capture_output=True, text=True).stdout.strip()

    changed = git("status", "--porcelain", "app", "assets", "damap_core", "tools")
    return git("rev-parse", "--short", "HEAD") + "+" * bool(changed)


def machine() -> str:
    about = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", about.read_text() if about.exists() else "")
    processor = named[1] if named else platform.machine()
    software = f"{platform.system()}, Python {platform.python_version()} and NumPy {np.__version__}"
    return f"{psutil.cpu_count()} cores of {processor}, with {software}"


def main(names: list[str]) -> None:
    if unknown := set(names) - set(SECTIONS):
        sys.exit(f"There is no section {unknown.pop()}. There are: {', '.join(SECTIONS)}.")
    for name in names or SECTIONS:
        print(f"Measuring {name}", flush=True)
        section = {"commit": commit(), "machine": machine()}
        tables = [asdict(table) for table in import_module(f"tools.measure.{name}").measure()]
        for table in tables:
            table["rows"] = [[round(c, 3) if isinstance(c, float) else c for c in row] for row in table["rows"]]
        measured = results() | {name: section | {"tables": tables}}
        RESULTS.write_text(json.dumps(measured, ensure_ascii=False, indent=1) + "\n", "utf-8")
        for path, text in texts(measured).items():
            path.write_text(text, "utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
