"""The vehicles that mock_node can be, on the standard ROS topics."""

import math
import random
from dataclasses import replace
from typing import Protocol

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from sensor_msgs.msg import Imu, NavSatFix, NavSatStatus

from uav_robust_bf.adapters.logs.ulog import read_flight
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.estimation.samples import Fix
from uav_robust_bf.nodes.beamforming.outputs import setpoint_message, time_message
from uav_robust_bf.nodes.links import NEWEST, yaw_of
from uav_robust_bf.nodes.mock.autopilot import MockAutopilot
from uav_robust_bf.nodes.mock.settings import MockSettings
from uav_robust_bf.tools.sim.follower import Follower
from uav_robust_bf.tools.sim.noise import Wander
from uav_robust_bf.tools.sim.recorded import RecordedVehicle
from uav_robust_bf.tools.sim.users import ORIGIN_ALTITUDE_M
from uav_robust_bf.tools.sim.vehicle import Multicopter
from uav_robust_bf.world.globe import Projection, TangentPlane

_POSE_PERIOD_S, _FIX_PERIOD_S = 0.02, 0.2  # usual rates of an estimator and a receiver
_FIX_COVARIANCE_M2 = (0.09, 0.0, 0.09)  # a judgement: a good fix, at 0.3 m on each axis
_ESTIMATOR_SIGMA_RAD, _ESTIMATOR_MEMORY_S = 0.005, 30.0  # a judgement of a sound attitude estimate


class Vehicle(Protocol):
    """A simulated or recorded vehicle, whose map lies on the globe by `globe`."""

    globe: Projection

    def step(self, duration_s: float, now_s: float) -> Pose | None:
        """Move on and publish. Returns the true pose, if there is one."""


def make_vehicle(node: Node, settings: MockSettings) -> Vehicle:
    if settings.flight_log:
        return _Recorded(node, settings)
    if settings.vehicle == "none":
        return _Absent(settings)
    return _Following(node, settings) if settings.vehicle == "ros" else _Piloted(node, settings)


def pose_message(pose: Pose, time_s: float, frame_id: str) -> PoseStamped:
    message = setpoint_message(pose)
    message.header.stamp, message.header.frame_id = time_message(time_s), frame_id
    return message


def fix_message(fix: Fix) -> NavSatFix:
    altitude_m = fix.altitude_m if math.isfinite(fix.altitude_m) else 0.0
    message = NavSatFix(
        latitude=fix.latitude_deg, longitude=fix.longitude_deg, altitude=float(altitude_m)
    )
    message.header.stamp = time_message(fix.time_s)
    message.status = NavSatStatus(status=NavSatStatus.STATUS_FIX, service=NavSatStatus.SERVICE_GPS)
    east, cross, north = map(float, fix.covariance_m2)
    if math.isfinite(east + north):
        up = float(fix.up_variance_m2) if math.isfinite(fix.up_variance_m2) else east + north
        message.position_covariance = [east, cross, 0.0, cross, north, 0.0, 0.0, 0.0, up]
        message.position_covariance_type = NavSatFix.COVARIANCE_TYPE_KNOWN
    return message


def _multicopter(settings: MockSettings) -> Multicopter:
    start = Pose(altitude_m=settings.start_altitude_m)
    return Multicopter(start, settings.seed, settings.wind_m_s, settings.gust_m_s)


class _Sensors:
    """imu/data, pose and fix, each at its own rate."""

    def __init__(self, node: Node, globe: Projection, frame_id: str) -> None:
        self._globe, self._frame_id = globe, frame_id
        self._imu = node.create_publisher(Imu, "imu/data", 10)
        self._pose = node.create_publisher(PoseStamped, "pose", 10)
        self._fix = node.create_publisher(NavSatFix, "fix", 10)
        self._pose_s = self._fix_s = -math.inf

    def publish(self, pose: Pose, now_s: float) -> None:
        message = pose_message(pose, now_s, self._frame_id)
        imu = Imu(orientation=message.pose.orientation)
        imu.header.stamp, imu.header.frame_id = message.header.stamp, "base_link"
        imu.angular_velocity_covariance[0] = imu.linear_acceleration_covariance[0] = -1.0
        self._imu.publish(imu)
        if abs(now_s - self._pose_s) > 0.9 * _POSE_PERIOD_S:
            self._pose_s = now_s
            self._pose.publish(message)
            if abs(now_s - self._fix_s) > 0.9 * _FIX_PERIOD_S:
                self._fix_s = now_s
                degrees = self._globe.to_globe(pose.east_m, pose.north_m)
                altitude_m = ORIGIN_ALTITUDE_M + pose.altitude_m
                fix = Fix(now_s, *degrees, _FIX_COVARIANCE_M2, altitude_m=altitude_m)
                self._fix.publish(fix_message(fix))


class _Absent:
    def __init__(self, settings: MockSettings) -> None:
        self.globe: Projection = TangentPlane(*settings.origin_deg)

    def step(self, duration_s: float, now_s: float) -> Pose | None:
        return None


class _Following:
    """Flies to position_setpoint. Its attitude estimate is a little off, as a real one is."""

    def __init__(self, node: Node, settings: MockSettings) -> None:
        self.globe: Projection = TangentPlane(*settings.origin_deg)
        self._sensors = _Sensors(node, self.globe, settings.frame_id)
        self._vehicle = _multicopter(settings)
        self._follower = Follower(self._vehicle.pose)
        rng = random.Random(f"{settings.seed} estimator")
        self._error = Wander(rng, _ESTIMATOR_SIGMA_RAD, _ESTIMATOR_MEMORY_S)
        node.create_subscription(PoseStamped, "position_setpoint", self._on_setpoint, NEWEST)

    def step(self, duration_s: float, now_s: float) -> Pose | None:
        self._vehicle.step(duration_s, self._follower.step(duration_s))
        pose, error = self._vehicle.pose, self._error.step(duration_s)
        seen = replace(
            pose, yaw_rad=pose.yaw_rad + error.real, pitch_rad=pose.pitch_rad + error.imag
        )
        self._sensors.publish(seen, now_s)
        return pose

    def _on_setpoint(self, message: PoseStamped) -> None:
        at, yaw_rad = message.pose.position, yaw_of(message.pose.orientation)
        yaw_rad = self._follower.goal.yaw_rad if yaw_rad is None else yaw_rad
        if abs(at.x) + abs(at.y) < 1e7 and math.isfinite(yaw_rad):
            self._follower.goal = Pose(at.x, at.y, yaw_rad=yaw_rad)


class _Recorded:
    def __init__(self, node: Node, settings: MockSettings) -> None:
        self.globe: Projection = TangentPlane(*settings.origin_deg)
        self._vehicle = RecordedVehicle(read_flight(settings.flight_log), settings.start_altitude_m)
        self._sensors = _Sensors(node, self.globe, settings.frame_id)
        for note in self._vehicle.notes:
            node.get_logger().info(note)

    def step(self, duration_s: float, now_s: float) -> Pose | None:
        if self._vehicle.step(duration_s):
            self._sensors.publish(self._vehicle.pose, now_s)
        return self._vehicle.pose


class _Piloted:
    def __init__(self, node: Node, settings: MockSettings) -> None:
        self._vehicle = _multicopter(settings)
        self._autopilot = MockAutopilot(
            node, settings.vehicle, self._vehicle, settings.origin_deg, settings
        )
        self.globe: Projection = self._autopilot.projection

    def step(self, duration_s: float, now_s: float) -> Pose | None:
        self._autopilot.step(duration_s, now_s)
        return self._vehicle.pose
