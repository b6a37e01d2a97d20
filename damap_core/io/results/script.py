"""A script that repeats a run, written with public names only."""

from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import Any

from damap_core.io.reading.channel import Channel, origin_of
from damap_core.simulation.scenario import Scenario
from damap_core.trackers.registry import tracker_class

_REPORT = """
    print(method, "NMSE in dB:", result.nmse_db)
    for row in result.table:
        print(row.frame, row.nmse_db, row.residual_db, row.paths)
    # The estimates are in result.channel and result.paths.
    # damap.save_result(result, f"{method}.npz")
"""


def python_script(
    source: Channel | Scenario,
    methods: Sequence[str],
    settings: Mapping[str, Any],
    files: Sequence[str] = (),
    positions_file: str | None = None,
) -> str:
    """The script of `track(source, method, **settings)` for each method. Names enter only as quoted literals.

    `files` are a channel's, if it has several. `positions_file` gave its antennas' positions.
    """
    if isinstance(source, Scenario):
        scenario = source.replace(**settings)
        stated = scenario.changed() | {"frames": scenario.frames, "seed": scenario.seed}
        opening = f"scenario = {_call('damap.Scenario', [], stated)}"
        run = "damap.track(scenario, method)"
    else:
        names = [PurePath(name).name for name in files or [source.name]]
        keywords = origin_of(source).reading.keywords(positions_file)
        load = _call("damap.load_channel", [repr(names if names[1:] else names[0])], keywords)
        opening = f"# Run this in the folder that holds the channel file.\nchannel = {load}\nprint(channel)"
        run = _call("damap.track", ["channel", "method"], settings).replace("\n", "\n    ")
    if own := [method for method in methods if not tracker_class(method).__module__.startswith("damap_core.")]:
        opening += f"\n\n# Import the file that registers {', '.join(own)} here."
    return f"import damap_core as damap\n\n{opening}\n\nfor method in {list(methods)!r}:\n    result = {run}{_REPORT}"


def _call(function: str, arguments: Sequence[str], keywords: Mapping[str, Any]) -> str:
    parts = [*arguments, *(f"{key}={value!r}" for key, value in keywords.items())]
    if len(line := f"{function}({', '.join(parts)})") <= 72:
        return line
    return function + "(\n" + "".join(f"    {part},\n" for part in parts) + ")"
