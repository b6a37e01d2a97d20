"""The look that all interactive plots share. It suits both themes: no frame, no ticks, grey type."""

from typing import Any

from bokeh import models

from damap_core.figures.palette import GREY

FRAME: dict[str, Any] = {"outline_line_color": None, "background_fill_alpha": 0, "border_fill_alpha": 0}
AXIS: dict[str, Any] = {
    "axis_label_text_color": GREY,
    "axis_label_text_font_style": "normal",
    "major_label_text_color": GREY,
    "axis_line_color": None,
    "major_tick_line_color": None,
    "minor_tick_line_color": None,
    "major_tick_out": 0,
}
GRID_COLOR = f"{GREY}30"


def make_zoomable(figure: Any, *tools: Any, pans: bool = True) -> None:
    """Ctrl and the wheel zoom, and a double tap resets. Unless the plot `pans`, a swipe scrolls the page."""
    wheel = models.WheelZoomTool(modifiers={"ctrl": True}, zoom_on_axis=False)
    figure.toolbar = models.Toolbar(tools=[wheel, *tools], active_scroll=wheel, logo=None)
    if pans:
        figure.add_tools(pan := models.PanTool())
        figure.toolbar.active_drag = pan
    figure.js_on_event("doubletap", models.CustomJS(code="cb_obj.origin.reset.emit()"))
