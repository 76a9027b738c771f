"""Seeded random sites, with a brute-force test of the keep-outs that shares no code with them."""

import math
from itertools import pairwise

import numpy as np
from matplotlib.path import Path
from rasterio.transform import Affine
from scipy.ndimage import gaussian_filter, map_coordinates
from shapely.geometry import Polygon, box
from world.site_files import write_raster, write_shapes

from uav_robust_bf.world.airspace.fence_area import FenceArea
from uav_robust_bf.world.airspace.free_space import Airspace
from uav_robust_bf.world.airspace.keep_outs import KeepOuts
from uav_robust_bf.world.buildings import Buildings
from uav_robust_bf.world.surface import Surface
from uav_robust_bf.world.terrain import GridMapping, Terrain

CLEARANCE_M, SIDEWAYS_M = 20.0, 10.0


def star(rng, centre, least_m, most_m, corners):
    """A simple polygon that is usually concave."""
    angles = (np.arange(corners) + rng.uniform(0, 0.8, corners)) * 2 * np.pi / corners
    radii = rng.uniform(least_m, most_m, corners)[:, None]
    return centre + radii * np.column_stack([np.cos(angles), np.sin(angles)])


def disc(radius_m):
    """Offsets that fill a disc, its rim included."""
    rays = np.exp(2j * np.pi * np.arange(32) / 32)
    points = np.append(np.outer(np.linspace(0.2, 1, 5) * radius_m, rays), 0)
    return np.column_stack([points.real, points.imag])


def along(waypoints, step_m=1.0):
    legs = pairwise(waypoints)
    return np.vstack([np.linspace(a, b, math.ceil(math.dist(a, b) / step_m) + 1) for a, b in legs])


def length_m(waypoints):
    return np.hypot(*np.diff(waypoints, axis=0).T).sum()


def square_fence(half_m=300, zones=()):
    return FenceArea(box(-half_m, -half_m, half_m, half_m), zones)


def at_level(level_m, fence=None, terrain=None, buildings=None, **limits):
    keep_outs = KeepOuts.build(fence or square_fence(), Surface(terrain, buildings), **limits)
    return Airspace(keep_outs, level_m, level_m)


def terrain_of(height, step_m=10.0, half_m=400.0):
    """`height` is a function of east and north."""
    axis = np.arange(-half_m, half_m + 1, step_m)
    return Terrain.from_array(height(*np.meshgrid(axis, axis)), step_m, (-half_m, -half_m))


class RandomSite:
    """Rough hills on a turned raster with voids, buildings, a concave fence and no-fly zones."""

    def __init__(self, seed):
        rng = self.rng = np.random.default_rng(seed)
        step_m, turn = rng.choice([2.0, 9.0, 30.0]), rng.uniform(0, 2 * np.pi)
        size = round(760 / step_m)
        hills = gaussian_filter(rng.normal(size=(size, size)), 45 / step_m)
        heights = 500 + 15 * hills / hills.std() + rng.normal(0, 0.05 * step_m, (size, size))
        heights[tuple(rng.integers(size // 4, 3 * size // 4, (2, seed % 3)))] = np.nan
        self._heights, self._middle = heights.astype(np.float32), size / 2
        self._axes = (
            np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]) / step_m
        )
        coefficients = np.vstack([[self._middle] * 2, self._axes, np.zeros((3, 2))])
        terrain = Terrain(self._heights, GridMapping(np.zeros(2), coefficients))
        self._outline = star(rng, np.zeros(2), 130, 260, 12)
        self._zones = [star(rng, rng.uniform(-180, 180, 2), 3, 35, 6) for _ in range(3)]
        self._footprints = [star(rng, rng.uniform(-250, 250, 2), 4, 14, 4) for _ in range(25)]
        self._roofs_m = rng.uniform(490, 530, 25)
        self.level_m, self._max_height_m = rng.uniform(528, 545), [None, 60.0][seed % 2]
        self.airspace = at_level(
            self.level_m,
            FenceArea(Polygon(self._outline), [("a zone", Polygon(each)) for each in self._zones]),
            terrain,
            Buildings([Polygon(each) for each in self._footprints], self._roofs_m),
            max_height_m=self._max_height_m,
        )

    def ground_m(self, points):
        column, row = np.moveaxis(points @ self._axes + self._middle, -1, 0)
        return map_coordinates(self._heights, [row, column], float, order=1, cval=np.nan)

    def top_m(self, points):
        """The height of the ground or the roof."""
        top_m = self.ground_m(points)
        for footprint, roof_m in zip(self._footprints, self._roofs_m, strict=True):
            near = np.flatnonzero(np.abs(points[:, 0] - footprint[0, 0]) < 30)
            on = near[Path(footprint).contains_points(points[near])]
            top_m[on] = np.maximum(top_m[on], roof_m)
        return top_m

    def breaches(self, points, margin_m=0.0, level_m=None):
        """Which points are in a keep-out or outside the fence, or within `margin_m` of that."""
        points, level_m = np.reshape(points, (-1, 1, 2)), level_m or self.level_m
        beside = (points + disc(SIDEWAYS_M + margin_m)).reshape(-1, 2)
        bad = self.top_m(beside) > level_m - CLEARANCE_M
        near = (points + disc(margin_m)).reshape(-1, 2)
        bad |= ~(level_m - self.ground_m(near) <= (self._max_height_m or np.inf))
        bad |= ~Path(self._outline).contains_points(near)
        for zone in self._zones:
            bad |= Path(zone).contains_points(near)
        return bad.reshape(len(points), -1).any(axis=1)

    def points(self, count):
        return self.rng.uniform(-220, 220, (count, 2))

    def free_point(self, clearance_m):
        return next(p for p in self.points(500) if self.airspace.clearance_m(p) > clearance_m)

    def write(self, folder, globe, crs):
        """The site as files, and the settings that name them. `crs` is the map's projection."""
        (east, north), shift = np.linalg.inv(self._axes).T, -self._middle - 0.5
        transform = Affine(*east, east.sum() * shift, *north, north.sum() * shift)
        zones = [(each, {"name": "No-fly"}) for each in self._zones]
        centroids = np.array([Polygon(each).centroid.coords[0] for each in self._footprints])
        heights_m = np.fmax(self._roofs_m - self.ground_m(centroids), 3.0)
        tags = [{"building": "yes", "height": height_m} for height_m in heights_m]
        return {
            "terrain_file": write_raster(folder, self._heights, transform, crs),
            "buildings_file": write_shapes(
                folder / "buildings.geojson", globe, zip(self._footprints, tags, strict=True)
            ),
            "fence_file": write_shapes(
                folder / "fence.geojson", globe, [(self._outline, {"name": "Flight area"}), *zones]
            ),
            "max_height_m": self._max_height_m,
        }


def site_that_is_free_at_the_origin(number):
    sites = (RandomSite(seed) for seed in range(100 * number, 100 * number + 100))
    return next(site for site in sites if site.airspace.clearance_m((0, 0)) > 10)
