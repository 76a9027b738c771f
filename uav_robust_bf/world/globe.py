"""Projections between WGS84 degrees and the map's east and north."""

import math
from dataclasses import dataclass
from typing import ClassVar, Protocol

import pymap3d


class Projection(Protocol):
    """A georeference: converts between WGS84 degrees and the map's metres."""

    # Map distances differ from true ones by at most this share.
    scale_error: ClassVar[float]

    def to_map(self, latitude_deg: float, longitude_deg: float) -> tuple[float, float]:
        """Return east and north in metres."""

    def to_globe(self, east_m: float, north_m: float) -> tuple[float, float]:
        """Return latitude and longitude in degrees."""


@dataclass(frozen=True)
class TangentPlane:
    """The WGS84 tangent plane at a point that lies at (`east_m`, `north_m`) in the map."""

    latitude_deg: float
    longitude_deg: float
    east_m: float = 0.0
    north_m: float = 0.0
    scale_error: ClassVar[float] = 0.0

    def to_map(self, latitude_deg: float, longitude_deg: float) -> tuple[float, float]:
        east, north, up = pymap3d.geodetic2enu(
            latitude_deg, longitude_deg, 0.0, self.latitude_deg, self.longitude_deg, 0.0
        )
        # Keep the chord's length, or the far side of the globe would land beside the origin.
        flat = math.hypot(east, north)
        if flat < 1e-6:
            return self.east_m + abs(float(up)), self.north_m
        stretch = math.hypot(flat, up) / flat
        return float(self.east_m + east * stretch), float(self.north_m + north * stretch)

    def to_globe(self, east_m: float, north_m: float) -> tuple[float, float]:
        east, north = east_m - self.east_m, north_m - self.north_m
        latitude, longitude, _ = pymap3d.enu2geodetic(
            east, north, 0.0, self.latitude_deg, self.longitude_deg, 0.0
        )
        return float(latitude), float(longitude)


@dataclass(frozen=True)
class Px4Sphere:
    """PX4's local frame: an azimuthal equidistant projection of a sphere, about its origin."""

    latitude_deg: float
    longitude_deg: float
    # WGS84's radius of curvature runs from 6,335 km to 6,400 km, within 0.6% of PX4's radius.
    scale_error: ClassVar[float] = 0.006
    RADIUS_M: ClassVar[float] = 6_371_000.0

    def to_map(self, latitude_deg: float, longitude_deg: float) -> tuple[float, float]:
        east, north, up = pymap3d.geodetic2enu(
            latitude_deg, longitude_deg, 0.0, self.latitude_deg, self.longitude_deg, 0.0, _SPHERE
        )
        arc_m = self.RADIUS_M * math.atan2(math.hypot(east, north), self.RADIUS_M + up)
        bearing = math.atan2(east, north)
        return arc_m * math.sin(bearing), arc_m * math.cos(bearing)

    def to_globe(self, east_m: float, north_m: float) -> tuple[float, float]:
        angle = math.hypot(east_m, north_m) / self.RADIUS_M
        shrink = math.sin(angle) / angle if angle else 1.0
        offset = (east_m * shrink, north_m * shrink, self.RADIUS_M * (math.cos(angle) - 1))
        latitude, longitude, _ = pymap3d.enu2geodetic(
            *offset, self.latitude_deg, self.longitude_deg, 0.0, _SPHERE
        )
        return float(latitude), float(longitude)


_SPHERE = pymap3d.Ellipsoid(Px4Sphere.RADIUS_M, Px4Sphere.RADIUS_M)
