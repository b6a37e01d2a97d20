"""Named starting points, from assets/presets.toml."""

import tomllib
from dataclasses import dataclass
from typing import Any

from damap_app.components.context import default_methods
from damap_app.components.web import ASSETS
from damap_core import Scenario


@dataclass(frozen=True)
class Preset:
    about: str
    scenario: Scenario
    methods: tuple[str, ...]

    @classmethod
    def of(cls, entry: dict[str, Any]) -> "Preset":
        methods = (*entry.get("methods", default_methods()), *entry.get("add_methods", ()))
        return cls(entry["about"], Scenario(**entry.get("settings", {})), methods)


PRESETS = {
    name: Preset.of(entry) for name, entry in tomllib.loads((ASSETS / "presets.toml").read_text("utf-8")).items()
}
