"""Where the pilot's status texts go. No ROS import."""

from pydantic import Field, field_validator

from uav_robust_bf.core.schema import Schema, Whole
from uav_robust_bf.gateway.addresses import parse_address


class PilotSettings(Schema):
    """The parameters that bf_node and offboard_node share for status texts."""

    mavlink_address: str = Field(
        "",
        description="udp://host:port of a MAVLink router or autopilot, to which status texts for "
        "the pilot are sent. If it is empty, they go through MAVROS where that is used.",
    )
    mavlink_system_id: Whole = Field(
        1, ge=1, le=255, description="The vehicle's MAV_SYS_ID, for texts to mavlink_address."
    )

    @field_validator("mavlink_address")
    @classmethod
    def _is_address(cls, text: str) -> str:
        try:
            if not text or parse_address(text, "udp").port:
                return text
        except ValueError:
            pass
        raise ValueError("must be an address such as udp://127.0.0.1:14550")
