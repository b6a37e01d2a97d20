"""What a sweep asks for, checked before any work starts."""

import contextlib
import itertools
import math
import numbers
import os
import re
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import param

from damap_core.errors import InputError, suggestion
from damap_core.experiments.oracle import ORACLE
from damap_core.experiments.sweeps.swept_file import SweptFile
from damap_core.experiments.sweeps.trials import PROBES, Job, Row
from damap_core.io.reading.channel import Channel
from damap_core.model.settings import split_unit, units
from damap_core.recordings.findings import Finding
from damap_core.simulation.scenario import Scenario, without_effect
from damap_core.trackers import registry

MOST_JOBS = 1_000_000
MOST_POINTS = 10_000


class Plan:
    """Every combination of the varied values, for each method and trial. Trial t uses the seed plus t.

    A key of `vary` is a setting, or `method.keyword` of a user's tracker.
    `settings` change a scenario's own. For a channel they are those of `track`, with the pilots and `rf_chains`.
    """

    def __init__(
        self,
        source: Scenario | Channel,
        vary: Mapping[str, Iterable[Any]],
        methods: Iterable[str],
        trials: int,
        probe: str = "score",
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(source, Scenario | Channel):
            raise InputError(f"sweep takes a Scenario, or a Channel from load_channel, not {type(source).__name__}.")
        if not isinstance(vary, Mapping):
            raise InputError(f'vary is {vary!r}, but must map settings to values, such as {{"snr_db": [0, 10]}}.')
        self.vary = {key: _values(key, values) for key, values in vary.items()}
        self.methods = _methods(methods)
        varied = {key: values for key, values in self.vary.items() if "." not in key}
        for key in self.vary.keys() - varied.keys():
            if (method := key.partition(".")[0]) not in self.methods:
                raise InputError(f"{key} is varied, but {method} is not among the methods.")
        self.trials = whole_number("trials", trials)
        self.probe = probe
        given = dict(settings or {})
        self.recording = None
        if isinstance(source, Channel):
            if ORACLE in self.methods:
                raise InputError("The oracle bound needs a simulation, not a channel file. Leave it out.")
            overrule = given.pop("overrule", None)
            given = {k: v for k, v in given.items() if v is not None}
            self.recording = SweptFile.of(source, [*varied, *given], overrule)
            given["frames"] = min(Scenario.convert("frames", given.get("frames", len(source))), len(source))
        own = source.changed() if isinstance(source, Scenario) else source.system.changed()
        # The fixed settings need only suit the varied values, such as 48 RF chains with 96 and 192 antennas.
        first = Scenario(**own | given | {key: values[0] for key, values in varied.items()})
        # For a file, an SNR of 0 dB is not the same as none.
        stated = first.changed() | ({"snr_db": first.snr_db} if self.recording and self.recording.adds_noise else {})
        self.fixed = {key: value for key, value in stated.items() if key not in self.vary}
        """The settings that all points share, where they are not the defaults."""
        points = math.prod(map(len, self.vary.values()))
        if points > MOST_POINTS or points * len(self.methods) * self.trials > MOST_JOBS:
            raise InputError(
                f"The sweep has {points} points × {len(self.methods)} methods × {self.trials} trials, "
                f"but may have at most {MOST_POINTS} points and {MOST_JOBS} rows."
            )
        self.points = {values: self._point(values) for values in itertools.product(*self.vary.values())}
        self._states_pilots = "rf_chains" in self.vary or "pilots" in self.vary | given | self.fixed
        if self.recording:
            self.recording.check(self.vary, self.points.values(), self.trials)

    def __len__(self) -> int:
        return len(self.points) * len(self.methods) * self.trials

    @property
    def key_columns(self) -> tuple[str, ...]:
        """The columns that tell which job a row came from."""
        return (*self.vary, "method", "trial")

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.key_columns, *PROBES[self.probe].columns)

    @property
    def settings(self) -> str:
        """The file, if there is one, and `fixed`, as text."""
        stated = (self.recording.origin if self.recording else {}) | dict(sorted(self.fixed.items()))
        return shlex.join(f"{key}={cell(value)}" for key, value in stated.items()) or "defaults"

    def findings(self) -> tuple[Finding, ...]:
        """What the examination finds in a file, at the highest SNR, where it sees most."""
        clearest = max(self.points.values(), key=lambda point: point.snr_db)
        return self.recording.played(clearest).examination.findings if self.recording else ()

    def cautions(self) -> list[str]:
        """Sentences on settings that will not act as their values suggest."""
        return list(self._cautions().values())

    def idle(self, rows: Sequence[Row]) -> list[str]:
        """Sentences on the other varied settings that changed none of the finished plan's rows."""
        notes = []
        for key, values in self.vary.items():
            rest = [column for column in self.columns if column not in (key, "ms_per_frame")]
            distinct = {tuple(cell(row[column]) for column in rest) for row in rows}
            if len(values) > 1 and key not in self._cautions() and len(distinct) * len(values) == len(rows):
                notes.append(f"{key} had no effect: with these methods and settings, every value gave the same rows.")
        return notes

    def job(self, key: tuple[Any, ...]) -> Job:
        """That of any key, also one that a file holds and the plan does not."""
        *values, method, trial = key
        scenario = self.points.get(tuple(values)) or self._point(values)
        seeded = scenario.replace(seed=(scenario.seed + trial) % 2**32)
        return Job(self.probe, seeded, method, self.recording, self.keywords(key))

    def keywords(self, key: tuple[Any, ...]) -> tuple[tuple[str, Any], ...]:
        """The varied keywords of the key's method, with their values."""
        prefix = f"{key[-2]}."
        named = zip(self.vary, key, strict=False)
        return tuple((name.removeprefix(prefix), value) for name, value in named if name.startswith(prefix))

    def jobs(self) -> Iterator[tuple[tuple[Any, ...], Job]]:
        """Each job with its key. Whole trials come first, so that an unfinished sweep covers every point."""
        for trial, values, method in itertools.product(range(self.trials), self.points, self.methods):
            key = (*values, method, trial)
            yield key, self.job(key)

    def order(self) -> Iterator[tuple[Any, ...]]:
        """The jobs' keys in the order of a finished table."""
        for values, method, trial in itertools.product(self.points, self.methods, range(self.trials)):
            yield (*values, method, trial)

    def labelled(self, key: tuple[Any, ...], measured: list[Row]) -> list[Row]:
        """A job's measurements as whole rows."""
        return [dict(zip(self.key_columns, key, strict=True)) | row for row in measured]

    def _point(self, values: Sequence[Any]) -> Scenario:
        varied = {key: value for key, value in zip(self.vary, values, strict=True) if "." not in key}
        return Scenario(**self.fixed, **varied)

    def _cautions(self) -> dict[str, str]:
        found = {}
        for point in self.points.values():
            for key, reason in without_effect(point).items():
                if key in self.vary:
                    found[key] = f"{key} has no effect with channel_model = {point.channel_model}. {reason}."
            sent = point.pilots_sent
            if self._states_pilots and point.pilots < sent:
                found.setdefault(
                    "pilots",
                    f"With pilots = {point.pilots}, {sent} are sent, since a whole frame needs one for each antenna "
                    "of an RF chain. To send fewer, vary or set pilot_budget.",
                )
            elif "pilots" in self.vary and point.pilots > sent:
                found["pilots"] = f"With pilots = {point.pilots}, only {sent} are sent, as pilot_budget allows no more."
            if "pilot_budget" in self.vary and (point.pilot_budget or 0) > sent:
                found["pilot_budget"] = (
                    f"With pilot_budget = {point.pilot_budget}, only {sent} pilots are sent, since it is only a limit. "
                    f"To use it up, set pilots to {point.pilot_budget}."
                )
        return found


def all_methods() -> tuple[str, ...]:
    """Every tracker, and the oracle bound."""
    return (*registry.methods(), ORACLE)


def split_values(key: str, text: str) -> list[str]:
    """A setting's values as a person lists them. Points hold commas, so `|` parts them."""
    if isinstance(Scenario.declared().get(key), param.String):
        return text.split("|")
    values: list[str] = []
    for word in re.findall(r"[^,;|\s]+", text.strip("[]() ")):
        is_unit = values and word.casefold() in map(str.casefold, units(key))
        values.append(f"{values.pop()} {word}" if is_unit else word)
    powers = {value: split_unit(key, value)[1] for value in values if re.search("[1-9]", value)}
    # In "10, 30, 100 ms" the first two would be seconds.
    if any(powers.values()) and (bare := [value for value, power in powers.items() if power is None]):
        raise InputError(f"{key} lists {bare[0]!r} with no unit beside values that have one. Give each its unit.")
    return values


def cell(value: Any) -> str:
    """A value as text that `Scenario.convert` and `float` read back exactly."""
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value) + 0.0).removesuffix(".0")
    return "auto" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def converted(key: str, value: Any) -> Any:
    """A value of a setting, or of a `method.keyword`, as a plan holds it and a file gives it back."""
    if "." not in key:
        return Scenario.convert(key, value)
    usual = registry.variable_keywords().get(key)
    word = cell(value).strip()
    if isinstance(usual, str):
        return word
    for kind in (float,) if isinstance(usual, float) else (int, float):
        with contextlib.suppress(ValueError):
            if math.isfinite(number := kind(word)):
                return number
    return {"true": True, "false": False, "none": None, "auto": None}.get(word.lower(), word)


def whole_number(name: str, value: Any, most: int = MOST_JOBS) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not 1 <= int(value) <= most:
        raise InputError(f"{name} is {value!r}, but must be a whole number from 1 to {most}.")
    return int(value)


def _values(key: str, values: Iterable[Any]) -> tuple[Any, ...]:
    listed = [values] if isinstance(values, str) or not isinstance(values, Iterable) else list(values)
    if not listed:
        raise InputError(f"{key} is to be varied, but has no values.")
    if "." in str(key):
        _check_keyword(key, listed)
    return tuple(dict.fromkeys(converted(str(key), value) for value in listed))


def _check_keyword(key: str, values: list[Any]) -> None:
    known = registry.variable_keywords()
    if key not in known:
        raise InputError(
            f"There is no keyword {key!r}.{suggestion(key, known)} "
            f"Those of your own trackers: {', '.join(known) or 'none'}."
        )
    numeric = isinstance(known[key], numbers.Real)
    for value in values:
        plain = value is None or isinstance(value, numbers.Real | str | os.PathLike)
        if not plain or (numeric and isinstance(converted(key, value), str)):
            raise InputError(
                f"{key} is {value!r}, but must be a number, true, false{'' if numeric else ', a word'} or none."
            )


def _methods(names: Iterable[str]) -> tuple[str, ...]:
    listed = names.split(",") if isinstance(names, str) else names
    chosen = tuple(dict.fromkeys(filter(None, map(registry.method_name, listed))))
    known = all_methods()
    if not chosen:
        raise InputError(f"No method is chosen. Methods: {', '.join(known)}.")
    for name in chosen:
        if name not in known:
            raise InputError(f"There is no method {name!r}.{suggestion(name, known)} Methods: {', '.join(known)}.")
    return chosen
