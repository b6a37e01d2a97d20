"""A lesson as a page of the site, with the classes of the Learn page, whose style sheet it shares."""

import re
from collections.abc import Iterable, Mapping
from html import escape

from damap_app.teaching.lesson_texts import LessonTexts, heading
from damap_app.teaching.lessons import Lesson
from damap_app.teaching.prose import prose
from damap_app.website.markup import PRESENTING, box, page, text, view
from damap_app.website.recordings import lesson_runs
from damap_core.experiments.charts import setting_label


def lesson_file(number: int) -> str:
    return f"lesson-{number}.html"


def lesson_page(number: int, lessons: Mapping[int, Lesson]) -> str:
    """Each part has its own row of buttons. assets/styles/site.css says which parts show beside the present one."""
    lesson = lessons[number]
    texts, runs, read = LessonTexts.of(lesson), lesson_runs(number, lesson), len(lesson.steps)
    parts = (
        *(box("step", _words(step), attributes=f'data-start="{runs[at]}"') for at, step in enumerate(texts.steps)),
        box("opening", _words(texts.opening), attributes=f'data-start="{runs[read]}"'),
        box("section predicting", text(texts.question), _guess(lesson, texts), attributes=f'data-start="{runs[read]}"'),
        box("section trying", *_things_to_try(lesson, runs[read:])),
        box("section answer", _words(_answer(lesson, texts))),
    )
    onward = f'<a class="action" href="{lesson_file(number + 1)}" data-key="PageDown">Next lesson</a>'
    turns = (
        *(_back(at - 1) + _onward("Next", at + 1) for at in range(read)),
        _back(read - 1) + _onward("Next", read + 1, "projected") + _onward("Try it", read + 2, "roomy"),
        _back(read) + _onward("Try it", read + 2),
        _back(read + 1, "projected") + _back(read, "roomy") + _onward("Show the answer", read + 3),
        _back(read + 2) + onward * (number + 1 in lessons),
    )
    article = box(
        "card article",
        box("parts", *parts, attributes='data-projected="alone" tabindex="0" role="region" aria-label="Lesson"'),
        *(box("row turn", buttons, attributes="hidden") for buttons in turns),
    )
    links = (
        f'<a class="MuiToggleButton-root" href="{lesson_file(other)}" style="--number: \'{other}\'"'
        f"{' aria-current=page' * (other == number)}>{other} {escape(lessons[other].title)}</a>"
        for other in lessons
    )
    body = _choices("lessons", "Lessons", links), box("text", article), box("evidence", view("lesson_view"))
    return page("learn", lesson.title, box("learn", box("lesson", *body, attributes=PRESENTING)))


def _words(markup: str) -> str:
    dragging = re.search(r"\bdrag\b", markup, re.IGNORECASE)
    return text(markup + '<p class="muted">Dragging needs the full app.</p>' * bool(dragging))


def _back(part: int, classes: str = "") -> str:
    return f'<button class="action quiet {classes}" data-go="{part}" data-key="PageUp">Back</button>' * (part >= 0)


def _onward(label: str, part: int, classes: str = "") -> str:
    return f'<button class="action {classes}" data-go="{part}" data-key="PageDown">{label}</button>'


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


def _things_to_try(lesson: Lesson, runs: list[str]) -> list[str]:
    buttons = (
        f'<button class="MuiToggleButton-root" data-run="{run}">{escape(experiment.label)}</button>'
        for run, experiment in zip(runs, lesson.experiments, strict=True)
    )
    controls = ", ".join("Methods" if key == "methods" else setting_label(key) for key in lesson.controls)
    note = f" These controls need the full app: {escape(controls)}." * bool(controls)
    return [
        text(heading(2, "Try it")),
        _choices("soft", "Things to try", buttons) * (len(runs) > 1),
        text(f'<p class="muted">The runs are recorded.{note}</p>'),
    ]


def _answer(lesson: Lesson, texts: LessonTexts) -> str:
    verdicts = {"skipped": "The answer", "right": "As you predicted", "wrong": "Not what you predicted"}
    headings = "".join(f'<div class="if-{case}">{heading(3, words)}</div>' for case, words in verdicts.items())
    return f'{headings}<p class="right">{prose(lesson.choices[lesson.answer - 1], inline=True)}</p>{texts.explanation}'
