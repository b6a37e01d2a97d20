"""The way through a lesson, which buttons and keys follow, on the Learn page and on the static site."""

from enum import IntEnum
from typing import NamedTuple

from damap_app.teaching.lessons import Experiment, Lesson


class Part(IntEnum):
    """Of a lesson. The steps that lead up to its text count back from there: −1 is the last of them."""

    READ, PREDICT, TRY, ANSWER = range(4)


class Stop(NamedTuple):
    """A place in a lesson. Stops compare in the order in which they come."""

    part: int
    tried: int = 0
    """The number of the experiment on show, which is 0 before TRY."""

    def shows(self, lesson: Lesson) -> Experiment:
        return lesson.steps[self.part] if self.part < 0 else lesson.experiments[self.tried]


class Turns(NamedTuple):
    """Where a stop leads. None is the neighbouring lesson."""

    back: Stop | None
    onward: Stop | None
    label: str
    """Of the button that leads onward."""


def stops(lesson: Lesson) -> list[Stop]:
    """Every place at which a student can be."""
    before = [Stop(part) for part in range(-len(lesson.steps), Part.TRY)]
    return before + [Stop(part, tried) for part in (Part.TRY, Part.ANSWER) for tried in range(len(lesson.experiments))]


def turns(lesson: Lesson, here: Stop, presenting: bool) -> Turns:
    """The question's experiment comes before the answer, and the answer then goes through every experiment."""
    asked = min(1, len(lesson.experiments) - 1)
    way = [stop for stop in stops(lesson) if stop <= Stop(Part.TRY, asked) or stop >= Stop(Part.ANSWER, asked)]
    if not presenting:  # with room, the question stands below the text
        way.remove(Stop(Part.PREDICT))
        here = Stop(Part.READ) if here.part == Part.PREDICT else here
    back = max((stop for stop in way if stop < here), default=None)
    onward = min((stop for stop in way if stop > here), default=None)
    labels = {
        Stop(Part.TRY, asked): "Run the experiment",
        Stop(Part.TRY): "Try it",
        None: "Next lesson",
    }
    if here.part == Part.TRY:
        labels[Stop(Part.ANSWER, asked)] = "Show the answer"
    return Turns(back, onward, labels.get(onward, "Next"))
