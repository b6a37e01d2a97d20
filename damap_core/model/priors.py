"""How paths and visibility regions change: the paper's Markov models, as settings."""

from typing import NamedTuple

import param

from damap_core.model.settings import Settings

STEP_M = 3 / 3.6 * 0.05
"""Rates of change are stated per step: the distance covered in 50 ms at 3 km/h."""


class Chain(NamedTuple):
    """A two-state Markov chain."""

    p01: float
    p10: float

    @property
    def stationary(self) -> float:
        """The long-run share of state 1; a half for a chain that never moves."""
        return self.p01 / (self.p01 + self.p10) if self.p01 + self.p10 else 0.5

    def after(self, steps: float) -> "Chain":
        """The chain that takes `steps` steps at once."""
        memory = 1 - self.p01 - self.p10
        # A chain that alternates has no fractional power: take the nearest whole one.
        mixed = 1 - memory ** (steps if memory >= 0 else round(steps))
        return Chain(min(1.0, mixed * self.stationary), min(1.0, mixed * (1 - self.stationary)))


class Dynamics(NamedTuple):
    """The priors per frame."""

    path: Chain
    time: Chain
    array: Chain
    power_memory: float  # 1 − ε
    power_variance: float  # stationary variance of β
    travel_m: float


def _probability(default: float, label: str, doc: str) -> param.Number:
    return param.Number(default, bounds=(0, 1), softbounds=(0, 0.5), step=0.005, label=label, doc=doc)


class Priors(Settings):
    """The three-layer Markov prior on paths and the 2-D Markov prior on visibility regions (VRs)."""

    speed_kmh = param.Number(
        3.0,
        bounds=(0, 1000),
        softbounds=(0, 120),
        step=1,
        label="Speed (km/h)",
        doc="The user's speed. Every change over time scales with the distance travelled.",
    )
    path_p01 = _probability(0.01, "Path birth p01", "Chance per step (4.2 cm) that a dormant scatterer appears.")
    path_p10 = _probability(0.01, "Path death p10", "Chance per step (4.2 cm) that a scatterer vanishes.")
    time_p01 = _probability(0.03, "VR in time p01", "Chance per step (4.2 cm) that a hidden antenna sees the path.")
    time_p10 = _probability(0.03, "VR in time p10", "Chance per step (4.2 cm) that an antenna loses the path.")
    array_p01 = _probability(
        0.015, "VR along array p01", "Chance that a gap ends at the next antenna. Smaller means longer gaps."
    )
    array_p10 = _probability(
        0.015, "VR along array p10", "Chance that a cluster ends at the next antenna. Smaller means longer clusters."
    )
    power_ripple = param.Number(
        0.3,
        bounds=(0, 1),
        step=0.05,
        label="Power ripple",
        doc="Standard deviation of a visible antenna's amplitude β, whose mean is 1. Zero makes VRs binary.",
    )
    power_drift = _probability(0.02, "Power drift ε", "Share of the ripple that is forgotten per step (4.2 cm).")

    def per_frame(self, frame_interval_s: float) -> Dynamics:
        """The same priors, for the distance travelled between two frames."""
        travel_m = self.speed_kmh / 3.6 * frame_interval_s
        steps = travel_m / STEP_M
        return Dynamics(
            path=Chain(self.path_p01, self.path_p10).after(steps),
            time=Chain(self.time_p01, self.time_p10).after(steps),
            array=Chain(self.array_p01, self.array_p10),
            power_memory=(1 - self.power_drift) ** steps,
            power_variance=self.power_ripple**2,
            travel_m=travel_m,
        )
