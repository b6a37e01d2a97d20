"""A loaded channel as the source of a sweep."""

import hashlib
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any, cast

import numpy as np

from damap_core.errors import InputError, suggestion
from damap_core.experiments.sources import Playback, play
from damap_core.experiments.tracking import FILE_RUN_SETTINGS
from damap_core.io.reading.channel import Channel, origin_of
from damap_core.io.reading.labels import path_columns
from damap_core.recordings.findings import overruled
from damap_core.simulation.combiner import mixtures
from damap_core.simulation.scenario import Scenario

_NOISE_SETTINGS = ("pilots", "pilot_budget", "rf_chains", "seed")
"""They act only on the observations that are made of a file's truth."""
FILE_SWEEP_SETTINGS = ("pilots", "pilot_budget", "rf_chains", *FILE_RUN_SETTINGS)


@dataclass(frozen=True)
class _Mixtures:
    """Stands in for an array of each frame's combiner."""

    scenario: Scenario

    def __getitem__(self, frame: int) -> np.ndarray:
        return mixtures(self.scenario, self.scenario.seed, frame)


@dataclass(frozen=True)
class SweptFile:
    """Equal files give equal rows. A run's Scenario carries only its system, its noise and the tracker's part."""

    channel: Channel = field(compare=False)
    digest: str
    """Of the frames, and of how they were read."""
    adds_noise: bool
    overruled: frozenset[str]

    @classmethod
    def of(cls, channel: Channel, keys: Collection[str], overrule: str | Iterable[str] | None) -> "SweptFile":
        """For a sweep that varies or sets the settings `keys`."""
        for key in keys:
            if key not in FILE_SWEEP_SETTINGS:
                hint = suggestion(key, FILE_SWEEP_SETTINGS)
                allowed = ", ".join(FILE_SWEEP_SETTINGS)
                raise InputError(f"{key!r} does not apply to a channel file.{hint} These do: {allowed}.")
        if "snr_db" not in keys:
            if channel.truth is None:
                raise InputError(
                    f"{channel.name} holds no truth beside its observations, so there is no NMSE. "
                    "If it is free of noise, vary or set snr_db to add some."
                )
            for key in set(keys) & set(_NOISE_SETTINGS):
                raise InputError(f"{key} acts only where noise is added to a file. Vary or set snr_db too.")
        if "pilot_budget" in keys and channel.combiner is not None:
            raise InputError(f"{channel.name} holds a combiner, which fixes its pilots. Leave out pilot_budget.")
        digest = hashlib.sha256()
        placement = origin_of(channel).placement
        parts = channel.observed, channel.truth, channel.time_s, channel.combiner
        stored = placement.taps, placement.index, placement.calibration, placement.order, placement.positions_m
        gaps = (item for pair in sorted(origin_of(channel).nan_antennas.items()) for item in pair)
        labels = (column for label in origin_of(channel).labels for column in path_columns(label.paths, 0).values())
        for part in (*parts, *stored, *gaps, *labels):
            digest.update(b"-" if part is None else np.ascontiguousarray(part).data)
        return cls(channel, f"d{digest.hexdigest()[:10]}", "snr_db" in keys, overruled(overrule))

    @property
    def origin(self) -> dict[str, str]:
        """What tells its rows from those of any other file, or of another reading of this one."""
        name = re.sub(r"[^\w.-]+", "_", PurePath(self.channel.name).name)
        overrule = {"overrule": ",".join(sorted(self.overruled))} if self.overruled else {}
        return {"channel": name, "content": self.digest, **overrule}

    def check(self, vary: dict[str, tuple[Any, ...]], points: Iterable[Scenario], trials: int) -> None:
        """Refuse what would draw a curve or an interval that the runs do not bear out."""
        if trials > 1 and not self.adds_noise:
            raise InputError(
                f"trials is {trials}, but without snr_db every trial would see the file's own noise again. "
                "Ask for one trial, or vary or set snr_db."
            )
        if (most := max(vary.get("frames", [0]))) > len(self.channel):
            raise InputError(f"frames is {most}, but {self.channel.name} has only {len(self.channel)}.")
        for point in points:
            if "pilots" in vary and point.pilots < point.subarray_size:
                raise InputError(
                    f"pilots is {point.pilots}, but behind {point.chain_count} RF chains at least "
                    f"{point.subarray_size} are sent, one per antenna of a sub-array. To send fewer, vary pilot_budget."
                )

    def played(self, scenario: Scenario) -> Playback:
        """The frames that `track` would take, or with too few pilots the simulator's mixtures of them."""
        pilots = min(scenario.pilots, scenario.pilots_sent)
        channel = replace(self.channel, system=scenario.system.replace(pilots=pilots))
        if not scenario.decodable:
            truth = channel.observed if channel.truth is None else channel.truth
            channel = replace(channel, truth=truth, combiner=cast(np.ndarray, _Mixtures(scenario)))
        snr_db = scenario.snr_db if self.adds_noise else None
        return play(channel, snr_db, scenario.seed, self.overruled, scenario.frames)
