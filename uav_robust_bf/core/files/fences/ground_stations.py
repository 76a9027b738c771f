"""Reads the fence files of QGroundControl and Mission Planner as features.

Both write latitude first, and state for each shape whether it is an inclusion or an exclusion.
"""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.places.feature import Feature, Position, naming, on_globe, position
from uav_robust_bf.core.files.places.geojson import as_list, as_object

# MAVLink's MAV_CMD_NAV_WAYPOINT and MAV_CMD_NAV_FENCE_* commands.
_WAYPOINT, _RETURN_POINT = 16, 5000
_INCLUSION_VERTEX, _EXCLUSION_VERTEX, _INCLUSION_CIRCLE, _EXCLUSION_CIRCLE = range(5001, 5005)
_ITEM_COLUMNS = 12  # index, current, frame, command, four parameters, lat, lon, alt, continue
_GLOBAL_FRAMES = (0, 3, 5, 6, 10, 11)  # the MAV_FRAME values in which a position is in degrees
_NUMBER_PAIR = re.compile(r"[-+\d.,]+[\s,;]+[-+\d.,]+")


def plan_features(document: dict[str, Any]) -> Iterator[Feature]:
    """Yield the fence of a QGroundControl plan, without its mission and rally points."""
    fence = as_object(document.get("geoFence") or {})
    if fence.get("version", "2") not in ("1", "2"):
        raise InputError(f"geoFence: only versions 1 and 2 are read, got {fence['version']!r:.20}")
    for key in sorted(fence.keys() - {"polygon", "polygons", "circles", "breachReturn"}):
        if fence[key] and isinstance(fence[key], list) and key != "parameters":
            raise InputError(f"geoFence: {key!r:.40} is unknown, and may hold zones")
    # Version 1 has a single outline.
    first = [{"inclusion": True, "polygon": fence["polygon"]}] if fence.get("polygon") else []
    for kind, older in (("polygon", first), ("circle", [])):
        for number, entry in enumerate(older + as_list(fence.get(f"{kind}s", [])), 1):
            with naming(where := f"{kind} {number}"):
                if not isinstance(as_object(entry).get("inclusion"), bool):
                    raise InputError("inclusion: must be true or false")
                feature = Feature(where, {"inclusion": str(entry["inclusion"])})
                if kind == "polygon":
                    feature.polygons.append([list(map(_place, as_list(entry.get("polygon"))))])
                else:
                    circle = as_object(entry.get("circle"))
                    feature.circles.append(
                        (_place(circle.get("center")), str(circle.get("radius")))
                    )
            yield feature


def mission_planner_features(text: str) -> list[Feature] | None:
    """Return the shapes of a .waypoints, .fen or .poly file, or None if `text` is none of them."""
    lines = [(f"line {n}", line.strip()) for n, line in enumerate(text.split("\n"), 1)]
    lines = [(where, line) for where, line in lines if line and not line.startswith("#")]
    if lines and lines[0][1].startswith("QGC WPL"):
        return list(_mission_items(lines[1:]))
    if lines and _NUMBER_PAIR.fullmatch(lines[0][1]):
        return [_point_list(lines)]
    return None


def _mission_items(lines: list[tuple[str, str]]) -> Iterator[Feature]:
    """Yield the shapes of a .waypoints file. Each vertex states how many its polygon has."""
    items = (_mission_item(where, line) for where, line in lines)
    for where, command, size, at in items:
        inclusion = {"inclusion": str(command in (_INCLUSION_VERTEX, _INCLUSION_CIRCLE))}
        if command in (_INCLUSION_CIRCLE, _EXCLUSION_CIRCLE):
            yield Feature(f"circle at {where}", inclusion, circles=[(at, repr(size))])
        elif command in (_INCLUSION_VERTEX, _EXCLUSION_VERTEX):
            rest = list(islice(items, int(min(max(size - 1, 0), len(lines)))))
            if len(rest) + 1 != size or any(item[1:3] != (command, size) for item in rest):
                raise InputError(f"{where}: the polygon does not have its {size:g} vertices")
            outline = [at, *(item[3] for item in rest)]
            yield Feature(f"polygon at {where}", inclusion, polygons=[[outline]])
        elif command != _RETURN_POINT and (command, where) != (_WAYPOINT, lines[0][0]):  # the home
            raise InputError(
                f"{where}: command {command:g} is not a fence's polygon or circle; "
                "in Mission Planner, choose FENCE in place of MISSION before saving"
            )


def _mission_item(where: str, line: str) -> tuple[str, float, float, Position]:
    """Return `where`, then the item's command, first parameter and position."""
    with naming(where):
        if len(cells := _numbers(line)) != _ITEM_COLUMNS:
            raise InputError(f"expected {_ITEM_COLUMNS} numbers, got {len(cells)}")
        frame, command, size = position(cells[2:5])
        if frame not in _GLOBAL_FRAMES and command > _RETURN_POINT:
            raise InputError(f"frame {frame:g} is not one of latitude and longitude")
        return where, command, size, _place(cells[8:10])


def _point_list(lines: list[tuple[str, str]]) -> Feature:
    """Read a .fen file: a return point, then a closed outline. A .poly file has only an outline."""
    points = []
    for where, line in lines:
        with naming(where):
            if len(cells := _numbers(line)) != 2:
                raise InputError(f"expected a latitude and a longitude, got {line!r:.60}")
            points.append(_place(cells))
    if len(points) > 2 and points[1] == points[-1]:
        return Feature("polygon 1", {"inclusion": "true"}, polygons=[[points[1:]]])
    if points[0] == points[-1]:  # Mission Planner uses a .poly file for either kind of zone
        return Feature("polygon 1", {}, polygons=[[points]])
    raise InputError(
        "the last line does not repeat the first corner, so the file may be cut short; "
        "a .fen file holds a return point, the corners, and the first corner again"
    )


def _numbers(line: str) -> list[str]:
    """Split a line into numbers. Mission Planner writes decimal commas where Windows uses them."""
    if "." in line:
        return re.split(r"[\s,;]+", line.rstrip(",;"))
    return re.split(r"[\s;]+", line.rstrip(";").replace(",", "."))


def _place(latitude_first: Any) -> Position:
    return on_globe(position(latitude_first)[1::-1])
