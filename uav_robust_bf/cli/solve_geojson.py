"""Writes the result of `uav-bf solve` as GeoJSON, for a map tool.

Each feature's `role` says what it is, so the file can be read again as users or as a fence.
"""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.output import atomic_output
from uav_robust_bf.core.files.text import file_error
from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.scenario import Scenario
from uav_robust_bf.solving import Result
from uav_robust_bf.world.fence import Fence
from uav_robust_bf.world.globe import TangentPlane

_Feature = tuple[str, Any, dict[str, Any]]  # a geometry's type, its points in the map, properties


def check_geojson(path: Path, scenario: Scenario) -> None:
    """Raise InputError if `path` has no GeoJSON name, or the scenario has no georeference.

    The name is checked so that a mistyped `--geojson a.yaml b.yaml` cannot replace a.yaml.
    """
    if path.suffix.lower() not in ("", ".geojson", ".json"):
        raise file_error(path, "cannot be written: a GeoJSON file's name ends in .geojson")
    _plane(scenario)


def write_geojson(path: Path, scenario: Scenario, result: Result) -> None:
    """Write the fence, the users with their uncertainty discs, and the vehicle, in WGS84."""
    plane, pose = _plane(scenario), result.to_dict()["pose"]
    vehicle = {"role": "vehicle", "name": "vehicle", "status": result.status, **pose}
    features = [
        {
            "type": "Feature",
            "properties": properties,
            "geometry": {"type": kind, "coordinates": _degrees(points, plane)},
        }
        for kind, points, properties in (
            *_fence(scenario.geofence()),
            *_route(result),
            *_users(result),
            ("Point", np.array([pose["east_m"], pose["north_m"]]), vehicle),
        )
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features}, allow_nan=False)
    with atomic_output(path) as draft:
        draft.write_text(text + "\n")


def _plane(scenario: Scenario) -> TangentPlane:
    if (plane := scenario.projection()) is None:
        raise InputError("--geojson needs users in degrees, or the scenario's origin")
    return plane


def _fence(fence: Fence) -> Iterator[_Feature]:
    polygons: list[list[Floats]] = []
    for ring in fence.outlines_m or (fence.outline_m(),):
        is_hole = ring[:-1, 0] @ ring[1:, 1] < ring[1:, 0] @ ring[:-1, 1]  # it runs clockwise
        if not is_hole:
            polygons.append([])
        polygons[-1].append(ring)
    for rings in polygons:
        yield "Polygon", rings, {"role": "fence", "name": "fence"}


def _route(result: Result) -> Iterator[_Feature]:
    """A straight flight needs no line."""
    if len(result.route) > 2:
        yield "LineString", np.array(result.route), {"role": "route", "name": "route"}


def _users(result: Result) -> Iterator[_Feature]:
    worst_db: dict[str, float] = {}
    for slot in result.slots:
        for user, level_db in zip(slot.users, slot.worst_sinr_db, strict=True):
            worst_db[user.id] = min(level_db, worst_db.get(user.id, math.inf))
    for user in result.cell.users:
        outcome = {
            "name": user.id,
            "certified_db": worst_db.get(user.id),
            "unserved": result.unserved.get(user.id),
        }
        if user.radius_m:
            disc = Fence(user.radius_m).moved(user.east_m, user.north_m)
            yield "Polygon", [disc.outline_m()], {"role": "disc", **outcome}
        keys = ("up_m", "height_error_m", "radius_m", "sinr_db", "noise_dbm")
        given = {key: getattr(user, key) for key in keys}
        yield "Point", np.array([user.east_m, user.north_m]), {"role": "user", **outcome, **given}


def _degrees(points: Any, plane: TangentPlane) -> list[Any]:
    """Convert a point in map metres, or any nesting of points, to GeoJSON's coordinates."""
    if isinstance(points, list) or points.ndim > 1:
        return [_degrees(each, plane) for each in points]
    latitude, longitude = plane.to_globe(*points)
    # Longitudes run on past 180°, or a shape astride that line would be drawn round the world.
    longitude = plane.longitude_deg + math.remainder(longitude - plane.longitude_deg, 360)
    return [round(longitude, 9), round(latitude, 9)]
