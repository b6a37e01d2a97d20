"""A lesson as a page of the site, with the classes of the Learn page, whose style sheet it shares."""

from collections.abc import Iterable, Mapping
from html import escape

from damap_app.teaching.lesson_texts import LessonTexts, heading
from damap_app.teaching.lessons import Lesson
from damap_app.website.markup import box, page, text, view
from damap_app.website.recordings import lesson_runs
from damap_core.experiments.charts import setting_label


def lesson_file(number: int) -> str:
    return f"lesson-{number}.html"


def lesson_page(number: int, lessons: Mapping[int, Lesson]) -> str:
    lesson = lessons[number]
    texts, runs, last = LessonTexts.of(lesson), list(lesson_runs(number, lesson)), len(lesson.steps)
    parts = [text(step) + _turns(at, last) for at, step in enumerate(texts.steps)]
    parts.append(
        text(texts.opening)
        + _turns(last, last)
        + _question(lesson, texts)
        + _trying(lesson, runs[last:])
        + _answer(texts, number + 1 if number + 1 in lessons else None)
    )
    steps = (
        box("step", part, attributes=f'tabindex="-1" data-start="{runs[at]}"{" hidden" * bool(at)}')
        for at, part in enumerate(parts)
    )
    links = (
        f'<a class="MuiToggleButton-root" href="{lesson_file(other)}" style="--number: \'{other}\'"'
        f"{' aria-current=page' * (other == number)}>{other} {escape(lessons[other].title)}</a>"
        for other in lessons
    )
    body = box("lesson", box("card article", *steps), view("lesson_view"))
    return page("learn", lesson.title, box("learn", _choices("lessons", "Lessons", links), body))


def _choices(classes: str, label: str, buttons: Iterable[str]) -> str:
    group = f'<div class="MuiToggleButtonGroup-root" role="group" aria-label="{label}">{"".join(buttons)}</div>'
    return f'<div class="choices {classes}">{group}</div>'


def _turns(at: int, last: int) -> str:
    back = f'<button class="action quiet" data-step="{at - 1}" data-key="PageUp">Back</button>' * (at > 0)
    onward = f'<button class="action" data-step="{at + 1}" data-key="PageDown">Next</button>' * (at < last)
    return box("row", back, onward) * bool(last)


def _question(lesson: Lesson, texts: LessonTexts) -> str:
    choices = "".join(
        f'<label class="MuiFormControlLabel-root{" right" * (number == lesson.answer)}"><input type="radio" name="guess">'
        f'<span class="MuiFormControlLabel-label">{escape(choice)}</span></label>'
        for number, choice in enumerate(texts.choices, 1)
    )
    group = f'<fieldset class="MuiRadioGroup-root" role="radiogroup" aria-label="Your prediction">{choices}</fieldset>'
    locked = text('<p class="muted">Make a prediction, and the things to try appear.</p>', "locked")
    return box("section", text(texts.question), f'<form class="guess" autocomplete="off">{group}</form>', locked)


def _trying(lesson: Lesson, runs: list[str]) -> str:
    buttons = (
        f'<button class="MuiToggleButton-root" data-run="{run}">{escape(experiment.label)}</button>'
        for run, experiment in zip(runs, lesson.experiments, strict=True)
    )
    controls = ", ".join("Methods" if key == "methods" else setting_label(key) for key in lesson.controls)
    note = f" The full app also has controls for: {escape(controls)}." * bool(controls)
    return box(
        "section trying",
        text(heading(2, "Try it")),
        _choices("soft", "Things to try", buttons) * (len(runs) > 1),
        text(f'<p class="muted">These runs are recorded.{note}</p>'),
        '<button class="action reveal" data-key="PageDown">Show the answer</button>',
    )


def _answer(texts: LessonTexts, following: int | None) -> str:
    verdicts = (
        f'<div class="if-right">{heading(3, "As you predicted")}</div>'
        f'<div class="if-wrong">{heading(3, "Not what you predicted")}</div>'
    )
    onward = (
        f'<a class="action" href="{lesson_file(following)}" data-key="PageDown">Next lesson</a>' if following else ""
    )
    return box("section answer", text(verdicts + texts.explanation), onward, attributes='tabindex="-1"')
