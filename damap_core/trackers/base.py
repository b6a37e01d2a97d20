"""What every tracker takes and returns."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from damap_core.errors import InputError
from damap_core.model.options import Options
from damap_core.model.paths import Paths
from damap_core.model.priors import Priors
from damap_core.model.system import System

_RESCALE_AT = 1e3


@dataclass(frozen=True, eq=False)
class Stage:
    """The state after one module of one iteration."""

    iteration: int
    """From 1; 0 is the start of the frame."""
    module: str
    channel: np.ndarray
    paths: Paths | None
    residual_power: float
    """Mean of |frame − channel|²."""
    details: dict[str, np.ndarray] = field(default_factory=dict)
    """What the module computed on the way, free of the input's scale."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """One frame's result, at the input's scale."""

    channel: np.ndarray
    """(subcarriers, antennas)"""
    noise_variance: float
    paths: Paths | None = None
    """None for a method without paths."""
    iterations: int = 1
    expected_nmse_db: float | None = None
    """The method's own estimate of its NMSE, if it makes one."""
    path_share: float | None = None
    """The share of the channel's power that the paths explain, if the method also estimates the rest."""
    stages: tuple[Stage, ...] = ()
    """Filled by `step(frame, record=True)`."""


class Tracker(ABC):
    """Subclasses write `track`. Checking the frame and undoing its scale are done here, once for all."""

    finds_paths: ClassVar[bool] = False

    def __init__(self, system: System, priors: Priors | None = None, options: Options | None = None) -> None:
        self.system, self.priors, self.options = system, priors or Priors(), options or Options()
        self._shape = (system.subcarriers, system.antennas)
        self._scale = 0.0
        self._recorded: tuple[np.ndarray, list[Stage]] | None = None

    @abstractmethod
    def track(self, frame: np.ndarray) -> Estimate:
        """Estimate one frame: finite, not all zero, and divided by a constant that brings it near unit power."""

    def step(self, frame: np.ndarray, *, record: bool = False) -> Estimate:
        """Estimate one noisy frame, (subcarriers, antennas), and keep what is useful for the next."""
        frame, peak = self._checked(frame)
        if not peak:
            return Estimate(frame.copy(), 0.0, Paths.none(self._shape[1]) if self.finds_paths else None, iterations=0)
        # The scale stays put, so that powers can be compared between frames.
        if not self._scale / _RESCALE_AT < peak < self._scale * _RESCALE_AT:
            self._scale = peak * float(np.sqrt(np.mean(abs(frame / peak) ** 2)))
        scale, stages = self._scale, list[Stage]()
        frame = frame * (1 / scale)
        self._recorded = (frame, stages) if record else None
        estimate = self.track(frame)
        self._recorded = None
        return replace(
            estimate,
            channel=estimate.channel * scale,
            noise_variance=float(estimate.noise_variance) * scale * scale,
            paths=self._rescaled(estimate.paths),
            stages=tuple(stages),
        )

    @property
    def _recording(self) -> bool:
        return self._recorded is not None

    def _record(
        self, iteration: int, module: str, channel: np.ndarray, paths: Paths | None = None, **details: np.ndarray
    ) -> None:
        if self._recorded:
            (frame, stages), scale = self._recorded, self._scale
            residual = float(np.mean(abs(frame - channel) ** 2)) * scale * scale
            copies = {key: np.array(value) for key, value in details.items()}
            stages.append(Stage(iteration, module, channel * scale, self._rescaled(paths), residual, copies))

    def _swap_stages(self, stages: list[Stage]) -> list[Stage]:
        """Replace this frame's record, for a tracker that tries twice, and return the old one."""
        if not self._recorded:
            return []
        old, self._recorded[1][:] = self._recorded[1][:], stages
        return old

    def _rescaled(self, paths: Paths | None) -> Paths | None:
        return None if paths is None else replace(paths, gain=paths.gain * self._scale)

    def _checked(self, frame: np.ndarray) -> tuple[np.ndarray, float]:
        """The frame as complex numbers, and its largest real or imaginary part."""
        try:
            frame = np.ascontiguousarray(frame, dtype=complex)
        except (TypeError, ValueError) as error:
            raise InputError(f"A frame must be an array of complex numbers, not {type(frame).__name__}.") from error
        if frame.shape != self._shape:
            raise InputError(f"The frame has shape {frame.shape}, but (subcarriers, antennas) is {self._shape}.")
        peak = float(abs(frame.view(float)).max())
        if not np.isfinite(peak):
            subcarrier, antenna = np.argwhere(~np.isfinite(frame))[0]
            raise InputError(
                f"The frame holds NaN or infinity at subcarrier {subcarrier}, antenna {antenna}; all must be finite."
            )
        return frame, peak if peak > 1e-300 else 0.0
