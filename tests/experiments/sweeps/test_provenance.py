import shutil
from pathlib import Path

import pytest

import damap_core as damap
from damap_core.experiments.sweeps.provenance import engine_fingerprint

uncached = engine_fingerprint.__wrapped__


@pytest.fixture
def engine(tmp_path):
    return shutil.copytree(Path(damap.__file__).parent, tmp_path / "engine", ignore=shutil.ignore_patterns("*.pyc"))


def test_an_edit_in_any_folder_that_can_change_a_row_is_noticed(engine):
    seen = [uncached(engine)]
    assert seen == [engine_fingerprint()]
    for folder in ("model", "simulation", "trackers/damap", "recordings", "io/reading", "experiments/sweeps"):
        with (engine / folder / "__init__.py").open("a") as file:
            file.write("edited = True\n")
        seen.append(uncached(engine))
    assert len(set(seen)) == len(seen)
    (engine / "figures/palette.py").write_text("")
    assert uncached(engine) == seen[-1]


def test_a_missing_folder_is_refused(engine):
    (engine / "recordings").rename(engine / "moved")
    with pytest.raises(FileNotFoundError, match="recordings"):
        uncached(engine)
