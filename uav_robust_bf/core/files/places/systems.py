"""Converts coordinates of a named coordinate reference system (CRS) to WGS84 degrees."""

import math
import re
from functools import lru_cache
from typing import Any

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.places.feature import Position, on_globe

_WGS84 = re.compile(r"(.*:)?(crs84|4326|4979)|wgs ?84", re.IGNORECASE)
_UTM = re.compile(r"utm ?(?:zone)? ?(\d\d?) ?(n|north|s|south)", re.IGNORECASE)
# A PROJ string could name files to open, so only an authority's code is taken.
_CODE = re.compile(r"(?:urn:ogc:def:crs:)?(?:(epsg|esri)(?::[\d.]*)?:)? ?(\d{4,6})", re.IGNORECASE)
# How far a point may lie outside the system's area of use. Surveys run a zone past its edge, so
# this allows half a UTM zone.
_SLACK_DEG = 3.0


def to_degrees(at: Position, system: str) -> Position:
    """Longitude, latitude and any height of a point. An empty `system` means WGS84.

    `at` is east then north, as map tools write it, whatever order the system itself states.
    Raises InputError for an unknown system, or a point far outside its area of use.
    """
    if not system or _WGS84.fullmatch(system):
        return on_globe(at)
    crs, transformer = _system(system)
    longitude, latitude = transformer.transform(at[0], at[1])
    if not math.isfinite(longitude + latitude) or not _is_within(crs, longitude, latitude):
        raise InputError(
            f"{at[0]:.10g}, {at[1]:.10g} is outside {crs.name}; check the system, "
            "and that east comes first"
        )
    return (longitude, latitude, *at[2:])


def is_projected(system: str) -> bool:
    """Whether the system's coordinates are lengths on a map, rather than degrees."""
    return not _WGS84.fullmatch(system) and bool(_system(system)[0].is_projected)


def may_name_north_x(system: str) -> bool:
    """Whether this is a projected system whose north-south axis comes first, or is named X.

    Surveyors then write the northing as X, while GIS tools still write the easting there.
    """
    return is_projected(system) and any(
        axis.name.lower() in ("northing", "southing") and (at == 0 or axis.abbrev.upper() == "X")
        for at, axis in enumerate(_system(system)[0].axis_info)
    )


@lru_cache(maxsize=4)
def _system(name: str) -> tuple[Any, Any]:
    """pyproj's CRS of that name, and its transformer to WGS84."""
    import pyproj

    if (utm := _UTM.fullmatch(name)) and 1 <= int(utm[1]) <= 60:
        code = f"EPSG:{(32600 if utm[2][0] in 'nN' else 32700) + int(utm[1])}"
    elif named := _CODE.fullmatch(name):
        code = f"{(named[1] or 'EPSG').upper()}:{named[2]}"
    else:
        raise InputError(f"crs: must be like EPSG:32632 or UTM 32 north, got {name!r:.60}")
    try:
        crs = pyproj.CRS(code)
        if crs.is_projected or crs.is_geographic:
            return crs, pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        pass
    raise InputError(f"crs: {name} is not a known system of map coordinates")


def _is_within(crs: Any, longitude: float, latitude: float) -> bool:
    if crs.area_of_use is None:
        return True
    west, south, east, north = crs.area_of_use.bounds
    width = (east - west) % 360 or 360
    return bool(
        south - _SLACK_DEG <= latitude <= north + _SLACK_DEG
        and (longitude - west + _SLACK_DEG) % 360 <= width + 2 * _SLACK_DEG
    )
