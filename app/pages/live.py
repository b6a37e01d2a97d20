"""The Live page: the sidebar's scenario, tracked frame by frame."""

from damap_app.live.view import LiveView
from damap_app.shell.context import Context


def create(context: Context) -> LiveView:
    return LiveView(context, "live")
