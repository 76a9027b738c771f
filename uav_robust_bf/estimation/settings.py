"""How samples are trusted, and how they size the uncertainty."""

import math
from typing import Literal

from pydantic import Field, field_validator

from uav_robust_bf.beamforming.model import MAX_USERS
from uav_robust_bf.core.roster import RosterSettings
from uav_robust_bf.core.schema import LIVE, Real, Whole
from uav_robust_bf.estimation.vehicle.heading import GYRO_DRIFT_RAD_S
from uav_robust_bf.estimation.vehicle.jitter import JitterSettings
from uav_robust_bf.world.site.settings import SurfaceSettings


class EstimationSettings(RosterSettings, JitterSettings, SurfaceSettings):
    """The parameters of the estimation stage."""

    frame_id: str = Field(
        "map", description="The map's frame, for every output. A pose must be in this frame."
    )
    imu_convention: Literal["enu", "ned", "nwu"] = Field(
        "enu",
        description="The axes of imu/data. ned has a forward, right, down body; nwu has its yaw "
        "from north.",
    )
    imu_mounting_rad: tuple[Real, ...] = Field(
        (0.0, 0.0, 0.0),
        description="Roll, pitch and yaw of the IMU in the forward, left, up body. Backwards is "
        "[0, 0, 3.1416].",
    )
    imu_covariance: Literal["auto", "believe", "ignore"] = Field(
        "auto",
        description="Whether the orientation covariance of imu/data widens the bounds. auto "
        "believes it, unless its three variances are one constant of 1 rad² or more, as in MAVROS.",
    )
    attitude_error_rad: Real = Field(
        0.03,
        ge=0,
        le=1.5,
        description="The attitude estimator's own error, which its output cannot show. Part of α. "
        "PX4's tilt_var can raise it.",
    )
    heading_error_rad: Real = Field(
        0.0,
        ge=0,
        le=math.pi,
        description="The floor on the heading's own bound, a turn about the vertical on top of α. "
        "PX4's heading_var and drift can raise it.",
        json_schema_extra=LIVE,
    )
    gyro_drift_rad_s: Real = Field(
        GYRO_DRIFT_RAD_S,
        ge=0,
        le=1,
        description="How fast PX4's gyros may drift in heading. Corrections beyond that widen the "
        "heading's bound; 1 leaves them out.",
    )
    default_jitter_rad: Real = Field(
        0.15,
        ge=0,
        le=1.5,
        description="The movement assumed in 110 ms, until there is a second of attitude.",
    )
    min_jitter_rad: Real = Field(0.01, ge=0, le=1.5, description="The floor on α.")
    fixed_jitter_rad: Real | None = Field(
        None,
        ge=0,
        le=1.5,
        description="If set, α is this and nothing else, and the heading's bound is at its floor.",
        json_schema_extra=LIVE,
    )
    min_radius_m: Real = Field(
        5.0,
        ge=0,
        le=1000,
        description="The floor on a fix's 99% radius, as drivers often understate their error.",
    )
    fallback_radius_m: Real = Field(
        20.0,
        ge=0,
        le=1000,
        description="A fix's radius when its covariance is unknown, not positive or absurd.",
    )
    fixed_radius_m: Real | None = Field(
        None,
        ge=0,
        le=1000,
        description="If set, every user's radius is this and nothing else.",
        json_schema_extra=LIVE,
    )
    user_speed_m_s: Real = Field(
        2.0, ge=0, le=100, description="Users' top speed. A report's disc grows at this rate."
    )
    vehicle_error_m: Real = Field(
        3.0,
        ge=0,
        le=1000,
        description="The 99% radius of the vehicle's own position, when it states none.",
    )
    min_vehicle_error_m: Real = Field(
        2.0, ge=0, le=1000, description="The floor on the 99% radius of the vehicle's own position."
    )
    ground_z_m: Real | None = Field(
        None,
        ge=-1e4,
        le=1e4,
        description="The ground's height in the map. If unset, it is where the vehicle stood, or "
        "its home, or else 0.",
    )
    height_error_m: Real = Field(
        3.0,
        ge=0,
        le=1000,
        description="How far a user may be from the ground's plane, or from the terrain. The "
        "vehicle's stated height error adds to it.",
    )
    user_heights: Literal["both", "reports", "ground"] = Field(
        "both",
        description="Which height to cover for a user whose fix has an altitude: that, the "
        "ground's, or both.",
        json_schema_extra=LIVE,
    )
    min_height_m: Real = Field(
        10.0,
        ge=0.1,
        le=1e4,
        description="Under this height above the ground no weights are sent, and the goal holds.",
    )
    attitude_timeout_s: Real = Field(
        0.3, ge=0.01, le=10, description="The attitude is stale at this age."
    )
    pose_timeout_s: Real = Field(
        0.5, ge=0.01, le=10, description="The vehicle's position is stale at this age."
    )
    fix_timeout_s: Real = Field(
        3.0, ge=0.01, le=1e6, description="The vehicle's own fix is stale at this age."
    )
    user_timeout_s: Real = Field(
        10.0,
        ge=0.1,
        le=3600,
        description="A user who is not on the roster leaves when its last good report is this old.",
    )
    user_settle_s: Real = Field(
        2.0,
        ge=0,
        le=600,
        description="A user must report for this long before the vehicle moves for it.",
    )
    max_range_m: Real = Field(
        2000.0,
        ge=1,
        le=1e5,
        description="Users farther than this from the fence's centre are unserved and ignored.",
    )
    max_users: Whole = Field(
        MAX_USERS, ge=1, le=MAX_USERS, description="New ids are refused beyond this many users."
    )

    @field_validator("imu_mounting_rad")
    @classmethod
    def _are_angles(cls, angles: tuple[float, ...]) -> tuple[float, ...]:
        if len(angles) != 3 or max(map(abs, angles)) > math.tau:
            raise ValueError("must be roll, pitch and yaw in radians, such as [0, 0, 3.1416]")
        return angles
