"""Moves the setpoint towards the goal, a tick at a time.

The QP only proposes a velocity. The limits, the fence and the keep-outs are enforced here, so they
hold whatever it returns: a step is taken only if plain braking after it would stop clear of them.
"""

import math
from dataclasses import replace

from uav_robust_bf.core.frames import wrap_rad
from uav_robust_bf.estimation.vehicle.motion import FARTHEST_M, Motion, Shift
from uav_robust_bf.guidance.goal import Goal
from uav_robust_bf.guidance.keep_out_check import KeepOutCheck
from uav_robust_bf.guidance.settings import TICK_S, GuidanceSettings
from uav_robust_bf.guidance.velocity_mpc import VelocityMpc
from uav_robust_bf.world.fence import Fence
from uav_robust_bf.world.site.view import SiteView

# Room for the vehicle's overshoot, which grows with its speed. PX4 in SITL was up to 1.7 m from a
# setpoint that moved at 3 m/s. The growth and its cap keep the simulated vehicle inside at 12 m/s.
FENCE_MARGIN_M, _MARGIN_S, _WIDEST_MARGIN_M = 2.0, 0.65, 5.0
# The margin from keep-outs follows the recent speed, so that a fast vehicle can still take a narrow
# passage slowly. A speed is remembered this long, which outlasts the settling of PX4's controller.
_SPEED_MEMORY_S = 8.0
# The setpoint slows once it leads the vehicle by the first, brakes from the second, and is pulled
# along at the third. They are judgements, which start at the lag of ordinary flight.
_SLOW_LEAD_M, _STOP_LEAD_M, MAX_LEAD_M = 1.5, 3.0, 5.0
_CLIMB_M_S = 1.0  # below PX4's default limits for a climb and for a descent
_SHARE = 0.999  # of each limit, so that rounding to PX4's float32 stays within it
_STILL_M_S = 0.01  # a setpoint that must slow to less than this stops instead


class SetpointGenerator:
    """A setpoint that starts where the vehicle is. Keep the public attributes up to date."""

    def __init__(self, settings: GuidanceSettings, mpc: VelocityMpc, vehicle: Motion) -> None:
        self.fence: Fence | None = None if settings.fence_file else settings.fence()
        self.site: SiteView | None = None  # None unless it has keep-outs, and no problem
        self.errors_m = 0.0, 0.0  # the bounds on the estimate's horizontal and vertical errors
        self.ground_m: float | None = None  # while it is unknown, the height is kept
        self.may_descend = True
        self._mpc = mpc
        self._speed_m_s = settings.max_speed_m_s * _SHARE
        self._acceleration_m_s2 = settings.max_acceleration_m_s2 * _SHARE
        self._turn_rad = settings.max_yaw_rate_rad_s * _SHARE * TICK_S
        self._fence_margin_m = _margin_m(self._speed_m_s)
        self._altitude_m = settings.altitude_m
        velocity = _limit(vehicle.velocity_m_s, self._speed_m_s)
        self._point = replace(vehicle, velocity_m_s=velocity, climb_m_s=0.0)
        self._recent_speed_m_s = abs(velocity)
        self._check: KeepOutCheck | None = None
        # These describe the last step. The texts complete "The vehicle would be ...".
        self.solver_failed = False
        self.goal_blocked = self.altitude_blocked = ""

    def shift(self, by: Shift) -> None:
        """Follow a jump of the estimate, so that the vehicle stays where it is."""
        self._point = self._point.shifted(by)

    @property
    def setpoint(self) -> Motion:
        """The newest setpoint."""
        return self._point

    def step(self, goal: Goal | None, vehicle: Motion) -> Motion:
        """The next setpoint. Without a goal it brakes and holds."""
        at = self._point
        place = at.place_m
        if abs(place - vehicle.place_m) > MAX_LEAD_M:
            place = vehicle.place_m + _limit(place - vehicle.place_m, MAX_LEAD_M)
        ups_m = at.up_m, vehicle.up_m
        self._check = KeepOutCheck(self.site, place, ups_m, self.errors_m) if self.site else None
        self.solver_failed, self.goal_blocked, self.altitude_blocked = False, "", ""
        velocity = self._stoppable(place, at.velocity_m_s)
        wanted = self._wanted(goal, place, velocity, place - vehicle.place_m) if goal else 0j
        after = self._towards(velocity, wanted)
        if not self._may_step(place, place + (velocity + after) * TICK_S / 2, after):
            after = self._towards(velocity, 0j)
        remembered_m_s = self._recent_speed_m_s * math.exp(-TICK_S / _SPEED_MEMORY_S)
        self._recent_speed_m_s = max(abs(after), remembered_m_s)
        place += (velocity + after) * TICK_S / 2
        wanted_climb = self._wanted_climb(vehicle, self._stop_m(place, after)) if goal else 0.0
        climb = self._towards(at.climb_m_s, wanted_climb).real
        turn = 0.0 if goal is None or goal.yaw_rad is None else wrap_rad(goal.yaw_rad - at.yaw_rad)
        self._point = Motion(
            place,
            at.up_m + (at.climb_m_s + climb) * TICK_S / 2,
            wrap_rad(at.yaw_rad + _limit(turn, self._turn_rad).real),
            after,
            climb,
        )
        return self._point

    def _wanted(self, goal: Goal, place: complex, velocity: complex, lead: complex) -> complex:
        wanted = self._mpc.next_velocity(self._target(goal.place_m, place) - place, velocity)
        if wanted is None or not math.isfinite(abs(wanted)):
            self.solver_failed = True
            return 0j
        slack = (_STOP_LEAD_M - abs(lead)) / (_STOP_LEAD_M - _SLOW_LEAD_M)
        widens = (wanted * lead.conjugate()).real > 0
        return _limit(wanted, self._speed_m_s * (min(max(slack, 0.0), 1.0) if widens else 1.0))

    def _target(self, goal_m: complex, place: complex) -> complex:
        """The goal, or as much of the way to it as is allowed."""
        goal_m /= max(abs(goal_m.real) / FARTHEST_M, abs(goal_m.imag) / FARTHEST_M, 1.0)
        if self.fence:
            margin_m = self._fence_margin_m + (self.errors_m[0] if self._check else 0.0)
            goal_m = complex(*self.fence.pull_inside((goal_m.real, goal_m.imag), margin_m))
        if self._check:
            # With twice the braking distance in view, the QP slows down before it has to.
            ahead_m = 2 * abs(self._stop_m(0j, self._speed_m_s)) + _STOP_LEAD_M
            margin_m = _margin_m(self._recent_speed_m_s)
            goal_m, self.goal_blocked = self._check.target(goal_m, ahead_m, margin_m)
        return goal_m

    def _wanted_climb(self, vehicle: Motion, stop_m: complex) -> float:
        at = self._point
        if self._altitude_m is None or self.ground_m is None:
            return 0.0
        error = self.ground_m + self._altitude_m - at.up_m
        rise = math.copysign(1, error)
        if (error < 0 and not self.may_descend) or (at.up_m - vehicle.up_m) * rise > _SLOW_LEAD_M:
            return 0.0
        braking = math.sqrt(self._acceleration_m_s2 * abs(error))
        wanted = _limit(error, min(_CLIMB_M_S, self._speed_m_s, braking)).real
        if self._check and abs(wanted) > _STILL_M_S:
            speed = abs(self._towards(at.climb_m_s, wanted))
            end_m = at.up_m + rise * abs(self._stop_m(speed * TICK_S, speed))
            margin_m = _margin_m(self._recent_speed_m_s)
            self.altitude_blocked = self._check.why_level_blocked(stop_m, end_m, rise, margin_m)
        return 0.0 if self.altitude_blocked else wanted

    def _towards(self, velocity: complex, wanted: complex) -> complex:
        change, most = wanted - velocity, self._acceleration_m_s2 * TICK_S
        return wanted if abs(change) <= most else velocity + _limit(change, most)

    def _stoppable(self, place: complex, velocity: complex) -> complex:
        """`velocity`, or less if braking would overrun a limit, as on entry or after a reset."""
        while not self._stops_inside_fence(place, place, velocity, spare_m=1e-6):
            velocity *= 0.9
        # Braking in ticks overruns the ideal distance by under 2 mm.
        margin_m = _margin_m(abs(velocity)) - 0.01
        while velocity and self._check:
            if self._check.can_brake(self._stop_m(place, velocity), margin_m):
                break
            velocity = velocity * 0.7 if abs(velocity) > _STILL_M_S else 0j
        return velocity

    def _may_step(self, place: complex, soon: complex, velocity: complex) -> bool:
        """Whether the step to `soon`, and braking from there, keep every margin."""
        if not self._stops_inside_fence(place, soon, velocity):
            return False
        if self._check is None:
            return True
        margin_m = _margin_m(max(abs(velocity), self._recent_speed_m_s))
        legs = (place, soon), (soon, self._stop_m(soon, velocity))
        return not any(self._check.why_blocked(*leg, margin_m) for leg in legs)

    def _stop_m(self, place: complex, velocity: complex) -> complex:
        return place + velocity * abs(velocity) / (2 * self._acceleration_m_s2)

    def _stops_inside_fence(
        self, origin: complex, place: complex, velocity: complex, spare_m: float = 1e-9
    ) -> bool:
        """Whether braking from `place` ends inside the margin, or no further out than `origin`."""
        if self.fence is None:
            return True
        stop = self._stop_m(place, velocity)
        now, soon, end = self.fence.clearance_m([(p.real, p.imag) for p in (origin, place, stop)])
        return bool(min(soon, end) >= min(now, self._fence_margin_m) - spare_m)


def _margin_m(speed_m_s: float) -> float:
    return min(max(FENCE_MARGIN_M, _MARGIN_S * speed_m_s), _WIDEST_MARGIN_M)


def _limit(vector: complex, length: float) -> complex:
    return vector if abs(vector) <= length else vector * length / abs(vector)
