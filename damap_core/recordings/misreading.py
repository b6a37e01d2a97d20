"""Signs that an array was read the wrong way: its axes, its phase convention, its parts or its units."""

from collections.abc import Iterator

import numpy as np

from damap_core.model.array import has_grating_lobes, spacings_of
from damap_core.model.system import System, lattice_of
from damap_core.recordings.examination import FRAMES_EXAMINED
from damap_core.recordings.findings import Finding, listed
from damap_core.recordings.flattened import flattened
from damap_core.recordings.gains import board_steps
from damap_core.recordings.plausibility import better_reading, passes_for_band
from damap_core.recordings.read_as import KNOWN_ORDERS, ReadAs
from damap_core.recordings.samples import is_unsigned
from damap_core.recordings.suspicions import suspicions

WIDEST_WAVELENGTHS = 4
"""Antennas farther apart than this leave a path's angle ambiguous many times over."""
_ENOUGH_SIGNS = 64
"""With more values than this, it is no chance that none is negative."""
_CLOSEST_WAVELENGTHS = 0.05
"""Antennas any closer suggest a spacing in the wrong unit."""
_FEW_ANTENNAS = 32
_FEW_SUBCARRIERS = 16
_MANY_FRAMES = 4
"""An axis this short, beside the third multiple of frames, suggests that the two are swapped."""
_MANY_ANTENNAS = 1024
"""More than this is a likelier number of subcarriers."""


def empty_frames(indices: list[int]) -> Finding:
    which = listed("frame", indices)
    verb = "are" if len(indices) > 1 else "is"
    evidence = f"Counted from 0, {which} {verb} all zero, as for a blocked user."
    return Finding("empty-frames", evidence, "Tracking goes on.", frames=tuple(indices))


def content_findings(arrays: list[np.ndarray], read: ReadAs, system: System) -> Iterator[Finding]:
    frames = arrays[0]
    if empty := [index for index in range(len(frames)) if not all(array[index].any() for array in arrays)]:
        yield empty_frames(empty)
    positive = read.paired and frames.size > _ENOUGH_SIGNS and frames.real.min() >= 0 and frames.real.std() > 0
    if positive and not is_unsigned(frames):
        yield Finding(
            "magnitude-phase",
            "No real part is negative, so the pairs of numbers may be magnitudes, or magnitude and phase.",
            "They are read as real and imaginary part: convert the array if that is wrong.",
            withholds=True,
        )
    yield from _spacing_findings(system)


def _spacing_findings(system: System) -> Iterator[Finding]:
    spacings = spacings_of(system)
    for noun, wavelengths in spacings.items():
        if not _CLOSEST_WAVELENGTHS <= wavelengths <= WIDEST_WAVELENGTHS:
            half_m = float(f"{system.wavelength_m / 2:.4g}")
            yield Finding(
                "antenna-spacing",
                f"The {noun}s are {wavelengths:.3g} wavelengths apart.",
                f"The spacing is in metres, and half a wavelength is `--{noun}-spacing-m {half_m:.4g}`.",
                {f"{noun}_spacing_m": half_m},
            )
            return
    if has_grating_lobes(system):
        noun = max(spacings, key=spacings.__getitem__)
        yield Finding(
            "grating-lobes",
            f"The {noun}s are {spacings[noun]:.2f} wavelengths apart, which is more than half of one. So two "
            f"directions look alike if their cosines differ by {1 / spacings[noun]:.3g}.",
            "A path's angle may be either, and its range then differs too, so the user's place is not given.",
        )


def form_findings(sample: np.ndarray, read: ReadAs, system: System, placed: bool, off_grid: bool) -> Iterator[Finding]:
    """Doubts that the first frames are a frequency response with these axes, the likeliest cause first.

    The file says where `placed` antennas are, and those that are `off_grid` form no grid.
    """
    suspected = list(suspicions(sample[:FRAMES_EXAMINED], read))
    panel = None if placed or off_grid else flattened(sample[:FRAMES_EXAMINED], lattice_of(system))
    line = lattice_of(system).columns == system.antennas and not (off_grid or panel)
    # The axes are those of one file, so the later files tell nothing more about them.
    order = _order_findings(sample[: read.shape[0]], read, system, line)
    # Uneven antennas that were taken for subcarriers look like taps, so another order of axes is named first.
    doubted = {finding.kind for finding in suspected if finding.withholds}
    if doubted == {"taps"}:
        yield from (finding for finding in order if finding.kind == "axis-order")
    yield from suspected
    if not doubted:
        yield from order
        yield from filter(None, [panel])


def _order_findings(frames: np.ndarray, read: ReadAs, system: System, line: bool) -> Iterator[Finding]:
    """At most one doubt about the axes or the phase convention."""
    conjugate = "leave out `--conjugate`" if read.conjugated else "add `--conjugate`"
    # Guards and the gaps of a comb would smear the delays.
    if len(used := np.flatnonzero(frames.any(axis=(0, 2)))) > 1:
        frames = frames[:, used[0] : used[-1] + 1 : np.gcd.reduce(np.diff(used))]
    better = better_reading(frames, system, line)
    if better and better.order != (0, 1, 2):
        axes = read.reordered(better.order)
        also = f", and {conjugate}" if better.conjugate else ""
        yield Finding(
            "axis-order",
            f"The data suggest another order of axes: delays and wavefronts are more plausible with `--axes {axes}`.",
            f"If so, read the file that way{also}.",
            {"axes": axes, "conjugate": not read.conjugated} if better.conjugate else {"axes": axes},
        )
        return
    count, subcarriers, antennas = read.shape
    guessed = line and not (read.stated or read.many_axes)
    if guessed and 1 < subcarriers <= _FEW_SUBCARRIERS and _is_wide_band(frames, system):
        axes = read.reordered((0, 2, 1))
        yield Finding(
            "axis-order",
            f"The data suggest another order of axes: the {antennas} antennas show no curved wavefront, but short "
            f"delays when they are read as subcarriers, with `--axes {axes}`.",
            "If so, read the file that way. If not, name the axes as they are, and this warning goes.",
            {"axes": axes},
        )
        return
    # Boards that are out of time have negative delays too, which conjugating would not mend.
    if better and not any(step.delay_cells for step in board_steps(frames[:FRAMES_EXAMINED].astype(complex))):
        yield Finding(
            "conjugated",
            "The data suggest the opposite phase convention: delays are negative or wavefronts converge, where "
            "exp(−j2πfτ) is expected.",
            f"If the file does not just have a timing offset, {conjugate}.",
            {"conjugate": not read.conjugated},
        )
    if read.stated:
        return
    if read.many_axes:
        evidence = f"The order of the axes is a guess, since {read.name} has more than three."
        action = f"Confirm it with `--axes`. {KNOWN_ORDERS}"
        yield Finding("axes-guessed", evidence, action, {"axes": read.reordered((0, 1, 2))})
    elif antennas == 1 or (antennas < _FEW_ANTENNAS and count >= _MANY_FRAMES * antennas):
        yield _odd_sizes(read, f"{antennas} antenna{'s' * (antennas > 1)}")
    elif 1 < subcarriers < _FEW_SUBCARRIERS and (count >= _MANY_FRAMES * subcarriers or antennas > _MANY_ANTENNAS):
        yield _odd_sizes(read, f"{subcarriers} subcarriers")


def _is_wide_band(frames: np.ndarray, system: System) -> bool:
    """Whether the antennas would make a far longer band than the subcarriers do."""
    return frames.shape[2] >= _MANY_FRAMES * frames.shape[1] and passes_for_band(frames, 2, system)


def _odd_sizes(read: ReadAs, few: str) -> Finding:
    """No other order was seen to fit better, so none is advised."""
    axes = read.reordered((0, 1, 2))
    return Finding(
        "odd-sizes",
        f"It is read as only {few}, which is unusual beside its other sizes.",
        f"If that is right, confirm it with `--axes {axes}`, and this warning goes. If not, name them in their order.",
        {"axes": axes},
    )
