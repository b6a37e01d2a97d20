"""A slider that both the page and the user move."""

from collections import deque
from collections.abc import Callable
from typing import Any

import panel_material_ui as pmui
import param

_REMEMBERED = 8


class Scrubber:
    """`seek` hears only the user.

    When two of our values reach a busy browser together, it sends the older one back as if the user had chosen it.
    So a value that we have just sent counts only once the thumb is let go on it.
    """

    def __init__(self, seek: Callable[[int], object], **options: Any) -> None:
        self.slider = pmui.IntSlider(size="small", **options)
        self._seek = seek
        self._showing = False
        self._sent = deque([self.slider.value], _REMEMBERED)
        self.slider.param.watch(self._moved, ["value", "value_throttled"])

    def show(self, **values: int) -> None:
        """Set `value`, and `start` or `end` with it."""
        if values["value"] != self.slider.value:
            self._sent.append(values["value"])
        self._showing = True
        try:
            self.slider.param.update(**values)
        finally:
            self._showing = False

    def _moved(self, *events: param.parameterized.Event) -> None:
        if self._showing:
            return
        event = max(events, key=lambda event: event.name == "value_throttled")
        if event.name == "value" and event.new in self._sent:
            self.show(value=event.old)
        else:
            self._sent.clear()
            self._seek(event.new)
