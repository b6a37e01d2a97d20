"""VR detection module: Turbo-CS (section IV-C). Arrays are (paths, antennas)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from damap_core.model.lattice import Lattice
from damap_core.trackers.paths.antenna_chain import patch_log_odds
from damap_core.trackers.paths.antenna_lmmse import AntennaLmmse, Message
from damap_core.trackers.paths.vr_belief import Belief, at_sites, condition, damped, extrinsic, visibility_evidence

_SETTLED = 0.02
"""Turbo-CS ends when Module A's message moves by less than this share of its variance."""
_HOLDINGS = 3
_HELD_VARIANCE = 1e-12
"""How often negative values are held at zero, by a prior of this variance, while the others are found again."""
_HARMLESS = 10.0
"""Negative values whose χ² is under this, per path, are only cut off."""


class Detection(NamedTuple):
    """The outcome of Turbo-CS."""

    visibility: np.ndarray
    """û: Module A's posterior mean, under the constraint u ≥ 0."""
    variance: np.ndarray
    observed: Message
    """From Module A to Module B: a noisy view of u."""
    denoised: Message
    belief: Belief
    """Module B's posterior, of u and of its parts."""
    returned: Message
    """From Module B to Module A."""


def structured_inference(
    observed: Message, prior: Belief, p01: float, p10: float, lattice: Lattice | None = None
) -> tuple[Message, Belief]:
    """Module B: sum-product over each path's factor graph, with the chain (p01, p10) along rows and columns."""
    lattice = lattice or Lattice(1, 1, observed.mean.shape[1])
    observed = at_sites(observed, lattice)
    prior = Belief(*(part[:, : lattice.sites] for part in prior))
    # The last frame's message and the chain each hold the stationary odds, which must count once.
    remembered = np.log(prior.visible / (1 - prior.visible) * (p10 / p01))
    evidence = visibility_evidence(observed, prior.power, prior.power_variance) + remembered
    neighbours = patch_log_odds(evidence, lattice.sides, [(p01, p10, None)] * 2, np.log(p01 / p10))
    denoised, belief = condition(observed, expit(evidence + neighbours), prior)
    return Message(*map(lattice.at_ports, denoised)), Belief(*map(lattice.at_ports, belief))


def turbo_cs(
    module_a: AntennaLmmse,
    module_b: Callable[[Message], tuple[Message, Belief]],
    returned: Message,
    rounds: int = 3,
    damping: np.ndarray | float = 0.0,
) -> Detection:
    """Exchange extrinsic messages, starting from Module B's `returned`, until Module A has nothing new to say."""
    posterior, _, latest = module_a(returned)
    for _ in range(rounds):
        observed = latest
        denoised, belief = module_b(observed)
        returned = damped(returned, extrinsic(denoised, observed), damping)
        posterior, _, latest = module_a(returned)
        if np.mean((latest.mean - observed.mean) ** 2 / observed.variance) < _SETTLED:
            break
    visibility = non_negative(module_a, returned, posterior.mean)
    return Detection(visibility, posterior.variance, observed, denoised, belief, returned)


def non_negative(module_a: AntennaLmmse, prior: Message, mean: np.ndarray) -> np.ndarray:
    """Module A's posterior `mean`, made to keep u ≥ 0.

    Among paths that share a delay, one's negative value makes up for another's excess. Cutting it off alone would
    spoil the fit, so it is held at zero while the others are found again.
    """
    held = np.zeros(mean.shape, bool)
    for _ in range(_HOLDINGS):
        below = module_a.stacked(mean.clip(max=0))
        if np.einsum("lkm,lm,km->", module_a.information, below, below) < _HARMLESS * len(mean):
            break
        held |= mean < 0
        mean = module_a(Message(prior.mean * ~held, np.where(held, _HELD_VARIANCE, prior.variance)))[0].mean
    return mean.clip(0)


def fitted_samples(detection: Detection) -> np.ndarray:
    """The complex degrees of freedom that each path's VR took from the frame."""
    return 0.5 * np.sum((1 - detection.variance / detection.returned.variance) * (detection.visibility > 0), axis=1)
