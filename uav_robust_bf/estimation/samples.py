"""What sensors tell the planner. Times are seconds, as the sender stamped them.

Values are as the driver gave them, NaN and all: the planner does the checking.
"""

import math
from dataclasses import dataclass

from uav_robust_bf.core.frames import Quaternion


@dataclass(frozen=True)
class Attitude:
    """The rotation from the body (FLU) to the map (ENU)."""

    time_s: float
    quaternion_xyzw: Quaternion
    error_rad: float = 0.0  # the estimator's own bound on its tilt's error, if it gives one
    reset: bool = False  # the estimate jumped since the last sample; the vehicle did not
    heading_error_rad: float = 0.0  # and its bound on a turn about the vertical
    held_s: float = 0.0  # how old the sender says it was when sent


@dataclass(frozen=True)
class Position:
    """The vehicle in the map."""

    time_s: float
    east_m: float
    north_m: float
    up_m: float
    sigma_m: float = math.nan  # horizontal standard deviation, if the estimator gives one
    reset_shift_m: tuple[float, float, float] | None = None  # the estimate jumped by this much
    yaw_rad: float = math.nan  # only for the hold point, until an attitude arrives
    reset_turn_rad: float = 0.0  # the estimated heading jumped by this much
    quaternion_xyzw: Quaternion | None = None  # a second opinion on the attitude
    up_sigma_m: float = math.nan
    landed: bool | None = None  # None if the link cannot tell
    home_up_m: float = math.nan  # where the autopilot says it took off, in the map
    below_up_m: float = math.nan  # the ground under the vehicle, in the map, if it is measured
    in_offboard: bool | None = None  # whether the autopilot obeys our setpoints; None if unknown
    origin_sea_m: float = math.nan  # the map's origin over sea level, as the estimator states it
    # The same over the ellipsoid, by the vehicle's receiver, with its standard deviation.
    origin_ellipsoid_m: tuple[float, float] | None = None


@dataclass(frozen=True)
class Fix:
    """A GNSS fix, in WGS84 degrees."""

    time_s: float
    latitude_deg: float
    longitude_deg: float
    # East variance, east-north covariance and north variance. NaN if unknown.
    covariance_m2: tuple[float, float, float] = (math.nan, 0.0, math.nan)
    has_fix: bool = True
    altitude_m: float = math.nan  # over the ellipsoid; 0 and NaN mean unknown
    up_variance_m2: float = math.nan
    has_status: bool = True  # False if the driver never said whether it has a fix


@dataclass(frozen=True)
class Report:
    """Where a user says it is, and the SINR it asks for, if any."""

    user_id: str
    fix: Fix
    sinr_db: float | None = None
