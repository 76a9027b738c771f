"""Element patterns, interpolated with cubic splines from a table over θ and φ."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uav_robust_bf.antenna.chart import WIDEST_RAD, Chart, rays_at, weighted
from uav_robust_bf.core.numeric import Complexes, Flags, Floats

# The default mounting. Its columns are the antenna's x, y and z in the body frame.
FORWARD_RIGHT_DOWN = np.diag([1.0, -1.0, -1.0])


class Patterns:
    """The elements' complex patterns f_n(v), with the phase of each one's position taken out.

    |f|² is realised gain. `fields` is (N, T, P). `theta_rad` (T,) rises within 0 to π. `phi_rad`
    (P,) rises, and either goes right round, ending on its first value plus 2π, or spans at most π.
    Each has four values or more. `body_from_pattern` rotates the table's frame into the body's.
    """

    def __init__(
        self,
        theta_rad: ArrayLike,
        phi_rad: ArrayLike,
        fields: ArrayLike,
        body_from_pattern: ArrayLike = FORWARD_RIGHT_DOWN,
    ) -> None:
        from scipy.interpolate import make_interp_spline  # slow to import, and often not needed

        self.theta_rad, self.phi_rad = np.array(theta_rad, float), np.array(phi_rad, float)
        self.body_from_pattern = np.array(body_from_pattern, float)
        values = np.array(fields, complex).transpose(2, 1, 0)
        self._goes_round = bool(np.ptp(self.phi_rad) > 2 * np.pi - 1e-6)
        if self._goes_round:
            values[-1] = values[0]
        ends = "periodic" if self._goes_round else None
        parts = np.stack([values.real, values.imag], axis=-1)
        around = make_interp_spline(self.phi_rad, parts, bc_type=ends)
        down = make_interp_spline(self.theta_rad, around.c.swapaxes(0, 1))
        self._knots, self._coefficients = (down.t, around.t), down.c @ [1, 1j]
        self.caps = self._caps()

    @cached_property
    def chart(self) -> Chart:
        """The patterns resampled on a `Chart`, which is smooth straight below the vehicle."""
        # Straight down, a table step of δ rad is δ/2 on the chart, which 0.35δ resolves. The limits
        # are judgements: a finer chart costs memory and time, and a coarser one loses detail.
        step = float(np.clip(0.35 * np.median(np.diff(self.theta_rad)), 0.015, 0.03))
        widest = np.arange(-np.tan(WIDEST_RAD / 2), np.tan(WIDEST_RAD / 2) + step, step)
        x, y = np.meshgrid(widest, widest)
        extent = np.maximum(np.abs(x), np.abs(y))[self.covers(rays_at(x, y))].max(initial=0)
        chart = Chart(self._from_table, step, extent)
        # A table may hold finer detail than the chart, which the certificate then allows for.
        for theta in self.theta_rad:
            x, y = np.sin(theta) * np.cos(self.phi_rad), np.sin(theta) * np.sin(self.phi_rad)
            rays = np.column_stack([x, y, 0 * x + np.cos(theta)]) @ self.body_from_pattern.T
            if len(rays := rays[self.covers(rays)]):
                chart.note_misfit(rays, self._from_table(rays))
        return chart

    def covers(self, rays: Floats) -> Flags:
        """Whether the table covers each unit ray in the body frame: (..., 3) to (...)."""
        return np.asarray(np.all(rays @ self.caps[:, :3].T >= self.caps[:, 3] - 1e-12, axis=-1))

    def at(self, rays: Floats) -> Complexes:
        """The fields, (..., N), along unit body rays, (..., 3). They are zero if not covered."""
        values = self.chart.at(rays.reshape(-1, 3)).reshape(*rays.shape[:-1], -1)
        return np.where(self.covers(rays)[..., None], values, 0)

    def on_table(self, theta_rad: Floats, phi_rad: Floats) -> Complexes:
        """The fields, (M, N), by the spline over the table's own angles, (M,) each."""
        rows, by_row = _basis(self._knots[0], theta_rad)
        columns, by_column = _basis(self._knots[1], phi_rad)
        near = self._coefficients[rows[:, :, None], columns[:, None, :]]
        return weighted(near, by_row, by_column)

    def derivative_bounds(self, axis: int) -> Floats:
        """Upper bounds (3, N) on |f_n|, |f_n′| and |f_n″| over the table, along θ (0) or φ (1).

        A B-spline and its derivatives lie in the convex hulls of their coefficients.
        """
        knots, coefficients = self._knots[axis], self._coefficients.swapaxes(0, axis)
        bounds = [np.abs(coefficients).max(axis=(0, 1))]
        for degree in (3, 2):
            spans = knots[degree + 1 : -1] - knots[1 : -degree - 1]
            coefficients = degree * np.diff(coefficients, axis=0) / spans[:, None, None]
            knots = knots[1:-1]
            bounds.append(np.abs(coefficients).max(axis=(0, 1)))
        return np.array(bounds)

    def edge_bounds(self) -> Floats | None:
        """Upper bounds (N,) on |f_n| along the table's edges, or None if it covers the sphere."""
        sizes, edges = np.abs(self._coefficients), []
        if self.theta_rad[0] > 1e-9:
            edges.append(sizes[0])
        if self.theta_rad[-1] < np.pi - 1e-9:
            edges.append(sizes[-1])
        if not self._goes_round:
            edges += [sizes[:, 0], sizes[:, -1]]
        return np.asarray(np.vstack(edges).max(axis=0)) if edges else None

    def _caps(self) -> Floats:
        """The covered directions as spherical caps (a, c), (K, 4). A ray v needs a·v ≥ c in all."""
        x, y, z = self.body_from_pattern.T
        caps = [[0, 0, -1, np.cos(WIDEST_RAD)]]
        if self.theta_rad[-1] < np.pi - 1e-9:
            caps.append([*z, np.cos(self.theta_rad[-1])])
        if self.theta_rad[0] > 1e-9:
            caps.append([*-z, -np.cos(self.theta_rad[0])])
        if not self._goes_round:
            for sign, phi in ((1, self.phi_rad[0]), (-1, self.phi_rad[-1])):
                caps.append([*sign * (np.cos(phi) * y - np.sin(phi) * x), 0])
        return np.array(caps, dtype=float)

    def _from_table(self, rays: Floats) -> Complexes:
        """The fields, (M, N), by the spline over θ and φ, along body rays (M, 3)."""
        x, y, z = (rays @ self.body_from_pattern).T
        middle = (self.phi_rad[0] + self.phi_rad[-1]) / 2
        phi = middle + (np.arctan2(y, x) - middle + np.pi) % (2 * np.pi) - np.pi
        theta = np.arctan2(np.hypot(x, y), z)
        return self.on_table(_just_beyond(self.theta_rad, theta), _just_beyond(self.phi_rad, phi))


def _just_beyond(table: Floats, angles: Floats) -> Floats:
    """The angles, clipped to two steps outside the table, which keeps the table's edge smooth."""
    return np.clip(angles, 3 * table[0] - 2 * table[1], 3 * table[-1] - 2 * table[-2])


def _basis(knots: Floats, points: Floats) -> tuple[NDArray[np.intp], Floats]:
    """The four B-splines that are not zero at each point: their indices and values, (M, 4)."""
    from scipy.interpolate import BSpline

    count = len(knots) - 4
    last = np.clip(np.searchsorted(knots, points, side="right") - 1, 3, count - 1)
    index = last[:, None] + np.arange(-3, 1)
    values = BSpline(knots, np.eye(4)[np.arange(count) % 4], 3)(points)
    return index, np.take_along_axis(values, index % 4, axis=1)
