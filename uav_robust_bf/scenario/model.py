"""A scenario's checked values, and the problem, the start and the site that they describe."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Any

from pydantic import Field, PrivateAttr, field_validator, model_validator

from uav_robust_bf.antenna.entry import ArrayEntry
from uav_robust_bf.beamforming.model import MAX_USERS, BeamformingProblem, User
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.schema import Real, Whole
from uav_robust_bf.scenario.entries import Elevation, OriginEntry, UserEntry, VehicleEntry
from uav_robust_bf.scenario.on_site import open_site, stand_users
from uav_robust_bf.scheduling.rate.plan import RateGoal
from uav_robust_bf.scheduling.rate.settings import LinkSettings
from uav_robust_bf.world.fence import Fence
from uav_robust_bf.world.geofence import Geofence
from uav_robust_bf.world.globe import TangentPlane
from uav_robust_bf.world.sight.on_map import SightLines
from uav_robust_bf.world.site.settings import SiteSettings

if TYPE_CHECKING:  # It loads Shapely, which a plain scenario does without.
    from uav_robust_bf.world.site.view import SiteView


@dataclass(frozen=True)
class _Placed:
    """A scenario on the map."""

    values: dict[str, Any]  # what it was worked out from
    projection: TangentPlane | None
    cell: BeamformingProblem
    pose: Pose
    fence: Fence
    site: "SiteView | None"
    sight: SightLines | None


@dataclass(frozen=True)
class _Kept:
    """What a scenario keeps beside its values. It makes no two scenarios unequal."""

    placed: _Placed | None = field(default=None, compare=False)
    files: tuple[Path, ...] = field(default=(), compare=False)


class Scenario(LinkSettings, SiteSettings):
    """One problem to plan. Only the users' positions are required."""

    version: Whole = 1
    array: ArrayEntry = Field(default_factory=lambda: ArrayEntry.model_validate({}))
    uav: VehicleEntry = Field(default_factory=lambda: VehicleEntry.model_validate({}))
    users: tuple[UserEntry, ...]
    origin: OriginEntry | None = None
    crs: str | None = Field(None, min_length=1, max_length=100)
    ground_z_m: Real = Field(0.0, ge=-1e4, le=1e4)
    ground_elevation_m: Elevation | None = None
    height_error_m: Real = Field(0.0, ge=0, le=1e3)
    fade_margin_db: Real = Field(0.0, ge=0, le=100)
    max_range_m: Real = Field(2000.0, gt=0, le=1e6)
    search_yaw: bool = True
    serve_blocked: bool = False
    slot_s: Real = Field(0.1, ge=0.002, le=10)

    _kept: _Kept = PrivateAttr(_Kept())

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
            homes = [name for name, keys in sections.items() if key in keys]
            if homes and key not in cls.model_fields:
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
        on_plane = not self.terrain_file and any(user.up_m is None for user in self.users)
        if on_plane and self.uav.altitude_m < floor_m + 1e-3:
            raise ValueError(
                f"uav.altitude_m: must be above ground_z_m + height_error_m, {floor_m:g} m, "
                f"got {self.uav.altitude_m:g}"
            )
        if self.origin is None and len({user.east_m is None for user in self.users}) > 1:
            raise ValueError("origin: needed when some users are in metres and some in degrees")
        self._placed()
        return self

    def cell(self) -> BeamformingProblem:
        """The beamforming problem, with the users in the map frame."""
        return self._placed().cell

    def pose(self) -> Pose:
        """The vehicle's starting pose."""
        return self._placed().pose

    def geofence(self) -> Fence:
        """The circle or the polygon. For a `fence_file`, it is a convex part that holds the start.

        Its `outlines_m` then give the file's whole area, all of which `solve` uses.
        """
        return self._placed().fence

    def fence_notes(self) -> tuple[str, ...]:
        """What a fence file allows and forbids, and what is doubtful in the site's other files."""
        view = self._placed().site
        return view.site.notes if view and view.site else ()

    def projection(self) -> TangentPlane | None:
        """The map's place on the globe: at `origin`, or else amid users given in degrees."""
        return self._placed().projection

    @property
    def files(self) -> tuple[Path, ...]:
        """Every file that was read for it."""
        return (*self.array.files(), *self._kept.files)

    def came_from(self, files: tuple[Path, ...]) -> None:
        self._kept = _Kept(self._kept.placed, files)

    def _placed(self) -> _Placed:
        # As `self._kept`, pydantic takes 5 µs to find it.
        placed: _Placed | None = (self.__pydantic_private__ or {})["_kept"].placed
        if placed is None or placed.values != self.__dict__:  # `model_copy` changes values
            placed = self._place()
            self._kept = _Kept(placed, self._kept.files)
        return placed

    def _place(self) -> _Placed:
        plane, uav = self._plane(), self.uav
        cell = BeamformingProblem(
            self.on_air(self.array.array()),
            tuple(self._user(entry, plane) for entry in self.users),
            uav.jitter_rad,
            self.height_error_m,
            self.ground_z_m,
            uav.heading_error_rad,
            self.fade_margin_db,
        )
        pose = Pose(
            uav.east_m, uav.north_m, uav.altitude_m, uav.yaw_rad, uav.pitch_rad, uav.roll_rad
        )
        for key in ("fence_file", "terrain_file", "buildings_file"):
            if getattr(self, key) and plane is None:
                raise InputError(f"origin: needed to place {key} among users in metres")
        keeper = Geofence(self, self.crs or "")
        middle_m = median(u.east_m for u in cell.users), median(u.north_m for u in cell.users)
        if (fence := keeper.update(plane, (uav.east_m, uav.north_m), middle_m)) is None:
            raise InputError(keeper.problem)
        site, sight = None, None
        if self.has_keep_outs:
            site = open_site(self, cell, pose, plane, fence, self.max_range_m, self.crs or "")
        if site and self.has_surface:
            uses_raster_datum = bool(self.terrain_file) and self.ground_elevation_m is None
            cell, sight = stand_users(cell, self.users, site, uses_raster_datum)
        return _Placed(dict(self.__dict__), plane, cell, pose, fence, site, sight)

    def _user(self, entry: UserEntry, plane: TangentPlane | None) -> User:
        east_m, north_m = entry.east_m or 0.0, entry.north_m or 0.0
        if plane and entry.latitude_deg is not None and entry.longitude_deg is not None:
            east_m, north_m = plane.to_map(entry.latitude_deg, entry.longitude_deg)
        up_m, doubt_m = self._height_m(entry)
        levels = entry.radius_m, entry.sinr_db, entry.noise_dbm
        return User(str(entry.id), east_m, north_m, *levels, up_m, entry.height_error_m + doubt_m)

    def _height_m(self, entry: UserEntry) -> tuple[float | None, float]:
        """A user's height in the map, and how far off it is if only the others have one."""
        known = [user.elevation_m for user in self.users if user.elevation_m is not None]
        if entry.up_m is not None or not known:
            return entry.up_m, 0.0
        ground_m = min(known) if self.ground_elevation_m is None else self.ground_elevation_m
        span = [ground_m, *known] if entry.elevation_m is None else [entry.elevation_m]
        low_m, high_m = min(span), max(span)
        return self.ground_z_m + (low_m + high_m) / 2 - ground_m, (high_m - low_m) / 2

    def _plane(self) -> TangentPlane | None:
        if self.origin:
            return TangentPlane(self.origin.latitude_deg, self.origin.longitude_deg)
        latitudes = [u.latitude_deg for u in self.users if u.latitude_deg is not None]
        longitudes = [u.longitude_deg for u in self.users if u.longitude_deg is not None]
        if not latitudes:
            return None
        # Medians, so that one mistyped user does not drag the map away from the others.
        if max(longitudes) - min(longitudes) > 180 and median(map(abs, longitudes)) > 90:
            longitudes = [degrees % 360 for degrees in longitudes]  # astride the antimeridian
        return TangentPlane(median(latitudes), math.remainder(median(longitudes), 360))


def site_of(scenario: Scenario) -> "SiteView | None":
    """The scenario's site, or None if only a convex fence in metres limits the flight."""
    return scenario._placed().site


def rate_goal_of(scenario: Scenario) -> RateGoal | None:
    """What the scenario asks of a rate schedule, or None under the power objective."""
    if scenario.objective != "rate":
        return None
    priorities = {str(user.id): user.priority for user in scenario.users}
    return RateGoal.of(scenario, scenario.slot_s, priorities)


def sight_of(scenario: Scenario) -> SightLines | None:
    """The users' sight lines, or None without terrain or buildings."""
    return scenario._placed().sight
