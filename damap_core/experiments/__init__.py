"""Sources of frames, scores, sweeps and the paper's figures as data."""

from damap_core.experiments.oracle import Oracle
from damap_core.experiments.sweeps.csv_file import load_sweep
from damap_core.experiments.sweeps.running import sweep
from damap_core.experiments.tracking import track

__all__ = ["Oracle", "load_sweep", "sweep", "track"]
