"""Whether paths plus white noise explain the frames: along the band, along the array, and in what paths leave."""

from collections.abc import Collection

import numpy as np

from damap_core.model.lattice import Lattice
from damap_core.model.weighting import Weighting
from damap_core.recordings.findings import Finding
from damap_core.recordings.flattened import unexplained_breaks
from damap_core.recordings.gains import Axis, phase_findings
from damap_core.recordings.whiteness import directed_noise
from damap_core.trackers.survey import Survey

_NOISY = 0.25
"""An entry with less than this share of the usual weight is left out when the receiver's phases are judged."""


def misfits(
    frames: np.ndarray, weighting: Weighting, noise: Survey, lattice: Lattice, overruled: Collection[str]
) -> tuple[list[Finding], np.ndarray | None]:
    """What multiplies the channel or comes from one direction, and the fixed phases that undo some of it."""
    _, subcarriers, antennas = frames.shape
    weight = np.ones(antennas) if weighting.array is None else weighting.array[0]
    trusted = frames[0].any(axis=1)
    if weighting.band is not None and weighting.band.ndim == 1:
        trusted &= weighting.band > _NOISY
    if not len(rows := np.flatnonzero(trusted)):
        return [], None
    stride = int(np.gcd.reduce(np.diff(rows))) or 1
    comb = slice(rows[0], rows[-1] + 1, stride)
    frames = frames * np.outer(trusted, np.sqrt(weight) * (weight > _NOISY * np.median(weight)))
    tones = (np.arange(subcarriers) - (rows[0] + rows[-1]) / 2) / (rows[-1] - rows[0] + stride)
    lines = antennas // lattice.columns
    band = Axis.band(subcarriers, stride, int(rows[0]))
    array = Axis.array(lattice.columns)

    findings: list[Finding] = []
    gains = np.ones((1, 1))
    if noise.passband is None:
        findings, mend = phase_findings(frames[:, comb].mT, band, np.zeros(1))
        if mend is not None:
            gains = gains if band.kind in overruled else mend.T
            frames = frames * mend.T.conj()
    if noise.neighbour_likeness is None:
        # Each row of a panel counts as a frame of its own.
        by_line = np.concatenate(np.split(frames[:, comb], lines, axis=2))
        along_array, mend = phase_findings(by_line, array, tones)
        if mend is not None and array.kind not in overruled:
            gains = gains * np.tile(mend, lines)
        kinds = {finding.kind for finding in findings}
        findings += [new for new in along_array or unexplained_breaks(frames, lattice) if new.kind not in kinds]
    # What is left of phases along the band spreads each path over all delays, as an interferer is.
    if not findings and noise.noise_share is not None and noise.passband is None:
        findings += directed_noise(frames[:, rows], rows, lattice)
    return findings, gains if gains.size > 1 else None
