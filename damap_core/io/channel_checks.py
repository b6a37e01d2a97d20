"""What is refused in a channel, and what earns a warning."""

import math
from collections.abc import Iterator

import numpy as np

from damap_core.errors import InputError
from damap_core.io.axes import KNOWN_ORDERS, PARTS, ROLES, Layout
from damap_core.io.choice import ONLY_REAL
from damap_core.io.containers import check_bytes
from damap_core.io.plausibility import better_reading
from damap_core.io.variable import Variable, printable
from damap_core.model.system import System
from damap_core.recordings.findings import Finding
from damap_core.simulation.scenario import Scenario

LIMITS = {role: Scenario.declared()[f"{role}s"].bounds[1] for role in ROLES}


def check_header(variable: Variable, layout: Layout, most_bytes: int) -> None:
    if not variable.is_complex and PARTS not in layout.sizes:
        raise InputError(f"{variable} holds only real numbers, such as magnitudes. {ONLY_REAL}")
    for role, size in zip(ROLES, layout.shape, strict=True):
        if size > LIMITS[role]:
            raise InputError(
                f"{variable} is read as {size} {role}s, but the limit is {LIMITS[role]}. "
                "If its axes are in another order, name them with `--axes`; otherwise save a part of it."
            )
    check_bytes(variable, math.prod(layout.shape) * variable.complex_type.itemsize, most_bytes)


def check_values(variable: Variable, frames: np.ndarray) -> None:
    bad = [index for index, frame in enumerate(frames) if not np.isfinite(frame).all()]
    if bad:
        subcarrier, antenna = np.argwhere(~np.isfinite(frames[bad[0]]))[0]
        kind = "NaN" if np.isnan(frames[bad[0], subcarrier, antenna]) else "infinity"
        later = f", and more in {_frames_text(bad[1:])}" if bad[1:] else ""
        raise InputError(
            f"{printable(variable.name)} holds {kind} at frame {bad[0]}, subcarrier {subcarrier}, antenna {antenna} "
            f"(counted from 0){later}. Set such values to zero, or leave those frames out."
        )
    # A flat channel from straight ahead really is real.
    if not frames.imag.any() and frames.real.min() < frames.real.max():
        raise InputError(f"{variable} has no imaginary part, as if it held only magnitudes. {ONLY_REAL}")


def empty_frames(indices: list[int]) -> Finding:
    which, verb = _frames_text(indices), "are" if len(indices) > 1 else "is"
    evidence = f"Counted from 0, {which} {verb} all zero, as for a blocked user."
    return Finding("empty-frames", evidence, "Tracking goes on.", frames=tuple(indices))


def content_findings(arrays: list[np.ndarray], layout: Layout, system: System) -> Iterator[Finding]:
    frames = arrays[0]
    if empty := [index for index in range(len(frames)) if not all(array[index].any() for array in arrays)]:
        yield empty_frames(empty)
    if PARTS in layout.sizes and frames.size > 64 and frames.real.min() >= 0 and frames.real.std() > 0:
        yield Finding(
            "magnitude-phase",
            "No real part is negative, so the axis of two may hold magnitudes, or magnitude and phase.",
            "It is read as real and imaginary part: convert the array if that is wrong.",
        )
    if not 0.05 <= (wavelengths := system.spacing_m / system.wavelength_m) <= 4:
        half_m = float(f"{system.wavelength_m / 2:.4g}")
        yield Finding(
            "antenna-spacing",
            f"The antennas are {wavelengths:.3g} wavelengths apart.",
            f"The spacing is in metres, and half a wavelength is `--antenna-spacing-m {half_m:.4g}`.",
            {"antenna_spacing_m": half_m},
        )


def order_findings(
    frames: np.ndarray, variable: Variable, layout: Layout, system: System, stated: bool, conjugated: bool
) -> Iterator[Finding]:
    """At most one doubt about the axes or the phase convention. `stated` means that the axes are no guess."""
    conjugate = "leave out `--conjugate`" if conjugated else "add `--conjugate`"
    better = better_reading(frames, system)
    if better and better.order != (0, 1, 2):
        axes, also = _renamed(layout, better.order), f", and {conjugate}" if better.conjugate else ""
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
        yield Finding("axes-guessed", evidence, action, {"axes": ",".join(layout.sizes)})
    elif antennas == 1 or (antennas < 32 and count >= 4 * antennas):
        yield _odd_sizes(layout, f"{antennas} antenna{'s' * (antennas > 1)}", (2, 1, 0))
    elif 1 < subcarriers < 16 and count >= 4 * subcarriers:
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
    return ",".join(new.get(name, name) for name in layout.sizes)


def _frames_text(indices: list[int]) -> str:
    more = f" and {len(indices) - 10} more" if len(indices) > 10 else ""
    return f"frame{'s' * (len(indices) > 1)} {', '.join(map(str, indices[:10]))}{more}"
