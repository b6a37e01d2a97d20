"""What one file says about its channel. The frames themselves are not read here."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from damap_core.errors import InputError
from damap_core.io.formats.containers import read_whole
from damap_core.io.formats.joined import deinterleaved, joined, plain_values
from damap_core.io.formats.variable import Variable
from damap_core.io.reading.axes import Layout, layout_of
from damap_core.io.reading.channel import Reading
from damap_core.io.reading.checks import LIMITS, check_header, check_names, only_real
from damap_core.io.reading.choice import choose_arrays, find_array, find_scalar
from damap_core.io.reading.labels import Label, read_labels
from damap_core.io.reading.ports import checked_positions
from damap_core.io.scenario_file import check_version
from damap_core.model.system import System
from damap_core.recordings.read_as import ROLES

FORMAT_VERSION = 1
SCALARS = ("carrier_hz", "subcarrier_spacing_hz", "antenna_spacing_m", "frame_interval_s")
PANEL = ("rows", "polarisations", "row_spacing_m")
_ALSO_CALLED = {"carrier_hz": "fc", "subcarrier_spacing_hz": "scs"}
SET_AXES = ",".join(("scene", *ROLES))
_OWN_AXES = (",".join(ROLES), "frame,tap,antenna", SET_AXES)


@dataclass(frozen=True, eq=False)
class Contents:
    name: str
    variables: Sequence[Variable]
    arrays: list[tuple[Variable, Layout]]
    """The observed array, and then the truth if there is one."""
    own: bool
    """We wrote the file, and it states its axes."""
    scalars: dict[str, float | None]
    """Those that the user has not given."""
    subcarrier_index: np.ndarray | None
    calibration: np.ndarray | None
    time_s: np.ndarray | None
    combiner: Variable | None
    positions_m: np.ndarray | None
    conjugate: bool
    """It is the result of a conjugated input, and says so."""
    labels: tuple[Label, ...] | None
    """For each frame of a simulated file, if its axes are read as they were written."""

    @property
    def layout(self) -> Layout:
        return self.arrays[0][1]

    @property
    def antennas(self) -> int:
        return self.layout.shape[2] if self.combiner is None else self.combiner.shape[-1]


def contents_of(
    name: str,
    variables: Sequence[Variable],
    reading: Reading,
    given: Collection[str],
    most_bytes: int,
    lazy: bool,
    alone: bool,
) -> Contents:
    """`given` are the scalars that the user overrides. A file that is not `alone` may be one frame of many."""
    observed, truth = choose_arrays(variables, reading.variable, reading.interleaved)
    variables = joined(variables)
    check_names(observed, variables)
    check_version(find_scalar(variables, "format_version", observed, most_bytes) or 1, FORMAT_VERSION)
    stated = find_scalar(variables, "damap_axes", observed, most_bytes)
    own_axes = str(stated).split(",") if stated in _OWN_AXES else []
    is_whole = len(own_axes) == len(observed.shape)  # a user may have saved one scene of a set, or one frame
    axes = reading.axes
    if axes is None and (stated == _OWN_AXES[1] or (stated == SET_AXES and is_whole)):
        axes = own_axes
    arrays = []
    for variable in filter(None, (observed, truth)):
        variable = deinterleaved(variable) if reading.interleaved else variable
        if not variable.is_complex and 2 not in variable.shape:
            raise only_real(variable)
        arrays.append((variable, layout_of(variable, axes, reading.select, frame_optional=not alone)))
        check_header(*arrays[-1], most_bytes, lazy)
    frames, subcarriers, antennas = arrays[0][1].shape
    scene = arrays[0][1].selected.get("scene", 0)
    if combiner := find_array(variables, "combiner", observed):
        combiner = _of_scene(combiner, scene) if stated == SET_AXES and len(combiner.shape) == 4 else combiner
        if list(arrays[0][1].ports) != ["antenna"]:
            raise InputError("A combiner's outputs have no rows or polarisations: call them antenna in `--axes`.")
        _check_combiner(combiner, frames, antennas)
        antennas = combiner.shape[-1]
    if truth and arrays[1][1].shape != (frames, subcarriers, antennas):
        raise InputError(f"{truth} does not fit {observed}: the truth needs {antennas} antennas. Check `--axes`.")

    def vector(key: str, size: int, noun: str) -> np.ndarray | None:
        if (variable := find_array(variables, key, observed)) is None:
            return None
        if math.prod(variable.shape) != size or max(variable.shape, default=1) != size:
            raise InputError(
                f"{variable} must hold one value for each {noun}, and {observed} is read as {size}. "
                "Correct it, or name the axes with `--axes`."
            )
        if variable.is_complex and key != "calibration":
            raise InputError(f"{variable} must be real.")
        return plain_values(read_whole(variable, most_bytes)).ravel()

    positions: object = reading.antenna_positions_m
    if positions is None and (placed := find_array(variables, "antenna_positions_m", observed)):
        positions = read_whole(placed, most_bytes)
    last, layout = arrays[-1]
    as_written = is_whole and [*layout.sizes] == [n for n, size in zip(own_axes, last.shape, strict=True) if size > 1]
    wanted = [key for key in (*SCALARS, *PANEL) if key not in given]
    return Contents(
        name,
        variables,
        arrays,
        stated in _OWN_AXES,
        {key: _scalar(variables, key, observed, most_bytes) for key in wanted},
        _positions(vector("subcarrier_index", subcarriers, "subcarrier")),
        _gains(vector("calibration", antennas, "antenna")),
        None if "frame_interval_s" in given else vector("time_s", frames, "frame"),
        combiner,
        None if positions is None else checked_positions(positions, antennas),
        bool(find_scalar(variables, "damap_conjugate", observed, most_bytes)),
        read_labels(variables, last.shape, scene, most_bytes) if as_written else None,
    )


def _of_scene(variable: Variable, scene: int) -> Variable:
    return replace(variable, shape=variable.shape[1:], read=lambda index: variable.read((scene, *index)))


def _scalar(variables: Sequence[Variable], key: str, beside: Variable, most_bytes: int) -> float | None:
    value = find_scalar(variables, key, beside, most_bytes)
    if value is None and key in _ALSO_CALLED:
        value = find_scalar(variables, _ALSO_CALLED[key], beside, most_bytes, flag=key)
    try:
        return None if value is None else System.convert(key, value)
    except InputError as error:
        raise InputError(f"{error} Correct the file, or override it with `--{key.replace('_', '-')}`.") from error


def _check_combiner(combiner: Variable, frames: int, outputs: int) -> None:
    fits = combiner.shape[:-1] in ((outputs,), (1, outputs), (frames, outputs))
    if not (fits and 0 < combiner.shape[-1] <= LIMITS["antenna"]):
        raise InputError(
            f"{combiner} must be outputs × antennas, or frames × outputs × antennas, and the observed array is read "
            f"as {frames} frames of {outputs} outputs. Correct it, or call the outputs antenna in `--axes`."
        )


def _positions(index: np.ndarray | None) -> np.ndarray | None:
    if index is None:
        return None
    index = index.astype(float)
    if not (abs(index) < 2**31).all() or (index != index.round()).any() or len(np.unique(index)) < len(index):
        raise InputError(
            "subcarrier_index must hold a different whole number for each subcarrier: "
            "its position, counted in subcarrier spacings."
        )
    return index.astype(int)


def _gains(calibration: np.ndarray | None) -> np.ndarray | None:
    if calibration is None:
        return None
    calibration = np.where(np.isnan(calibration), 0, calibration).astype(complex)
    if np.isinf(calibration).any() or not calibration.any():
        raise InputError("calibration must hold each antenna's complex gain, or NaN for an antenna to leave out.")
    return calibration
