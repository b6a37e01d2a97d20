"""The Live page: the sidebar's scenario, tracked frame by frame."""

from damap_app.downloads import Export, export_menu
from damap_app.live.view import LiveView
from damap_app.shell.context import Context


def create(context: Context) -> LiveView:
    def played() -> Export:
        return Export(context.scenario, context.methods, view.player.newest + 1, view.figures)

    view: LiveView = LiveView(context, "live", actions=export_menu(played))
    return view
