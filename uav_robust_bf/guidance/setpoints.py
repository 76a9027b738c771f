"""Moves the setpoint towards the goal, a tick at a time.

The QP only proposes a velocity. The limits and the fence are enforced here, so they hold whatever
it returns: a step is taken only if plain braking after it would stop inside the fence.
"""

import math
from dataclasses import replace

from uav_robust_bf.core.frames import wrap_rad
from uav_robust_bf.estimation.vehicle.motion import Motion, Shift
from uav_robust_bf.guidance.goal import Goal
from uav_robust_bf.guidance.settings import TICK_S, GuidanceSettings
from uav_robust_bf.guidance.velocity_mpc import VelocityMpc

# Room for the vehicle's overshoot, which grows with the top speed.
FENCE_MARGIN_M, _MARGIN_S, _WIDEST_MARGIN_M = 2.0, 0.65, 5.0
# The setpoint slows once it leads the vehicle by the first, brakes from the second, and is pulled
# along at the third.
_SLOW_LEAD_M, _STOP_LEAD_M, MAX_LEAD_M = 1.5, 3.0, 5.0
_CLIMB_M_S = 1.0
_SHARE = 0.999  # of each limit, so that rounding to PX4's float32 stays within it


class SetpointGenerator:
    """A setpoint that starts where the vehicle is. Keep `fence` and `ground_m` up to date."""

    def __init__(self, settings: GuidanceSettings, horizon: VelocityMpc, vehicle: Motion) -> None:
        self.fence = settings.fence()
        self.ground_m: float | None = None  # while it is unknown, the height is kept
        self._horizon = horizon
        self._speed_m_s = settings.max_speed_m_s * _SHARE
        self._acceleration_m_s2 = settings.max_acceleration_m_s2 * _SHARE
        self._turn_rad = settings.max_yaw_rate_rad_s * _SHARE * TICK_S
        self._margin_m = min(max(FENCE_MARGIN_M, _MARGIN_S * self._speed_m_s), _WIDEST_MARGIN_M)
        self._altitude_m = settings.altitude_m
        self.may_descend = True
        velocity = _limit(vehicle.velocity_m_s, self._speed_m_s)
        self._point = replace(vehicle, velocity_m_s=velocity, climb_m_s=0.0)
        self.solver_failed = False  # in the last step

    def shift(self, by: Shift) -> None:
        """Follow a jump of the estimate, so that the vehicle stays where it is."""
        self._point = self._point.shifted(by)

    @property
    def setpoint(self) -> Motion:
        """The newest setpoint."""
        return self._point

    @property
    def stop_m(self) -> complex:
        """Where braking would end."""
        return self._stop_m(self._point.place_m, self._point.velocity_m_s)

    def step(self, goal: Goal | None, vehicle: Motion) -> Motion:
        """The next setpoint. Without a goal it brakes and holds."""
        at = self._point
        place = at.place_m
        if abs(place - vehicle.place_m) > MAX_LEAD_M:
            place = vehicle.place_m + _limit(place - vehicle.place_m, MAX_LEAD_M)
        velocity = self._stoppable(place, at.velocity_m_s)
        wanted = self._wanted(goal, place, velocity, place - vehicle.place_m)
        after = self._towards(velocity, wanted)
        if not self._stops_inside(place, place + (velocity + after) * TICK_S / 2, after):
            after = self._towards(velocity, 0j)
        climb = self._towards(at.climb_m_s, self._wanted_climb(goal, vehicle)).real
        turn = 0.0 if goal is None or goal.yaw_rad is None else wrap_rad(goal.yaw_rad - at.yaw_rad)
        self._point = Motion(
            place + (velocity + after) * TICK_S / 2,
            at.up_m + (at.climb_m_s + climb) * TICK_S / 2,
            wrap_rad(at.yaw_rad + _limit(turn, self._turn_rad).real),
            after,
            climb,
        )
        return self._point

    def _wanted(
        self, goal: Goal | None, place: complex, velocity: complex, lead: complex
    ) -> complex:
        self.solver_failed = False
        if goal is None:
            return 0j
        wanted = self._horizon.next_velocity(self._fenced(goal.place_m) - place, velocity)
        if wanted is None or not math.isfinite(abs(wanted)):
            self.solver_failed = True
            return 0j
        slack = (_STOP_LEAD_M - abs(lead)) / (_STOP_LEAD_M - _SLOW_LEAD_M)
        widens = (wanted * lead.conjugate()).real > 0
        return _limit(wanted, self._speed_m_s * (min(max(slack, 0.0), 1.0) if widens else 1.0))

    def _wanted_climb(self, goal: Goal | None, vehicle: Motion) -> float:
        if goal is None or self._altitude_m is None or self.ground_m is None:
            return 0.0
        error = self.ground_m + self._altitude_m - self._point.up_m
        if error < 0 and not self.may_descend:
            return 0.0
        if (self._point.up_m - vehicle.up_m) * math.copysign(1, error) > _SLOW_LEAD_M:
            return 0.0
        braking = math.sqrt(self._acceleration_m_s2 * abs(error))
        return _limit(error, min(_CLIMB_M_S, self._speed_m_s, braking)).real

    def _towards(self, velocity: complex, wanted: complex) -> complex:
        change, most = wanted - velocity, self._acceleration_m_s2 * TICK_S
        return wanted if abs(change) <= most else velocity + _limit(change, most)

    def _fenced(self, place: complex) -> complex:
        place /= max(abs(place.real) / 1e7, abs(place.imag) / 1e7, 1.0)  # nothing may overflow
        return complex(*self.fence.pull_inside((place.real, place.imag), self._margin_m))

    def _stoppable(self, place: complex, velocity: complex) -> complex:
        """`velocity`, or less if braking would overrun the fence, as on entry or after a reset."""
        while not self._stops_inside(place, place, velocity, spare_m=1e-6):
            velocity *= 0.9
        return velocity

    def _stop_m(self, place: complex, velocity: complex) -> complex:
        return place + velocity * abs(velocity) / (2 * self._acceleration_m_s2)

    def _stops_inside(
        self, origin: complex, place: complex, velocity: complex, spare_m: float = 1e-9
    ) -> bool:
        """Whether braking from `place` ends inside the margin, or no further out than `origin`."""
        stop = self._stop_m(place, velocity)
        now, soon, end = self.fence.clearance_m([(p.real, p.imag) for p in (origin, place, stop)])
        return bool(min(soon, end) >= min(now, self._margin_m) - spare_m)


def _limit(vector: complex, length: float) -> complex:
    return vector if abs(vector) <= length else vector * length / abs(vector)
