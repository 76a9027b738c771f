"""How samples are trusted, and how they size the uncertainty."""

import math

from pydantic import Field

from uav_robust_bf.beamforming.model import MAX_USERS
from uav_robust_bf.schema import LIVE, Real, Whole
from uav_robust_bf.sensing.jitter import JitterSettings


class SensingSettings(JitterSettings):
    attitude_error_rad: Real = Field(
        0.03,
        ge=0,
        le=1.5,
        description="The attitude estimator's own error, which its output cannot show. Part of α. "
        "PX4's heading_var and tilt_var can raise it.",
    )
    heading_error_rad: Real = Field(
        0.0,
        ge=0,
        le=math.pi,
        description="The floor on the heading's own bound, a turn about the vertical on top of α. "
        "PX4's heading_var and drift can raise it.",
        json_schema_extra=LIVE,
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
        description="If set, α is this and nothing else.",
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
        2.0, ge=0, le=1000, description="The floor on the 99% radius of the vehicle's own fix."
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
        10.0, ge=0.1, le=3600, description="A user leaves when its last good report is this old."
    )
    user_settle_s: Real = Field(
        2.0,
        ge=0,
        le=600,
        description="A user must report for this long before the vehicle moves for it.",
    )
    max_users: Whole = Field(
        MAX_USERS, ge=1, le=MAX_USERS, description="New ids are refused beyond this many users."
    )
