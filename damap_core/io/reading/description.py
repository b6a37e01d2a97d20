"""How a recording was read, in words."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePath

from damap_core.io.formats.variable import printable
from damap_core.io.reading.channel import Channel, origin_of
from damap_core.io.reading.choice import candidates, listed
from damap_core.io.reading.contents import Contents
from damap_core.io.reading.ports import Ports
from damap_core.model.system import lattice_of, row_pitch_m
from damap_core.recordings.read_as import ROLES


def description(
    channel: Channel,
    files: Sequence[Contents],
    left_out: Sequence[str],
    stored: Mapping[str, float | None],
    ports: Ports,
) -> Iterator[str]:
    first = files[0]
    system = channel.system
    reading = origin_of(channel).reading
    placement = origin_of(channel).placement
    used = [variable for variable, _ in first.arrays]
    layout = first.layout

    def origin(key: str) -> str:
        if key in ports.settings and key in stored:
            return ports.origin
        return "given" if key not in stored else "assumed" if stored[key] is None else "from the file"

    def apart(spacing_m: float) -> str:
        return f"{spacing_m * 1e3:.4g} mm = {spacing_m / system.wavelength_m:.3g} λ apart"

    if len(files) == 1:
        yield f"File:         {printable(first.name)}"
    else:
        last = printable(PurePath(files[-1].name).name)
        yield f"Files:        {printable(first.name)} to {last}: {len(channel)} frames in {len(files)} files"
    if left_out:
        yield f"Left out:     {listed([printable(PurePath(name).name) for name in left_out])} (no channel, or a result)"
    unused = [variable for variable in candidates(first.variables) if variable.name not in {v.name for v in used}]
    parts = ", from interleaved parts" * reading.interleaved
    yield f"Variable:     {' and '.join(map(str, used))}{parts}" + (f"; not used: {listed(unused)}" if unused else "")
    each = " a file" * (len(files) > 1)
    single = "".join(
        f"; one {role}{each * (role == 'frame')}" for role, n in zip(ROLES, layout.shape, strict=True) if n == 1
    )
    axes = str(layout) if first.combiner is None else str(layout).replace(" antennas", " outputs")
    order = (
        "given" if reading.axes is not None else "from the file" if layout.taps or layout.selected else "default order"
    )
    yield f"Axes:         {axes}{single} ({order})"
    yield f"Carrier:      {system.carrier_hz / 1e9:.6g} GHz ({origin('carrier_hz')})"
    if system.subcarriers > 1:
        spacing = f"{system.subcarrier_spacing_hz / 1e3:.6g} kHz apart ({origin('subcarrier_spacing_hz')})"
        if first.subcarrier_index is not None:
            spacing += f"; subcarrier_index places {layout.shape[1]} on a grid of {system.subcarriers}"
            spacing += f", whose step is {placement.stride} spacings" * (placement.stride > 1)
        yield f"Subcarriers:  {spacing}{', stored in FFT order' * reading.fft_order}"
    calibrated = "; the file's calibration is taken out" * (placement.calibration is not None)
    if ports.doubt:
        yield f"Antennas:     at positions that give no angles{calibrated}"
    else:
        yield f"Antennas:     {apart(system.spacing_m)} ({origin('antenna_spacing_m')}){calibrated}"
    if (lattice := lattice_of(system)).columns < system.antennas:
        shape = f"{lattice.rows} row{'s' * (lattice.rows > 1)} × {lattice.columns} columns ({origin('rows')})"
        shape += f" × 2 polarisations ({origin('polarisations')})" * (lattice.polarisations > 1)
        rows = f"; rows {apart(row_pitch_m(system))} ({origin('row_spacing_m')})"
        yield f"Panel:        {shape}{rows * (lattice.rows > 1 and not ports.doubt)}"
    if first.combiner is not None:
        yield f"Combiner:     {first.combiner}, of {system.antennas} antennas"
    if channel.time_s is None:
        yield f"Frames:       {system.frame_interval_s * 1e3:.6g} ms apart ({origin('frame_interval_s')})"
    else:
        yield f"Frames:       at the times in time_s, over {(channel.time_s[-1] - channel.time_s[0]) * 1e3:.6g} ms"
    if origin_of(channel).labels:
        yield "True paths:   in the file, and scored"
    elif any(variable.name == "true_path_count" for variable in first.variables):
        yield "True paths:   not scored: they do not fit the channel as it is read"
    yield f"Phase:        {'exp(+j2πfτ), so conjugated' if placement.conjugate else 'exp(−j2πfτ), as stored'}"
    if (gain := system.pilots_sent / system.subarray_size) > 1:
        yield f"Pilots:       {system.pilots_sent}, which lower any added noise by {10 * math.log10(gain):.1f} dB"
