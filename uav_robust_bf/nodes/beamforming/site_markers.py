"""The site as RViz markers: its relief, its buildings, and the keep-outs at the flight level."""

import time
from concurrent.futures import Executor
from functools import lru_cache, partial
from itertools import pairwise

import numpy as np
from geometry_msgs.msg import Point
from rclpy.node import Node
from shapely.geometry import box
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from uav_robust_bf.core.background import BackgroundSearch
from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.world.airspace.keep_outs import KeepOuts
from uav_robust_bf.world.buildings import polygons_of
from uav_robust_bf.world.site.frame import SiteFrame
from uav_robust_bf.world.site.view import SiteView

# These are judgements, which keep a scene to some ten thousand points. Python builds and serialises
# each point of a marker one by one.
_RELIEF_LINES = 32  # each way
_MOST_BUILDINGS = 400  # the highest are drawn
_MOST_KEEP_OUTS = 300  # the largest are drawn
_SIMPLIFY_M = 1.0  # outlines may be drawn this far off
_BORDER_M = 100.0  # of relief round the fence
_PERIOD_S = 2.0  # the least time between two scenes, as while the pilot climbs
_STYLES = (  # each namespace, with the width of its lines in metres, and their colour
    ("relief", 0.7, ColorRGBA(r=0.55, g=0.45, b=0.3, a=0.6)),
    ("buildings", 1.0, ColorRGBA(r=0.3, g=0.3, b=0.35, a=1.0)),
    ("keep-outs", 3.0, ColorRGBA(r=0.85, g=0.15, b=0.1, a=1.0)),
)


class SiteMarkers:
    """Publishes `site_markers` while anyone listens. A worker draws them, and sends them."""

    def __init__(self, node: Node, executor: Executor, frame_id: str) -> None:
        self._publisher = node.create_publisher(MarkerArray, "site_markers", 1)
        self._drawing, self._frame_id = BackgroundSearch[None](executor), frame_id
        self._logger = node.get_logger()
        self._drawn: tuple[object, ...] = ()

    def update(self, site: SiteView | None, level_m: float) -> None:
        """Draw again if the site, the flight level or the number of listeners has changed."""
        if site is None or not self._drawing_is_due():
            return
        listeners = self._publisher.get_subscription_count()
        centre_m = site.site and site.frame.to_map(site.site.centre_m).round().tolist()
        offset_m = site.frame.height_offset_m if site.frame.knows_heights else 0.0
        state = listeners, site.problem, centre_m, round(level_m), round(offset_m)
        is_new, self._drawn = listeners and state != self._drawn, state
        job = partial(self._send, site, level_m) if is_new else None
        self._drawing.start(job, time.monotonic())

    def _drawing_is_due(self) -> bool:
        try:
            self._drawing.collect()
        except Exception as error:  # A picture must not stop the beams.
            self._logger.warning(f"site_markers could not be drawn: {error!r}", once=True)
        return self._drawing.is_due(time.monotonic(), _PERIOD_S)

    def _send(self, site: SiteView, level_m: float) -> None:
        self._publisher.publish(site_markers(site, level_m, self._frame_id))


def site_markers(site: SiteView, level_m: float, frame_id: str) -> MarkerArray:
    """The scene for a vehicle at the map's height `level_m`, which replaces the one before."""
    header = Header(frame_id=frame_id)
    scene = [Marker(header=header, ns="clear", action=Marker.DELETEALL)]
    if site.site and not site.problem:
        lines = *_surface(site.site.keep_outs, site.frame), _keep_outs(site, level_m)
        for (name, width_m, colour), points in zip(_STYLES, lines, strict=True):
            marker = Marker(header=header, ns=name, type=Marker.LINE_LIST, points=points)
            marker.scale.x, marker.color = width_m, colour
            scene += [marker] * bool(points)
    return MarkerArray(markers=scene)


@lru_cache(maxsize=1)
def _surface(keep_outs: KeepOuts, frame: SiteFrame) -> tuple[list[Point], list[Point]]:
    """A wire mesh of the ground, and each roof's outline with a line down from one corner."""
    surface, relief, roofs = keep_outs.surface, [], []
    west, south, east, north = keep_outs.fence.outer.buffer(_BORDER_M, 1).bounds
    if surface.terrain:
        axes = np.linspace(west, east, _RELIEF_LINES), np.linspace(south, north, _RELIEF_LINES)
        grid_m = np.stack(np.meshgrid(*axes), axis=-1)
        grid_m = np.dstack([grid_m, surface.ground_m(grid_m)])
        relief = [*grid_m, *grid_m.swapaxes(0, 1)]
    if buildings := surface.buildings:
        at_m = buildings.cylinders_m[:, :2]
        inside = np.flatnonzero(((at_m >= (west, south)) & (at_m <= (east, north))).all(axis=1))
        for index in inside[np.argsort(-buildings.roofs_m[inside])][:_MOST_BUILDINGS]:
            for polygon in polygons_of(buildings.footprints[index].simplify(_SIMPLIFY_M)):
                ring_m = _at_height(np.asarray(polygon.exterior.coords), buildings.roofs_m[index])
                foot_m = *ring_m[0, :2], surface.ground_m(ring_m[0, :2])
                roofs.append(np.vstack([foot_m, ring_m]))
    return _line_list(relief, frame), _line_list(roofs, frame)


def _keep_outs(site: SiteView, level_m: float) -> list[Point]:
    """Their outlines at the flight level, sideways margins included."""
    airspace = site.airspace(level_m)
    window = box(*airspace.keep_outs.fence.outer.bounds)
    largest = sorted(airspace.all_keep_outs(), key=lambda each: -each.shape.area)[:_MOST_KEEP_OUTS]
    shapes = (each.shape.buffer(each.margin_m, 3).intersection(window) for each in largest)
    rings = [
        _at_height(np.asarray(ring.coords), site.frame.site_height_m(level_m))
        for shape in shapes
        for polygon in polygons_of(shape.simplify(_SIMPLIFY_M))
        for ring in (polygon.exterior, *polygon.interiors)
    ]
    return _line_list(rings, site.frame)


def _at_height(places_m: Floats, height_m: float) -> Floats:
    return np.column_stack([places_m, np.full(len(places_m), height_m)])


def _line_list(paths_m: list[Floats], frame: SiteFrame) -> list[Point]:
    """Pairs of points on the map, from paths (N, 3) on the site. A NaN breaks its path."""
    points: list[Point] = []
    for path_m in paths_m:
        rows = np.column_stack([frame.to_map(path_m[:, :2]), path_m[:, 2] - frame.height_offset_m])
        corners = [None if np.isnan(z) else Point(x=x, y=y, z=z) for x, y, z in rows.tolist()]
        points += [end for ends in pairwise(corners) if all(ends) for end in ends]
    return points
