"""Runs as files of the site. They are scripts, since a page that is opened from a disk may fetch nothing else."""

import json
from typing import Any

from damap_app.components.context import default_methods
from damap_app.components.replay import MOST_FRAMES, Replay
from damap_app.pages.learn import LessonSetup
from damap_app.plots.live import offered
from damap_app.runs.run import Run
from damap_app.teaching.lessons import Experiment, Lesson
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


def lesson_runs(number: int, lesson: Lesson) -> dict[str, tuple[Experiment, dict[str, str]]]:
    """By name, each run and its views: first those of the steps, then the start and the things to try."""
    runs = [(step.experiment, step.views) for step in lesson.steps]
    runs += [(experiment, lesson.views) for experiment in lesson.experiments]
    return {f"lesson-{number}-{at}": run for at, run in enumerate(runs)}


def record_lesson(number: int, lesson: Lesson, most_frames: int) -> dict[str, str]:
    """Each thing to try has the lesson's start faintly behind it."""
    files: dict[str, str] = {}
    setup, start = LessonSetup(lesson), tuple[dict[str, float], ...]()
    for name, (experiment, views) in lesson_runs(number, lesson).items():
        setup.load(experiment.scenario, experiment.methods)
        run = Run(setup.scenario, setup.methods, setup.recording)
        frames = min(lesson.pause_at or LESSON_FRAMES, most_frames, MOST_FRAMES)
        frames = min(frames, len(run.recording.observed)) if run.recording else frames
        suited = {plot: [_suited(plot, view, run)] for plot, view in views.items()}
        files |= _played(name, Replay(run, frames, views=suited, previous=start))
        if experiment is lesson.experiments[0]:
            start = run.opening
    return files


def _suited(plot: str, view: str, run: Run) -> str:
    views = offered(plot, run.scenario)
    return view if view in views else views[0]


def _played(name: str, replay: Replay) -> dict[str, str]:
    for job in replay.jobs:
        job()
    return as_script(name, replay.data())
