"""The methods that DA-MAP is compared with."""

from damap_core.trackers.base import Tracker
from damap_core.trackers.baselines.ls import LeastSquares, Wiener
from damap_core.trackers.baselines.nomp import Nomp
from damap_core.trackers.baselines.omp import Omp
from damap_core.trackers.baselines.p_somp import PolarSomp
from damap_core.trackers.baselines.svd import SvdShrinkage
from damap_core.trackers.baselines.turbo_oamp import TurboOamp
from damap_core.trackers.baselines.with_regions import AlternatingMap, TwoStageMp, TwoStageMpBinary

BASELINES: dict[str, type[Tracker]] = {
    "alternating-map": AlternatingMap,
    "two-stage-mp": TwoStageMp,
    "two-stage-mp-binary": TwoStageMpBinary,
    "turbo-oamp": TurboOamp,
    "omp": Omp,
    "nomp": Nomp,
    "p-somp": PolarSomp,
    "svd": SvdShrinkage,
    "wiener": Wiener,
    "ls": LeastSquares,
}
