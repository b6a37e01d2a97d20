"""The Learn page: the menu of lessons, the one on show, and its place in the link."""

from html import escape
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param

from damap_app.components.boxes import Boxes, flag, label
from damap_app.components.context import Context
from damap_app.components.link import keep_in_link
from damap_app.components.step_keys import StepKeys
from damap_app.pages.learn.article import Article, Progress
from damap_app.teaching.lessons import Faulty, Lesson, lessons, menu_entry
from damap_app.teaching.stops import Stop, stops

LINKED = ("step", "experiment")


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
