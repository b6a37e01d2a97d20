"""A lesson's words as HTML. No server is needed."""

import html
from string import ascii_uppercase
from typing import NamedTuple

from damap_app.runs.samples import SAMPLES
from damap_app.teaching.lessons import Lesson
from damap_app.teaching.prose import plain, prose


class LessonTexts(NamedTuple):
    opening: str
    question: str
    choices: list[str]
    """Plain text, and all different. Choices with formulas or emphasis end the question instead, under these labels."""
    steps: list[str]
    """What stands in place of all the above in each of the lesson's steps."""

    @classmethod
    def of(cls, lesson: Lesson) -> "LessonTexts":
        credit = f'<p class="muted">{plain(SAMPLES[lesson.sample].credit)}</p>' if lesson.sample else ""
        parts = [*((step.label, step.text) for step in lesson.steps), (lesson.title, lesson.text)]
        *steps, opening = (
            f'<p class="count">Step {number} of {len(parts)}</p>' * bool(lesson.steps)
            + f'<h2>{plain(title)}</h2><div class="prose">{prose(text)}</div>{credit}'
            for number, (title, text) in enumerate(parts, 1)
        )
        question = prose(lesson.question)
        choices = [prose(choice, inline=True) for choice in lesson.choices]
        if len(set(choices)) < len(choices) or any("<" in choice for choice in choices):
            question += '<ol type="A">' + "".join(f"<li>{choice}</li>" for choice in choices) + "</ol>"
            choices = [_letters(number) for number in range(len(choices))]
        return cls(
            opening,
            f'{heading(1, "Predict")}<div class="prose">{question}</div>',
            [html.unescape(choice) for choice in choices],
            steps,
        )


def answer(lesson: Lesson, tried: int, verdict: str) -> str:
    """What stands beside that experiment. `verdict` is HTML, which only what the question asked about gets."""
    experiment = lesson.experiments[tried]
    if tried <= 1 or experiment.text == lesson.experiments[0].text:
        head = f'{verdict}<p class="right">{prose(lesson.choices[lesson.answer - 1], inline=True)}</p>'
    else:
        head = heading(3, plain(experiment.label))
    return f'<div role="status">{head}</div><div class="prose">{prose(experiment.text)}</div>'


def heading(number: int, title: str) -> str:
    """Of one of a lesson's three parts."""
    return f'<h3><span class="badge" aria-hidden="true">{number}</span>{title}</h3>'


def _letters(number: int) -> str:
    """A to Z, then AA, as a browser counts."""
    rounds, letter = divmod(number, len(ascii_uppercase))
    return (_letters(rounds - 1) if rounds else "") + ascii_uppercase[letter]
