import errno

import pytest

from damap_core import InputError
from damap_core.io.formats.atomic import atomic_write


@pytest.mark.parametrize(
    "fault, raised", [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "No space left"), InputError)]
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, fault, raised):
    target = tmp_path / "a.npz"
    target.write_text("old")
    with pytest.raises(raised), atomic_write(target) as temporary:
        temporary.write_text("half")
        raise fault
    assert [(path, path.read_text()) for path in tmp_path.iterdir()] == [(target, "old")]


def test_the_old_file_stands_until_the_new_one_is_whole(tmp_path):
    target = tmp_path / "a.npz"
    target.write_text("old")
    with atomic_write(target) as temporary:
        temporary.write_text("new")
        assert target.read_text() == "old"
    assert [(path, path.read_text()) for path in tmp_path.iterdir()] == [(target, "new")]


@pytest.mark.parametrize("name, words", [("link", "is the input"), ("no/a", "no folder"), (".", "is a folder")])
def test_a_place_that_must_not_be_written(tmp_path, name, words):
    (tmp_path / "input").write_text("data")
    (tmp_path / "link").hardlink_to(tmp_path / "input")
    with pytest.raises(InputError, match=words), atomic_write(tmp_path / name, [tmp_path / "input"]):
        pytest.fail("The block must not run.")
