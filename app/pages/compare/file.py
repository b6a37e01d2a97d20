"""A channel file as the Compare page sweeps it: the one on Your data, or a sample."""

from typing import Any, NamedTuple

from damap_app.components.exports.downloads import Export
from damap_app.runs.samples import SAMPLES, load_sample
from damap_core import Channel, InputError, Scenario
from damap_core.experiments.sweeps.plan import cell
from damap_core.experiments.tracking import TRACKER_SETTINGS
from damap_core.io.reading.channel import origin_of

YOURS = "yours"
CHANNELS = {YOURS: "The file on Your data"} | {name: f"Sample: {sample.title}" for name, sample in SAMPLES.items()}
FILE_METRICS = ("nmse_db", "beam_gain", "rate_bps_hz", "iterations", "ms_per_frame")
"""The others need the true paths."""
MOST_BYTES = 128 * 2**20
"""Each worker is handed a copy for each run."""


class SweptFile(NamedTuple):
    channel: Channel
    settings: dict[str, Any]
    """For `Plan`."""
    names: list[str]
    note: str
    positions_file: str | None

    @classmethod
    def of(cls, name: str, upload: Export | None, sidebar: Scenario, key: str) -> "SweptFile":
        """For a sweep over `key`. The sidebar gives the frames, the seed and whatever Your data leaves open."""
        settings = {name: value for name, value in sidebar.changed().items() if name in TRACKER_SETTINGS}
        if name != YOURS:
            channel = load_sample(name)
            names = [f"{name}.npz"]
            note = SAMPLES[name].credit
            settings["snr_db"] = sidebar.snr_db
        elif upload and upload.channel is not None:
            channel = upload.channel
            names = list(upload.files)
            note = "The file is read as on Your data."
            note += f" {SAMPLES[upload.sample].credit}" if upload.sample else ""
            settings |= upload.run(len(channel))[1]
        else:
            raise InputError("Your data holds no file that can be read. Upload one there, or choose a sample.")
        if key == "snr_db" or "snr_db" in settings:
            settings["seed"] = sidebar.seed
            taken = "The array" if channel.truth is None else "Y is set aside, H"
            truth = f"{taken} is taken as the truth, and each trial adds its own noise."
        elif channel.truth is None or key in ("pilots", "rf_chains", "seed"):
            raise InputError(
                f"This sweep needs added noise. Vary the SNR, or add noise to {channel.name} on Your data."
            )
        else:
            truth = "Y is tracked with its own noise and scored against H, so there is one trial."
        settings["frames"] = min(sidebar.frames, len(channel))
        if key != "frames" and sidebar.frames < len(channel):
            note += f" Of its {len(channel)} frames, {sidebar.frames} are used: see Frames in the sidebar, under More."
        return cls(
            channel, settings, names, f"{truth} {note}", upload.positions_file if upload and name == YOURS else None
        )

    def check_size(self) -> None:
        size = sum(part.nbytes for part in (self.channel.observed, self.channel.truth) if part is not None)
        if size > MOST_BYTES:
            raise InputError(
                f"The file holds {size / 2**20:.0f} MB, but the page sweeps at most {MOST_BYTES / 2**20:.0f}. "
                "Use the command line."
            )

    def flags(self, key: str) -> list[str]:
        """What `damap sweep` needs to read the file in the same way, and the settings other than `key`."""
        words = ["--channel", *(f"./{name}" if name.startswith("-") else name for name in self.names)]
        for name, value in (origin_of(self.channel).reading.keywords(self.positions_file) | self.settings).items():
            flag = "--" + name.replace("_", "-")
            if name == key:
                continue
            if value is True and name not in Scenario.declared():
                words.append(flag)
            else:
                words += [flag, ",".join(value) if isinstance(value, list) else cell(value)]
        return words
