"""Reads a site's files, and puts its fence, terrain and buildings into one fixed frame."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from shapely.geometry import Point, Polygon

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.places.feature import naming
from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.world.airspace.fence_area import FenceArea, circle_corners_m
from uav_robust_bf.world.airspace.keep_outs import KeepOuts
from uav_robust_bf.world.area import Area, central_point_m
from uav_robust_bf.world.buildings import polygons_of
from uav_robust_bf.world.fence import Fence
from uav_robust_bf.world.globe import Projection, TangentPlane
from uav_robust_bf.world.site.frame import SiteFrame
from uav_robust_bf.world.site.settings import SiteSettings
from uav_robust_bf.world.surface import Surface, load_surface

Place = tuple[float, float]

# The surface is read this far beyond the fence. That covers the range in which keep-outs are looked
# for, and a few cells of a coarse raster.
_BORDER_M = 150.0
# A place counts as read if it is this far inside the edge: over the 35 m in which keep-outs count.
_EDGE_M = 50.0
# A take-off point outside the fence is read too, from up to this far away. It is a judgement:
# further than a multicopter flies to its work, and a wider window loses detail.
_FARTHEST_TAKEOFF_M = 10_000.0


@dataclass(frozen=True, eq=False)
class Site:
    """A site in its own frame, which is `plane`. With no files to place, `plane` is None.

    `area` is the fence file, if there is one, and `centre_m` is where users' range counts from.
    The terrain and the buildings were read within `radius_m` of it.
    """

    plane: TangentPlane | None
    keep_outs: KeepOuts
    centre_m: Floats
    area: Area | None = None
    radius_m: float = math.inf

    def was_read_at(self, place_m: ArrayLike) -> bool:
        """Whether the files were read at and around a place of the site frame."""
        return math.dist(self.centre_m, np.asarray(place_m)) <= self.radius_m - _EDGE_M

    def lacks_takeoff(self, degrees: Place | None) -> bool:
        """Whether the files must be read again to cover this take-off point."""
        return _reach_m(self.plane, self.centre_m, degrees) > self.radius_m - _EDGE_M

    @property
    def notes(self) -> tuple[str, ...]:
        """What the fence file was taken to allow and to forbid, and any doubts about the others."""
        listed = [f"fence_file: {line}" for line in self.area.describe()] if self.area else []
        return (*listed, *self.keep_outs.surface.notes)


def load_site(
    settings: SiteSettings,
    projection: Projection | None,
    fence: Fence,
    vehicle_m: Place,
    range_m: float = 0.0,
    crs: str = "",
    takeoff_deg: Place | None = None,
) -> Site:
    """Read the files, which is slow. Raises InputError.

    `fence` is the circle or polygon in metres, and like `vehicle_m` is on the map. The surface is
    read for the fence, the take-off point, and users within `range_m` of the fence's centre. `crs`
    is that of projected GeoJSON. Only a site with no files can do without a `projection`.
    """
    plane, area, frame = None, None, SiteFrame()
    if settings.fence_file or settings.has_surface:
        if projection is None:
            raise InputError("origin: needed to place the site's files on the map")
        if settings.fence_file:
            with naming("fence_file"):
                area = Area(Path(settings.fence_file), crs)
                frame = area.place_on(projection, _corners_m(fence), vehicle_m)
            plane = area.plane
        else:
            plane = TangentPlane(*projection.to_globe(*fence.centre_m))
            frame = SiteFrame.fit(projection, plane, fence.centre_m)
    if area:
        fence_area, vehicle = area.fence_area(), Point(frame.to_site(vehicle_m))
        piece = min(polygons_of(fence_area.outer), key=vehicle.distance)
        centre_m = central_point_m(piece, vehicle)
    else:
        fence_area, centre_m = fence_on_site(fence, frame), frame.to_site(fence.centre_m)
    surface, radius_m = Surface(), math.inf
    if plane and settings.has_surface:
        corners_m = np.asarray(fence_area.outer.convex_hull.boundary.coords)
        fence_m = float(np.hypot(*(corners_m - centre_m).T).max())
        radius_m = max(fence_m, range_m, _reach_m(plane, centre_m, takeoff_deg)) + _BORDER_M
        files = settings.terrain_file, settings.buildings_file
        centre = float(centre_m[0]), float(centre_m[1])
        surface = load_surface(*files, plane, centre, radius_m, settings.terrain_unit, crs)
    keep_outs = KeepOuts.build(fence_area, surface, settings.clearance_m, settings.max_height_m)
    return Site(plane, keep_outs, centre_m, area, radius_m)


def fence_on_site(fence: Fence, frame: SiteFrame) -> FenceArea:
    """A circle or polygon of the map, in the site frame."""
    return FenceArea(Polygon(frame.to_site(_corners_m(fence))))


def _reach_m(plane: TangentPlane | None, centre_m: Floats, takeoff_deg: Place | None) -> float:
    """The take-off point's distance from the centre, or 0 if it is unknown or too far to read."""
    away_m = math.dist(centre_m, plane.to_map(*takeoff_deg)) if plane and takeoff_deg else 0.0
    return away_m if away_m < _FARTHEST_TAKEOFF_M else 0.0


def _corners_m(fence: Fence) -> Floats:
    return fence.centre_m + circle_corners_m(fence.radius_m) if fence.is_circle else fence.corners_m
