"""The folder that a site is written to. Each file names itself in its first line, so a user's own are told apart."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from damap_core import InputError
from damap_core.io.formats.atomic import atomic_write


def check_folder(folder: Path, names: Iterable[str]) -> None:
    """Make the folder, and refuse one where `names` would replace someone's files. Call it before long work."""
    for name in names:
        path = folder / name
        if (path.exists() or path.is_symlink()) and not _is_ours(folder, name):
            raise InputError(f"{path} was not written by damap site. Move it away, or choose another --out.")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except FileExistsError as error:
            raise InputError(f"Cannot write the site: {error.filename} is a file, not a folder.") from error


def write_folder(folder: Path, files: Mapping[str, str]) -> int:
    """Write `files`, delete what is left of an earlier site, and give the number of bytes written."""
    check_folder(folder, files)
    size = 0
    for name, text in files.items():
        with atomic_write(folder / name) as temporary:
            size += temporary.write_bytes(_mark(name) + text.encode())
    for part in {(folder / name).parent for name in files}:
        for path in part.iterdir():
            if (name := path.relative_to(folder).as_posix()) not in files and _is_ours(folder, name):
                path.unlink()
    return size


def _mark(name: str) -> bytes:
    words = f"Written by damap site as {name}"
    line = f"<!doctype html><!-- {words} -->" if name.endswith(".html") else f"/* {words} */"
    return line.encode(errors="replace")


def _is_ours(folder: Path, name: str) -> bool:
    if not (folder / name).is_file():
        return False
    try:
        with (folder / name).open("rb") as file:
            return file.read(len(_mark(name))) == _mark(name)
    except OSError:
        return False
