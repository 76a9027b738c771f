"""Conservative outlines of the ground that is above or below a given height.

The terrain is sampled once on a square grid along the site's axes. Each sample is raised, or
lowered, by the most that interpolation between samples can be wrong. A contour of those samples
therefore encloses the true contour, and tracing one near the vehicle is quick enough for every
control step.

A marching-squares contour leaves outside it only points p = Σ w_k x_k, convex combinations of a
cell's corners x_k, for which Σ w_k z_k is below the contour's level. If the ground's slope along an
axis stays within an interval of width g in that cell, and the cell's side is s, that axis adds at
most g·s/4 to the difference between the ground at p and Σ w_k h(x_k). On a plane this is zero.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from shapely.geometry import Polygon, box

from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.world.buildings import polygons_of
from uav_robust_bf.world.terrain import Terrain

Box = tuple[float, float, float, float]  # west, south, east, north

# Both are judgements. A finer grid gives tighter outlines, but takes longer to sample and to trace.
# At its largest the grid takes 10 MB.
_FINEST_STEP_M = 3.0
_MOST_STEPS = 800


class GroundGrid:
    """Bounds on the terrain over the square within `radius_m` of `centre_m`.

    Outside that square the ground counts as unknown. Each method returns polygons that hold all
    such ground within a `window`, and may reach a little beyond the window.
    """

    def __init__(self, terrain: Terrain, centre_m: ArrayLike, radius_m: float) -> None:
        self.step_m = max(_FINEST_STEP_M, 2 * radius_m / _MOST_STEPS)
        steps = math.ceil(radius_m / self.step_m)
        offsets_m = self.step_m * np.arange(-steps, steps + 1)
        self._east_m, self._north_m = np.asarray(centre_m, dtype=float)[:, None] + offsets_m
        self._upper_m, self._lower_m = np.empty((2, len(offsets_m), len(offsets_m)))
        for rows in np.array_split(np.arange(len(offsets_m)), 16):  # keeps the temporaries small
            points_m = np.stack(np.meshgrid(self._east_m, self._north_m[rows]), axis=-1)
            relief = terrain.relief(points_m, self.step_m * math.sqrt(2))
            bend = (relief.most_slope - relief.least_slope).sum(axis=-1)
            height_m, doubt_m = terrain.height_m(points_m), relief.error_m + bend * self.step_m / 4
            self._upper_m[rows], self._lower_m[rows] = height_m + doubt_m, height_m - doubt_m

    def above(self, height_m: float, window: Box) -> list[Polygon]:
        """The known ground that may be higher than `height_m`."""
        rows, columns = self._cover(window)
        return self._trace(self._upper_m[rows, columns] - height_m, rows, columns)

    def below(self, height_m: float, window: Box) -> list[Polygon]:
        """The known ground that may be lower than `height_m`."""
        rows, columns = self._cover(window)
        return self._trace(height_m - self._lower_m[rows, columns], rows, columns)

    def unknown(self, window: Box) -> list[Polygon]:
        """The ground that `above` and `below` say nothing about."""
        rows, columns = self._cover(window)
        # The outline passes just short of the nearest samples that are known.
        voids = self._trace(np.isnan(self._upper_m[rows, columns]) - 1e-6, rows, columns)
        (west, east), (south, north) = self._east_m[[0, -1]], self._north_m[[0, -1]]
        if west <= window[0] and south <= window[1] and window[2] <= east and window[3] <= north:
            return voids
        return [*voids, *polygons_of(box(*window).difference(box(west, south, east, north)))]

    def _cover(self, window: Box) -> tuple[slice, slice]:
        """The rows and the columns of the samples whose cells cover the window."""
        rows, columns = (
            slice(max(np.searchsorted(axis, low) - 1, 0), np.searchsorted(axis, high) + 1)
            for axis, low, high in ((self._north_m, *window[1::2]), (self._east_m, *window[::2]))
        )
        return rows, columns

    def _trace(self, values: Floats, rows: slice, columns: slice) -> list[Polygon]:
        """The polygons in which `values` are positive. NaN is left out."""
        if min(values.shape) < 2 or not (values > 0).any():
            return []
        from contourpy import contour_generator  # Only sites with terrain need it.

        tracer = contour_generator(
            self._east_m[columns], self._north_m[rows], values, fill_type="OuterOffset"
        )
        outlines = (
            np.split(points, offsets[1:-1])
            for points, offsets in zip(*tracer.filled(0.0, 1e9), strict=True)
        )
        return [Polygon(rings[0], rings[1:]) for rings in outlines]
