"""The whole channel: the paths, and the Wiener estimate of what they leave."""

from dataclasses import dataclass

import numpy as np

from damap_core.model.lattice import Lattice
from damap_core.model.values import Value
from damap_core.trackers.adaptive.diffuse.remainder import Remainder
from damap_core.trackers.adaptive.diffuse.turned import amendment
from damap_core.trackers.adaptive.frame_fit import FrameFit

_WELL_FITTED = 7
"""An error of so many noise variances per path is mostly that of its own parameters, which no filter lowers."""


@dataclass(frozen=True, eq=False)
class Diffuse(Value):
    remainder: Remainder
    last: np.ndarray | None = None
    """The last frame's estimate."""

    @classmethod
    def blank(cls, lattice: Lattice) -> "Diffuse":
        return cls(Remainder(lattice))

    def update(self, fit: FrameFit) -> tuple[np.ndarray, float, float, "Diffuse"]:
        """The channel, its expected squared error, the paths' share of its energy, and what to remember."""
        tracks = fit.tracks
        seen = fit.seen
        residual = fit.residual.less(-fit.doubtful_paths())
        timing = fit.model.array.delay(np.array([fit.shift_s]))[0]
        remainder = self.remainder.delayed(timing) if fit.shift_s else self.remainder
        freedom = float(tracks.fitted @ tracks.probability)
        rest, remainder = remainder.shrink(residual, fit.noise, fit.dictionary.band, freedom)
        channel = seen.frame - residual.frame + rest.channel

        # Paths below the detection threshold do not show in the residual. The weak ones that were found tell of them.
        unit = fit.noise / seen.weighting.gain
        error = max(rest.error + max(tracks.unseen - rest.missed, 0), 1.0) * unit
        if self.last is not None and rest.freedom and error > _WELL_FITTED * len(tracks) * unit:
            last = timing[:, None] * self.last
            channel = channel + amendment(channel, last, seen.less(channel), fit.noise, error, remainder.lattice)
        # No fit reaches a dead antenna: there each path is as unsure as its VR.
        dead = seen.weighting.antenna_weight == 0
        guessed = tracks.probability * abs(tracks.gain) ** 2 @ tracks.visibility_variance[:, dead].sum(axis=1)
        error += len(channel) * float(guessed)
        diffuse_share = np.vdot(rest.channel, rest.channel).real / (np.vdot(channel, channel).real + 1e-300)
        path_share = float(np.clip(1 - diffuse_share, 0, 1)) if len(tracks) else 0.0
        return channel, error, path_share, Diffuse(remainder, channel)
