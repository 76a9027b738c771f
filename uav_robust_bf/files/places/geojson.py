"""The features of GeoJSON, and of a QGroundControl plan's fence."""

from collections.abc import Callable, Iterator
from typing import Any

from uav_robust_bf.errors import InputError
from uav_robust_bf.files.places.columns import ID_HEADINGS
from uav_robust_bf.files.places.feature import Feature, Position, naming, on_globe, position
from uav_robust_bf.files.places.systems import to_degrees

_GEOMETRIES = ("Point", "LineString", "Polygon")
TYPES = (
    *_GEOMETRIES,
    *(f"Multi{kind}" for kind in _GEOMETRIES),
    "GeometryCollection",
    "Feature",
    "FeatureCollection",
)


def geojson_features(document: Any, system: str) -> Iterator[Feature]:
    """`system` applies unless the file names its own, as QGIS does for a projected layer."""
    own = ""
    if document.get("crs") is not None:
        own = str(_mapping(_mapping(document["crs"]).get("properties")).get("name"))

    def place(values: Any) -> Position:
        at = position(values)
        if own or max(abs(at[0]), abs(at[1])) <= 360:
            return to_degrees(at, own)
        if not system:
            raise InputError("the coordinates look projected; name their system with crs or --crs")
        return to_degrees(at, system)

    entries = _list(document.get("features")) if "features" in document else [document]
    for number, entry in enumerate(entries, 1):
        with naming(where := f"feature {number}"):
            given = _mapping(_mapping(entry).get("properties") or {})
            feature = Feature(where, {k: str(v).strip() for k, v in given.items() if _is_plain(v)})
            feature.layer = str(document.get("name", ""))
            if _is_plain(entry.get("id")) and not feature.get(*ID_HEADINGS):
                feature.properties["id"] = str(entry["id"])
            _add(feature, entry.get("geometry") if entry.get("type") == "Feature" else entry, place)
        yield feature


def _add(feature: Feature, geometry: Any, place: Callable[[Any], Position]) -> None:
    if geometry is None:
        return
    kind = str(_mapping(geometry).get("type"))
    if kind == "GeometryCollection":
        for member in _list(geometry.get("geometries")):
            _add(feature, member, place)
        return
    if kind.removeprefix("Multi") not in _GEOMETRIES:
        raise InputError(f"unknown geometry {kind!r:.60}")
    coordinates = geometry.get("coordinates")
    for part in _list(coordinates) if kind.startswith("Multi") else [coordinates]:
        if kind.endswith("Point"):
            feature.points.append(place(part))
        elif kind.endswith("LineString"):
            feature.lines.append(list(map(place, _list(part))))
        else:
            feature.polygons.append([list(map(place, _list(ring))) for ring in _list(part)])


def plan_features(document: Any) -> Iterator[Feature]:
    """A plan writes latitude first. Its mission and rally points are no part of the fence."""
    fence = _mapping(document.get("geoFence") or {})
    if fence.get("version", "2") not in ("1", "2"):
        raise InputError(f"geoFence: only versions 1 and 2 are read, got {fence['version']!r:.20}")
    # Version 1 has a single outline.
    first = [{"inclusion": True, "polygon": fence["polygon"]}] if fence.get("polygon") else []
    for kind, older in (("polygon", first), ("circle", [])):
        for number, entry in enumerate(older + _list(fence.get(f"{kind}s", [])), 1):
            where = f"{kind} {number}"
            with naming(where):
                yield _plan_feature(where, kind, _mapping(entry))


def _plan_feature(where: str, kind: str, entry: dict[str, Any]) -> Feature:
    def place(values: Any) -> Position:
        return on_globe(position(values)[1::-1])

    if not isinstance(entry.get("inclusion"), bool):
        raise InputError("inclusion: must be true or false")
    feature = Feature(where, {"inclusion": str(entry["inclusion"])})
    if kind == "polygon":
        feature.polygons.append([[place(corner) for corner in _list(entry.get("polygon"))]])
    else:
        circle = _mapping(entry.get("circle"))
        feature.points.append(place(circle.get("center")))
        feature.properties["radius"] = str(circle.get("radius"))
    return feature


def _is_plain(value: object) -> bool:
    return isinstance(value, str | bool)  # numbers are read as text


def _mapping(value: object) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"expected an object, got {value!r:.60}")
    return value


def _list(value: object) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"expected a list, got {value!r:.60}")
    return value
