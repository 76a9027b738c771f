"""One slot as markers for RViz and Foxglove: what `solve --plot` draws, live."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from uav_robust_bf.beamforming.coverage import (
    Colour,
    array_heading,
    beam_power_w,
    ground_m,
    margin_db,
    position_m,
    user_colours,
)
from uav_robust_bf.beamforming.geometry import map_from_body
from uav_robust_bf.beamforming.model import BeamformingProblem, Slot
from uav_robust_bf.core.files.output import printable
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import Floats, dbm
from uav_robust_bf.scheduling.decision import Decision
from uav_robust_bf.world.fence import Fence

# The colours, sizes and counts in this file are judgements of what reads well on a site of 1 km.
_ROUTE: Colour = (0.1, 0.3, 0.9)
_IN_SIGHT: Colour = (0.1, 0.6, 0.2)
_BLOCKED: Colour = (0.85, 0.15, 0.1)
_INK: Colour = (0.1, 0.1, 0.1)
_GREY: Colour = (0.5, 0.5, 0.5)
_TILES = 40  # along each side of the ground that is tested for coverage
_TERRACE_M = 2  # tiles on a slope keep to these steps, so that few are new in each scene
_MOST_CORNERS = 500  # of each outline of the fence
_LOBE_ANGLES = np.linspace(0, np.pi, 49)
_LOBE_DEPTH_DB = 20  # a beam is drawn down to this far below its peak
_LIFETIME_S = 3  # so that a dead node leaves no picture of live beams behind


class _Scene:
    """Collects markers, and numbers those of each namespace."""

    def __init__(self, header: Header) -> None:
        self._header = header
        self._counts: dict[str, int] = {}
        self.markers = [Marker(header=header, ns="clear", action=Marker.DELETEALL)]

    def add(self, name: str, kind: int, colour: Colour, alpha: float, size_m: float) -> Marker:
        number = self._counts[name] = self._counts.get(name, -1) + 1
        marker = Marker(
            header=self._header, ns=name, id=number, type=kind, color=_rgba(colour, alpha)
        )
        marker.scale.x = marker.scale.y = marker.scale.z = float(size_m)
        marker.lifetime.sec = _LIFETIME_S
        self.markers.append(marker)
        return marker

    def text(self, name: str, text: str, colour: Colour, at_m: tuple[float, float, float]) -> None:
        marker = self.add(name, Marker.TEXT_VIEW_FACING, colour, 1.0, 16.0)
        marker.scale.x = 8.0  # the width of a space
        marker.text = text.encode("ascii", "backslashreplace").decode()  # RViz has few glyphs
        _move(marker, *at_m)


def markers(decision: Decision, fence: Fence | None, frame_id: str, stamp: Any) -> MarkerArray:
    """The whole scene, which replaces the one before. `stamp` is a `builtin_interfaces/Time`."""
    scene = _Scene(Header(frame_id=frame_id, stamp=stamp))
    problem, pose, beams = decision.problem, decision.pose, decision.beams
    ground_z_m = problem.ground_z_m if problem else decision.snapshot.ground_z_m
    for points in _outlines(fence, round(ground_z_m, 1)) if fence else ():
        scene.add("fence", Marker.LINE_STRIP, _GREY, 1.0, 3.0).points = points
    at_m = (pose.east_m, pose.north_m, pose.altitude_m + 35) if pose else (0.0, 0.0, ground_z_m)
    status = decision.status.name + (f" {dbm(beams.power_w):.1f} dBm" if beams else "")
    scene.text("status", status, _INK, at_m)
    if goal := decision.goal or decision.setpoint:
        marker = scene.add("goal", Marker.SPHERE, _GREY, 0.4, 22.0)
        _move(marker, goal.east_m, goal.north_m, goal.altitude_m)
    if goal and decision.route and (vehicle := decision.snapshot.vehicle):
        route_m = np.array([(vehicle.pose.east_m, vehicle.pose.north_m), *decision.route])
        line = scene.add("route", Marker.LINE_STRIP, _ROUTE, 1.0, 2.5)
        line.points = _points(_at_height(route_m, goal.altitude_m))
    if problem and pose and decision.snapshot.site and decision.snapshot.site.site:
        _add_sight_lines(scene, problem, pose, decision)
    if problem:
        _add_users(scene, problem, decision)
    if problem and pose:
        arrow = scene.add("vehicle", Marker.ARROW, _INK, 1.0, 10.0)
        arrow.scale.x = 4.0
        arrow.points = _points(
            position_m(pose) + np.outer([-20, 20], array_heading(problem.array, pose))
        )
    if problem and pose and beams:
        _add_beams(scene, problem, pose, beams)
        _add_coverage(scene, problem, pose, beams)
    return MarkerArray(markers=scene.markers)


def _add_users(scene: _Scene, problem: BeamformingProblem, decision: Decision) -> None:
    colours, beams = user_colours(problem), decision.beams
    bounds = (
        dict(zip((u.id for u in beams.users), beams.worst_sinr_db, strict=True)) if beams else {}
    )
    for user in problem.users:
        colour = _GREY if user.id in decision.unserved else colours[user.id]
        alpha = 0.9 if user.id in bounds else 0.4
        disc = scene.add("users", Marker.CYLINDER, colour, alpha, 2 * max(user.radius_m, 1))
        disc.scale.z = float(max(2 * (problem.height_error_m + user.height_error_m), 1))
        _move(disc, user.east_m, user.north_m, problem.up_m(user))
        note = "unserved" if user.id in decision.unserved else "waiting"
        if user.id in decision.blocked:
            note = "blocked"
        elif user.id in bounds:
            note = f"{bounds[user.id]:.1f} dB"
        at_m = (user.east_m, user.north_m, problem.up_m(user) + 25)
        scene.text("labels", f"{printable(user.id[:32])} {note}", colour, at_m)


def _add_sight_lines(
    scene: _Scene, problem: BeamformingProblem, pose: Pose, decision: Decision
) -> None:
    """A line to each user who is proved to be in sight, and to each who is blocked."""
    site = decision.snapshot.site
    if site is None or not (site.surface.terrain or site.surface.buildings):
        return
    blocked = [user for user in problem.users if user.id in decision.blocked]
    in_sight = [user for user in problem.users if user.id not in decision.unserved]
    for name, colour, users in ("in sight", _IN_SIGHT, in_sight), ("blocked", _BLOCKED, blocked):
        ends_m = [(position_m(pose), (u.east_m, u.north_m, problem.up_m(u))) for u in users]
        if ends_m:
            lines = scene.add(name, Marker.LINE_LIST, colour, 0.6, 0.8)
            lines.points = _points(np.array(ends_m).reshape(-1, 3))


def _add_beams(scene: _Scene, problem: BeamformingProblem, pose: Pose, beams: Slot) -> None:
    """Each beam's pattern in decibels, in a plane through its user.

    The plane holds the elements' line if they have one, and is upright otherwise.
    """
    place, colours = position_m(pose), user_colours(problem)
    rays = np.array([(u.east_m, u.north_m, problem.up_m(u)) for u in beams.users]) - place
    if problem.array.blind_axis:
        ends = np.tile(array_heading(problem.array, pose), (len(rays), 1))
    else:
        bearings = np.arctan2(rays[:, 1], rays[:, 0])
        ends = np.column_stack([np.cos(bearings), np.sin(bearings), np.zeros(len(rays))])
    across = rays - np.sum(rays * ends, axis=1, keepdims=True) * ends
    across /= np.maximum(np.linalg.norm(across, axis=1, keepdims=True), 1e-9)
    fans = (
        np.cos(_LOBE_ANGLES)[:, None] * ends[:, None]
        + np.sin(_LOBE_ANGLES)[:, None] * across[:, None]
    )
    power = beam_power_w(problem.array, beams.weights, fans.reshape(-1, 3) @ map_from_body(pose))
    own = np.einsum("kak->ka", power.reshape(len(rays), -1, len(rays))) + 1e-300
    shares = np.maximum(1 + 10 * np.log10(own / own.max(axis=1, keepdims=True)) / _LOBE_DEPTH_DB, 0)
    for user, ray, fan, share in zip(beams.users, rays, fans, shares, strict=True):
        lobe = scene.add("beams", Marker.LINE_STRIP, colours[user.id], 1.0, 2.0)
        lobe.points = _points(place + 0.8 * np.linalg.norm(ray) * share[:, None] * fan)


def _add_coverage(scene: _Scene, problem: BeamformingProblem, pose: Pose, beams: Slot) -> None:
    """Tiles of ground on which each beam meets its target."""
    # Rounding keeps the tiles still, and in the cache, while the vehicle and the users move.
    east_m, north_m = round(pose.east_m, -2), round(pose.north_m, -2)
    far_m = max(max(abs(u.east_m - east_m), abs(u.north_m - north_m)) for u in beams.users)
    half_m = 100 * math.ceil(far_m / 100 + 0.5)
    steps = half_m * (2 * np.arange(_TILES) + 1 - _TILES) / _TILES
    places = np.stack(np.meshgrid(east_m + steps, north_m + steps), axis=-1).reshape(-1, 2)
    ground = ground_m(problem, beams, places)
    colours, level_m = user_colours(problem), round(problem.ground_z_m)
    margins = margin_db(problem, pose, beams, ground)
    ground[:, 2] = level_m + _TERRACE_M * np.round((ground[:, 2] - level_m) / _TERRACE_M)
    for user, margin in zip(beams.users, margins.T, strict=True):
        if covered := [_tile(*point) for point in ground[margin >= 0].tolist()]:
            tiles = scene.add(
                "coverage", Marker.CUBE_LIST, colours[user.id], 0.25, 2 * half_m / _TILES
            )
            tiles.scale.z = 0.1
            tiles.points = covered


@lru_cache(maxsize=4 * _TILES**2)
def _tile(east_m: float, north_m: float, up_m: float) -> Point:
    return Point(x=east_m, y=north_m, z=up_m)


@lru_cache(maxsize=2)
def _outlines(fence: Fence, z_m: float) -> list[list[Point]]:
    """The fence and each of its holes."""
    rings = fence.outlines_m or [fence.outline_m()]
    return [_points(_at_height(_thinned(ring), z_m)) for ring in rings]


def _thinned(ring: Floats) -> Floats:
    return np.vstack([ring[: -1 : math.ceil(len(ring) / _MOST_CORNERS)], ring[-1:]])


def _at_height(places_m: Floats, z_m: float) -> Floats:
    return np.column_stack([places_m, np.full(len(places_m), float(z_m))])


def _points(rows: Floats) -> list[Point]:
    return [Point(x=x, y=y, z=z) for x, y, z in rows.tolist()]


@lru_cache(maxsize=64)
def _rgba(colour: Colour, alpha: float) -> ColorRGBA:
    return ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=alpha)


def _move(marker: Marker, east_m: float, north_m: float, up_m: float) -> None:
    position = marker.pose.position
    position.x, position.y, position.z = float(east_m), float(north_m), float(up_m)
