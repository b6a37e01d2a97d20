"""Near-field XL-MIMO channel tracking. What is exported here is public; everything else is private."""

from damap_core.errors import InputError
from damap_core.experiments import *  # noqa: F403
from damap_core.io import *  # noqa: F403
from damap_core.model.options import Options
from damap_core.model.paths import Paths
from damap_core.model.priors import Priors
from damap_core.model.system import System
from damap_core.simulation.scenario import Scenario
from damap_core.simulation.simulator import simulate
from damap_core.trackers.base import Estimate, Tracker
from damap_core.trackers.registry import make_tracker, methods, register_tracker

__all__ = [
    "Estimate",
    "InputError",
    "Options",
    "Paths",
    "Priors",
    "Scenario",
    "System",
    "Tracker",
    "make_tracker",
    "methods",
    "register_tracker",
    "simulate",
]
