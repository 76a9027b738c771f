"""A scenario: an array, a vehicle and some users, from a file or a mapping."""

import math
import os
from collections import Counter
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, field_validator, model_validator

from uav_robust_bf.antenna.entry import ArrayEntry
from uav_robust_bf.beamforming.model import MAX_USERS, Cell, Pose, User
from uav_robust_bf.files.document import read_document
from uav_robust_bf.files.spreadsheet import read_users
from uav_robust_bf.files.text import file_error
from uav_robust_bf.geo.fence import Fence, FenceSettings
from uav_robust_bf.geo.globe import TangentPlane
from uav_robust_bf.schema import Real, Schema, Whole, validate

_TABLE_SUFFIXES = (".csv", ".tsv")
_WRONG_KINDS = {".ulg": "is a flight log, not a scenario; uav-bf replay plays it"} | dict.fromkeys(
    (".xlsx", ".xls", ".ods"), "is a workbook; save its sheet of users as CSV"
)

_Metres = Annotated[Real, Field(ge=-2e7, le=2e7)]
_Latitude = Annotated[Real, Field(ge=-90, le=90)]
_Longitude = Annotated[Real, Field(ge=-180, le=180)]


class VehicleEntry(Schema):
    """A scenario's `uav`."""

    east_m: _Metres = 0.0
    north_m: _Metres = 0.0
    altitude_m: Real = Field(Pose.altitude_m, ge=-1e4, le=1e5)
    yaw_rad: Real = Field(0.0, ge=-12.6, le=12.6)
    pitch_rad: Real = Field(0.0, ge=-1.571, le=1.571)
    roll_rad: Real = Field(0.0, ge=-3.142, le=3.142)
    jitter_rad: Real = Field(0.05, ge=0, le=1.571)
    heading_error_rad: Real = Field(0.0, ge=0, le=3.142)


class UserEntry(Schema):
    """One of a scenario's `users`."""

    id: str | None = Field(None, min_length=1, max_length=256)
    east_m: _Metres | None = None
    north_m: _Metres | None = None
    latitude_deg: _Latitude | None = None
    longitude_deg: _Longitude | None = None
    up_m: Real | None = Field(None, ge=-1e4, le=1e5)
    radius_m: Real = Field(User.radius_m, ge=0, le=1e4)
    sinr_db: Real = Field(User.sinr_db, ge=-100, le=100)
    noise_dbm: Real = Field(User.noise_dbm, ge=-250, le=50)

    @model_validator(mode="after")
    def _has_one_position(self) -> "UserEntry":
        pairs = (("east_m", "north_m"), ("latitude_deg", "longitude_deg"))
        begun = [pair for pair in pairs if any(getattr(self, key) is not None for key in pair)]
        if len(begun) != 1:
            raise ValueError("give either east_m and north_m, or latitude_deg and longitude_deg")
        for key in begun[0]:
            if getattr(self, key) is None:
                raise ValueError(f"{key} is missing")
        return self


class OriginEntry(Schema):
    """A scenario's `origin`: where on the globe east and north are zero."""

    latitude_deg: _Latitude
    longitude_deg: _Longitude


class Scenario(FenceSettings):
    """One problem to plan. Only the users' positions are required."""

    version: Whole = 1
    array: ArrayEntry = Field(default_factory=lambda: ArrayEntry.model_validate({}))
    uav: VehicleEntry = Field(default_factory=lambda: VehicleEntry.model_validate({}))
    users: tuple[UserEntry, ...]
    origin: OriginEntry | None = None
    ground_z_m: Real = Field(0.0, ge=-1e4, le=1e4)
    height_error_m: Real = Field(0.0, ge=0, le=1e3)
    fade_margin_db: Real = Field(0.0, ge=0, le=100)
    max_range_m: Real = Field(2000.0, gt=0, le=1e6)
    search_yaw: bool = True

    @model_validator(mode="before")
    @classmethod
    def _keys_are_in_their_sections(cls, values: Any) -> Any:
        # The node's parameters have the same names, with no sections.
        sections = {
            "array": ArrayEntry.model_fields,
            "uav": VehicleEntry.model_fields,
            "each of users": UserEntry.model_fields,
        }
        for key, value in values.items() if isinstance(values, Mapping) else ():
            if isinstance(value, Mapping) and "ros__parameters" in value:
                raise ValueError("holds a node's parameters, and is not a scenario")
            if homes := [name for name, keys in sections.items() if key in keys]:
                raise ValueError(f"{key}: belongs under {' or '.join(homes)}")
        return values

    @model_validator(mode="before")
    @classmethod
    def _is_this_format(cls, values: Any) -> Any:
        # Checked first, since a later format's new keys would be reported as misspelt.
        version = values.get("version", 1) if isinstance(values, Mapping) else 1
        if version not in (1, "1", "1.0"):
            raise ValueError("version: this release reads only version 1")
        return values

    @field_validator("users", mode="before")
    @classmethod
    def _is_short_list(cls, users: object) -> object:
        if not isinstance(users, list | tuple) or not users:
            raise ValueError("must be a list of at least one user")
        if len(users) > MAX_USERS:
            raise ValueError(f"at most {MAX_USERS} users, got {len(users)}")
        return users

    @field_validator("users")
    @classmethod
    def _have_own_ids(cls, users: tuple[UserEntry, ...]) -> tuple[UserEntry, ...]:
        given = Counter(user.id for user in users if user.id is not None)
        for name, times in given.items():
            if times > 1:
                raise ValueError(f"duplicate id {name!r:.60}")
        free = (name for number in count(1) if (name := f"user{number}") not in given)
        return tuple(u if u.id else u.model_copy(update={"id": next(free)}) for u in users)

    @field_validator("fence_polygon_m", mode="before")
    @classmethod
    def _flatten_corners(cls, corners: object) -> object:
        if not isinstance(corners, list | tuple):
            raise ValueError("must be a list of [east, north] corners")
        if all(isinstance(corner, list | tuple) and len(corner) == 2 for corner in corners):
            return [value for corner in corners for value in corner]
        return corners

    @model_validator(mode="after")
    def _is_possible(self) -> "Scenario":
        floor_m = self.ground_z_m + self.height_error_m
        if self.uav.altitude_m < floor_m + 1e-3:
            raise ValueError(
                f"uav.altitude_m: must be above ground_z_m + height_error_m, {floor_m:g} m, "
                f"got {self.uav.altitude_m:g}"
            )
        if self.origin is None and len({user.east_m is None for user in self.users}) > 1:
            raise ValueError("origin: needed when some users are in metres and some in degrees")
        return self

    def cell(self) -> Cell:
        plane = self.projection()
        users = []
        for user in self.users:
            values = user.model_dump(exclude={"latitude_deg", "longitude_deg"})
            if plane and user.latitude_deg is not None and user.longitude_deg is not None:
                place = plane.to_map(user.latitude_deg, user.longitude_deg)
                values["east_m"], values["north_m"] = place
            users.append(User(**values))
        return Cell(
            self.array.array(),
            tuple(users),
            self.uav.jitter_rad,
            self.height_error_m,
            self.ground_z_m,
            self.uav.heading_error_rad,
            self.fade_margin_db,
        )

    def pose(self) -> Pose:
        return Pose(**self.uav.model_dump(exclude={"jitter_rad", "heading_error_rad"}))

    def geofence(self) -> Fence:
        return self.fence()

    def projection(self) -> TangentPlane | None:
        """The map's place on the globe: at `origin`, or else amid users given in degrees."""
        if self.origin:
            return TangentPlane(self.origin.latitude_deg, self.origin.longitude_deg)
        if self.users[0].latitude_deg is None:
            return None
        # Medians, so that one mistyped user does not drag the map away from the others.
        degrees = np.array([(u.latitude_deg, u.longitude_deg) for u in self.users], dtype=float)
        if np.ptp(degrees[:, 1]) > 180 and np.median(np.abs(degrees[:, 1])) > 90:
            degrees[:, 1] %= 360  # the cell straddles the antimeridian
        latitude, longitude = np.median(degrees, axis=0)
        return TangentPlane(float(latitude), math.remainder(longitude, 360))


def load_scenario(source: str | os.PathLike[str] | Mapping[str, Any]) -> Scenario:
    """Check a mapping, or read a YAML, JSON or CSV file. Raises InputError."""
    if isinstance(source, Mapping):
        return validate(Scenario, source)
    return read_scenario(Path(source))[0]


def read_scenario(path: Path) -> tuple[Scenario, Path | None]:
    """The scenario in a file, and the table of users that it names, if any."""
    if _is_table(path):
        return validate(Scenario, {"users": _table_users(path)}, str(path)), None
    values = read_document(path)
    if not isinstance(values, dict):
        raise file_error(path, "users: missing; a scenario is YAML, JSON or a .csv table")
    name, table = values.get("users"), None
    if isinstance(name, str) and name.isprintable() and _is_table(path.parent / name):
        table = path.parent / name
        values["users"] = _table_users(table)
    return validate(Scenario, values, str(path)), table


def _is_table(path: Path) -> bool:
    if cause := _WRONG_KINDS.get(path.suffix.lower()):
        raise file_error(path, cause)
    return path.suffix.lower() in _TABLE_SUFFIXES


def _table_users(path: Path) -> list[UserEntry]:
    rows = read_users(path, MAX_USERS)
    return [validate(UserEntry, row, f"{path}: line {line}") for line, row in rows.items()]
