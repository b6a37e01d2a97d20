"""A frame as one text and one buffer. Through Bokeh's own messages each array would be sent on its own."""

import json
import math
import zlib
from typing import Any

import numpy as np

_LONG = 32
"""A curve with more points than this is worth rounding."""
_STEPS = 512
"""Over a rounded curve's own span: more than its plot is high in pixels."""


def pack(message: Any, rounded: bool = False) -> dict[str, Any]:
    """The inverse is `unpack` in assets/scripts/plots.js. Arrays travel as uint8 or float32."""
    buffer = bytearray()

    def place(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        array = value if value.dtype == np.uint8 else value.astype("<f4", copy=False)
        if rounded and array.dtype != np.uint8 and array.size > _LONG:
            array = _rounded(array)
        buffer.extend(bytes(-len(buffer) % 4))
        start = len(buffer)
        buffer.extend(array.tobytes())
        return {"$": ["uint8" if array.dtype == np.uint8 else "float32", start, array.shape]}

    text = json.dumps(message, default=place, separators=(",", ":"), allow_nan=False)
    return {"text": text, "buffer": bytes(buffer)}


def deflated(message: Any) -> bytes:
    """A live frame, in under a third of the bytes. The inverse is `inflate` in assets/scripts/line.js."""
    packed = pack(message, rounded=True)
    return zlib.compress(joined(packed["text"], packed["buffer"]), 4)


def joined(text: str, rest: bytes) -> bytes:
    encoded = text.encode()
    return len(encoded).to_bytes(4, "little") + encoded + rest


def _rounded(curve: np.ndarray) -> np.ndarray:
    """To multiples of a power of two, whose last bits are zero and so deflate to nothing."""
    span = float(curve.max()) - float(curve.min())
    if not 1e-20 < span < 1e20:
        return curve
    step = np.float32(2.0 ** math.floor(math.log2(span / _STEPS)))
    return np.rint(curve / step) * step
