"""A proved upper bound on the EIRP of all beams together, over all directions.

With uncorrelated streams of unit power, the mean EIRP along a ray v is ‖g̃(v) W‖², where g̃ is the
true response. The bound holds for every g̃ within `response_error` of the model. It evaluates a grid
over θ and φ, and adds the most that the response can gain between grid points. docs/eirp.md has the
proof.
"""

import math
from functools import lru_cache

import numpy as np

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.core.numeric import Complexes, Floats

# Outside its pattern table, an element is taken to be no stronger than at the table's edge, or
# than this far under its peak if that is more. It is a judgement of a poor front-to-back ratio.
UNTABULATED_DB = -10.0

# These only trade time against tightness. The first grid leaves this share of the response's norm
# unknown along each angle. Splitting a cell 5 × 5 divides that by 25, which is 0.04 dB in all.
_COARSE_ERROR, _SPLITS = 0.06, 5
_MOST_STEPS = 256  # of the first grid along one angle, which limits its memory to 34 MB
_MOST_SPLIT_CELLS = 200  # limits the time for a broad beam; the other cells keep the coarse bound
_JUST_UNDER = 1 - 1e-6  # so that rounding cannot put scaled weights over a limit
_ROUNDING = 1e-9  # of the response's norm; the true rounding error is below 1e-11 of it


def eirp_bound_w(array: Array, weights: Complexes) -> float:
    """Return an upper bound (W) on the EIRP in any direction, for weights (N, K) in √W."""
    return _grid(array).amplitude_bound(weights, None) ** 2


def within_eirp_limit(array: Array, weights: Complexes) -> bool:
    """Whether weights (N, K) are proved to keep to `array.max_eirp_dbm`."""
    if array.max_eirp_dbm == math.inf:
        return True
    limit = math.sqrt(array.eirp_limit_w)
    return _grid(array).amplitude_bound(weights, limit) <= limit


def scaled_to_eirp_limit(array: Array, weights: Complexes) -> Complexes:
    """Return the weights, scaled down just enough to keep to `array.max_eirp_dbm`."""
    if within_eirp_limit(array, weights):
        return weights
    return weights * (math.sqrt(array.eirp_limit_w / eirp_bound_w(array, weights)) * _JUST_UNDER)


def most_scale(array: Array, weights: Complexes) -> float:
    """Return the largest factor for the weights that the elements' limit and the EIRP's allow."""
    room = array.element_limit_w / float(np.sum(np.abs(weights) ** 2, axis=1).max())
    if array.max_eirp_dbm < math.inf:
        room = min(room, array.eirp_limit_w / eirp_bound_w(array, weights))
    return math.sqrt(room) * _JUST_UNDER


class _Grid:
    """An array's response on a grid over θ and φ, and the error of interpolating it."""

    def __init__(self, array: Array) -> None:
        self._patterns, self._response_error = array.patterns, array.response_error
        places = array.wavenumber * (array.places_m - array.places_m.mean(axis=0))
        self._outside: Floats | None = None
        if patterns := array.patterns:
            self._places = places @ patterns.body_from_pattern
            spans = patterns.theta_rad[[0, -1]], patterns.phi_rad[[0, -1]]
            bounds = [patterns.derivative_bounds(axis) for axis in (0, 1)]
            if (edge := patterns.edge_bounds()) is not None:
                self._outside = np.maximum(edge, bounds[0][0] * 10 ** (UNTABULATED_DB / 20))
        else:  # with the pole along the longest axis, a linear array needs no steps in φ
            self._places = places @ np.linalg.eigh(places.T @ places)[1]
            spans = np.array([0, np.pi]), np.array([0, 2 * np.pi])
            bounds = [np.outer([1.0, 0, 0], np.ones(array.elements))] * 2
        self._peaks = bounds[0][0]
        self._size = float(np.linalg.norm(self._peaks)) + 1e-150
        arms = np.linalg.norm(self._places, axis=1), np.linalg.norm(self._places[:, :2], axis=1)
        self._angles, self._error = [], 0.0
        for (low, high), (value, slope, bend), arm in zip(spans, bounds, arms, strict=True):
            curvature = np.linalg.norm(bend + 2 * slope * arm + value * (arm + arm**2))
            wanted = (high - low) * math.sqrt(curvature / (8 * _COARSE_ERROR * self._size))
            steps = min(max(math.ceil(wanted), 1), _MOST_STEPS)
            self._angles.append(np.linspace(low, high, steps + 1))
            self._error += float(((high - low) / steps) ** 2 * curvature / 8)
        theta, phi = self._angles
        self._responses = np.array([self._response(each + 0 * phi, phi) for each in theta])
        self._norms = np.linalg.norm(self._responses, axis=-1)

    def amplitude_bound(self, weights: Complexes, limit: float | None) -> float:
        """Bound ‖g̃W‖ in √W. With a `limit`, work only until it is known which side that is on."""
        if not np.isfinite(weights).all():
            return math.inf
        spectral = float(np.linalg.norm(weights, 2))
        outside = (
            0.0 if self._outside is None else self._any_phase(self._outside, weights, spectral)
        )
        inside = self._any_phase(self._peaks, weights, spectral)
        if limit is None or outside <= limit < inside:
            inside = min(inside, self._on_grid(weights, spectral, limit))
        return max(inside, outside) + _ROUNDING * self._size * spectral

    def _any_phase(self, sizes: Floats, weights: Complexes, spectral: float) -> float:
        """The bound for elements with these largest amplitudes (N,), and any phases."""
        scaled = sizes[:, None] * weights
        coherent = np.linalg.norm(scaled, axis=1).sum()
        strongest = math.sqrt(len(sizes)) * np.linalg.norm(scaled, 2)
        error = self._response_error * spectral * np.linalg.norm(sizes)
        return float(min(coherent, strongest) + error)

    def _on_grid(self, weights: Complexes, spectral: float, limit: float | None) -> float:
        """The bound over the grid. The cells that may hold the peak are split once."""
        error_gain = self._response_error * spectral
        slack = (spectral + error_gain) * self._error
        values = _amplitudes(self._responses, weights) + error_gain * self._norms
        rows = np.maximum(values[:-1], values[1:])
        cells = (np.maximum(rows[:, :-1], rows[:, 1:]) + slack).ravel()
        if limit is not None and values.max() > limit:
            return float(cells.max())
        doubtful = np.flatnonzero(cells > (values.max() if limit is None else limit))
        doubtful = doubtful[np.argsort(-cells[doubtful], kind="stable")[:_MOST_SPLIT_CELLS]]
        if len(doubtful):
            responses = self._split(*np.divmod(doubtful, values.shape[1] - 1))
            fine = _amplitudes(responses, weights) + error_gain * np.linalg.norm(responses, axis=-1)
            cells[doubtful] = np.minimum(cells[doubtful], fine.max(axis=1) + slack / _SPLITS**2)
        return float(cells.max())

    def _split(self, rows: Floats, columns: Floats) -> Complexes:
        """The responses (M, P, N) at the P points of a finer grid in each of M cells."""
        shares = np.linspace(0, 1, _SPLITS + 1)
        theta, phi = (
            angles[0] + (angles[1] - angles[0]) * (index[:, None] + share.ravel())
            for angles, index, share in zip(
                self._angles, (rows, columns), np.meshgrid(shares, shares), strict=True
            )
        )
        return self._response(theta.ravel(), phi.ravel()).reshape(*theta.shape, -1)

    def _response(self, theta: Floats, phi: Floats) -> Complexes:
        across = np.sin(theta)
        rays = np.column_stack([across * np.cos(phi), across * np.sin(phi), np.cos(theta)])
        fields = self._patterns.on_table(theta, phi) if self._patterns else 1
        return np.asarray(fields * np.exp(1j * (rays @ self._places.T)))


def _amplitudes(responses: Complexes, weights: Complexes) -> Floats:
    """‖gW‖ for responses (A, B, N), as (A, B)."""
    fields = responses.reshape(-1, len(weights)) @ weights
    return np.asarray(np.linalg.norm(fields, axis=1).reshape(responses.shape[:-1]))


_grid = lru_cache(maxsize=4)(_Grid)
