"""Near-field XL-MIMO channel tracking. What is exported here is public; everything else is private."""

from damap_core.errors import InputError
from damap_core.experiments.metrics import match_paths
from damap_core.experiments.oracle import Oracle
from damap_core.experiments.sweeps.csv_file import load_sweep
from damap_core.experiments.sweeps.running import sweep
from damap_core.experiments.tracking import track
from damap_core.io.reading.channel import Channel
from damap_core.io.reading.channel_file import load_channel
from damap_core.io.results.result import Result
from damap_core.io.results.result_file import load_result, save_result
from damap_core.io.scenario_file import load_scenario, save_scenario
from damap_core.model.options import Options
from damap_core.model.paths import Paths
from damap_core.model.priors import Priors
from damap_core.model.system import System
from damap_core.recordings.findings import Finding
from damap_core.simulation.scenario import Scenario
from damap_core.simulation.simulator import simulate
from damap_core.trackers.base import Estimate, Tracker
from damap_core.trackers.paths.uncertainty import cramer_rao
from damap_core.trackers.registry import make_tracker, methods, register_tracker

__all__ = [
    "Channel",
    "Estimate",
    "Finding",
    "InputError",
    "Options",
    "Oracle",
    "Paths",
    "Priors",
    "Result",
    "Scenario",
    "System",
    "Tracker",
    "cramer_rao",
    "load_channel",
    "load_result",
    "load_scenario",
    "load_sweep",
    "make_tracker",
    "match_paths",
    "methods",
    "register_tracker",
    "save_result",
    "save_scenario",
    "simulate",
    "sweep",
    "track",
]
