"""Searches one flight level for the places from which the most users are in sight.

In a town, each user is seen from a few wedges, and those of several users may overlap in only a
few square metres. So a coarse grid is refined wherever neighbouring points see, between them, more
users than any single point does.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from uav_robust_bf.core.numeric import Flags, Floats
from uav_robust_bf.world.sight.check import LineOfSight
from uav_robust_bf.world.sight.region import Region

# These are judgements that trade time against the chance of missing a small overlap.
_GRID_SIDE = 30  # The points along each side of the two first grids.
_NEIGHBOURS = 12  # The points whose views are combined into a point's hope.
_REFINED = 60  # The points that are refined in each round.
_ROUNDS = 6  # Each divides the step by three where it refines.
_FINEST_M = 0.5  # No hover is steadier than this.

_AROUND = np.array([(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j])


@dataclass(frozen=True, eq=False)
class Viewpoints:
    """Allowed places (N, 2), and which regions are in sight from each (N, regions)."""

    places_m: Floats
    in_sight: Flags


def survey_viewpoints(
    sight: LineOfSight,
    regions: Sequence[Region],
    level_m: float,
    box_m: Floats,
    is_allowed: Callable[[Floats], Flags],
    drift_m: float = 0.0,
    height_error_m: float = 0.0,
) -> Viewpoints:
    """Sample the flight level `level_m`, most finely where the most regions are in sight.

    `box_m` is [[west, south], [east, north]], round all the places that `is_allowed` accepts.
    """
    from scipy.spatial import cKDTree  # It is slow to import, and only a site needs it.

    def look(places_m: Floats) -> tuple[Flags, Flags]:
        allowed, seen = is_allowed(places_m), np.zeros((len(places_m), len(regions)), dtype=bool)
        vehicles_m = np.column_stack([places_m, np.full(len(places_m), level_m)])
        seen[allowed] = sight.in_sight(regions, vehicles_m[allowed], drift_m, height_error_m)
        return allowed, seen

    # The second grid is round the users, with a border of the vehicle's height above them.
    users_m = np.array([(region.disc.east_m, region.disc.north_m) for region in regions])
    border_m = np.fmax.reduce([abs(level_m - region.low_m) for region in regions], initial=1.0)
    near_m = np.array([users_m.min(axis=0) - border_m, users_m.max(axis=0) + border_m])
    places_m, steps_m = np.hstack([_grid(box_m), _grid(near_m.clip(*box_m), 0.25)])
    allowed, seen = look(places_m)
    for _ in range(_ROUNDS):
        counts = seen.sum(axis=1)
        neighbours = cKDTree(places_m).query(places_m, _NEIGHBOURS)[1]
        hopes = seen[neighbours].any(axis=1).sum(axis=1)
        hopeful = np.flatnonzero((hopes > counts.max()) & (steps_m.max(axis=1) > _FINEST_M))
        if not len(hopeful):
            break
        chosen = hopeful[np.argsort(-(hopes + counts)[hopeful], kind="stable")[:_REFINED]]
        steps_m[chosen] /= 3
        new_m = (places_m[chosen, None] + steps_m[chosen, None] * _AROUND).reshape(-1, 2)
        new_allowed, new_seen = look(new_m)
        places_m, allowed, seen = (
            np.r_[places_m, new_m],
            np.r_[allowed, new_allowed],
            np.r_[seen, new_seen],
        )
        steps_m = np.r_[steps_m, steps_m[chosen].repeat(len(_AROUND), axis=0)]
    return Viewpoints(places_m[allowed], seen[allowed])


def _grid(box_m: Floats, offset: float = 0.5) -> Floats:
    """A grid's places (N, 2), stacked on its steps (N, 2). `offset` keeps two grids apart."""
    step_m, axis = (box_m[1] - box_m[0]) / _GRID_SIDE, np.arange(_GRID_SIDE) + offset
    places_m = box_m[0] + step_m * np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    return np.stack([places_m, np.broadcast_to(step_m, places_m.shape)])
