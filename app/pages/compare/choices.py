"""What the Compare page lets the user choose, and its widgets."""

from typing import Any

import panel_material_ui as pmui
import param

from damap_app.components.boxes import Boxes
from damap_app.components.widgets import widget
from damap_app.pages.compare.file import CHANNELS, FILE_METRICS
from damap_app.pages.compare.request import FILE, METHOD_SETS, OWN, QUICK, suggested_values
from damap_app.runs.samples import SAMPLES
from damap_core import Scenario
from damap_core.experiments.sweeps.charts import METRICS, setting_label
from damap_core.experiments.sweeps.paper_figures import FIGURES
from damap_core.experiments.sweeps.swept_file import FILE_SWEEP_SETTINGS
from damap_core.trackers.registry import variable_keywords

CHOICES = ("figure", "channel", "key", "values", "metric", "methods", "trials")
TITLES = {QUICK: "First look"} | {name: figure.short for name, figure in FIGURES.items()}
TITLES |= {OWN: "Your own sweep", FILE: "Sweep a file"}
_FIELDS = {
    QUICK: ("metric",),
    "regions": ("methods",),
    OWN: ("key", "values", "metric", "methods", "trials"),
    FILE: ("channel", "key", "values", "metric", "methods", "trials"),
}
"""What each offers. The paper's other figures have the methods and the trials."""
_KEYS = {key: setting_label(key) for key in Scenario.declared() if key != "predict_frames"}
_OF_FIGURES = ("methods", "trials")


def _choice(default: str, labels: dict[str, str], label: str) -> Any:
    return param.Selector(default=default, objects={text: name for name, text in labels.items()}, label=label)


class Choices(param.Parameterized):
    """What to draw. What is typed stays text, so that a mistake in it is refused like any other."""

    figure = _choice(QUICK, TITLES, "Figure")
    channel = _choice(next(iter(SAMPLES)), CHANNELS, "Channel")
    key = _choice("antennas", _KEYS, "Vary")
    values = param.String(label="Values")
    metric = _choice("nmse_db", METRICS, "Show")
    methods = _choice("paper", METHOD_SETS, "Methods")
    trials = param.String("3", label="Trials")

    def __init__(self, **choices: Any) -> None:
        super().__init__(**choices)
        self._keys = _KEYS | {key: key for key in variable_keywords()}
        self.param.key.objects = {text: key for key, text in self._keys.items()}

    @param.depends("key", watch=True)
    def suggest(self) -> None:
        self.values = suggested_values(self.key, self.figure == FILE)

    @param.depends("figure", watch=True)
    def _suit_figure(self) -> None:
        for name, labels, for_file, usual in (
            ("key", self._keys, (*FILE_SWEEP_SETTINGS, *variable_keywords()), "snr_db"),
            ("metric", METRICS, FILE_METRICS, "nmse_db"),
        ):
            offered = {text: key for key, text in labels.items() if self.figure != FILE or key in for_file}
            if getattr(self, name) not in offered.values():
                setattr(self, name, usual)
            if len(offered) != len(self.param[name].objects):
                self.param[name].objects = offered
        if self.figure == QUICK:
            self.param.update({name: self.param[name].default for name in _OF_FIGURES})
        elif self.figure in (OWN, FILE) and not self.values:
            self.suggest()

    @param.depends(*_OF_FIGURES, watch=True)
    def _leave_quick(self) -> None:
        """A link that gives these and no figure means the one against SNR."""
        if self.figure == QUICK and any(getattr(self, name) != self.param[name].default for name in _OF_FIGURES):
            self.figure = "snr"


def form(boxes: Boxes, choices: Choices) -> list[Any]:
    """A row of the figures, and a row of what the chosen one offers."""
    declared = choices.param
    fields = {name: widget(declared[name], **boxes.look(f"field {name}")) for name in CHOICES[1:]}

    def offer(*_: Any) -> None:
        for name, field in fields.items():
            field.visible = name in _FIELDS.get(choices.figure, _OF_FIGURES)

    declared.watch(offer, "figure")
    offer()
    figures = pmui.RadioButtonGroup.from_param(declared.figure, **boxes.look("choices figures"))
    return [figures, boxes.box("row fields", *fields.values())]
