"""The Learn page: a lesson's text and question beside its own live view."""

from collections.abc import Iterable
from typing import Any

import panel as pn
import param
from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin
from panel.custom import Child, JSComponent

from damap_app.components.context import Context, Setup
from damap_app.components.controls import Controls
from damap_app.components.view import LiveView
from damap_app.components.web import script, styles
from damap_app.runs.rig import Recording
from damap_app.runs.samples import SAMPLES, load_sample
from damap_app.teaching.lessons import Faulty, Lesson, lessons
from damap_core import Scenario
from damap_core.io.playback import play

# HTML in a lesson stays text, and an image would be a request to another host.
_MARKDOWN = (
    MarkdownIt("commonmark", {"html": False})
    .disable("image")
    .use(dollarmath_plugin, allow_labels=False, allow_space=False, allow_digits=False, double_inline=True)
)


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


class LearnPage(JSComponent):
    """The lesson files are read for each tab, so that a lecturer sees an edit on reloading."""

    titles = param.List(doc="Each lesson's title, and whether its file is faulty.")
    lesson = param.Dict(doc="The open lesson's number and texts, or its fault.")
    experiment = param.Integer(None, doc="The one that the settings match.")
    view = Child()
    controls = Child()

    _esm = script("mathematics", "learn")
    _stylesheets = styles("base", "learn")

    def __init__(self, context: Context) -> None:
        super().__init__(
            view=pn.Column(sizing_mode="stretch_both", margin=0),
            controls=pn.Column(sizing_mode="stretch_width", margin=0),
            sizing_mode="stretch_both",
            margin=0,
        )
        self._context, self._lessons = context, lessons()
        self._live: LiveView | None = None
        self._open: tuple[Lesson, Setup] | None = None
        self.titles = [[lesson.title, isinstance(lesson, Faulty)] for lesson in self._lessons]
        if (context.lesson or 0) > len(self._lessons):
            context.notify(f"There is no lesson {context.lesson}: they go from 1 to {len(self._lessons)}.", "warning")
            context.lesson = None
        context.lesson = context.lesson or 1
        context.param.watch(self._show, "lesson")
        self._show()

    def _handle_msg(self, message: dict[str, Any]) -> None:
        if message.get("lesson") in range(1, len(self._lessons) + 1):
            self._context.lesson = message["lesson"]
        elif self._open and self._live and message.get("of") == self._context.lesson:  # not a click on the one before
            lesson, setup = self._open
            _, scenario, methods = lesson.experiments[message["experiment"]]
            # A student who has drawn a new seed keeps it, unless the lesson itself changes it.
            if len({experiment.scenario.seed for experiment in lesson.experiments}) == 1:
                scenario = scenario.replace(seed=setup.scenario.seed)
            setup.load(scenario, methods)
            self._live.player.playing = True

    def _show(self, *_: Any) -> None:
        number = self._context.lesson
        lesson = self._lessons[number - 1]
        if self._live:
            self._live.close()
        self._live = self._open = None
        with pn.io.hold():
            if isinstance(lesson, Faulty):
                self.view.objects, self.controls.objects = [], []
                self.lesson = {"number": number, "title": lesson.title, "fault": lesson.message}
                return
            setup = LessonSetup(lesson)
            self._open, self._live = (lesson, setup), LiveView(self._context, "learn", setup, tuple(lesson.views))
            self._live.param.update({plot: view for plot, view in lesson.views.items() if plot in self._live.param})
            self._live.__panel__().stylesheets = styles("lesson_view")
            self.view.objects, self.controls.objects = [self._live], [Controls(setup, lesson.controls)]
            self.param.update(lesson={"number": number, **_texts(lesson)}, experiment=0)
        setup.param.watch(self._match, ["scenario", "methods"])

    def _match(self, *_: Any) -> None:
        if self._open:
            lesson, setup = self._open
            seeds = {experiment.scenario.seed for experiment in lesson.experiments}
            now = setup.scenario.replace(seed=min(seeds)) if len(seeds) == 1 else setup.scenario
            matches = (at for at, other in enumerate(lesson.experiments) if other[1:] == (now, setup.methods))
            self.experiment = next(matches, None)


def create(context: Context) -> LearnPage:
    return LearnPage(context)


def _texts(lesson: Lesson) -> dict[str, Any]:
    return {
        "title": lesson.title,
        **{key: _MARKDOWN.render(getattr(lesson, key)) for key in ("text", "question", "explanation")},
        "choices": [_MARKDOWN.renderInline(choice) for choice in lesson.choices],
        "answer": lesson.answer - 1,
        "experiments": [experiment.label for experiment in lesson.experiments],
        "credit": SAMPLES[lesson.sample].credit if lesson.sample else "",
    }
