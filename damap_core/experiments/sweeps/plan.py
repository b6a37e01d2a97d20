"""What a sweep asks for, checked before any work starts."""

import itertools
import math
import numbers
import re
import shlex
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import param

from damap_core.errors import InputError, suggestion
from damap_core.experiments.oracle import ORACLE
from damap_core.experiments.sweeps.swept_file import SweptFile
from damap_core.experiments.sweeps.trials import PROBES, Job, Row
from damap_core.io.reading.channel import Channel
from damap_core.model.settings import split_unit, units
from damap_core.recordings.findings import Finding
from damap_core.simulation.scenario import Scenario
from damap_core.trackers import registry

MOST_JOBS = 1_000_000
MOST_POINTS = 10_000


class Plan:
    """Every combination of the varied values, for each method and trial. Trial t uses the seed plus t.

    `settings` change a scenario's own. For a channel they are those of `track`, with `pilots` and `rf_chains`.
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
        self.trials = whole_number("trials", trials)
        self.probe = probe
        given = dict(settings or {})
        self.recording = None
        if isinstance(source, Channel):
            if ORACLE in self.methods:
                raise InputError("The oracle bound needs the true paths, which a channel file lacks. Leave it out.")
            overrule = given.pop("overrule", None)
            given = {k: v for k, v in given.items() if v is not None}
            self.recording = SweptFile.of(source, [*self.vary, *given], overrule)
            given["frames"] = min(Scenario.convert("frames", given.get("frames", len(source))), len(source))
        own = source.changed() if isinstance(source, Scenario) else source.system.changed()
        # The fixed settings need only suit the varied values, such as 48 RF chains with 96 and 192 antennas.
        first = Scenario(**own | given | {key: values[0] for key, values in self.vary.items()})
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
        self.points = {
            values: Scenario(**self.fixed, **dict(zip(self.vary, values, strict=True)))
            for values in itertools.product(*self.vary.values())
        }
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

    def jobs(self) -> Iterator[tuple[tuple[Any, ...], Job]]:
        """Each job with its key. Whole trials come first, so that an unfinished sweep covers every point."""
        for trial in range(self.trials):
            for values, scenario in self.points.items():
                seeded = scenario.replace(seed=(scenario.seed + trial) % 2**32)
                for method in self.methods:
                    yield (*values, method, trial), Job(self.probe, seeded, method, self.recording)

    def order(self) -> Iterator[tuple[Any, ...]]:
        """The jobs' keys in the order of a finished table."""
        for values, method, trial in itertools.product(self.points, self.methods, range(self.trials)):
            yield (*values, method, trial)

    def labelled(self, key: tuple[Any, ...], measured: list[Row]) -> list[Row]:
        """A job's measurements as whole rows."""
        return [dict(zip(self.key_columns, key, strict=True)) | row for row in measured]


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


def whole_number(name: str, value: Any, most: int = MOST_JOBS) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not 1 <= int(value) <= most:
        raise InputError(f"{name} is {value!r}, but must be a whole number from 1 to {most}.")
    return int(value)


def _values(key: str, values: Iterable[Any]) -> tuple[Any, ...]:
    listed = [values] if isinstance(values, str) or not isinstance(values, Iterable) else list(values)
    if not listed:
        raise InputError(f"{key} is to be varied, but has no values.")
    return tuple(dict.fromkeys(Scenario.convert(key, value) for value in listed))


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
