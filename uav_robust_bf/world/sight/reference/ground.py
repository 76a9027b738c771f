"""Proves that the ground stays out of a link's Fresnel ellipsoids.

An ellipsoid is the union of the spheres of radius ρ(t) = 2b·√(t(1 − t)) round the points that are
a share t of the way from the user to the vehicle. Ground no steeper than s misses such a sphere if
it is ρ·√(1 + s²) below the centre. That height is computed for one ray, at the middle of a stretch
of t. The ranges of the slopes then bound its change over the stretch and over the user's cell.
Only the difference between the slopes under the user and under the ray counts, so a plane is
cleared without any splitting.
"""

from typing import NamedTuple

import numpy as np

from uav_robust_bf.core.numeric import Flags, Floats
from uav_robust_bf.world.sight.links import FINEST_CELL_M, Verdict
from uav_robust_bf.world.sight.reference.cells import Cells, Outdoors, Records, dot, length
from uav_robust_bf.world.sight.reference.findings import Findings
from uav_robust_bf.world.surface import Surface
from uav_robust_bf.world.terrain import Terrain


class _Stretches(NamedTuple):
    """What the bounds say of some stretches."""

    is_clear: Flags
    is_hit: Flags  # The ray from the cell's centre cannot be cleared.
    is_unknown: Flags  # Terrain data is missing, or may be.
    place_m: Floats
    half_path_m: Floats
    is_too_long: Flags  # The stretch's length loosens the bound more than the cell's size does.


def check_flat_ground(surface: Surface, links: Records, findings: Findings) -> None:
    """Record a verdict for each open link that the plane at height 0 blocks."""
    cells = Cells.whole(links, np.arange(len(links)))
    product_m2 = cells.antennas(surface, links).low_m * links["vehicle_m"][:, 2]
    blocked = np.flatnonzero(~(product_m2 >= cells.half_width_m(links) ** 2))
    findings.record(blocked, Verdict.GROUND, place_m=links["user_m"][blocked])


def check_terrain(
    surface: Surface, terrain: Terrain, links: Records, outdoors: Outdoors, findings: Findings
) -> None:
    """Record a verdict for each open link that the terrain may block."""
    cells = Cells.whole(links, findings.open_links())
    share, half = np.full((2, len(cells.link)), 0.5)  # A stretch is share ± half.
    depth_m = outdoors.depth_m(cells)
    while len(share):
        found = _judge(surface, terrain, links, cells, share, half)
        is_small = cells.radius_m(links) <= FINEST_CELL_M
        is_short = found.half_path_m <= FINEST_CELL_M
        blocks = ~found.is_clear & ((found.is_hit & (depth_m <= 0)) | (is_small & is_short))
        for verdict, chosen in (
            (Verdict.GROUND, blocks & ~found.is_unknown),
            (Verdict.NO_TERRAIN_DATA, blocks & found.is_unknown),
        ):
            findings.record(cells.link[chosen], verdict, place_m=found.place_m[chosen])
        findings.spend(cells.link)

        left = ~found.is_clear & findings.is_open(cells.link)
        shortens = is_small | (found.is_too_long & ~is_short)
        halved, split = np.flatnonzero(left & shortens).repeat(2), np.flatnonzero(left & ~shortens)
        quarters = cells[split].quarters()
        quarter_depth_m = outdoors.depth_m(quarters)
        matters = quarter_depth_m <= quarters.radius_m(links)
        kept, quarters, split = cells[halved], quarters[matters], split.repeat(4)[matters]
        cells = Cells(
            np.r_[kept.link, quarters.link],
            np.r_[kept.centre_m, quarters.centre_m],
            np.r_[kept.half_m, quarters.half_m],
        )
        sides = np.resize([-0.5, 0.5], len(halved))
        share = np.r_[share[halved] + sides * half[halved], share[split]]
        half = np.r_[half[halved] / 2, half[split]]
        depth_m = np.r_[depth_m[halved], quarter_depth_m[matters]]


def _judge(
    surface: Surface, terrain: Terrain, links: Records, cells: Cells, share: Floats, half: Floats
) -> _Stretches:
    own, antennas = links[cells.link], cells.antennas(surface, links)
    vehicle_m, first, last = own["vehicle_m"], share - half, share + half
    along_m, rise_m = vehicle_m[:, :2] - cells.centre_m, vehicle_m[:, 2] - antennas.centre_m
    place_m, half_length_m = cells.centre_m + share[:, None] * along_m, half * length(along_m)
    cell_m, drift_m = (1 - first) * cells.radius_m(links), last * own["drift_m"]

    width_m, root = cells.half_width_m(links), np.sqrt(share * (1 - share))
    widest = np.clip(0.5, first, last)
    widest_m = 2 * width_m * np.sqrt(widest * (1 - widest))
    relief = terrain.relief(place_m, half_length_m + cell_m + drift_m + widest_m)
    secant = np.hypot(1, relief.steepest)

    # ρ is concave, so its tangent at the middle of the stretch bounds it.
    height_m = antennas.centre_m + share * rise_m - terrain.height_m(place_m)
    climb_m = rise_m - dot((relief.most_slope + relief.least_slope) / 2, along_m)
    climb_m -= secant * width_m * (1 - 2 * share) / root
    by_length_m = half * (
        abs(climb_m) + dot((relief.most_slope - relief.least_slope) / 2, abs(along_m))
    )
    by_cell_m = cell_m * length(
        np.maximum(
            antennas.most_slope - relief.least_slope, relief.most_slope - antennas.least_slope
        )
    )
    errors_m = relief.error_m + (1 - first) * antennas.error_m
    needed_m = 2 * width_m * root * secant + drift_m * relief.steepest + errors_m
    is_clear = height_m - by_length_m - by_cell_m >= needed_m
    # On rough ground, the highest point in reach gives the better bound.
    lowest_m = np.minimum(*(antennas.low_m * (1 - t) + vehicle_m[:, 2] * t for t in (first, last)))
    is_clear |= lowest_m - widest_m >= relief.high_m

    # Splitting is futile if the bound fails even for the middle point alone.
    path_m = np.hypot(length(along_m), rise_m)
    sphere_m = 2 * width_m * root * np.sqrt(path_m / (path_m + cell_m + own["drift_m"]))
    under = terrain.relief(place_m, sphere_m + share * own["drift_m"])
    least_m = sphere_m * np.hypot(1, under.steepest) + share * own["drift_m"] * under.steepest
    lowest_m = antennas.centre_m + share * rise_m - sphere_m
    is_hit = ~((height_m >= least_m + under.error_m) | (lowest_m >= under.high_m))
    is_unknown = np.isnan(np.where(is_hit, height_m + least_m, by_cell_m))
    is_too_long = (half_length_m > cell_m) | (by_length_m > by_cell_m)
    return _Stretches(is_clear, is_hit, is_unknown, place_m, half * path_m, is_too_long)
