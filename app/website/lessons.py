"""A lesson as a page of the site, with the classes of the Learn page, whose style sheet it shares."""

import json
import re
from collections.abc import Iterable, Mapping
from html import escape

from damap_app.teaching.lesson_texts import LessonTexts, answer, heading
from damap_app.teaching.lessons import Address, Lesson, menu_entry
from damap_app.teaching.stops import stops, turns
from damap_app.website.markup import PRESENTING, box, page, text, view
from damap_app.website.recordings import lesson_runs
from damap_core.experiments.sweeps.charts import setting_label


def lesson_file(address: Address) -> str:
    return f"lesson-{address}.html"


def lesson_page(address: Address, lessons: Mapping[Address, Lesson]) -> str:
    """assets/styles/site.css says which parts show beside the present one."""
    lesson = lessons[address]
    texts = LessonTexts.of(lesson)
    parts = (
        *(box("step", text(_noted(step))) for step in texts.steps),
        box("opening", text(_noted(texts.opening))),
        box("section predicting", text(texts.question), _guess(lesson, texts)),
        box("section trying", *_things_to_try(lesson)),
        box("section answer", text(_answers(lesson))),
    )
    region = 'data-projected="alone" tabindex="0" role="region" aria-label="Lesson"'
    article = box(
        "card article",
        box("parts", *parts, attributes=f'{region} data-way="{escape(json.dumps(_way(address, lesson)))}"'),
        box("row turn", '<button class="action quiet">Back</button><button class="action">Next</button>'),
    )
    entries = {other: menu_entry(other, escape(lessons[other].title)) for other in lessons}
    links = (
        f'<a class="MuiToggleButton-root" href="{lesson_file(other)}" style="--number: \'{short}\'"'
        f"{' aria-current=page' * (other == address)}>{title}</a>"
        for other, (title, short) in entries.items()
    )
    body = _choices("lessons", "Lessons", links), box("text", article), box("evidence", view("lesson_view"))
    return page("learn", lesson.title, box("learn", box("lesson", *body, attributes=PRESENTING)))


def _noted(markup: str) -> str:
    dragging = re.search(r"\bdrag\b", markup, re.IGNORECASE)
    return markup + '<p class="muted">Dragging needs the full app.</p>' * bool(dragging)


def _way(address: Address, lesson: Lesson) -> list[dict[str, object]]:
    """Each stop: its link's keys, its run, and its turns with room and in Present. A turn is a place in this list."""
    runs = lesson_runs(address, lesson)
    places = {stop: at for at, stop in enumerate(stops(lesson))}
    return [
        {
            "step": stop.part + len(lesson.steps) + 1,
            "experiment": stop.tried,
            "run": runs[len(lesson.steps) + min(stop.part, 0) + stop.tried],
            "turns": [
                [back and places[back], onward and places[onward], label]
                for back, onward, label in (turns(lesson, stop, presenting) for presenting in (False, True))
            ],
        }
        for stop in places
    ]


def _choices(classes: str, label: str, buttons: Iterable[str]) -> str:
    group = f'<div class="MuiToggleButtonGroup-root" role="group" aria-label="{label}">{"".join(buttons)}</div>'
    return f'<div class="choices {classes}" {PRESENTING}>{group}</div>'


def _guess(lesson: Lesson, texts: LessonTexts) -> str:
    choices = "".join(
        f'<label class="MuiFormControlLabel-root{" correct" * (number == lesson.answer)}">'
        f'<input type="radio" name="guess"><span class="MuiFormControlLabel-label">{escape(choice)}</span></label>'
        for number, choice in enumerate(texts.choices, 1)
    )
    group = f'<fieldset class="MuiRadioGroup-root" role="radiogroup" aria-label="Your prediction">{choices}</fieldset>'
    return f'<form class="guess" autocomplete="off">{group}</form>'


def _things_to_try(lesson: Lesson) -> list[str]:
    buttons = [f'<button class="MuiToggleButton-root">{escape(tried.label)}</button>' for tried in lesson.experiments]
    controls = ", ".join("Methods" if key == "methods" else setting_label(key) for key in lesson.controls)
    note = f" These controls need the full app: {escape(controls)}." * bool(controls)
    return [
        text(heading(2, "Try it")),
        _choices("soft", "Things to try", buttons) * (len(buttons) > 1),
        text(f'<p class="muted">The runs are recorded.{note}</p>'),
    ]


def _answers(lesson: Lesson) -> str:
    verdicts = {"skipped": "The answer", "right": "As you predicted", "wrong": "Not what you predicted"}
    headings = "".join(f'<div class="if-{case}">{heading(3, words)}</div>' for case, words in verdicts.items())
    answers = (answer(lesson, tried, headings) for tried in range(len(lesson.experiments)))
    return "".join(f'<div class="explained">{_noted(words)}</div>' for words in answers)
