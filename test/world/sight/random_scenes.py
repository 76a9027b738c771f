"""Random terrain and buildings, with a brute-force line of sight that shares no code with ours."""

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates
from shapely.geometry import Polygon
from shapely.ops import unary_union

from uav_robust_bf.world.buildings import Buildings
from uav_robust_bf.world.surface import Surface
from uav_robust_bf.world.terrain import Terrain

HALF_SIDE_M = 300.0
SHARES = np.linspace(0, 1, 400)[1:-1] ** 2  # Rays are sampled most finely near the user.


class Scene:
    """Each building is a union of rectangles, whose distances have a closed form."""

    def __init__(self, rng, hills, buildings):
        self.step_m = rng.choice([4.0, 12.0, 30.0])
        nodes = int(2 * HALF_SIDE_M / self.step_m) + 1
        noise = gaussian_filter(rng.normal(size=(nodes, nodes)), 25 / self.step_m)
        slope = np.linspace(-1, 1, nodes) * rng.uniform(0, 60)
        self.heights_m = np.float32(hills * (noise / noise.std() * rng.uniform(2, 12) + slope))
        self.rectangles, footprints, roofs_m = [], [], []
        for _ in range(buildings):
            centre, turn = rng.uniform(-70, 70, 2), np.exp(1j * rng.uniform(0, np.pi))
            roofs_m.append(self.ground_m(centre[None])[0] + rng.uniform(2, 35))
            parts = [(complex(*centre) + turn * at, turn, half) for at, half in _layout(rng)]
            self.rectangles += [(*part, roofs_m[-1]) for part in parts]
            footprints.append(unary_union([_rectangle(*part) for part in parts]))
        terrain = Terrain.from_array(self.heights_m, self.step_m, (-HALF_SIDE_M, -HALF_SIDE_M))
        self.surface = Surface(
            terrain if hills else None, Buildings(footprints, roofs_m) if buildings else None
        )

    def ground_m(self, points_m):
        column, row = np.moveaxis((points_m + HALF_SIDE_M) / self.step_m, -1, 0)
        return map_coordinates(self.heights_m.astype(float), [row, column], order=1)

    def _distances_m(self, points_m):
        """The level distance from the points to each rectangle, and that rectangle's roof."""
        return [(_distance_m(points_m, *part), roof_m) for *part, roof_m in self.rectangles]

    def antennas_m(self, disc, rng):
        """Where the user's antenna may be: on its rim, along walls, and scattered between."""
        radius = np.r_[np.ones(240), np.sqrt(rng.uniform(size=3000))]
        angle = np.r_[np.linspace(0, 2 * np.pi, 240), rng.uniform(0, 2 * np.pi, 3000)]
        points_m = np.c_[np.cos(angle), np.sin(angle)] * disc.radius_m * radius[:, None]
        points_m += (disc.east_m, disc.north_m)
        ground_m = self.ground_m(points_m) + 1.5
        floors_m = [-np.inf]
        if disc.own_height_m and disc.own_height_m[0] > ground_m.max() + 6:
            low_m, high_m = disc.own_height_m
            roofs_m = {roof for away, roof in self._distances_m(points_m) if away.min() < 1}
            floors_m = [low_m, *(roof + 1.5 for roof in roofs_m if low_m - 1.5 < roof <= high_m)]
        found = []
        for floor_m in floors_m:
            walls_m = [away for away, roof in self._distances_m(points_m) if roof + 1.5 > floor_m]
            gap_m = np.min([np.full(len(points_m), 9.0), *walls_m], axis=0)
            chosen = (gap_m >= 1) & ((gap_m < 1.15) | (np.arange(len(gap_m)) < 340))
            found.append(np.c_[points_m, np.maximum(ground_m, floor_m)][chosen])
        return np.vstack(found)

    def slack_m(self, antennas_m, vehicles_m, wavelength_m):
        """The least gap between anything solid and 60% of the first Fresnel zone of any pair."""
        along_m = vehicles_m - antennas_m
        path_m = np.linalg.norm(along_m, axis=1)[:, None]
        points_m = antennas_m[:, None] + SHARES[:, None] * along_m[:, None]
        radius_m = 0.6 * np.sqrt(wavelength_m * path_m * SHARES * (1 - SHARES))

        # Only the points that come nearest to the ground get a whole ring round the ray.
        gaps_m = points_m[..., 2] - self.ground_m(points_m[..., :2]) - radius_m
        ray, at = np.unravel_index(np.argsort(gaps_m, axis=None)[:3000], gaps_m.shape)
        side = np.cross(along_m[ray], [1e-9, 0, 1])
        side /= np.linalg.norm(side, axis=1)[:, None]
        down = np.cross(along_m[ray] / path_m[ray], side)
        angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)[:, None, None]
        ring_m = radius_m[ray, at, None] * (np.cos(angles) * side + np.sin(angles) * down)
        ring_m += points_m[ray, at]
        slack_m = (ring_m[..., 2] - self.ground_m(ring_m[..., :2])).min()

        middle_m = points_m.mean(axis=0)
        reach_m = np.linalg.norm(points_m - middle_m, axis=-1).max(axis=0) + radius_m.max() + 2
        for *part, roof_m in self.rectangles:
            above_m = np.maximum(middle_m[:, 2] - roof_m, 0)
            near = np.hypot(_distance_m(middle_m, *part), above_m) < reach_m
            above_m = np.maximum(points_m[:, near, 2] - roof_m, 0)
            gaps_m = np.hypot(_distance_m(points_m[:, near], *part), above_m) - radius_m[:, near]
            slack_m = gaps_m.min(initial=slack_m)
        return slack_m


def _distance_m(points_m, centre, turn, half):
    own = (points_m[..., 0] + 1j * points_m[..., 1] - centre) / turn
    return np.hypot(*np.maximum([abs(own.real) - half.real, abs(own.imag) - half.imag], 0))


def _layout(rng):
    """The centres and half sides of a block, an L, or four wings round a courtyard."""
    long, wide = rng.uniform(4, 20), rng.uniform(1, 4)
    wings = [(side * long, complex(wide, long + wide)) for side in (-1, 1)]
    wings += [(side * long * 1j, complex(long + wide, wide)) for side in (-1, 1)]
    return [[(0, complex(long, 3 * wide))], wings[1:3], wings][rng.integers(3)]


def _rectangle(centre, turn, half):
    corners = centre + turn * np.array([half, -half.conjugate(), -half, half.conjugate()])
    return Polygon(np.c_[corners.real, corners.imag].round(9))
