"""What the paths leave: diffuse power, weak paths, uncalibrated antennas. It is shrunk, never dropped.

Across the band, the residual is reduced to the components that stand out of the noise in recent frames. Along the
array, it is Wiener-filtered in several bases, and the filters are mixed to minimise their estimated risk.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.linalg.lapack import zpotrf

from damap_core.model.lattice import Lattice
from damap_core.model.observation import Observation
from damap_core.model.values import Value
from damap_core.trackers.adaptive.diffuse.delay_profiles import profile_filtered
from damap_core.trackers.adaptive.diffuse.wiener import filters, least_squares
from damap_core.trackers.completion import completed
from damap_core.trackers.noise import spikes

_MEMORY = 0.85
_MOST_FRAMES = 10
_MOST_STORED = 2**25
"""Samples of history, so that very large frames keep fewer of them."""
_MOST_DELAYS = 128
_MOST_COMPONENTS = 32
_SPIKE_MARGIN = 1.02
_NEW_DIRECTION = 0.05
"""The share of a path's delay response that the other components must miss for it to be one too."""
_IDLE_FRAMES = 4
_USEFUL_GAIN = 2
_WAKING_DEVIATIONS = 1.5
"""Filters that gain less than so many noise variances rest, until the residual stands out by so many deviations."""
_CLEAR_RISK = 50
"""A frame that shows this much gain, in noise variances, halves the weight of earlier frames' risks."""
_MOST_MIX = 1.1
_CHANCE_GAIN = 4.0
"""The best of several filters always seems to gain this much, so it is discounted."""
_LEARNT_FREEDOM = 1.2
"""Profiles that are learnt from the frame follow its noise more than their filter's own divergence says."""
_LEAST_PULL = 0.12
_CLEAR_CHANGE = 30
"""The missed power is averaged at this rate, unless it has changed by about so many standard deviations."""


class Shrunk(NamedTuple):
    channel: np.ndarray
    error: float
    """The expected squared error of paths and remainder together, in noise variances."""
    missed: float = 0.0
    """The part of it that shows as power left in the residual."""
    freedom: float = 0.0
    """The degrees of freedom that `channel` took."""


@dataclass(frozen=True, eq=False)
class Remainder(Value):
    lattice: Lattice
    history: tuple[np.ndarray, ...] = ()
    """Recent residuals in unit noise, (delays, antennas), the newest first."""
    grams: tuple[np.ndarray, ...] = ()
    band: np.ndarray | None = None
    """How the band was measured in all of them."""
    loudness: np.ndarray | float = 0.0
    risk: np.ndarray | float = 0.0
    missed: float = 0.0
    idle: int = 0

    def shrink(
        self, residual: Observation, noise_variance: float, bands: np.ndarray, spent: float
    ) -> tuple[Shrunk, "Remainder"]:
        """The channel hidden in `residual`, and what to remember. Some is likeliest at the paths' delays, `bands`.

        `spent` is the degrees of freedom that the paths took.
        """
        weighting = residual.weighting
        # Unmeasured antennas or mixtures leave the same noise in fewer snapshots.
        covered = residual.samples / (weighting.rank * weighting.shape[1])
        unit = np.sqrt(noise_variance * covered)
        newest = fft.ifft((weighting.whitened(residual.frame) / unit).astype(np.complex64), axis=0, norm="ortho")
        same = np.array_equal(np.asarray(self.band), np.asarray(weighting.band))
        memory = (self if same else Remainder(self.lattice)).but(band=weighting.band)._remembering(newest)
        bands = fft.ifft(weighting.whitened_bands(bands).T, axis=0, norm="ortho")
        (found, error, missed, freedom), memory = memory._shrunk(bands, spent / covered, covered)
        channel = np.zeros(weighting.shape, complex)
        unheard = 0.0
        if found.size:
            channel = weighting.unwhitened(found * unit)
            unheard = (1 - covered) * np.vdot(found, found).real * covered
            if not weighting.plain and (weighting.slots is None or weighting.band is not None):
                channel = completed(residual.of(channel), noise_variance * min(error / found.size, 1), self.lattice)
        shrunk = Shrunk(channel, error * covered + unheard, missed * covered, freedom)
        other = profile_filtered(residual, noise_variance, self.lattice)
        return shrunk if other is None else _mixed(shrunk, *other, residual, noise_variance, spent), memory

    def delayed(self, response: np.ndarray) -> "Remainder":
        """With earlier frames delayed as the receiver's timing has been, by a delay with this `response`."""
        if self.band is not None and self.band.ndim == 2:
            return self
        turn = (response if self.band is None else response[self.band > 0]).astype(np.complex64)[:, None]
        memory = self.but(history=(), grams=(), loudness=0.0)
        for frame in reversed(self.history):
            memory = memory._remembering(fft.ifft(fft.fft(frame, axis=0) * turn, axis=0))
        return memory

    def _remembering(self, newest: np.ndarray) -> "Remainder":
        frames = min(_MOST_FRAMES, max(2, _MOST_STORED // newest.size))
        history = (newest, *self.history)[:frames]
        if len(newest) <= _MOST_DELAYS:
            return self.but(history=history, grams=(newest @ newest.conj().T, *self.grams)[:frames])
        return self.but(history=history, loudness=_MEMORY * self.loudness + np.vecdot(newest, newest).real)

    def _shrunk(self, bands: np.ndarray, spent: float, covered: float) -> tuple[Shrunk, "Remainder"]:
        """In unit noise, over the measured band. The channel is empty where nothing stands out."""
        weights = _MEMORY ** np.arange(len(self.history))
        nothing = np.zeros((0, 0))
        directions, noise, outside = self._components(weights / weights.sum(), bands, covered)
        if not len(noise):
            return Shrunk(nothing, spent), self
        project = (directions.conj().T / np.sqrt(noise)[:, None]).astype(np.complex64)
        newest = (project @ self.history[0]).ravel()
        excess = np.vdot(newest, newest).real - (newest.size - spent)
        scatter = np.sqrt(newest.size / covered)
        if self.idle and excess <= _WAKING_DEVIATIONS * scatter:
            pooled = self._pooled_miss(excess, scatter)
            missed = max(pooled, 0)
            return Shrunk(nothing, spent + outside + missed, missed), self.but(idle=self.idle - 1, missed=pooled)
        rows = np.array([project @ frame for frame in self.history])
        filtered, divergence = filters(rows, weights, self.lattice)
        stack = filtered.reshape(len(filtered), -1)
        risk = np.c_[(stack.conj() @ stack.T).real, (stack.conj() @ newest).real - divergence]
        risk = risk + self.risk * (_MEMORY / (1 + risk.diagonal().max() / _CLEAR_RISK))
        mix = least_squares(risk[:, :-1], risk[:, -1])
        mix /= max(mix.sum() / _MOST_MIX, 1)
        mix *= max(1 - _CHANCE_GAIN / (mix @ risk[:, -1] + 1e-30), 0)
        idle = _IDLE_FRAMES if mix @ risk[:, -1] < _USEFUL_GAIN else 0
        estimate = mix @ stack
        channel = fft.fft(directions * np.sqrt(noise), axis=0, norm="ortho") @ estimate.reshape(rows[0].shape)

        # Fitting leaves an error of one noise variance per degree of freedom. Any power left beyond the noise that
        # was not fitted is channel that was missed.
        spent += (freedom := float(mix @ divergence))
        pooled = self._pooled_miss(np.sum(abs(newest - estimate) ** 2) - (newest.size - spent), scatter)
        missed = max(pooled, 0)
        shrunk = Shrunk(channel if mix.any() else nothing, spent + outside + missed, missed, freedom)
        return shrunk, self.but(risk=risk, idle=idle, missed=pooled)

    def _pooled_miss(self, missed: float, scatter: float) -> float:
        """One frame says little about the channel that was missed, unless that has changed by far more than chance."""
        pull = max(1 / len(self.history), min(_LEAST_PULL + abs(missed - self.missed) / (_CLEAR_CHANGE * scatter), 1))
        return float(self.missed + pull * (missed - self.missed))

    def _components(
        self, weights: np.ndarray, bands: np.ndarray, covered: float
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Orthonormal directions over delay, the noise that each is charged with, and the power that they miss."""
        delays, antennas = self.history[0].shape
        chosen = np.arange(delays)
        grams = list(self.grams)
        if delays > _MOST_DELAYS:
            # The loudest of many delays look like a component even in pure noise, so each must exceed its reach.
            loudness = self.loudness / np.median(self.loudness)
            chance = 1 + np.sqrt(2 * np.log(delays) * (weights @ weights) / (antennas * covered))
            chosen = np.argsort(-loudness)[: np.clip(np.sum(loudness > chance), 1, _MOST_DELAYS)]
            grams = [rows @ rows.conj().T for rows in (frame[chosen] for frame in self.history)]
        pooled = sum(np.float32(weight / antennas) * gram for weight, gram in zip(weights, grams, strict=True))
        aspect = len(chosen) * (weights @ weights) / (antennas * covered)
        values, vectors = _eigenpairs_above(np.asarray(pooled, complex), _SPIKE_MARGIN * (1 + np.sqrt(aspect)) ** 2)
        spike, purity = spikes(values, aspect)
        along = spike * purity
        diffuse = np.zeros((delays, len(values)), complex)
        diffuse[chosen] = vectors
        beside, sizes, _ = np.linalg.svd(bands - diffuse @ (diffuse.conj().T @ bands), full_matrices=False)
        beside = beside[:, sizes**2 > _NEW_DIRECTION * delays][:, :_MOST_COMPONENTS]
        return (
            np.hstack([diffuse, beside]),
            np.r_[values - along, np.ones(beside.shape[1])],
            antennas * np.sum(spike - along),
        )


def _mixed(one: Shrunk, other: np.ndarray, freedom: float, residual: Observation, noise: float, spent: float) -> Shrunk:
    """The blend of two estimates of the remainder that has the least estimated risk."""
    whitened = residual.weighting.whitened
    stack = np.array([whitened(frame).ravel() for frame in (one.channel, other)]) / np.sqrt(noise)
    freedoms = np.array([one.freedom, _LEARNT_FREEDOM * freedom + _CHANCE_GAIN])
    gram = (stack.conj() @ stack.T).real
    match = (stack.conj() @ whitened(residual.frame).ravel()).real / np.sqrt(noise)
    mix = least_squares(gram, match - freedoms)
    mix /= max(mix.sum() / _MOST_MIX, 1)
    change = mix @ gram @ mix - gram[0, 0] - 2 * (mix - (1, 0)) @ (match - freedoms)
    if change >= 0:
        return one
    error = max(one.error + change, spent + mix @ freedoms)
    return Shrunk(mix[0] * one.channel + mix[1] * other, error, max(one.missed + change, 0), mix @ freedoms)


def _eigenpairs_above(matrix: np.ndarray, edge: float) -> tuple[np.ndarray, np.ndarray]:
    """Usually there are none, which one Cholesky factorisation shows in a tenth of the time."""
    if not zpotrf(edge * np.eye(len(matrix)) - matrix)[1]:
        return np.zeros(0), matrix[:, :0]
    values, vectors = np.linalg.eigh(matrix)
    return values[values > edge][::-1], vectors[:, values > edge][:, ::-1]
