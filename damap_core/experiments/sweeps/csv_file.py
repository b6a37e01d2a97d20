"""A sweep's CSV file. Every row says which settings and code made it, so the file can be continued safely."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from damap_core.errors import InputError
from damap_core.experiments.sweeps.plan import Plan, cell, converted
from damap_core.experiments.sweeps.provenance import fingerprint
from damap_core.experiments.sweeps.table import Sweep
from damap_core.experiments.sweeps.trials import PROBES, Row
from damap_core.io.formats.atomic import PathLike, atomic_write, check_target
from damap_core.io.scenario_file import check_version
from damap_core.simulation.scenario import Scenario
from damap_core.trackers.registry import method_name

FORMAT_VERSION = 3
"""Versions 1 and 2 have no user and no rate, and match paths whatever their range. Version 1 has no beam_gain."""
ORIGIN_COLUMNS = ("settings", "code", "format_version")
_WHOLE_COLUMNS = ("trial", "frame", "iteration", "antenna", "format_version")
_NUMBER_COLUMNS = {*_WHOLE_COLUMNS, *(name for probe in PROBES.values() for name in probe.columns)} - {"stage"}
_ELSEWHERE = "Choose another file, or delete this one to start again."


def load_sweep(path: PathLike) -> Sweep:
    """The rows of a sweep's CSV file, finished or not, with numbers as numbers and NaN for empty cells."""
    return Sweep(_read(Path(path).expanduser())[1])


class SweepFile:
    """The rows that are on disk, by job. Rows of values, methods and trials that the plan lacks are kept."""

    def __init__(self, path: PathLike, plan: Plan) -> None:
        self.path = check_target(path)
        self._plan = plan
        self._columns = plan.columns + ORIGIN_COLUMNS
        self.rows: dict[tuple[Any, ...], list[Row]] = {}
        self._size = self.path.stat().st_size if self.path.exists() else 0
        if not self._size:
            self._rewrite(())
        for row in self._continued():
            key = tuple(row[column] for column in plan.key_columns)
            if key in self.rows and plan.probe == "score":
                raise InputError(f"{self.path} holds trial {row['trial']} of {row['method']} twice. {_ELSEWHERE}")
            self.rows.setdefault(key, []).append(row)

    def of_other_code(self) -> set[str]:
        """The plan's methods with rows that other code made, and all those of an earlier release."""
        mine = origins(self._plan)
        return {
            row["method"]
            for row in itertools.chain(*self.rows.values())
            if row["format_version"] < FORMAT_VERSION or row["code"] != mine.get(row["method"], row)["code"]
        }

    def begin(self, stale: Collection[str]) -> Path | None:
        """Drop the rows of the `stale` methods. If there are any, first copy the file, and return the copy's name."""
        fresh = {key: rows for key, rows in self.rows.items() if rows[0]["method"] not in stale}
        copy = None
        if len(fresh) < len(self.rows):
            self._check_untouched()
            names = (self.path.with_stem(f"{self.path.stem}.old-{number}") for number in itertools.count(1))
            copy = next(name for name in names if not name.exists())
            with atomic_write(copy) as temporary:
                temporary.write_bytes(self.path.read_bytes())
        self.rows = fresh
        self._rewrite(fresh)
        return copy

    def append(self, key: tuple[Any, ...], rows: list[Row]) -> None:
        """Add a job's rows in one write, so that an interruption leaves all of them or none."""
        self._check_untouched()
        try:
            with self.path.open("ab") as file:
                if key not in self.rows:  # else only the sweep's other file lacked them, and `finish` renews these
                    self._size += file.write(to_csv(self._columns, rows, header=False).encode())
        except OSError as error:
            raise InputError(f"Cannot write {self.path}: {error.strerror}.") from error
        self.rows[key] = rows

    def finish(self) -> None:
        """Put the rows in the plan's order, whatever the order in which the workers ended."""
        self._check_untouched()
        self._rewrite(dict.fromkeys([*self._plan.order(), *self.rows]))

    def _continued(self) -> list[Row]:
        columns, rows = _read(self.path)
        # An earlier release measured fewer columns.
        same = len(self._plan.key_columns) if any(row["format_version"] < FORMAT_VERSION for row in rows) else None
        if columns[:same] != self._columns[:same]:
            raise InputError(
                f"{self.path} holds another sweep, with the columns {', '.join(columns)}; "
                f"this one has {', '.join(self._columns)}. {_ELSEWHERE}"
            )
        settings = self._plan.settings
        for row in rows:
            if row["settings"] != settings:
                raise InputError(f"{self.path} was made with [{row['settings']}], not [{settings}]. {_ELSEWHERE}")
        return rows

    def _rewrite(self, keys: Iterable[tuple[Any, ...]]) -> None:
        data = to_csv(self._columns, (row for key in keys for row in self.rows[key])).encode()
        with atomic_write(self.path) as temporary:
            self._size = temporary.write_bytes(data)

    def _check_untouched(self) -> None:
        if not self.path.exists() or self.path.stat().st_size != self._size:
            raise InputError(f"Another program changed {self.path} during the sweep. Close it, and run this again.")


def origins(plan: Plan) -> dict[str, Row]:
    """The last columns of each method's rows."""
    return {
        method: dict(zip(ORIGIN_COLUMNS, (plan.settings, fingerprint(method), FORMAT_VERSION), strict=True))
        for method in plan.methods
    }


def to_csv(columns: Iterable[str], rows: Iterable[Row], header: bool = True) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(columns), lineterminator="\n")
    if header:
        writer.writeheader()
    writer.writerows({column: cell(value) for column, value in row.items()} for row in rows)
    return text.getvalue()


def _read(path: Path) -> tuple[tuple[str, ...], list[Row]]:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = re.sub(r"\r\n?", "\n", data.decode("utf-16" if wide else "utf-8-sig", errors="replace")).replace("\xa0", " ")
    # A spreadsheet may have saved it again with its own separator.
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    try:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        lines = [(reader.line_num, [word.strip() for word in line]) for line in reader if "".join(line).strip()]
    except csv.Error:
        lines = []
    columns = tuple(name if "." in name else name.lower() for name in lines[0][1]) if lines else ()
    if not {"method", "trial", *ORIGIN_COLUMNS} <= set(columns):
        raise InputError(f"{path} is not a sweep's file: its first line must name the columns, as `damap sweep` does.")
    # A full disk or a power cut can end the file inside a row.
    cut = not text.endswith("\n") and not "".join(lines[-1][1][len(columns) - 1 :])
    rows = []
    for number, line in lines[1 : -1 if cut else None]:
        try:
            if len(line) != len(columns):
                raise InputError(f"It has {len(line)} cells, but the first line has {len(columns)}.")
            check_version(line[columns.index("format_version")], FORMAT_VERSION)
            rows.append(
                {column: _parsed(column, word, delimiter) for column, word in zip(columns, line, strict=True) if column}
            )
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}") from error
    if cut and rows and {"frame", "iteration", "antenna"} & set(columns):
        # Here a job has many rows, and the last one may have lost some.
        job = columns[: columns.index("trial") + 1]
        rows = [row for row in rows if any(row[column] != rows[-1][column] for column in job)]
    return tuple(filter(None, columns)), rows


def _parsed(column: str, word: str, delimiter: str) -> Any:
    number = word if delimiter == "," else word.replace(",", ".")
    if setting := Scenario.declared().get(column):
        return Scenario.convert(column, word if isinstance(setting.default, str) else number)
    if "." in column:
        return converted(column, number)
    if column == "method":
        return method_name(word)
    if column not in _NUMBER_COLUMNS:
        return word
    try:
        value = float(number or "nan")
        return int(value) if column in _WHOLE_COLUMNS else value
    except (ValueError, OverflowError) as error:
        raise InputError(f"{column} is {word!r}, but must be a number.") from error
