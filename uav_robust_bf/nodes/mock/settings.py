"""mock_node's parameters. No ROS import."""

import re
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.model import MAX_USERS
from uav_robust_bf.core.schema import Real, Schema, Whole, validate
from uav_robust_bf.nodes.px4.settings import Px4Names
from uav_robust_bf.scheduling.settings import RadioSettings
from uav_robust_bf.world.site.settings import SurfaceSettings

_Metres = Annotated[Real, Field(ge=-1e5, le=1e5)]
_Wind = Annotated[Real, Field(ge=-20, le=20)]
_Latitude = Annotated[Real, Field(ge=-85, le=85)]
_Longitude = Annotated[Real, Field(ge=-180, le=180)]


def _as_in_bf_node(name: str) -> Any:
    field = RadioSettings.model_fields[name]
    limits = {k: getattr(m, k) for k in ("ge", "le") for m in field.metadata if hasattr(m, k)}
    return Field(field.default, description=field.description, **limits)


class _TrueRadio(Schema):
    """What it takes to turn weights into SINR."""

    array_file: str = _as_in_bf_node("array_file")
    response_error: Real = Field(
        0.0,
        ge=0,
        lt=1,
        description="Each true chain is off by this share, or by array_file's if that is more.",
    )
    spacing_m: Real = _as_in_bf_node("spacing_m")
    carrier_hz: Real = _as_in_bf_node("carrier_hz")
    array_axis: tuple[Real, ...] = _as_in_bf_node("array_axis")
    noise_dbm: Real = _as_in_bf_node("noise_dbm")

    @model_validator(mode="after")
    def _is_a_radio(self) -> "_TrueRadio":
        self.array()
        return self

    def array(self) -> Array:
        return validate(
            RadioSettings, self.model_dump(include=set(_TrueRadio.model_fields))
        ).array()


class MockSettings(Px4Names, _TrueRadio, SurfaceSettings):
    """The true world. With terrain or buildings, `ground_z_m` is the ground at the map's origin."""

    vehicle: Literal["ros", "px4", "mavros", "none"] = Field(
        "ros",
        description="The topics that the vehicle speaks. ros follows position_setpoint by itself, "
        "px4 and mavros have a mock autopilot, and none gives only the users.",
    )
    frame_id: str = Field("map", description="The map's frame.")
    seed: Whole = Field(0, ge=0, le=2**31 - 1, description="Seed of the wind, walks and noise.")
    start_altitude_m: Real = Field(
        100.0, ge=0, le=5000, description="The vehicle starts this high above the map's origin."
    )
    airborne_s: Real = Field(
        100.0,
        ge=0,
        le=1e6,
        description="How long ago a vehicle that starts in the air took off. Like PX4, the mock "
        "autopilot stops sending its home position 120 s after take-off.",
    )
    has_home: bool = Field(
        True,
        description="Whether the mock autopilot has a home position. Without one, MAVROS's rel_alt "
        "is the height above sea level.",
    )
    origin_deg: tuple[_Latitude, _Longitude] = Field(
        (47.397742, 8.545594), description="Latitude and longitude of the map's origin."
    )
    wind_m_s: tuple[_Wind, _Wind] = Field(
        (2.0, 1.0), description="The mean wind, towards east and north."
    )
    gust_m_s: Real = Field(1.0, ge=0, le=10, description="Standard deviation of the gusts.")
    attitude_rate_hz: Real = Field(
        100.0, ge=10, le=500, description="Rate of the physics, and of the attitude stream."
    )
    users_m: tuple[_Metres, ...] = Field(
        (-40.0, 60.0, 45.0, 35.0, 55.0, -60.0),
        max_length=2 * MAX_USERS,
        description="Where the users start, as east, north, east, north and so on.",
    )
    users_up_m: tuple[Annotated[Real, Field(ge=-1e4, le=1e4)], ...] = Field(
        (),
        description="Each user's height over ground_z_m. If it is given, their fixes carry "
        "altitudes.",
    )
    ground_z_m: Real = Field(
        0.0, ge=-1e4, le=1e4, description="The ground's true height in the map."
    )
    walk_speed_m_s: Real = Field(
        1.0, ge=0, le=30, description="Speed at which users stroll, within 15 m of their start."
    )
    gnss_sigma_m: Real = Field(
        1.5, ge=0, le=100, description="Error of a user's fix on each axis, most of it slow bias."
    )
    report_period_s: Real = Field(0.5, ge=0.05, le=60, description="Time between a user's fixes.")
    flight_log: str = Field(
        "", description="A PX4 ULog to play as the vehicle, which then ignores the setpoint."
    )
    gnss_logs: tuple[str, ...] = Field(
        (),
        description="NMEA or GnssLogger files, each as LOG or ID=LOG, to play as the first users. "
        "Each is moved to that user's place in users_m.",
    )
    publish_clock: bool = Field(
        False, description="Publish /clock from 0, for nodes that have use_sim_time."
    )

    @field_validator("users_m")
    @classmethod
    def _in_pairs(cls, flat: tuple[float, ...]) -> tuple[float, ...]:
        if len(flat) % 2:
            raise ValueError("places come in pairs of east and north")
        return flat

    @field_validator("ground_z_m", mode="before")
    @classmethod
    def _zero_if_learned(cls, value: object) -> object:
        return 0.0 if value in (None, "") else value  # bf_node shares the key, and may learn it

    @model_validator(mode="after")
    def _logs_fit(self) -> "MockSettings":
        if self.flight_log and self.vehicle != "ros":
            raise ValueError(f"flight_log: a recorded flight cannot be flown as {self.vehicle}")
        users = self.users()
        if len(self.users_up_m) not in (0, len(users)):
            raise ValueError(f"users_up_m: needs a height for each of the {len(users)} users")
        if len(self.gnss_logs) > len(users):
            raise ValueError(f"gnss_logs: more logs than the {len(users)} places in users_m")
        if len({user_id for user_id, _, _ in users}) < len(users):
            raise ValueError("gnss_logs: two users have the same id")
        return self

    def ups_m(self) -> dict[str, float]:
        """Each user's height in the map, if heights are given."""
        pairs = zip(self.users(), self.users_up_m, strict=False)
        return {user_id: self.ground_z_m + up_m for (user_id, _, _), up_m in pairs}

    def users(self) -> list[tuple[str, tuple[float, float], str]]:
        """Each user's id, its place, and its log or an empty string."""
        users = []
        for index, place in enumerate(zip(self.users_m[::2], self.users_m[1::2], strict=True)):
            entry = self.gnss_logs[index] if index < len(self.gnss_logs) else ""
            named = re.fullmatch(r"([^=/]+)=(.+)", entry)
            user_id, log = named.groups() if named else (f"user{index + 1}", entry)
            users.append((user_id, place, log))
        return users
