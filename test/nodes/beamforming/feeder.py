"""Stands in for a vehicle's drivers and two users, and checks weights against where they are."""

import math

import numpy as np
import pymap3d
from geometry_msgs.msg import PoseStamped
from harness import RELIABLE
from sensor_msgs.msg import Imu, NavSatFix

from uav_robust_bf.msg import UserReport

ORIGIN = (47.0, 8.0, 0.0)
VEHICLE = np.array([10.0, -5.0, 100.0])
YAW_RAD = 0.4
# The second user is a plain GNSS driver, so its topic is its id.
USERS = {"ann": (-60.0, 10.0), "rover/fix": (70.0, 30.0)}


def fix_at(east_m, north_m):
    latitude, longitude, _ = pymap3d.enu2geodetic(east_m, north_m, 0, *ORIGIN)
    fix = NavSatFix(latitude=float(latitude), longitude=float(longitude))
    fix.status.status = 0
    fix.position_covariance = [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 4.0]
    fix.position_covariance_type = NavSatFix.COVARIANCE_TYPE_DIAGONAL_KNOWN
    return fix


def imu():
    message = Imu()
    message.orientation.z, message.orientation.w = math.sin(YAW_RAD / 2), math.cos(YAW_RAD / 2)
    return message


def pose():
    message = PoseStamped()
    message.header.frame_id = "map"
    at, message.pose.orientation = message.pose.position, imu().orientation
    at.x, at.y, at.z = VEHICLE.tolist()
    return message


STREAMS = {
    "imu/data": (Imu, 0.02, imu),
    "pose": (PoseStamped, 0.05, pose),
    "fix": (NavSatFix, 0.2, lambda: fix_at(*VEHICLE[:2])),
    "user_reports": (UserReport, 0.2, lambda: UserReport(user_id="ann", fix=fix_at(*USERS["ann"]))),
    "rover/fix": (NavSatFix, 0.2, lambda: fix_at(*USERS["rover/fix"])),
}


class Feeder:
    """Publishes every stream. Topics in `silent` stop; `faults[topic]` edits each message."""

    def __init__(self, graph, namespace, qos=RELIABLE, stamp=None):
        self.silent, self.faults = set(), {}
        self._stamp = stamp or (lambda: graph.node.get_clock().now().to_msg())
        self._timers = [
            graph.repeat(kind, f"{namespace}/{topic}", lambda t=topic: self._next(t), period_s, qos)
            for topic, (kind, period_s, _) in STREAMS.items()
        ]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for timer in self._timers:
            timer.cancel()

    def _next(self, topic):
        if topic in self.silent:
            return None
        message = STREAMS[topic][2]()
        getattr(message, "fix", message).header.stamp = self._stamp()
        self.faults.get(topic, lambda _: None)(message)
        return message


def delivered_db(slot):
    """Each column's SINR at its user's true place, written out apart from the package's maths."""
    weights = (np.array(slot.real) + 1j * np.array(slot.imag)).reshape(slot.elements, -1)
    wavelength_m, levels = 299_792_458 / 2.4e9, {}
    for column, user in enumerate(slot.user_ids):
        if user in USERS:
            ray = np.array([*USERS[user], 0]) - VEHICLE
            range_m = np.linalg.norm(ray)
            u = ray @ [math.cos(YAW_RAD), math.sin(YAW_RAD), 0] / range_m
            phases = np.exp(-2j * np.pi * np.arange(slot.elements) * 0.0625 / wavelength_m * u)
            powers = np.abs(wavelength_m / (4 * np.pi * range_m) * phases.conj() @ weights) ** 2
            levels[user] = 10 * math.log10(powers[column] / (powers.sum() - powers[column] + 1e-14))
    return levels
