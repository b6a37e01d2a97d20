"""The numbers above the plots and the legend, as text."""

from typing import Any

from damap_app.plots.live.base import Moment, signed
from damap_app.plots.palette import method_color, method_label
from damap_core.experiments.metrics import mean_db

_AVERAGED = 20


def readouts(moment: Moment) -> list[dict[str, str]]:
    """Each has a label, a value, a unit, a note and a tooltip. None claims a truth that the run lacks."""
    run, outcome, scenario = moment.run, moment.outcome, moment.run.scenario
    recent = [record.outcomes[moment.method] for record in moment.past[-_AVERAGED:]]
    name = method_label(moment.method)
    if run.knows_channel:
        mean = signed(mean_db(10 ** (past.nmse_db / 10) for past in recent))
        tiles = [
            (
                f"NMSE, {name}",
                signed(outcome.nmse_db),
                "dB",
                f"mean {mean}",
                f"The error's share of the channel's power. The mean is over the last {_AVERAGED} frames.",
            ),
            (
                "Gain over LS",
                signed(moment.record.ls_db - outcome.nmse_db),
                "dB",
                "",
                "How much lower the NMSE is than that of least squares, which takes the decoded pilots as they are.",
            ),
            (
                "Beam gain",
                signed(100 * outcome.beam_gain),
                "%",
                "of perfect",
                "The power that a beam matched to the estimate delivers, against one that knows the channel.",
            ),
        ]
    else:
        tiles = [
            (
                f"Residual, {name}",
                signed(outcome.residual_db),
                "dB",
                "",
                "What the estimate leaves of the observed frame. Not the NMSE: a good estimate leaves the noise.",
            ),
            (
                "Estimated SNR",
                signed(outcome.snr_db),
                "dB",
                "",
                "The estimate's power over the noise that the method finds.",
            ),
        ]
        if outcome.expected_nmse_db is not None:
            tiles.append(
                (
                    "Expected NMSE",
                    signed(outcome.expected_nmse_db),
                    "dB",
                    "own estimate",
                    "What the method believes its NMSE to be.",
                )
            )
    tiles.append(_paths(moment))
    if not run.recording:
        tiles.append(
            (
                "Pilots",
                str(scenario.pilots_sent),
                "",
                f"on {scenario.chain_count} RF chains",
                "Pilot symbols per frame: at least one per antenna of a sub-array.",
            )
        )
    cost = sorted(past.milliseconds for past in recent)[len(recent) // 2]
    tiles.append(
        (
            "Time per frame",
            signed(cost, 1 if cost < 10 else 0),
            "ms",
            "",
            f"The method's processor time, as the median of the last {_AVERAGED} frames.",
        )
    )
    return [dict(zip(("label", "value", "unit", "note", "tip"), tile, strict=True)) for tile in tiles]


def legend(moment: Moment) -> list[dict[str, Any]]:
    """The curves of the NMSE plot. `chosen` is None for the bound, which has no paths to show."""
    chosen: dict[str, bool | None] = {method: method == moment.method for method in moment.run.methods}
    if not moment.run.recording:
        chosen["oracle"] = None
    return [
        {"key": key, "label": method_label(key), "color": method_color(key), "chosen": on} for key, on in chosen.items()
    ]


def _paths(moment: Moment) -> tuple[str, ...]:
    found, truth, matched = moment.outcome.paths, moment.record.truth, len(moment.outcome.stands_for)
    count = "–" if found is None else str(len(found))
    if truth is None:
        return "Paths found", count, "", "", "Paths in the method's estimate."
    faults = {} if found is None else {"missed": len(truth) - matched, "false": len(found) - matched}
    note = ", ".join(f"{number} {fault}" for fault, number in faults.items() if number)
    return "Paths found / true", f"{count} / {len(truth)}", "", note, "A path that no antenna sees does not count."
