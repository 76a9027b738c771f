"""Whether single straight rays are blocked, for scoring simulations and for pictures.

This samples each ray and asks for no Fresnel zone. It shares no method with the sight proof, so a
score that uses it is an independent check of that proof.
"""

import numpy as np
from numpy.typing import ArrayLike
from shapely.geometry import LineString

from uav_robust_bf.world.airspace.keep_outs import buildings_along
from uav_robust_bf.world.surface import Surface

_STEP_M = 1.0  # between samples of the ground; a judgement, as few rasters are finer


def ray_is_blocked(surface: Surface, user_m: ArrayLike, vehicle_m: ArrayLike) -> bool:
    """Whether the ray between two points (east, north, height) of the site meets anything solid.

    Ground of which the terrain has no data counts as solid.
    """
    ends_m = np.array([user_m, vehicle_m], dtype=float)
    level_m = float(np.hypot(*(ends_m[1] - ends_m[0])[:2]))
    points_m = np.linspace(ends_m[0], ends_m[1], int(min(level_m / _STEP_M, 1e5)) + 2)
    if not (points_m[:, 2] >= surface.ground_m(points_m[:, :2])).all():
        return True
    if (buildings := surface.buildings) is None:
        return False
    low_m, high_m = ends_m[np.argsort(ends_m[:, 2])]
    for index in buildings_along(buildings, ends_m[:, :2], 0.0):
        if (below_m := buildings.roofs_m[index] - low_m[2]) > 0:
            share = below_m / max(high_m[2] - low_m[2], below_m)
            under_the_roof = LineString([low_m[:2], (low_m + share * (high_m - low_m))[:2] + 1e-9])
            if buildings.footprints[index].intersects(under_the_roof):
                return True
    return False
