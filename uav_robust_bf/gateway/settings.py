"""What the gateway listens to, and whom it accepts."""

import re

from pydantic import Field, ValidationInfo, field_validator, model_validator

from uav_robust_bf.core.roster import RosterSettings
from uav_robust_bf.core.schema import Real
from uav_robust_bf.gateway.addresses import parse_address
from uav_robust_bf.gateway.heights import MAX_SEPARATION_M

# These characters need no escaping in a URL. Twelve random ones cannot be guessed at the rate of
# requests that the server allows.
TOKEN = re.compile(r"[A-Za-z0-9._~-]{12,128}")
TOKEN_RULE = "12 to 128 letters, digits, or the characters . _ ~ -"


class GatewaySettings(RosterSettings):
    """The gateway's addresses, its token and its roster."""

    accept_unknown_devices: bool = Field(
        False, description="Make a user of every device that reports, whether rostered or not."
    )
    http_address: str = Field(
        "127.0.0.1:5055",
        description="host:port, where phones send HTTP. Any host but loopback needs phone_token. "
        "Empty turns it off.",
    )
    phone_token: str = Field(
        "",
        description="The secret that phones send, as ?token= in the URL or as their password. "
        f"It has {TOKEN_RULE}",
    )
    cot_address: str = Field(
        "",
        description="udp://host:port, where Cursor-on-Target arrives. TAK apps send to "
        "udp://239.2.3.1:6969. It has no authentication. Empty turns it off.",
    )
    cot_interface: str = Field(
        "", description="The network interface for multicast, such as wlan0. Empty means all."
    )
    cot_send_address: str = Field(
        "",
        description="udp://host:port, to which the vehicle's own position is sent as "
        "Cursor-on-Target. Empty sends nothing.",
    )
    cot_callsign: str = Field(
        "UAV",
        min_length=1,
        max_length=64,
        description="The vehicle's name in TAK apps. Each vehicle needs its own.",
    )
    geoid_separation_m: Real | None = Field(
        None,
        ge=-MAX_SEPARATION_M,
        le=MAX_SEPARATION_M,
        description="The height of sea level above the WGS84 ellipsoid at the site. If unset, "
        "PX4 or MAVROS gives it.",
    )

    @field_validator("http_address", "cot_address", "cot_send_address")
    @classmethod
    def _is_address(cls, text: str, info: ValidationInfo) -> str:
        if text:
            parse_address(text, "http" if info.field_name == "http_address" else "udp")
        return text

    @field_validator("cot_callsign")
    @classmethod
    def _is_printable(cls, text: str) -> str:
        if not text.isprintable():
            raise ValueError("must not contain control characters")
        return text

    @model_validator(mode="after")
    def _has_token_if_exposed(self) -> "GatewaySettings":
        """This is not a field's check, because that would print the token."""
        if self.phone_token and not TOKEN.fullmatch(self.phone_token):
            raise ValueError(f"phone_token must have {TOKEN_RULE}")
        is_exposed = self.http_address and not parse_address(self.http_address, "http").is_loopback
        if is_exposed and not self.phone_token:
            raise ValueError(
                "http_address can be reached from the network, so phone_token must be set; "
                "`openssl rand -hex 8` makes one"
            )
        return self
