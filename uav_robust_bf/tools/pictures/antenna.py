"""Draws an antenna: its layout, its element patterns, and the directions that it does not cover."""

import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.transforms import ScaledTranslation

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.coverage import BODY_FROM_PAGE, beam_power_w, colour, disc_rays
from uav_robust_bf.beamforming.geometry import to_db
from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.tools.pictures.figure import figure_file, label
from uav_robust_bf.tools.pictures.polar import PIXELS, draw_disc

_DEPTH_DB = 25  # the colour scale's range; a judgement that shows nulls and the main lobe
# A view's title, then the name and the body direction of the page's right and of its top.
_VIEWS = (
    ("From above", "right", (0, -1, 0), "forward", (1, 0, 0)),
    ("From the right", "forward", (1, 0, 0), "up", (0, 0, 1)),
    ("From behind", "right", (0, -1, 0), "up", (0, 0, 1)),
)


def draw_antenna(path: str | Path, array: Array, name: str) -> None:
    """Write the picture of `array` to `path`, with `name` in its title."""
    with figure_file(path, 13, 7.5) as figure:
        count = f"{array.elements} element{'s' * (array.elements > 1)}"
        figure.suptitle(f"{label(name)}: {count} at {array.carrier_hz / 1e6:g} MHz", fontsize=14)
        parts = figure.add_gridspec(1, 2, width_ratios=[1, 2.2])
        left, right = figure.add_subfigure(parts[0]), figure.add_subfigure(parts[1])
        _draw_layout(left, array.places_m)
        _draw_patterns(right, array)


def _draw_layout(figure: SubFigure, places_m: Floats) -> None:
    """The view from above, and the side from which the elements are most spread."""
    half_m = 0.65 * max(float(np.ptp(places_m, axis=0).max()), 0.02)
    spread = np.ptp(places_m, axis=0)
    views = _VIEWS[0], _VIEWS[1 if spread[0] >= spread[1] else 2]
    for axes, (title, x_name, x, y_name, y) in zip(figure.subplots(2), views, strict=True):
        points = places_m @ np.transpose([x, y])
        _draw_elements(axes, points)
        middle = (points.min(axis=0) + points.max(axis=0)) / 2
        axes.set(xlim=middle[0] + [-half_m, half_m], ylim=middle[1] + [-half_m, half_m])
        axes.set(aspect="equal", title=title, xlabel=f"{x_name} (m)", ylabel=f"{y_name} (m)")
        axes.locator_params(nbins=4)


def _draw_elements(axes: Axes, points: Floats) -> None:
    axes.plot(*points.T, "o", color=colour(0))
    lift = ScaledTranslation(0, 5 / 72, axes.figure.dpi_scale_trans)
    for index, point in enumerate(points):
        behind = np.flatnonzero(np.linalg.norm(points - point, axis=1) < 1e-4)
        if behind[0] == index:
            text = f"{index}{'…' * (len(behind) > 1)}"
            axes.text(
                point[0], point[1], text, transform=axes.transData + lift, ha="center", size=8
            )


def _draw_patterns(figure: SubFigure, array: Array) -> None:
    above = disc_rays(180, 61, 61)
    widest_deg = 150 if array.covers(above[above[:, 2] > 0.2]).any() else 105
    rays = disc_rays(widest_deg, PIXELS, PIXELS) @ BODY_FROM_PAGE.T
    gain_dbi = to_db(beam_power_w(array, np.eye(array.elements, dtype=complex), rays))
    top_dbi, are_alike = float(gain_dbi.max()), np.ptp(gain_dbi.clip(-60), axis=1).max() < 1e-6
    gain_dbi[~array.covers(rays)] = np.nan
    count = 1 if are_alike else array.elements
    columns = math.ceil(math.sqrt(count))
    grid = figure.subplots(math.ceil(count / columns), columns, squeeze=False).ravel()
    for axes in grid[count:]:
        axes.set_axis_off()
    limits = (top_dbi - _DEPTH_DB, top_dbi)
    for index, axes in enumerate(grid[:count]):
        image = draw_disc(axes, gain_dbi[:, index], widest_deg, limits, "viridis")
        axes.set_title("every element" if are_alike else str(index), loc="center", size=10, pad=2)
    figure.colorbar(image, ax=grid.tolist(), shrink=0.6, label="realised gain (dBi)")
    figure.suptitle("The patterns. Grey: not covered, so no promise", size=12, weight="bold")
    key = "Forward is up, straight down is the middle, rings are 30°, the bold one is the horizon."
    figure.supxlabel(key, size=10)
