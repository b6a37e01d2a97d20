"""What is said beside a step: the general text of assets/steps.toml, and what happened in this frame."""

import tomllib
from dataclasses import replace
from typing import Any

import numpy as np

from damap_app.plots.live.base import signed
from damap_app.shell.web import ASSETS
from damap_app.teaching.walk import Step, Walk
from damap_core.experiments.metrics import to_db, vr_nmse

_TEXTS = tomllib.loads((ASSETS / "steps.toml").read_text("utf-8"))


def words(walk: Walk, step: Step) -> dict[str, Any]:
    """A step's title, sentence, equation and symbols, and a `fact` with its numbers."""
    text = _TEXTS[step.kind]
    for variant in (walk.method, walk.run.scenario.grid_update):
        text = text | text.get(variant, {})
    return {key: text[key] for key in ("title", "sentence", "equation", "symbols")} | {"fact": _fact(walk, step)}


def _fact(walk: Walk, step: Step) -> str:
    scenario, found = walk.run.scenario, walk.paths(step.stage)
    details = walk.stages[step.stage].details
    match step.kind:
        case "mix":
            chains, each = _count(scenario.chain_count, "RF chain"), _count(scenario.subarray_size, "antenna")
            return f"{chains} with {each} each, and {_count(scenario.pilots_sent, 'pilot')}."
        case "decode" if len(walk.truth):
            return f"As it is, this is the least-squares estimate: NMSE {signed(walk.inspection.record.ls_db)} dB."
        case "decode":
            return "No path reaches the array, so this is noise alone."
        case "start":
            return f"{_count(len(found), 'path')} carried over." if len(found) else "No path is carried over."
        case "support":
            dropped = np.setdiff1d(walk.paths(step.stage - 1).id, found.id).size
            return f"{_count(len(found), 'grid point')} kept: {details['new'].sum()} new, {dropped} dropped."
        case "module_a" | "module_b" if len(walk.truth):
            noisy, clean = (
                signed(to_db(vr_nmse(replace(found, visibility=details[key]), walk.truth, scenario)))
                for key in ("observed", "denoised")
            )
            if step.kind == "module_a":
                return f"The NMSE of these VRs is {noisy} dB."
            return f"The NMSE of the VRs {_change(noisy, clean)} dB."
        case "grid" if len(found) and len(walk.truth):
            before, after = map(signed, walk.nmse_db[step.stage - 1 : step.stage + 1])
            return f"The channel's NMSE {_change(before, after)} dB."
        case "prior":
            return f"{_count(len(found), 'path')} handed to frame {walk.inspection.index + 2}."
    return "There is no path to work on." if not len(found) else "No true path is there: this fits noise."


def _change(before: str, after: str) -> str:
    return f"stays at {after}" if before == after else f"goes from {before} to {after}"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
