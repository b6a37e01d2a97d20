"""How every map draws a path: the truth as a ring, and an estimate as a dot that is filled as far as it is likely."""

from damap_app.plots.layers import AROUND, Label, Mark, Shape, Share
from damap_app.plots.renderer import SHARE_PX

SURE = 0.95
"""A path that is less likely than this is in doubt."""
LIKELY = 0.5
"""Below this the tracker does not claim that a path is there, so it cannot be a false one."""
DOUBT_KEY = "◔ in doubt"
POWER_COLOR = "#6c82c4"


def ring(at: complex, color: str, tip: str, alpha: float = 1) -> Mark:
    return Mark(at, color, 16, tip, fill=0.06, width=2, alpha=alpha)


def dot(at: complex, probability: float, color: str, tip: str, alpha: float = 1) -> list[Shape]:
    if probability >= SURE:
        return [Mark(at, color, 7, tip, fill=alpha, alpha=alpha)]
    outline = Mark(at, color, SHARE_PX, tip, fill=0, alpha=alpha)
    return [outline, Share(at, probability, color, alpha), chance(at, probability, color, alpha)]


def chance(at: complex, probability: float, color: str, alpha: float = 1) -> Label:
    text = f"{probability:.0%}" if probability >= 0.01 else "<1%"
    return Label(at, text, color, f"e w {AROUND}", gap=13, rank=2, bold=True, alpha=alpha)
