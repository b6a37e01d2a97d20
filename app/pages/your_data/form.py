"""The Your data page's form: where a file comes from, and how to read it."""

from collections.abc import Callable
from functools import partial
from html import escape
from typing import Any

import panel_material_ui as pmui
import param

from damap_app.components.boxes import Boxes, label
from damap_app.components.internals import OptionalChoice
from damap_app.components.upload import UPLOAD_LIMIT, Upload
from damap_app.components.web import styles
from damap_app.components.widgets import widget
from damap_app.pages.your_data.draft import LABELS, PICK, SWITCHES, Draft, Opened
from damap_app.runs.samples import SAMPLES
from damap_core.io.formats.variable import printable
from damap_core.io.reading.axes import PARTS

_ROLES = {
    "Frames": "frame",
    "Subcarriers": "subcarrier",
    "Delay taps": "tap",
    "Antennas": "antenna",
    "Rows": "row",
    "Columns": "column",
    "Polarisations": "polarisation",
    "Pick one": PICK,
}
_UNCHOSEN = {"Choose…": ""}
_POSITIONS = "Optional: an array of each antenna's x, y and z"
_OVERRIDE = "Type a number with its unit to override the file, such as 28 GHz, 5.4 mm or 50 ms."


class Answers(param.Parameterized):
    """What can be said of any file. The scalars and the switches are added below."""

    sample = param.Selector(
        objects={sample.title: key for key, sample in SAMPLES.items()}, allow_None=True, label="Samples"
    )
    noise = param.String(
        label="Add noise at SNR",
        doc="Takes the file as the truth and adds noise, so that there is an NMSE. Leave it empty for measurements.",
    )


for _key, _label in LABELS.items():
    Answers.param.add_parameter(_key, param.String(label=_label, doc=_OVERRIDE))
for _key, (_label, _tip) in SWITCHES.items():
    Answers.param.add_parameter(_key, param.Boolean(label=_label, doc=_tip))


class Form:
    """Each of the user's changes goes to `tell(what, value, axis)`. `show` puts the outcome back."""

    def __init__(self, boxes: Boxes, tell: Callable[..., None], controls: Any) -> None:
        self._boxes = boxes
        self._tell = tell
        self._showing = False
        self._answers = answers = Answers()
        self._shape: object = None
        self._roles: list[pmui.Select] = []
        self._entries: list[pmui.TextInput] = []
        self._upload = Upload(
            "Choose or drop channel files", partial(tell, "files"), multiple=True, **boxes.look("drop")
        )
        self._positions = Upload("Antenna positions", partial(tell, "positions"), **boxes.look("drop positions"))
        self._positions_note = boxes.html("hint")
        for upload in (self._upload, self._positions):
            upload.param.watch(self._show_refusal, "refusal")
        self._positions_name = ""
        self._kinds = boxes.html("hint kinds")
        self._credit = boxes.html("hint")
        self._show_refusal()
        samples = OptionalChoice.from_param(answers.param.sample, **boxes.look("choices soft samples"))
        self._fields = {
            key: widget(answers.param[key], description=answers.param[key].doc, **self._look(kind))
            for keys, kind in ((LABELS, "text"), (SWITCHES, "switch"), (["noise"], "text"))
            for key in keys
        }
        self._fields["noise"].placeholder = "none"
        for key in ("sample", *self._fields):
            answers.param.watch(partial(self._changed, key, None), key)
        self._axes = boxes.box("section")
        fields = list(self._fields.values())
        fields[len(LABELS) : len(LABELS)] = self._positions, self._positions_note
        self._units = boxes.box("section", boxes.html("", "<h2>Units</h2>"), *fields)
        source = boxes.box("section", self._upload, self._kinds, samples, self._credit)
        self.layout = boxes.box("form", source, self._axes, self._units, boxes.box("section", controls))

    def close(self) -> None:
        self._upload.discard()
        self._positions.discard()

    def show(self, draft: Draft, opened: Opened, used: dict[str, str], noise: str, noise_error: str) -> None:
        """`used` holds the scalars with which the file was read."""
        self._showing = True
        try:
            typed = {key: draft.typed.get(key, "") for key in LABELS} | {key: key in draft.switches for key in SWITCHES}
            self._answers.param.update(sample=draft.sample, noise=noise, **typed)
            sample = SAMPLES.get(draft.sample or "")
            self._credit.object = escape(f"{sample.story} {sample.credit}") if sample else ""
            for key, text in LABELS.items():
                needed = opened.error.startswith(key) or f"“{text}" in opened.error
                self._fields[key].param.update(placeholder=used.get(key, ""), error_state=needed)
            self._fields["noise"].param.update(helper_text=label(noise_error), error_state=bool(noise_error))
            self._positions_name = f"From {printable(draft.positions[0])}" if draft.positions else ""
            self._show_refusal()
            self._units.visible = bool(opened.sizes)
            self._show_axes(draft, opened)
        finally:
            self._showing = False

    def _show_axes(self, draft: Draft, opened: Opened) -> None:
        # The widgets stay while they can, and with them the focus.
        if (shape := (opened.choices, opened.sizes, opened.real)) != self._shape:
            variables_too = self._shape is None or self._shape[0] != opened.choices  # type: ignore[index]
            self._shape = shape
            if variables_too:
                options = _UNCHOSEN | {label(text): name for name, text in opened.choices}
                tip = "The array to track. A Y with an H beside it is observation and truth."
                self._variable = self._select("variable", None, "Variable", options, tip)
            self._roles = []
            self._entries = []
            rows = []
            for axis, size in enumerate(opened.sizes):
                options = _UNCHOSEN | _ROLES | ({"Real, imaginary": PARTS} if opened.real and size == 2 else {})
                tip = "The axes longer than one, in the file's order. Pick one user or transmit antenna."
                self._roles.append(self._select("role", axis, f"Axis {axis + 1}, length {size}", options, tip))
                self._entries.append(pmui.TextInput(label=f"Entry of axis {axis + 1}, from 0", **self._look("text")))
                self._entries[-1].param.watch(partial(self._changed, "entry", axis), "value")
                rows += [self._roles[-1], self._entries[-1]]
            self._variable.visible = len(opened.choices) > 1
            self._axes.objects = [self._variable, *[self._boxes.html("", "<h2>Axes</h2>")] * bool(rows), *rows]
            self._axes.visible = bool(rows) or self._variable.visible
        self._variable.param.update(value=opened.variable or "", error_state=not opened.variable)
        for axis, (select, entry, role) in enumerate(zip(self._roles, self._entries, opened.roles, strict=True)):
            select.param.update(value=role, error_state=not role)
            entry.param.update(value=draft.entries.get(axis, "0"), visible=role == PICK)

    def _select(self, what: str, axis: int | None, title: str, options: dict[str, str], tip: str) -> pmui.Select:
        look = self._look(f"select {what}")
        select = pmui.Select(label=title, options=options, description=tip, **look)
        select.param.watch(partial(self._changed, what, axis), "value")
        return select

    def _look(self, kind: str) -> dict[str, Any]:
        """That of the sidebar's controls."""
        look = self._boxes.look(f"control {kind}")
        return look | {"stylesheets": [*styles("control"), *look["stylesheets"]], "size": "small"}

    def _changed(self, what: str, axis: int | None, event: param.parameterized.Event) -> None:
        if not self._showing and (event.new or what not in ("variable", "role")):
            self._tell(what, event.new, axis)

    def _show_refusal(self, *_: Any) -> None:
        for upload, note, text in (
            (self._upload, self._kinds, f".npz, .npy, .mat or HDF5, up to {UPLOAD_LIMIT}"),
            (self._positions, self._positions_note, self._positions_name or _POSITIONS),
        ):
            refusal = upload.refusal and f'<p class="refusal" role="alert">{escape(upload.refusal)}</p>'
            note.object = f"<p>{escape(text)}</p>{refusal}"
