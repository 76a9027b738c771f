"""Element patterns as a bicubic B-spline on a stereographic projection of the directions.

The projection, or chart, takes a unit ray to c = (forward, left) / (1 − up), so straight down is
its origin. A spline over θ and φ has a kink at its pole, which is where the users are. This one is
smooth there, and its coefficients bound its derivatives, which the certificate needs.
"""

from collections.abc import Callable

import numpy as np

from uav_robust_bf.core.numeric import Complexes, Floats

# No pattern is used farther than this from the body's straight down. A judgement: it covers the
# horizon at a tilt of 45°, and the chart grows without bound towards straight up.
WIDEST_RAD = np.radians(135)
# Spare nodes on each side. The edge's effect on a cubic spline falls by 3.7 with each node.
_BORDER = 7


class Chart:
    """A spline through `pattern`, which maps unit rays (M, 3) to the elements' fields (M, N).

    Its nodes are `step` apart and reach `extent` each way, both in chart coordinates. `extremes`,
    (side, side, 4), holds for each cell the bounds of `_extremes`.
    """

    def __init__(self, pattern: Callable[[Floats], Complexes], step: float, extent: float) -> None:
        half = int(extent / step) + _BORDER
        nodes = np.linspace(-half * step, half * step, 2 * half + 1, dtype=np.float64)
        values = np.array([pattern(rays_at(x + 0 * nodes, nodes)) for x in nodes])
        blur = (4 * np.eye(len(nodes)) + np.eye(len(nodes), k=1) + np.eye(len(nodes), k=-1)) / 6
        blur[0, 0] = blur[-1, -1] = 5 / 6
        sharpen, parts = np.linalg.inv(blur), values.view(float)
        parts = sharpen @ (sharpen @ parts.reshape(len(nodes), -1)).reshape(parts.shape)
        self.step = step
        self.coefficients: Complexes = parts.view(complex)  # (side, side, N)
        self.extremes = _extremes(self.coefficients, nodes, step)

    def note_misfit(self, rays: Floats, wanted: Complexes) -> None:
        """Record the spline's relative error against `wanted`, (M, N), in the cells of `rays`."""
        miss = np.linalg.norm(self.at(rays) - wanted, axis=1)
        shares = miss / np.maximum(np.linalg.norm(wanted, axis=1) - miss, miss + 1e-300)
        rows, columns = self.node(on_chart(rays)).astype(np.intp).T
        np.maximum.at(self.extremes[..., 3], (rows, columns), shares)

    def node(self, coordinates: Floats) -> Floats:
        """The fractional node indices of chart coordinates, kept to where the spline is defined."""
        side = len(self.coefficients)
        return np.fmin(np.fmax(coordinates / self.step + (side - 1) / 2, 1), side - 2 - 1e-9)

    def at(self, rays: Floats) -> Complexes:
        """The elements' fields, (M, N), along unit rays in the body frame, (M, 3)."""
        where = self.node(on_chart(rays))
        cell = where.astype(np.intp)
        t, s = where - cell, 1 + cell - where
        by = np.stack([s**3, 4 - t * t * (6 - 3 * t), 4 - s * s * (6 - 3 * s), t**3], axis=-1) / 6
        index = cell[..., None] + np.arange(-1, 3)
        near = self.coefficients[index[:, 0, :, None], index[:, 1, None, :]]
        return weighted(near, by[:, 0], by[:, 1])


def on_chart(rays: Floats) -> Floats:
    """The chart coordinates, (M, 2), of unit rays in the body frame, (M, 3)."""
    return np.asarray(rays[:, :2] / np.maximum(1 - rays[:, 2:], 1e-12))


def rays_at(x: Floats, y: Floats) -> Floats:
    """The unit rays, (..., 3), at chart coordinates x and y. It is the inverse of `on_chart`."""
    square = x * x + y * y
    return np.asarray(np.stack([2 * x, 2 * y, square - 1], axis=-1) / (1 + square)[..., None])


def weighted(near: Complexes, by_row: Floats, by_column: Floats) -> Complexes:
    """Evaluate a bicubic spline: Σ_ij by_row_i · by_column_j · near_ij.

    `near` is each point's coefficients, (M, 4, 4, N), and the others are its basis values, (M, 4).
    Returns (M, N).
    """
    both = (by_row[:, :, None] * by_column[:, None, :]).reshape(-1, 1, 16)
    parts = np.ascontiguousarray(near).view(float).reshape(len(near), 16, 2 * near.shape[-1])
    return np.asarray((both @ parts)[:, 0].view(complex))


def _extremes(c: Complexes, nodes: Floats, step: float) -> Floats:
    """Upper bounds on |f_n|, |f_n′| and ‖f″‖ in each cell, and a fourth entry for `note_misfit`.

    Returns (side, side, 4), with derivatives per radian along a great circle. A spline's
    derivatives lie in the convex hull of its coefficients' differences. On the chart, a unit-speed
    arc has speed s = (1 + |c|²)/2, and acceleration s·|c|.
    """

    def most(rows: int, columns: int, norm: float) -> Floats:
        changes = np.diff(np.diff(c, rows, axis=0), columns, axis=1) / step ** (rows + columns)
        sizes = np.pad(np.linalg.norm(changes, norm, axis=2), (1, 2))
        windows = np.lib.stride_tricks.sliding_window_view(sizes, (4 - rows, 4 - columns))
        return np.asarray(windows.max(axis=(2, 3)))

    outermost = np.maximum(np.abs(nodes), np.abs(nodes + step))
    radius = np.hypot(outermost[:, None], outermost)
    speed = (1 + radius**2) / 2
    slope = np.hypot(most(1, 0, np.inf), most(0, 1, np.inf)) * speed
    bend = (np.maximum(most(2, 0, 2), most(0, 2, 2)) + most(1, 1, 2)) * speed**2
    bend += np.hypot(most(1, 0, 2), most(0, 1, 2)) * speed * radius
    return np.stack([most(0, 0, np.inf), slope, bend, 0 * bend], axis=-1)
