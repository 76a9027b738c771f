"""The height of the ground: a bilinear surface over a grid, with conservative bounds over areas.

The grid is the elevation raster's own, so nothing is resampled. A `GridMapping` says where a point
of the site frame (east and north in metres) lies on it. Heights are in the raster's own datum.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uav_robust_bf.core.numeric import Floats

Heights = NDArray[np.float32]

_STRIP_ROWS = 8  # Rows are summarised in strips, so that the temporary arrays stay small.


@dataclass(frozen=True, eq=False)
class GridMapping:
    """A quadratic map from the site frame to fractional grid coordinates (column, row).

    With (e, n) measured from `centre_m`, the coordinates are [1, e, n, e², e·n, n²] @
    `coefficients`, which has the shape (6, 2). Over the grid, they are within `misfit_cells` of the
    true projection, and their derivative is within the share `distortion` of that at the centre.
    """

    centre_m: Floats
    coefficients: Floats
    misfit_cells: float = 0.0
    distortion: float = 0.0

    def __call__(self, points_m: Floats) -> tuple[Floats, Floats]:
        east, north = points_m[..., 0] - self.centre_m[0], points_m[..., 1] - self.centre_m[1]
        column, row = (
            c[0] + east * (c[1] + east * c[3] + north * c[4]) + north * (c[2] + north * c[5])
            for c in self.coefficients.T.tolist()
        )
        return column, row

    @property
    def cells_per_m(self) -> Floats:
        """The most columns, and the most rows, that one metre in any direction spans."""
        return np.asarray(np.hypot(*self.coefficients[1:3]) * (1 + self.distortion))


class Relief(NamedTuple):
    """Bounds on the ground within discs. All are NaN for a disc that may touch missing data."""

    low_m: Floats
    high_m: Floats
    error_m: Floats  # The raster's own surface is within this of `Terrain.height_m`.
    least_slope: Floats  # (..., 2): the least rise of `height_m` per metre east, and north
    most_slope: Floats  # (..., 2)

    @property
    def steepest(self) -> Floats:
        """The greatest rise per metre in any direction."""
        slope = np.maximum(self.most_slope, -self.least_slope)
        return np.asarray(np.hypot(slope[..., 0], slope[..., 1]))


class Terrain:
    """An immutable elevation grid.

    `heights_m` is (rows, columns), with NaN where there is no data. For a raster that was thinned
    to save memory, `error_m` is (rows − 1, columns − 1), and bounds the difference between the
    raster's surface and this one in each cell.
    """

    def __init__(
        self, heights_m: ArrayLike, mapping: GridMapping, error_m: Heights | None = None
    ) -> None:
        self.heights_m: Heights = np.ascontiguousarray(heights_m, dtype=np.float32)
        self.mapping = mapping
        # A pyramid of maxima. Level k summarises squares of 2^k cells, and each row of `levels`
        # holds a level's first index into `pyramid`, and its width.
        self.pyramid, self.levels = _pyramid(self.heights_m, mapping, error_m)

    @classmethod
    def from_array(
        cls, heights_m: ArrayLike, step_m: float, south_west_m: tuple[float, float] = (0.0, 0.0)
    ) -> "Terrain":
        """A grid along the site's axes: `heights_m[i, j]` is i steps north and j steps east."""
        coefficients = np.zeros((6, 2))
        coefficients[1:3] = np.eye(2) / step_m
        return cls(heights_m, GridMapping(np.array(south_west_m, dtype=float), coefficients))

    @property
    def step_m(self) -> float:
        """The length of a cell's shorter side."""
        return float(1 / self.mapping.cells_per_m.max())

    def height_m(self, points_m: ArrayLike) -> Floats:
        """The ground's height at points of shape (..., 2). It is NaN where there is no data."""
        column, row = self.mapping(np.asarray(points_m, dtype=float))
        rows, columns = self.heights_m.shape
        known = (column >= 0) & (column <= columns - 1) & (row >= 0) & (row <= rows - 1)
        j = np.where(known, np.minimum(column, columns - 2), 0).astype(np.intp)
        i = np.where(known, np.minimum(row, rows - 2), 0).astype(np.intp)
        across, down = np.where(known, column - j, np.nan), row - i
        grid = self.heights_m
        first = grid[i, j] * (1 - across) + grid[i, j + 1] * across
        second = grid[i + 1, j] * (1 - across) + grid[i + 1, j + 1] * across
        return np.asarray(first + (second - first) * down)

    def range_m(self, points_m: ArrayLike, radius_m: ArrayLike) -> tuple[Floats, Floats]:
        """A lower and an upper bound on the raster's surface within `radius_m` of each point.

        The bounds are exact on a plane, and tighten as the radius shrinks, so cover a large area
        with many small discs. Both are NaN for a disc that may touch missing data.
        """
        relief = self.relief(points_m, radius_m)
        middle_m = self.height_m(points_m)
        spread_m = relief.steepest * np.asarray(radius_m) + relief.error_m
        return (
            np.maximum(middle_m - spread_m, relief.low_m),
            np.minimum(middle_m + spread_m, relief.high_m),
        )

    def relief(self, points_m: ArrayLike, radius_m: ArrayLike) -> Relief:
        """Bounds on heights and slopes within `radius_m` of points of shape (..., 2)."""
        column, row = self.mapping(np.asarray(points_m, dtype=float))
        wide, tall = (
            np.asarray(radius_m) * cells + self.mapping.misfit_cells
            for cells in self.mapping.cells_per_m
        )
        rows, columns = self.heights_m.shape
        known = (column >= wide) & (column + wide < columns - 1)
        known &= (row >= tall) & (row + tall < rows - 1)
        left, right, top, bottom = (
            np.where(known, edge, 0).astype(np.intp)
            for edge in (column - wide, column + wide, row - tall, row + tall)
        )
        # At this level, the box touches at most two squares each way.
        level = np.frexp(np.maximum(np.maximum(right - left, bottom - top) - 1, 0))[1]
        start, width = self.levels[level, 0], self.levels[level, 1]
        left, right = left >> level, right >> level
        top, bottom = start + (top >> level) * width, start + (bottom >> level) * width
        table = self.pyramid
        most = np.maximum(
            np.maximum(table[top + left], table[top + right]),
            np.maximum(table[bottom + left], table[bottom + right]),
        )
        most = np.where(known[..., None], most.astype(float), np.nan)
        return Relief(-most[..., 0], most[..., 1], most[..., 2], -most[..., 3:5], most[..., 5:7])


def _pyramid(
    heights_m: Heights, mapping: GridMapping, error_m: Heights | None
) -> tuple[Heights, NDArray[np.int64]]:
    """The summaries of every level, one after another, and each level's start and width."""
    shapes = [(heights_m.shape[0] - 1, heights_m.shape[1] - 1)]
    while max(shapes[-1]) > 1:
        shapes.append(((shapes[-1][0] + 1) // 2, (shapes[-1][1] + 1) // 2))
    starts = np.cumsum([0] + [rows * columns for rows, columns in shapes])
    table = np.full((starts[-1], 7), -np.inf, dtype=np.float32)
    levels = [table[starts[k] : starts[k + 1]].reshape(*shape, 7) for k, shape in enumerate(shapes)]
    for row in range(0, shapes[0][0], _STRIP_ROWS):
        strip = slice(row, row + _STRIP_ROWS)
        nodes_m = heights_m[row : row + _STRIP_ROWS + 1].astype(float)
        levels[0][strip] = _summaries(nodes_m, mapping, 0.0 if error_m is None else error_m[strip])
    for fine, coarse in pairwise(levels):
        for quarter in (fine[::2, ::2], fine[::2, 1::2], fine[1::2, ::2], fine[1::2, 1::2]):
            part = coarse[: quarter.shape[0], : quarter.shape[1]]
            np.maximum(part, quarter, out=part)
    return table, np.column_stack([starts[:-1], [columns for _, columns in shapes]])


def _summaries(nodes_m: Floats, mapping: GridMapping, error_m: Heights | float) -> Floats:
    """The fields of `Relief` for each cell, with the lower bounds negated: (rows, columns, 7).

    A bilinear cell has its extreme heights, and its extreme slopes, at its corners.
    """
    corners_m = np.stack([nodes_m[:-1, :-1], nodes_m[:-1, 1:], nodes_m[1:, :-1], nodes_m[1:, 1:]])
    per_column = corners_m[[1, 1, 3, 3]] - corners_m[[0, 0, 2, 2]]
    per_row = corners_m[[2, 3, 2, 3]] - corners_m[[0, 1, 0, 1]]
    east, north = (per_column * a + per_row * b for a, b in mapping.coefficients[1:3])
    slack = mapping.distortion * np.hypot(east, north).max(axis=0)
    off_m = error_m + mapping.misfit_cells * (abs(per_column) + abs(per_row)).max(axis=0)
    slopes = [slope.max(axis=0) + slack for slope in (-east, -north, east, north)]
    heights_m = [off_m - corners_m.min(axis=0), off_m + corners_m.max(axis=0)]
    return np.stack([*heights_m, off_m, *slopes], axis=-1)
