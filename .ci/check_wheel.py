"""Build the wheel, install it far from the checkout, and use it as a newcomer would."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import urllib.request
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = {"app": "damap_app", "assets": "damap_app/assets", "damap_core": "damap_core"}


def run(*command: object) -> str:
    return subprocess.run([str(word) for word in command], check=True, stdout=subprocess.PIPE, text=True).stdout


def check(folder: Path) -> None:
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

    os.chdir(folder)
    run(sys.executable, "-m", "venv", "venv")
    scripts = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
    run(scripts / "python", "-m", "pip", "install", "-q", "-c", ROOT / "constraints.txt", wheel)
    damap = scripts / "damap"
    run(damap, "simulate", "--frames", 3, "--out", "channel.npz")
    if (nmse_db := json.loads(run(damap, "track", "channel.npz", "--json"))["nmse_db"]) > -15:
        sys.exit(f"The installed command tracks at {nmse_db} dB.")
    with subprocess.Popen([damap, "serve", "--port", "0", "--no-show"], stdout=subprocess.PIPE, text=True) as server:
        try:
            url = re.search(r"http://\S+", server.stdout.readline())[0]
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=120) as page:
                if b"DA-MAP" not in page.read():
                    sys.exit("The installed command serves no dashboard.")
        finally:
            server.kill()
    print(f"{wheel.name} installs, tracks and serves.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        try:
            check(Path(scratch))
        finally:
            os.chdir(ROOT)
