"""The state of one browser tab, which its pages share."""

import logging
import math
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import param

import damap_core
from damap_app.components.limits import check_size, check_whole_grid
from damap_app.runs.server.player import Player
from damap_core import InputError, Scenario
from damap_core.trackers.registry import tracker_class

PAGES = {"live": "Live", "inside": "Inside a frame", "compare": "Compare", "your_data": "Your data", "learn": "Learn"}


def default_methods() -> tuple[str, ...]:
    return tuple(method for method in ("damap", "adaptive", "ls") if method in damap_core.methods())


def adjusted(scenario: Scenario, **settings: Any) -> Scenario:
    """`scenario` with `settings`, and with the antennas and RF chains fitted to them unless they are among them."""
    if "antennas" not in settings:
        shape = (Scenario.convert(key, settings.get(key, getattr(scenario, key))) for key in ("rows", "polarisations"))
        if scenario.antennas % (column := math.prod(shape)):
            settings["antennas"] = whole_columns(scenario.antennas, column)
    if "antennas" in settings and "rf_chains" not in settings and scenario.rf_chains:
        # Keep the sub-array's size where that fits the new array.
        chains, rest = divmod(Scenario.convert("antennas", settings["antennas"]), scenario.subarray_size)
        settings["rf_chains"] = None if rest else chains
    return scenario.replace(**settings)


def whole_columns(antennas: int, column: int) -> int:
    """As many of `antennas` as fill columns of so many ports. Rounding up could pass the page's limits."""
    return max(antennas - antennas % column, column)


class Setup(param.Parameterized):
    """What a live view plays: a scenario's simulation, or a recording of the scenario's system."""

    scenario = param.ClassSelector(class_=Scenario, default=Scenario(), instantiate=False)
    methods = param.Parameter((), doc="The methods that run side by side.")
    recording = param.Parameter(None)

    def __init__(self, **values: Any) -> None:
        super().__init__(**{"methods": default_methods(), **values})

    def change(self, methods: Iterable[str] | None = None, **settings: Any) -> None:
        """Change some settings, given as values or as text. After an InputError nothing has changed."""
        self.load(adjusted(self.scenario, **settings), methods)

    def load(self, scenario: Scenario, methods: Iterable[str] | None = None) -> None:
        """Replace every setting."""
        if self.recording is None:
            check_size(scenario)
        else:
            check_whole_grid(scenario)
        methods = tuple(dict.fromkeys(self.methods if methods is None else methods))
        if not methods:
            raise InputError("Keep at least one method.")
        for method in methods:
            tracker_class(method)
        if (scenario, methods) != (self.scenario, self.methods):
            self.param.update(scenario=scenario, methods=methods)


class Context(Setup):
    """The sidebar's setup, and the rest of what a page may need to know about its tab."""

    page = param.Selector(objects=list(PAGES), doc="The page on show.")
    lesson = param.Parameter(None, doc="The number or name of the open lesson.")
    upload = param.Parameter(None, doc="The `Export` of the file on Your data, while that can be read.")
    dark = param.Boolean(False, doc="The colours of the page.")
    presenting = param.Boolean(False, doc="Large type and no sidebar, for a projector.")
    notices = param.List(doc="The latest (number, kind, text) of `notify`.")
    views = param.Dict({}, doc="By link key, the text of each page's own choices. See `link.keep_in_link`.")

    def __init__(self, **values: Any) -> None:
        super().__init__(**values)
        self._closers: list[Callable[[], object]] = []

    @cached_property
    def player(self) -> Player:
        """The run of the Live page."""
        player = Player(self, self.notify)
        self.on_close(player.close)
        return player

    def notify(self, text: str, kind: str = "info") -> None:
        """Show plain `text` in a corner. `kind` is "info", which fades, "warning" or "error"."""
        number = self.notices[-1][0] + 1 if self.notices else 0
        self.notices = [
            *self.notices[-7:],
            (number, kind, text if len(text) <= 500 else f"{text[:300]} … {text[-190:]}"),
        ]

    def on_close(self, callback: Callable[[], object]) -> None:
        """Call `callback` once the tab has closed."""
        self._closers.append(callback)

    def close(self) -> None:
        while self._closers:
            try:
                self._closers.pop()()
            except Exception:
                logging.getLogger(__name__).exception("A closed tab's work could not be stopped.")
