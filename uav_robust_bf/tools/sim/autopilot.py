"""A mock PX4: its mode rules and failsafes, flying the simulated multicopter. No ROS.

Like a PX4 with no sticks, it sinks and lands in the Position mode that it falls back to. Any mode
switch ends a failsafe that holds or returns, whoever sends it.
"""

import math
from dataclasses import replace
from enum import IntEnum

from uav_robust_bf.core.frames import Pose, wrap_rad
from uav_robust_bf.tools.sim.vehicle import FREE, Multicopter, Target, Vector
from uav_robust_bf.world.globe import Px4Sphere

HEARTBEAT_TIMEOUT_S = 1.0  # COM_OF_LOSS_T
_FAILSAFE_DELAY_S = 5.0  # COM_FAIL_ACT_T
_DETECT_LANDING_S = 1.0  # a judgement of how long PX4's land detector takes
_RETURN_M_S = 5.0  # PX4's default MPC_XY_CRUISE
ONSET_S = 0.012  # in SITL, from the extra status that a critical battery causes to its failsafe
_HOME_REPEATS_S = 120.0  # after take-off; later, PX4 never sends its home again
_DRIFT_RAD_S = 0.05  # as fast as EKF2's heading wandered in SITL
_SINK = Target(velocity_m_s=(0.0, 0.0, -0.7))


class Nav(IntEnum):
    """PX4's `nav_state`."""

    ALTITUDE = 1
    POSITION = 2
    HOLD = 4
    RETURN = 5
    DESCEND = 12
    OFFBOARD = 14
    LAND = 18
    GUIDED = 255  # ArduCopter's, which obeys any setpoint


class Autopilot:
    """Starts armed and in Hold. `fallback` is COM_OBL_RC_ACT: Position, as by default, or Hold."""

    def __init__(
        self, vehicle: Multicopter, origin: Px4Sphere, fallback: Nav = Nav.POSITION
    ) -> None:
        self.vehicle, self.origin = vehicle, origin
        self.nav = self.intention = Nav.HOLD
        self.armed, self.took_off, self.position_valid = True, not vehicle.on_ground, True
        self.landed = vehicle.on_ground
        self.disarm_after_s = 2.0  # COM_DISARM_LAND
        self.has_land_detector = True  # whether its word reaches ROS
        self.has_home = True
        self.airborne_s = 0.0  # since take-off
        self.overruled = False  # a mode switch has ended a failsafe whose cause remains
        self.origin_up_m = 0.0  # above the ground
        self.reset_count, self.latest_reset_m = 0, 0j
        self.height_reset_count, self.latest_height_reset_m = 0, 0.0
        self._offset_m, self._offset_up_m = 0j, 0.0  # the estimate minus the truth
        self._fallback, self.first_origin = fallback, origin
        self._alarm_s: float | None = None
        self._yaw_error_rad = self._drift_left_rad = 0.0
        self._heartbeat_s = -math.inf
        self._landed_s = 0.0
        self._own = self._target = self._stay()

    @property
    def failsafe(self) -> bool:
        return self.nav is not self.intention or self._is_alarmed

    @property
    def battery_is_critical(self) -> bool:
        return self._alarm_s is not None

    @property
    def failsafe_has_begun(self) -> bool:
        """Whether the battery's failsafe has begun, even if a mode switch has since ended it."""
        return self._alarm_s is not None and self.vehicle.time_s >= self._alarm_s

    @property
    def sends_home(self) -> bool:
        return self.has_home and self.airborne_s < _HOME_REPEATS_S

    @property
    def estimate(self) -> Pose:
        pose, offset = self.vehicle.pose, self._offset_m
        return replace(
            pose,
            east_m=pose.east_m + offset.real,
            north_m=pose.north_m + offset.imag,
            altitude_m=pose.altitude_m + self._offset_up_m,
            yaw_rad=wrap_rad(pose.yaw_rad + self._yaw_error_rad),
        )

    def on_heartbeat(self, age_s: float = 0.0) -> None:
        self._heartbeat_s = self.vehicle.time_s - max(age_s, 0.0)

    def on_setpoint(self, target: Target) -> None:
        """In the estimate's frame. It stays in force, or in other modes fights them for a step."""
        east, north, up = target.position_m
        place = (east - self._offset_m.real, north - self._offset_m.imag, up - self._offset_up_m)
        yaw_rad = target.yaw_rad - self._yaw_error_rad
        self._target = replace(target, position_m=place, yaw_rad=yaw_rad)

    def request(self, nav: Nav) -> bool:
        """A mode switch, by the pilot or by command. Disarmed, any mode is accepted."""
        if self.armed and not self._can_run(nav):
            return False
        self.overruled |= self._is_alarmed
        self.intention = nav
        self._choose_mode()
        return True

    def start_failsafe(self, after_s: float = ONSET_S) -> None:
        """The battery turns critical. A moment later PX4 holds, and then returns."""
        if self._alarm_s is None:
            self._alarm_s = self.vehicle.time_s + after_s
            self._choose_mode()

    def clear_failsafe(self) -> None:
        self._alarm_s, self.overruled = None, False
        self._choose_mode()

    def fly_by_hand(self, to_m: Vector) -> None:
        """The pilot arms if need be, and flies to a true place in Position mode."""
        self.armed = True
        if self.request(Nav.POSITION):
            self._own = self._target = Target(to_m, yaw_rad=self.vehicle.pose.yaw_rad)

    def move_origin(self, by_m: complex, up_m: float) -> None:
        """Like EKF2, it then reports the height's jump with the wrong sign."""
        self.reset_estimate(-by_m)
        self.reset_height(-up_m)
        self.origin_up_m += up_m
        self.latest_height_reset_m = up_m

    def reset_height(self, by_m: float) -> None:
        """The estimated height jumps, and the origin stays."""
        self._offset_up_m += by_m
        self.height_reset_count = (self.height_reset_count + 1) % 256
        self.latest_height_reset_m = by_m

    def reset_estimate(self, by_m: complex) -> None:
        """Move the origin, so that the estimate jumps by `by_m` and stays true on the globe."""
        self._offset_m += by_m
        offset = self._offset_m
        self.origin = Px4Sphere(*self.first_origin.to_globe(-offset.real, -offset.imag))
        self.reset_count, self.latest_reset_m = (self.reset_count + 1) % 256, by_m

    def drift_heading(self, by_rad: float) -> None:
        """Let the estimated heading wander off, with no reset and no change in its variance."""
        self._drift_left_rad += by_rad

    def step(self, duration_s: float) -> None:
        most_rad = _DRIFT_RAD_S * duration_s
        turn_rad = min(max(self._drift_left_rad, -most_rad), most_rad)
        self._yaw_error_rad += turn_rad
        self._drift_left_rad -= turn_rad
        self._choose_mode()
        if self.nav is Nav.RETURN:
            self._own = self._target = self._homeward()
        self.vehicle.step(duration_s, self._target if self.armed else _SINK)
        self._choose_mode()
        if self.nav not in (Nav.OFFBOARD, Nav.GUIDED):
            self._target = self._own
        on_ground = self.vehicle.on_ground
        self.took_off |= not on_ground
        self.airborne_s = self.airborne_s + duration_s if self.took_off else 0.0
        # PX4's detector waits for a commanded descent, so a hover at touch-down blinds it.
        pressed = self.nav is not Nav.OFFBOARD or self._target.velocity_m_s[2] < 0
        settling = on_ground and self.took_off and (pressed or self.landed)
        self._landed_s = self._landed_s + duration_s if settling else 0.0
        self.landed = on_ground and (self.landed or self._landed_s > _DETECT_LANDING_S)
        if self._landed_s > _DETECT_LANDING_S + self.disarm_after_s:
            self.armed = self.took_off = False
            self.clear_failsafe()

    @property
    def _is_alarmed(self) -> bool:
        return self.armed and self.failsafe_has_begun and not self.overruled

    def _can_run(self, nav: Nav) -> bool:
        heard = self.vehicle.time_s - self._heartbeat_s < HEARTBEAT_TIMEOUT_S
        return self.position_valid and (heard or nav is not Nav.OFFBOARD)

    def _choose_mode(self) -> None:
        """The intention outlasts a failsafe, so offboard mode returns with the heartbeat."""
        nav = self.intention
        if self.armed and not self._can_run(nav):
            nav = self._fallback if self.position_valid else Nav.DESCEND
            if nav is Nav.DESCEND and Nav.HOLD not in (self.intention, self._fallback):
                nav = Nav.ALTITUDE  # the next stick mode down
        if self._is_alarmed and self._alarm_s is not None:
            delayed = self.vehicle.time_s - self._alarm_s < _FAILSAFE_DELAY_S
            nav = (Nav.HOLD if delayed else Nav.RETURN) if self.position_valid else Nav.DESCEND
        sinks = nav is Nav.LAND or (nav is not self.intention and nav is not Nav.HOLD)
        if nav is not Nav.OFFBOARD and (nav is not self.nav or sinks != (self._own is _SINK)):
            self._own = self._target = _SINK if sinks else self._stay()
        self.nav = nav

    def _homeward(self) -> Target:
        """Back to where it started, and down."""
        pose = self.vehicle.pose
        way = -complex(pose.east_m, pose.north_m)
        velocity = way * min(0.5, _RETURN_M_S / max(abs(way), 1e-9))
        sink_m_s = _SINK.velocity_m_s[2] if abs(way) < 1 or self.vehicle.on_ground else 0.0
        return Target(velocity_m_s=(velocity.real, velocity.imag, sink_m_s))

    def _stay(self) -> Target:
        """Hold the point where the vehicle comes to rest."""
        pose, (east, north, _) = self.vehicle.pose, self.vehicle.velocity_m_s
        place = (pose.east_m + east, pose.north_m + north, pose.altitude_m)
        return Target(position_m=FREE if self.vehicle.on_ground else place, yaw_rad=pose.yaw_rad)
