"""Converts a device's height to the WGS84 ellipsoid, which is the datum of a NavSatFix."""

from uav_robust_bf.estimation.fixes import (
    ABSURD_RADIUS_M,
    SIGMAS_99,
    SIGMAS_99_ONE_AXIS,
    UP_OVER_ALONG,
)
from uav_robust_bf.gateway.protocols.fix import DeviceFix

# The geoid lies between 106 m below the ellipsoid and 86 m above it.
MAX_SEPARATION_M = 110.0


def ellipsoid_height(
    fix: DeviceFix, separation_m: float | None
) -> tuple[float | None, float | None]:
    """The height above the ellipsoid and its standard deviation, each None if it is unknown.

    `separation_m` is the height of sea level above the ellipsoid at this site. If the fix's datum
    is unknown, the result lies midway between the two readings, and its 99% bound covers both.
    """
    # Apps send 0 when they have no height.
    if not fix.altitude_m or SIGMAS_99_ONE_AXIS * (fix.up_sigma_m or 0) > ABSURD_RADIUS_M:
        return None, None
    if fix.datum == "ellipsoid":
        return fix.altitude_m, fix.up_sigma_m
    if separation_m is None:
        return None, None
    if fix.datum == "sea_level":
        return fix.altitude_m + separation_m, fix.up_sigma_m
    if fix.sigma_m is None:  # a NavSatFix cannot state a vertical error alone
        return None, None
    # Without a stated vertical error, this is the one that bf_node would assume.
    own_m = fix.up_sigma_m or UP_OVER_ALONG * SIGMAS_99 * fix.sigma_m / SIGMAS_99_ONE_AXIS
    return fix.altitude_m + separation_m / 2, own_m + abs(separation_m) / 2 / SIGMAS_99_ONE_AXIS
