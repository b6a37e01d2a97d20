"""How the methods rank: on several channels, against SNR, on the standard's channels and with few pilots."""

from collections.abc import Iterator, Sequence
from typing import Any

from damap_app.runs.samples import load_sample
from damap_core import Channel, Scenario, methods, sweep
from damap_core.experiments.metrics import mean_db
from tools.measure.table import Cell, Table

_HEADLINE = ("adaptive", "damap", "nomp", "svd")
_TRIALS = 5


def measure() -> Iterator[Table]:
    channels: dict[str, Scenario | Channel] = {
        "Ray-traced street (Sionna RT)": load_sample("rt_street_screen"),
        "Four paths and a blocker (quadriga-lib)": load_sample("qd_four_paths_blocked"),
        "The paper's model": Scenario(),
        "Moving blockers": Scenario(vr_model="blockers"),
        "Every antenna sees every path": Scenario(vr_model="visible"),
    }
    yield Table(
        "Which method",
        f"NMSE in dB at an SNR of 0 dB, over {_TRIALS} trials of 20 frames. The noisy frame itself scores 0. "
        "The first two channels are the [samples](../assets/samples/README.md), and the others are simulated.",
        ["Channel", *(f"`{method}`" for method in _HEADLINE)],
        [
            [name, *(row[1] for row in _by_method(source, "snr_db", [0], _HEADLINE))]
            for name, source in channels.items()
        ],
    )

    yield Table(
        "Every method on the paper's model",
        f"NMSE in dB over {_TRIALS} trials of 10 frames. This model follows DA-MAP's own prior, which favours it.",
        ["At an SNR of", "−10 dB", "0 dB", "10 dB", "20 dB"],
        _by_method(Scenario(frames=10), "snr_db", [-10, 0, 10, 20], ["oracle", *methods()]),
    )

    profiles = [f"cdl-{letter}" for letter in "abcde"]
    compared = ["adaptive", "damap", "nomp", "p-somp", "turbo-oamp", "svd"]
    yield Table(
        "The standard's channels",
        f"NMSE in dB at an SNR of 10 dB, over {_TRIALS} trials of 4 frames. CDL-D and CDL-E have a direct path.",
        ["Method", *map(str.upper, profiles)],
        _by_method(Scenario(snr_db=10, frames=4), "channel_model", profiles, compared),
    )

    compared = ["adaptive", "damap", "nomp", "p-somp", "wiener", "ls"]
    yield Table(
        "Few pilots",
        f"NMSE in dB on CDL-D at an SNR of 10 dB, over {_TRIALS} trials of 4 frames. A whole frame takes 4 pilots.",
        ["With a `pilot_budget` of", "1", "2", "4"],
        _by_method(Scenario(channel_model="cdl-d", snr_db=10, frames=4), "pilot_budget", [1, 2, 4], compared),
    )


def _by_method(source: Scenario | Channel, key: str, values: list[Any], names: Sequence[str]) -> list[list[Cell]]:
    """A row for each method, with its NMSE at each value of the setting `key`."""
    rows = sweep(source, {key: values}, names, _TRIALS)

    def error_db(method: str, value: Any) -> float:
        return mean_db(10 ** (row["nmse_db"] / 10) for row in rows if (row["method"], row[key]) == (method, value))

    return [[f"`{method}`", *(error_db(method, value) for value in values)] for method in names]
