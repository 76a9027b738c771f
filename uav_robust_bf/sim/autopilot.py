"""A pretend PX4: its mode rules and failsafes, flying the simulated multicopter. No ROS.

Like a PX4 with no sticks, it sinks and lands in the Position mode that it falls back to.
"""

import math
from dataclasses import replace
from enum import IntEnum

from uav_robust_bf.beamforming.model import Pose
from uav_robust_bf.geo.frames import wrap_rad
from uav_robust_bf.geo.globe import Px4Sphere
from uav_robust_bf.sim.vehicle import FREE, Multicopter, Target

HEARTBEAT_TIMEOUT_S = 1.0  # COM_OF_LOSS_T
_DISARM_AFTER_S = 2.0  # COM_DISARM_LAND
_DRIFT_RAD_S = 0.05  # as fast as EKF2's heading wandered in SITL
_SINK = Target(velocity_m_s=(0.0, 0.0, -0.7))


class Nav(IntEnum):
    """PX4's `nav_state`."""

    ALTITUDE = 1
    POSITION = 2
    HOLD = 4
    DESCEND = 12
    OFFBOARD = 14


class Autopilot:
    """Starts armed and in Hold. `fallback` is COM_OBL_RC_ACT: Position, as by default, or Hold."""

    def __init__(
        self, vehicle: Multicopter, origin: Px4Sphere, fallback: Nav = Nav.POSITION
    ) -> None:
        self.vehicle, self.origin = vehicle, origin
        self.nav = self.intention = Nav.HOLD
        self.armed, self.took_off, self.position_valid = True, not vehicle.on_ground, True
        self.reset_count, self.latest_reset_m = 0, 0j
        self._fallback, self._first_origin = fallback, origin
        self._offset_m = 0j  # the estimate minus the truth
        self._yaw_error_rad = self._drift_left_rad = 0.0
        self._heartbeat_s = -math.inf
        self._landed_s = 0.0
        self._own = self._target = self._stay()

    @property
    def failsafe(self) -> bool:
        return self.nav is not self.intention

    @property
    def estimate(self) -> Pose:
        pose, offset = self.vehicle.pose, self._offset_m
        return replace(
            pose,
            east_m=pose.east_m + offset.real,
            north_m=pose.north_m + offset.imag,
            yaw_rad=wrap_rad(pose.yaw_rad + self._yaw_error_rad),
        )

    def on_heartbeat(self, age_s: float = 0.0) -> None:
        self._heartbeat_s = self.vehicle.time_s - max(age_s, 0.0)

    def on_setpoint(self, target: Target) -> None:
        """In the estimate's frame. It stays in force, or in other modes fights them for a step."""
        east, north, up = target.position_m
        place = (east - self._offset_m.real, north - self._offset_m.imag, up)
        yaw_rad = target.yaw_rad - self._yaw_error_rad
        self._target = replace(target, position_m=place, yaw_rad=yaw_rad)

    def request(self, nav: Nav) -> bool:
        """A mode switch, by the pilot or by command. Disarmed, any mode is accepted."""
        if self.armed and not self._can_run(nav):
            return False
        self.intention = nav
        self._choose_mode()
        return True

    def reset_estimate(self, by_m: complex) -> None:
        """Move the origin, so that the estimate jumps by `by_m` and stays true on the globe."""
        self._offset_m += by_m
        offset = self._offset_m
        self.origin = Px4Sphere(*self._first_origin.to_globe(-offset.real, -offset.imag))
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
        self.vehicle.step(duration_s, self._target if self.armed else _SINK)
        if self.nav is not Nav.OFFBOARD:
            self._target = self._own
        on_ground = self.vehicle.on_ground
        self.took_off |= not on_ground
        self._landed_s = self._landed_s + duration_s if on_ground and self.took_off else 0.0
        if self._landed_s > _DISARM_AFTER_S:
            self.armed = self.took_off = False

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
        sinks = nav is not self.intention and nav is not Nav.HOLD
        if nav is not Nav.OFFBOARD and (nav is not self.nav or sinks != (self._own is _SINK)):
            self._own = self._target = _SINK if sinks else self._stay()
        self.nav = nav

    def _stay(self) -> Target:
        """Hold the point where the vehicle comes to rest."""
        pose, (east, north, _) = self.vehicle.pose, self.vehicle.velocity_m_s
        place = (pose.east_m + east, pose.north_m + north, pose.altitude_m)
        return Target(position_m=FREE if self.vehicle.on_ground else place, yaw_rad=pose.yaw_rad)
