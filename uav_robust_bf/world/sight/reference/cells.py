"""Square cells of users' regions, many at a time: their heights, and which are outdoors."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uav_robust_bf.core.numeric import Flags, Floats
from uav_robust_bf.world.buildings import BLOCK_SIZE, Buildings, Indices
from uav_robust_bf.world.sight.links import (
    ANTENNA_HEIGHT_M,
    EARTH_RADIUS_M,
    FRESNEL_SHARE,
    WALL_GAP_M,
)
from uav_robust_bf.world.surface import Surface

Records = NDArray[Any]  # An array of LINK or of FINDING.

_QUARTERS = np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]]) / 2


class Antennas(NamedTuple):
    """The height of the user's antenna over each cell. NaN stands for missing terrain."""

    centre_m: Floats
    low_m: Floats
    high_m: Floats
    error_m: Floats
    least_slope: Floats
    most_slope: Floats


@dataclass(frozen=True)
class Cells:
    """Each cell's link (an index), its centre (N, 2), and half the length of its side."""

    link: Indices
    centre_m: Floats
    half_m: Floats

    @classmethod
    def whole(cls, links: Records, chosen: Indices) -> "Cells":
        """One cell round the disc of each chosen link."""
        return cls(chosen, links["user_m"][chosen], links["radius_m"][chosen])

    def __getitem__(self, which: Flags | Indices) -> "Cells":
        return Cells(self.link[which], self.centre_m[which], self.half_m[which])

    def quarters(self) -> "Cells":
        """Cell k becomes the cells 4k to 4k + 3."""
        centres_m = self.centre_m[:, None] + self.half_m[:, None, None] * _QUARTERS
        return Cells(self.link.repeat(4), centres_m.reshape(-1, 2), self.half_m.repeat(4) / 2)

    def radius_m(self, links: Records) -> Floats:
        """How far from its centre a cell's part of the disc can be."""
        return np.asarray(np.minimum(self.half_m * math.sqrt(2), links["radius_m"][self.link]))

    def half_width_m(self, links: Records) -> Floats:
        """The greatest b of the cell's ellipsoids, widened to cover the Earth's bulge."""
        own = links[self.link]
        level_m = length(own["vehicle_m"][:, :2] - self.centre_m) + self.radius_m(links)
        return half_width_m(own, level_m)

    def antennas(self, surface: Surface, links: Records) -> Antennas:
        floor_m, radius_m = links["floor_m"][self.link], self.radius_m(links)
        standing_m = surface.ground_m(self.centre_m) + ANTENNA_HEIGHT_M
        low_m, high_m = (
            np.maximum(ground_m + ANTENNA_HEIGHT_M, floor_m)
            for ground_m in surface.ground_range_m(self.centre_m, radius_m)
        )
        error_m, least, most = np.zeros(len(floor_m)), *np.zeros((2, len(floor_m), 2))
        if surface.terrain is not None:
            # Both the floor and the ground are lower bounds. The higher one at the centre is used.
            walks = ~(floor_m > standing_m)
            relief = surface.terrain.relief(self.centre_m[walks], radius_m[walks])
            error_m[walks], least[walks], most[walks] = relief[2:]
        return Antennas(np.maximum(standing_m, floor_m), low_m, high_m, error_m, least, most)


class Outdoors:
    """The regions of some links: each one's disc, less the grown footprints."""

    def __init__(self, buildings: Buildings | None, links: Records) -> None:
        self._buildings, self._links = buildings, links
        if buildings is not None:
            reach_m = links["radius_m"] + WALL_GAP_M

            def is_near(link: Indices, cylinders_m: Floats) -> Flags:
                away_m = length(cylinders_m[:, :2] - links["user_m"][link]) - cylinders_m[:, 2]
                is_high = cylinders_m[:, 3] + ANTENNA_HEIGHT_M > links["floor_m"][link]
                return np.asarray(is_high & (away_m <= reach_m[link]))

            link, self._near = buildings_where(buildings, np.arange(len(links)), is_near)
            self._first = np.searchsorted(link, np.arange(len(links) + 1))

    def depth_m(self, cells: Cells) -> Floats:
        """How far each centre is outside its region at least. It is not positive inside."""
        own = self._links[cells.link]
        depth_m: Floats = length(cells.centre_m - own["user_m"]) - own["radius_m"]
        if self._buildings is not None:
            cell, entry = expand(self._first, cells.link)
            cylinders_m = self._buildings.cylinders_m[self._near[entry]]
            is_near = length(cylinders_m[:, :2] - cells.centre_m[cell]) <= (
                cylinders_m[:, 2] + WALL_GAP_M
            )
            cell, building = cell[is_near], self._near[entry[is_near]]
            away_m = signed_distance_m(self._buildings, building, cells.centre_m[cell])
            np.maximum.at(depth_m, cell, WALL_GAP_M - away_m)
        return depth_m


def half_width_m(links: Records, level_m: Floats) -> Floats:
    """The b of links whose user is at most `level_m` from the centre of the vehicle's disc."""
    path_m = np.hypot(level_m + links["drift_m"], links["rise_m"])
    fresnel_m = FRESNEL_SHARE / 2 * np.sqrt(links["wavelength_m"] * path_m)
    return np.asarray(fresnel_m + path_m**2 / (8 * EARTH_RADIUS_M))


def buildings_where(buildings: Buildings, chosen: Indices, test: Any) -> tuple[Indices, Indices]:
    """The pairs (link, building) whose block and building both pass `test(links, cylinders)`."""
    blocks = len(buildings.block_cylinders_m)
    link, block = chosen.repeat(blocks), np.tile(np.arange(blocks), len(chosen))
    passed = test(link, buildings.block_cylinders_m[block])
    first = np.minimum(np.arange(blocks + 1) * BLOCK_SIZE, len(buildings))
    pair, member = expand(first, block[passed])
    link, building = link[passed][pair], buildings.block_members[member]
    passed = test(link, buildings.cylinders_m[building])
    return link[passed], building[passed]


def signed_distance_m(buildings: Buildings, building: Indices, points_m: Floats) -> Floats:
    """The distance from each point to its building's outline. It is negative indoors."""
    point, wall = expand(buildings.first_wall, building)
    start_m = buildings.walls_m[wall, :2] - points_m[point]
    end_m = buildings.walls_m[wall, 2:] - points_m[point]
    distance_m = np.full(len(building), np.inf)
    np.minimum.at(distance_m, point, distance_to_origin_m(start_m, end_m))
    # A point is indoors if a ray from it towards the east crosses an odd number of walls.
    turn = start_m[:, 0] * end_m[:, 1] - start_m[:, 1] * end_m[:, 0]
    crosses = ((start_m[:, 1] > 0) != (end_m[:, 1] > 0)) & ((turn > 0) == (end_m[:, 1] > 0))
    is_indoors = np.bincount(point[crosses], minlength=len(building)) % 2 == 1
    return np.where(is_indoors, -distance_m, distance_m)


def distance_to_origin_m(start_m: Floats, end_m: Floats) -> Floats:
    """The least distance from (0, 0) to each segment."""
    along_m = end_m - start_m
    share = -dot(start_m, along_m) / np.maximum(dot(along_m, along_m), 1e-18)
    return length(start_m + share.clip(0, 1)[:, None] * along_m)


def expand(first: Indices, groups: Indices) -> tuple[Indices, Indices]:
    """Every member `first[g]` ≤ m < `first[g + 1]` of the groups, as (position in groups, m)."""
    counts = first[groups + 1] - first[groups]
    owner = np.arange(len(groups)).repeat(counts)
    return owner, np.arange(len(owner)) + (first[groups] - counts.cumsum() + counts)[owner]


def dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", first, second))


def length(vectors: Floats) -> Floats:
    return np.asarray(np.sqrt(dot(vectors, vectors)))
