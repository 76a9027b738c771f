"""What terrain and buildings cost: the sight check, placement, and a large raster's memory.

python benchmarks/world.py

Times are CPU times, so other load on the machine hardly changes them. Exits with 1 if a target is
missed.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from shapely.affinity import rotate
from shapely.geometry import Point, box

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.model import BeamformingProblem, User
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.placement.search import steady_pose
from uav_robust_bf.world.airspace.fence_area import FenceArea
from uav_robust_bf.world.airspace.keep_outs import KeepOuts
from uav_robust_bf.world.buildings import Buildings
from uav_robust_bf.world.globe import TangentPlane
from uav_robust_bf.world.sight import compiled
from uav_robust_bf.world.sight.check import LineOfSight
from uav_robust_bf.world.sight.on_map import SightLines
from uav_robust_bf.world.sight.region import UserDisc, regions_of
from uav_robust_bf.world.site.loading import Site
from uav_robust_bf.world.site.view import SiteView
from uav_robust_bf.world.surface import Surface, load_surface
from uav_robust_bf.world.terrain import Terrain

USERS, BUILDINGS, SLOTS = 12, 2000, 300
RASTER_SIDE = 10_000
RASTER_SITE = TangentPlane(45.0, 9.0)  # This is 500,000 m east and 4,982,950 m north in UTM 32.


def hills_m(east_m, north_m):
    return 25 * np.sin(east_m / 170) * np.cos(north_m / 130) + 6 * np.sin((east_m + north_m) / 45)


def town(rng):
    """L-shaped buildings 6 to 30 m tall, one on each lot of 30 m, on hills sampled every 30 m."""
    axis_m = np.arange(-1500.0, 1501, 30)
    terrain = Terrain.from_array(hills_m(*np.meshgrid(axis_m, axis_m)), 30, (-1500, -1500))
    lots_m = 30.0 * (np.column_stack(np.divmod(np.arange(BUILDINGS), 45)) - 22)
    footprints = [
        rotate(box(x - 9, y - 7, x + 9, y + 7) - box(x, y, x + 9, y + 7), rng.uniform(0, 360))
        for x, y in lots_m
    ]
    roofs_m = terrain.height_m(lots_m) + rng.uniform(6, 30, BUILDINGS)
    return Surface(terrain, Buildings(footprints, roofs_m))


def slot_times_ms(sight, radius_m, slots):
    """Each slot has new users and a new vehicle position. Also returns the share in sight."""
    rng, times_ms, seen = np.random.default_rng(1), [], []
    for _ in range(slots):
        discs = [UserDisc("u", *at, radius_m) for at in rng.uniform(-120, 120, (USERS, 2))]
        started_s = time.process_time()
        found = sight.check(regions_of(sight.surface, discs), (*rng.uniform(-50, 50, 2), 150), 2, 1)
        times_ms.append(1e3 * (time.process_time() - started_s))
        seen += [each.is_clear for each in found]
    return np.array(times_ms), np.mean(seen)


def placement_time_s(sight, radius_m):
    """From the bare surface to a goal and its route, low enough that roofs are keep-outs."""
    places_m = np.random.default_rng(2).uniform(-200, 200, (USERS, 2))
    started_s, start = time.process_time(), Pose(altitude_m=70.0)
    discs = [UserDisc(f"u{n}", *at, radius_m) for n, at in enumerate(places_m)]
    regions = {region.disc.id: region for region in regions_of(sight.surface, discs)}
    users = tuple(
        User(name, *at, radius_m, up_m=(r.low_m + r.high_m) / 2, height_error_m=r.high_m - r.low_m)
        for (name, r), at in zip(regions.items(), places_m, strict=True)
    )
    keep_outs = KeepOuts.build(FenceArea(Point(0, 0).buffer(600)), sight.surface)
    view = SiteView(Site(None, keep_outs, np.zeros(2)))
    area, lines = view.reachable((0, 0), start.altitude_m), SightLines(sight, view.frame, regions)
    goal = steady_pose(BeamformingProblem(Array(), users, 0.04), start, area, True, lines)
    assert area.route((goal.pose.east_m, goal.pose.north_m)) is not None
    return time.process_time() - started_s, USERS - len(goal.cycle.unreachable)


def write_raster(path):
    import rasterio

    transform = rasterio.Affine(1, 0, 495_000, 0, -1, 4_987_950)
    shape = RASTER_SIDE, RASTER_SIDE, 1
    with rasterio.open(
        path, "w", "GTiff", *shape, "EPSG:32632", transform, "float32", tiled=True
    ) as raster:
        for row in range(0, RASTER_SIDE, 500):
            heights_m = hills_m(np.arange(RASTER_SIDE), np.arange(row, row + 500)[:, None]) + 200
            raster.write(np.float32(heights_m), 1, window=((row, row + 500), (0, RASTER_SIDE)))


def load_raster(path, radius_m):
    """The rise of this process's peak memory in MB, with GDAL's own, and the time in seconds."""
    before_kb, started_s = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    load_surface(path, None, RASTER_SITE, (0, 0), radius_m)
    added_kb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before_kb
    return added_kb * 1024 / 1e6, time.process_time() - started_s


def in_new_process(function, *arguments):
    with multiprocessing.get_context("forkserver").Pool(1) as pool:
        return pool.apply(function, arguments)


def report():
    """Rows of (target, measured, whether it is met)."""
    checks = []
    with tempfile.TemporaryDirectory() as folder:
        in_new_process(write_raster, path := Path(folder, "hills.tif"))
        for radius_m in (390, 2000, 6000):
            added_mb, time_s = in_new_process(load_raster, path, radius_m)
            target = f"10,000 × 10,000 cells of 1 m, read to {radius_m:,} m, add under 100 MB"
            checks.append((target, f"{added_mb:.0f} MB, in {time_s:.1f} s", added_mb < 100))

    built = town(np.random.default_rng(0))
    for radius_m, surface, where in (
        (5, built, f"among {BUILDINGS:,} buildings on hills"),
        (20, built, "in the same town"),
        (20, Surface(built.terrain), "on the bare hills"),
    ):
        sight, scene = LineOfSight(surface, 0.125), f"{USERS} users of radius {radius_m} m, {where}"
        times_ms, share = slot_times_ms(sight, radius_m, SLOTS)
        median_ms, slow_ms = np.quantile(times_ms, [0.5, 0.99])
        measured = f"{median_ms:.2f} ms, 99% under {slow_ms:.2f} ms, with {share:.0%} in sight"
        checks.append((f"Sight takes under 2 ms a slot: {scene}", measured, slow_ms < 2))
        time_s, served = placement_time_s(sight, radius_m)
        target = "Their placement from cold, with its route, takes under 3 s"
        checks.append((target, f"{time_s:.1f} s, to serve {served}", time_s < 3))

    sight = LineOfSight(built, 0.125)
    native, fast_ms = compiled.native, slot_times_ms(sight, 5, 20)[0].mean()
    compiled.native = None
    ratio = slot_times_ms(sight, 5, 20)[0].mean() / fast_ms
    compiled.native = native
    return [
        *checks,
        ("The C++ proof is 10 times as fast as NumPy's", f"{ratio:.0f} times", ratio > 10),
    ]


def main():
    checks = report()
    print("| Target | Measured | Met |\n|---|---|---|")
    for target, measured, met in checks:
        print(f"| {target} | {measured} | {'yes' if met else 'NO'} |")
    return 0 if all(met for _, _, met in checks) else 1


if __name__ == "__main__":
    sys.exit(main())
