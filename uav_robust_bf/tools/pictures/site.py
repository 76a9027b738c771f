"""Draws a site under the map: the relief, the buildings and the keep-outs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LightSource
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import gaussian_filter
from shapely.geometry import Polygon
from shapely.geometry.base import BaseGeometry
from shapely.geometry.polygon import orient
from shapely.ops import unary_union

from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.world.airspace.keep_outs import Kind
from uav_robust_bf.world.buildings import polygons_of
from uav_robust_bf.world.site.view import SiteView

_PIXELS = 300  # along each side of the relief, which is about one for two of the picture's
# The label, the colour and the hatch of each kind of keep-out.
_KEEP_OUTS = {
    "ground or roofs": ((Kind.HIGH_GROUND, Kind.BUILDING), "#c0392b", "////"),
    "no-fly zone": ((Kind.NO_FLY_ZONE,), "#8e44ad", "xxx"),
    "above max_height_m": ((Kind.CEILING,), "#2471a3", "\\\\\\"),
    "no terrain data": ((Kind.NO_DATA,), "0.3", "..."),
}
_SQUARE = np.array([[1, 1], [1, -1], [-1, -1], [-1, 1]])
_BUILDING: dict[str, Any] = {"facecolor": "#b9b0a2", "edgecolor": "#857c6e", "linewidth": 0.4}


@dataclass(frozen=True)
class SitePicture:
    """What the map shows besides the beams: the site, the route, and why users are unserved."""

    view: SiteView | None = None
    route_m: Sequence[tuple[float, float]] = ()
    unserved: Mapping[str, str] = field(default_factory=dict)

    @property
    def has_surface(self) -> bool:
        return bool(self.view and (self.view.surface.terrain or self.view.surface.buildings))

    def is_blocked(self, user_id: str) -> bool:
        return self.unserved.get(user_id, "").startswith("blocked")


def draw_site(
    axes: Axes, view: SiteView, altitude_m: float, centre_m: Floats, half_m: float
) -> list[Artist]:
    """Draw a square of the site, with the keep-outs at an altitude. Returns the legend's keys."""
    keys: list[Artist] = []
    if view.surface.terrain is not None:
        _draw_relief(axes, view, view.surface.terrain.step_m, centre_m, half_m)
    if buildings := view.surface.buildings:
        near = buildings.near(view.frame.to_site(centre_m), 1.5 * half_m)
        if _fill(axes, view, (buildings.footprints[index] for index in near), **_BUILDING):
            keys.append(Patch(label="building", **_BUILDING))
    shown = Polygon(view.frame.to_site(centre_m + half_m * _SQUARE))
    keep_outs = [k for k in view.airspace(altitude_m).all_keep_outs() if k.clearance_m(shown) <= 0]
    for name, (kinds, colour, hatch) in _KEEP_OUTS.items():
        shapes = [each.shape.buffer(each.margin_m) for each in keep_outs if each.kind in kinds]
        style: dict[str, Any] = {"fill": False, "edgecolor": colour, "hatch": hatch, "alpha": 0.6}
        if _fill(axes, view, [unary_union(shapes)], **style):
            keys.append(Patch(label=f"keep-out: {name}", **style))
    return keys


def _draw_relief(
    axes: Axes, view: SiteView, cell_m: float, centre_m: Floats, half_m: float
) -> None:
    """Hill shading with the light from the north-west, and contours labelled with the map's z."""
    east_m, north_m = (np.linspace(at - half_m, at + half_m, _PIXELS) for at in centre_m)
    places_m = view.frame.to_site(np.stack(np.meshgrid(east_m, north_m), axis=-1))
    up_m = view.surface.ground_m(places_m) + view.frame.map_up_m(0.0)
    if not np.nanmax(np.r_[up_m.ravel(), -np.inf]) > np.nanmin(np.r_[up_m.ravel(), np.inf]):
        return
    step_m, known_m = 2 * half_m / _PIXELS, np.nan_to_num(up_m, nan=float(np.nanmean(up_m)))
    smooth_m = gaussian_filter(
        known_m, min(cell_m / step_m / 3, 20), mode="nearest"
    )  # It hides the cells.
    shade = np.where(np.isnan(up_m), np.nan, LightSource().hillshade(smooth_m, 1, step_m, -step_m))
    extent = east_m[0], east_m[-1], north_m[0], north_m[-1]
    axes.imshow(shade, "gray", vmin=-1.6, vmax=1.0, origin="lower", extent=extent, zorder=0)
    lines = axes.contour(
        east_m,
        north_m,
        up_m,
        locator=MaxNLocator(8),
        colors="#7a6648",
        linewidths=0.5,
        linestyles="solid",
        zorder=0.5,
    )
    axes.clabel(lines, fmt="%g m", fontsize=7)


def _fill(axes: Axes, view: SiteView, shapes: Iterable[BaseGeometry], **style: Any) -> bool:
    """Draw shapes of the site frame as one patch, with their holes. False if there are none."""
    rings = [
        Path(view.frame.to_map(ring.coords), closed=True)
        for shape in shapes
        for polygon in map(orient, polygons_of(shape))
        for ring in (polygon.exterior, *polygon.interiors)
    ]
    if rings:
        axes.add_artist(PathPatch(Path.make_compound_path(*rings), zorder=0.8, **style))
    return bool(rings)
