"""The settings of the common receiver faults. `receiver.py` applies them."""

import param

from damap_core.model.settings import Settings


class Faults(Settings):
    """All are off by default. No tracker is told of them: they can only be found in the frames."""

    pilot_comb = param.Integer(
        1,
        bounds=(1, 16384),
        softbounds=(1, 8),
        label="Pilot comb",
        doc="Only one subcarrier in so many is measured. The others hold zeros.",
    )
    guard_subcarriers = param.Integer(
        0,
        bounds=(0, 8191),
        softbounds=(0, 16),
        label="Guards at each edge",
        doc="So many subcarriers at each edge of the band are not measured, and hold zeros.",
    )
    noisy_antenna_db = param.Number(
        0.0,
        bounds=(0, 80),
        softbounds=(0, 40),
        step=5,
        label="One noisy antenna (dB)",
        doc="One antenna, drawn from the seed, has this much more noise than the others.",
    )
    dead_antennas = param.Integer(
        0,
        bounds=(0, 16383),
        softbounds=(0, 32),
        label="Dead antennas",
        doc="So many antennas, drawn from the seed, give zeros. The true channel still includes them.",
    )
    timing_jitter_s = param.Number(
        0.0,
        bounds=(0, 1e-3),
        label="Timing jitter (s)",
        doc="Each frame's delays are all longer by a new random offset of up to this. The true channel includes it.",
    )
    chain_phase_deg = param.Number(
        0.0,
        bounds=(0, 180),
        step=15,
        label="Chain phase error (°)",
        doc="Each antenna's receiver turns the phase by a fixed angle within ± this. The true channel includes it.",
    )
    chain_gain_db = param.Number(
        0.0,
        bounds=(0, 20),
        softbounds=(0, 6),
        step=0.5,
        label="Chain gain error (dB)",
        doc="Each antenna's receiver has a fixed gain within ± this. The true channel includes it.",
    )
    examine_frames = param.Boolean(
        True,
        label="Examine the frames first",
        doc="Look for faults in the first frames, as is done for a file, and track accordingly. "
        "Otherwise frames are taken as they come. With no fault on, nothing is examined.",
    )

    @property
    def faulty(self) -> bool:
        """Whether any fault is on."""
        return any(key in Faults.declared() and key != "examine_frames" for key in self.changed())
