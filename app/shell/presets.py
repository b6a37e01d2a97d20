"""Named starting points, from assets/presets.toml."""

import tomllib
from dataclasses import dataclass

import damap_core
from damap_app.shell.context import default_methods
from damap_app.shell.web import ASSETS
from damap_core import Scenario


@dataclass(frozen=True)
class Preset:
    about: str
    scenario: Scenario
    extra_methods: tuple[str, ...]

    @property
    def methods(self) -> tuple[str, ...]:
        return (*default_methods(), *(method for method in self.extra_methods if method in damap_core.methods()))


PRESETS = {
    name: Preset(entry["about"], Scenario(**entry.get("settings", {})), tuple(entry.get("add_methods", ())))
    for name, entry in tomllib.loads((ASSETS / "presets.toml").read_text("utf-8")).items()
}
