"""The Live page: the sidebar's scenario, tracked frame by frame."""

from damap_app.components.context import Context
from damap_app.components.downloads import Export, export_menu
from damap_app.components.view import LiveView


def create(context: Context) -> LiveView:
    def played() -> Export:
        return Export(context.scenario, context.methods, view.player.newest + 1, view.figures)

    view: LiveView = LiveView(context, "live", actions=export_menu(played))
    return view
