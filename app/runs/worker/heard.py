"""A frame as the trackers take it, for the pictures and figures that show what they worked on."""

from dataclasses import dataclass

import numpy as np

from damap_core.model.observation import Observation, observe
from damap_core.recordings.examination import Examination


@dataclass(frozen=True, eq=False)
class Heard:
    seen: Observation
    """At the antennas, with the weights that the examination gave."""
    phases: np.ndarray | None
    """The chains' learnt phases, which are taken out of `seen`."""

    @classmethod
    def of(cls, observed: np.ndarray, combiner: np.ndarray | None, examination: Examination) -> "Heard":
        if (phases := examination.learn_phases()) is not None:
            observed = observed * phases.conj()
        weighting = examination.weighting(observed)
        if combiner is None:
            return cls(Observation(observed, weighting) if weighting else Observation.plain(observed), phases)
        shape = len(observed), combiner.shape[1]
        seen = observe(shape, observed, weighting.noise_map > 0 if weighting else None, combiner)
        return cls(seen or Observation.plain(np.zeros(shape, complex)), phases)

    def in_phase(self, channel: np.ndarray) -> np.ndarray:
        """A channel as the receiver has it, turned as `seen` is."""
        return channel if self.phases is None else channel * self.phases.conj()
