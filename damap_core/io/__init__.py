"""Channel, result and scenario files."""

from damap_core.io.channel import Channel
from damap_core.io.channel_file import load_channel
from damap_core.io.result import Result
from damap_core.io.result_file import load_result, save_result
from damap_core.io.scenario_file import load_scenario, save_scenario

__all__ = ["Channel", "Result", "load_channel", "load_result", "load_scenario", "save_result", "save_scenario"]
