"""All that is shown for one step of a frame. No server is needed."""

from dataclasses import dataclass

from damap_app.plots.inside import PICTURES
from damap_app.plots.inside.trace import traces
from damap_app.plots.inside.walk import Walk
from damap_app.plots.layers import Picture
from damap_app.teaching.prose import formula, plain
from damap_app.teaching.words import words

BLOCKS = {
    "Pilots": {"mix": "Mix", "decode": "Decode"},
    "Start": {"start": "Old paths"},
    "Channel estimation": {"whole_grid": "Whole grid", "support": "IF-VBI"},
    "VR detection": {"module_a": "A", "module_b": "B"},
    "Grid update": {"grid": "Move points"},
    "Temporal module": {"prior": "Next prior"},
}
"""The block diagram of DA-MAP: by a block's title, the label of each kind of step in it."""


@dataclass(frozen=True)
class StepView:
    """`explanation` and `formula` are HTML."""

    kind: str
    title: str
    explanation: str
    formula: str
    picture: Picture
    traces: Picture
    again: str | None
    """The words on the diagram's inner loop, while that is at work."""
    onward: str | None
    """The same for the loop from frame to frame."""

    @classmethod
    def of(cls, walk: Walk, at: int) -> "StepView":
        step = walk.steps[at]
        inspection = walk.inspection
        said = words(walk, step)
        iteration = _iteration(walk, at)
        title, sentence, fact = (plain(said[key]) for key in ("title", "sentence", "fact"))
        symbols = "".join(f"<span>{formula(tex)}: {plain(meaning)}</span>" for tex, meaning in said["symbols"])
        # In pieces, so that a narrow card breaks the line rather than shrinks it.
        equation = "".join(formula(piece, True) for piece in said["equation"].split(r"\qquad"))
        onward = {"prior": f"On to frame {inspection.index + 2}"}
        if inspection.index:
            onward["start"] = f"From frame {inspection.index}"
        looping = iteration and step.kind != "prior"
        return cls(
            step.kind,
            said["title"],
            f'<h2>{title}</h2><p>{sentence}</p><p class="fact">{fact}</p>',
            f'<div class="equation">{equation}</div><div class="symbols">{symbols}</div>',
            PICTURES[step.kind](walk, step),
            traces(walk, step),
            f"Iteration {iteration} of {inspection.estimate.iterations}" if looping else None,
            onward.get(step.kind),
        )


def nearest(walk: Walk, kind: str, at: int) -> int:
    """The step of this kind in the iteration of step `at`, or as near to it as there is one."""
    matching = [number for number, step in enumerate(walk.steps) if step.kind == kind]
    return min(matching, key=lambda number: abs(_iteration(walk, number) - _iteration(walk, at)), default=at)


def _iteration(walk: Walk, at: int) -> int:
    stage = walk.steps[at].stage
    return walk.stages[stage].iteration if stage >= 0 else 0
