"""One frame of DA-MAP as a row of steps, each with the state that the tracker recorded."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from damap_app.live.run import Inspection, Run
from damap_app.plots.palette import GREY, path_color, path_label
from damap_core import Paths
from damap_core.experiments.metrics import match_paths, nmse, to_db
from damap_core.trackers.base import Stage

_KINDS = {
    "start": ("start",),
    "channel estimation": ("support",),
    "VR detection": ("module_a", "module_b"),
    "grid update": ("grid",),
    "temporal prediction": ("prior",),
}


class Step(NamedTuple):
    kind: str
    """A table of assets/steps.toml."""
    stage: int
    """The recorded stage that it shows; −1 before the tracker starts."""
    reached: int
    """The last stage that is complete. Module A alone does not change the estimate."""


class Name(NamedTuple):
    key: int | None
    """The id of the true path that an estimate stands for."""
    label: str
    color: str


@dataclass(frozen=True, eq=False)
class Walk:
    """The truth is used only to score and name what the tracker did."""

    run: Run
    method: str
    inspection: Inspection

    @property
    def stages(self) -> tuple[Stage, ...]:
        return self.inspection.estimate.stages

    @property
    def truth(self) -> Paths:
        return self.inspection.frame.paths

    @cached_property
    def steps(self) -> list[Step]:
        steps = [Step("mix", -1, -1), Step("decode", -1, -1)]
        for at, stage in enumerate(self.stages):
            steps += [Step(kind, at, at - (kind == "module_a")) for kind in _KINDS.get(stage.module, ())]
        return steps

    @cached_property
    def nmse_db(self) -> np.ndarray:
        """After each stage."""
        return np.array([to_db(nmse(stage.channel, self.inspection.frame.channel)) for stage in self.stages])

    @cached_property
    def residual_db(self) -> np.ndarray:
        """After each stage, over the true noise power."""
        return np.array([to_db(stage.residual_power / self.inspection.frame.noise_variance) for stage in self.stages])

    def paths(self, stage: int) -> Paths:
        found = self.stages[stage].paths if stage >= 0 else None
        return found or Paths.none(self.run.scenario.antennas)

    def true_name(self, key: int) -> Name:
        return Name(key, path_label(key), path_color(self.inspection.record.slots[key]))

    def names(self, stage: int) -> list[Name]:
        """Of each estimate. One still on its way to a true path has that path's name, if no other holds it."""
        keys = dict(self._matches[stage])
        ids = self.paths(stage).id.tolist()
        for later in self._matches[stage + 1 :]:
            keys |= {
                own: key for own, key in later.items() if own in ids and own not in keys and key not in keys.values()
            }
        return [self.true_name(keys[own]) if own in keys else Name(None, "Extra", GREY) for own in ids]

    @cached_property
    def _matches(self) -> list[dict[int, int]]:
        """Per stage, the true path's id by the tracker's own."""
        matches = []
        for found in map(self.paths, range(len(self.stages))):
            rows = zip(self.truth.id.tolist(), match_paths(found, self.truth, self.run.scenario), strict=True)
            matches.append({int(found.id[row]): key for key, row in rows if row >= 0})
        return matches
