"""The settings of the placement stage."""

from pydantic import Field

from uav_robust_bf.core.schema import LIVE, Real
from uav_robust_bf.scheduling.settings import RadioSettings
from uav_robust_bf.world.site.settings import SiteSettings


class PlacementSettings(SiteSettings, RadioSettings):
    """When and how the goal moves."""

    placement: bool = Field(
        True,
        description="Choose where to hover. If false, the setpoint holds.",
        json_schema_extra=LIVE,
    )
    search_yaw: bool = Field(True, description="Choose the heading too. If false, it is held.")
    move_gain_db: Real = Field(
        1.0,
        ge=0.2,
        le=100,
        description="The saving in power for which the goal moves, short of a user gained or a "
        "slot saved.",
        json_schema_extra=LIVE,
    )
