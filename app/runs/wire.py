"""A frame as one text and one buffer. Through Bokeh's own messages each array would be sent on its own."""

import json
from typing import Any

import numpy as np


def pack(message: Any) -> dict[str, str | bytes]:
    """The inverse is `unpack` in assets/scripts/plots.js. Arrays travel as uint8 or float32."""
    buffer = bytearray()

    def place(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        array = value if value.dtype == np.uint8 else value.astype("<f4", copy=False)
        buffer.extend(bytes(-len(buffer) % 4))
        start = len(buffer)
        buffer.extend(array.tobytes())
        return {"$": ["uint8" if array.dtype == np.uint8 else "float32", start, array.shape]}

    text = json.dumps(message, default=place, separators=(",", ":"), allow_nan=False)
    return {"text": text, "buffer": bytes(buffer)}
