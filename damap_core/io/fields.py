"""The variables of channel files and result files. `make docs` writes docs/reference/fields.md from these tables."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Field(NamedTuple):
    kind: type
    shape: str
    """Its axes, by name or size. Empty for a single value."""
    unit: str
    meaning: str


def in_order(values: Mapping[str, Any], fields: Mapping[str, Field]) -> dict[str, Any]:
    """The values in the order of their declaration. An undeclared name is an error, so no file can hold one."""
    return {name: values[name] for name in sorted(values, key=list(fields).index)}


_FRAMES = "frames, subcarriers, antennas"
SYSTEM = {
    "carrier_hz": Field(float, "", "Hz", "The centre frequency."),
    "subcarrier_spacing_hz": Field(float, "", "Hz", "The distance between the file's subcarriers."),
    "antenna_spacing_m": Field(float, "", "m", "The distance between the antennas of a row."),
    "frame_interval_s": Field(float, "", "s", "The time between frames."),
    "rows": Field(int, "", "", "The rows of a panel. A line has 1."),
    "polarisations": Field(int, "", "", "1 or 2."),
    "row_spacing_m": Field(float, "", "m", "The distance between a panel's rows."),
}
STAMP = {
    "format_version": Field(int, "", "", "The version of the file's layout."),
    "damap_axes": Field(str, "", "", "The axes, such as `frame,tap,antenna`. No other order is then suspected."),
}
PLACEMENT = {
    "subcarrier_index": Field(int, "subcarriers", "", "Each subcarrier's position, in spacings. Any order will do."),
    "calibration": Field(complex, "antennas", "", "The receiver gains that the data include. NaN or 0 leaves one out."),
    "antenna_positions_m": Field(float, "antennas, 3", "m", "Each antenna's x, y and z."),
}

FRAMES = {
    "Y": Field(complex, "frames, subcarriers, outputs", "", "What was observed. Outputs are antennas unless combined."),
    "H": Field(complex, _FRAMES, "", "The true channel. Without `Y`, it is what was observed."),
    "combiner": Field(complex, "frames, outputs, antennas", "", "W, so that a frame of `Y` is (H + noise) Wᵀ."),
}
IRREGULAR = PLACEMENT | {"time_s": Field(float, "frames", "s", "Each frame's time, rising.")}
LABELS = {
    "scenario": Field(str, "", "", "The scenario that made the file, as TOML."),
    "true_noise_variance": Field(float, "frames", "", "Of one entry of `Y`."),
    "true_user_position_m": Field(float, "frames, coordinates", "m", "The user's place, or NaN without a user."),
    "true_path_count": Field(int, "frames", "", "How many rows of the paths belong to each frame."),
    "true_path_ray_cos_angle": Field(float, "paths, 20", "", "On a CDL: each ray of the cluster, or NaN."),
    "true_path_ray_cos_vertical": Field(float, "paths, 20", "", "The same, with several rows."),
    "true_path_scene": Field(int, "paths", "", "In a set: the scene that the row belongs to."),
    "seed": Field(int, "scenes", "", "In a set: each scene's seed."),
}

ESTIMATES = {
    "H_hat": Field(complex, _FRAMES, "", "The estimates."),
    "method": Field(str, "", "", "The tracker's name."),
    "settings": Field(str, "", "", "JSON: every setting, the input's name and how it was read."),
    "nmse_db": Field(float, "", "dB", "The mean NMSE, if there is a truth."),
    "findings": Field(str, "", "", "JSON: the findings, if there are any."),
}
INPUT_FORM = PLACEMENT | {
    "antenna_order": Field(int, "antennas", "", "The file's antenna at each place of the standard port order."),
    "damap_conjugate": Field(int, "", "", "1 if the input was read with `--conjugate`. The result is read so too."),
}
PER_FRAME = {
    "frame_nmse_db": Field(float, "frames", "dB", "The error, measured against the truth."),
    "frame_expected_nmse_db": Field(float, "frames", "dB", "The own NMSE: the method's estimate of its error."),
    "frame_path_share": Field(float, "frames", "", "The share of the power that the paths explain, as estimated."),
    "frame_residual_db": Field(float, "frames", "dB", "‖Y − Ĥ‖²/‖Y‖². It is no error: a good Ĥ leaves the noise."),
    "frame_noise_variance": Field(float, "frames", "", "As the method estimates it."),
    "frame_paths": Field(int, "frames", "", "How many paths were found."),
    "frame_iterations": Field(int, "frames", "", "How many iterations ran."),
    "frame_seconds": Field(float, "frames", "s", "The time that the frame took."),
    "frame_beam_gain": Field(float, "frames", "", "The beamforming gain over a perfect beam's. It needs the truth."),
    "frame_missed_paths": Field(int, "frames", "", "True paths that were not found, if the true paths are known."),
    "frame_false_paths": Field(int, "frames", "", "Paths that were claimed where there is none. Likewise."),
    "frame_vr_nmse_db": Field(float, "frames", "dB", "The visibility regions' error, at their best scale. Likewise."),
}
FRAME_LISTS = {f"{name}_at": Field(int, "frames", "", f"The frames that have a `{name}`.") for name in PER_FRAME}
PATHS = {
    "path_frame": Field(int, "paths", "", "The frame that the row belongs to."),
    "path_id": Field(int, "paths", "", "A number that a path keeps between frames, if the method has memory."),
    "path_direct": Field(int, "paths", "", "1 for the path that comes straight from the user, else 0."),
    "path_cos_angle": Field(float, "paths", "", "The cosine of the angle from the array's axis."),
    "path_cos_vertical": Field(float, "paths", "", "With several rows: the cosine of the angle from the upward axis."),
    "path_range_m": Field(float, "paths", "m", "From the array's centre. Infinite for a plane wave."),
    "path_delay_s": Field(float, "paths", "s", "The delay, known only up to 1 / subcarrier spacing."),
    "path_gain": Field(complex, "paths", "", "The amplitude at an antenna whose visibility is 1."),
    "path_polarisation": Field(complex, "paths, 2", "", "With two polarisations: the factor on the gain at each."),
    "path_probability": Field(float, "paths", "", "The belief that the path exists."),
    "path_visibility": Field(float, "paths, antennas", "", "The visibility region, in the standard port order."),
    "path_visibility_deviation": Field(float, "paths, antennas", "", "Its standard deviation."),
    "path_cos_angle_deviation": Field(float, "paths", "", "The standard deviation of the cosine."),
    "path_inverse_range_deviation": Field(float, "paths", "1/m", "The standard deviation of 1 / range."),
    "path_delay_deviation_s": Field(float, "paths", "s", "The standard deviation of the delay."),
}
USERS = {
    "user_frame": Field(int, "placed", "", "The frames in which the user was placed."),
    "user_position_m": Field(float, "placed, coordinates", "m", "From the array's centre."),
    "user_covariance_m2": Field(float, "placed, coordinates, coordinates", "m²", "The covariance of that place."),
    "true_user_frame": Field(int, "known", "", "The frames in which the true place is known."),
    "true_user_position_m": Field(float, "known, coordinates", "m", "The true place."),
}
CHANNEL = STAMP | SYSTEM | FRAMES | LABELS | {f"true_{name}": field for name, field in PATHS.items()}
RESULT = STAMP | ESTIMATES | SYSTEM | INPUT_FORM | PER_FRAME | FRAME_LISTS | PATHS | USERS
