"""Install the project far from the checkout, and follow the tutorial with it as a newcomer would.

With no argument it builds and installs the wheel. Given a source for pip, such as git+URL, it installs that.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import urllib.request
import zipfile
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = {"app": "damap_app", "assets": "damap_app/assets", "damap_core": "damap_core"}
FIGURES = {"vrs.png": b"\x89PNG"} | dict.fromkeys(["nmse.pdf", "snr.pdf", "paths.pdf", "gain.pdf"], b"%PDF")
"""What the tutorial draws, and how each file begins."""


def run(*command: object) -> str:
    return subprocess.run([str(word) for word in command], check=True, stdout=subprocess.PIPE, text=True).stdout


def tutorial_steps() -> Iterator[list[str]]:
    """The words of each command after the installation. A Python example is one `python -c`."""
    text = (ROOT / "docs/start.md").read_text("utf-8")
    for language, code in re.findall(r"```(sh|python)\n(.*?)```", text, re.DOTALL):
        yield from map(shlex.split, code.splitlines()) if language == "sh" else [["python", "-c", code]]


def build_wheel(folder: Path) -> Path:
    # A copy, so that nothing stale from an earlier build can stand in for a file that the wheel lacks.
    source = folder / "source"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "dist", "*.egg-info", "__pycache__"))
    expected = {
        f"{package}/{path.relative_to(source / name).as_posix()}"
        for name, package in PACKAGES.items()
        for path in (source / name).rglob("*")
        if path.is_file()
    }
    run(sys.executable, "-m", "build", "--wheel", "--outdir", folder, source)
    shutil.rmtree(source)
    (wheel,) = folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        if missing := expected - set(archive.namelist()):
            sys.exit(f"The wheel lacks {sorted(missing)}: list their packages in pyproject.toml.")
    return wheel


def check(folder: Path, source: str | None) -> None:
    # The wheel gets the tested versions. Any other source gets the newest, as it does for a user.
    install = [source] if source else ["-c", ROOT / "constraints.txt", build_wheel(folder)]
    os.chdir(folder)
    run(sys.executable, "-m", "venv", "venv")
    scripts = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
    run(scripts / "python", "-m", "pip", "install", "-q", *install)
    for program, *words in tutorial_steps():
        run(scripts / program, *words)
    for name, start in FIGURES.items():
        if not Path(name).read_bytes().startswith(start):
            sys.exit(f"The tutorial's {name} is no figure.")
    nmse_db = float(run(scripts / "python", "-c", "import damap_core as d; print(d.load_result('result.npz').nmse_db)"))
    if not nmse_db < -20:
        sys.exit(f"The installed command tracks at {nmse_db} dB.")
    damap = scripts / "damap"
    with subprocess.Popen([damap, "serve", "--port", "0", "--no-show"], stdout=subprocess.PIPE, text=True) as server:
        try:
            url = re.search(r"http://\S+", server.stdout.readline())[0]
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=120) as page:
                if b"DA-MAP" not in page.read():
                    sys.exit("The installed command serves no dashboard.")
        finally:
            server.kill()
    print(f"{install[-1]} installs, tracks at {nmse_db:.1f} dB, plots, sweeps and serves.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        try:
            check(Path(scratch), sys.argv[1] if sys.argv[1:] else None)
        finally:
            os.chdir(ROOT)
