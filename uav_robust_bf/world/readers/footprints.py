"""Reads the buildings of a site from GeoJSON footprints with OpenStreetMap's tags."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from shapely.geometry import Polygon
from shapely.geometry.base import BaseGeometry
from shapely.ops import unary_union
from shapely.validation import make_valid

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.places.feature import naming, on_globe
from uav_robust_bf.core.files.places.systems import to_degrees
from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.world.buildings import Buildings, polygons_of
from uav_robust_bf.world.readers.features import outlines_of, read_features
from uav_robust_bf.world.readers.site import Site
from uav_robust_bf.world.readers.tags import (
    DEFAULT_HEIGHT_M,
    height_of,
    is_building,
    name_of,
    tags_of,
)
from uav_robust_bf.world.terrain import Terrain

# A file whose buildings all lie farther than this beyond the site is for another place. It is a
# judgement: open country can have no house for a few kilometres.
_FAR_M = 5000.0
# The largest buildings are under 2 km long, so a footprint far longer has a wrong corner.
_LONGEST_M = 5000.0


@dataclass(frozen=True)
class _Entry:
    """A building as the file gives it. Its rings are in degrees of longitude and latitude."""

    number: int
    tags: dict[str, str]
    polygons: list[list[Floats]]


def read_buildings(
    path: Path, site: Site, terrain: Terrain | None, system: str = ""
) -> tuple[Buildings, list[str]]:
    """The buildings of a site, and notes for the user. Raises InputError.

    `system` names the coordinate system of a file that is projected and does not name its own.
    """
    with naming(path):
        features, own_system = read_features(path)
        entries, shapeless = [], 0
        for number, feature in enumerate(features, 1):
            features[number - 1] = None  # Freeing them all at once would stall other threads.
            try:
                entry = _entry(number, feature, own_system, system)
            except InputError as error:
                raise InputError(f"feature {number}: {error}") from None
            if entry.polygons and is_building(entry.tags):
                entries.append(entry)
            shapeless += not entry.polygons and is_building(entry.tags)
        if features and not entries:
            raise InputError("holds no outline of a building; export polygons, not their centres")
        near = _near(entries, site)

    footprints, roofs_m, names, guessed, unreadable = [], [], [], 0, []
    for entry, footprint in zip(near, _footprints(near, site), strict=True):
        shapeless += footprint.is_empty
        if footprint.is_empty or np.isnan(base_m := _base_m(footprint, terrain)):
            continue  # Ground without data is a keep-out, and blocks sight, already.
        height_m, bad_tag = height_of(entry.tags)
        footprints.append(footprint)
        roofs_m.append(base_m + (height_m or DEFAULT_HEIGHT_M))
        names.append(name_of(entry.tags, entry.number))
        guessed += height_m is None
        unreadable += [f"{bad_tag!r:.40} of {names[-1]}"] if bad_tag else []

    doubts = {
        f"has no building within {site.radius_m:,.0f} m of the site.": not near,
        f"gives no height for {guessed:,} of the site's {len(names):,} buildings. Each is taken "
        f"to be {DEFAULT_HEIGHT_M:g} m tall, so one that is taller may not be avoided.": guessed,
        f"has heights that cannot be read, and are ignored: {', '.join(unreadable[:3])}"
        + (f" and {len(unreadable) - 3} more." if len(unreadable) > 3 else "."): unreadable,
        f"gives no outline for {shapeless:,} of its features, which are ignored.": shapeless,
    }
    return Buildings(footprints, roofs_m, names), [note for note, holds in doubts.items() if holds]


def _entry(number: int, feature: Any, own_system: str, system: str) -> _Entry:
    if not isinstance(feature, dict):
        raise InputError(f"expected an object, got {feature!r:.60}")
    is_feature = "geometry" in feature or feature.get("type") == "Feature"
    polygons = outlines_of(feature.get("geometry") if is_feature else feature)
    in_degrees = [[_in_degrees(ring, own_system, system) for ring in each] for each in polygons]
    return _Entry(number, tags_of(feature), in_degrees)


def _in_degrees(ring: Floats, own_system: str, system: str) -> Floats:
    greatest = abs(ring).max(axis=0).tolist()
    if not own_system and max(greatest) <= 360:
        if greatest[1] > 90:
            on_globe(tuple(ring[abs(ring[:, 1]).argmax()]))
        return ring
    if not own_system and not system:
        raise InputError(
            "the coordinates look projected; name their system with crs, or convert the file "
            "with `ogr2ogr -s_srs EPSG:CODE -t_srs EPSG:4326 out.geojson FILE`"
        )
    return np.array([to_degrees(tuple(at), own_system or system) for at in ring.tolist()])


def _near(entries: list[_Entry], site: Site) -> list[_Entry]:
    """The buildings that may touch the site. Raises InputError if the file is for another place."""
    if not entries:
        return []
    rings = [(k, each[0]) for k, entry in enumerate(entries) for each in entry.polygons]
    owners = np.array([k for k, _ in rings])
    starts = np.cumsum([0, *(len(ring) for _, ring in rings[:-1])])
    corners = np.vstack([ring for _, ring in rings])
    distances_m = site.distance_m(*corners.T)
    nearest_m = np.minimum.reduceat(distances_m, starts)
    if nearest_m.min() > site.radius_m + _FAR_M:
        # The site may still lie in open country between the file's buildings.
        centre = site.plane.to_globe(*site.centre_m)[::-1]
        if site.distance_m(*np.clip(centre, corners.min(axis=0), corners.max(axis=0))) > _FAR_M:
            raise InputError(site.far_message(*corners[distances_m.argmin()]))
    # A wall may pass through the site while both of its ends lie outside.
    points_m = site.from_globe(*corners.T)
    sizes_m = np.hypot(
        *(np.maximum.reduceat(points_m, starts) - np.minimum.reduceat(points_m, starts)).T
    )
    is_near = nearest_m <= site.radius_m + np.minimum(sizes_m, _LONGEST_M)
    if (is_huge := is_near & (sizes_m > _LONGEST_M)).any():
        raise InputError(
            f"feature {entries[owners[is_huge][0]].number}: is {sizes_m[is_huge][0] / 1e3:,.0f} km "
            "long, so it is no building; correct its corners or remove it"
        )
    return [entries[k] for k in np.unique(owners[is_near])]


def _footprints(entries: list[_Entry], site: Site) -> list[BaseGeometry]:
    """Each building's valid footprint in the site frame. It is empty if it has no area."""
    rings = [ring for entry in entries for polygon in entry.polygons for ring in polygon]
    if not rings:
        return []
    points_m = site.from_globe(*np.vstack(rings).T)
    rings_m = iter(np.split(points_m, np.cumsum([len(ring) for ring in rings])))
    footprints = []
    for entry in entries:
        parts: list[BaseGeometry] = []
        for polygon in entry.polygons:
            outline_m, *holes_m = [next(rings_m) for _ in polygon]
            if len(outline_m) >= 3:
                shape = Polygon(outline_m, [hole_m for hole_m in holes_m if len(hole_m) >= 3])
                parts += [shape] if shape.is_valid else polygons_of(make_valid(shape))
        footprints.append(parts[0] if len(parts) == 1 else unary_union(parts))
    return footprints


def _base_m(footprint: BaseGeometry, terrain: Terrain | None) -> float:
    """The ground at the centroid, or else the highest at a corner. It is NaN if none is known."""
    if terrain is None:
        return 0.0
    points_m = np.array(footprint.centroid.coords)
    if np.isnan(base_m := terrain.range_m(points_m, 0.0)[1][0]):
        points_m = np.vstack([part.exterior.coords for part in polygons_of(footprint)])
        base_m = np.fmax.reduce(terrain.range_m(points_m, 0.0)[1])
    return float(base_m)
