"""The keys that step through a page: the arrows, and those that a lecturer's clicker sends."""

from collections.abc import Callable
from typing import Any

import param
from panel.custom import JSComponent

from damap_app.components.web import ASSETS

_STEPS = {"ArrowLeft": -1, "PageUp": -1, "ArrowRight": 1, "PageDown": 1}


class StepKeys(JSComponent):
    """Put it anywhere on a page. It calls `step` with −1 or 1, and `space` for that key."""

    keys = param.List()

    _esm = (ASSETS / "scripts" / "step_keys.js").read_text("utf-8")

    def __init__(self, step: Callable[[int], object], space: Callable[[], object] | None = None, **look: Any) -> None:
        super().__init__(keys=[*_STEPS, *[" "] * bool(space)], **look)
        self.on_msg(lambda event: step(_STEPS[event.data]) if event.data in _STEPS else space and space())
