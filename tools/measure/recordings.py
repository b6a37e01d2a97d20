"""Print the table of recordings.md: a clean channel in the forms that receivers hand over, examined and not."""

from collections.abc import Iterator

import numpy as np

from damap_app.runs.samples import load_sample
from damap_core import Estimate, System, make_tracker
from damap_core.experiments.metrics import mean_db, nmse
from damap_core.recordings.examination import Examination, examine
from damap_core.recordings.feed import Feed
from damap_core.simulation.combiner import complex_noise


def forms(channel: np.ndarray, snr_db: float, seed: int = 0) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Each form's name, its frames and their truth."""
    rng, (frames, subcarriers, antennas) = np.random.default_rng(seed), channel.shape
    noise = complex_noise(channel.shape, float(np.mean(abs(channel) ** 2)) / 10 ** (snr_db / 10), rng)
    clean, tone, antenna = channel + noise, np.arange(subcarriers)[:, None], np.arange(antennas)
    linear = np.apply_along_axis(lambda pilots: np.interp(tone[:, 0], tone[::4, 0], pilots), 1, clean[:, ::4])
    window = (tone + subcarriers // 16) % subcarriers < subcarriers * 3 // 8
    jitter = np.exp(-2j * np.pi * tone / subcarriers * rng.uniform(-2, 2, (frames, 1, 1)))
    chains, twice = np.exp(2j * np.pi * rng.random(antennas)), np.arange(frames) // 2
    yield "Clean", clean, channel
    yield "Pilots on every fourth subcarrier", clean * (tone % 4 == 0), channel
    yield "The same, interpolated", linear, channel
    yield "Windowed in delay", np.fft.fft(np.fft.ifft(clean, axis=1) * window, axis=1), channel
    yield "One antenna 26 dB noisier", clean + 19 * noise * (antenna == 9), channel
    yield "A spur at DC", clean + 10 * abs(channel).mean() * chains * (tone == subcarriers // 2), channel
    yield "One antenna in 40 dead", clean * (antenna % 40 != 7), channel
    yield "Each frame twice", clean[twice], channel[twice]
    yield "Timing jitter", clean * jitter, channel * jitter
    yield "Unknown chain phases", clean * chains, channel * chains


def tracked(method: str, frames: np.ndarray, system: System, examined: bool = True) -> list[Estimate]:
    feed = Feed(make_tracker(method, system), examine(frames, system) if examined else Examination())
    return [feed.step(frame) for frame in frames]


def error_db(estimates: list[Estimate], truth: np.ndarray) -> float:
    return mean_db(nmse(estimate.channel, channel) for estimate, channel in zip(estimates, truth, strict=True))


if __name__ == "__main__":
    sample = load_sample("qd_four_paths_blocked")
    print("| The recording | `adaptive`, not examined | `adaptive` | Its own NMSE | `damap` |\n" + "|---" * 5 + "|")
    for name, frames, truth in forms(sample.observed[:8].astype(complex), 0):
        runs = [
            tracked(m, frames, sample.system, on)
            for m, on in (("adaptive", False), ("adaptive", True), ("damap", True))
        ]
        blind, examined, plain = (f"{error_db(run, truth):.1f}" for run in runs)
        own = [10 ** (e.expected_nmse_db / 10) for e in runs[1] if e.expected_nmse_db is not None]
        cells = [blind, examined, f"{mean_db(own):.1f}" if len(own) == len(frames) else "withheld", plain]
        print("|", name, "|", " | ".join(cells).replace("-", "−"), "|")
