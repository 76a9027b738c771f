"""offboard_node's parameters. No ROS import."""

from typing import Literal

from pydantic import Field

from uav_robust_bf.autopilot.settings import OffboardLimits
from uav_robust_bf.nodes.pilot.settings import PilotSettings
from uav_robust_bf.nodes.px4.settings import Px4Names


class OffboardSettings(PilotSettings, OffboardLimits, Px4Names):
    """The controller's limits, and how PX4 is reached."""

    vehicle: Literal["px4", "mavros"] = Field(
        "px4", description="How PX4 is reached: px4 for uXRCE-DDS, or mavros."
    )
    frame_id: str = Field(
        "map", description="The map's frame. A goal that names any other frame is refused."
    )
