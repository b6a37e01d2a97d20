"""Two small pictures of a file's first frame, in which a wrong reading shows."""

import base64
import io

import numpy as np
from matplotlib import image
from scipy import fft

from damap_core import Channel
from damap_core.model.system import lattice_of

PIXELS = (96, 256)
"""The most that a picture shows apart: subcarriers, and antennas."""
_RANGE_DB = 35


def previews(channel: Channel) -> list[dict[str, str]]:
    """Each has a title, what runs up and across it, a tooltip, and a PNG as a data URL."""
    frame = first_frame(channel)
    # Each row and polarisation of a panel is a line, and their powers add up.
    lines = frame.reshape(
        len(frame), -1, frame.shape[1] if channel.combiner is not None else lattice_of(channel.system).columns
    )
    window = np.outer(*(np.hanning(size + 2)[1:-1] for size in lines.shape[::2]))[:, None]
    spectrum = fft.fftshift(np.linalg.norm(fft.fft(fft.ifft(lines * window, axis=0)), axis=1))
    pictures = (
        (frame, "Power", "subcarrier", "antenna", "Bands from top to bottom are antennas that see less."),
        (spectrum, "Paths", "delay", "angle", "Paths belong on the middle line, which is zero delay, or just above."),
    )
    # A combiner's outputs have no angles.
    return [
        {"title": title, "up": up, "across": across, "tip": f"{tip} Colours span {_RANGE_DB} dB.", "url": png(values)}
        for values, title, up, across, tip in pictures
        if channel.combiner is None
    ]


def first_frame(channel: Channel) -> np.ndarray:
    """The first that holds anything, with a peak of 1."""
    frame = next((frame for frame in channel.observed if frame.any()), channel.observed[0]).astype(complex)
    return frame / (abs(frame).max() or 1)


def png(values: np.ndarray, colors: str = "viridis") -> str:
    """Their power, as a data URL."""
    power = abs(values) ** 2
    for axis, most in enumerate(PIXELS):
        # The largest of each block, so that a narrow peak survives.
        starts = np.unique(np.linspace(0, power.shape[axis], most, endpoint=False).astype(int))
        power = np.maximum.reduceat(power, starts, axis=axis)
    decibels = 10 * np.log10(np.maximum(power / (power.max() or 1), 1e-30))
    file = io.BytesIO()
    image.imsave(file, decibels, vmin=-_RANGE_DB, vmax=0, cmap=colors, origin="lower", format="png")
    return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
