"""When a frame has been worked on enough."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from damap_core.model.values import Value
from damap_core.trackers.adaptive.frame_fit import FrameFit
from damap_core.trackers.adaptive.state import Tracks

_TOLERANCE = 0.8
"""A frame has converged when an iteration changes less than this share of the error that is left anyway."""
_RELENTING = 1.6
"""Hypotheses on a par can take turns for ever, so the tolerance grows by this while nothing else happens."""
_LEAST_ERROR = 2
_URGENT = 0.25
"""A candidate weaker than this share of that error waits for the next frame, whose fresh noise tests it for free."""
_ALWAYS_URGENT = 15.0
_OVERRIDING, _PLAIN = 1.5, 100.0
"""A candidate this many times as strong as that error, or of the second strength, gets an iteration more."""
_FEW_PATHS = 8
"""Work is iterations × paths. An iteration costs no less with fewer paths than this."""
_MENDING_WORK = 60
"""What a surprising frame may still take, once its fit is as good as usual."""
_FAR_OFF = 3.0
"""An iteration that changes this multiple of the error earns one more. The bar rises as the cost does, with paths³."""
_SWAY, _SURPRISE = 3.0, 1.5
"""A frame is steady unless the paths leave more than the first multiple of what they usually do, plus the second of
the usual error. Where they always leave much, it sways from frame to frame, and the remainder takes it anyway."""
_ALARM = 4.0
"""Nor is it while the error stands at this multiple of the usual one."""
_SWOLLEN, _SWELLING, _MOST_SWOLLEN = 1.2, 40, 6
"""Degrees of freedom beyond this multiple of the usual ones, plus so many, mean that ripple stands in for a path's
wrong place. The frame then goes on, up to so many iterations."""


class Usual(NamedTuple):
    """How the last frame ended, in noise variances."""

    clutter: float = 1.0
    error: float = 1.0
    unexplained: float = 1.0
    fitted: float = np.inf


@dataclass(frozen=True)
class Progress(Value):
    """A steady frame looks like the last one, and gets one iteration. One that is `acquiring` a scene never is."""

    usual: Usual
    acquiring: bool
    most_allowed: int
    most: int
    """The iterations that the frame has earned so far."""
    iteration: int = 0
    steady: bool = False
    surprised: bool = False
    """Whether the frame has been unsteady at any time."""
    familiar: bool = False
    swollen: bool = False
    error: float = 0.0
    """What the fit will be wrong by anyway, in noise variances."""
    tolerance: float = _TOLERANCE

    @classmethod
    def start(cls, usual: Usual, acquiring: bool, most_iterations: int) -> "Progress":
        return cls(usual, acquiring, most_iterations, most_iterations)

    def after(self, fit: FrameFit) -> "Progress":
        """One iteration on."""
        usual, error, iteration = self.usual, float(fit.tracks.fitted.sum()) + _LEAST_ERROR, self.iteration + 1
        growth = fit.unexplained - _SWAY * usual.unexplained
        familiar = self.familiar or growth < _SURPRISE * max(usual.error, error)
        # Ripple can soak up a misplaced path, which then shows in the degrees of freedom and not in the residual.
        as_usual = familiar and growth + error < _ALARM * usual.error
        steady = as_usual and not self.acquiring
        surprised, paths = self.surprised or not steady, max(len(fit.tracks), _FEW_PATHS)
        if steady:
            error = max(error, usual.error * fit.noise / fit.clutter)
        if not as_usual:
            most = self.most_allowed
        elif surprised:
            most = min(self.most, iteration + _MENDING_WORK // paths)
        else:
            most = min(self.most, iteration + (fit.unsettled > _FAR_OFF * error * (paths / _FEW_PATHS) ** 3))
        fitted = float(fit.tracks.fitted.sum())
        swollen = fitted > _SWOLLEN * usual.fitted + _SWELLING and iteration < _MOST_SWOLLEN
        most = min(max(most, iteration + swollen), self.most_allowed)
        return self.but(
            iteration=iteration,
            most=most,
            steady=steady,
            surprised=surprised,
            familiar=familiar,
            error=error,
            swollen=swollen,
        )

    def settled(self, fit: FrameFit, new: bool) -> tuple[bool, "Progress"]:
        """Whether an iteration, which may have had `new` paths, left the fit as it was."""
        settled = (
            not (fit.changed or self.swollen or (new and not self.steady))
            and fit.unsettled <= self.tolerance * self.error
        )
        return settled, self.but(tolerance=_TOLERANCE if new or fit.changed else _RELENTING * self.tolerance)

    def making_room(self, found: Tracks) -> "Progress":
        """With one more iteration if a candidate outweighs the error."""
        if not (found.strength > min(_OVERRIDING * self.error, _PLAIN)).any():
            return self
        return self.but(most=min(max(self.most, self.iteration + 1), self.most_allowed))

    def urgent(self, found: Tracks, fit: FrameFit) -> np.ndarray:
        """Which candidates are worth another iteration in this frame."""
        least = min(_URGENT * self.error, _ALWAYS_URGENT) if self.steady else 0
        return (found.strength * fit.clutter / fit.noise > least) & (found.log_odds > 0)
