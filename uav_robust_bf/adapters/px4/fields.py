"""Values from PX4's messages, whose fields differ between releases."""

import math
from typing import Any, NamedTuple

from uav_robust_bf.adapters.px4.resets import ResetCounts
from uav_robust_bf.core.frames import enu_from_ned, enu_yaw_from_ned
from uav_robust_bf.estimation.vehicle.heading import Heading, heading_from_px4
from uav_robust_bf.estimation.vehicle.motion import Motion, Shift
from uav_robust_bf.world.globe import Px4Sphere

DISARMED, ARMED = 1, 2  # VehicleStatus.arming_state
OFFBOARD = 14  # VehicleStatus.nav_state
_FIX_3D = 3  # SensorGps.fix_type
_ABSURD_SIGMA_M = 1e3  # a receiver with a 3-D fix is never this far off, so it is a sentinel


class Receiver(NamedTuple):
    """What the vehicle's GNSS receiver says, before any filter."""

    degrees: tuple[float, float] | None
    sigma_m: float
    altitude_m: float  # over the ellipsoid
    up_sigma_m: float


def position_fault(local: Any) -> str:
    """Why a VehicleLocalPosition cannot be used, or "" if it can."""
    if flags := [flag for flag in ("xy_valid", "z_valid") if not getattr(local, flag)]:
        return f"PX4 says the position is invalid ({' and '.join(flags)} false)"
    return "" if motion_of(local).is_sane else "the position is not finite"


def motion_of(local: Any) -> Motion:
    """A VehicleLocalPosition in ENU. An unknown velocity counts as none."""
    east, north, up = enu_from_ned((local.x, local.y, local.z))
    velocity = [
        v if math.isfinite(v) else 0.0 for v in enu_from_ned((local.vx, local.vy, local.vz))
    ]
    return Motion(
        complex(east, north),
        up,
        enu_yaw_from_ned(local.heading),
        complex(*velocity[:2]) if local.v_xy_valid else 0j,
        velocity[2] if local.v_z_valid else 0.0,
    )


def resets_of(local: Any) -> ResetCounts:
    east, north, up = enu_from_ned((*local.delta_xy, local.delta_z))
    origin = float(local.ref_lat), float(local.ref_lon), float(local.ref_alt)
    return ResetCounts(
        (local.xy_reset_counter, local.z_reset_counter, local.heading_reset_counter),
        Shift(complex(east, north), up, -local.delta_heading),
        origin,
    )


def origin_of(local: Any) -> Px4Sphere | None:
    if local.xy_global and abs(local.ref_lat) <= 90 and abs(local.ref_lon) <= 180:
        return Px4Sphere(local.ref_lat, local.ref_lon)
    return None


def heading_of(local: Any) -> Heading | None:
    """None without the gyros' own heading, which 1.14 lacks."""
    return heading_from_px4(
        local.heading,
        getattr(local, "unaided_heading", 0.0),
        local.heading_reset_counter,
        local.delta_heading,
        complex(local.vy, local.vx) if local.v_xy_valid else None,
    )


def receiver_of(gnss: Any) -> Receiver | None:
    """From a SensorGps, which had integers until 1.14. None without a fix."""
    if getattr(gnss, "fix_type", 0) < _FIX_3D or not 0 <= gnss.eph < _ABSURD_SIGMA_M:
        return None
    if hasattr(gnss, "latitude_deg"):
        latitude, longitude = gnss.latitude_deg, gnss.longitude_deg
        altitude_m = gnss.altitude_ellipsoid_m
    else:
        latitude, longitude = getattr(gnss, "lat", 0) / 1e7, getattr(gnss, "lon", 0) / 1e7
        altitude_m = getattr(gnss, "alt_ellipsoid", 0) / 1e3
    is_placed = 0 < abs(latitude) <= 90 and abs(longitude) <= 180
    degrees = (float(latitude), float(longitude)) if is_placed else None
    return Receiver(degrees, float(gnss.eph), float(altitude_m), float(gnss.epv))
