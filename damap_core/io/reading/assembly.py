"""One channel from the contents of its files."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from damap_core.errors import InputError
from damap_core.io.formats.containers import check_bytes
from damap_core.io.formats.joined import plain_values
from damap_core.io.formats.variable import Variable, links_text, printable
from damap_core.io.reading.axes import PARTS, Layout
from damap_core.io.reading.channel import Channel, Reading
from damap_core.io.reading.checks import LIMITS, check_phase, without_filler, without_nan
from damap_core.io.reading.contents import Contents
from damap_core.io.reading.description import description
from damap_core.io.reading.file_sequence import named
from damap_core.io.reading.frames import Frames, Stretch
from damap_core.io.reading.labels import Label
from damap_core.io.reading.placement import Placement
from damap_core.io.reading.ports import Ports, from_axes, from_positions
from damap_core.model.system import System
from damap_core.recordings.findings import Finding
from damap_core.recordings.misreading import content_findings, form_findings
from damap_core.recordings.read_as import ReadAs

_REQUIRED = {"carrier_hz": "28e9", "subcarrier_spacing_hz": "120e3"}
_BLOCK_BYTES = 8 * 2**20
"""Read at once: little beside a tracker's own memory, yet enough that the reading itself costs nothing."""
_LOADING_BLOCK_BYTES = 256 * 2**20
_SAMPLE_BYTES = 16 * 2**20
_LEAST_SAMPLE_FRAMES = 16
"""Of frames that stay in their files, these judge the axes. Under 16 cannot show that they are really a band."""


def assemble(
    files: Sequence[Contents],
    left_out: Sequence[str],
    name: str,
    reading: Reading,
    given: dict[str, Any],
    most_bytes: int,
    lazy: bool,
    most_frames: int | None = None,
) -> Channel:
    """If `lazy`, the frames stay in the files, and a fault in one after `most_frames` is not looked for."""
    first = files[0]
    stored = _agreed(files)
    with named(first.name, first.variables):
        ports = _ports(first, reading, stored, given)
        placement = _placement(first, reading, ports)
        time_s = _times(files)
        system = _system(first, placement, {**stored, **ports.settings}, given, time_s)
    block_bytes = _BLOCK_BYTES if lazy else _LOADING_BLOCK_BYTES
    nan_antennas: dict[int, np.ndarray] = {}
    arrays: list[Any] = [
        _frames(files, which, placement, block_bytes, nan_antennas) for which in range(len(first.arrays))
    ]
    combiner: Any = None if first.combiner is None else _combiners(files, placement, block_bytes)
    if lazy:
        samples = _samples(arrays, most_frames)
    else:
        with named(first.name):
            for frames in (*arrays, *filter(None, [combiner])):
                check_bytes(first.arrays[0][0], len(frames) * frames.frame_bytes, most_bytes)
        samples = arrays = [frames[:] for frames in arrays]
        combiner = None if combiner is None else combiner[:]
    # Where the sample cannot list every empty frame, the run does.
    unknown = () if len(samples[0]) == len(arrays[0]) else ("empty-frames",)
    findings = tuple(f for f in _findings(samples, first, system, reading, ports) if f.kind not in unknown)
    channel = Channel(
        name,
        system,
        arrays[0],
        arrays[1] if len(arrays) > 1 else None,
        tuple(map(str, findings)),
        _reading=reading,
        findings=findings,
        time_s=time_s,
        combiner=combiner,
        _placement=placement,
        _nan_antennas=nan_antennas,
        _labels=_labels(files, placement),
    )
    return replace(channel, _description=tuple(description(channel, files, left_out, stored, ports)))


def _labels(files: Sequence[Contents], placement: Placement) -> tuple[Label, ...]:
    """They describe the frames as they are stored, and so hold only where the reading changes nothing."""
    changes = placement.index, placement.calibration, placement.order
    if placement.conjugate or any(change is not None for change in changes) or not all(f.labels for f in files):
        return ()
    return tuple(label for file in files for label in file.labels or ())


def _agreed(files: Sequence[Contents]) -> dict[str, float | None]:
    """The scalars, once every file is seen to continue the first."""

    def traits(file: Contents) -> dict[str, Any]:
        return {
            "the size of a frame": (*file.layout.shape[1:], file.antennas),
            "having taps": file.layout.taps,
            "the phase convention": file.conjugate,
            "having a truth": len(file.arrays),
            "having time_s": file.time_s is None,
            "having a combiner": file.combiner is None,
            "subcarrier_index": file.subcarrier_index,
            "calibration": file.calibration,
            "antenna_positions_m": file.positions_m,
            "the panel's axes": list(file.layout.ports.values()),
        }

    stored = dict(files[0].scalars)
    expected = traits(files[0])
    for file in files[1:]:
        unlike = [key for key, value in traits(file).items() if not np.array_equal(value, expected[key])]
        for key, value in file.scalars.items():
            stored[key] = stored[key] or value
            unlike += [key] * (value is not None and not math.isclose(value, stored[key] or 0, rel_tol=1e-6))
        if unlike:
            raise InputError(
                f"{printable(file.name)}: {file.arrays[0][0]} does not continue {files[0].arrays[0][0]} of "
                f"{printable(files[0].name)}: they differ in {unlike[0]}. Name only the files of one recording."
            )
    return stored


def _ports(file: Contents, reading: Reading, stored: dict[str, float | None], given: dict[str, Any]) -> Ports:
    """Positions say most, so they come before the axes, and both before the file's scalars."""
    ports = Ports()
    carrier_hz = given.get("carrier_hz") or stored["carrier_hz"]
    if file.positions_m is not None and carrier_hz:
        ports = from_positions(file.positions_m, carrier_hz, given)
    elif reading.alternating or list(file.layout.ports) != ["antenna"]:
        ports = from_axes(
            file.layout.ports if file.combiner is None else {"antenna": file.antennas}, reading.alternating
        )
    for key in ("rows", "polarisations"):
        if key in given and given[key] != ports.settings.get(key, given[key]):
            raise InputError(f"{key} is {ports.settings[key]} {ports.origin}, not {given[key]}: leave out `--{key}`.")
    return ports


def _placement(file: Contents, reading: Reading, ports: Ports) -> Placement:
    index = file.subcarrier_index
    count = file.layout.shape[1]
    if reading.fft_order:
        if index is not None or file.layout.taps:
            cause = "Taps have no order of subcarriers"
            if index is not None:
                cause = "subcarrier_index, which is negative below the carrier, states the order already"
            raise InputError(f"{cause}: leave out `--fft-order`.")
        index = np.fft.ifftshift(np.arange(count) - count // 2)
    conjugate = reading.conjugate or file.conjugate
    placement = Placement(file.layout.taps, index, file.calibration, ports.order, file.positions_m, conjugate)
    if (size := placement.subcarriers(count)) > LIMITS["subcarrier"]:
        raise InputError(f"subcarrier_index spans {size} subcarriers, but the limit is {LIMITS['subcarrier']}.")
    return placement


def _times(files: Sequence[Contents]) -> np.ndarray | None:
    if not (stated := [file.time_s for file in files if file.time_s is not None]):
        return None
    time_s = np.concatenate(stated).astype(float)
    if (bad := np.flatnonzero(~np.isfinite(time_s) | ~(np.diff(time_s, prepend=-np.inf) > 0))).size:
        raise InputError(
            f"time_s must rise from frame to frame, but is {time_s[bad[0]]:g} at frame {bad[0]} (counted from 0). "
            "Correct it, or set it aside with `--frame-interval-s`."
        )
    return time_s


def _system(
    file: Contents, placement: Placement, stored: dict[str, float | None], given: dict[str, Any], time_s: Any
) -> System:
    known = {key: value for key, value in stored.items() if value is not None} | given
    subcarriers = placement.subcarriers(file.layout.shape[1])
    if missing := [key for key in _REQUIRED if key not in known and (subcarriers > 1 or key == "carrier_hz")]:
        flags = " and ".join(f"`--{key.replace('_', '-')} {_REQUIRED[key]}`" for key in missing)
        raise InputError(f"It does not state {' or '.join(missing)}. Give your own value in Hz, as in {flags}.")
    if placement.stride > 1:
        known["subcarrier_spacing_hz"] *= placement.stride
    if time_s is not None and len(time_s) > 1:
        known.setdefault("frame_interval_s", float(np.median(np.diff(time_s))))
    system = System(antennas=file.antennas, subcarriers=subcarriers, **known)
    # No decoding gain unless it is asked for: else 255 antennas would get 6 dB more than 256 at the same snr_db.
    return system if given.keys() & {"rf_chains", "pilots"} else system.replace(pilots=system.subarray_size)


def _block(variable: Variable, frames: int, frame_bytes: int, block_bytes: int) -> int:
    """All of the frames, where reading one costs as much."""
    whole = variable.cost_bytes >= math.prod(variable.shape) * variable.dtype.itemsize // 2
    return frames if whole else max(block_bytes // frame_bytes, 1)


def _frames(
    files: Sequence[Contents],
    which: int,
    placement: Placement,
    block_bytes: int,
    nan_antennas: dict[int, np.ndarray],
) -> Frames:
    """The observed frames or the truth, on the tracker's grid. The last of these fills `nan_antennas` as it is read."""
    variable, layout = files[0].arrays[which]
    dtype = np.result_type(*{file.arrays[which][0].complex_type for file in files})
    combined = which == 0 and files[0].combiner is not None
    is_last = which == len(files[0].arrays) - 1
    unused = False if combined or placement.calibration is None else placement.calibration == 0

    def read(file: Contents, part: slice) -> np.ndarray:
        values = file.arrays[which][1].read(file.arrays[which][0], part)
        if not part.start:
            check_phase(file.arrays[which][0], values)
        return values

    def convert(frame: np.ndarray, own: int, index: int) -> np.ndarray:
        frame, antennas = without_nan(variable, frame, own, layout.taps)
        if is_last and (antennas := antennas | unused).any():
            nan_antennas[index] = antennas if combined else placement.ordered(antennas)
        return placement.to_grid(frame if layout.taps else without_filler(frame), combined)

    frame_bytes = math.prod(layout.shape[1:]) * dtype.itemsize
    stretches = []
    for file in files:
        block = _block(file.arrays[which][0], file.layout.shape[0], frame_bytes, block_bytes)
        stretches.append(Stretch(file.name, file.layout.shape[0], partial(read, file), block))
    return Frames(stretches, (placement.subcarriers(layout.shape[1]), layout.shape[2]), dtype, convert)


def _combiners(files: Sequence[Contents], placement: Placement, block_bytes: int) -> Frames:
    """W for each frame, as it acts on the calibrated channel."""
    shape = files[0].layout.shape[2], files[0].antennas

    def read(variable: Variable, frames: int, part: slice) -> np.ndarray:
        each = variable.shape[:-2] == (frames,)
        values = plain_values(variable.read((part,) if each else ()))
        if not np.isfinite(values).all():
            raise InputError(f"{variable} holds NaN or infinity. Every weight must be a number.")
        return values if each else np.broadcast_to(values, (len(range(frames)[part]), *shape))

    def convert(weights: np.ndarray, own: int, index: int) -> np.ndarray:
        weights = placement.ordered(weights if placement.calibration is None else weights * placement.calibration)
        return placement.rephased(weights)

    stretches = []
    for file in files:
        if file.combiner is not None:
            frames = file.layout.shape[0]
            block = _block(file.combiner, frames, 16 * math.prod(shape), block_bytes)
            stretches.append(Stretch(file.name, frames, partial(read, file.combiner, frames), block))
    return Frames(stretches, shape, np.dtype(complex), convert)


def _samples(arrays: Sequence[Frames], most_frames: int | None) -> list[np.ndarray]:
    fitting = _SAMPLE_BYTES // arrays[-1].frame_bytes
    count = max(fitting, min(_LEAST_SAMPLE_FRAMES, 8 * _SAMPLE_BYTES // arrays[-1].frame_bytes), 1)
    try:
        return [frames[:count] for frames in arrays]
    except InputError:
        if most_frames is None or most_frames >= count:
            raise
        return [frames[:most_frames] for frames in arrays]


def _findings(
    samples: list[np.ndarray], first: Contents, system: System, reading: Reading, ports: Ports
) -> Iterator[Finding]:
    yield from filter(None, [ports.doubt])
    yield from content_findings(samples, _read_as(*first.arrays[0], reading), system)
    # Our own files state their axes, and leave nothing to doubt unless they are read another way.
    certain = first.own and reading.axes is None and not reading.conjugate
    if certain or (first.combiner is not None and len(samples) == 1):  # a combiner's outputs show no wavefront
        return
    if links := links_text(first.variables):
        yield Finding("external-link", links, "Copy into this file whatever of it belongs to the channel.")
    variable, layout = first.arrays[-1]
    placed = first.positions_m is not None or "column" in layout.ports
    yield from form_findings(samples[-1], _read_as(variable, layout, reading), system, placed, bool(ports.doubt))


def _read_as(variable: Variable, layout: Layout, reading: Reading) -> ReadAs:
    return ReadAs(
        str(variable),
        tuple(layout.sizes),
        layout.shape,
        taps=layout.taps,
        conjugated=reading.conjugate,
        paired=reading.interleaved or PARTS in layout.sizes,
        stated=reading.axes is not None,
        many_axes=len(variable.shape) - (PARTS in layout.sizes) > 3,
    )
