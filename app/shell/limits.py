"""How large a simulation one tab may ask for, so that it cannot use up a server that a class shares."""

from damap_core import InputError, Scenario

MOST = {"antennas": 1024, "subcarriers": 512, "paths": 16, "max_iterations": 50}
MOST_SAMPLES = 2**17
"""Antennas × subcarriers."""
MOST_RECEIVED = 2**21
"""Pilots × subcarriers × RF chains."""


def check_size(scenario: Scenario) -> None:
    """Raise InputError if `scenario` is too large to run on the page."""
    sizes = {key: (getattr(scenario, key), most) for key, most in MOST.items()}
    sizes["antennas × subcarriers"] = scenario.antennas * scenario.subcarriers, MOST_SAMPLES
    received = scenario.pilots_sent * scenario.subcarriers * scenario.chain_count
    sizes["pilots × subcarriers × rf_chains"] = received, MOST_RECEIVED
    for name, (size, most) in sizes.items():
        if size > most:
            raise InputError(f"{name} is {size}, but the page allows at most {most}. The command line runs more.")
