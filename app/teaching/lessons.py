"""Lesson files: those in assets/lessons, and a lecturer's own. docs/reference/lessons.md has the format."""

import os
import re
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any, NamedTuple

from damap_app.components.context import Setup
from damap_app.components.limits import check_size
from damap_app.components.web import ASSETS
from damap_app.plots.live import TERMS
from damap_app.runs.samples import load_sample
from damap_core import InputError, Scenario
from damap_core.errors import suggestion
from damap_core.experiments.tracking import TRACKER_SETTINGS
from damap_core.io.scenario_file import MOST_BYTES, check_version, decode_text

FOLDER_VARIABLE = "DAMAP_LESSONS"
FORMAT_VERSION = 1
PLOTS = {
    "metres": ("map", "fan"),
    "user": ("map", "user"),
    "beam": ("map", "beam"),
    "grid": ("map", "grid"),
    "delay": ("map", "delay"),
    "directions": ("map", "sky"),
    "wave": ("wave", "wave"),
    "focus": ("wave", "focus"),
    "nmse": ("nmse", "curves"),
    "vrs": ("visibility", "lines"),
    "vrs-over-time": ("visibility", "pictures"),
}
"""By its name in a file, the live plot and its view."""
_FIRST_OWN = 11
"""Lecturers' links rest on this number, so further built-in lessons have a name and no number."""
_NEEDED = ("title", "text", "question", "choices", "answer", "explanation")
_KEYS = (*_NEEDED, "format_version", "plots", "hide", "controls", "sample", "pause_at", "settings", "try", "steps")
_STEP_KEYS = ("title", "text", "plots", "hide", "settings")
_WITH_SAMPLE = ("methods", "snr_db", "seed", *TRACKER_SETTINGS)

Address = int | str
"""What a link calls a lesson: its number, or the name of a built-in file that starts with none."""


class Experiment(NamedTuple):
    """A run, what is shown of it, and what is said of it."""

    label: str
    scenario: Scenario
    methods: tuple[str, ...]
    views: dict[str, str]
    """By live plot."""
    hidden: frozenset[str]
    """The TERMS that the plots leave out."""
    text: str
    """Markdown: a step's text, or the explanation that stands beside this run in the answer."""


@dataclass(frozen=True)
class Lesson:
    """`text`, `question` and `choices` are Markdown."""

    title: str
    text: str
    question: str
    choices: tuple[str, ...]
    answer: int
    """From 1."""
    controls: tuple[str, ...]
    sample: str | None
    experiments: tuple[Experiment, ...]
    """The lesson's start, then what it offers to try. The question is about the first of those."""
    steps: tuple[Experiment, ...] = ()
    """They lead up to the lesson's own text, which counts as the last step."""
    pause_at: int | None = None
    """The frame, from 1, at which each run pauses, before its first frames scroll out of the plots."""


class Faulty(NamedTuple):
    """It keeps the file's place, so that the other lessons keep their numbers."""

    title: str
    message: str


def lessons() -> dict[Address, Lesson | Faulty]:
    """In order: the built-in lessons, then those in the folder DAMAP_LESSONS, each group by file name."""
    found = {_address(name): lesson for name, lesson in _in_folder(ASSETS / "lessons").items()}
    if folder := os.environ.get(FOLDER_VARIABLE, "").strip().strip('"'):
        try:
            own = list(_in_folder(Path(folder).expanduser()).values())
        except OSError as error:
            own = [Faulty("Your lessons", f"The folder in {FOLDER_VARIABLE} cannot be read: {error.strerror}.")]
        own = own or [Faulty("Your lessons", f"The folder in {FOLDER_VARIABLE} holds no .toml file.")]
        found.update(enumerate(own, _FIRST_OWN))
    return found


def menu_entry(address: Address, title: str) -> tuple[str, str]:
    """A lesson in the lesson bar: in full, and as its number or initial where room is short."""
    return (f"{address} {title}", str(address)) if isinstance(address, int) else (title, address[0].upper())


def read_lesson(file: Traversable) -> Lesson:
    """Raises an InputError that names the file and the cause."""
    try:
        with file.open("rb") as stream:
            return _lesson(_table(stream.read(MOST_BYTES + 1)))
    except OSError as error:
        raise InputError(f"Cannot read {file.name}: {error.strerror}.") from error
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from error


def _address(file_name: str) -> Address:
    number = file_name.partition("-")[0]
    return int(number) if number.isdecimal() else file_name.removesuffix(".toml")


def _in_folder(folder: Traversable) -> dict[str, Lesson | Faulty]:
    files = [file for file in folder.iterdir() if re.fullmatch(r"[^.~].*\.toml", file.name, re.IGNORECASE)]
    found: dict[str, Lesson | Faulty] = {}
    for file in sorted(files, key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(9), file.name.lower())):
        try:
            found[file.name] = read_lesson(file)
        except InputError as error:
            found[file.name] = Faulty(file.name, str(error))
    return found


def _table(data: bytes) -> dict[str, Any]:
    try:
        text = decode_text(data)
    except InputError as error:
        raise InputError("This is not a lesson: give a TOML text file of at most 1 MB.") from error
    if "\ufffd" in text:
        line = text[: text.index("\ufffd")].count("\n") + 1
        raise InputError(f"Line {line} is not in UTF-8. Save the file with that encoding.")
    try:
        return _by_key(tomllib.loads(text))
    except RecursionError as error:
        raise InputError("This is not a lesson: its values are nested too deeply.") from error
    except tomllib.TOMLDecodeError as error:
        cure = "Put text in straight quotes, and text with backslashes or several lines between ''' and '''."
        raise InputError(f"This is not TOML: {error}. {cure}") from error


def _by_key(table: dict[str, Any]) -> dict[str, Any]:
    keyed = {}
    for typed, value in table.items():
        if (key := re.sub(r"[-\s]+", "_", typed.strip().lower())) in keyed:
            raise InputError(f"{key} is set twice. Keep one of the two.")
        keyed[key] = value
    return keyed


def _lesson(table: dict[str, Any]) -> Lesson:
    check_version(table.get("format_version", FORMAT_VERSION), FORMAT_VERSION)
    for key in table:
        if key == "methods" or key in Scenario.declared():
            raise InputError(f"{key} is a setting: put it below the line [settings].")
    _check_known("key", table, _KEYS)
    if missing := [key for key in _NEEDED if key not in table]:
        raise InputError(f"A lesson needs {', '.join(missing)}, above any line in [brackets].")
    choices = _list("choices", table["choices"])
    answer = str(table["answer"]).strip()
    if len(choices) < 2:
        raise InputError("choices must hold at least two answers to choose from.")
    if answer not in (str(number + 1) for number in range(len(choices))):
        raise InputError(
            f"answer is {table['answer']!r}, but must be the number of a choice, from 1 to {len(choices)}."
        )
    sample = _text("sample", table["sample"]) if "sample" in table else None
    system = load_sample(sample).system.changed() if sample else {}
    controls = tuple(dict.fromkeys(_names("controls", table.get("controls", []))))
    _check_settings(controls, sample)
    explanation = _text("explanation", table["explanation"])
    views = _views(("metres", "nmse", "vrs"))
    start = Experiment("Start", Scenario(**system), ("damap", "ls"), views, frozenset(), explanation)
    start = _with_settings("[settings]", _with_look(start, table), table.get("settings", {}), sample)
    if not isinstance(tries := table.get("try", {}), dict):
        raise InputError('Write each thing to try as a line [try."Its label"], with its settings below it.')
    others = [_with_settings(f'[try."{name}"]', start._replace(label=name), tries[name], sample) for name in tries]
    if not (isinstance(steps := table.get("steps", []), list) and all(isinstance(step, dict) for step in steps)):
        raise InputError("Write each step as a line [[steps]], with its title and text below it.")
    if not re.fullmatch(r"[1-9][0-9]{0,5}", pause_at := str(table.get("pause_at", 1)).strip()):
        raise InputError(f"pause_at is {table['pause_at']!r}, but must be the number of a frame, from 1.")
    return Lesson(
        **{key: _text(key, table[key]) for key in ("title", "text", "question")},
        choices=choices,
        answer=int(answer),
        controls=controls,
        sample=sample,
        experiments=(start, *others),
        steps=tuple(_step(number, step, start, sample) for number, step in enumerate(steps, 1)),
        pause_at=int(pause_at) if "pause_at" in table else None,
    )


def _step(number: int, stated: dict[str, Any], start: Experiment, sample: str | None) -> Experiment:
    try:
        _check_known("key", table := _by_key(stated), _STEP_KEYS)
        if missing := [key for key in ("title", "text") if key not in table]:
            raise InputError(f"A step needs {' and '.join(missing)}.")
        step = start._replace(label=_text("title", table["title"]), text=_text("text", table["text"]))
        return _with_settings("[steps.settings]", _with_look(step, table), table.get("settings", {}), sample)
    except InputError as error:
        raise InputError(f"Step {number}: {error}") from error


def _with_settings(place: str, base: Experiment, stated: Any, sample: str | None) -> Experiment:
    if not isinstance(stated, dict):
        raise InputError(f"Write {place} as a line of its own, with a `key = value` on each line below it.")
    try:
        settings = _by_key(stated)
        if place.startswith("[try"):
            base = _with_look(base, settings)
            base = base._replace(text=_text("explanation", settings.pop("explanation", base.text)))
        if misplaced := [key for key in settings if key in _KEYS]:
            raise InputError(f"{misplaced[0]} belongs above the first line in [brackets].")
        _check_settings(settings, sample)
        setup = Setup(scenario=base.scenario, methods=base.methods)
        setup.change(_names("methods", settings.pop("methods")) if "methods" in settings else None, **settings)
        check_size(setup.scenario)
    except InputError as error:
        raise InputError(f"In {place}: {error}") from error
    return base._replace(scenario=setup.scenario, methods=setup.methods)


def _with_look(base: Experiment, table: dict[str, Any]) -> Experiment:
    """Takes `plots` and `hide` out of `table`."""
    views = _views(_names("plots", table.pop("plots"))) if "plots" in table else base.views
    hidden = _names("hide", table.pop("hide")) if "hide" in table else base.hidden
    _check_known("term", hidden, TERMS)
    return base._replace(views=views, hidden=frozenset(hidden))


def _views(names: tuple[str, ...]) -> dict[str, str]:
    _check_known("plot", names, PLOTS)
    views = dict(PLOTS[name] for name in names)
    if not 0 < len(views) == len(names):
        raise InputError(
            "plots must hold one to four plots: at most one of the waves, one map, one nmse and one of the VRs."
        )
    return {plot: views[plot] for plot, _ in PLOTS.values() if plot in views}


def _check_settings(keys: Iterable[str], sample: str | None) -> None:
    for key in keys:
        if key not in (known := ("methods", *Scenario.declared())):
            raise InputError(f"There is no setting {key!r}.{suggestion(key, known)}")
        if sample and key not in _WITH_SAMPLE:
            raise InputError(f"{key} is fixed by the sample. A lesson on a sample can set {', '.join(_WITH_SAMPLE)}.")


def _check_known(what: str, names: Iterable[str], known: Iterable[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(
                f"There is no {what} {name!r}.{suggestion(name, known) or ' Use ' + ', '.join(known) + '.'}"
            )


def _text(key: str, value: Any) -> str:
    if not (isinstance(value, str) and value.strip()):
        raise InputError(f"{key} is {value!r}, but must be some text in quotes.")
    # Between double quotes, TOML reads the start of \beta, \frac, \nu, \rho or \tau as a control character.
    if re.search(r"[\b\f\r]|\$[^$\n]*(\t[a-z]|\n(u|e|eq|abla)\b[^$\n]*\$)", value):
        raise InputError(f"{key} has a backslash between double quotes. Put the text between ''' and ''' instead.")
    return value.strip()


def _list(key: str, value: Any) -> tuple[str, ...]:
    if not isinstance(value, list):
        raise InputError(f'{key} is {value!r}, but must be a list such as ["one", "two"].')
    return tuple(_text(f"An entry of {key}", str(x) if type(x) in (int, float) else x) for x in value)


def _names(key: str, value: Any) -> tuple[str, ...]:
    """From a list, or from text with commas as in a link."""
    return tuple(name.lower() for name in _list(key, value.split(",") if isinstance(value, str) else value))
