"""Proves that no building enters a link's Fresnel ellipsoids.

A plane misses an ellipsoid exactly if its foci are on one side, at distances u and w with
u·w ≥ b². So a plane that has a wall behind it, and that passes this test for the nearest points of
a cell and of the vehicle's disc, clears that wall for every ray between them. Any plane is sound.
The best one touches the wall where the detour from one antenna to the other is shortest.
"""

import numpy as np

from uav_robust_bf.core.numeric import Flags, Floats
from uav_robust_bf.world.buildings import Buildings, Indices
from uav_robust_bf.world.sight.links import FINEST_CELL_M, Verdict
from uav_robust_bf.world.sight.reference.cells import (
    Antennas,
    Cells,
    Outdoors,
    Records,
    buildings_where,
    distance_to_origin_m,
    dot,
    expand,
    length,
    signed_distance_m,
)
from uav_robust_bf.world.sight.reference.findings import Findings
from uav_robust_bf.world.surface import Surface

_ROOF = -1  # It stands in the place of a wall's index.


def check_buildings(
    surface: Surface, buildings: Buildings, links: Records, outdoors: Outdoors, findings: Findings
) -> None:
    """Record a verdict for each open link that a building may block."""
    cells = Cells.whole(links, np.arange(len(links)))
    link, building = _in_the_way(surface, buildings, links, cells, findings.open_links())
    # These three list the obstacles that each cell has yet to clear.
    pair, wall = expand(buildings.first_wall, building)
    cell, building = np.r_[link[pair], link], np.r_[building[pair], building]
    wall = np.r_[wall, np.full(len(link), _ROOF)]
    while len(cell):
        used, cell = np.unique(cell, return_inverse=True)
        cells = cells[used]
        depth_m, radius_m = outdoors.depth_m(cells), cells.radius_m(links)
        matters = (depth_m <= radius_m)[cell]
        cell, building, wall = cell[matters], building[matters], wall[matters]

        is_clear, is_hit = _judge(surface, buildings, links, cells, cell, building, wall)
        is_final = (is_hit & (depth_m <= 0)[cell]) | (radius_m <= FINEST_CELL_M)[cell]
        blocks = ~is_clear & is_final
        findings.record(cells.link[cell[blocks]], Verdict.BUILDING, building=building[blocks])
        findings.spend(cells.link[cell])

        left = ~is_clear & findings.is_open(cells.link[cell])
        cell = (4 * cell[left, None] + np.arange(4)).ravel()
        cells, building, wall = cells.quarters(), building[left].repeat(4), wall[left].repeat(4)


def _in_the_way(
    surface: Surface, buildings: Buildings, links: Records, whole: Cells, chosen: Indices
) -> tuple[Indices, Indices]:
    """The pairs (link, building) that a quick test of the building's cylinder does not clear."""
    width_m = whole.half_width_m(links)
    low_m = np.nan_to_num(whole.antennas(surface, links).low_m, nan=-1e9)
    reach_m = np.maximum(links["radius_m"], links["drift_m"]) + width_m

    def is_near(link: Indices, cylinders_m: Floats) -> Flags:
        user_m, vehicle_m = links["user_m"][link], links["vehicle_m"][link]
        top_m = cylinders_m[:, 3] + width_m[link]
        over_user_m, over_vehicle_m = top_m - low_m[link], top_m - vehicle_m[:, 2]
        # Only the stretch of the ray that is below the top counts.
        crossing = (over_user_m / (over_user_m - over_vehicle_m))[:, None]
        start_m, along_m = user_m - cylinders_m[:, :2], vehicle_m[:, :2] - user_m
        first = np.where(over_user_m[:, None] >= 0, 0, crossing)
        last = np.where(over_vehicle_m[:, None] >= 0, 1, crossing)
        away_m = distance_to_origin_m(start_m + first * along_m, start_m + last * along_m)
        is_low = np.maximum(over_user_m, over_vehicle_m) >= 0
        return np.asarray(is_low & (away_m <= cylinders_m[:, 2] + reach_m[link]))

    return buildings_where(buildings, chosen, is_near)


def _judge(
    surface: Surface,
    buildings: Buildings,
    links: Records,
    cells: Cells,
    cell: Indices,
    building: Indices,
    wall: Indices,
) -> tuple[Flags, Flags]:
    """Whether each obstacle is clear of its whole cell, and whether it blocks the cell's centre."""
    antennas, radius_m = cells.antennas(surface, links), cells.radius_m(links)
    width_m = cells.half_width_m(links)
    is_clear, is_hit = np.zeros((2, len(cell)), dtype=bool)
    for is_roof in (False, True):
        chosen = (wall == _ROOF) == is_roof
        at = cell[chosen]
        shared = (
            links[cells.link[at]],
            cells.centre_m[at],
            radius_m[at],
            width_m[at],
            Antennas(*(field[at] for field in antennas)),
        )
        if is_roof:
            is_clear[chosen] = _roof_is_clear(buildings, building[chosen], *shared)
        else:
            walls_m, tops_m = buildings.walls_m[wall[chosen]], buildings.roofs_m[building[chosen]]
            is_clear[chosen], is_hit[chosen] = _judge_walls(walls_m, tops_m, *shared)
    return is_clear, is_hit


def _judge_walls(
    walls_m: Floats,
    tops_m: Floats,
    links: Records,
    centre_m: Floats,
    radius_m: Floats,
    width_m: Floats,
    antennas: Antennas,
) -> tuple[Flags, Flags]:
    # The wall's frame has x along the wall from its start, y across it, and z up from its top.
    span_m = length(walls_m[:, 2:] - walls_m[:, :2])
    along = (walls_m[:, 2:] - walls_m[:, :2]) / span_m[:, None]
    user_m, vehicle_m = (
        np.column_stack([dot(offset_m, along), dot(offset_m, along[:, ::-1] * [-1, 1]), up_m])
        for offset_m, up_m in (
            (centre_m - walls_m[:, :2], antennas.centre_m - tops_m),
            (links["vehicle_m"][:, :2] - walls_m[:, :2], links["vehicle_m"][:, 2] - tops_m),
        )
    )
    normal, detour_m = _touching_plane(user_m, vehicle_m, span_m)
    nearest_m = vehicle_m.copy()
    if links["drift_m"].any():
        # The plane is fitted again, for the point of the vehicle's disc that is nearest to it.
        level = normal[:, :2] / np.maximum(length(normal[:, :2]), 1e-9)[:, None]
        nearest_m[:, :2] -= links["drift_m"][:, None] * level
        normal, detour_m = _touching_plane(user_m, nearest_m, span_m)
    straight_m = length(nearest_m - user_m)
    own_width_m2 = width_m**2 * straight_m / (straight_m + radius_m + 2 * links["drift_m"])
    is_hit = detour_m**2 < straight_m**2 + 4 * own_width_m2

    wall_m, tilt = np.maximum(normal[:, 0] * span_m, 0), length(normal[:, :2])
    sunk_m = antennas.centre_m - antennas.low_m
    u_m = dot(normal, user_m) - wall_m - radius_m * tilt - sunk_m * normal[:, 2]
    w_m = dot(normal, vehicle_m) - wall_m - links["drift_m"] * tilt
    return (u_m > 0) & (u_m * w_m >= width_m**2), is_hit


def _touching_plane(user_m: Floats, vehicle_m: Floats, span_m: Floats) -> tuple[Floats, Floats]:
    """The best plane's unit normal, and the length of the shortest path by way of the wall.

    By Fermat's principle, the shortest path by way of a line or a plane divides the distance along
    it in the ratio of the two ends' distances from it.
    """
    (ux, uy, uz), (vx, vy, vz) = user_m.T, vehicle_m.T

    def between(start: Floats, end: Floats, start_off: Floats, end_off: Floats) -> Floats:
        return start + (end - start) * start_off / (start_off + end_off + 1e-12)

    zero = np.zeros(len(span_m))
    top_x = between(ux, vx, np.hypot(uy, uz), np.hypot(vy, vz)).clip(0, span_m)
    face_x = between(ux, vx, abs(uy), abs(vy)).clip(0, span_m)
    face_z = np.minimum(between(uz, vz, np.hypot(ux - face_x, uy), np.hypot(vx - face_x, vy)), 0)
    on_top, on_face = np.column_stack([top_x, zero, zero]), np.column_stack([face_x, zero, face_z])
    by_top_m, by_face_m = (length(user_m - at) + length(vehicle_m - at) for at in (on_top, on_face))
    touch_m = np.where((by_top_m < by_face_m)[:, None], on_top, on_face)

    normal = np.zeros_like(user_m)
    for end_m in (user_m - touch_m, vehicle_m - touch_m):
        normal += end_m / np.maximum(length(end_m), 1e-9)[:, None]
    normal[:, 2] = np.maximum(normal[:, 2], 0)  # A wall has no lower edge.
    return normal / np.maximum(length(normal), 1e-9)[:, None], np.minimum(by_top_m, by_face_m)


def _roof_is_clear(
    buildings: Buildings,
    building: Indices,
    links: Records,
    centre_m: Floats,
    radius_m: Floats,
    width_m: Floats,
    antennas: Antennas,
) -> Flags:
    """Whether the roof is clear, given that the building's walls are.

    The part of an ellipsoid that is below the roof then lies wholly inside the footprint or wholly
    outside. So it is enough that one point of it is outside: the user, or its lowest point.
    """
    roof_m, vehicle_m = buildings.roofs_m[building], links["vehicle_m"]
    u_m, w_m = antennas.low_m - roof_m, vehicle_m[:, 2] - roof_m
    is_clear = (antennas.high_m <= roof_m) | ((u_m > 0) & (u_m * w_m >= width_m**2))

    def lowest_share(rise_m: Floats) -> Floats:
        return np.asarray((1 - rise_m / np.hypot(2 * width_m, rise_m)) / 2)

    least_rise_m, most_rise_m = vehicle_m[:, 2] - antennas.high_m, vehicle_m[:, 2] - antennas.low_m
    first = np.where(most_rise_m < 0, lowest_share(most_rise_m), 0)
    last = np.where(least_rise_m > 0, lowest_share(least_rise_m), 1)
    along_m = vehicle_m[:, :2] - centre_m
    lowest_m = centre_m + ((first + last) / 2)[:, None] * along_m
    spread_m = (1 - first) * radius_m + last * links["drift_m"]
    spread_m += (last - first) / 2 * length(along_m)
    left = ~is_clear
    is_clear[left] = signed_distance_m(buildings, building[left], lowest_m[left]) > spread_m[left]
    return np.asarray(is_clear)
