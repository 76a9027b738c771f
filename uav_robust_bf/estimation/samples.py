"""The samples that adapters make of each source's messages, and that estimation takes in.

The map frame is ENU and the body frame is FLU. Times are in seconds, as the sender stamped them.
Values are as the driver gave them, NaN included, because the estimators do all the checking.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from uav_robust_bf.core.frames import Quaternion, Vector
from uav_robust_bf.core.notices import Notice
from uav_robust_bf.world.globe import Projection

InputKind = Literal["attitude", "position", "origin", "users"]


@dataclass(frozen=True)
class Attitude:
    """The rotation from the body to the map."""

    time_s: float
    quaternion_xyzw: Quaternion
    error_rad: float = 0.0  # the source's own 99% bound on its tilt error, if it gives one
    reset: bool = False  # the estimate jumped since the last sample, and the vehicle did not
    heading_error_rad: float = 0.0  # the source's own 99% bound on its heading error
    held_s: float = 0.0  # how old the sender says the sample was when it was sent


@dataclass(frozen=True)
class Position:
    """The vehicle's position in the map, with whatever else its source knows. NaN is unknown."""

    time_s: float
    east_m: float
    north_m: float
    up_m: float
    sigma_m: float = math.nan  # the horizontal standard deviation
    reset_shift_m: Vector | None = None  # the source says that its estimate jumped by this much
    yaw_rad: float = math.nan
    reset_turn_rad: float = 0.0  # the source says that its heading jumped by this much
    quaternion_xyzw: Quaternion | None = None  # a second opinion, which checks the attitude
    up_sigma_m: float = math.nan
    velocity_m_s: Vector | None = None
    flags_resets: bool = False  # the source has reset counters, so it reports every jump
    landed: bool | None = None  # by the land detector, or else because it has not taken off
    touching: bool | None = None  # the land detector sees any ground contact; None if it is silent
    in_offboard: bool | None = None  # the autopilot obeys our setpoints
    home_up_m: float = math.nan  # the height in the map of the autopilot's home position
    home_is_local: bool = False  # that height is a stored z, which a new origin leaves wrong
    home_deg: tuple[float, float] | None = None  # the latitude and longitude of that home
    below_up_m: float = math.nan  # the height in the map of the ground under the vehicle
    origin_sea_m: float = math.nan  # the altitude of the map's origin above sea level
    # The same above the ellipsoid, by the vehicle's GNSS receiver, and its standard deviation.
    origin_ellipsoid_m: tuple[float, float] | None = None

    @property
    def xyz_m(self) -> Vector:
        return self.east_m, self.north_m, self.up_m


@dataclass(frozen=True)
class Fix:
    """A GNSS fix, in WGS84 degrees. As a sample of its own, it is the vehicle's."""

    time_s: float
    latitude_deg: float
    longitude_deg: float
    # East variance, east-north covariance and north variance. NaN if unknown.
    covariance_m2: tuple[float, float, float] = (math.nan, 0.0, math.nan)
    has_fix: bool = True
    altitude_m: float = math.nan  # above the ellipsoid; 0 and NaN mean unknown
    up_variance_m2: float = math.nan
    has_status: bool = True  # False if the driver never said whether it has a fix


@dataclass(frozen=True)
class Report:
    """Where a user says it is, and the SINR that it asks for, if any."""

    user_id: str
    fix: Fix
    sinr_db: float | None = None


@dataclass(frozen=True)
class LinkReport:
    """The SINR that a user's receiver measured."""

    user_id: str
    sinr_db: float
    slot: int | None = None  # the measured slot's number modulo 65536, if the receiver says


@dataclass(frozen=True)
class Origin:
    """Where the autopilot says the map lies on the globe. None means that it does not know."""

    projection: Projection | None


@dataclass(frozen=True)
class InputFault:
    """A message could not be used. If it `voids` the input, the last good sample is wrong too."""

    kind: InputKind
    key: str
    why: str
    voids: bool = False


Sample = Attitude | Position | Fix | Report | LinkReport | Origin | InputFault | Notice
# An adapter's function for one topic. It takes a message and the time of its arrival.
Handler = Callable[[Any, float], list[Sample]]
