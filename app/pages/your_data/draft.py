"""A file on the Your data page, and what the user has said about it so far. No page is needed."""

import contextlib
import io
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import IO, Any

from damap_core import Channel, InputError, Scenario
from damap_core.io.formats.containers import open_variables
from damap_core.io.formats.joined import deinterleaved
from damap_core.io.formats.variable import Variable, printable
from damap_core.io.reading.axes import PARTS, PORTS, default_names
from damap_core.io.reading.channel import Reading, origin_of
from damap_core.io.reading.channel_file import SCALARS, read_channels, read_positions
from damap_core.io.reading.choice import candidates, choose_arrays
from damap_core.io.reading.contents import PANEL
from damap_core.io.reading.file_sequence import natural
from damap_core.model.settings import units
from damap_core.recordings.read_as import KNOWN_ORDERS, ROLES

MOST_ARRAY_BYTES = 512 * 2**20
MOST_FRAME_SAMPLES = 2**20
"""Subcarriers × antennas. Tabs share a server, so the page takes less than the command does."""
PICK = "pick"
"""The role of an axis of which one entry is taken."""

LABELS = {key: Scenario.declared()[key].label.split(" (")[0] for key in (*SCALARS, *PANEL)}
SWITCHES = {
    "conjugate": ("Opposite phase", "For a file in which delay turns the phase as exp(+j2πfτ). It is conjugated."),
    "fft_order": ("FFT order", "For subcarriers that are stored with DC first, then the upper half, then the lower."),
    "interleaved": ("Interleaved", "For a real array whose last axis holds real and imaginary parts by turns."),
    "alternating": ("Alternating", "For two polarisations that take turns along the antennas."),
}
"""By keyword of `load_channel`, a label and a tooltip."""
AXIS_ROLES = (*ROLES, *PORTS, "tap", PARTS)
_BAND = {"subcarrier", "tap"}
_CONTROLS = {"variable": "Variable", "axes": "Axes", "select": "Pick one", "overrule": "Overrule"}
_CONTROLS |= {key: label for key, (label, _) in SWITCHES.items()}

File = tuple[str, bytes | Path]
"""The name that the user knows, and the content or where it lies."""


@dataclass(frozen=True)
class Draft:
    name: str
    data: bytes | Path = field(repr=False)
    sample: str | None = None
    variable: str | None = None
    roles: tuple[str, ...] | None = None
    """For each axis longer than one a role, PICK, or nothing yet. None leaves the default order."""
    entries: dict[int, str] = field(default_factory=dict)
    """By axis, the entry to pick."""
    switches: frozenset[str] = frozenset()
    """Those of SWITCHES that are on."""
    typed: dict[str, str] = field(default_factory=dict)
    """The scalars that override the file's, as typed."""
    later: tuple[File, ...] = field(default=(), repr=False)
    """The further files of the recording."""
    positions: File | None = field(default=None, repr=False)
    """The antennas' positions."""

    @classmethod
    def of_files(cls, files: Iterable[File]) -> "Draft":
        first, *later = sorted(files, key=lambda file: natural(file[0]))
        return cls(*first, later=tuple(later))

    @property
    def files(self) -> tuple[File, ...]:
        return (self.name, self.data), *self.later

    def with_role(self, shown: list[str], axis: int, role: str) -> "Draft":
        """An axis that had the role already gets this one's old role. Taps take the place of subcarriers."""
        rivals = _BAND if role in _BAND else {role} - {PICK}
        roles = [shown[axis] if other in rivals else other for other in shown]
        roles[axis] = role
        return replace(self, roles=tuple(roles))

    def cured(self, cure: Mapping[str, Any]) -> "Draft":
        """The draft after a finding's cure, which is keywords of `load_channel`."""
        draft = self
        for key, value in cure.items():
            if key == "axes":
                draft = replace(draft, roles=tuple(n if n in AXIS_ROLES else PICK for n in value.split(",")))
            elif key == "select":
                picked = {cure["axes"].split(",").index(name): str(entry) for name, entry in value.items()}
                draft = replace(draft, entries=draft.entries | picked)
            elif key in SWITCHES:
                draft = draft.with_switch(key, value)
            else:
                draft = replace(draft, typed=draft.typed | {key: str(value)})
        return draft

    def with_switch(self, key: str, on: bool) -> "Draft":
        draft = replace(self, switches=self.switches | {key} if on else self.switches - {key})
        # Interleaving changes the axes themselves.
        return replace(draft, roles=None, entries={}) if key == "interleaved" else draft

    def reading(self) -> Reading:
        settings = {key: Scenario.convert(key, text) for key, text in self.typed.items() if text.strip()}
        reading = Reading(self.variable, settings=settings).cured(dict.fromkeys(self.switches, True))
        if self.positions:
            with _open(self.positions[1]) as file:
                reading = replace(reading, antenna_positions_m=read_positions(file, self.positions[0]))
        if self.roles is None:
            return reading
        names = [f"axis{axis + 1}" if role == PICK else role for axis, role in enumerate(self.roles)]
        picked = [f"{names[axis]}={self.entries.get(axis, 0)}" for axis, role in enumerate(self.roles) if role == PICK]
        return replace(reading, axes=",".join(names), select=",".join(picked) or None)


@dataclass(frozen=True)
class Opened:
    """How far reading a draft got: the form needs the variables and the axes even when the rest fails."""

    choices: tuple[tuple[str, str], ...] = ()
    variable: str | None = None
    sizes: tuple[int, ...] = ()
    roles: tuple[str, ...] = ()
    real: bool = False
    channel: Channel | None = None
    error: str = ""


def with_positions_apart(draft: Draft) -> Draft:
    """Of files that were chosen together, one may hold the antennas' positions and no channel."""
    if draft.positions or not draft.later:
        return draft
    tables = [file for file in draft.files if _holds_only_positions(*file)]
    if len(tables) != 1:
        return draft
    first, *later = (file for file in draft.files if file != tables[0])
    return replace(draft, name=first[0], data=first[1], later=tuple(later), positions=tables[0])


def _holds_only_positions(name: str, data: bytes | Path) -> bool:
    with contextlib.suppress(InputError), _open(data) as file, open_variables(file, name) as variables:
        return not candidates(variables) and bool(read_positions(file, name))
    return False


def _open(data: bytes | Path) -> IO[bytes]:
    return data.open("rb") if isinstance(data, Path) else io.BytesIO(data)


def outline(draft: Draft) -> Opened:
    """The variables and the axes, which the file's headers tell."""
    opened = Opened()
    try:
        with _open(draft.data) as file, open_variables(file, draft.name) as variables:
            interleaved = "interleaved" in draft.switches
            choices = candidates(variables, interleaved) or candidates(variables, not interleaved)
            opened = Opened(tuple((variable.name, str(variable)) for variable in choices))
            opened = _with_axes(opened, choose_arrays(variables, draft.variable, interleaved)[0], draft)
        if not all(opened.roles):
            raise InputError(
                "Say what each axis is, under `--axes`. The antennas are the base station's; "
                f"for users and their antennas choose `--select`. {KNOWN_ORDERS}"
            )
    except InputError as error:
        return _refused(opened, draft, error)
    return opened


def open_draft(draft: Draft) -> Opened:
    opened = outline(draft)
    if opened.error:
        return opened
    try:
        files = [(name, partial(_open, data)) for name, data in draft.files]
        channel = read_channels(files, draft.reading(), MOST_ARRAY_BYTES)
        if channel.observed[0].size > MOST_FRAME_SAMPLES:
            raise InputError(
                f"A frame has {channel.system.subcarriers} subcarriers × {channel.system.antennas} antennas, but the "
                f"page takes {MOST_FRAME_SAMPLES} values at most. Check `--axes`, or run damap track on the file."
            )
    except InputError as error:
        return _refused(opened, draft, error)
    # A file of ours states that it holds taps, which the default order does not know.
    roles = ("tap" if role in _BAND and origin_of(channel).placement.taps else role for role in opened.roles)
    return replace(opened, channel=channel, roles=tuple(roles))


def _refused(opened: Opened, draft: Draft, error: InputError) -> Opened:
    return replace(opened, error=in_page_words(str(error)).removeprefix(f"{printable(draft.name)}: "))


def with_unit(key: str, value: float) -> str:
    if not (powers := units(key)):
        return str(value)
    fitting = (unit for unit in reversed(powers) if value >= 10.0 ** powers[unit] and unit != "cm")
    unit = next(fitting, next(iter(powers)))
    return f"{value / 10.0 ** powers[unit]:.5g} {unit}"


def in_page_words(message: str) -> str:
    """A message with the form's labels in place of the command's flags."""

    def control(flag: re.Match[str]) -> str:
        key = flag[1].replace("-", "_")
        value = flag[2]
        label = (_CONTROLS | LABELS).get(key, key)
        if not value or key == "select":
            return f"“{label}”"
        return f"“{label}: " + re.sub(r"axis\d+", "pick one", value).replace(",", ", ") + "”"

    for flag in (f"`--{key.replace('_', '-')}`" for key in SWITCHES):
        message = message.replace(f"leave out {flag}", f"switch off {flag}").replace(f"add {flag}", f"switch on {flag}")
    return re.sub(r"`([^`]+)`", r"“\1”", re.sub(r"`--([a-z-]+)(?: ([^`]+))?`", control, message))


def _with_axes(opened: Opened, variable: Variable, draft: Draft) -> Opened:
    if "interleaved" in draft.switches:
        with contextlib.suppress(InputError):  # the reader says why not, and the form must stay to switch it off
            variable = deinterleaved(variable)
    sizes = tuple(size for size in variable.shape if size > 1)
    roles = draft.roles or tuple(default_names(variable) or [""] * len(sizes))
    return replace(opened, variable=variable.name, sizes=sizes, roles=roles, real=not variable.is_complex)
