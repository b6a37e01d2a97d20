"""The methods that DA-MAP is compared with."""

from damap_core.trackers.base import Tracker
from damap_core.trackers.baselines.ls import LeastSquares
from damap_core.trackers.baselines.omp import Omp
from damap_core.trackers.baselines.svd import SvdShrinkage

BASELINES: dict[str, type[Tracker]] = {
    "omp": Omp,
    "svd": SvdShrinkage,
    "ls": LeastSquares,
}
