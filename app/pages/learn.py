"""The Learn page: a lesson's text and question beside its own live view."""

from collections.abc import Callable, Iterable
from enum import IntEnum
from html import escape
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param

from damap_app.components.boxes import Boxes, flag, label
from damap_app.components.context import Context, Setup
from damap_app.components.controls import Controls
from damap_app.components.step_keys import StepKeys
from damap_app.components.view import LiveView
from damap_app.components.web import styles
from damap_app.components.widgets import button
from damap_app.runs.rig import Recording
from damap_app.runs.samples import load_sample
from damap_app.teaching.lesson_texts import LessonTexts, heading
from damap_app.teaching.lessons import Faulty, Lesson, lessons
from damap_app.teaching.prose import prose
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


class Part(IntEnum):
    """Of a lesson. The steps that lead up to its text count back from there: −1 is the last of them."""

    READ, PREDICT, TRY, ANSWER = range(4)


_NONE = {"\u200b": None}
_HIDE_NONE = {"& > :last-child": {"display": "none !important"}}
"""Panel's radio groups fall back on their first option. One that is unseen lets none be chosen."""
_ONWARD: dict[int, str] = {Part.TRY: "Try it", Part.ANSWER: "Show the answer", Part.ANSWER + 1: "Next lesson"}
"""By the part that the button leads to."""


class Progress(param.Parameterized):
    """What the student has done in a lesson. It outlasts a visit to another."""

    part = param.Integer(None)
    choice = param.Integer(None, doc="From 0.")


class Scene:
    """A live view that pauses at the frame `pause_at`, and plays again when the run starts anew."""

    def __init__(self, context: Context, setup: Setup, views: dict[str, str], pause_at: int | None, **options: Any):
        self.live = LiveView(context, "learn", setup, tuple(views), **options)
        self.live.param.update({plot: view for plot, view in views.items() if plot in self.live.param})
        self.live.horizon, self._resting = pause_at or 0, False
        self.live.__panel__().stylesheets = styles("lesson_view")
        self.live.player.param.watch(self._rest, "index")

    def _rest(self, event: param.parameterized.Event) -> None:
        player = self.live.player
        if event.old < self.live.horizon - 1 <= event.new and player.playing:
            self._resting, player.playing = True, False
        elif event.new < 0 and self._resting:
            self._resting, player.playing = False, True


class Article:
    """One lesson: read, predict, try, and then see the answer. A projector has room for one of these at a time.

    `turn` goes to the lesson before or after.
    """

    def __init__(
        self,
        context: Context,
        boxes: Boxes,
        lesson: Lesson,
        progress: Progress,
        turn: Callable[[int], None],
        last: bool,
    ) -> None:
        self._context, self._boxes, self._lesson, self._progress = context, boxes, lesson, progress
        self._setup, self._texts, self._turn, self._last = LessonSetup(lesson), LessonTexts.of(lesson), turn, last
        self._scene: Scene | None = None
        self._step: int | None = None
        """Whose run is on show: a step's part, or 0 for the lesson's own."""
        options = {label(choice): at for at, choice in enumerate(self._texts.choices)} | _NONE
        self._choices = pmui.RadioBoxGroup(
            label="Your prediction",
            options=options,
            value=progress.choice,
            size="small",
            sx=_HIDE_NONE,
            **boxes.look("guess"),
        )
        self._choices.param.watch(self._choose, "value")
        self._opening = boxes.html("opening", mathematics=True)
        self._question = boxes.html("", self._texts.question, mathematics=True)
        self._predicting, self._trying, self._answer = (
            boxes.box(f"section {name}") for name in ("predicting", "trying", "answer")
        )
        self._predicting.objects = [self._question, self._choices]
        self._column = boxes.box("parts", self._opening, self._predicting, self._trying, self._answer)
        self._back = button("Back", lambda: self.move(-1), variant="text")
        self._onward = button("Next", self._go_on, variant="contained")
        self.layout = boxes.box("card article", self._column, boxes.box("row turn", self._back, self._onward))
        self.view = boxes.box("view")
        self._go(-len(lesson.steps) if progress.part is None else progress.part)

    def close(self) -> None:
        if self._scene:
            self._scene.live.close()

    def move(self, by: int) -> None:
        """A key's press. The question's experiment comes before the answer, and the others after it."""
        part, count = self._progress.part, len(self._lesson.experiments)
        tried = self._experiments.value if part >= Part.TRY else None
        if part == Part.ANSWER and tried is not None and 1 <= tried + by < count:
            self._load(tried + by)
        elif part == Part.TRY and by > 0 and tried == 0 and count > 1:
            self._load(1)
        elif not -len(self._lesson.steps) <= self._beside(by) <= Part.ANSWER:
            self._turn(by)
        else:
            with pn.io.hold():
                self._go(self._beside(by))
                if self._progress.part == Part.TRY and by > 0:
                    self._load(min(1, count - 1))
                elif part == Part.TRY and by < 0:
                    self._load(0)

    def _beside(self, by: int) -> int:
        """The next part that looks different: with room, the question stands below the text from the start."""
        part = self._progress.part
        if not self._context.presenting and {part, part + by} == {Part.READ, Part.PREDICT}:
            part += by
        return int(part + by)

    def _go_on(self) -> None:
        if self._progress.part == Part.ANSWER:
            self._turn(1)
        else:
            self._go(self._beside(1))

    def _choose(self, event: param.parameterized.Event) -> None:
        self._progress.choice = event.new
        if not self._context.presenting:
            self._go(Part.TRY)

    def _go(self, part: int) -> None:
        """Each part is built when the student gets to it."""
        lesson, self._progress.part = self._lesson, part
        with pn.io.hold():
            if (step := min(part, 0)) != self._step:
                self.close()
                if step:
                    _, views, (_, scenario, methods) = lesson.steps[step]
                    setup = LessonSetup(lesson)
                    setup.load(scenario, methods)
                    self._scene = Scene(self._context, setup, views, None, readouts=False)
                else:
                    self._scene = Scene(self._context, self._setup, lesson.views, lesson.pause_at)
                self._step, self.view.objects = step, [self._scene.live]
                self._opening.object = self._texts.steps[step] if step else self._texts.opening
            if part >= Part.TRY and not self._trying.objects:
                self._trying.objects = self._things_to_try()
            if part == Part.ANSWER:
                self._reveal()
            self.fit()
            if part >= Part.TRY and not self._context.presenting:
                self._column.scroll_to(part)

    def fit(self) -> None:
        """Show the parts so far, or on a projector the present one."""
        part, alone = self._progress.part, self._context.presenting
        self._opening.visible = part <= Part.READ or not alone
        self._predicting.visible = part in (Part.PREDICT, Part.TRY) if alone else part >= Part.READ
        self._choices.visible = part == Part.PREDICT or not alone
        self._trying.visible, self._answer.visible = part >= Part.TRY, part == Part.ANSWER
        for extra in self._trying.objects[::2]:  # its heading and its controls
            extra.visible = part == Part.TRY or not alone
        flag(self._column, "alone", alone)
        self._back.visible = self._beside(-1) >= -len(self._lesson.steps)
        self._onward.label = _ONWARD.get(self._beside(1), "Next")
        self._onward.visible = not (self._last and part == Part.ANSWER)

    def _reveal(self) -> None:
        """The plots then show what the question is about, even if the student has not tried it."""
        choice, right = self._progress.choice, self._lesson.answer - 1
        if self._experiments.value == 0 and len(self._lesson.experiments) > 1:
            self._load(1)
        if self._answer.objects:
            return
        verdict = {None: "The answer", right: "As you predicted"}.get(choice, "Not what you predicted")
        stated = f'<p class="right">{prose(self._lesson.choices[right], inline=True)}</p>'
        said = f'<div role="status">{heading(3, verdict)}{stated}</div>{self._texts.explanation}'
        self._answer.objects = [self._boxes.html("", said, mathematics=True)]
        marks = {choice: ('"✗" / "wrong"', "var(--da-alert)"), right: ('"✓" / "right"', "#12a97f")}
        sx = {
            f"& label:nth-of-type({at + 1})": {"--verdict": color, "&::after": {"content": mark}}
            for at, (mark, color) in marks.items()
            if at is not None
        }
        self._choices.param.update(disabled=True, sx=sx | _HIDE_NONE)

    def _things_to_try(self) -> list[Any]:
        boxes, experiments = self._boxes, self._lesson.experiments
        # The spaces keep apart two of one name.
        names = [label(experiment.label) for experiment in experiments]
        options = {name + " " * names[:at].count(name): at for at, name in enumerate(names)} | _NONE
        self._experiments = pmui.RadioButtonGroup(
            label="Things to try",
            options=options,
            value=0,
            sx=_HIDE_NONE,
            visible=len(names) > 1,
            **boxes.look("choices soft"),
        )
        self._match()
        self._experiments.param.watch(lambda event: self._load(event.new), "value")
        self._setup.param.watch(self._match, ["scenario", "methods"])
        controls = Controls(self._setup, self._lesson.controls)
        return [boxes.html("", heading(2, "Try it")), self._experiments, controls.__panel__()]

    def _as_tried(self, at: int) -> tuple[Scenario, tuple[str, ...]]:
        """A student who has drawn a new seed keeps it, unless the lesson itself changes it."""
        _, scenario, methods = self._lesson.experiments[at]
        if len({experiment.scenario.seed for experiment in self._lesson.experiments}) == 1:
            scenario = scenario.replace(seed=self._setup.scenario.seed)
        return scenario, methods

    def _load(self, at: int | None) -> None:
        if self._scene and at is not None and self._as_tried(at) != (self._setup.scenario, self._setup.methods):
            self._setup.load(*self._as_tried(at))
            self._scene.live.player.playing = True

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
        self._text, self._view = self._boxes.box("text"), self._boxes.box("evidence")
        keys = StepKeys(
            lambda by: self._article.move(by) if self._article else self._turn(by), **self._boxes.look("unseen")
        )
        self._body = self._boxes.box("lesson", self._menu, self._text, self._view, keys)
        self._layout = self._boxes.page(self._body)
        context.param.watch(self._show, "lesson")
        context.param.watch(self._fit, "presenting")
        self._show()
        self._fit()

    def __panel__(self) -> pn.Column:
        return self._layout

    def _turn(self, by: int) -> None:
        if self._context.lesson + by in self._lessons:
            self._context.lesson += by

    def _fit(self, *_: Any) -> None:
        with pn.io.hold():
            for part in (self._body, self._menu):
                flag(part, "presenting", self._context.presenting)
            if self._article:
                self._article.fit()

    def _show(self, *_: Any) -> None:
        context, boxes, number = self._context, self._boxes, self._context.lesson
        if number not in self._lessons:
            return
        lesson = self._lessons[number]
        if self._article:
            self._article.close()
        self._article = None
        with pn.io.hold():
            self._menu.value = number
            if isinstance(lesson, Faulty):
                fault = f'<h2>{escape(lesson.title)}</h2><p class="alert" role="alert">{escape(lesson.message)}</p>'
                cure = '<p class="muted">Mend it and reload this page. The other lessons still work.</p>'
                self._text.objects, self._view.objects = [boxes.html("card fault", fault + cure)], []
                return
            last = number == max(self._lessons)
            self._article = Article(context, boxes, lesson, self._progress[number], self._turn, last)
            self._text.objects, self._view.objects = [self._article.layout], [self._article.view]


def create(context: Context) -> LearnPage:
    return LearnPage(context)
