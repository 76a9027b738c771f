"""Opens a GeoJSON file of footprints: one document or a feature on each line, perhaps packed."""

import gzip
import io
import json
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.kinds import Kind, refuse_other_kinds
from uav_robust_bf.core.files.text import decode, read_bytes
from uav_robust_bf.core.numeric import Floats

# Parsing needs about ten times a file's size in memory. This holds some 200,000 buildings.
MAX_BYTES = 2**27

_GAP = re.compile(r"[\s\x1e]*")  # RFC 8142 starts each record with the character 0x1E.
_EXPORT = "export its buildings as GeoJSON, such as with overpass-turbo.eu or `osmium export`"


def read_features(path: Path) -> tuple[list[Any], str]:
    """The features, and the name of the coordinate system if the file gives one."""
    refuse_other_kinds(path, Kind.GZIP)
    raw = _unpacked(read_bytes(path, MAX_BYTES))
    if b"OSMHeader" in raw[:32] or b"<osm" in raw[:512]:
        raise InputError(f"is OpenStreetMap's raw data; {_EXPORT}")
    features, system = [], ""
    for document in _documents(decode(raw, path)):
        if not isinstance(document, dict):
            raise InputError(f"is not GeoJSON: expected an object, got {document!r:.60}")
        if "elements" in document:
            raise InputError(f"is Overpass's own JSON; {_EXPORT}")
        if "spatialReference" in document or document.get("type") == "Topology":
            raise InputError("is not GeoJSON; convert it with `ogr2ogr out.geojson FILE`")
        members = document.get("features", [document])
        if not isinstance(members, list):
            raise InputError(f"features: expected a list, got {members!r:.60}")
        features += members
        if crs := document.get("crs"):
            named = crs.get("properties") if isinstance(crs, dict) else None
            system = str(named.get("name", named.get("code")) if isinstance(named, dict) else crs)
    return features, system


def _unpacked(raw: bytes) -> bytes:
    try:
        if raw.startswith(b"\x1f\x8b"):
            raw = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(MAX_BYTES + 1)
        elif raw.startswith(b"PK"):
            archive = zipfile.ZipFile(io.BytesIO(raw))
            names = [name for name in archive.namelist() if not name.startswith("__MACOSX/")]
            chosen = [name for name in names if ".geojson" in name.lower()]
            chosen = chosen or [name for name in names if name.lower().endswith(".json")]
            raw = archive.open(chosen[0]).read(MAX_BYTES + 1) if len(chosen) == 1 else b"PK"
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise InputError(f"cannot be unpacked: {error!s:.100}") from None
    if raw == b"PK":
        raise InputError("is an archive that does not hold exactly one GeoJSON file; unpack it")
    if len(raw) > MAX_BYTES:
        raise InputError(f"unpacks to more than the limit of {MAX_BYTES:,} bytes")
    return raw


def _documents(text: str) -> Iterator[Any]:
    """The JSON values in a text. A list stands for its members."""
    decoder, end = json.JSONDecoder(object_pairs_hook=_unique), 0
    if _GAP.fullmatch(text):
        raise InputError("is empty")
    while (gap := _GAP.match(text, end)) and gap.end() < len(text):
        try:
            value, end = decoder.raw_decode(text, gap.end())
        except json.JSONDecodeError as error:
            raise InputError(f"line {error.lineno}: not GeoJSON: {error.msg}") from None
        except (RecursionError, ValueError) as error:
            raise InputError(f"is not GeoJSON: {error!s:.100}") from None
        yield from value if isinstance(value, list) else [value]


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        for key, value in pairs:
            if mapping[key] != value:
                raise InputError(f"the key {key!r:.60} has two values in one object")
    return mapping


def outlines_of(geometry: Any) -> list[list[Floats]]:
    """A geometry's polygons, each as rings (N, 2) of which the first is the outer one.

    A closed line counts, as `osmium export` writes buildings that way too.
    """
    if geometry is None:
        return []
    if not isinstance(geometry, dict):
        raise InputError(f"expected a geometry, got {geometry!r:.60}")
    kind = str(geometry.get("type")).strip().lower()
    if kind == "geometrycollection":
        return [each for part in _list(geometry.get("geometries")) for each in outlines_of(part)]
    if kind.removeprefix("multi") not in ("point", "linestring", "polygon"):
        raise InputError(f"unknown geometry {geometry.get('type')!r:.60}")
    coordinates = _list(geometry.get("coordinates"))
    parts = coordinates if kind.startswith("multi") else [coordinates]
    if kind.endswith("polygon"):
        return [[_ring(ring) for ring in part] for part in map(_list, parts) if part]
    lines = [_ring(part) for part in parts if part and kind.endswith("linestring")]
    return [[line] for line in lines if (line[0] == line[-1]).all()]


def _ring(positions: Any) -> Floats:
    try:
        ring = np.array([position[:2] for position in _list(positions)], dtype=float)
        if ring.shape[1:] == (2,) and np.isfinite(ring).all():
            return ring
    except (TypeError, ValueError, KeyError, OverflowError):
        pass
    raise InputError(f"expected a list of [longitude, latitude], got {positions!r:.60}")


def _list(value: object) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"expected a list, got {value!r:.60}")
    return value
