"""Runs as files of the site. They are scripts, since a page that is opened from a disk may fetch nothing else."""

import json
from typing import Any

from damap_app.components.context import default_methods
from damap_app.components.exports.replay import MOST_FRAMES, Replay
from damap_app.pages.learn.scene import LessonSetup
from damap_app.plots.live import VIEWS, offered
from damap_app.runs.worker.run import Run
from damap_app.teaching.lessons import Address, Experiment, Lesson
from damap_core import Scenario

LESSON_FRAMES = 40
"""Of each run of a lesson that names no frame to pause at."""


def run_file(name: str) -> str:
    return f"runs/{name}.js"


def as_script(name: str, data: Any) -> dict[str, str]:
    return {run_file(name): f"recorded[{json.dumps(name)}] = {json.dumps(data, separators=(',', ':'))}\n"}


def record_live(most_frames: int) -> dict[str, str]:
    """The run that the app opens with."""
    return _played("live", Replay(Run(Scenario(), default_methods()), min(most_frames, MOST_FRAMES)))


def lesson_runs(address: Address, lesson: Lesson) -> list[str]:
    """The names of its runs: first those of the steps, then the start and the things to try."""
    return [f"lesson-{address}-{at}" for at in range(len(lesson.steps) + len(lesson.experiments))]


def record_lesson(address: Address, lesson: Lesson, most_frames: int) -> dict[str, str]:
    """Each thing to try has the lesson's start faintly behind it."""
    files: dict[str, str] = {}
    setup = LessonSetup(lesson)
    start: tuple[dict[str, float], ...] = ()
    for at, (name, part) in enumerate(
        zip(lesson_runs(address, lesson), lesson.steps + lesson.experiments, strict=True)
    ):
        own = at >= len(lesson.steps)
        setup.load(part.scenario, part.methods)
        run = Run(setup.scenario, setup.methods, setup.recording)
        frames = min(lesson.pause_at or LESSON_FRAMES, most_frames, MOST_FRAMES)
        frames = min(frames, len(run.recording)) if run.recording else frames
        views = _views(part, part.text + (lesson.text + lesson.question) * own)
        replay = Replay(run, frames, views=views, previous=start, every_method=True, hidden=part.hidden)
        files |= _played(name, replay, readouts=own, methods=part.methods)
        if at == len(lesson.steps):
            start = run.opening
    return files


def _views(part: Experiment, words: str) -> dict[str, list[str]]:
    """Of each plot, the view that the lesson opens with, and then those that its text names in bold."""
    views = {}
    for plot, stated in part.views.items():
        suited = offered(plot, part.scenario)
        first = stated if stated in suited else suited[0]
        views[plot] = [first, *(v for v in suited if v != first and f"**{VIEWS[plot][v].label}**" in words)]
    return views


def _played(name: str, replay: Replay, **more: Any) -> dict[str, str]:
    for job in replay.jobs:
        job()
    return as_script(name, replay.data() | more)
