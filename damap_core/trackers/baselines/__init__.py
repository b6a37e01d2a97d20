"""The methods that DA-MAP is compared with."""

from damap_core.trackers.base import Tracker
from damap_core.trackers.baselines.ls import LeastSquares

BASELINES: dict[str, type[Tracker]] = {
    "ls": LeastSquares,
}
