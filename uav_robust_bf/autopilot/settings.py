"""The offboard controller's timeouts."""

from pydantic import Field

from uav_robust_bf.core.schema import Real
from uav_robust_bf.guidance.settings import GuidanceSettings


class OffboardLimits(GuidanceSettings):
    """The limits of guidance, and how long the controller waits for each input."""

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
