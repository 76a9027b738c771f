"""Reads GeoJSON, and the UAS geographical zones of EUROCAE ED-269 and ED-318, as features.

The documents come from `parse_json`, which leaves every number as text.
"""

from collections.abc import Iterator
from itertools import count
from typing import Any

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.places.columns import ID_HEADINGS
from uav_robust_bf.core.files.places.feature import Feature, Position, naming, position
from uav_robust_bf.core.files.places.systems import to_degrees

_GEOMETRIES = ("Point", "LineString", "Polygon")
TYPES = (
    *_GEOMETRIES,
    *(f"Multi{kind}" for kind in _GEOMETRIES),
    "GeometryCollection",
    "Feature",
    "FeatureCollection",
)
_STANDARD_MEMBERS = ("geometry", "geometries", "coordinates", "properties", "crs", "bbox")
_HEIGHT_NOTE = (
    "GeoJSON's heights are above the WGS84 ellipsoid by its standard, though many tools write "
    "them above sea level, and the two differ by up to 107 m; ground_elevation_m and any other "
    "elevations must be measured from the same level as this file's"
)


def as_geojson(document: Any) -> dict[str, Any] | None:
    """Return a GeoJSON object for a GeoJSON or ED-269 document, and None for any other JSON.

    ED-269 zones are published as a bare list, or under `features` or `UASZoneList`.
    """
    if isinstance(document, list):
        document = {"features": document}
    if document.get("type") in TYPES:
        return dict(document)
    zones = document.get("features", document.get("UASZoneList"))
    if isinstance(zones, list) and zones and isinstance(zones[0], dict) and "geometry" in zones[0]:
        others = {key: value for key, value in document.items() if key != "UASZoneList"}
        return others | {"features": zones}
    return None


def geojson_features(document: dict[str, Any], system: str) -> list[Feature]:
    """Return a GeoJSON object's features, in WGS84 degrees. Raises InputError.

    `system` is the coordinate system of projected coordinates, unless the file names its own in
    `crs`, as QGIS does.
    """
    reader = _Reader(document, system)
    if "features" in document:
        return list(reader.collection(document, _names(document), ()))
    return [reader.feature(document, (), ())]


class _Reader:
    def __init__(self, document: dict[str, Any], system: str) -> None:
        self._system, self._own_system, self._numbers = system, "", count(1)
        if document.get("crs") is not None:
            self._own_system = str(
                as_object(as_object(document["crs"]).get("properties")).get("name")
            )

    def collection(
        self, collection: dict[str, Any], titles: tuple[str, ...], folders: tuple[str, ...]
    ) -> Iterator[Feature]:
        features: list[Feature] = []
        for entry in as_list(collection["features"]):
            if isinstance(entry, dict) and "features" in entry:
                features += self.collection(entry, titles, (*folders, *_names(entry)))
            else:
                features.append(self.feature(entry, titles, folders))
        # CalTopo writes a folder as a feature with no shape, which others name in `folderId`.
        named = {f.details.get("id"): f for f in features if f.get("class") == "Folder"}
        for feature in features:
            if folder := named.get(feature.get("folderid")):
                feature.folders += (folder.get("title"),)
                feature.is_hidden |= folder.is_hidden
            if feature.get("class") != "Folder" or feature.polygons:
                yield feature
        if key := _member_with_shapes(collection):
            yield Feature(f"{key!r:.40}", {}, unread="holds shapes outside `features`")

    def feature(self, entry: Any, titles: tuple[str, ...], folders: tuple[str, ...]) -> Feature:
        with naming(where := f"feature {next(self._numbers)}"):
            given = as_object(as_object(entry).get("properties") or {})
            properties = {key: str(v).strip() for key, v in given.items() if _is_scalar(v)}
            feature = Feature(where, properties, titles=titles, folders=folders)
            if _is_scalar(entry.get("id")) and not feature.get(*ID_HEADINGS):
                properties["id"] = str(entry["id"])
            others = {k: v for k, v in entry.items() if k not in _STANDARD_MEMBERS}
            if others.get("type") in TYPES:
                del others["type"]
            nested = {key: value for key, value in given.items() if key not in properties}
            feature.details = _flattened([others, nested])
            feature.is_hidden = feature.get("visibility", "visible").lower() in ("0", "false")
            if key := _member_with_shapes(others):
                feature.unread = f"holds shapes in {key!r:.40}"
            self._add(
                feature, entry.get("geometry", None if entry.get("type") == "Feature" else entry)
            )
        if any(any(at[2:]) for at in feature.points):
            feature.height_note = _HEIGHT_NOTE
        return feature

    def _add(self, feature: Feature, geometry: Any) -> None:
        if geometry is None:
            return
        if isinstance(geometry, list):  # the volumes of an ED-269 zone
            for volume in geometry:
                # A radius in feet is read as metres, which errs on the large side.
                unit = as_object(volume).get("uomDimensions", "M")
                if str(unit).upper() not in ("M", "FT"):
                    raise InputError(f"uomDimensions: must be M or FT, got {unit!r:.20}")
                feature.details["uomDimensions"] = unit
                self._add(feature, as_object(volume.get("horizontalProjection")))
            return
        kind = str(as_object(geometry).get("type"))
        feature.details = _flattened(geometry.get("properties")) | feature.details
        if kind == "GeometryCollection":
            for member in as_list(geometry.get("geometries")):
                self._add(feature, member)
        elif kind == "Circle":
            centre = self._place(geometry.get("center", geometry.get("coordinates")))
            feature.circles.append((centre, str(geometry.get("radius"))))
        elif kind.removeprefix("Multi") not in _GEOMETRIES:
            raise InputError(f"unknown geometry {kind!r:.60}")
        else:
            parts = geometry.get("coordinates")
            for part in as_list(parts) if kind.startswith("Multi") else [parts]:
                self._add_part(feature, kind, part, geometry)

    def _add_part(self, feature: Feature, kind: str, part: Any, geometry: dict[str, Any]) -> None:
        if kind.endswith("Point"):
            feature.points.append(self._place(part))
            extent = geometry.get("extent")  # ED-318 writes a circle as a point with an extent
            if radius := (extent if isinstance(extent, dict) else geometry).get("radius"):
                feature.circles.append((feature.points[-1], str(radius)))
        elif kind.endswith("LineString"):
            feature.lines.append(list(map(self._place, as_list(part))))
        else:
            feature.polygons.append([list(map(self._place, as_list(r))) for r in as_list(part)])

    def _place(self, values: Any) -> Position:
        at = position(values)
        if self._own_system or max(abs(at[0]), abs(at[1])) <= 360:
            return to_degrees(at, self._own_system)
        if not self._system:
            raise InputError("the coordinates look projected; name their system with crs or --crs")
        return to_degrees(at, self._system)


def _names(collection: dict[str, Any]) -> tuple[str, ...]:
    """Return whatever a feature collection is called, in the places where tools write it."""
    holders = (collection, *map(collection.get, ("properties", "metadata", "_umap_options")))
    values = (h.get(key) for h in holders if isinstance(h, dict) for key in ("name", "title"))
    return tuple(value for value in values if isinstance(value, str))


def _flattened(value: object, key: str = "") -> dict[str, str]:
    """Return all the scalars in nested JSON by their innermost key, joining those that share one.

    ED-318 writes a name as a list of `{text, lang}`, so `text` keeps the key above it.
    """
    if _is_scalar(value):
        return {key: str(value)}
    members = value.items() if isinstance(value, dict) else ()
    flat = {key: ""} if key else {}
    for name, member in [(key, each) for each in value] if isinstance(value, list) else members:
        for inner, text in _flattened(member, key if name == "text" else name).items():
            is_authority = key == "zoneAuthority" and inner != key  # its name is not the zone's
            if not is_authority:
                flat[inner] = f"{flat.get(inner, '')} {text}".strip()
    return flat


def _member_with_shapes(holder: dict[str, Any]) -> str:
    """Return the name of a non-standard member that holds GeoJSON shapes, or "" if none does."""

    def has_shapes(value: object) -> bool:
        if isinstance(value, dict):
            is_area = str(value.get("type")).endswith(("Polygon", "Circle"))
            return is_area or "geometry" in value or any(map(has_shapes, value.values()))
        return isinstance(value, list) and any(map(has_shapes, value))

    return next((k for k, v in holder.items() if k != "features" and has_shapes(v)), "")


def _is_scalar(value: object) -> bool:
    return isinstance(value, str | bool)


def as_object(value: object) -> dict[str, Any]:
    """Return `value` if it is a JSON object. Raises InputError."""
    if not isinstance(value, dict):
        raise InputError(f"expected an object, got {value!r:.60}")
    return value


def as_list(value: object) -> list[Any]:
    """Return `value` if it is a JSON array. Raises InputError."""
    if not isinstance(value, list):
        raise InputError(f"expected a list, got {value!r:.60}")
    return value
