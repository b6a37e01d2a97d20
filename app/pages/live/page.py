"""The Live page: the sidebar's scenario, tracked frame by frame."""

from typing import Any

from damap_app.components.context import Context
from damap_app.components.exports.downloads import Export
from damap_app.components.exports.menu import ExportMenu
from damap_app.components.link import keep_in_link
from damap_app.components.view import LiveView
from damap_app.plots.live import VIEWS
from damap_app.runs.record import Edit

LINKED = (*VIEWS, "method", "selected")


def create(context: Context) -> LiveView:
    player = context.player
    edits: dict[int, tuple[Edit, ...]] = {}

    def note_edits(*_: Any) -> None:
        """The history forgets old frames, and an export needs their edits."""
        if player.index < 0:
            edits.clear()
        elif (last := player.run.history[-1]).edits:
            edits[last.index] = last.edits

    def played() -> Export:
        course: dict[str, Any] = {"unedited": player.run.scenario, "edits": dict(edits)}
        return Export(context.scenario, context.methods, player.newest + 1, view.plots, **course)

    player.param.watch(note_edits, "index")
    view: LiveView = LiveView(context, "live", plots=tuple(VIEWS), actions=ExportMenu(played))
    keep_in_link(context, "live", view, *LINKED)
    return view
