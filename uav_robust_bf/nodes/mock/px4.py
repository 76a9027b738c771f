"""The mock autopilot's /fmu topics."""

import math
import re
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import QoSProfile

from uav_robust_bf.adapters.px4.control import CUSTOM_MODES, SET_MODE
from uav_robust_bf.adapters.px4.fields import ARMED
from uav_robust_bf.autopilot.signals import Request
from uav_robust_bf.core.frames import (
    enu_from_ned,
    enu_yaw_from_ned,
    ned_from_enu,
    ned_yaw_from_enu,
    px4_quaternion_from_ros,
    quaternion_of,
)
from uav_robust_bf.nodes.links import LATCHED, RECENT
from uav_robust_bf.nodes.px4.settings import TOPICS, Px4Names
from uav_robust_bf.nodes.px4.topics import Px4Topics
from uav_robust_bf.tools.sim.autopilot import Autopilot, Nav
from uav_robust_bf.tools.sim.users import GEOID_M, ORIGIN_ALTITUDE_M
from uav_robust_bf.tools.sim.vehicle import Target

_MODES = {
    CUSTOM_MODES[Request.OFFBOARD]: Nav.OFFBOARD,
    CUSTOM_MODES[Request.HOLD]: Nav.HOLD,
    CUSTOM_MODES[Request.RETURN]: Nav.RETURN,
    CUSTOM_MODES[Request.LAND]: Nav.LAND,
    (3.0, 0.0): Nav.POSITION,
}
_VARIANCES = {"heading_var": 9e-4, "tilt_var": 5e-5}  # as PX4 reports in SITL
_GYRO_OFFSET_RAD = 2.0  # the gyros count from however the vehicle stood at boot
_GROUND_M = ORIGIN_ALTITUDE_M - GEOID_M  # above sea level, which is not the ellipsoid
_BATTERY_CRITICAL = 2  # PX4's BATTERY_WARNING_CRITICAL
_HOME_NOISE_M = 1.7  # the most seen in SITL, while PX4 corrects its home after take-off
# PX4 offers its home as latched, but a subscriber that joins later never gets it.
_NOT_KEPT = QoSProfile(
    depth=1,
    reliability=LATCHED.reliability,
    durability=LATCHED.durability,
    lifespan=Duration(seconds=0.5),
)
_ACCEPTED, _REJECTED, _UNSUPPORTED = 0, 1, 3


class Px4Interface:
    """Publishes and obeys the topics of PX4's uXRCE-DDS bridge."""

    status_period_s, least_status_gap_s = 0.5, 0.2  # the DDS bridge's limit is 5 Hz

    def __init__(self, node: Node, autopilot: Autopilot, settings: Px4Names) -> None:
        self.linked, self.stamp_s = True, 0.0
        self._autopilot = autopilot
        px4 = Px4Topics(node, settings)
        self.status_topic = px4.path("vehicle_status")
        # As in SITL, the vehicle in /px4_1 is system 2.
        instance = re.search(r"/px4_(\d\d?)/fmu/", self.status_topic)
        self._system_id = int(instance[1]) + 1 if instance else 1
        self._from_1_15 = hasattr(px4.kind("vehicle_local_position"), "unaided_heading")
        outward = (name for name, (way, _) in TOPICS.items() if way == "out" and px4.kind(name))
        self._publishers = {
            name: px4.publisher(name, _NOT_KEPT if name == "home_position" else LATCHED)
            for name in outward
        }
        self._battery_warning: int | None = None
        px4.subscribe("offboard_control_mode", self._on_heartbeat)
        px4.subscribe("trajectory_setpoint", self._on_setpoint)
        px4.subscribe("vehicle_command", self._on_command, RECENT)

    def publish_attitude(self) -> None:
        q = px4_quaternion_from_ros(quaternion_of(self._autopilot.estimate))
        self._publish("vehicle_attitude", timestamp_sample=self._now_us(), q=list(q))

    def publish_position(self) -> None:
        pilot, pose = self._autopilot, self._autopilot.estimate
        x, y, z = ned_from_enu((pose.east_m, pose.north_m, pose.altitude_m))
        vx, vy, vz = ned_from_enu(pilot.vehicle.velocity_m_s)
        unaided_rad = ned_yaw_from_enu(pilot.vehicle.pose.yaw_rad + _GYRO_OFFSET_RAD)
        newer = _VARIANCES | {"unaided_heading": unaided_rad}
        self._publish(
            "vehicle_local_position",
            x=x,
            y=y,
            z=z,
            vx=vx,
            vy=vy,
            vz=vz,
            timestamp_sample=self._now_us(),
            xy_valid=pilot.position_valid,
            v_xy_valid=pilot.position_valid,
            z_valid=True,
            v_z_valid=True,
            delta_xy=[pilot.latest_reset_m.imag, pilot.latest_reset_m.real],
            xy_reset_counter=pilot.reset_count,
            delta_z=-pilot.latest_height_reset_m,
            z_reset_counter=pilot.height_reset_count,
            heading=ned_yaw_from_enu(pose.yaw_rad),
            heading_good_for_control=True,
            xy_global=True,
            z_global=True,
            ref_lat=pilot.origin.latitude_deg,
            ref_lon=pilot.origin.longitude_deg,
            ref_alt=_GROUND_M + pilot.origin_up_m,
            eph=0.3,
            epv=0.4,
            **(newer if self._from_1_15 else {}),
        )

    def publish_status(self) -> None:
        pilot = self._autopilot
        self._publish(
            "vehicle_status",
            arming_state=ARMED if pilot.armed else 1,
            takeoff_time=int(pilot.took_off),
            nav_state=int(pilot.nav),
            nav_state_user_intention=int(pilot.intention),
            failsafe=pilot.failsafe,
            failsafe_and_user_took_over=pilot.overruled,
            vehicle_type=1,
            system_id=self._system_id,
            component_id=1,
        )
        if pilot.has_land_detector:
            contact = pilot.vehicle.on_ground
            self._publish("vehicle_land_detected", ground_contact=contact, landed=pilot.landed)
        if pilot.sends_home:
            noise_m = _HOME_NOISE_M * math.sin(pilot.airborne_s)
            home = pilot.first_origin
            place = {"lat": home.latitude_deg, "lon": home.longitude_deg, "valid_hpos": True}
            self._publish("home_position", alt=_GROUND_M + noise_m, valid_alt=True, **place)
        self._publish("failsafe_flags", battery_warning=self._battery_warning or 0)
        if pilot.position_valid and self._from_1_15:
            self._publish_fix()

    def publish_warnings(self) -> None:
        level = _BATTERY_CRITICAL * self._autopilot.battery_is_critical
        if level != self._battery_warning:
            self._battery_warning = level
            self._publish("failsafe_flags", battery_warning=level)

    def _publish_fix(self) -> None:
        pilot, at = self._autopilot, self._autopilot.estimate
        latitude_deg, longitude_deg = pilot.origin.to_globe(at.east_m, at.north_m)
        self._publish(
            "vehicle_gps_position",
            fix_type=3,
            latitude_deg=latitude_deg,
            longitude_deg=longitude_deg,
            altitude_msl_m=_GROUND_M + pilot.vehicle.pose.altitude_m,
            altitude_ellipsoid_m=ORIGIN_ALTITUDE_M + pilot.vehicle.pose.altitude_m,
            eph=0.3,
            epv=0.4,
        )

    def _now_us(self) -> int:
        return round(self.stamp_s * 1e6)

    def _publish(self, name: str, **fields: Any) -> None:
        if name in self._publishers:
            self._publishers[name](timestamp=self._now_us(), **fields)

    def _on_heartbeat(self, message: Any) -> None:
        if self.linked and (message.position or message.velocity or message.acceleration):
            age_us = self._now_us() - message.timestamp if message.timestamp else 0
            self._autopilot.on_heartbeat(age_us / 1e6)

    def _on_setpoint(self, message: Any) -> None:
        if self.linked:
            terms = (message.position, message.velocity, message.acceleration)
            position, velocity, acceleration = map(enu_from_ned, terms)
            yaw_rad = enu_yaw_from_ned(message.yaw)
            target = Target(position, velocity, acceleration, yaw_rad, -message.yawspeed)
            self._autopilot.on_setpoint(target)

    def _on_command(self, command: Any) -> None:
        ours = command.target_system in (0, self._system_id) and command.target_component in (0, 1)
        if not self.linked or not ours:
            return
        nav = _MODES.get((command.param2, 0.0 if math.isnan(command.param3) else command.param3))
        result = _UNSUPPORTED
        if command.command == SET_MODE and command.param1 == 1 and nav:
            result = _ACCEPTED if self._autopilot.request(nav) else _REJECTED
        self._publish(
            "vehicle_command_ack",
            command=command.command,
            result=result,
            target_system=command.source_system,
            target_component=command.source_component,
        )
