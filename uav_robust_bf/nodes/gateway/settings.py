"""gateway_node's parameters. No ROS import."""

from typing import Literal

from pydantic import Field

from uav_robust_bf.gateway.settings import GatewaySettings
from uav_robust_bf.nodes.px4.settings import Px4Names


class GatewayNodeSettings(Px4Names, GatewaySettings):
    """The gateway's settings, and where the vehicle's own position is published."""

    vehicle: Literal["ros", "px4", "mavros"] = Field(
        "ros",
        description="Where the vehicle's own position comes from: the topic fix (ros), px4 or "
        "mavros.",
    )
    map_token: str = Field(
        "",
        description="The secret that opens the live map, as ?token= in its address. It must differ "
        "from phone_token. Without it, the map is served only on loopback.",
    )
