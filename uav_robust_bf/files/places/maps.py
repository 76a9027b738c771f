"""Opens a map file by its content: GeoJSON, a QGroundControl plan, KML, KMZ or GPX."""

from pathlib import Path
from typing import Any

from uav_robust_bf.errors import InputError
from uav_robust_bf.files.document import parse_json
from uav_robust_bf.files.kinds import refuse_other_kinds
from uav_robust_bf.files.places import geojson, kml
from uav_robust_bf.files.places.archive import unpack
from uav_robust_bf.files.places.feature import MAX_BYTES, Feature, naming
from uav_robust_bf.files.text import decode, read_bytes
from uav_robust_bf.files.xml import parse_xml

MAP_SUFFIXES = (".geojson", ".kml", ".kmz", ".gpx", ".plan")

_MAX_VALUES = 500_000


def read_map(path: Path, system: str = "") -> tuple[str, list[Feature]]:
    """The file's format (`geojson`, `plan`, `kml` or `gpx`), and its features in degrees."""
    refuse_other_kinds(path)
    raw = read_bytes(path, MAX_BYTES)
    with naming(path):
        if raw.startswith(b"PK"):
            members = unpack(raw, "an archive", (".kml",))
            roots = [parse_xml(v, path) for k, v in members.items() if "__MACOSX/" not in k]
            if not roots:
                raise InputError("the archive holds no KML file")
            return "kml", [feature for root in roots for feature in kml.kml_features(root)]
        if raw.lstrip(b"\0\t\n\r \xef\xbb\xbf\xfe\xff").startswith(b"<"):
            root = parse_xml(raw, path)
            if root.tag == "gpx":
                return "gpx", list(kml.gpx_features(root))
            if root.tag in ("kml", "Document", "Folder", "Placemark"):
                return "kml", list(kml.kml_features(root))
        elif (text := decode(raw, path)).lstrip().startswith("{"):
            document = parse_json(text, _MAX_VALUES)
            if document.get("fileType") == "Plan":
                return "plan", list(geojson.plan_features(document))
            if is_map(document):
                return "geojson", list(geojson.geojson_features(document, system))
        raise InputError("is not GeoJSON, KML, KMZ, GPX or a QGroundControl plan")


def is_map(document: Any) -> bool:
    return document.get("type") in geojson.TYPES or document.get("fileType") == "Plan"
