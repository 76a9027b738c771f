"""The QP that shapes the horizontal path: model-predictive control of a point mass.

    minimise   Σ h_k (|p_k − g|² + w |v_k|² + r |a_k|²)
    such that  |v_k| ≤ top speed,  |a_k| ≤ top acceleration,  p_k is not beyond g

Discs are inscribed octagons with a corner towards the goal g. The goal lies inside the fence, so
the last constraint brakes before it. Any bound that plain braking would break is widened to fit,
so the QP is always feasible. Units are the top speed and the time it takes to stop from it.
"""

import signal

import numpy as np
import osqp
from scipy import sparse

from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.guidance.settings import TICK_S

_KNOTS = 10  # a judgement, which trades the path's smoothness for the QP's size
_SPAN = 1.8  # of the horizon, in stopping times
_SIDES = np.exp(1j * np.pi * (np.arange(4) + 0.5) / 4)  # normals; each bounds two opposite sides
_INRADIUS = np.cos(np.pi / 8)
# W and r: judgements, which trade the time to arrive for a smooth stop.
_VELOCITY_WEIGHT, _ACCELERATION_WEIGHT = 0.12, 0.002


class VelocityMpc:
    """The unknowns are the velocities at the knots: towards the goal, then across."""

    def __init__(self, speed_m_s: float, acceleration_m_s2: float) -> None:
        self._speed_m_s = speed_m_s
        # With a brisk acceleration the horizon must still be many ticks long.
        stop_s = max(speed_m_s / acceleration_m_s2, _KNOTS * TICK_S)
        self._reach_m = speed_m_s * stop_s
        h = self._steps = np.array([TICK_S / stop_s] + [_SPAN / _KNOTS] * (_KNOTS - 1))
        # By the trapezoid rule, p = travel @ v + v_0 h_0 / 2.
        self._travel = (np.tri(_KNOTS) * h + np.tri(_KNOTS, k=-1) * np.roll(h, -1)) / 2
        slope = (np.eye(_KNOTS) - np.eye(_KNOTS, k=-1)) / h[:, None]
        cost = self._travel.T * h @ self._travel + _VELOCITY_WEIGHT * np.diag(h)
        cost += _ACCELERATION_WEIGHT * slope.T * h @ slope
        sides = np.column_stack([_SIDES.real, _SIDES.imag])
        self._rows = np.vstack(
            [np.kron(sides, np.eye(_KNOTS)), np.kron(sides, slope), np.kron([1, 0], self._travel)]
        )
        self._solver = osqp.OSQP()
        self._solver.setup(
            P=sparse.csc_matrix(np.triu(np.kron(np.eye(2), cost))),
            q=np.zeros(2 * _KNOTS),
            A=sparse.csc_matrix(self._rows),
            l=-np.ones(len(self._rows)),
            u=np.ones(len(self._rows)),
            verbose=False,
            eps_abs=1e-4,
            eps_rel=1e-4,
            max_iter=2000,
            adaptive_rho_interval=25,  # the default depends on the clock
        )
        self._solve_options = {} if osqp.__version__.startswith("0.") else {"raise_error": False}

    def next_velocity(self, ahead_m: complex, velocity_m_s: complex) -> complex | None:
        """The velocity one tick from now, with the goal at `ahead_m`. None if OSQP fails."""
        towards = ahead_m / abs(ahead_m) if abs(ahead_m) > 1e-9 else 1 + 0j
        distance = min(abs(ahead_m) / self._reach_m, 2 * _SPAN)
        start = velocity_m_s / towards / self._speed_m_s
        offset = start * self._steps[0] / 2 - distance
        gradient = self._travel.T @ self._steps * offset
        gradient[0] -= _ACCELERATION_WEIGHT * start / self._steps[0]
        low, high = self._bounds(start, -offset.real)
        self._solver.update(q=np.concatenate([gradient.real, gradient.imag]), l=low, u=high)
        result = self._solver.solve(**self._solve_options)
        if result.info.status == "interrupted":  # OSQP catches Ctrl-C while it runs
            signal.raise_signal(signal.SIGINT)
        if result.info.status not in ("solved", "solved inaccurate"):
            return None
        return complex(result.x[0], result.x[_KNOTS]) * towards * self._speed_m_s

    def _bounds(self, start: complex, room: float) -> tuple[Floats, Floats]:
        centre = np.zeros((2, len(_SIDES), _KNOTS))
        centre[1, :, 0] = (start / _SIDES).real / self._steps[0]
        low = np.concatenate([centre.ravel() - _INRADIUS, np.full(_KNOTS, -np.inf)])
        high = np.concatenate([centre.ravel() + _INRADIUS, np.full(_KNOTS, room)])
        braking = start * np.maximum(1 - np.cumsum(self._steps) / max(abs(start), 1e-9), 0)
        braked = self._rows @ np.concatenate([braking.real, braking.imag])
        return np.minimum(low, braked), np.maximum(high, braked)
