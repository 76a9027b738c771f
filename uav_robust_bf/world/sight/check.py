"""Line of sight from the vehicle to users: the verdict, its cause, and the height that would help.

A user is in sight if 60% of the first Fresnel zone is clear between every point of its region and
every position that the vehicle may have. The check is a proof, so it holds between any samples.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from uav_robust_bf.core.numeric import Flags, Floats
from uav_robust_bf.world.sight.compiled import prove
from uav_robust_bf.world.sight.links import FINDING, LINK, Verdict
from uav_robust_bf.world.sight.reference.cells import Records
from uav_robust_bf.world.sight.region import Region
from uav_robust_bf.world.surface import Surface

# The climbs that are tried for a blocked user. The last is far above any legal ceiling.
MOST_CLIMB_M = 1000.0
_CLIMBS_M = (16.0, 64.0, 256.0, MOST_CLIMB_M)
_COMPASS = (
    "east",
    "north-east",
    "north",
    "north-west",
    "west",
    "south-west",
    "south",
    "south-east",
)


@dataclass(frozen=True)
class Sight:
    """The verdict on one user. `cause` is a phrase such as "behind building 7", or is empty."""

    verdict: Verdict
    cause: str = ""

    @property
    def is_clear(self) -> bool:
        return self.verdict is Verdict.IN_SIGHT


@dataclass(frozen=True, eq=False)
class LineOfSight:
    """Checks sight over a surface, at one wavelength. It keeps no state.

    Vehicle positions are east, north and height in the site frame. The vehicle may be up to
    `drift_m` to any side of the position given, and up to `height_error_m` above or below it.
    """

    surface: Surface
    wavelength_m: float

    def check(
        self,
        regions: Sequence[Region],
        vehicle_m: ArrayLike,
        drift_m: float = 0.0,
        height_error_m: float = 0.0,
    ) -> list[Sight]:
        """The verdict on each region, from one position."""
        found = self._findings(regions, vehicle_m, drift_m, height_error_m)[0]
        return [self._sight(*each) for each in zip(regions, found.tolist(), strict=True)]

    def in_sight(
        self,
        regions: Sequence[Region],
        vehicles_m: ArrayLike,
        drift_m: float = 0.0,
        height_error_m: float = 0.0,
    ) -> Flags:
        """Which regions are in sight from each of many positions (N, 3), as (N, regions)."""
        found = self._findings(regions, vehicles_m, drift_m, height_error_m)
        return np.asarray(found["verdict"] == Verdict.IN_SIGHT)

    def climb_to_see_m(
        self,
        region: Region,
        vehicle_m: ArrayLike,
        drift_m: float = 0.0,
        height_error_m: float = 0.0,
    ) -> float | None:
        """The climb in whole metres that brings a region into sight, or None if it is too far."""

        def sees(climb_m: float) -> bool:
            raised_m = np.add(vehicle_m, (0, 0, climb_m))
            return bool(self.in_sight([region], raised_m, drift_m, height_error_m)[0, 0])

        too_low_m, enough_m = -1.0, next(filter(sees, _CLIMBS_M), None)
        while enough_m is not None and enough_m - too_low_m > 1:
            middle_m = (too_low_m + enough_m) // 2
            too_low_m, enough_m = (too_low_m, middle_m) if sees(middle_m) else (middle_m, enough_m)
        return enough_m

    def _findings(
        self,
        regions: Sequence[Region],
        vehicles_m: ArrayLike,
        drift_m: float,
        height_error_m: float,
    ) -> Records:
        """A FINDING for each position and region. A region has one link for each of its floors."""
        vehicles: Floats = np.asarray(vehicles_m, dtype=float).reshape(-1, 1, 3)
        floors = np.array(
            [
                (each.disc.east_m, each.disc.north_m, each.disc.radius_m, floor_m, *heights_m)
                for each in regions
                for heights_m in [(each.low_m, each.high_m)]
                for floor_m in each.floors_m
            ]
        ).reshape(-1, 6)
        links = np.zeros((len(vehicles), len(floors)), LINK)
        links["user_m"], links["radius_m"], links["floor_m"] = floors[:, :2], *floors.T[2:4]
        links["vehicle_m"] = vehicles - (0, 0, height_error_m)
        links["rise_m"] = abs(vehicles[..., 2:] - floors[:, 4:]).max(axis=-1) + height_error_m
        links["drift_m"], links["wavelength_m"] = drift_m, self.wavelength_m

        # A user without terrain data has NaN heights. So has a vehicle that is nowhere.
        is_known = np.isfinite(links["rise_m"] + vehicles.sum(axis=-1) + floors[:, :3].sum(axis=1))
        is_known &= math.isfinite(drift_m)
        found = np.zeros(links.shape, FINDING)
        found["verdict"], found["place_m"] = Verdict.NO_TERRAIN_DATA, floors[:, :2]
        found[is_known] = prove(self.surface, links[is_known])
        return found if len(floors) == len(regions) else _worst_floors(regions, found)

    def _sight(self, region: Region, finding: tuple[float, float, Floats]) -> Sight:
        verdict, building, place_m = Verdict(int(finding[0])), int(finding[1]), finding[2]
        if verdict is Verdict.IN_SIGHT:
            return Sight(verdict)
        if verdict is Verdict.BUILDING and self.surface.buildings is not None:
            return Sight(verdict, f"behind {self.surface.buildings.names[building]}")
        where = _seen_from_user(region, place_m)
        causes = {
            Verdict.GROUND: f"behind the ground {where}",
            Verdict.NO_TERRAIN_DATA: f"terrain_file has no data {where}",
            Verdict.REGION_TOO_LARGE: "its position is too uncertain to prove that it is in sight",
            Verdict.INDOORS: "indoors, as its whole disc lies inside buildings",
        }
        return Sight(verdict, causes[verdict])


def _worst_floors(regions: Sequence[Region], found: Records) -> Records:
    """Each region's finding, from its floors'. A floor with no outdoor point does not count."""
    verdicts = found["verdict"]
    badness = np.where(verdicts == Verdict.INDOORS, -1, verdicts != Verdict.IN_SIGHT)
    ends = np.cumsum([len(region.floors_m) for region in regions])
    worst = [
        start + badness[:, start:end].argmax(axis=1)
        for start, end in zip([0, *ends], ends, strict=False)
    ]
    return np.take_along_axis(found, np.column_stack(worst), axis=1)


def _seen_from_user(region: Region, place_m: Floats) -> str:
    east_m, north_m = place_m[0] - region.disc.east_m, place_m[1] - region.disc.north_m
    distance_m = math.hypot(east_m, north_m)
    if not distance_m > max(region.disc.radius_m, 1.0):
        return "at its own position"
    point = round(math.atan2(north_m, east_m) / (math.pi / 4))
    return f"{distance_m:.0f} m to its {_COMPASS[point]}"
