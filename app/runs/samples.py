"""The channels that ship in assets/samples, made with other people's tools."""

import io
from functools import cache
from importlib import resources
from typing import NamedTuple

from damap_core import Channel, InputError
from damap_core.io.reading.channel import Reading
from damap_core.io.reading.channel_file import read_channel


class Sample(NamedTuple):
    title: str
    story: str
    credit: str


SAMPLES = {
    "rt_street_screen": Sample(
        "Street with a moving screen",
        "A metal screen crosses in front of the array and partly hides most of 9 to 12 paths.",
        "Ray-traced with Sionna RT 2.2.0 (Apache-2.0).",
    ),
    "qd_four_paths_blocked": Sample(
        "Four paths and a blocker",
        "Close to the paper's model: four paths, and one blocker that moves.",
        "Made with quadriga-lib 0.12.2 (Apache-2.0).",
    ),
}


def sample_bytes(name: str) -> bytes:
    if name not in SAMPLES:
        raise InputError(f"There is no sample {name!r}. Samples: {', '.join(SAMPLES)}.")
    return (resources.files("damap_app.assets") / "samples" / f"{name}.npz").read_bytes()


@cache
def load_sample(name: str) -> Channel:
    """A sample, free of noise: `observations(channel, snr_db, seed)` adds some. Tabs share it, so it is read-only."""
    channel = read_channel(io.BytesIO(sample_bytes(name)), f"{name}.npz", Reading())
    channel.observed.flags.writeable = False
    return channel
