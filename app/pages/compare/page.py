"""The Compare page: the paper's figures and the user's own sweeps, drawn while their trials finish."""

import asyncio
import logging
import time
from functools import partial
from typing import Any

import panel as pn

from damap_app.components.boxes import Boxes
from damap_app.components.context import Context
from damap_app.components.link import keep_in_link
from damap_app.pages.compare.card import ResultCard
from damap_app.pages.compare.choices import CHOICES, TITLES, Choices, form
from damap_app.pages.compare.file import YOURS
from damap_app.pages.compare.request import FILE, Request
from damap_app.pages.compare.workers import WORKERS
from damap_app.runs.server.remote import spawn
from damap_app.runs.server.turns import compute
from damap_core import InputError
from damap_core.experiments.pool.workers import in_worker
from damap_core.experiments.sweeps.charts import conditions

REDRAW_S = 0.7
SETTLE_S = 0.4
"""A slider on the move starts no work."""
_MOST_TYPED = 1000


class ComparePage(pn.viewable.Viewer):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self.choices = Choices()
        keep_in_link(context, "compare", self.choices, *CHOICES)
        self._task: asyncio.Task[None] | None = None
        self._stale = True
        self._upload_digests: set[str] = set()
        self._prefer_upload()
        boxes = Boxes("compare")
        self._card = ResultCard(boxes, self._stop_or_resume)
        self._layout = boxes.page(*form(boxes, self.choices), self._card.layout)
        self.choices.param.watch(lambda *_: self._restart(), list(CHOICES))
        context.param.watch(lambda *_: self._restart(SETTLE_S), ["scenario", "methods"])
        context.param.watch(self._start_if_shown, "page")
        context.param.watch(self._follow_upload, "upload")
        context.on_close(self._drop_upload)
        context.on_close(self._cancel)
        self._start_if_shown()

    def __panel__(self) -> pn.Column:
        return self._layout

    def _stop_or_resume(self) -> None:
        if self._card.state == "running":
            self._cancel()
            self._task = spawn(self._card.draw("stopped"))
        else:
            self._start()

    def _follow_upload(self, *_: Any) -> None:
        self._drop_upload()
        self._prefer_upload()
        self._start_if_shown()

    def _prefer_upload(self) -> None:
        if self._context.upload and not self._context.upload.sample:
            self.choices.channel = YOURS

    def _drop_upload(self) -> None:
        """Nothing of a file outlasts it here: neither its frames nor what was measured on them."""
        WORKERS.forget(self._upload_digests)
        if self._upload_digests or (self.choices.figure, self.choices.channel) == (FILE, YOURS):
            self._upload_digests.clear()
            self._card.forget()
            self._cancel()
            self._stale = True

    def _restart(self, delay_s: float = 0) -> None:
        self._cancel()
        self._stale = True
        self._start_if_shown(delay_s=delay_s)

    def _start_if_shown(self, *_: Any, delay_s: float = 0) -> None:
        if self._stale and self._context.page == "compare":
            self._start(delay_s)

    def _start(self, delay_s: float = 0) -> None:
        self._cancel()
        self._stale = False
        self._task = spawn(self._run(delay_s))

    def _cancel(self) -> None:
        if self._task:
            self._task.cancel()

    async def _run(self, delay_s: float) -> None:
        await asyncio.sleep(delay_s)
        card = self._card
        context = self._context
        card.begin(TITLES[self.choices.figure])
        choices = {name: getattr(self.choices, name) for name in CHOICES}
        choices["values"] = choices["values"][:_MOST_TYPED]
        try:
            request = await compute(partial(Request.of, choices, context.scenario, context.methods, context.upload))
            card.texts = {"title": request.title, "caption": request.caption, "command": request.command}
            request.check_bounds()
            if recording := request.plan.recording:
                if choices["channel"] == YOURS:
                    self._upload_digests.add(recording.digest)
                await card.show("running")
                card.texts["findings"] = "\n".join(map(str, await in_worker(request.plan.findings)))
        except InputError as error:
            await card.show("refused", message=str(error))
            return
        card.request = request
        card.texts["conditions"] = conditions(request.plan)
        work = asyncio.create_task(WORKERS.run(request.plan, card.results.__setitem__))
        try:
            await card.show("running")
            start = time.monotonic()
            known = len(card.results)
            while not work.done():
                # The pace of the first few runs says little.
                fresh = len(card.results) - known
                left = len(request.plan) - len(card.results)
                await card.draw("running", seconds=(time.monotonic() - start) / fresh * left if fresh > 7 else None)
                await asyncio.wait([work], timeout=REDRAW_S)
            work.result()
            await card.draw("done")
        except InputError as error:
            await card.draw("stopped", message=str(error))
        except Exception as error:
            logging.getLogger(__name__).exception("A comparison stopped.")
            await card.show("stopped", message=f"{type(error).__name__}: {error}")
        finally:
            work.cancel()


def create(context: Context) -> ComparePage:
    return ComparePage(context)
