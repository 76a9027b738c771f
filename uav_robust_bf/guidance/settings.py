"""The limits within which setpoints move."""

from pydantic import Field

from uav_robust_bf.core.schema import Real
from uav_robust_bf.world.site.settings import SiteSettings

TICK_S = 0.05  # between setpoints: PX4 needs over 2 Hz, and 20 Hz makes the steps too small to feel


class GuidanceSettings(SiteSettings):
    """The site, the limits on the setpoint's motion, and the height to fly at."""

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
        "If it is unset, or the take-off point is unknown, the vehicle keeps its height.",
    )
