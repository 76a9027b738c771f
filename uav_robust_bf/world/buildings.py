"""Buildings as footprints with flat roofs, in the site frame, with a spatial index."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uav_robust_bf.core.numeric import Floats

if TYPE_CHECKING:  # These load Shapely, which a plain scenario does without.
    from shapely.geometry import Polygon
    from shapely.geometry.base import BaseGeometry

Indices = NDArray[np.int64]

# The index has two levels. A query tests every block and then the buildings of a few, so the best
# size is near the square root of the number of buildings, which is usually in the thousands.
BLOCK_SIZE = 32


class Buildings:
    """An immutable set of buildings.

    `footprints` are valid Shapely polygons or multipolygons, whose holes are courtyards. `roofs_m`
    are heights in the terrain's datum, and `names` are phrases for messages, such as "building 7".

    The walls of building k are rows `first_wall[k]` to `first_wall[k + 1]` of `walls_m`, each the
    east and north of one end and then of the other. `cylinders_m` holds the east, north, radius and
    top of an upright cylinder round each building. `block_cylinders_m` does the same for blocks of
    neighbours, which are the runs of BLOCK_SIZE entries in `block_members`.
    """

    def __init__(
        self, footprints: Sequence[BaseGeometry], roofs_m: ArrayLike, names: Sequence[str] = ()
    ) -> None:
        self.footprints = tuple(footprints)
        self.roofs_m: Floats = np.array(roofs_m, dtype=float)
        self.names = tuple(names) or tuple(f"building {k + 1}" for k in range(len(footprints)))
        walls = [_walls_m(footprint) for footprint in footprints]
        self.walls_m: Floats = np.vstack([np.empty((0, 4)), *walls])
        self.first_wall: Indices = np.cumsum([0, *map(len, walls)], dtype=np.int64)
        circles = np.array([_circle_round(each[:, :2], 0.0) for each in walls]).reshape(-1, 3)
        self.cylinders_m: Floats = np.column_stack([circles, self.roofs_m])
        self.block_members = _neighbours_together(circles[:, :2])
        blocks = (
            self.cylinders_m[self.block_members[start : start + BLOCK_SIZE]]
            for start in range(0, len(walls), BLOCK_SIZE)
        )
        self.block_cylinders_m: Floats = np.array(
            [(*_circle_round(each[:, :2], each[:, 2]), each[:, 3].max()) for each in blocks]
        ).reshape(-1, 4)

    def __len__(self) -> int:
        return len(self.footprints)

    def near(self, point_m: ArrayLike, radius_m: float) -> Indices:
        """The indices of all buildings within `radius_m` of a point, and of some just beyond."""
        east_m, north_m = np.asarray(point_m, dtype=float)
        east, north, radius, _ = self.cylinders_m.T
        return np.flatnonzero(
            (east - east_m) ** 2 + (north - north_m) ** 2 <= (radius + radius_m) ** 2
        )

    def touching(self, point_m: ArrayLike, radius_m: float) -> list[int]:
        """The indices of exactly the buildings that are within `radius_m` of a point."""
        from shapely.geometry import Point

        point, near = Point(np.asarray(point_m, dtype=float)), self.near(point_m, radius_m).tolist()
        return [index for index in near if self.footprints[index].distance(point) <= radius_m]


def polygons_of(geometry: BaseGeometry) -> Iterator[Polygon]:
    """The polygons in any geometry, without its lines and points."""
    if geometry.geom_type == "Polygon" and not geometry.is_empty:
        yield cast("Polygon", geometry)
    for part in getattr(geometry, "geoms", ()):
        yield from polygons_of(part)


def _walls_m(footprint: BaseGeometry) -> Floats:
    rings = [
        np.asarray(ring.coords)[:, :2]
        for polygon in polygons_of(footprint)
        for ring in (polygon.exterior, *polygon.interiors)
    ]
    walls = np.vstack([np.hstack([ring[:-1], ring[1:]]) for ring in rings])
    return np.asarray(walls[(walls[:, :2] != walls[:, 2:]).any(axis=1)])


def _circle_round(centres_m: Floats, radii_m: Floats | float) -> tuple[float, float, float]:
    """The east, north and radius of a circle that holds the given circles."""
    middle = (centres_m.min(axis=0) + centres_m.max(axis=0)) / 2
    return middle[0], middle[1], float((np.hypot(*(centres_m - middle).T) + radii_m).max())


def _neighbours_together(centres_m: Floats) -> Indices:
    """Sort-tile-recursive order: strips from west to east, each sorted from south to north."""
    per_strip = BLOCK_SIZE * max(1, math.ceil(math.sqrt(len(centres_m) / BLOCK_SIZE)))
    strip = np.argsort(np.argsort(centres_m[:, 0])) // per_strip
    return np.lexsort((centres_m[:, 1], strip)).astype(np.int64)
