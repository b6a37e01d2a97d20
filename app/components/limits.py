"""How large a simulation one tab may ask for, so that it cannot use up a server that a class shares."""

from damap_app.runs.record import MOST_PATHS
from damap_core import InputError, Scenario
from damap_core.model.grid import ring_count
from damap_core.trackers.damap import whole_grid

MOST = {"antennas": 1024, "subcarriers": 512, "paths": MOST_PATHS, "max_iterations": 50}
MOST_SAMPLES = 2**17
"""Antennas × subcarriers."""
MOST_RECEIVED = 2**21
"""Pilots × subcarriers × RF chains."""
MOST_MIXED = 16
"""Antennas per chain when the pilots are too few to decode. A frame then takes up to half a second at 256 antennas."""
MOST_FORECAST_SAMPLES = 2**19
"""Frames ahead × antennas × subcarriers, which a run holds until those frames come."""
MOST_GRID_POINTS = 2**20
"""Angles × rings × delays, with `support_search="full"`. A first frame then takes up to about ten seconds."""


def check_size(scenario: Scenario) -> None:
    """Raise InputError if `scenario` is too large to run on the page."""
    sizes = {key: (getattr(scenario, key), most) for key, most in MOST.items()}
    sizes["antennas × subcarriers"] = scenario.antennas * scenario.subcarriers, MOST_SAMPLES
    received = scenario.pilots_sent * scenario.subcarriers * scenario.chain_count
    sizes["pilots × subcarriers × rf_chains"] = received, MOST_RECEIVED
    foreseen = scenario.predict_frames * scenario.antennas * scenario.subcarriers
    sizes["predict_frames × antennas × subcarriers"] = foreseen, MOST_FORECAST_SAMPLES
    if not scenario.decodable:
        sizes["With too few pilots to decode, antennas / rf_chains"] = scenario.subarray_size, MOST_MIXED
    for name, (size, most) in sizes.items():
        if size > most:
            raise InputError(f"{name} is {size}, but the page allows at most {most}. The command line runs more.")
    check_whole_grid(scenario)


def check_whole_grid(scenario: Scenario) -> None:
    """Raise InputError if IF-VBI is to run over a grid that the engine cannot take, or too slow for the page."""
    if scenario.support_search == "full":
        whole_grid.check_size(scenario.system, scenario.wavefront)
    if (points := searched_points(scenario)) > MOST_GRID_POINTS:
        raise InputError(
            f"With support_search=full the grid has {points:,} points, but the page allows at most "
            f"{MOST_GRID_POINTS:,}. Use fewer antennas or subcarriers, support_search=screened, or the command line."
        )


def searched_points(scenario: Scenario) -> int:
    """The size of the grid that IF-VBI would run over; 0 behind the screen."""
    if scenario.support_search != "full":
        return 0
    rings = 1 if scenario.wavefront == "planar" else ring_count(scenario, scenario.antennas)
    return scenario.antennas * rings * scenario.subcarriers
