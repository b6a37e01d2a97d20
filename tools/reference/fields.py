"""Write fields.md from the declared fields of channel and result files: `make docs`."""

from collections.abc import Mapping

from damap_core.io import fields

INTRO = """# Fields

The variables of channel files and result files. They are plain arrays, which NumPy and MATLAB open as they are.
Frames count from 0. In a .mat file, a single value is 1 × 1 and a vector is a column.
[Files](files.md) says how they are read, and [conventions](conventions.md) defines the signs and angles.
`make docs` writes this page from `damap_core/io/fields.py`.
"""
SYSTEM = """## The system

Channels and results both hold these. A channel of your own needs only `carrier_hz` and, with several subcarriers,
`subcarrier_spacing_hz`. They may be called `fc` and `scs`. By default the array is a line at half a wavelength,
rows are as far apart as columns, and frames are 0.05 s apart. A flag of the same name overrides each.
"""
STAMP = "Every file that this project writes also has:\n"
FRAMES = """## Channel files

One array is enough. These are the default axes, and [`--axes`](files.md#axes) names any others.
A combiner that never changes may be (outputs, antennas).
"""
IRREGULAR = """A file of your own may add these. Without them the subcarriers ascend without gaps,
the array is calibrated and in the [standard port order](files.md#panels), and the frames are evenly spaced.
Positions may also be (3, antennas). `--frame-interval-s` sets `time_s` aside.
"""
LABELS = """### Simulated files

`damap simulate` also writes what the simulator knew. Each field of [a path](#paths) that the truth has is there with
`true_` before it, such as `true_path_range_m`. With `--scenes`, the fields with frames get a first axis of scenes.
The paths are scored only if the channel is read as it was written: not conjugated, cut or reordered.
"""
ESTIMATES = """## Result files

`H_hat` is as the input was: its scale, precision, subcarriers or taps, antenna order, receiver gains and phase
convention. A panel's axes are flattened in the file's order.
"""
INPUT_FORM = "These are written where the input needed them, so that a result can itself be read as a channel:\n"
PER_FRAME = """### Each frame

A figure that no frame has is left out. If only some frames have it, it holds only those, and a field of the same name
with `_at` after it lists them, such as `frame_nmse_db_at`.
"""
PATHS = """### Paths

There is a row for each path of each frame. A method without paths writes none of these, and only some methods give
deviations. Paths follow this project's conventions, so with `--conjugate` they add up to the conjugate of the input.
"""
USERS = """### The user

The coordinates are x and y, and on a panel also z. The first three fields are written if the user was placed in some
frame, and the last two if the true place is known.
"""
TABLES = """## Tables and JSON

`--frames-csv` has `method`, `frame`, and each field of [a frame](#each-frame) without its `frame_` prefix.
Where the user is placed it adds `user_x_m`, `user_y_m` and the covariance as `user_xx_m2`, `user_xy_m2` and
`user_yy_m2`. A panel adds z. The true place is `true_user_x_m` and `true_user_y_m`. A missing figure is an empty cell.

`--paths-csv` has `method`, and each field of [a path](#paths) without its `path_` prefix. Complex values are split,
as in `gain_real`, `gain_imag` and `polarisation_0_real`. In place of the visibility and its deviation stands
`visible_share`: the share of the antennas at which the visibility exceeds a quarter of its highest.

`--json` prints one object to standard output. The reading, warnings and progress go to standard error.

| Key | Content |
|---|---|
| `method`, `frames`, `subcarriers`, `antennas` | The run and its size |
| `nmse_db`, `expected_nmse_db` | The means, where they exist. The latter is null if any frame's is withheld. |
| `user` | The last place, with `frame`, `position_m`, `deviation_m` and `covariance_m2`, or null |
| `path_limit_reached` | Whether the method held as many paths as it can. The channel may then have more. |
| `warnings`, `findings` | Each [finding](findings.md) as text, and again with its kind, place and cure |
| `per_frame` | Each frame's figures, named as in `--frames-csv`, and its `user`. A missing figure is null. |
"""
SECTIONS = (
    (SYSTEM, fields.SYSTEM),
    (STAMP, fields.STAMP),
    (FRAMES, fields.FRAMES),
    (IRREGULAR, fields.IRREGULAR),
    (LABELS, fields.LABELS),
    (ESTIMATES, fields.ESTIMATES),
    (INPUT_FORM, fields.INPUT_FORM),
    (PER_FRAME, fields.PER_FRAME),
    (PATHS, fields.PATHS),
    (USERS, fields.USERS),
)
_KINDS = {complex: "complex", float: "real", int: "integer", str: "text"}


def _table(declared: Mapping[str, fields.Field]) -> str:
    rows = ["| Name | Type | Shape | Unit | Meaning |", "|---|---|---|---|---|"]
    for name, field in declared.items():
        shape = field.shape and f"({field.shape})"
        rows.append(f"| `{name}` | {_KINDS[field.kind]} | {shape} | {field.unit} | {field.meaning} |")
    return "\n".join([*rows, ""])


def page() -> str:
    return "\n".join([INTRO, *(f"{text}\n{_table(declared)}" for text, declared in SECTIONS), TABLES])
