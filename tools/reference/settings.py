"""Write settings.md from the declared settings: `make docs`."""

import param

from damap_core import Options, Priors, Scenario, System
from damap_core.simulation.faults import Faults

INTRO = """# Settings

Each key is an argument of `damap_core.Scenario`, a key of a [scenario file](files.md#scenario-files), a
[link key](links.md) and, with dashes for underscores, a flag: `snr_db` is `--snr-db`. `auto` means that the
value follows from the others. `make docs` writes this page from the declarations in the code.
"""
GROUPS = (
    ("System", System, "All that a tracker is told about a channel: `damap_core.System`."),
    ("Priors", Priors, "How the world changes, and what `damap` believes about it: `damap_core.Priors`."),
    ("Options", Options, "How a tracker computes: `damap_core.Options`."),
    (
        "Receiver faults",
        Faults,
        "What the [simulator](../simulator.md#receiver-faults) can get wrong, as real receivers do.",
    ),
    ("World", Scenario, "The rest of a simulated run. No tracker sees these, except its own `tracker_` beliefs."),
)


def _row(key: str, parameter: param.Parameter) -> str:
    default, allowed = parameter.default, "text"
    if isinstance(parameter, param.Boolean):
        default, allowed = str(default).lower(), "true, false"
    elif isinstance(parameter, param.Selector):
        allowed = ", ".join(parameter.objects)
    elif isinstance(parameter, param.Number):
        form = "d" if isinstance(parameter, param.Integer) else "g"
        default = "auto" if default is None else format(default, form)
        allowed = " to ".join(format(bound, form) for bound in parameter.bounds)
    return f"| `{key}` | {default} | {allowed} | {parameter.doc} |"


def page() -> str:
    lines, listed = [INTRO], set()
    for title, group, summary in GROUPS:
        rows = [_row(key, parameter) for key, parameter in group.declared().items() if key not in listed]
        lines += [f"## {title}\n\n{summary}\n", "| Key | Default | Allowed | Meaning |\n|---|---|---|---|", *rows, ""]
        listed |= set(group.declared())
    return "\n".join(lines)
