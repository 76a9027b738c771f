"""The sections of a scenario file: the vehicle, a user and the origin.

docs/scenarios.md describes each key. The limits only refuse values that cannot be meant.
"""

from typing import Annotated

from pydantic import Field, model_validator

from uav_robust_bf.beamforming.model import User
from uav_robust_bf.core.files.places.columns import MAX_ID_LENGTH
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.schema import Real, Schema

HEIGHTS_M = -1e4, 1e5  # the range of a height in the map
ELEVATIONS_M = -500, 1e4  # from below the Dead Sea's shore to above Everest
MAX_ERROR_M = 1e4  # of a user's radius or height error

_Metres = Annotated[Real, Field(ge=-2e7, le=2e7)]  # half the Earth's circumference
_Latitude = Annotated[Real, Field(ge=-90, le=90)]
_Longitude = Annotated[Real, Field(ge=-180, le=180)]
Elevation = Annotated[Real, Field(ge=ELEVATIONS_M[0], le=ELEVATIONS_M[1])]  # above sea level


class VehicleEntry(Schema):
    """A scenario's `uav`: the starting pose in the east-north-up map, and its error bounds."""

    east_m: _Metres = 0.0
    north_m: _Metres = 0.0
    altitude_m: Real = Field(Pose.altitude_m, ge=HEIGHTS_M[0], le=HEIGHTS_M[1])
    yaw_rad: Real = Field(0.0, ge=-12.6, le=12.6)
    pitch_rad: Real = Field(0.0, ge=-1.571, le=1.571)
    roll_rad: Real = Field(0.0, ge=-3.142, le=3.142)
    jitter_rad: Real = Field(0.05, ge=0, le=1.571)
    heading_error_rad: Real = Field(0.0, ge=0, le=3.142)


class UserEntry(Schema):
    """One of a scenario's `users`: a position in metres or degrees, its bounds and its target."""

    id: str | None = Field(None, min_length=1, max_length=MAX_ID_LENGTH)
    east_m: _Metres | None = None
    north_m: _Metres | None = None
    latitude_deg: _Latitude | None = None
    longitude_deg: _Longitude | None = None
    up_m: Real | None = Field(None, ge=HEIGHTS_M[0], le=HEIGHTS_M[1])
    elevation_m: Elevation | None = None
    height_error_m: Real = Field(0.0, ge=0, le=MAX_ERROR_M)
    radius_m: Real = Field(User.radius_m, ge=0, le=MAX_ERROR_M)
    sinr_db: Real = Field(User.sinr_db, ge=-100, le=100)
    noise_dbm: Real = Field(User.noise_dbm, ge=-250, le=50)
    priority: Real = Field(1.0, ge=0.1, le=100)

    @model_validator(mode="after")
    def _has_one_position(self) -> "UserEntry":
        pairs = (("east_m", "north_m"), ("latitude_deg", "longitude_deg"))
        begun = [pair for pair in pairs if any(getattr(self, key) is not None for key in pair)]
        if len(begun) != 1:
            raise ValueError("give either east_m and north_m, or latitude_deg and longitude_deg")
        for key in begun[0]:
            if getattr(self, key) is None:
                raise ValueError(f"{key} is missing")
        if self.up_m is not None and self.elevation_m is not None:
            raise ValueError("give up_m in the map or elevation_m above sea level, not both")
        return self


class OriginEntry(Schema):
    """A scenario's `origin`: where on the globe east and north are zero."""

    latitude_deg: _Latitude
    longitude_deg: _Longitude
