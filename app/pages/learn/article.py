"""One lesson's text, question, things to try and answer."""

from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param

from damap_app.components.boxes import Boxes, flag, label
from damap_app.components.context import Context
from damap_app.components.settings.controls import Controls
from damap_app.components.widgets import button
from damap_app.pages.learn.scene import LessonSetup, Scene
from damap_app.teaching.lesson_texts import LessonTexts, answer, heading
from damap_app.teaching.lessons import Experiment, Lesson
from damap_app.teaching.stops import Part, Stop, Turns, turns
from damap_core import Scenario

_NONE = {"\u200b": None}
_HIDE_NONE = {"& > :last-child": {"display": "none !important"}}
"""Panel's radio groups fall back on their first option. One that is unseen lets none be chosen."""


class Progress(param.Parameterized):
    """What the student has done in a lesson. It outlasts a visit to another."""

    stop = param.Parameter(doc="The `Stop` on show.")
    choice = param.Integer(None, doc="From 0.")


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
        self._context = context
        self._boxes = boxes
        self._lesson = lesson
        self._progress = progress
        self._setup = LessonSetup(lesson)
        self._texts = LessonTexts.of(lesson)
        self._turn = turn
        self._last = last
        self._scene: Scene | None = None
        self._built_for: tuple[int, list[str]] | None = None
        """The scene's part, which is 0 from the lesson's own text on, and its plots."""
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
        self._said = boxes.html("", mathematics=True)
        self._answer.objects = [self._said]
        self._predicting.objects = [self._question, self._choices]
        self._column = boxes.box("parts", self._opening, self._predicting, self._trying, self._answer)
        self._back = button("Back", lambda: self.move(-1), variant="text")
        self._onward = button("Next", lambda: self.move(1), variant="contained")
        self.layout = boxes.box("card article", self._column, boxes.box("row turn", self._back, self._onward))
        self.view = boxes.box("view")
        self._go(progress.stop)
        self._column.view_latest = progress.stop.part >= Part.TRY and not context.presenting

    def close(self) -> None:
        if self._scene:
            self._scene.live.close()

    def move(self, by: int) -> None:
        stop = self._turns().onward if by > 0 else self._turns().back
        if stop is None:
            self._turn(by)
        else:
            self._go(stop)

    def _turns(self) -> Turns:
        return turns(self._lesson, self._progress.stop, self._context.presenting)

    def _choose(self, event: param.parameterized.Event) -> None:
        self._progress.choice = event.new
        if not self._context.presenting and self._progress.stop.part < Part.TRY:
            self._go(Stop(Part.TRY))

    def _go(self, stop: Stop) -> None:
        """Each part is built when the student gets to it."""
        self._progress.stop = stop
        with pn.io.hold():
            self._play(stop)
            self._opening.object = self._texts.steps[stop.part] if stop.part < 0 else self._texts.opening
            if stop.part >= Part.TRY:
                self._trying.objects = self._trying.objects or self._things_to_try()
                self._match()
            if stop.part == Part.ANSWER:
                self._reveal()
            self.fit()
            if stop.part >= Part.TRY and not self._context.presenting:
                self._column.scroll_to(stop.part)

    def _play(self, stop: Stop) -> None:
        """A step has a run of its own. The experiments share one view, so each has the last one faintly behind it."""
        shown = stop.shows(self._lesson)
        own = stop.part >= Part.READ
        setup = self._setup if own else LessonSetup(self._lesson)
        wanted = self._settings(shown)
        changed = wanted != (setup.scenario, setup.methods)
        setup.load(*wanted)
        needed = min(stop.part, 0), list(shown.views)
        if self._scene is None or needed != self._built_for:
            self.close()
            self._scene = Scene(self._context, setup, shown.views, self._lesson.pause_at if own else None, own)
            self._built_for = needed
            self.view.objects = [self._scene.live]
        self._scene.show(shown)
        if changed:
            self._scene.live.player.playing = True

    def fit(self) -> None:
        """Show the parts so far, or on a projector the present one."""
        part = self._progress.stop.part
        alone = self._context.presenting
        self._opening.visible = part <= Part.READ or not alone
        self._predicting.visible = part in (Part.PREDICT, Part.TRY) if alone else part >= Part.READ
        self._choices.visible = part == Part.PREDICT or not alone
        self._trying.visible = part >= Part.TRY
        self._answer.visible = part == Part.ANSWER
        for extra in self._trying.objects[::2]:  # its heading and its controls
            extra.visible = part == Part.TRY or not alone
        flag(self._column, "alone", alone)
        back, onward, self._onward.label = self._turns()
        self._back.visible = back is not None
        self._onward.visible = onward is not None or not self._last

    def _reveal(self) -> None:
        choice = self._progress.choice
        right = self._lesson.answer - 1
        verdict = {None: "The answer", right: "As you predicted"}.get(choice, "Not what you predicted")
        self._said.object = answer(self._lesson, self._progress.stop.tried, heading(3, verdict))
        marks = {choice: ('"✗" / "wrong"', "var(--da-alert)"), right: ('"✓" / "right"', "#12a97f")}
        sx = {
            f"& label:nth-of-type({at + 1})": {"--verdict": color, "&::after": {"content": mark}}
            for at, (mark, color) in marks.items()
            if at is not None
        }
        self._choices.param.update(disabled=True, sx=sx | _HIDE_NONE)

    def _things_to_try(self) -> list[Any]:
        boxes = self._boxes
        experiments = self._lesson.experiments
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
        self._experiments.param.watch(self._try, "value")
        self._setup.param.watch(self._match, ["scenario", "methods"])
        controls = Controls(self._setup, self._lesson.controls)
        return [boxes.html("", heading(2, "Try it")), self._experiments, controls.__panel__()]

    def _settings(self, shown: Experiment) -> tuple[Scenario, tuple[str, ...]]:
        """A student who has drawn a new seed keeps it, unless the lesson itself changes it."""
        seeds = {experiment.scenario.seed for experiment in (shown, *self._lesson.experiments)}
        seed = self._setup.scenario.seed if len(seeds) == 1 else shown.scenario.seed
        return shown.scenario.replace(seed=seed), shown.methods

    def _try(self, event: param.parameterized.Event) -> None:
        if event.new not in (None, self._pressed()):
            self._go(self._progress.stop._replace(tried=event.new))

    def _pressed(self) -> int | None:
        """The experiment on show, unless the student has moved a control since."""
        stop = self._progress.stop
        untouched = self._settings(stop.shows(self._lesson)) == (self._setup.scenario, self._setup.methods)
        return int(stop.tried) if untouched else None

    def _match(self, *_: Any) -> None:
        self._experiments.value = self._pressed()
