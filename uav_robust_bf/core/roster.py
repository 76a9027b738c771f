"""The roster: the team's users, the devices that they carry, and what each user needs.

gateway_node, bf_node and the transmitter read the same file, so this module imports neither ROS
nor an HTTP library.
"""

import unicodedata
from ipaddress import IPv4Address
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator, model_validator

from uav_robust_bf.core.files.document import read_document
from uav_robust_bf.core.files.places.columns import MAX_ID_LENGTH
from uav_robust_bf.core.files.text import file_error
from uav_robust_bf.core.schema import Real, Schema, Whole, validate

GPSD_SCHEME = "gpsd://"

HeightDatum = Literal["ellipsoid", "sea_level", "unknown"]


class RosterSettings(Schema):
    """The parameter of every node that reads the roster."""

    roster_file: str = Field(
        "", description="The team's users and their devices, as `users: [{id, device}, …]`."
    )


class FixedPlace(Schema):
    """Where a user without a tracker stays, such as a camp. It is taken to be on the ground."""

    latitude_deg: Real = Field(ge=-90, le=90)
    longitude_deg: Real = Field(ge=-180, le=180)
    radius_m: Real = Field(
        20.0, gt=0, le=1000, description="The user is always within this distance of the place."
    )


class RosterEntry(Schema):
    """One user. Only `id` is required, and an unset value leaves the node's parameter in force."""

    id: str = Field(
        min_length=1, max_length=MAX_ID_LENGTH, description="The user's name in every message."
    )
    device: str | None = Field(
        None,
        max_length=MAX_ID_LENGTH,
        description="The identifier that the user's app sends, or gpsd://host:port.",
    )
    protocol: Literal["cot", "http"] | None = Field(
        None, description="The only protocol on which the device is accepted."
    )
    height_datum: HeightDatum | None = Field(
        None, description="What the device measures heights from, if not the app's usual datum."
    )
    label: str | None = Field(None, max_length=64, description="The name that the operator sees.")
    sinr_db: Real | None = Field(None, ge=-100, le=100, description="The user's SINR target.")
    priority: Whole = Field(
        1, ge=1, le=10, description="Users who take turns get slots about in this ratio."
    )
    top_speed_m_s: Real | None = Field(
        None, ge=0, le=100, description="The user's disc grows at this rate between reports."
    )
    report_interval_s: Real | None = Field(
        None, gt=0, le=3600, description="The longest time between two reports of the device."
    )
    place: FixedPlace | None = Field(None, description="A fixed place, instead of a device.")
    ip_address: IPv4Address | None = Field(
        None, description="Packets for this address are sent on the user's beam."
    )
    udp_port: Whole | None = Field(
        None,
        ge=1,
        le=65535,
        description="Datagrams to this port of the transmitter go to the user.",
    )

    @model_validator(mode="before")
    @classmethod
    def _drop_empty_values(cls, values: Any) -> Any:
        """A key that was left blank is unset."""
        if not isinstance(values, dict):
            raise ValueError("must be a set of keys, such as {id: ann, device: phone1}")
        return {
            key: value.strip() if isinstance(value, str) else value
            for key, value in values.items()
            if key not in cls.model_fields or value not in (None, "", "~", "null")
        }

    @field_validator("id", "device")
    @classmethod
    def _is_printable(cls, text: str) -> str:
        if not text.isprintable():
            raise ValueError("must not contain control or invisible characters")
        return text

    @field_validator("label")
    @classmethod
    def _is_one_line(cls, text: str) -> str:
        if any(unicodedata.category(letter) == "Cc" for letter in text):
            raise ValueError("must be one line, without control characters")
        return text

    @model_validator(mode="after")
    def _has_one_source(self) -> "RosterEntry":
        if self.device and self.place:
            raise ValueError("give either a device or a fixed place, not both")
        return self

    @property
    def name(self) -> str:
        """The label, or else the id."""
        return self.label or self.id


class Roster(Schema):
    """The content of a roster file. No two users share an id, device, address or port."""

    users: tuple[RosterEntry, ...] = ()

    @model_validator(mode="after")
    def _has_no_duplicates(self) -> "Roster":
        for key in ("id", "device", "ip_address", "udp_port"):
            first: dict[object, int] = {}
            for index, user in enumerate(self.users):
                value = getattr(user, key)
                if value is not None and first.setdefault(value, index) != index:
                    raise ValueError(
                        f"users[{first[value]}] and users[{index}] have the same {key}, {value}"
                    )
        return self

    def by_id(self) -> dict[str, RosterEntry]:
        """Every user, by id."""
        return {user.id: user for user in self.users}


def load_roster(path: str | Path) -> Roster:
    """Read a roster from YAML or JSON. An empty path gives an empty roster. Raises InputError."""
    if not path:
        return Roster()
    document = read_document(Path(path))
    users = document.get("users") if isinstance(document, dict) else None
    if not users or not isinstance(users, list):
        raise file_error(path, "a roster needs a list such as `users: [{id: ann, device: phone1}]`")
    return validate(Roster, document, str(path))
