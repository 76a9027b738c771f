"""Where a user's antenna may be, given the terrain and the buildings.

A user is taken to be outdoors, with its antenna 1.5 m above the ground, unless its own height says
clearly that it stands higher.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from uav_robust_bf.world.sight.links import ANTENNA_HEIGHT_M, WALL_GAP_M
from uav_robust_bf.world.surface import Surface

# A user whose lowest possible height is more than this above a standing antenna is not on the
# ground. It is a judgement: one storey. Up to this gap, both heights are covered.
CLEARLY_ABOVE_M = 3.0
# A user's height contradicts the terrain if it is off by more than this, beyond its own error.
# SRTM, the coarsest model in common use, was specified to 16 m for 90% of its points.
CONTRADICTION_M = 16.0

# These 19 discs on a hexagonal lattice cover the unit disc, for any radius of 1/√13 or more.
_PATCH_RADIUS = 0.28
_PATCH_CENTRES = np.array(
    [(0.0, 0.0)]
    + [
        (radius * math.cos(angle), radius * math.sin(angle))
        for radius, turn in ((0.4804, 0), (0.8321, 1), (0.9608, 0))
        for angle in np.radians(np.arange(6) * 60 + 30 * turn)
    ]
)


@dataclass(frozen=True)
class UserDisc:
    """What is known of a user, in the site frame: a disc, and its own lowest and highest height."""

    id: str
    east_m: float
    north_m: float
    radius_m: float
    own_height_m: tuple[float, float] | None = None
    may_be_on_ground: bool = False  # The ground is covered too, whatever its own height says.


@dataclass(frozen=True)
class Region:
    """The positions of a user's antenna that sight and weights must cover.

    The antenna's height is between `low_m` and `high_m`, which are NaN if the terrain has no data
    in the disc. `ground_m` holds the lowest and the highest ground there. `floors_m` are the levels
    at which the user may be: −inf for the ground, its own lowest height, and roofs.
    """

    disc: UserDisc
    low_m: float
    high_m: float
    ground_m: tuple[float, float]
    floors_m: tuple[float, ...] = (-math.inf,)


def regions_of(surface: Surface, discs: Sequence[UserDisc]) -> list[Region]:
    """The region of each user."""
    table = np.array([(disc.east_m, disc.north_m, disc.radius_m) for disc in discs]).reshape(-1, 3)
    points_m = table[:, None, :2] + table[:, None, 2:] * _PATCH_CENTRES
    low_m, high_m = surface.ground_range_m(points_m, table[:, 2:] * _PATCH_RADIUS)
    grounds_m = zip(low_m.min(axis=1).tolist(), high_m.max(axis=1).tolist(), strict=True)
    return [_region(surface, *each) for each in zip(discs, grounds_m, strict=True)]


def _region(surface: Surface, disc: UserDisc, ground_m: tuple[float, float]) -> Region:
    low_m, high_m = ground_m[0] + ANTENNA_HEIGHT_M, ground_m[1] + ANTENNA_HEIGHT_M
    if disc.own_height_m is None or not disc.own_height_m[0] > high_m:
        return Region(disc, low_m, high_m, ground_m)
    own_low_m, own_high_m = disc.own_height_m
    on_roofs_m = {
        roof_m + ANTENNA_HEIGHT_M
        for roof_m in _roofs_m(surface, disc)
        if own_low_m - ANTENNA_HEIGHT_M < roof_m <= own_high_m
    }
    floors_m = (own_low_m, *sorted(on_roofs_m))
    top_m = max(own_high_m, floors_m[-1])
    if own_low_m > high_m + CLEARLY_ABOVE_M and not disc.may_be_on_ground:
        return Region(disc, own_low_m, top_m, ground_m, floors_m)
    return Region(disc, low_m, top_m, ground_m, (-math.inf, *floors_m))


def _roofs_m(surface: Surface, disc: UserDisc) -> list[float]:
    """The heights of the roofs whose grown footprints touch the disc."""
    if (buildings := surface.buildings) is None:
        return []
    touching = buildings.touching((disc.east_m, disc.north_m), disc.radius_m + WALL_GAP_M)
    return [float(buildings.roofs_m[index]) for index in touching]


def height_warnings(surface: Surface, regions: Sequence[Region]) -> list[str]:
    """Messages about users whose own heights are far below the ground, or far above everything."""
    below, above = {}, {}
    for region in regions:
        if (own_m := region.disc.own_height_m) is None:
            continue
        if (depth_m := region.ground_m[0] - own_m[1]) > CONTRADICTION_M:
            below[region.disc.id] = depth_m
        elif (height_m := own_m[0] - region.ground_m[1]) > CONTRADICTION_M:
            roofs_m = _roofs_m(surface, region.disc)
            if own_m[0] - max(roofs_m, default=-math.inf) > CONTRADICTION_M:
                above[region.disc.id] = height_m
    if surface.terrain is None:
        ground = "the ground, which is taken to be flat"
        advice = "If the ground is not flat, give a terrain_file."
    else:
        ground = "the ground of terrain_file"
        advice = (
            "Check the unit of the file's heights (terrain_unit), that it shows this site, and "
            "that the users' heights have the same datum as the vehicle's."
        )
    return [
        f"By their own heights, these users are {side} {ground}: {_listed(gaps_m)}. "
        f"{taken} {advice}"
        for side, taken, gaps_m in (
            ("below", "They are taken to be on the ground.", below),
            ("above", "The beams cover those heights.", above),
        )
        if gaps_m
    ]


def _listed(gaps_m: dict[str, float], most: int = 4) -> str:
    names = sorted(gaps_m, key=gaps_m.__getitem__, reverse=True)
    text = ", ".join(f"{name[:40]!r} by {gaps_m[name]:.0f} m" for name in names[:most])
    return text + (f" and {len(names) - most} more" if len(names) > most else "")
