"""The Learn page: a lesson's text and question beside its own live view."""

from collections.abc import Iterable
from html import escape
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param

from damap_app.components.boxes import Boxes, flag, label
from damap_app.components.context import Context, Setup
from damap_app.components.controls import Controls
from damap_app.components.view import LiveView
from damap_app.components.web import styles
from damap_app.components.widgets import button
from damap_app.runs.rig import Recording
from damap_app.runs.samples import load_sample
from damap_app.teaching.lesson_texts import LessonTexts, heading
from damap_app.teaching.lessons import Faulty, Lesson, lessons
from damap_core import Scenario
from damap_core.io.playback import play


class LessonSetup(Setup):
    """A lesson at its start. On a sample, the noise follows the SNR and the seed."""

    def __init__(self, lesson: Lesson) -> None:
        start = lesson.experiments[0]
        super().__init__(scenario=start.scenario, methods=start.methods)
        self._sample = lesson.sample
        self._add_noise()

    def load(self, scenario: Scenario, methods: Iterable[str] | None = None) -> None:
        noise = self.scenario.snr_db, self.scenario.seed
        with param.parameterized.batch_call_watchers(self):
            super().load(scenario, methods)
            if noise != (scenario.snr_db, scenario.seed):
                self._add_noise()

    def _add_noise(self) -> None:
        if self._sample:
            self.recording = Recording.of(play(load_sample(self._sample), self.scenario.snr_db, self.scenario.seed))


class Progress(param.Parameterized):
    """What the student has done in a lesson. It outlasts a visit to another."""

    choice = param.Integer(None, doc="From 0.")
    revealed = param.Boolean(False)


class Article:
    """One lesson: read, predict, try, and then see the answer."""

    def __init__(self, context: Context, boxes: Boxes, lesson: Lesson, progress: Progress, onward: list[Any]) -> None:
        self._boxes, self._lesson, self._progress = boxes, lesson, progress
        self._setup, self._texts, self._onward = LessonSetup(lesson), LessonTexts.of(lesson), onward
        self.live = LiveView(context, "learn", self._setup, tuple(lesson.views))
        self.live.param.update({plot: view for plot, view in lesson.views.items() if plot in self.live.param})
        self.live.__panel__().stylesheets = styles("lesson_view")
        options = {label(choice): at for at, choice in enumerate(self._texts.choices)}
        self._choices = pmui.RadioBoxGroup(
            label="Your prediction", options=options, size="small", **boxes.look("guess")
        )
        self._choices.value = progress.choice
        self._choices.param.watch(lambda event: self._advance(choice=event.new), "value")
        self._locked = boxes.html("", '<p class="muted">Make a prediction, and the controls appear.</p>')
        self._trying, self._answer = (boxes.box(f"section {name}", visible=False) for name in ("trying", "answer"))
        self.layout = boxes.box(
            "card article",
            boxes.html("", self._texts.opening, mathematics=True),
            boxes.box("section", boxes.html("", self._texts.question, mathematics=True), self._choices, self._locked),
            self._trying,
            self._answer,
        )
        self._advance()

    def _advance(self, **done: Any) -> None:
        """Each part is built when the student gets to it."""
        boxes, progress, right = self._boxes, self._progress, self._lesson.answer - 1
        progress.param.update(**done)
        with pn.io.hold():
            if progress.choice is not None and not self._trying.visible:
                self._trying.param.update(objects=self._things_to_try(), visible=True)
                self._locked.visible = False
            if progress.revealed and not self._answer.visible:
                verdict = heading(3, "As you predicted" if progress.choice == right else "Not what you predicted")
                said = boxes.html("", f'<div role="status">{verdict}</div>{self._texts.explanation}', mathematics=True)
                self._answer.param.update(objects=[said, *self._onward], visible=True)
                self._reveal.visible = False
                marks = {progress.choice: ('"✗" / "wrong"', "var(--da-alert)"), right: ('"✓" / "right"', "#12a97f")}
                sx = {
                    f"& label:nth-of-type({at + 1})": {"--verdict": color, "&::after": {"content": mark}}
                    for at, (mark, color) in marks.items()
                }
                self._choices.param.update(disabled=True, sx=sx)
            if done:
                self.layout.scroll_to(3 if progress.revealed else 2)
            if "revealed" in done and self._onward:
                self._onward[0].focus()

    def _things_to_try(self) -> list[Any]:
        boxes, experiments = self._boxes, self._lesson.experiments
        # The spaces keep apart two of one name.
        names = [label(experiment.label) for experiment in experiments]
        options = {name + " " * names[:at].count(name): at for at, name in enumerate(names)}
        self._experiments = pmui.RadioButtonGroup(
            label="Things to try", options=options, visible=len(options) > 1, **boxes.look("choices soft")
        )
        self._match()
        self._experiments.param.watch(self._try, "value")
        self._setup.param.watch(self._match, ["scenario", "methods"])
        self._reveal = button("Show the answer", lambda: self._advance(revealed=True), variant="contained")
        controls = Controls(self._setup, self._lesson.controls)
        return [boxes.html("", heading(2, "Try it")), self._experiments, controls, self._reveal]

    def _as_tried(self, at: int) -> tuple[Scenario, tuple[str, ...]]:
        """A student who has drawn a new seed keeps it, unless the lesson itself changes it."""
        _, scenario, methods = self._lesson.experiments[at]
        if len({experiment.scenario.seed for experiment in self._lesson.experiments}) == 1:
            scenario = scenario.replace(seed=self._setup.scenario.seed)
        return scenario, methods

    def _try(self, event: param.parameterized.Event) -> None:
        if event.new is not None and self._as_tried(event.new) != (self._setup.scenario, self._setup.methods):
            self._setup.load(*self._as_tried(event.new))
            self.live.player.playing = True

    def _match(self, *_: Any) -> None:
        now, numbers = (self._setup.scenario, self._setup.methods), range(len(self._lesson.experiments))
        self._experiments.value = next((at for at in numbers if self._as_tried(at) == now), None)


class LearnPage(pn.viewable.Viewer):
    """The lesson files are read for each tab, so that a lecturer sees an edit on reloading."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context, self._lessons, self._boxes = context, lessons(), Boxes("learn")
        self._progress = {number: Progress() for number in self._lessons}
        self._article: Article | None = None
        if (context.lesson or 0) not in self._lessons:
            context.notify(f"There is no lesson {context.lesson}: they go from 0 to {max(self._lessons)}.", "warning")
            context.lesson = None
        context.lesson = context.lesson or 0
        numbered = self._lessons.items()
        # In a narrow window only the number is drawn, from this variable.
        sx = {
            f"& button:nth-of-type({number + 1})": {"--number": f'"{number}"'}
            | ({"--da-ink": "var(--da-alert)", "--da-line": "var(--da-alert)"} if isinstance(lesson, Faulty) else {})
            for number, lesson in numbered
        }
        titles = {f"{number} {label(lesson.title)}": number for number, lesson in numbered}
        self._menu = pmui.RadioButtonGroup(
            label="Lessons", options=titles, value=context.lesson, sx=sx, **self._boxes.look("choices lessons")
        )
        self._menu.param.watch(lambda event: setattr(context, "lesson", event.new), "value")
        self._body = self._boxes.box("lesson")
        self._layout = self._boxes.page(self._menu, self._body)
        context.param.watch(self._show, "lesson")
        self._show()

    def __panel__(self) -> pn.Column:
        return self._layout

    def _show(self, *_: Any) -> None:
        context, boxes, number = self._context, self._boxes, self._context.lesson
        if number not in self._lessons:
            return
        lesson = self._lessons[number]
        if self._article:
            self._article.live.close()
        self._article = None
        with pn.io.hold():
            self._menu.value = number
            flag(self._body, "broken", isinstance(lesson, Faulty))
            if isinstance(lesson, Faulty):
                fault = f'<h2>{escape(lesson.title)}</h2><p class="alert" role="alert">{escape(lesson.message)}</p>'
                cure = '<p class="muted">Mend it and reload this page. The other lessons still work.</p>'
                self._body.objects = [boxes.box("card article", boxes.html("fault", fault + cure))]
                return
            onward = [button("Next lesson", lambda: setattr(context, "lesson", number + 1), variant="contained")]
            self._article = Article(
                context, boxes, lesson, self._progress[number], onward[: max(self._lessons) - number]
            )
            self._body.objects = [self._article.layout, boxes.box("view", self._article.live)]


def create(context: Context) -> LearnPage:
    return LearnPage(context)
