"""What is refused in a channel file. What only earns a warning is in `recordings`."""

import math
import re
from collections.abc import Sequence

import numpy as np

from damap_core.errors import InputError
from damap_core.io.formats.containers import check_bytes
from damap_core.io.formats.variable import Variable, printable
from damap_core.io.reading.axes import PARTS, Layout
from damap_core.io.reading.choice import ONLY_REAL, real_advice
from damap_core.recordings.read_as import ROLES
from damap_core.recordings.suspicions import CONVERSION
from damap_core.simulation.scenario import Scenario

LIMITS = {role: Scenario.declared()[f"{role}s"].bounds[1] for role in ROLES}
_GAINS = re.compile(r"(path|ray|cir|chan|channel)?(a|alphas?|gains?|coeff?s?|coefficients?|amps?|amplitudes?)")
_DELAYS = re.compile(r"(path|ray|cir|chan|channel)?(taus?|delays?|toas?)(s|ns|us)?")
_FILLER_ANTENNAS = 4
_FILLER_ENTRIES = 16
"""With so many antennas, and so many equal entries, coarse rounding is no explanation."""


def only_real(variable: Variable) -> InputError:
    return InputError(f"{variable} holds only real numbers, such as magnitudes. {real_advice(variable)}")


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


def without_filler(frame: np.ndarray) -> np.ndarray:
    """The frame with zeros on subcarriers that hold one number at every antenna, as a receiver fills its guards."""
    flat = (frame == frame[:, :1]).all(axis=1)
    if frame.shape[1] < _FILLER_ANTENNAS or flat.all():  # a plane wave from straight ahead is flat on all
        return frame
    values, counts = np.unique(frame[flat, 0], return_counts=True)
    filler = flat & np.isin(frame[:, 0], values[counts * frame.shape[1] >= _FILLER_ENTRIES])
    return np.where(filler[:, None], 0, frame)


def check_names(variable: Variable, variables: Sequence[Variable]) -> None:
    """Refuse gains that lie beside their delays."""

    def word(named: Variable) -> str:
        return re.sub(r"_(re|real|r)$|[^a-z]", "", named.leaf.lower())

    if not _GAINS.fullmatch(word(variable)):
        return
    for other in variables:
        beside = other.parent == variable.parent and other.is_numeric and not other.is_complex
        per_path = set(other.shape) <= {1, *variable.shape} and (math.prod(other.shape) > 1 or 1 in variable.shape)
        if beside and per_path and _DELAYS.fullmatch(word(other)):
            raise InputError(
                f"{variable} and {other} are path gains and delays, not a frequency response. {CONVERSION}"
            )
