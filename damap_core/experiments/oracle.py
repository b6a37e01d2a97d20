"""The oracle bound: a Kalman filter that is told everything about a simulated channel but its power."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import diric

from damap_core.errors import InputError
from damap_core.model.array import Array
from damap_core.model.paths import Paths, geometry_of, synthesize
from damap_core.model.system import SPEED_OF_LIGHT, lattice_of
from damap_core.simulation.blockers import shadow
from damap_core.simulation.markov_visibility import UNCORRELATED, WEAKEST_POWER, ripple_modes
from damap_core.simulation.receiver import Receiver
from damap_core.simulation.scenario import Scenario
from damap_core.simulation.simulator import Frame

ORACLE = "oracle"
"""Its name among the methods."""
_CORE_AND_MARGIN = {1: (12, 4), 2: (3, 2.5)}
"""A window's own sites, and those it borrows on each side, in correlation lengths, on a line and on a panel.
A panel's are smaller, because the cost of a window grows as its side to the sixth power."""


def why_no_oracle(scenario: Scenario) -> str | None:
    """None if there is a bound."""
    if scenario.channel_model != "paper":
        return f"There is no oracle bound for {scenario.channel_model}: its clusters are no single waves."
    if not scenario.decodable:
        return (
            f"There is no oracle bound for pilot_budget = {scenario.pilot_budget}: "
            f"it needs a pilot for each of a sub-array's {scenario.subarray_size} antennas."
        )
    return None


class Oracle:
    """The least error that a tracker could reach on a scenario's frames, on average. It is no tracker.

    It knows each path's id, direction, range, delay and gains, which antennas see it, the blockers' shadows, the noise
    variance, and the ripple's true statistics. It estimates the ripple β of all paths jointly, from all frames so far.
    In a world without ripple that would leave no error, so there it estimates each path's constant amplitude instead.
    It is told the receiver's faults too. It has no form for frames that cannot be decoded.
    """

    def __init__(self, scenario: Scenario) -> None:
        if reason := why_no_oracle(scenario):
            raise InputError(reason)
        self._receiver = Receiver.of(scenario)
        self._scenario = scenario
        self._array = Array(scenario)
        self._rippled = scenario.vr_model == "markov" and scenario.power_ripple > 0
        sites = self._array.lattice.sites
        # The unknown factor on a path is mean + basis @ state in each window of sites, with a white prior state.
        if self._rippled:
            self._mean = 1.0
            self._memory = scenario.per_frame(scenario.frame_interval_s).power_memory
            self._windows, self._owner, self._basis = _ripple_windows(scenario)
        else:
            self._mean = 0.0
            self._memory = 1.0
            self._windows = np.arange(sites)[None]
            self._owner = np.zeros(sites, int)
            self._basis = np.ones((sites, 1))
        self._place = np.searchsorted(self._windows[0], np.arange(sites) - self._windows[self._owner, 0])
        self._ids: list[int] = []
        self._state = np.zeros((len(self._windows), 0))
        self._covariance = np.zeros((len(self._windows), 0, 0))

    def step(self, frame: Frame) -> np.ndarray:
        """The estimate of the frame's channel, (subcarriers, antennas). Frames must come in order."""
        paths = frame.paths
        self._predict(paths.id.tolist())
        if not len(paths):
            return np.zeros_like(frame.observed)
        known, envelope = self._told(paths, frame.blockers)
        residual = frame.observed - self._channel(paths, known + envelope * self._factor())
        self._update(*self._evidence(paths, envelope, residual, frame.noise_variance))
        factor = np.maximum(self._factor(), WEAKEST_POWER if self._rippled else 0)
        return self._channel(paths, known + envelope * factor)

    def _told(self, paths: Paths, blockers: Sequence[complex]) -> tuple[np.ndarray, np.ndarray]:
        """Split the true VRs as known + envelope · (the unknown factor)."""
        scenario = self._scenario
        if not self._rippled:
            return np.zeros_like(paths.visibility), paths.visibility
        envelope = (paths.visibility > 0).astype(float)
        upward = 0 * paths.cos_angle if paths.cos_vertical is None else paths.cos_vertical
        position = paths.range_m * (paths.cos_angle + 1j * np.sqrt(1 - paths.cos_angle**2 - upward**2))
        for blocker in blockers:
            envelope *= shadow(position, paths.range_m * upward, blocker, scenario)
        # Where the simulator clips β it is not Gaussian. Being told those antennas keeps this a bound.
        clipped = np.isclose(paths.visibility, WEAKEST_POWER * envelope, rtol=1e-6, atol=0)
        return paths.visibility * clipped, envelope * ~clipped

    def _predict(self, ids: list[int]) -> None:
        windows = len(self._windows)
        modes = self._basis.shape[1]
        kept = [path for path in ids if path in self._ids]
        new, old = (
            (np.array([order.index(path) for path in kept], int)[:, None] * modes + np.arange(modes)).ravel()
            for order in (ids, self._ids)
        )
        state = np.zeros((windows, len(ids) * modes))
        covariance = np.tile(np.eye(len(ids) * modes), (windows, 1, 1))
        state[:, new] = self._memory * self._state[:, old]
        carried = self._memory**2 * self._covariance[:, old[:, None], old]
        covariance[:, new[:, None], new] = carried + (1 - self._memory**2) * np.eye(len(new))
        self._ids = ids
        self._state = state
        self._covariance = covariance

    def _evidence(
        self, paths: Paths, envelope: np.ndarray, residual: np.ndarray, noise_variance: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The likelihood of the real factors per antenna: information (antennas, paths, paths) and score."""
        array = self._array
        receiver = self._receiver
        residual = residual * receiver.measured[:, None]
        weight = paths.gain[:, None] * envelope * array.steering(geometry_of(paths, array)) * receiver.gain
        delay = paths.delay_s[None, :]
        if self._scenario.beam_squint:
            delay = delay + array.detour_m(geometry_of(paths, array)).T / SPEED_OF_LIGHT
            matched = np.array([np.vecdot(array.delay(column), residual.T) for column in delay.T])
        else:
            matched = array.delay(paths.delay_s).conj() @ residual
        overlap = self._overlap(delay[:, :, None] - delay[:, None, :])
        information = (overlap * weight.T.conj()[:, :, None] * weight.T[:, None, :]).real
        precision = 2 / noise_variance * receiver.alive / receiver.noise_level
        return precision[:, None, None] * information, (precision * (weight.conj() * matched).real).T

    def _overlap(self, apart_s: np.ndarray) -> np.ndarray:
        """Σ exp(j2πf·Δτ) over the measured subcarriers, which are evenly spaced."""
        offsets_hz = self._scenario.offsets_hz[self._receiver.measured]
        turns = apart_s * self._scenario.pilot_comb / self._array.delay_period_s
        middle = np.exp(1j * np.pi * apart_s * (offsets_hz[0] + offsets_hz[-1]))
        return len(offsets_hz) * diric(2 * np.pi * turns, len(offsets_hz)) * middle

    def _update(self, information: np.ndarray, score: np.ndarray) -> None:
        (windows, size) = self._state.shape
        count = len(self._ids)
        modes = self._basis.shape[1]
        # The polarisations of a site hear the same factor, so what they say adds up.
        information, score = (self._array.lattice.split(ports.T).sum(axis=-2).T for ports in (information, score))
        by_path = np.empty((windows, count, modes, size))
        for path in range(count):
            weighted = information[self._windows, path, :, None] * self._basis[:, None]
            by_path[:, path] = self._basis.T @ weighted.reshape(windows, -1, size)
        blocks = by_path.reshape(windows, size, size)
        posterior = np.linalg.solve(np.eye(size) + self._covariance @ blocks, self._covariance)
        self._covariance = (posterior + posterior.mT) / 2
        self._state += (posterior @ (score[self._windows].mT @ self._basis).reshape(windows, size, 1))[..., 0]

    def _factor(self) -> np.ndarray:
        in_windows = self._state.reshape(len(self._windows), len(self._ids), -1) @ self._basis.T
        return self._array.lattice.at_ports(self._mean + in_windows[self._owner, :, self._place].T)

    def _channel(self, paths: Paths, visibility: np.ndarray) -> np.ndarray:
        channel = synthesize(replace(paths, visibility=visibility), self._array, self._scenario.beam_squint)
        return channel * self._receiver.gain


def _ripple_windows(scenario: Scenario) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Overlapping windows of sites, (windows, width), each site's own window, and the ripple's modes, (width, modes).

    Sites beyond the margin say next to nothing about a window's core, so the cost stays linear in the antennas.
    """
    sides = lattice_of(scenario).sides
    length = scenario.power_correlation
    core, margin = (math.ceil(n * length) for n in _CORE_AND_MARGIN[len(sides)]) if length > UNCORRELATED else (1, 0)
    weakest = float(np.clip(1e-4 / (scenario.subcarriers * 10 ** (scenario.snr_db / 10)), 1e-14, 1e-4))
    windows = np.zeros((1, 1), int)
    owner = np.zeros(1, int)
    modes = np.full((1, 1), scenario.power_ripple)
    for side in sides:
        width = min(core + 2 * margin, side)
        starts = np.linspace(0, side - width, math.ceil((side - width) / core) + 1).round().astype(int)
        along = starts[:, None] + np.arange(width)
        windows = (side * windows[:, None, :, None] + along[:, None]).reshape(len(windows) * len(starts), -1)
        nearest = np.searchsorted((starts[1:] + starts[:-1] + width - 1) / 2, np.arange(side))
        owner = np.add.outer(len(starts) * owner, nearest).ravel()
        modes = np.kron(modes, ripple_modes(width, length, weakest))
    power = np.sum(modes**2, axis=0)
    return windows, owner, modes[:, power > weakest * power.max()]
