"""Channel, result and scenario files."""

from damap_core.io.scenario_file import load_scenario, save_scenario

__all__ = ["load_scenario", "save_scenario"]
