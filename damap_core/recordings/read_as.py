"""How an array was read, in the words that a finding needs to name its cure."""

from dataclasses import dataclass

ROLES = ("frame", "subcarrier", "antenna")
KNOWN_ORDERS = (
    "Sionna writes (rx, rx_ant, tx, tx_ant, time, freq), QuaDRiGa (rx, tx, carrier, snapshot), "
    "DeepMIMO (user, rx_ant, tx_ant, subcarrier) and MATLAB's 5G Toolbox (subcarrier, symbol, rx, tx)."
)


@dataclass(frozen=True)
class ReadAs:
    name: str
    """The array, as messages give it."""
    axes: tuple[str, ...]
    """The names of its axes that are longer than one, in the file's order. Taps are named "subcarrier" here."""
    shape: tuple[int, ...]
    """(frames, subcarriers, antennas) of one file."""
    taps: bool = False
    conjugated: bool = False
    paired: bool = False
    """Its complex values were made of pairs of real ones."""
    stated: bool = False
    """The user has named the axes."""
    many_axes: bool = False
    """It is stored with more than three."""

    def with_band_as(self, word: str) -> str:
        """The value of `--axes` that gives the subcarriers' axis another name."""
        return ",".join(word if name == "subcarrier" else name for name in self.axes)

    def reordered(self, order: tuple[int, ...]) -> str:
        """The value of `--axes` that transposes (frames, subcarriers, antennas) into `order`."""
        new = {ROLES[axis]: role for role, axis in zip(ROLES, order, strict=True)}
        names = (new.get(name, name) for name in self.axes)
        return ",".join("tap" if self.taps and name == "subcarrier" else name for name in names)
