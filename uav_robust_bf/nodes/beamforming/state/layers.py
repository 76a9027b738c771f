"""Builds the SiteMap and AirspaceMap messages, and tells when the last ones are out of date."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from shapely.geometry import Polygon
from shapely.geometry.base import BaseGeometry
from shapely.geometry.polygon import orient
from shapely.ops import unary_union

from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.msg import AirspaceMap, Area, SiteMap
from uav_robust_bf.scheduling.decision import Decision
from uav_robust_bf.world.airspace.keep_outs import Kind
from uav_robust_bf.world.buildings import polygons_of
from uav_robust_bf.world.site.frame import SiteFrame
from uav_robust_bf.world.site.view import SiteView

_KINDS = {
    Kind.NO_FLY_ZONE: Area.NO_FLY_ZONE,
    Kind.HIGH_GROUND: Area.HIGH_GROUND,
    Kind.BUILDING: Area.TALL_BUILDING,
    Kind.NO_DATA: Area.NO_TERRAIN_DATA,
    Kind.CEILING: Area.ABOVE_CEILING,
}
# These are judgements, which trade detail against the work and the size of a message. A layer is
# made again when the map has moved, or the vehicle has climbed, by more than a hover wanders.
_REDRAW_M = 2.0
_SIMPLIFY_M = 0.3
_GRID_SIZE, _MOST_BUILDINGS = 200, 5000
# The site map reaches this far from its centre at least, and this many times as far as everyone.
_LEAST_REACH_M, _REACH_FACTOR = 1000.0, 3.0


@dataclass(frozen=True, eq=False)
class _Basis:
    """What a layer was made from: an object, and lengths in metres that may drift a little."""

    source: object
    lengths_m: Floats

    def is_like(self, other: "_Basis | None") -> bool:
        if other is None or other.source is not self.source:
            return False
        return np.allclose(self.lengths_m, other.lengths_m, 0, _REDRAW_M, equal_nan=True)


class Layers:
    """Each method returns a message without its header, or None if the last one still holds."""

    def __init__(self) -> None:
        self._airspace: _Basis | None = None
        self._site: _Basis | None = None
        self._centre_m, self._reach_m = np.zeros(2), 0.0

    def airspace(self, decision: Decision) -> Any:
        """The fence, and the keep-outs at the vehicle's height."""
        view, vehicle = decision.snapshot.site, decision.snapshot.vehicle
        if vehicle is None:
            return None
        up_m = vehicle.pose.altitude_m
        if view is None and decision.fence:
            basis = _Basis(decision.fence, np.zeros(0))
        elif view and view.site:
            airspace = view.airspace(up_m)
            levels_m = [airspace.low_m, airspace.high_m] * airspace.keep_outs.depend_on_level
            corner_m = airspace.keep_outs.fence.outer.bounds[:2]
            basis = _Basis(view.surface, np.r_[view.frame.origin_m, corner_m, levels_m])
        else:
            basis = _Basis(None, np.zeros(0))
        if basis.is_like(self._airspace):
            return None
        self._airspace = basis
        if view is None and decision.fence:
            outline = Polygon(decision.fence.outline_m())
            return AirspaceMap(areas=[_area(Area.FENCE, "Fence", [outline], SiteFrame())])
        return AirspaceMap(areas=_keep_outs(view, up_m) if view and view.site else [])

    def site(self, decision: Decision) -> Any:
        """The terrain and the buildings round the vehicle and the users who are in range."""
        snapshot, view = decision.snapshot, decision.snapshot.site
        if snapshot.vehicle is None:
            return None
        if not (view and view.site):
            is_new, self._site = self._site is None or self._site.source, _Basis(None, np.zeros(0))
            return SiteMap() if is_new else None
        pose, basis = snapshot.vehicle.pose, _Basis(view.surface, np.array(view.frame.origin_m))
        places = [(user.east_m, user.north_m) for user in snapshot.users if not user.exclusion]
        places_m = np.array([(pose.east_m, pose.north_m), *places])
        is_covered = np.abs(places_m - self._centre_m).max() < 2 * self._reach_m / _REACH_FACTOR
        if is_covered and basis.is_like(self._site):
            return None
        self._site, self._centre_m = basis, (places_m.min(axis=0) + places_m.max(axis=0)) / 2
        self._reach_m = max(_LEAST_REACH_M, _REACH_FACTOR * np.abs(places_m - self._centre_m).max())
        return _site_map(view, self._centre_m, float(self._reach_m))


def _keep_outs(view: SiteView, up_m: float) -> list[Any]:
    """The fence, each no-fly zone, and one area for each other kind of keep-out."""
    airspace = view.airspace(up_m)
    outer, shapes = airspace.keep_outs.fence.outer, defaultdict(list)
    for each in airspace.all_keep_outs():
        label = each.where.removeprefix("in ") if each.kind is Kind.NO_FLY_ZONE else each.kind.value
        shapes[_KINDS[each.kind], label].append(each.shape.buffer(each.margin_m, 4))
    areas = [_area(Area.FENCE, "Fence", [outer], view.frame)]
    for (kind, label), found in shapes.items():
        shape = unary_union(found)
        shown = shape if kind == Area.NO_FLY_ZONE else shape.intersection(outer)
        areas.append(_area(kind, label, [shown], view.frame))
    return areas


def _site_map(view: SiteView, centre_m: Floats, reach_m: float) -> Any:
    message, surface = SiteMap(), view.surface
    if buildings := surface.buildings:
        at_m = view.frame.to_site(centre_m)
        near = buildings.near(at_m, math.sqrt(2) * reach_m)
        order = np.argsort(np.hypot(*(buildings.cylinders_m[near, :2] - at_m).T))
        footprints = (buildings.footprints[index] for index in near[order[:_MOST_BUILDINGS]])
        message.buildings = _area(Area.BUILDING, "Buildings", footprints, view.frame)
    if surface.terrain:
        offsets_m, step_m = np.linspace(-reach_m, reach_m, _GRID_SIZE, retstep=True)
        points_m = centre_m + np.stack(np.meshgrid(offsets_m, offsets_m), axis=-1)
        heights_m = surface.ground_m(view.frame.to_site(points_m))
        message.west_m, message.south_m = points_m[0, 0].tolist()
        message.step_m, message.size = float(step_m), _GRID_SIZE
        message.heights_m = _float32(heights_m)
    return message


def _area(kind: int, label: str, shapes: Iterable[BaseGeometry], frame: SiteFrame) -> Any:
    polygons = (
        orient(each) for shape in shapes for each in polygons_of(shape.simplify(_SIMPLIFY_M))
    )
    rings = [
        np.asarray(ring.coords)[:-1, :2]
        for polygon in polygons
        for ring in (polygon.exterior, *polygon.interiors)
    ]
    corners_m = _float32(frame.to_map(np.vstack([np.empty((0, 2)), *rings])))
    return Area(kind=kind, label=label, ring_sizes=list(map(len, rings)), corners_m=corners_m)


def _float32(values: Floats) -> "array[float]":
    """The form that rclpy takes without checking each number."""
    return array("f", values.astype(np.float32).tobytes())
