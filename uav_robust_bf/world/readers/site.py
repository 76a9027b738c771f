"""The part of the globe that is read from a file, and its conversions for many points at once."""

from dataclasses import dataclass

import numpy as np
import pymap3d
from numpy.typing import ArrayLike

from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.world.globe import TangentPlane


@dataclass(frozen=True)
class Site:
    """A disc in the site frame, which is `plane`."""

    plane: TangentPlane
    centre_m: tuple[float, float]
    radius_m: float

    def to_globe(self, points_m: Floats) -> tuple[Floats, Floats]:
        """The longitudes and the latitudes, in degrees, of points (N, 2)."""
        plane = self.plane
        east_m, north_m = (points_m - (plane.east_m, plane.north_m)).T
        latitude_deg, longitude_deg, _ = pymap3d.enu2geodetic(
            east_m, north_m, 0 * east_m, plane.latitude_deg, plane.longitude_deg, 0.0
        )
        return np.atleast_1d(longitude_deg), np.atleast_1d(latitude_deg)

    def from_globe(self, longitude_deg: Floats, latitude_deg: Floats) -> Floats:
        """The points (N, 2) of places that are near the site."""
        plane = self.plane
        east_m, north_m, _ = pymap3d.geodetic2enu(
            latitude_deg, longitude_deg, 0.0, plane.latitude_deg, plane.longitude_deg, 0.0
        )
        return np.column_stack([east_m + plane.east_m, north_m + plane.north_m])

    def distance_m(self, longitude_deg: ArrayLike, latitude_deg: ArrayLike) -> Floats:
        """The straight distance from the centre to places anywhere on the globe."""
        offsets_m = pymap3d.geodetic2enu(
            np.asarray(latitude_deg),
            np.asarray(longitude_deg),
            0.0,
            *self.plane.to_globe(*self.centre_m),
            0.0,
        )
        return np.asarray(np.linalg.norm(offsets_m, axis=0))

    def far_message(self, longitude_deg: float, latitude_deg: float) -> str:
        """What to say of a file whose nearest data is at this place."""
        distance_km = float(self.distance_m(longitude_deg, latitude_deg)) / 1e3
        site_latitude_deg, site_longitude_deg = self.plane.to_globe(*self.centre_m)
        return (
            f"does not cover the site at latitude {site_latitude_deg:.4f}, longitude "
            f"{site_longitude_deg:.4f}; its nearest data is {distance_km:,.1f} km away, at "
            f"latitude {latitude_deg:.4f}, longitude {longitude_deg:.4f}. Check that it is the "
            "right file, and that no latitude and longitude are swapped or lack a minus sign"
        )
