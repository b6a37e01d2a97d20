import os

import pytest

# Small matrices gain nothing from BLAS threads, and test workers share the cores.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(name, "1")


@pytest.fixture
def computed(monkeypatch):
    """Runs a sweep's jobs in this process, since workers take a second to start, and lists their keys."""
    from damap_core.experiments.sweeps import running
    from damap_core.experiments.sweeps.trials import run_job

    keys = []

    def run_here(jobs, own_trackers, workers):
        for key, job in jobs:
            keys.append(key)
            yield key, run_job(job, own_trackers)

    monkeypatch.setattr(running, "run_locally", run_here)
    return keys
