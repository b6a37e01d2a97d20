"""Scenario files: flat TOML, read as people type it."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from damap_core.errors import InputError, suggestion
from damap_core.io.formats.atomic import PathLike, atomic_write
from damap_core.simulation.scenario import Scenario

FORMAT_VERSION = 1
MOST_BYTES = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def load_scenario(path: PathLike) -> Scenario:
    """The scenario in a TOML file. Settings that it leaves out keep their defaults."""
    return Scenario(**read_settings(path))


def save_scenario(scenario: Scenario, path: PathLike) -> None:
    """Write every setting, so that the file keeps its meaning if a default ever changes."""
    with atomic_write(path) as temporary:
        temporary.write_text(scenario_text(scenario), encoding="utf-8")


def scenario_text(scenario: Scenario) -> str:
    values = {key: value for key, value in scenario.to_dict().items() if value is not None}
    return tomli_w.dumps({"format_version": FORMAT_VERSION, **values})


def read_settings(path: PathLike) -> dict[str, Any]:
    """The settings that a file states, each checked alone: flags may still override some."""
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    try:
        return parse_settings(decode_text(data))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def decode_text(data: bytes) -> str:
    """Text with plain line ends, from any encoding in which an editor saves it."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:2].count(0) == 1:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    # Keys and values are ASCII, so a legacy code page can only spoil a comment.
    text = data.decode(encoding, errors="replace")
    if len(data) > MOST_BYTES or "\0" in text:
        raise InputError("This is not a scenario: give a TOML text file of at most 1 MB, with lines like `snr_db = 5`.")
    return re.sub(r"\r\n?", "\n", text).replace("\xa0", " ").rstrip("\x1a")


def parse_settings(text: str) -> dict[str, Any]:
    """The checked settings in TOML text."""
    if not text.strip():
        raise InputError("The file is empty. Write settings in it, such as `snr_db = 5`, or leave it out.")
    stated: dict[str, Any] = {}
    for typed, value in _parse_toml(text).items():
        key = re.sub(r"[-\s]+", "_", typed.strip().lower())
        if key in stated:
            raise InputError(f"{key} is set twice. Keep one of the two.")
        stated[key] = value
    # First, since a newer file is likely to hold keys that are unknown here.
    check_version(stated.pop("format_version", FORMAT_VERSION), FORMAT_VERSION)
    for key, value in stated.items():
        if isinstance(value, dict):
            raise InputError(f"[{key}] starts a table, but a scenario is flat. Remove that line.")
        if key not in Scenario.declared():
            raise InputError(f"There is no setting {key!r}.{suggestion(key, [*Scenario.declared(), 'format_version'])}")
    return {key: Scenario.convert(key, value) for key, value in stated.items()}


def check_version(found: object, newest: int) -> None:
    """Refuse a `format_version` that this release cannot know."""
    if not re.fullmatch(r"[1-9]\d{0,8}(\.0*)?", str(found).strip()):
        raise InputError(f"format_version is {found!r}, but must be a whole number from 1 to {newest}.")
    if float(str(found)) > newest:
        raise InputError(
            f"format_version is {found}, but this release reads up to {newest}. Upgrade DA-MAP Explorer to open it."
        )


def _parse_toml(text: str) -> dict[str, Any]:
    # What TOML forbids but can only mean one thing: True, .5, 28 GHz, a bare word, typographic quotes and dashes.
    text = text.translate(str.maketrans("“”‘’−–", "\"\"''--"))
    bare_value = r"[\w.+-]+(?:[ \t]+[a-zA-Zµμ]+)?(?:/h)?"
    lenient = re.sub(rf"(?m)^([ \t]*[\w-]+[ \t]*=[ \t]*)({bare_value})(?=[ \t]*(#.*)?$)", _quoted_if_invalid, text)
    try:
        return tomllib.loads(lenient)
    except RecursionError as error:
        raise InputError("This is not a scenario: its values are nested, but a scenario is flat.") from error
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        lines = text.rstrip().split("\n")
        number = min(int(place[1]), len(lines)) if place else len(lines)
        cause = re.sub(r" \(at .*", "", str(error)).replace("Cannot overwrite a value", "The key is set twice")
        raise InputError(
            f"Line {number}, {lines[number - 1].strip()[:60]!r}, is not TOML. {cause}. "
            'Write one `key = value` a line, such as `snr_db = 2.5` or `user_m = "2,10"`.'
        ) from error


def _quoted_if_invalid(line: re.Match[str]) -> str:
    try:
        tomllib.loads(f"key = {line[2]}")
    except ValueError:
        return f'{line[1]}"{line[2]}"'
    return line[0]
