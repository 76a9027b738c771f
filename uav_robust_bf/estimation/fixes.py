"""Checks a GNSS fix, and turns its covariance into 99% error bounds."""

import math

from uav_robust_bf.estimation.samples import Fix

# The radius that holds 99% of a circular Gaussian, in standard deviations.
SIGMAS_99 = math.sqrt(-2 * math.log(0.01))
SIGMAS_99_ONE_AXIS = 2.576  # the same for one axis of it
# A phone's network fix can honestly be a kilometre wide. Beyond this it is a driver's sentinel.
ABSURD_RADIUS_M = 5000.0
UP_OVER_ALONG = 1.5  # the usual ratio of a receiver's vertical to its horizontal error
NO_STATUS = "the driver never set the fix's status, so it is taken for a good one"

_ALTITUDES_M = (-1e3, 3e4)  # below the Dead Sea, and above any multicopter


def fix_fault(fix: Fix) -> str:
    """Why a fix cannot be used, or "" if it can."""
    if not fix.has_fix:
        return "the receiver has no fix"
    if not (abs(fix.latitude_deg) <= 90 and abs(fix.longitude_deg) <= 180):
        return f"latitude {fix.latitude_deg:g}, longitude {fix.longitude_deg:g} is out of range"
    return ""


def radius_99_m(fix: Fix) -> float | None:
    """The circle round the 99% error ellipse. None if the covariance is unknown or absurd."""
    east, across, north = fix.covariance_m2
    if not (east > 0 and north > 0 and across * across <= 1.01 * east * north):
        return None
    radius_m = SIGMAS_99 * math.sqrt((east + north) / 2 + math.hypot((east - north) / 2, across))
    return radius_m if radius_m <= ABSURD_RADIUS_M else None


def altitude_m(fix: Fix) -> float | None:
    """None for 0, which drivers send for unknown, and for NaN and sentinels."""
    lowest_m, highest_m = _ALTITUDES_M
    return fix.altitude_m if fix.altitude_m and lowest_m < fix.altitude_m < highest_m else None


def up_radius_99_m(fix: Fix) -> float | None:
    """The 99% bound on the altitude's error. None if the variance is unknown or absurd."""
    radius_m = SIGMAS_99_ONE_AXIS * math.sqrt(max(fix.up_variance_m2, 0.0))
    return radius_m if 0 < radius_m <= ABSURD_RADIUS_M else None


def distance_m(one: Fix, other: Fix) -> float:
    """The distance on a sphere, which is near enough to tell a step from a jump."""
    north = math.radians(other.latitude_deg - one.latitude_deg)
    east = math.radians(math.remainder(other.longitude_deg - one.longitude_deg, 360))
    return 6.371e6 * math.hypot(north, east * math.cos(math.radians(one.latitude_deg)))


def place_deg(latitude_deg: float, longitude_deg: float) -> tuple[float, float] | None:
    """The pair, or None if it is out of range, or was left at zero."""
    is_on_globe = abs(latitude_deg) <= 90 and abs(longitude_deg) <= 180
    is_placed = is_on_globe and (latitude_deg or longitude_deg)
    return (float(latitude_deg), float(longitude_deg)) if is_placed else None
