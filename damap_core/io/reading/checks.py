"""What is refused in a channel, and what earns a warning."""

import math
from collections.abc import Iterator

import numpy as np

from damap_core.errors import InputError
from damap_core.io.formats.containers import check_bytes
from damap_core.io.formats.variable import Variable, printable
from damap_core.io.reading.axes import KNOWN_ORDERS, PARTS, ROLES, Layout
from damap_core.io.reading.choice import ONLY_REAL
from damap_core.io.reading.ports import WIDEST_WAVELENGTHS
from damap_core.model.system import System
from damap_core.recordings.findings import Finding, listed
from damap_core.recordings.plausibility import better_reading
from damap_core.simulation.scenario import Scenario

LIMITS = {role: Scenario.declared()[f"{role}s"].bounds[1] for role in ROLES}
_ENOUGH_SIGNS = 64
"""With more values than this, it is no chance that none is negative."""
_CLOSEST_WAVELENGTHS = 0.05
"""Antennas any closer suggest a spacing in the wrong unit."""
_FEW_ANTENNAS = 32
_FEW_SUBCARRIERS = 16
_MANY_FRAMES = 4
"""An axis this short, beside the third multiple of frames, suggests that the two are swapped."""


def only_real(variable: Variable) -> InputError:
    return InputError(f"{variable} holds only real numbers, such as magnitudes. {ONLY_REAL}")


def check_header(variable: Variable, layout: Layout, most_bytes: int, lazy: bool) -> None:
    if not variable.is_complex and PARTS not in layout.sizes:
        raise only_real(variable)
    for role, size in zip(ROLES, layout.shape, strict=True):
        if size > LIMITS[role]:
            raise InputError(
                f"{variable} is read as {size} {role}s, but the limit is {LIMITS[role]}. "
                "If its axes are in another order, name them with `--axes`; otherwise save a part of it."
            )
    check_bytes(
        variable, math.prod(layout.shape[1:] if lazy else layout.shape) * variable.complex_type.itemsize, most_bytes
    )


def check_phase(variable: Variable, frames: np.ndarray) -> None:
    if (abs(frames[0].imag) > 0).any() or (abs(frames.imag) > 0).any():
        return
    # A flat channel from straight ahead really is real.
    if (values := frames.real[np.isfinite(frames.real) & (frames.real != 0)]).size and np.ptp(values):
        raise InputError(f"{variable} has no imaginary part, as if it held only magnitudes. {ONLY_REAL}")


def without_nan(variable: Variable, frame: np.ndarray, number: int, taps: bool) -> tuple[np.ndarray, np.ndarray]:
    """The frame with zeros where a whole subcarrier or antenna is NaN, and which antennas those are."""
    if (finite := np.isfinite(frame)).all():
        return frame, np.zeros(frame.shape[1], bool)
    nan = np.isnan(frame)
    gap = nan | (frame == 0)
    # A missing tap is no missing subcarrier: it spoils them all.
    rows = gap.all(axis=1, keepdims=True) & (not taps)
    columns = gap.all(axis=0)
    if (bad := ~finite & ~(nan & (rows | columns))).any():
        row, antenna = np.argwhere(bad)[0]
        raise InputError(
            f"{printable(variable.name)} holds {'NaN' if nan[row, antenna] else 'infinity'} at frame {number}, "
            f"{'tap' if taps else 'subcarrier'} {row}, antenna {antenna} (counted from 0). Single values cannot be "
            f"left out: set that frame's whole {'' if taps else 'subcarrier or '}antenna to NaN, "
            "which marks it as not measured."
        )
    return np.where(nan, 0, frame), (nan & ~rows).any(axis=0)


def empty_frames(indices: list[int]) -> Finding:
    which = listed("frame", indices)
    verb = "are" if len(indices) > 1 else "is"
    evidence = f"Counted from 0, {which} {verb} all zero, as for a blocked user."
    return Finding("empty-frames", evidence, "Tracking goes on.", frames=tuple(indices))


def content_findings(arrays: list[np.ndarray], layout: Layout, system: System, interleaved: bool) -> Iterator[Finding]:
    frames = arrays[0]
    if empty := [index for index in range(len(frames)) if not all(array[index].any() for array in arrays)]:
        yield empty_frames(empty)
    if (
        (interleaved or PARTS in layout.sizes)
        and frames.size > _ENOUGH_SIGNS
        and frames.real.min() >= 0
        and frames.real.std() > 0
    ):
        yield Finding(
            "magnitude-phase",
            "No real part is negative, so the pairs of numbers may be magnitudes, or magnitude and phase.",
            "They are read as real and imaginary part: convert the array if that is wrong.",
        )
    spacings = [("antenna", system.spacing_m), ("row", system.row_spacing_m if system.rows > 1 else None)]
    for noun, spacing_m in spacings:
        if (
            spacing_m is None
            or _CLOSEST_WAVELENGTHS <= (wavelengths := spacing_m / system.wavelength_m) <= WIDEST_WAVELENGTHS
        ):
            continue
        half_m = float(f"{system.wavelength_m / 2:.4g}")
        yield Finding(
            "antenna-spacing",
            f"The {noun}s are {wavelengths:.3g} wavelengths apart.",
            f"The spacing is in metres, and half a wavelength is `--{noun}-spacing-m {half_m:.4g}`.",
            {f"{noun}_spacing_m": half_m},
        )
        break


def order_findings(
    frames: np.ndarray, variable: Variable, layout: Layout, system: System, stated: bool, conjugated: bool, line: bool
) -> Iterator[Finding]:
    """At most one doubt about the axes or the phase convention. `stated` means that the axes are no guess."""
    conjugate = "leave out `--conjugate`" if conjugated else "add `--conjugate`"
    # Guards and the gaps of a comb would smear the delays.
    if len(used := np.flatnonzero(frames.any(axis=(0, 2)))) > 1:
        frames = frames[:, used[0] : used[-1] + 1 : np.gcd.reduce(np.diff(used))]
    better = better_reading(frames, system, line)
    if better and better.order != (0, 1, 2):
        axes = _renamed(layout, better.order)
        also = f", and {conjugate}" if better.conjugate else ""
        yield Finding(
            "axis-order",
            f"The data suggest another order of axes: delays and wavefronts are more plausible with `--axes {axes}`.",
            f"If so, read the file that way{also}.",
            {"axes": axes, "conjugate": not conjugated} if better.conjugate else {"axes": axes},
        )
        return
    if better:
        yield Finding(
            "conjugated",
            "The data suggest the opposite phase convention: delays are negative or wavefronts converge, where "
            "exp(−j2πfτ) is expected.",
            f"If the file does not just have a timing offset, {conjugate}.",
            {"conjugate": not conjugated},
        )
    if stated:
        return
    count, subcarriers, antennas = layout.shape
    if len(variable.shape) - (PARTS in layout.sizes) > 3:
        evidence = f"The order of the axes is a guess, since {variable} has more than three."
        action = f"Confirm it with `--axes`. {KNOWN_ORDERS}"
        yield Finding("axes-guessed", evidence, action, {"axes": _renamed(layout, (0, 1, 2))})
    elif antennas == 1 or (antennas < _FEW_ANTENNAS and count >= _MANY_FRAMES * antennas):
        yield _odd_sizes(layout, f"{antennas} antenna{'s' * (antennas > 1)}", (2, 1, 0))
    elif 1 < subcarriers < _FEW_SUBCARRIERS and count >= _MANY_FRAMES * subcarriers:
        yield _odd_sizes(layout, f"{subcarriers} subcarriers", (1, 0, 2))


def _odd_sizes(layout: Layout, few: str, order: tuple[int, ...]) -> Finding:
    other = _renamed(layout, order)
    return Finding(
        "odd-sizes",
        f"It is read as only {few}, so the axes may be in another order, such as `--axes {other}`.",
        "Name them, even if the default is right, and this warning goes.",
        {"axes": other},
    )


def _renamed(layout: Layout, order: tuple[int, ...]) -> str:
    new = {ROLES[axis]: role for role, axis in zip(ROLES, order, strict=True)}
    return ",".join(layout.word(new.get(name, name)) for name in layout.sizes)
