"""Draws values over directions as a polar plot, seen from above.

Straight down is the disc's centre, and the radius is the angle from it in degrees.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.patches import Circle

from uav_robust_bf.core.numeric import Floats

_UNCOVERED = "0.8"
PIXELS = 151  # across the disc; odd, so that one pixel is straight down


def on_disc(rays: Floats) -> Floats:
    """Where unit rays (..., 3) fall on the disc, in degrees: (..., 2)."""
    across = np.hypot(rays[..., :1], rays[..., 1:2])
    angle_deg = np.degrees(np.arctan2(across, -rays[..., 2:]))
    return np.asarray(rays[..., :2] * angle_deg / np.maximum(across, 1e-12))


def draw_disc(
    axes: Axes, values: Floats, widest_deg: float, limits: tuple[float, float], colours: str
) -> AxesImage:
    """Draw `values`, one for each of `disc_rays(widest_deg, PIXELS, PIXELS)`.

    `limits` and `colours` are the colour scale's range and name. NaN is grey, and the rings are 30°
    apart.
    """
    rim = axes.add_patch(
        Circle((0, 0), widest_deg, facecolor=_UNCOVERED, edgecolor="0.3", zorder=0)
    )
    image = axes.imshow(
        values.reshape(PIXELS, PIXELS),
        cmap=colours,
        origin="lower",
        extent=(-widest_deg, widest_deg, -widest_deg, widest_deg),
        interpolation="nearest",
    )
    image.set_clim(*limits)
    image.set_clip_path(rim)
    for ring_deg in range(30, round(widest_deg), 30):
        width = 1.0 if ring_deg == 90 else 0.4
        axes.add_patch(Circle((0, 0), ring_deg, fill=False, edgecolor="0.4", linewidth=width))
    axes.set(
        xlim=np.multiply([-1.02, 1.02], widest_deg), ylim=np.multiply([-1.02, 1.02], widest_deg)
    )
    axes.set_axis_off()
    return image
