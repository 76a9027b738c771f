"""The limits within which the vehicle is flown."""

from pydantic import Field

from uav_robust_bf.core.schema import Real
from uav_robust_bf.world.fence import FenceSettings


class OffboardLimits(FenceSettings):
    max_speed_m_s: Real = Field(3.0, ge=0.1, le=12, description="Top speed of the setpoint.")
    max_acceleration_m_s2: Real = Field(
        1.0, ge=0.1, le=5, description="Top acceleration of the setpoint, braking included."
    )
    max_yaw_rate_rad_s: Real = Field(
        0.3, ge=0.01, le=2, description="Top rate at which the setpoint's yaw turns."
    )
    altitude_m: Real | None = Field(
        None,
        ge=5,
        le=1000,
        description="Height above the take-off point at which to fly, reached at 1 m/s or less. "
        "Unset, it keeps the height at which offboard mode began.",
    )
    goal_timeout_s: Real = Field(
        1.0, ge=0.1, le=10, description="Brake and hold when the newest goal is this old."
    )
    hand_back_s: Real = Field(
        10.0, ge=0.1, le=600, description="Ask PX4 for Hold after holding this long without a goal."
    )
    position_timeout_s: Real = Field(
        0.7,
        ge=0.1,
        le=5,
        description="Stop the heartbeat when the vehicle's newest position is this old.",
    )
