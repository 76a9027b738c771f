"""How long keep-out queries and routes take, on hills with 2,000 buildings.

python benchmarks/airspace.py

Times are CPU time, and are compared with the QP of one control step, measured in the same run.
"""

import sys
import time

import numpy as np
from scipy.ndimage import gaussian_filter
from shapely.geometry import Polygon, box

from uav_robust_bf.guidance.velocity_mpc import VelocityMpc
from uav_robust_bf.world.airspace.fence_area import FenceArea, circle_corners_m
from uav_robust_bf.world.airspace.free_space import Airspace
from uav_robust_bf.world.airspace.keep_outs import KeepOuts
from uav_robust_bf.world.airspace.routes import Reachable
from uav_robust_bf.world.airspace.waypoints import RouteFollower
from uav_robust_bf.world.buildings import Buildings
from uav_robust_bf.world.surface import Surface
from uav_robust_bf.world.terrain import Terrain

MARGIN_M = 5.0
MOST_QP_STEPS = 10  # for a query that a control loop makes at every step


def timed(function, *arguments):
    """The result, and the CPU time in milliseconds."""
    start_s = time.process_time()
    return function(*arguments), (time.process_time() - start_s) * 1e3


def city(rng):
    hills = gaussian_filter(rng.normal(size=(61, 61)), 3)
    terrain = Terrain.from_array(10 * hills / hills.std(), 30.0, (-900, -900))
    corners = rng.uniform(-700, 700, (2000, 2))
    footprints = [box(*corner, *(corner + rng.uniform(8, 22, 2))) for corner in corners]
    roofs_m = terrain.height_m(corners) + rng.exponential(10, 2000)
    return Surface(terrain, Buildings(footprints, roofs_m))


def main():
    rng, mpc = np.random.default_rng(1), VelocityMpc(3, 1)
    qp_ms = np.median([timed(mpc.next_velocity, d, 1j)[1] for d in rng.uniform(1, 50, 200)])
    fence = FenceArea(Polygon(circle_corners_m(600)))
    keep_outs, build_ms = timed(KeepOuts.build, fence, city(rng))
    print(
        f"One QP step takes {qp_ms:.2f} ms. Sampling the terrain takes {build_ms:.0f} ms, once.\n"
    )
    print(
        "| Level | Keep-outs | Braking check | Next waypoint | Reachable region | Slowest route |"
    )
    print("|---|---|---|---|---|---|")
    is_met = True
    for level_m in (80, 50, 40):
        airspace = Airspace(keep_outs, level_m, level_m)
        largest = max(
            getattr(space := airspace.free_space(MARGIN_M), "geoms", [space]), key=lambda p: p.area
        )
        start_m = largest.representative_point().coords[0]
        reachable, region_ms = timed(Reachable, airspace, start_m, MARGIN_M)
        goals_m = reachable.nearest(rng.uniform(-600, 600, (30, 2)))
        routes, route_ms = zip(*(timed(reachable.route, goal) for goal in goals_m), strict=True)
        brake_ms = np.median([timed(airspace.allows, at, at + 3, 2.0)[1] for at in goals_m])
        followers = [RouteFollower(route, MARGIN_M) for route in routes]
        next_ms = np.median([timed(each.next_waypoint, airspace, start_m)[1] for each in followers])
        print(
            f"| {level_m} m | {len(airspace.all_keep_outs())} | {brake_ms:.2f} ms | "
            f"{next_ms:.2f} ms | {region_ms:.0f} ms | {max(route_ms):.0f} ms |"
        )
        is_met &= brake_ms < MOST_QP_STEPS * qp_ms
    print(f"\nA braking check takes under {MOST_QP_STEPS} QP steps: {'yes' if is_met else 'NO'}")
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main())
