"""The numbers above the plots and the legend, as text."""

from collections.abc import Iterator
from typing import Any

from damap_app.plots.live.base import Moment, signed
from damap_app.plots.live.doubt import LIKELY, SURE
from damap_app.plots.live.support import false_paths
from damap_app.plots.palette import method_color, method_label
from damap_core.experiments.metrics import mean_db

_AVERAGED = 20
_TIPS = {
    "NMSE": f"The error's share of the channel's power. The mean is over the last {_AVERAGED} frames.",
    "Gain over LS": "How much lower the NMSE is than that of least squares, which is the decoded frame as it is.",
    "Beam gain": "The power that a beam matched to the estimate delivers, against one that knows the channel.",
    "Residual": "What the estimate leaves of the observed frame. Not the NMSE: a good estimate leaves the noise.",
    "Estimated SNR": "The estimate's power over the noise that the method finds.",
    "Expected NMSE": "What the method believes its NMSE to be.",
    "Paths found": "Paths in the method's estimate, and the share of the channel's power that it puts down to them.",
    "Paths found / true": "A path that no antenna sees does not count. "
    f"An estimate is in doubt below a probability of {SURE:.0%}, and can be false only from {LIKELY:.0%}.",
    "Pilots": "Pilot symbols per frame: at least one per antenna of a sub-array.",
    "Time per frame": f"The method's processor time, as the median of the last {_AVERAGED} frames.",
}

Tile = tuple[str, str, str, str]


def readouts(moment: Moment) -> list[dict[str, str]]:
    """Each has a label, a value, a unit, a note and a tooltip. None claims a truth that the run lacks."""
    tiles = [
        {"label": label, "value": value, "unit": unit, "note": note, "tip": _TIPS[label]}
        for label, value, unit, note in _tiles(moment)
    ]
    tiles[0]["label"] += f", {method_label(moment.method)}"
    return tiles


def legend(moment: Moment) -> list[dict[str, Any]]:
    """The curves of the NMSE plot. `chosen` is None for the bound, which has no paths to show."""
    chosen: dict[str, bool | None] = {method: method == moment.method for method in moment.run.methods}
    if not moment.run.recording:
        chosen["oracle"] = None
    return [
        {"key": key, "label": method_label(key), "color": method_color(key), "chosen": on} for key, on in chosen.items()
    ]


def _tiles(moment: Moment) -> Iterator[Tile]:
    run, outcome, scenario = moment.run, moment.outcome, moment.run.scenario
    recent = [record.outcomes[moment.method] for record in moment.past[-_AVERAGED:]]
    expected = outcome.expected_nmse_db
    if run.knows_channel:
        note = f"mean {signed(mean_db(10 ** (past.nmse_db / 10) for past in recent))}"
        yield "NMSE", signed(outcome.nmse_db), "dB", note if expected is None else f"{note}, expects {signed(expected)}"
        yield "Gain over LS", signed(moment.record.ls_db - outcome.nmse_db), "dB", ""
        yield "Beam gain", signed(100 * outcome.beam_gain), "%", "of perfect"
    else:
        yield "Residual", signed(outcome.residual_db) if outcome.residual_db > -200 else "none", "dB", ""
        yield "Estimated SNR", signed(outcome.snr_db), "dB", ""
        if expected is not None:
            yield "Expected NMSE", signed(expected), "dB", "own estimate"
    yield _paths(moment)
    if not run.recording:
        yield "Pilots", str(scenario.pilots_sent), "", f"on {scenario.chain_count} RF chains"
    cost = sorted(past.milliseconds for past in recent)[len(recent) // 2]
    yield "Time per frame", signed(cost, 1 if cost < 10 else 0), "ms", ""


def _paths(moment: Moment) -> Tile:
    outcome, truth = moment.outcome, moment.record.truth
    found, false = outcome.paths, false_paths(moment)
    count, remarks = "–", {}
    if found is not None:
        count, missed = str(len(found)), 0 if truth is None else len(truth) - len(outcome.stands_for)
        doubted = (found.probability < SURE) & ~false
        remarks = {"in doubt": int(doubted.sum()), "missed": missed, "false": int(false.sum())}
    share = "" if outcome.path_share is None else f"explain {100 * outcome.path_share:.0f} %"
    note = ", ".join(f"{number} {remark}" for remark, number in remarks.items() if number)
    if truth is None:
        return "Paths found", count, "", ", ".join(filter(None, (share, note)))
    return "Paths found / true", f"{count} / {len(truth)}", "", note or share
