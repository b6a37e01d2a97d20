"""What a clicker reaches, which sends only "back" and "onward"."""

import re
from dataclasses import replace

import pytest

from damap_app.teaching.lessons import lessons
from damap_app.teaching.stops import Part, Stop, stops, turns

LESSONS = lessons()
NOTHING_TO_TRY = replace(LESSONS[3], experiments=LESSONS[3].experiments[:1])


def walked(lesson, start, direction, presenting):
    way = [start]
    while stop := getattr(turns(lesson, way[-1], presenting), direction):
        way.append(stop)
    return way


@pytest.mark.parametrize("presenting", [False, True])
@pytest.mark.parametrize("lesson", [*LESSONS.values(), NOTHING_TO_TRY], ids=lambda lesson: lesson.title)
def test_a_clicker_shows_each_text_beside_its_own_run_both_ways(lesson, presenting):
    way = walked(lesson, stops(lesson)[0], "onward", presenting)
    answers = [stop.shows(lesson) for stop in way if stop.part == Part.ANSWER]
    assert answers == list(lesson.experiments[1:] or lesson.experiments)
    assert [stop.shows(lesson) for stop in way if stop.part < Part.READ] == list(lesson.steps)
    assert (Stop(Part.PREDICT) in way) == presenting
    assert walked(lesson, way[-1], "back", presenting) == way[::-1]


def test_whatever_a_student_has_tried_the_answer_begins_with_the_questions_experiment():
    lesson = LESSONS[9]
    for tried in range(1, len(lesson.experiments)):
        assert turns(lesson, Stop(Part.TRY, tried), False)[1:] == (Stop(Part.ANSWER, 1), "Show the answer")


@pytest.mark.parametrize("lesson", LESSONS.values(), ids=lambda lesson: lesson.title)
def test_no_text_leaves_its_evidence_to_a_mouse(lesson):
    for words in (lesson.text, *(experiment.text for experiment in lesson.experiments)):
        assert not re.search(r"\b(click|switch|legend|hover|drag)", words, re.IGNORECASE)
