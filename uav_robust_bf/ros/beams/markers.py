"""One slot as markers for RViz and Foxglove: what `solve --plot` draws, live."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from uav_robust_bf.beamforming.geometry import array_axis
from uav_robust_bf.beamforming.model import Cell, Pose, Slot
from uav_robust_bf.files.output import printable
from uav_robust_bf.geo.fence import Fence
from uav_robust_bf.numeric import Floats, dbm
from uav_robust_bf.planner.decision import Decision
from uav_robust_bf.studies.pictures.coverage import (
    Colour,
    beam_power_w,
    ground_margin_db,
    user_colours,
)

_INK: Colour = (0.1, 0.1, 0.1)
_GREY: Colour = (0.5, 0.5, 0.5)
_TILES = 40  # along each side of the ground that is tested for coverage
_LOBE_ANGLES = np.linspace(0, np.pi, 49)
_LOBE_DEPTH_DB = 20
_LIFETIME_S = 3  # so that a dead node leaves no picture of live beams behind


class _Sheet:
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


def markers(decision: Decision, fence: Fence, frame_id: str, stamp: Any) -> MarkerArray:
    """The whole scene, which replaces the one before. `stamp` is a `builtin_interfaces/Time`."""
    sheet = _Sheet(Header(frame_id=frame_id, stamp=stamp))
    cell, pose, beams = decision.cell, decision.pose, decision.beams
    ground_z_m = cell.ground_z_m if cell else 0.0
    sheet.add("fence", Marker.LINE_STRIP, _GREY, 1.0, 3.0).points = _outline(fence, ground_z_m)
    at_m = (pose.east_m, pose.north_m, pose.altitude_m + 35) if pose else (0.0, 0.0, ground_z_m)
    status = decision.status.name + (f" {dbm(beams.power_w):.1f} dBm" if beams else "")
    sheet.text("status", status, _INK, at_m)
    if goal := decision.setpoint:
        marker = sheet.add("goal", Marker.SPHERE, _GREY, 0.4, 22.0)
        _move(marker, goal.east_m, goal.north_m, goal.altitude_m)
    if cell:
        _add_users(sheet, cell, decision)
    if cell and pose:
        place = np.array([pose.east_m, pose.north_m, pose.altitude_m])
        arrow = sheet.add("vehicle", Marker.ARROW, _INK, 1.0, 10.0)
        arrow.scale.x = 4.0
        arrow.points = _points(place + np.outer([-20, 20], array_axis(cell.array, pose)))
    if cell and pose and beams:
        _add_beams(sheet, cell, pose, beams)
        _add_coverage(sheet, cell, pose, beams)
    return MarkerArray(markers=sheet.markers)


def _add_users(sheet: _Sheet, cell: Cell, decision: Decision) -> None:
    colours, beams = user_colours(cell), decision.beams
    bounds = (
        dict(zip((u.id for u in beams.users), beams.worst_sinr_db, strict=True)) if beams else {}
    )
    for user in cell.users:
        colour = _GREY if user.id in decision.unserved else colours[user.id]
        alpha = 0.9 if user.id in bounds else 0.4
        disc = sheet.add("users", Marker.CYLINDER, colour, alpha, 2 * max(user.radius_m, 1))
        disc.scale.z = 1.0
        _move(disc, user.east_m, user.north_m, cell.ground_z_m + 0.5)
        note = "unserved" if user.id in decision.unserved else "waiting"
        if user.id in bounds:
            note = f"{bounds[user.id]:.1f} dB"
        at_m = (user.east_m, user.north_m, cell.ground_z_m + 25)
        sheet.text("labels", f"{printable(user.id[:32])} {note}", colour, at_m)


def _add_beams(sheet: _Sheet, cell: Cell, pose: Pose, beams: Slot) -> None:
    """Each beam's pattern in decibels, in the plane through the array's axis and its user."""
    axis, colours = array_axis(cell.array, pose), user_colours(cell)
    place = np.array([pose.east_m, pose.north_m, pose.altitude_m])
    power = beam_power_w(cell.array, beams.weights, np.cos(_LOBE_ANGLES)) + 1e-300
    share = np.maximum(1 + 10 * np.log10(power / power.max(axis=0)) / _LOBE_DEPTH_DB, 0)
    for user, reach in zip(beams.users, share.T, strict=True):
        ray = np.array([user.east_m, user.north_m, cell.ground_z_m]) - place
        across = ray - (ray @ axis) * axis
        across /= max(float(np.linalg.norm(across)), 1e-9)
        fan = np.outer(np.cos(_LOBE_ANGLES), axis) + np.outer(np.sin(_LOBE_ANGLES), across)
        lobe = sheet.add("beams", Marker.LINE_STRIP, colours[user.id], 1.0, 2.0)
        lobe.points = _points(place + 0.8 * np.linalg.norm(ray) * reach[:, None] * fan)


def _add_coverage(sheet: _Sheet, cell: Cell, pose: Pose, beams: Slot) -> None:
    """Tiles of ground on which each beam meets its target."""
    # Rounding keeps the tiles still, and in the cache, while the vehicle and the users move.
    east_m, north_m = round(pose.east_m, -2), round(pose.north_m, -2)
    far_m = max(max(abs(u.east_m - east_m), abs(u.north_m - north_m)) for u in beams.users)
    half_m = 100 * math.ceil(far_m / 100 + 0.5)
    places, points = _tiles(east_m, north_m, half_m, cell.ground_z_m)
    colours = user_colours(cell)
    for user, margin in zip(
        beams.users, ground_margin_db(cell, pose, beams, places).T, strict=True
    ):
        if covered := [points[index] for index in np.flatnonzero(margin >= 0).tolist()]:
            tiles = sheet.add(
                "coverage", Marker.CUBE_LIST, colours[user.id], 0.25, 2 * half_m / _TILES
            )
            tiles.scale.z = 0.1
            tiles.points = covered


@lru_cache(maxsize=16)
def _tiles(east_m: float, north_m: float, half_m: float, z_m: float) -> tuple[Floats, list[Point]]:
    steps = half_m * (2 * np.arange(_TILES) + 1 - _TILES) / _TILES
    places = np.stack(np.meshgrid(east_m + steps, north_m + steps), axis=-1).reshape(-1, 2)
    return places, _points(_at_height(places, z_m))


@lru_cache(maxsize=2)
def _outline(fence: Fence, z_m: float) -> list[Point]:
    angles = np.linspace(0, 2 * np.pi, 72, endpoint=False)
    circle = fence.radius_m * np.column_stack([np.cos(angles), np.sin(angles)])
    corners = circle if fence.is_circle else fence.corners_m
    return _points(_at_height(np.vstack([corners, corners[:1]]), z_m))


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
