"""Every setting of a simulated run, flat."""

import math
from collections.abc import Iterable

import param

from damap_core.errors import InputError
from damap_core.model.observation import MOST_MIXED
from damap_core.model.options import Options
from damap_core.model.priors import Priors
from damap_core.model.system import System
from damap_core.simulation.faults import Faults

MOST_PATHS = 64
IN_FRONT_M = 0.1
_FARTHEST_M = 1e4
"""Every point stands at least the first distance in front of the array, and within the second on each axis."""
NO_BLOCKERS = "none"
"""For `blockers_m`, where an empty text leaves the blockers to the seed."""
_FASTEST_BLOCKER = 10
_MOST_COMBINER_ENTRIES = 2**24
"""Outputs × antennas: 256 MiB for one frame's W."""
UNLINKABLE = ("path_p01", "path_p10", "time_p01", "time_p10", "array_p01", "array_p10", "power_drift")
"""The priors that a `tracker_` setting can set apart from the world's."""


def parse_points(key: str, text: str) -> list[tuple[complex, float | None]]:
    """Points x + jy, each with its height z if it has one, from text such as "2,10; -4,7.5,1"."""
    points = []
    for part in filter(str.strip, text.split(";")):
        try:
            x, y, *z = map(float, part.split(","))
        except ValueError:
            x = math.nan
            y = math.nan
            z = []
        within = all(abs(value) <= _FARTHEST_M for value in (x, y, *z))
        if not (within and y >= IN_FRONT_M and len(z) <= (key != "blockers_m")):
            raise InputError(
                f"{key} holds {part.strip()!r}, but a point is x,y in metres, in front of the array "
                f"(y from {IN_FRONT_M} to {_FARTHEST_M:g}, x within {_FARTHEST_M:g}), with ';' between points. "
                "The user and scatterers may add a height: x,y,z."
            )
        points.append((complex(x, y), z[0] if z else None))
    return points


def parse_blockers(text: str) -> list[tuple[complex, float]]:
    """Each blocker's place and its pace along x, as a share of the user's speed, from text such as "0,1; 2,3@-0.4"."""
    blockers = []
    for part in filter(str.strip, text.split(";")) if text != NO_BLOCKERS else ():
        place, at, pace = part.partition("@")
        point, _ = parse_points("blockers_m", place.strip() or part)[0]
        try:
            share = float(pace) if at else 0.0
        except ValueError:
            share = math.nan
        if not abs(share) <= _FASTEST_BLOCKER:
            raise InputError(
                f"blockers_m holds {part.strip()!r}, but a blocker that walks is x,y@pace, "
                f"with a pace of at most {_FASTEST_BLOCKER} times the user's speed."
            )
        blockers.append((point, share))
    return blockers


def format_points(points: Iterable[Iterable[float]]) -> str:
    """Coordinates as `parse_points` reads them, to the centimetre."""
    return ";".join(",".join(f"{round(value, 2):g}" for value in point) for point in points)


def _unlinked(key: str) -> param.Number:
    world = Priors.declared()[key]
    return param.Number(
        None,
        bounds=world.bounds,
        softbounds=world.softbounds,
        step=world.step,
        label=f"Tracker's {world.label[0].lower()}{world.label[1:]}" if key[0] == "p" else f"Tracker's {world.label}",
        doc=f"What the tracker believes {key} to be. By default the world's own value.",
    )


class Scenario(Faults, Options, Priors, System):
    """All settings of a simulated run, given as keywords: `Scenario(snr_db=5)`. The defaults are the paper's.

    Like System, Priors and Options, it cannot be changed: `.replace(key=value)` gives a changed copy.
    """

    snr_db = param.Number(
        0.0,
        bounds=(-60, 120),
        softbounds=(-20, 30),
        step=1,
        label="SNR (dB)",
        doc="Per antenna and pilot, before combining. Decoding gains 10·log10(P / M_sub) dB.",
    )
    pilot_budget = param.Integer(
        None,
        bounds=(1, 16384),
        label="Pilot budget",
        doc="At most so many pilots are sent. With fewer than a sub-array has antennas nothing can be decoded: "
        "the chains hear mixtures that change each frame, and the tracker recovers the rest. By default no limit.",
    )
    paths = param.Integer(
        4,
        bounds=(0, MOST_PATHS),
        softbounds=(0, 12),
        label="Paths L",
        doc="Paths in the first frame: the direct one, then scatterers.",
    )
    frames = param.Integer(20, bounds=(1, 1_000_000), label="Frames T", doc="Length of the run.")
    predict_frames = param.Integer(
        0,
        bounds=(0, 20),
        softbounds=(0, 10),
        label="Predict ahead (frames)",
        doc="The Live page and replays also draw the error of a prediction made so many frames earlier, "
        "and that of holding the estimate of that time. No estimate changes.",
    )
    seed = param.Integer(0, bounds=(0, 2**32 - 1), label="Seed", doc="One seed gives one channel and one noise.")
    channel_model = param.Selector(
        default="paper",
        objects=["paper", "cdl-a", "cdl-b", "cdl-c", "cdl-d", "cdl-e"],
        label="Channel model",
        doc="The paper's few paths, or a profile of 3GPP TR 38.901 with Release 19's near field and VRs. "
        "Only D and E have a direct path.",
    )
    environment = param.Selector(
        default="umi",
        objects=["umi", "uma", "indoor"],
        label="Environment",
        doc="Whose source distances and VRs a CDL profile takes: urban micro, urban macro or indoor office.",
    )
    rms_delay_s = param.Number(
        1e-7, bounds=(0, 1e-4), softbounds=(0, 1e-6), label="RMS delay (s)", doc="A CDL profile's delay spread."
    )
    vr_model = param.Selector(
        default="markov",
        objects=["markov", "blockers", "visible"],
        label="VR model",
        doc="The paper's 2-D Markov model, shadows of moving knife-edge blockers, or wholly visible paths.",
    )
    vr_slide = param.Selector(
        default="wandering",
        objects=["wandering", "steady"],
        label="VR slide",
        doc="Whether the Markov model's pattern slides in a new direction each frame, or keeps one as a shadow does.",
    )
    power_correlation = param.Number(
        0.0,
        bounds=(0, 16384),
        softbounds=(0, 100),
        step=1,
        label="Ripple correlation (antennas)",
        doc="Correlation length of the Markov model's power ripple. Zero is the paper's: independent antennas.",
    )
    delay_spread_s = param.Number(
        1e-6,
        bounds=(0, 1e-3),
        softbounds=(0, 4e-6),
        label="Delay spread (s)",
        doc="The longest delay that earlier bounces add to a scattered path.",
    )
    beam_squint = param.Boolean(
        False, label="Beam squint", doc="Give each antenna its own delay. The paper's model leaves this out."
    )
    user_m = param.String(
        "",
        label="User at (m)",
        doc="Where the user starts, as x,y or x,y,z. Only a panel heeds z, the height above its centre. "
        "By default drawn from the seed.",
    )
    user_range_m = param.Number(
        None,
        bounds=(0.2, _FARTHEST_M),
        softbounds=(1, 100),
        label="User's distance (m)",
        doc="Starts the user so far from the array's centre, in the direction that it would have anyway.",
    )
    scatterers_m = param.String(
        "",
        label="Scatterers at (m)",
        doc="Where scatterers start, as x,y;x,y, each with a z if wanted. The seed places any further ones.",
    )
    blockers_m = param.String(
        "",
        label="Blockers at (m)",
        doc="Blockers as x,y;x,y, or none. They cast shadows in any VR model. "
        "One written x,y@0.4 walks along x, at 0.4 times the user's speed.",
    )
    blocker_width_m = param.Number(
        0.6, bounds=(0.01, 100), softbounds=(0.1, 3), step=0.1, label="Blocker width (m)", doc="Width of each blocker."
    )
    blocker_height_m = param.Number(
        1.7,
        bounds=(0.01, 100),
        softbounds=(0.1, 3),
        step=0.1,
        label="Blocker height (m)",
        doc="Height of each blocker, whose middle is level with the panel's. Before a single row it is endless.",
    )
    tracker_path_p01 = _unlinked("path_p01")
    tracker_path_p10 = _unlinked("path_p10")
    tracker_time_p01 = _unlinked("time_p01")
    tracker_time_p10 = _unlinked("time_p10")
    tracker_array_p01 = _unlinked("array_p01")
    tracker_array_p10 = _unlinked("array_p10")
    tracker_power_drift = _unlinked("power_drift")

    def _check(self) -> None:
        super()._check()
        for key, most in (("user_m", 1), ("scatterers_m", MOST_PATHS - 1), ("blockers_m", 16)):
            text = getattr(self, key)
            if (count := len(parse_blockers(text) if key == "blockers_m" else parse_points(key, text))) > most:
                raise InputError(f"{key} holds {count} points, but may hold at most {most}.")
        if 2 * self.guard_subcarriers >= self.subcarriers:
            raise InputError(
                f"guard_subcarriers is {self.guard_subcarriers} at each edge, which leaves none of the "
                f"{self.subcarriers} subcarriers. Use at most {(self.subcarriers - 1) // 2}."
            )
        if self.dead_antennas >= self.antennas:
            raise InputError(f"dead_antennas is {self.dead_antennas}, but must be below antennas = {self.antennas}.")
        if not self.decodable:
            self._check_mixtures()

    def _check_mixtures(self) -> None:
        if self.subarray_size > MOST_MIXED:
            raise InputError(
                f"With pilot_budget = {self.pilot_budget}, a chain may mix at most {MOST_MIXED} antennas, but here it "
                f"has {self.subarray_size}. Use more rf_chains."
            )
        if (entries := self.pilots_sent * self.chain_count * self.antennas) > _MOST_COMBINER_ENTRIES:
            raise InputError(
                f"With pilot_budget = {self.pilot_budget}, pilots × rf_chains × antennas may be at most "
                f"{_MOST_COMBINER_ENTRIES:,}, but is {entries:,}. Use fewer of one of them."
            )

    @property
    def pilots_sent(self) -> int:
        """P: what the system would send, as far as the budget allows."""
        return min(super().pilots_sent, self.pilot_budget or super().pilots_sent)

    @property
    def decodable(self) -> bool:
        """Whether the pilots suffice to give each antenna's own signal back."""
        return self.pilots_sent >= self.subarray_size

    @property
    def system(self) -> System:
        """The array and the band: all that a tracker is told about the channel."""
        return System.of(self)

    @property
    def priors(self) -> Priors:
        """What the tracker believes: the world's settings, except those that a `tracker_` setting unlinks."""
        believed = {key: getattr(self, f"tracker_{key}") for key in UNLINKABLE}
        return Priors.of(self).replace(**{key: value for key, value in believed.items() if value is not None})

    @property
    def options(self) -> Options:
        """How the tracker computes."""
        return Options.of(self)


def without_effect(scenario: Scenario) -> dict[str, str]:
    """The settings that change nothing under this channel model, each with the reason."""
    if scenario.channel_model == "paper":
        return dict.fromkeys(("environment", "rms_delay_s"), "Only the CDL channel models use it")
    drawn = ("paths", "vr_model", "vr_slide", "power_correlation", "delay_spread_s", "scatterers_m")
    return dict.fromkeys(drawn, f"The standard sets it for {scenario.channel_model.upper()}")
