"""The numbers above the plots and the legend, as text."""

from collections.abc import Iterator
from typing import Any

from damap_app.plots.layers import signed
from damap_app.plots.live.base import Moment
from damap_app.plots.live.nmse import has_bound
from damap_app.plots.live.user import length
from damap_app.plots.palette import GREY, method_about, method_color, method_label
from damap_app.plots.paths import LIKELY, SURE
from damap_core.experiments.metrics import mean_db
from damap_core.experiments.scoring import path_limit_note

_AVERAGED = 20
_TIPS = {
    "NMSE": f"The error's share of the channel's power. The mean is over the last {_AVERAGED} frames.",
    "Gain over LS": "How much lower the NMSE is than that of least squares, which is the decoded frame as it is. "
    "What was not measured stays zero in it, so with gaps or too few pilots the gain is large.",
    "Beam gain": "The power that a beam matched to the estimate delivers, against one that knows the channel.",
    "Residual": "What the estimate leaves of the observed frame. Not the NMSE: a good estimate leaves the noise.",
    "Estimated SNR": "The estimate's power over the noise that the method finds.",
    "Expected NMSE": "What the method believes its NMSE to be.",
    "Paths found": "Paths in the method's estimate, and the share of the channel's power that it puts down to them.",
    "Paths found / true": "A path that no antenna sees does not count. "
    f"An estimate is in doubt below a probability of {SURE:.0%}, and can be false only from {LIKELY:.0%}. "
    "Adaptive also doubts a path whose place it cannot tell.",
    "User error": "From the estimated user to the true one. The bound is the least RMS error from one frame "
    "(Cramér-Rao), which a tracker with memory can beat.",
    "Pilots": "Pilot symbols per frame. Decoding takes one per antenna of a sub-array.",
    "Prediction": "The NMSE of the prediction made some frames earlier, and of holding the estimate of that time.",
    "Time per frame": f"The method's processor time, as the median of the last {_AVERAGED} frames.",
}
_BOUND_TIP = "Knows all but the paths' power per antenna. No tracker can do better on average."
_TERMS = {"Beam gain": "beam_gain", "Pilots": "pilots", "User error": "user"}
"""By label, the readouts that a lesson can leave out one by one."""

Tile = tuple[str, str, str, str]


def readouts(moment: Moment) -> list[dict[str, str]]:
    """Each has a label, a value, a unit, a note and a tooltip. None claims a truth that the run lacks."""
    tiles = [
        {"label": label, "value": value, "unit": unit, "note": note, "tip": _TIPS[label]}
        for label, value, unit, note in _tiles(moment)
        if _TERMS.get(label) not in moment.hidden
    ]
    if moment.outcome.withheld:
        for tile in tiles:
            if "withheld" in (tile["value"] + tile["note"]):
                tile["tip"] += f" The method's own NMSE is withheld because {moment.outcome.withheld}."
    for tile in tiles:
        if tile["label"].startswith("Paths"):
            tile["tip"] = f"{_limit_note(moment)} {tile['tip']}".strip()
    if "numbers" in moment.hidden:
        tiles = [tiles[0] | {"note": ""}]
    tiles[0]["label"] += f", {method_label(moment.method)}"
    return tiles


def legend(moment: Moment) -> list[dict[str, Any]]:
    """The curves of the NMSE plot. `chosen` is None for those that are no method, and have no paths to show."""
    entries: list[dict[str, Any]] = [
        {"key": key, "label": method_label(key), "color": method_color(key), "chosen": key == moment.method}
        | {"tip": method_about(key)}
        for key in moment.run.methods
    ]

    def add(key: str, label: str, color: str, dash: str, tip: str) -> None:
        entries.append({"key": key, "label": label, "color": color, "chosen": None, "dash": dash, "tip": tip})

    if moment.run.scenario.predict_frames:
        tip = _TIPS["Prediction"]
        add(f"predicted by {moment.method}", "Predicted", method_color(moment.method), "dotted", tip)
        add("held", "Held", GREY, "dotted", tip)
    if has_bound(moment):
        add("oracle", method_label("oracle"), method_color("oracle"), "dashed", _BOUND_TIP)
    return entries


def _tiles(moment: Moment) -> Iterator[Tile]:
    run = moment.run
    outcome = moment.outcome
    scenario = moment.run.scenario
    recent = [record.outcomes[moment.method] for record in moment.past[-_AVERAGED:]]
    expected = outcome.expected_nmse_db
    if run.knows_channel:
        note = f"mean {signed(mean_db(10 ** (past.nmse_db / 10) for past in recent))}"
        if expected is not None or outcome.withheld:
            note += ", own: withheld" if expected is None else f", expects {signed(expected)}"
        yield "NMSE", signed(outcome.nmse_db), "dB", note
        yield "Gain over LS", signed(moment.record.ls_db - outcome.nmse_db), "dB", ""
        if scenario.predict_frames:
            yield (
                "Prediction",
                signed(outcome.foresight.predicted_db),
                "dB",
                f"held {signed(outcome.foresight.held_db)}",
            )
        else:
            yield "Beam gain", signed(100 * outcome.beam_gain), "%", "of perfect"
    else:
        yield "Residual", signed(outcome.residual_db) if outcome.residual_db > -200 else "none", "dB", ""
        yield "Estimated SNR", signed(outcome.snr_db), "dB", ""
        if expected is not None:
            yield "Expected NMSE", signed(expected), "dB", "own estimate"
        elif outcome.withheld:
            yield "Expected NMSE", "withheld", "", ""
    yield _paths(moment)
    if moment.record.user_m is not None:
        yield _user_error(moment)
    if not run.recording:
        note = (
            f"on {scenario.chain_count} RF chains" if scenario.decodable else f"of {scenario.subarray_size} to decode"
        )
        yield "Pilots", str(scenario.pilots_sent), "", note
    cost = sorted(past.milliseconds for past in recent)[len(recent) // 2]
    yield "Time per frame", signed(cost, 1 if cost < 10 else 0), "ms", ""


def _user_error(moment: Moment) -> Tile:
    outcome = moment.outcome
    if outcome.user is None:
        return "User error", "–", "", "not placed"
    value, unit = length(outcome.user_error_m).split()
    return "User error", value, unit, f"bound {length(outcome.user_bound_m)}" if outcome.user_bound_m > 0 else ""


def _limit_note(moment: Moment) -> str:
    return path_limit_note(moment.method, len(moment.outcome.paths or ()))


def _paths(moment: Moment) -> Tile:
    outcome = moment.outcome
    truth = moment.record.truth
    found = outcome.paths
    false = outcome.false
    count = "–"
    remarks = {}
    if found is not None:
        count = str(len(found))
        missed = 0 if truth is None else len(truth) - len(outcome.stands_for)
        doubted = (found.probability < SURE) & ~false
        remarks = {"in doubt": int(doubted.sum()), "missed": missed, "false": int(false.sum())}
    share = "" if outcome.path_share is None else f"explain {100 * outcome.path_share:.0f}\N{NO-BREAK SPACE}%"
    note = ", ".join(f"{number} {remark}" for remark, number in remarks.items() if number)
    unit = "(limit)" if _limit_note(moment) else ""
    if truth is None:
        return "Paths found", count, unit, ", ".join(filter(None, (share, note)))
    if moment.run.has_clusters:  # a cluster may give several paths, or none
        return "Paths found", count, unit, share or note
    return "Paths found / true", f"{count} / {len(truth)}", unit, note or share
