"""The mock autopilot as MAVROS would show it."""

import math
from typing import Any

from geometry_msgs.msg import Point, PoseStamped, Quaternion, TwistStamped, Vector3
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import Imu, NavSatFix, NavSatStatus
from std_msgs.msg import Float64

from uav_robust_bf.adapters.mavros_control import FAILSAFE, event_id
from uav_robust_bf.core.frames import quaternion_of
from uav_robust_bf.nodes.beamforming.outputs import time_message
from uav_robust_bf.nodes.links import NEWEST, RECENT, interfaces
from uav_robust_bf.nodes.mavros import link
from uav_robust_bf.tools.sim.autopilot import Autopilot, Nav
from uav_robust_bf.tools.sim.users import GEOID_M, ORIGIN_ALTITUDE_M
from uav_robust_bf.tools.sim.vehicle import FREE, Target

STATE_QOS = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_MODES = {"POSCTL": Nav.POSITION, "AUTO.LOITER": Nav.HOLD, "OFFBOARD": Nav.OFFBOARD}
_MODES |= {"AUTO.RTL": Nav.RETURN, "AUTO.LAND": Nav.LAND}
_NAMES = {nav: name for name, nav in _MODES.items()}
_NAMES |= {Nav.ALTITUDE: "ALTCTL", Nav.DESCEND: "AUTO.LAND", Nav.GUIDED: "GUIDED"}
_RETURN_ACTION = 6  # in PX4's failsafe events
_STANDBY, _ACTIVE = 3, 4  # MAVLink's MAV_STATE
_IMU = "mavros/imu/data"


class MavrosInterface:
    """Publishes and obeys the topics under `mavros/`."""

    status_period_s = least_status_gap_s = 1.0  # MAVLink's heartbeat ignores changes

    def __init__(self, node: Node, autopilot: Autopilot) -> None:
        self.linked, self.stamp_s = True, 0.0
        self.status_topic = node.resolve_topic_name(link.STATE)
        self._autopilot = autopilot
        messages = self._messages = interfaces("mavros_msgs.msg")
        self._publishers = {
            kind: node.create_publisher(kind, topic, qos)
            for kind, topic, qos in (
                (messages.State, link.STATE, STATE_QOS),
                (messages.ExtendedState, link.EXTENDED_STATE, STATE_QOS),
                (messages.HomePosition, link.HOME, STATE_QOS),
                (messages.StatusEvent, link.EVENT, RECENT),
                (Imu, _IMU, RECENT),
                (PoseStamped, link.POSE, RECENT),
                (TwistStamped, link.VELOCITY, RECENT),
                (NavSatFix, link.FIX, RECENT),
                (Float64, link.HEIGHT, RECENT),
            )
        }
        self._has_announced = False
        if autopilot.has_home:
            home, origin = messages.HomePosition(), autopilot.first_origin
            home.geo.latitude, home.geo.longitude = origin.latitude_deg, origin.longitude_deg
            self._publish(home)
        node.create_subscription(messages.PositionTarget, link.SETPOINT, self._on_setpoint, NEWEST)
        node.create_service(interfaces("mavros_msgs.srv").SetMode, link.SET_MODE, self._on_set_mode)

    def publish_attitude(self) -> None:
        imu = Imu(orientation=self._orientation())
        imu.orientation_covariance[::4] = 1.0  # MAVROS's constant, which says nothing
        self._publish(imu, "base_link")

    def publish_position(self) -> None:
        pilot, at = self._autopilot, self._autopilot.estimate
        height_m = at.altitude_m + pilot.origin_up_m
        pose, twist = PoseStamped(), TwistStamped()
        fix = NavSatFix(altitude=ORIGIN_ALTITUDE_M + height_m)
        pose.pose.position = Point(x=at.east_m, y=at.north_m, z=at.altitude_m)
        pose.pose.orientation = self._orientation()
        east, north, up = pilot.vehicle.velocity_m_s
        twist.twist.linear = Vector3(x=east, y=north, z=up)
        fix.latitude, fix.longitude = pilot.origin.to_globe(at.east_m, at.north_m)
        fix.status.status = NavSatStatus.STATUS_FIX
        fix.position_covariance[::4] = 0.09
        fix.position_covariance_type = NavSatFix.COVARIANCE_TYPE_DIAGONAL_KNOWN
        self._publish(twist)
        self._publish(pose)  # valid or not: MAVLink's local position has no such flag
        if pilot.position_valid:
            self._publish(fix, "base_link")
            zero_m = 0.0 if pilot.has_home else ORIGIN_ALTITUDE_M - GEOID_M  # or else sea level
            self._publishers[Float64].publish(Float64(data=zero_m + height_m))

    def publish_status(self) -> None:
        pilot, extended = self._autopilot, self._messages.ExtendedState
        health = FAILSAFE if pilot.failsafe else _ACTIVE if pilot.armed else _STANDBY
        state = self._messages.State(
            connected=True, armed=pilot.armed, mode=_NAMES[pilot.nav], system_status=health
        )
        down = extended.LANDED_STATE_ON_GROUND if pilot.landed else extended.LANDED_STATE_IN_AIR
        if pilot.has_land_detector:
            self._publish(extended(landed_state=down), "")
        self._publish(state, "")

    def publish_warnings(self) -> None:
        if self._autopilot.failsafe_has_begun and not self._has_announced:
            event = self._messages.StatusEvent(px4_id=event_id("commander_failsafe_enter_hold"))
            event.arguments[4] = _RETURN_ACTION
            self._publish(event, "")
        self._has_announced = self._autopilot.failsafe_has_begun

    def _orientation(self) -> Any:
        x, y, z, w = quaternion_of(self._autopilot.estimate)
        return Quaternion(x=x, y=y, z=z, w=w)

    def _publish(self, message: Any, frame_id: str = "map") -> None:
        message.header.stamp = time_message(self.stamp_s)
        message.header.frame_id = frame_id
        self._publishers[type(message)].publish(message)

    def _on_setpoint(self, message: Any) -> None:
        """Every setpoint is a heartbeat, and PX4 obeys it only in offboard mode."""
        if not self.linked or message.coordinate_frame != message.FRAME_LOCAL_NED:
            return
        self._autopilot.on_heartbeat()
        if self._autopilot.nav in (Nav.OFFBOARD, Nav.GUIDED):
            at, speed, mask = message.position, message.velocity, message.type_mask
            target = Target(
                FREE if mask & link.NO_POSITION else (at.x, at.y, at.z),
                FREE if mask & link.NO_VELOCITY else (speed.x, speed.y, speed.z),
                yaw_rad=math.nan if mask & message.IGNORE_YAW else message.yaw,
            )
            self._autopilot.on_setpoint(target)

    def _on_set_mode(self, request: Any, response: Any) -> Any:
        response.mode_sent = request.custom_mode in _MODES  # whatever PX4 makes of it
        if response.mode_sent and self.linked:
            self._autopilot.request(_MODES[request.custom_mode])
        return response
