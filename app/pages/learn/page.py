"""The Learn page: a lesson's text and question beside its own live view."""

from collections.abc import Callable, Iterable
from html import escape
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param

from damap_app.components.boxes import Boxes, flag, label
from damap_app.components.context import Context, Setup
from damap_app.components.link import keep_in_link
from damap_app.components.settings.controls import Controls
from damap_app.components.step_keys import StepKeys
from damap_app.components.view import LiveView
from damap_app.components.web import styles
from damap_app.components.widgets import button
from damap_app.runs.samples import load_sample
from damap_app.teaching.lesson_texts import LessonTexts, answer, heading
from damap_app.teaching.lessons import Experiment, Faulty, Lesson, lessons, menu_entry
from damap_app.teaching.stops import Part, Stop, Turns, stops, turns
from damap_core import Scenario
from damap_core.experiments.sources import play

LINKED = ("step", "experiment")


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
            self.recording = play(load_sample(self._sample), self.scenario.snr_db, self.scenario.seed)


_NONE = {"\u200b": None}
_HIDE_NONE = {"& > :last-child": {"display": "none !important"}}
"""Panel's radio groups fall back on their first option. One that is unseen lets none be chosen."""


class Progress(param.Parameterized):
    """What the student has done in a lesson. It outlasts a visit to another."""

    stop = param.Parameter(doc="The `Stop` on show.")
    choice = param.Integer(None, doc="From 0.")


class Scene:
    """A live view that pauses at the frame `pause_at`, and plays again when the run starts anew."""

    def __init__(self, context: Context, setup: Setup, plots: Iterable[str], pause_at: int | None, readouts: bool):
        self.live = LiveView(context, "learn", setup, tuple(plots), readouts)
        self.live.horizon = pause_at or 0
        self._resting = False
        self.live.__panel__().stylesheets = styles("lesson_view")
        self.live.player.param.watch(self._rest, "index")

    def show(self, shown: Experiment) -> None:
        """Also undoes a click in the legend, so that the plots are those that the text speaks of."""
        self.live.param.update(shown.views, hidden=shown.hidden, method=None)

    def _rest(self, event: param.parameterized.Event) -> None:
        player = self.live.player
        if event.old < self.live.horizon - 1 <= event.new and player.playing:
            self._resting = True
            player.playing = False
        elif event.new < 0 and self._resting:
            self._resting = False
            player.playing = True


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


class LearnPage(pn.viewable.Viewer):
    """The lesson files are read for each tab, so that a lecturer sees an edit on reloading."""

    step = param.Integer(1, bounds=(1, None), doc="Counts any steps, then the text, question, experiment and answer.")
    experiment = param.Integer(0, bounds=(0, None), doc="The thing to try that is on show. 0 is the start.")

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._lessons = lessons()
        self._boxes = Boxes("learn")
        self._progress = {
            address: Progress(stop=stops(lesson)[0])
            for address, lesson in self._lessons.items()
            if isinstance(lesson, Lesson)
        }
        self._article: Article | None = None
        if (context.lesson or 0) not in self._lessons:
            known = ", ".join(map(str, self._lessons))
            context.notify(f"There is no lesson {context.lesson}. Use one of {known}.", "warning")
            context.lesson = None
        context.lesson = context.lesson or 0
        self._follow_link()
        entries = {address: menu_entry(address, label(lesson.title)) for address, lesson in self._lessons.items()}
        # In a narrow window only the number or initial is drawn, from this variable.
        sx = {
            f"& button:nth-of-type({place})": {"--number": f'"{entries[address][1]}"'}
            | ({"--da-ink": "var(--da-alert)", "--da-line": "var(--da-alert)"} if isinstance(lesson, Faulty) else {})
            for place, (address, lesson) in enumerate(self._lessons.items(), 1)
        }
        titles = {title: address for address, (title, _) in entries.items()}
        self._menu = pmui.RadioButtonGroup(
            label="Lessons", options=titles, value=context.lesson, sx=sx, **self._boxes.look("choices lessons")
        )
        self._menu.param.watch(lambda event: setattr(context, "lesson", event.new), "value")
        self._text = self._boxes.box("text")
        self._view = self._boxes.box("evidence")
        keys = StepKeys(
            lambda by: self._article.move(by) if self._article else self._turn(by), **self._boxes.look("unseen")
        )
        self._body = self._boxes.box("lesson", self._menu, self._text, self._view, keys)
        self._layout = self._boxes.page(self._body)
        context.param.watch(self._show, "lesson")
        context.param.watch(self._fit, "presenting")
        context.param.watch(self._write_link, ["lesson", "page"])
        for progress in self._progress.values():
            progress.param.watch(self._write_link, "stop")
        self._write_link()
        self._show()
        self._fit()

    def __panel__(self) -> pn.Column:
        return self._layout

    def _follow_link(self) -> None:
        keep_in_link(self._context, "learn", self, *LINKED)
        address = self._context.lesson
        if isinstance(lesson := self._lessons[address], Lesson):
            stop = Stop(self.step - 1 - len(lesson.steps), self.experiment)
            if stop in stops(lesson):
                self._progress[address].stop = stop
            else:
                self._context.notify(f"Lesson {address} has no such step or experiment: this is its start.", "warning")

    def _write_link(self, *_: Any) -> None:
        """The link of another page names no lesson, and so no place in one."""
        lesson = self._lessons.get(self._context.lesson)
        if isinstance(lesson, Lesson) and self._context.page == "learn":
            part, tried = self._progress[self._context.lesson].stop
            self.param.update(step=part + 1 + len(lesson.steps), experiment=tried)
        else:
            self.param.update(step=1, experiment=0)

    def _turn(self, by: int) -> None:
        order = list(self._lessons)
        place = order.index(self._context.lesson) + by
        if 0 <= place < len(order):
            self._context.lesson = order[place]

    def _fit(self, *_: Any) -> None:
        with pn.io.hold():
            for part in (self._body, self._menu):
                flag(part, "presenting", self._context.presenting)
            if self._article:
                self._article.fit()

    def _show(self, *_: Any) -> None:
        context = self._context
        boxes = self._boxes
        address = self._context.lesson
        if address not in self._lessons:
            return
        lesson = self._lessons[address]
        if self._article:
            self._article.close()
        self._article = None
        with pn.io.hold():
            self._menu.value = address
            if isinstance(lesson, Faulty):
                fault = f'<h2>{escape(lesson.title)}</h2><p class="alert" role="alert">{escape(lesson.message)}</p>'
                cure = '<p class="muted">Mend it and reload this page. The other lessons still work.</p>'
                self._text.objects = [boxes.html("card fault", fault + cure)]
                self._view.objects = []
                return
            last = address == list(self._lessons)[-1]
            self._article = Article(context, boxes, lesson, self._progress[address], self._turn, last)
            self._text.objects = [self._article.layout]
            self._view.objects = [self._article.view]


def create(context: Context) -> LearnPage:
    return LearnPage(context)
