"""A site in closed form, with its keep-outs and its lines of sight. It uses none of the package.

Places are complex numbers, east + j·north, in metres. The ground at the origin has height 0.
"""

import cmath
import math
import random
from typing import NamedTuple

import numpy as np
from world.site_files import write_shapes, write_terrain

LEVEL_M = 60.0  # where the vehicle starts, which is below the hilltops and the towers
CLEARANCE_M, MAX_HEIGHT_M = 20.0, 95.0
ANTENNA_M = 1.5  # a user's antenna, over the ground
_SIDE_M = 10.0  # high ground and roofs are keep-outs for this far to each side
_AROUND = np.append(0, _SIDE_M * np.exp(2j * np.pi * np.arange(16) / 16))
_FENCE_M, _NOTCH_M = 220.0, 110.0  # a square, less all that is north-east of (110, 110)
_RAY_SHARES = np.linspace(0, 1, 64) ** 2  # closest together near the user, where a ray is low


class Box(NamedTuple):
    """A rectangle. `half` has its half sides, and `axis` is the unit direction of the first."""

    centre: complex
    half: complex
    axis: complex

    def outline(self):
        corners = self.half, -self.half.conjugate(), -self.half, self.half.conjugate()
        return [(at.real, at.imag) for at in (self.centre + self.axis * c for c in corners)]

    def distance_m(self, places):
        own = (places - self.centre) / self.axis
        along, across = abs(own.real) - self.half.real, abs(own.imag) - self.half.imag
        return ((along * (along > 0)) ** 2 + (across * (across > 0)) ** 2) ** 0.5

    def crossing(self, starts, ends):
        """The shares of each segment at which it enters and leaves. If it misses, they cross."""
        start, step = (starts - self.centre) / self.axis, (ends - starts) / self.axis
        enters, leaves = 0.0, 1.0
        for part in (np.real, np.imag):
            sides = [(s * part(self.half) - part(start)) / (part(step) + 1e-300) for s in (-1, 1)]
            enters = np.maximum(enters, np.minimum(*sides))
            leaves = np.minimum(leaves, np.maximum(*sides))
        return enters, leaves


class TrueSite:
    """Two hills, a hollow, two no-fly zones and two towers round the origin, and some houses."""

    def __init__(self, seed):
        rng = random.Random(seed)

        def box(centre, least_m, most_m):
            half = complex(rng.uniform(least_m, most_m), rng.uniform(least_m, most_m))
            return Box(centre, half, cmath.rect(1, rng.uniform(0, math.pi)))

        bearings = rng.sample(range(7), 7)
        far = [cmath.rect(rng.uniform(110, 150), n * math.tau / 7) for n in bearings[:3]]
        near = [cmath.rect(rng.uniform(60, 90), n * math.tau / 7) for n in bearings[3:]]
        self._hills = [(far[0], 75.0, 40.0), (far[1], 60.0, 35.0), (far[2], -55.0, 40.0)]
        self._datum_m = 0.0
        self._datum_m = self.ground_m(0j)
        self.zones = [box(at, 8, 22) for at in near[:2]]
        self.buildings = [(box(at, 6, 15), rng.uniform(50, 80)) for at in near[2:]]
        for _ in range(10):
            at = cmath.rect(rng.uniform(50, 200), rng.uniform(0, math.tau))
            self.buildings.append((box(at, 3, 9), rng.uniform(5, 16)))
        self._roofs = [(b, self.ground_m(b.centre) + tall_m) for b, tall_m in self.buildings]

    def write(self, folder, globe):
        """Write the site's files, and return the settings that name them."""

        def elevation_m(points_m):
            return 400 + self.ground_m(points_m @ [1, 1j])

        far, near = _FENCE_M, _NOTCH_M
        field = [(-far, -far), (far, -far), (far, near), (near, near), (near, far), (-far, far)]
        fence = [(field, {"name": "Flight area"})]
        fence += [(zone.outline(), {"name": "No-fly"}) for zone in self.zones]
        buildings = [(box.outline(), {"height": tall_m}) for box, tall_m in self.buildings]
        return {
            "terrain_file": write_terrain(folder, globe, elevation_m, step_m=5.0),
            "buildings_file": write_shapes(folder / "buildings.geojson", globe, buildings),
            "fence_file": write_shapes(folder / "fence.geojson", globe, fence),
            "clearance_m": CLEARANCE_M,
            "max_height_m": MAX_HEIGHT_M,
            "ground_z_m": 0.0,
        }

    def ground_m(self, places):
        hills = (
            top_m * math.e ** (-0.5 * (abs(places - at) / width_m) ** 2)
            for at, top_m, width_m in self._hills
        )
        return sum(hills) - self._datum_m

    def is_outdoors(self, place_m):
        return all(box.distance_m(complex(*place_m)) > 1.5 for box, _ in self.buildings)

    def keep_outs(self, places, ups_m):
        """For each kind of keep-out in docs/routes.md, which of the places (B,) are in one."""
        east_m, north_m, lowest_m = places.real, places.imag, ups_m - CLEARANCE_M
        beside = [(b.distance_m(places) < _SIDE_M) & (top_m > lowest_m) for b, top_m in self._roofs]
        return {
            "outside the fence": (np.maximum(abs(east_m), abs(north_m)) > _FENCE_M)
            | (np.minimum(east_m, north_m) > _NOTCH_M),
            "in a no-fly zone": np.any([z.distance_m(places) == 0 for z in self.zones], axis=0),
            "near the ground": self.ground_m(places[:, None] + _AROUND).max(axis=1) > lowest_m,
            "near a roof": np.any(beside, axis=0),
            "too high": ups_m - self.ground_m(places) > MAX_HEIGHT_M,
        }

    def is_free(self, places, ups_m):
        return not np.any(list(self.keep_outs(places, ups_m).values()))

    def blocked(self, users_m, vehicles_m):
        """Which straight rays meet the ground or a building. Both ends are (B, 3)."""
        starts, ends = users_m[:, :2] @ [1, 1j], vehicles_m[:, :2] @ [1, 1j]
        low_m, rise_m = users_m[:, 2], vehicles_m[:, 2] - users_m[:, 2]
        ground_m = self.ground_m(starts[:, None] + np.outer(ends - starts, _RAY_SHARES))
        is_blocked = (ground_m > low_m[:, None] + np.outer(rise_m, _RAY_SHARES)).any(axis=1)
        for box, top_m in self._roofs:
            enters, leaves = box.crossing(starts, ends)
            lowest_m = low_m + np.minimum(rise_m * enters, rise_m * leaves)
            is_blocked |= (enters <= leaves) & (lowest_m < top_m)
        return is_blocked
