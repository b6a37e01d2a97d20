"""What is said beside a step: the general text of assets/steps.toml, and what happened in this frame."""

import tomllib
from typing import Any

import numpy as np

from damap_app.components.web import ASSETS
from damap_app.plots.inside.walk import Step, Walk
from damap_app.plots.layers import signed
from damap_app.plots.paths import SURE
from damap_core.experiments.metrics import best_scale, to_db

_CLEAR_GAIN_DB = 0.3
_TEXTS = tomllib.loads((ASSETS / "steps.toml").read_text("utf-8"))


def words(walk: Walk, step: Step) -> dict[str, Any]:
    """A step's title, sentence, equation and symbols, and a `fact` with its numbers."""
    text = _TEXTS[step.kind]
    scenario = walk.run.scenario
    variants = {
        "panel": scenario.rows > 1,
        walk.method: True,
        scenario.grid_update: True,
        scenario.support_search: True,
        "few-pilots": not scenario.decodable,
        "own-chains": scenario.subarray_size == 1,
        "first-frame": walk.inspection.index == 0,
    }
    for variant in filter(variants.get, variants):
        text = text | text.get(variant, {})
    return {key: text[key] for key in ("title", "sentence", "equation", "symbols")} | {"fact": _fact(walk, step)}


def _fact(walk: Walk, step: Step) -> str:
    scenario = walk.run.scenario
    found = walk.paths(step.stage)
    match step.kind:
        case "mix":
            chains = _count(scenario.chain_count, "RF chain")
            each = _count(scenario.subarray_size, "antenna")
            return f"{chains} with {each} each, and {_count(scenario.pilots_sent, 'pilot')}."
        case "decode" if len(walk.truth):
            return f"As it is, this is the least-squares estimate: NMSE {signed(walk.inspection.record.ls_db)} dB."
        case "decode":
            return "No path reaches the array, so this is noise alone."
        case "start":
            return _holding(walk, step.stage, "carried over")
        case "whole_grid":
            return _likely_points(walk, step.stage)
        case "support":
            new = int(walk.details(step.stage)["new"].sum())
            dropped = len(walk.dropped(step.stage))
            return _holding(walk, step.stage, "kept", {"new": new}) + (f" {dropped} dropped." if dropped else "")
        case "module_a" | "module_b" if len(walk.truth) and len(found):
            return _cleaning(walk, step)
        case "grid" if len(found) and len(walk.truth):
            before, after = map(signed, walk.nmse_db[step.stage - 1 : step.stage + 1])
            if before == after:
                return f"This move gains next to nothing: the channel's NMSE stays at {after} dB."
            return f"The channel's NMSE goes from {before} to {after} dB."
        case "prior":
            return _holding(walk, step.stage, f"handed to frame {walk.inspection.index + 2}")
    return "There is no path to work on." if not len(found) else "No true path is there: this fits noise."


def _cleaning(walk: Walk, step: Step) -> str:
    """Only the VRs that the modules worked on are scored. A path that is not found yet would drown their gain."""
    details = walk.details(step.stage)
    detected = walk.detected(step.stage)
    if not detected.any():
        return "No path is strong enough for VR detection: each VR stays at its prior."
    truths = dict(zip(walk.truth.id.tolist(), walk.truth.visibility, strict=True))
    scored = {
        row: truths[name.key]
        for row, name in enumerate(walk.names(step.stage))
        if detected[row] and name.key is not None
    }
    if not scored:
        return "No estimate is at a true path yet, so these VRs cannot be scored."
    noisy, clean = (
        to_db(
            sum(np.sum((truth - best_scale(found[row], truth) * found[row]) ** 2) for row, truth in scored.items())
            / sum(np.sum(truth**2) for truth in scored.values())
        )
        for found in (details["observed"], details["denoised"])
    )
    which = "these VRs" if len(scored) == len(truths) else f"the VR{'s' * (len(scored) > 1)} found so far"
    if step.kind == "module_a":
        return f"The error of {which} is {signed(noisy)} dB."
    if clean < noisy - _CLEAR_GAIN_DB:
        return f"It cuts the error of {which} from {signed(noisy)} to {signed(clean)} dB."
    return f"No clear gain here: the error of {which} goes from {signed(noisy)} to {signed(clean)} dB."


def _holding(walk: Walk, stage: int, verb: str, of_which: dict[str, int] | None = None) -> str:
    """For example: 3 paths kept: 1 new, 1 in doubt. Also 2 faint candidates."""
    found = walk.paths(stage)
    waiting = len(walk.candidates(stage))
    counts = (of_which or {}) | {"in doubt": int(np.sum(found.probability < SURE))}
    parts = ", ".join(f"{number} {what}" for what, number in counts.items() if number)
    text = f"{_count(len(found), 'path')} {verb}{parts and f': {parts}'}."
    return f"{text} Also {_count(waiting, 'faint candidate')}." if waiting else text


def _likely_points(walk: Walk, stage: int) -> str:
    """The count of points with ⟨s⟩ > ½ in each snapshot of this iteration so far."""
    first = stage
    while walk.stages[first - 1].module == "whole grid":
        first -= 1
    counts = [int(walk.details(at)["likely"]) for at in range(first, stage + 1)]
    details = walk.details(stage)
    points = details["by_ring"].size * len(details["by_delay"])
    text = f"Likely points after step {details['step']}: {' → '.join(f'{count:,}' for count in counts)} of {points:,}."
    if counts == [0]:
        text = f"None of the {points:,} points is likely: there is nothing new to find."
    return f"{text} Press “First frame” to see a search from nothing." if walk.inspection.index else text


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
