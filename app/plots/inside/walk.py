"""One frame of DA-MAP as a row of steps, each with the state that the tracker recorded."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from damap_app.plots.palette import GREY, path_color, path_label
from damap_app.plots.paths import LIKELY
from damap_app.runs.course import Course
from damap_app.runs.worker.run import Inspection
from damap_core import Paths
from damap_core.experiments.metrics import estimate_of_each, nmse, to_db
from damap_core.model.paths import taken
from damap_core.trackers.base import Stage
from damap_core.trackers.damap.algorithm import FILTER_STRENGTH
from damap_core.trackers.damap.state import WORTH_SHOWING

_KINDS = {
    "start": ("start",),
    "whole grid": ("whole_grid",),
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

    run: Course
    method: str
    inspection: Inspection

    @property
    def stages(self) -> tuple[Stage, ...]:
        return self.inspection.estimate.stages

    @property
    def truth(self) -> Paths:
        """The true paths that the page shows."""
        assert self.inspection.record.truth is not None
        return self.inspection.record.truth

    @cached_property
    def steps(self) -> list[Step]:
        """The first iteration shows each snapshot of the whole grid. Later ones, which repeat that, show their last."""
        steps = [Step("mix", -1, -1), Step("decode", -1, -1)]
        for at, stage in enumerate(self.stages):
            if stage.iteration > 1 and stage.module == self.stages[at - 1].module == "whole grid":
                steps.pop()
            steps += [Step(kind, at, at - (kind == "module_a")) for kind in _KINDS.get(stage.module, ())]
        return steps

    @cached_property
    def nmse_db(self) -> np.ndarray:
        """After each stage."""
        channel = self.inspection.heard.in_phase(self.inspection.frame.channel)
        return np.array([to_db(nmse(stage.channel, channel)) for stage in self.stages])

    @cached_property
    def residual_db(self) -> np.ndarray:
        """After each stage, over the true noise power."""
        return np.array([to_db(stage.residual_power / self.inspection.frame.noise_variance) for stage in self.stages])

    def paths(self, stage: int) -> Paths:
        """The points that the tracker takes for paths, doubtful ones too."""
        return taken(self._points(stage), self._is_path(stage))

    def candidates(self, stage: int) -> Paths:
        """The points that it still weighs, but does not take for paths."""
        return taken(self._points(stage), ~self._is_path(stage))

    def dropped(self, stage: int) -> Paths:
        """The paths of the stage before that are gone altogether."""
        before = self.paths(stage - 1)
        return taken(before, ~np.isin(before.id, self._points(stage).id))

    def details(self, stage: int) -> dict[str, np.ndarray]:
        """What the module recorded. Whatever it has per point is given for `paths` only."""
        recorded = self.stages[stage]
        if recorded.module == "whole grid":
            return recorded.details
        rows = self._is_path(stage)
        return {key: values[rows] for key, values in recorded.details.items()}

    def detected(self, stage: int) -> np.ndarray:
        """(paths,) whether the filtering has chosen each for VR detection, in that stage or the one before it."""
        filtering = stage - (self.stages[stage].module == "VR detection")
        return self.details(filtering)["strength"] > FILTER_STRENGTH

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

    def _points(self, stage: int) -> Paths:
        found = self.stages[stage].paths if stage >= 0 else None
        return found or Paths.none(self.run.scenario.antennas)

    def _is_path(self, stage: int) -> np.ndarray:
        points = self._points(stage)
        return (points.probability > WORTH_SHOWING) & np.isin(points.id, self._believed[stage])

    @cached_property
    def _believed(self) -> list[np.ndarray]:
        """Per stage, the ids of the points that have been likely since they were admitted, or end up reported."""
        last = self.inspection.before.outcomes.get(self.method)
        reported = (self.inspection.estimate.paths or self._points(-1)).id
        ids = last.paths.id if last and last.paths and self.inspection.index else reported
        believed = []
        for points in map(self._points, range(len(self.stages) - 1)):
            ids = points.id[(points.probability > LIKELY) | np.isin(points.id, ids) | np.isin(points.id, reported)]
            believed.append(ids)
        return [*believed, reported]

    @cached_property
    def _matches(self) -> list[dict[int, int]]:
        """Per stage, the true path's id by the tracker's own."""
        matches = []
        for found in map(self.paths, range(len(self.stages))):
            match = estimate_of_each(found, self.truth, self.run.scenario, self.inspection.frame.rays)
            rows = zip(self.truth.id.tolist(), match, strict=True)
            matches.append({int(found.id[row]): key for key, row in rows if row >= 0})
        return matches
