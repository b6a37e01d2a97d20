"""How a tracker computes, as opposed to what it believes."""

import param

from damap_core.model.settings import Settings


class Options(Settings):
    """How a tracker computes. A method ignores the options that mean nothing to it."""

    wavefront = param.Selector(
        default="exact",
        objects=["exact", "fresnel", "planar"],
        label="Tracker's wavefront",
        doc="What the tracker fits: exact spheres, the paper's Fresnel approximation, or far-field plane waves.",
    )
    grid_update = param.Selector(
        default="gauss-newton",
        objects=["gauss-newton", "gradient"],
        label="Grid update",
        doc="How DA-MAP moves its grid points: all parameters at once, or the paper's block gradient ascent.",
    )
    support_search = param.Selector(
        default="screened",
        objects=["screened", "full"],
        label="Support search",
        doc="Where DA-MAP's IF-VBI looks: at the peaks of a quick screen, with our repairs, "
        "or over the whole polar-delay grid, as in the paper, which is slow.",
    )
    max_iterations = param.Integer(
        30, bounds=(1, 1000), softbounds=(1, 50), label="Most iterations", doc="Outer iterations allowed per frame."
    )
    stop_early = param.Boolean(True, label="Stop when converged", doc="End a frame once the fit has stopped improving.")
