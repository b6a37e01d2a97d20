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
from damap_core.experiments.trials import ORACLE, PROBES, Job, Row
from damap_core.simulation.scenario import Scenario
from damap_core.trackers import registry

MOST_JOBS = 1_000_000
MOST_POINTS = 10_000


class Plan:
    """Every combination of the varied values, for each method and trial. Trial t uses the scenario's seed plus t."""

    def __init__(
        self,
        scenario: Scenario,
        vary: Mapping[str, Iterable[Any]],
        methods: Iterable[str],
        trials: int,
        probe: str = "score",
    ) -> None:
        if not isinstance(scenario, Scenario):
            raise InputError(f"scenario is {scenario!r}, but must be a damap_core.Scenario.")
        if not isinstance(vary, Mapping):
            raise InputError(f'vary is {vary!r}, but must map settings to values, such as {{"snr_db": [0, 10]}}.')
        self.vary = {key: _values(key, values) for key, values in vary.items()}
        self.methods, self.trials, self.probe = _methods(methods), whole_number("trials", trials), probe
        self.fixed = {key: value for key, value in scenario.changed().items() if key not in self.vary}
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
        """`fixed` as text."""
        return shlex.join(f"{key}={cell(value)}" for key, value in sorted(self.fixed.items())) or "defaults"

    def jobs(self) -> Iterator[tuple[tuple[Any, ...], Job]]:
        """Each job with its key. Whole trials come first, so that an unfinished sweep covers every point."""
        for trial in range(self.trials):
            for values, scenario in self.points.items():
                seeded = scenario.replace(seed=(scenario.seed + trial) % 2**32)
                for method in self.methods:
                    yield (*values, method, trial), Job(self.probe, seeded, method)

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
    return [word for word in re.split(r"[,|\s]+", text.strip("[]() ")) if word]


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
    chosen, known = tuple(dict.fromkeys(filter(None, (str(name).strip().lower() for name in listed)))), all_methods()
    if not chosen:
        raise InputError(f"No method is chosen. Methods: {', '.join(known)}.")
    for name in chosen:
        if name not in known:
            raise InputError(f"There is no method {name!r}.{suggestion(name, known)} Methods: {', '.join(known)}.")
    return chosen
