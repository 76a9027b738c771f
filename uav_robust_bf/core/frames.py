"""Conversions between coordinate frames, and quaternion arithmetic on plain tuples.

ROS uses an east-north-up (ENU) world and a forward-left-up (FLU) body. PX4 uses north-east-down
(NED) and forward-right-down (FRD). A quaternion is (x, y, z, w), as in ROS, unless named `wxyz`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from transforms3d.euler import euler2quat, quat2euler

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]

LEVEL: Quaternion = (0.0, 0.0, 0.0, 1.0)  # no rotation


@dataclass(frozen=True)
class Pose:
    """The vehicle's position and attitude in the map frame.

    Yaw is measured from east towards north, and a positive pitch is nose down.
    """

    east_m: float = 0.0
    north_m: float = 0.0
    altitude_m: float = 100.0
    yaw_rad: float = 0.0
    pitch_rad: float = 0.0
    roll_rad: float = 0.0


def wrap_rad(angle_rad: float) -> float:
    """Return the equivalent angle within ±π, or NaN if the angle is not finite."""
    return math.remainder(angle_rad, math.tau) if math.isfinite(angle_rad) else math.nan


def enu_from_ned(vector: Sequence[float]) -> Vector:
    """Convert a vector from (north, east, down) to (east, north, up)."""
    return float(vector[1]), float(vector[0]), -float(vector[2])


def enu_yaw_from_ned(yaw_rad: float) -> float:
    """Convert a heading, clockwise from north, to a yaw, anticlockwise from east."""
    return wrap_rad(math.pi / 2 - yaw_rad)


# Both are their own inverses.
ned_from_enu = enu_from_ned
ned_yaw_from_enu = enu_yaw_from_ned


def ros_quaternion_from_px4(wxyz: Sequence[float]) -> Quaternion:
    """Convert PX4's FRD-to-NED rotation (w, x, y, z) to the FLU-to-ENU rotation (x, y, z, w)."""
    w, x, y, z = (float(part) * math.sqrt(0.5) for part in wxyz)
    return x + y, x - y, w - z, w + z


def px4_quaternion_from_ros(xyzw: Sequence[float]) -> Quaternion:
    """Convert the FLU-to-ENU rotation (x, y, z, w) to PX4's FRD-to-NED rotation (w, x, y, z)."""
    x, y, z, w = (float(part) * math.sqrt(0.5) for part in xyzw)
    return w + z, x + y, x - y, w - z


def unit(xyzw: Quaternion) -> Quaternion | None:
    """Normalise a quaternion, or return None if its length shows that it is not a rotation.

    The tolerance of 10% is a judgement: it passes rounding, and rejects an unset message.
    """
    x, y, z, w = xyzw
    length = math.hypot(x, y, z, w)
    return (x / length, y / length, z / length, w / length) if 0.9 < length < 1.1 else None


def inverse(unit_xyzw: Quaternion) -> Quaternion:
    """Return the opposite rotation."""
    x, y, z, w = unit_xyzw
    return -x, -y, -z, w


def product(outer_xyzw: Quaternion, inner_xyzw: Quaternion) -> Quaternion:
    """Return the Hamilton product: the rotation `inner_xyzw`, followed by `outer_xyzw`."""
    (a, b, c, d), (x, y, z, w) = outer_xyzw, inner_xyzw
    return (
        d * x + a * w + b * z - c * y,
        d * y + b * w + c * x - a * z,
        d * z + c * w + a * y - b * x,
        d * w - a * x - b * y - c * z,
    )


def angle_between_rad(one: Quaternion, other: Quaternion) -> float:
    """Return the angle of the smallest rotation that takes one unit quaternion to the other."""
    (a, b, c, d), (x, y, z, w) = one, other
    return 2 * math.acos(min(abs(a * x + b * y + c * z + d * w), 1.0))


def yaw_of_quaternion(xyzw: Quaternion) -> float:
    """Return the yaw in radians of an FLU-to-ENU rotation, anticlockwise from east."""
    x, y, z, w = xyzw
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def rotated(unit_xyzw: Quaternion, vector: Vector) -> Vector:
    """Rotate a vector, as from the body into the map. For one vector this is faster than NumPy."""
    (x, y, z, w), (a, b, c) = unit_xyzw, vector
    p, q, r = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
    return a + w * p + y * r - z * q, b + w * q + z * p - x * r, c + w * r + x * q - y * p


def pose_from(position_xyz: Sequence[float], quaternion_xyzw: Sequence[float]) -> Pose:
    """Make a pose from a ROS position in metres and a quaternion, which may be of any length."""
    x, y, z, w = quaternion_xyzw
    yaw, pitch, roll = quat2euler((w, x, y, z), "rzyx")
    east, north, up = (float(part) for part in position_xyz)
    return Pose(east, north, up, float(yaw), float(pitch), float(roll))


def quaternion_of(pose: Pose) -> Quaternion:
    """Return the pose's orientation as (x, y, z, w)."""
    w, x, y, z = euler2quat(pose.yaw_rad, pose.pitch_rad, pose.roll_rad, "rzyx")
    return float(x), float(y), float(z), float(w)
