"""The places that the vehicle must keep out of at a flight level.

They are the fence's no-fly zones, ground and roofs that come within `clearance_m` of the level,
ground that lies more than `max_height_m` below it, and ground of which the terrain has no data.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum

import numpy as np
from shapely.geometry import box
from shapely.geometry.base import BaseGeometry

from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.world.airspace.fence_area import FenceArea
from uav_robust_bf.world.airspace.ground_grid import Box, GroundGrid
from uav_robust_bf.world.buildings import Buildings
from uav_robust_bf.world.surface import Surface

# How far to stay to the side of high ground and tall buildings. It is a judgement, which allows for
# outlines that are misplaced in the files. Unknown ground may be high, so it gets the same.
SIDEWAYS_MARGIN_M = 10.0
# Distances to keep-outs are exact up to this. It is above every margin in ordinary use, and small
# enough that a query looks at only a few keep-outs.
SEARCH_RANGE_M = 25.0


class Kind(Enum):
    """What makes a place a keep-out."""

    NO_FLY_ZONE = "no-fly zone"
    HIGH_GROUND = "high ground"
    BUILDING = "building"
    NO_DATA = "no terrain data"
    CEILING = "above max_height_m"


@dataclass(frozen=True, eq=False)
class KeepOut:
    """A shape, and all that lies within `margin_m` of it.

    `where` completes the sentence "The vehicle is ...".
    """

    kind: Kind
    where: str
    shape: BaseGeometry
    margin_m: float = 0.0

    def clearance_m(self, geometry: BaseGeometry) -> float:
        """The distance from a point or a line. It is 0 or less if that touches the keep-out."""
        return float(self.shape.distance(geometry)) - self.margin_m


@dataclass(frozen=True, eq=False)
class KeepOuts:
    """All that limits flight at a site, at any level. It is immutable; make it with `build`.

    `dataclasses.replace` can give it another `fence` without sampling the terrain again.
    """

    fence: FenceArea
    surface: Surface
    ground: GroundGrid | None
    clearance_m: float
    max_height_m: float | None

    @classmethod
    def build(
        cls,
        fence: FenceArea,
        surface: Surface | None = None,
        clearance_m: float = 20.0,
        max_height_m: float | None = None,
    ) -> "KeepOuts":
        """Sample the terrain inside the fence. That is too slow for a control loop."""
        surface, ground = surface or Surface(), None
        if surface.terrain is not None:
            low, high = np.reshape(fence.outer.bounds, (2, 2))
            radius_m = (high - low).max() / 2 + SEARCH_RANGE_M + SIDEWAYS_MARGIN_M
            ground = GroundGrid(surface.terrain, (low + high) / 2, radius_m)
        return cls(fence, surface, ground, clearance_m, max_height_m)

    @property
    def depend_on_level(self) -> bool:
        """Whether the vehicle's height matters at all."""
        return self._has_surface or self.max_height_m is not None

    @property
    def _has_surface(self) -> bool:
        return self.surface.terrain is not None or self.surface.buildings is not None

    def near(self, ends_m: Floats, range_m: float, low_m: float, high_m: float) -> list[KeepOut]:
        """All keep-outs within `range_m` of a line, at any level from `low_m` to `high_m`.

        `ends_m` has the shape (2, 2). Shapes of the ground are cut off beyond that range.
        """
        reach_m = range_m + SIDEWAYS_MARGIN_M
        window: Box = (*(ends_m.min(axis=0) - reach_m), *(ends_m.max(axis=0) + reach_m))
        found = [
            KeepOut(Kind.NO_FLY_ZONE, f"in {name}", shape)
            for name, shape in self.fence.zones_in(window)
        ]
        if self.depend_on_level and not math.isfinite(low_m + high_m):
            where = "at an unknown height above the ground"
            return [*found, KeepOut(Kind.NO_DATA, where, box(*window))]
        if (buildings := self.surface.buildings) is not None:
            for index in buildings_along(buildings, ends_m, reach_m):
                if not buildings.roofs_m[index] <= low_m - self.clearance_m:  # NaN is tall
                    where, shape = self._beside(buildings.names[index]), buildings.footprints[index]
                    found.append(KeepOut(Kind.BUILDING, where, shape, SIDEWAYS_MARGIN_M))
        return [*found, *self._of_the_ground(window, low_m, high_m)]

    def _of_the_ground(self, window: Box, low_m: float, high_m: float) -> Iterator[KeepOut]:
        highest_m = low_m - self.clearance_m
        lowest_m = -math.inf if self.max_height_m is None else high_m - self.max_height_m
        if self.ground is not None:
            high, unknown = self.ground.above(highest_m, window), self.ground.unknown(window)
            low = [] if self.max_height_m is None else self.ground.below(lowest_m, window)
        else:  # The ground is flat at 0, and is an obstacle only at a site with buildings.
            high = [box(*window)] if self._has_surface and highest_m < 0 else []
            low, unknown = [box(*window)] if lowest_m > 0 else [], []
        for shape in high:
            yield KeepOut(Kind.HIGH_GROUND, self._beside("the ground"), shape, SIDEWAYS_MARGIN_M)
        for shape in unknown:
            where = "over or beside ground of which terrain_file has no data"
            yield KeepOut(Kind.NO_DATA, where, shape, SIDEWAYS_MARGIN_M)
        for shape in low:
            where = f"more than {self.max_height_m:g} m above the ground (max_height_m)"
            yield KeepOut(Kind.CEILING, where, shape)

    def _beside(self, what: str) -> str:
        return (
            f"too close to {what}: it must stay {self.clearance_m:g} m above (clearance_m), "
            f"or {SIDEWAYS_MARGIN_M:g} m to the side"
        )


def buildings_along(buildings: Buildings, ends_m: Floats, reach_m: float) -> list[int]:
    """The indices of all buildings within `reach_m` of a line, and of some just beyond."""
    along = ends_m[1] - ends_m[0]
    offsets_m = buildings.cylinders_m[:, :2] - ends_m[0]
    share = np.clip(offsets_m @ along / max(along @ along, 1e-12), 0, 1)
    distances_m = np.hypot(*(offsets_m - share[:, None] * along).T)
    return list(np.flatnonzero(distances_m <= buildings.cylinders_m[:, 2] + reach_m))
