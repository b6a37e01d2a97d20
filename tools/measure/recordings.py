"""A clean channel in the forms that receivers hand over, examined and not."""

from collections.abc import Iterator

import numpy as np

from damap_app.runs.samples import load_sample
from damap_core import Estimate, System, make_tracker
from damap_core.experiments.metrics import mean_db, nmse
from damap_core.recordings.examination import Examination, examine
from damap_core.recordings.feed import Feed
from damap_core.simulation.combiner import complex_noise
from tools.measure.table import Cell, Table

SAMPLE = "qd_four_paths_blocked"
FRAMES = 8


def forms(channel: np.ndarray, snr_db: float, seed: int = 0) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Each form's name, its frames and their truth."""
    rng = np.random.default_rng(seed)
    frames, subcarriers, antennas = channel.shape
    noise = complex_noise(channel.shape, float(np.mean(abs(channel) ** 2)) / 10 ** (snr_db / 10), rng)
    clean = channel + noise
    tone = np.arange(subcarriers)[:, None]
    antenna = np.arange(antennas)
    linear = np.apply_along_axis(lambda pilots: np.interp(tone[:, 0], tone[::4, 0], pilots), 1, clean[:, ::4])
    window = (tone + subcarriers // 16) % subcarriers < subcarriers * 3 // 8
    jitter = np.exp(-2j * np.pi * tone / subcarriers * rng.uniform(-2, 2, (frames, 1, 1)))
    chains = np.exp(2j * np.pi * rng.random(antennas))
    twice = np.arange(frames) // 2
    boards = chains[antenna * 8 // antennas]
    hops = chains[tone * 4 // subcarriers]
    limit = clean.real.std()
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
    yield "Eight boards out of phase", clean * boards, channel * boards
    yield "A band stitched from four hops", clean * hops, channel * hops
    yield "Stored without a sign", clean + abs(clean).max() * (1 + 1j), channel
    yield "Clipped", clean.real.clip(-limit, limit) + 1j * clean.imag.clip(-limit, limit), channel


def tracked(method: str, frames: np.ndarray, system: System, examined: bool = True) -> list[Estimate]:
    examination = examine(frames, system) if examined else Examination()
    feed = Feed(make_tracker(method, system), examination)
    return [feed.step(examination.centred(frame)) for frame in frames]


def error_db(estimates: list[Estimate], truth: np.ndarray) -> float:
    return mean_db(nmse(estimate.channel, channel) for estimate, channel in zip(estimates, truth, strict=True))


def own_db(estimates: list[Estimate]) -> Cell:
    own = [estimate.expected_nmse_db for estimate in estimates if estimate.expected_nmse_db is not None]
    return mean_db(10 ** (db / 10) for db in own) if len(own) == len(estimates) else "withheld"


def path_ids(estimates: list[Estimate]) -> int:
    return len({number for estimate in estimates if estimate.paths is not None for number in estimate.paths.id})


def measure() -> Iterator[Table]:
    sample = load_sample(SAMPLE)
    rows: list[list[Cell]] = []
    for name, frames, truth in forms(sample.observed[:FRAMES].astype(complex), 0):
        blind = tracked("adaptive", frames, sample.system, examined=False)
        examined = tracked("adaptive", frames, sample.system)
        errors_db = error_db(blind, truth), error_db(examined, truth)
        rows.append([name, *errors_db, own_db(examined), path_ids(blind), path_ids(examined)])
    method = (
        f"`adaptive` on the first {FRAMES} frames of the QuaDRiGa sample at an SNR of 0 dB, with one draw of noise. "
        "Each recording is tracked blind, as with `--overrule all`, and after [examination](reference/findings.md). "
        "NMSE is in dB. Paths are the ids used over the run."
    )
    columns = ["The recording", "NMSE, blind", "NMSE, examined", "Own NMSE", "Paths, blind", "Paths, examined"]
    yield Table("Blind and examined", method, columns, rows)
