"""A multicopter under a position controller with PX4's structure and default gains.

The world frame is ENU, with the ground at height 0. Horizontal vectors are complex numbers inside
this module: east + j·north.
"""

import cmath
import math
import random
from dataclasses import dataclass

from uav_robust_bf.core.frames import Pose
from uav_robust_bf.tools.sim.noise import Wander

Vector = tuple[float, float, float]
FREE: Vector = (math.nan, math.nan, math.nan)

GRAVITY_M_S2 = 9.81  # standard gravity
_STEP_S = 0.01  # a tenth of the attitude loop's time constant
# The defaults of PX4's MPC_XY_P, MPC_XY_VEL_P_ACC and MPC_XY_VEL_I_ACC.
_POSITION_GAIN, _VELOCITY_GAIN, _INTEGRAL_GAIN = 0.95, 1.8, 0.4
# The defaults of PX4's MPC_XY_VEL_MAX, MPC_Z_VEL_MAX_UP and MPC_Z_VEL_MAX_DN.
_MAX_SPEED_M_S, _MAX_CLIMB_M_S, _MAX_SINK_M_S = 12.0, 3.0, 1.5
_MAX_LEAN = 1.0  # tan(45°)
_YAW_GAIN, _MAX_YAW_RATE_RAD_S = 2.8, math.radians(200)
_TILT_RAD_S, _TILT_DAMPING = 10.0, 0.7  # the attitude loop, as a second-order system
_GUST_TORQUE = 0.8  # rad/s² of tilt for each m/s of fast gust


@dataclass(frozen=True)
class Target:
    """What the controller is asked for. As in PX4, NaN leaves a term out and nothing is smoothed.

    Beside a position, velocity and acceleration are feed-forward. `Target()` brakes to a hover.
    """

    position_m: Vector = FREE
    velocity_m_s: Vector = FREE
    acceleration_m_s2: Vector = FREE
    yaw_rad: float = math.nan
    yaw_rate_rad_s: float = math.nan


class Multicopter:
    """Tilts to accelerate and to lean on the wind, and shakes in gusts."""

    def __init__(
        self,
        start: Pose | None = None,
        seed: int = 0,
        wind_m_s: tuple[float, float] = (0.0, 0.0),
        gust_m_s: float = 0.0,
        drag_per_s: float = 0.3,
    ) -> None:
        start = start or Pose()
        rng = random.Random(seed)
        self.time_s = 0.0
        self._wind, self._drag_per_s = complex(*wind_m_s), drag_per_s
        self._slow_gust = Wander(rng, gust_m_s, memory_s=3.0)
        self._fast_gust = Wander(rng, gust_m_s, memory_s=0.15)
        self._place, self._velocity = complex(start.east_m, start.north_m), 0j
        self._up_m, self._climb_m_s = start.altitude_m, 0.0
        self._yaw_rad = start.yaw_rad
        self._acceleration = 0j
        # It starts trimmed against the mean wind. `_lean` is horizontal over vertical thrust.
        self._integral = -drag_per_s * self._wind
        self._lean, self._lean_rate = self._integral / GRAVITY_M_S2, 0j

    @property
    def pose(self) -> Pose:
        ahead = self._lean * cmath.exp(-1j * self._yaw_rad)
        pitch = math.atan(ahead.real)
        roll = -math.atan(ahead.imag * math.cos(pitch))
        return Pose(self._place.real, self._place.imag, self._up_m, self._yaw_rad, pitch, roll)

    @property
    def velocity_m_s(self) -> Vector:
        return self._velocity.real, self._velocity.imag, self._climb_m_s

    @property
    def acceleration_m_s2(self) -> tuple[float, float]:
        return self._acceleration.real, self._acceleration.imag

    @property
    def on_ground(self) -> bool:
        return self._up_m <= 0

    def step(self, duration_s: float, target: Target) -> None:
        """Fly towards `target` for `duration_s`, which may be any length."""
        count = math.ceil(duration_s / _STEP_S - 1e-9)
        for _ in range(count):
            dt = duration_s / count
            self._step_vertical(dt, target)
            if self.on_ground:
                self._velocity = self._acceleration = self._lean = self._lean_rate = 0j
            else:
                self._step_horizontal(dt, target)
                self._step_yaw(dt, target)
        self.time_s += max(duration_s, 0.0)

    def _step_vertical(self, dt: float, target: Target) -> None:
        wanted = _or_zero(target.position_m[2] - self._up_m) + _or_zero(target.velocity_m_s[2])
        wanted = min(max(wanted, -_MAX_SINK_M_S), _MAX_CLIMB_M_S)
        self._climb_m_s += 4.0 * (wanted - self._climb_m_s) * dt
        self._up_m += self._climb_m_s * dt
        if self._up_m <= 0:
            self._up_m = self._climb_m_s = 0.0

    def _step_horizontal(self, dt: float, target: Target) -> None:
        wanted = _POSITION_GAIN * _flat(target.position_m, self._place)
        error = _limit(wanted + _flat(target.velocity_m_s), _MAX_SPEED_M_S) - self._velocity
        demand = _VELOCITY_GAIN * error + self._integral + _flat(target.acceleration_m_s2)
        lean = _limit(demand / GRAVITY_M_S2, _MAX_LEAN)
        windup = (demand - lean * GRAVITY_M_S2) * 2 / _VELOCITY_GAIN
        self._integral += _INTEGRAL_GAIN * (error - windup) * dt

        spring = _TILT_RAD_S**2 * (lean - self._lean)
        damper = 2 * _TILT_DAMPING * _TILT_RAD_S * self._lean_rate
        self._lean_rate += (spring - damper + _GUST_TORQUE * self._fast_gust.step(dt)) * dt
        self._lean += self._lean_rate * dt

        airflow = self._wind + self._slow_gust.step(dt) - self._velocity
        self._acceleration = GRAVITY_M_S2 * self._lean + self._drag_per_s * airflow
        self._velocity += self._acceleration * dt
        self._place += self._velocity * dt

    def _step_yaw(self, dt: float, target: Target) -> None:
        error = math.remainder(_or_zero(target.yaw_rad - self._yaw_rad), math.tau)
        rate = _YAW_GAIN * error + _or_zero(target.yaw_rate_rad_s)
        rate = min(max(rate, -_MAX_YAW_RATE_RAD_S), _MAX_YAW_RATE_RAD_S)
        self._yaw_rad = math.remainder(self._yaw_rad + rate * dt, math.tau)


def _or_zero(value: float) -> float:
    return value if math.isfinite(value) else 0.0


def _flat(vector: Vector, origin: complex = 0j) -> complex:
    """The horizontal part, from `origin`; zero if it is left out."""
    flat = complex(vector[0], vector[1])
    return flat - origin if cmath.isfinite(flat) else 0j


def _limit(vector: complex, length: float) -> complex:
    return vector if abs(vector) <= length else vector * length / abs(vector)
