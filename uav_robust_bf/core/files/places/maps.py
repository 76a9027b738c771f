"""Opens a map file of any supported format, which it recognises by content and not by name."""

from pathlib import Path
from typing import Any

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.document import parse_json
from uav_robust_bf.core.files.fences.ground_stations import mission_planner_features, plan_features
from uav_robust_bf.core.files.kinds import refuse_other_kinds
from uav_robust_bf.core.files.places import geojson, kml
from uav_robust_bf.core.files.places.archive import unpack
from uav_robust_bf.core.files.places.feature import MAX_BYTES, Feature, naming
from uav_robust_bf.core.files.text import decode, read_bytes
from uav_robust_bf.core.files.xml import parse_xml

MAP_SUFFIXES = (".geojson", ".kml", ".kmz", ".gpx", ".plan", ".waypoints", ".fen", ".poly")

# Real coordinates take more bytes than this, so the limit on values stops only a file made of
# tiny ones, which would take far more memory than its size suggests.
_BYTES_PER_JSON_VALUE = 8


def read_map(path: Path, system: str = "", max_bytes: int = MAX_BYTES) -> tuple[str, list[Feature]]:
    """Return a map file's format, and its features in WGS84 degrees. Raises InputError.

    The format is `geojson`, `kml`, `gpx`, or `plan` for a ground station's file. `system` is the
    coordinate system of projected GeoJSON. `max_bytes` limits the size, packed and unpacked.
    """
    refuse_other_kinds(path)
    raw = read_bytes(path, max_bytes)
    with naming(path):
        if not raw.strip():
            raise InputError("is empty")
        if raw.startswith(b"PK"):
            members = unpack(raw, "an archive", (".kml",), max_bytes)
            roots = {k: parse_xml(v, path) for k, v in members.items() if "__MACOSX/" not in k}
            if not roots:
                raise InputError("the archive holds no KML file")
            return "kml", kml.kml_features(roots)
        if raw.lstrip(b"\0\t\n\r \xef\xbb\xbf\xfe\xff").startswith(b"<"):
            root = parse_xml(raw, path)
            if root.tag == "gpx":
                return "gpx", list(kml.gpx_features(root))
            if root.tag in ("kml", "Document", "Folder", "Placemark"):
                return "kml", kml.kml_features({"": root})
        elif (text := decode(raw, path)).lstrip().startswith(("{", "[")):
            document = parse_json(text, max_bytes // _BYTES_PER_JSON_VALUE)
            if isinstance(document, dict) and document.get("fileType") == "Plan":
                return "plan", list(plan_features(document))
            if collection := geojson.as_geojson(document):
                return "geojson", geojson.geojson_features(collection, system)
        elif (features := mission_planner_features(text)) is not None:
            return "plan", features
        raise InputError(
            "is not GeoJSON, KML, KMZ, GPX, a QGroundControl plan or a Mission Planner fence"
        )


def is_map(document: Any) -> bool:
    """Return whether a parsed JSON object is GeoJSON or a QGroundControl plan."""
    return document.get("type") in geojson.TYPES or document.get("fileType") == "Plan"


def notes_for_users(features: list[Feature]) -> list[str]:
    """Return what a person should know when only the points of a map are read, as users."""
    notes = list(dict.fromkeys(filter(None, (feature.height_note for feature in features))))
    if areas := sum(bool(f.polygons or f.lines or f.circles) for f in features):
        notes.append(
            f"ignoring the areas and lines of {areas} of {len(features)} features; to keep to "
            "them as a fence, also name this file as fence_file in a scenario"
        )
    return notes + [f"ignoring {f.where}: it {f.unread}" for f in features if f.unread][:3]
