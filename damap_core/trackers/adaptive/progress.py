"""When a frame has been worked on enough."""

from dataclasses import dataclass

import numpy as np

from damap_core.trackers.adaptive.frame_fit import FrameFit
from damap_core.trackers.adaptive.state import Tracks

_TOLERANCE = 0.8
"""A frame has converged when an iteration changes less than this share of the error that is left anyway."""
_URGENT = 0.25
"""A candidate weaker than this share of that error waits for the next frame, whose fresh noise tests it for free."""
_ALWAYS_URGENT = 15.0
_OVERRIDING = 1.5
"""A candidate this many times as strong as that error gets an iteration beyond the budget."""
_STEADY_WORK = 25
"""Iterations × paths that a frame may take while nothing surprising happens."""
_MENDING_WORK = 60
"""What a surprising frame may still take, once its fit is as good as usual."""
_FAR_OFF = 14.0
"""An iteration that changes this multiple of the error earns one more."""
_SURPRISE = 1.5
"""A frame is steady unless what the paths leave has grown by this multiple of the usual error."""
_ALARM = 4.0
"""Nor is it while the error stands at this multiple of the usual one."""


@dataclass(frozen=True)
class Usual:
    """How the last frame ended, in noise variances."""

    clutter: float = 1.0
    error: float = 1.0
    unexplained: float = 1.0


class Progress:
    """A steady frame looks like the last one, and gets little work. One that is `acquiring` a scene never is."""

    def __init__(self, usual: Usual, acquiring: bool, most_iterations: int) -> None:
        self.acquiring, self.steady, self.most = acquiring, False, most_iterations
        self.surprised = False
        """Whether the frame has been unsteady at any time."""
        self._usual, self._most_iterations, self._familiar = usual, most_iterations, False
        self._error, self._tolerance = 0.0, _TOLERANCE

    def update(self, fit: FrameFit, iteration: int, unsettled: float) -> None:
        usual, self._error = self._usual, float(fit.tracks.fitted.sum()) + 2
        growth = fit.unexplained - usual.unexplained
        self._familiar |= growth < _SURPRISE * max(usual.error, self._error)
        # Ripple can soak up a misplaced path, which then shows in the degrees of freedom and not in the residual.
        as_usual = self._familiar and growth + self._error < _ALARM * usual.error
        self.steady = as_usual and not self.acquiring
        self.surprised |= not self.steady
        if self.steady:
            self._error = max(self._error, usual.error * fit.noise / fit.clutter)
        paths = max(len(fit.tracks), 8)
        if not as_usual:
            self.most = self._most_iterations
        elif self.surprised:
            self.most = min(self.most, iteration + _MENDING_WORK // paths)
        else:
            self.most = min(self.most, max(iteration + (unsettled > _FAR_OFF * self._error), _STEADY_WORK // paths))

    def settled(self, unsettled: float, new: bool, changed: bool) -> bool:
        """After an iteration that moved the fit by `unsettled`, had `new` paths, or `changed` old ones."""
        settled = not (changed or (new and not self.steady)) and unsettled <= self._tolerance * self._error
        # Hypotheses on a par can take turns for ever, so the longer nothing else happens, the less is asked.
        self._tolerance = _TOLERANCE if new or changed else 1.6 * self._tolerance
        return settled

    def make_room(self, found: Tracks, iteration: int) -> None:
        """Allow one more iteration if a candidate outweighs the error."""
        if (found.strength > _OVERRIDING * self._error).any():
            self.most = min(max(self.most, iteration + 1), self._most_iterations)

    def urgent(self, found: Tracks, fit: FrameFit) -> np.ndarray:
        """Which candidates are worth another iteration in this frame."""
        least = min(_URGENT * self._error, _ALWAYS_URGENT) if self.steady else 0
        return (found.strength * fit.clutter / fit.noise > least) & (found.log_odds > 0)
