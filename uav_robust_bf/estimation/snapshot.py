"""The one immutable value that estimation hands to scheduling and to placement in each slot.

Positions are in the map frame (ENU), in metres. Every bound is meant to hold 99% of the time.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from typing import TYPE_CHECKING

from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.notices import Notice
from uav_robust_bf.estimation.samples import LinkReport
from uav_robust_bf.estimation.users.attendance import Absence
from uav_robust_bf.estimation.vehicle.state import Jump
from uav_robust_bf.world.globe import Projection
from uav_robust_bf.world.sight.region import Region

if TYPE_CHECKING:  # These load Shapely, which a plain scenario does without.
    from uav_robust_bf.world.site.view import SiteView


@dataclass(frozen=True)
class VehicleEstimate:
    """Where the vehicle is, and whether it may be sent anywhere."""

    pose: Pose
    is_airborne: bool  # high enough to be moved
    is_down: bool  # on the ground or just over it, where a setpoint elsewhere is a take-off
    is_suspect: bool  # the position is a sudden step that no second sample bears out yet
    sample_number: int  # of the position, counted from the start


@dataclass(frozen=True)
class ErrorBounds:
    """The vehicle's errors, from the time of its samples until the slot's weights expire."""

    jitter_rad: float  # α, a rotation about any axis
    heading_error_rad: float  # a further rotation about the vertical
    ground_m: tuple[float, float]  # the lowest and the highest that a user on the ground may be
    position_error_m: float  # of the vehicle's place on the globe
    travel_m: float  # how far the vehicle may move horizontally
    climb_m: float  # and vertically
    is_measured: bool  # α rests on enough attitude history, or was fixed by a parameter


@dataclass(frozen=True)
class UserEstimate:
    """One user, somewhere in a disc. The disc includes the vehicle's own error and travel."""

    id: str
    east_m: float
    north_m: float
    radius_m: float  # until the slot's weights expire
    steady_radius_m: float  # at a report's usual age, for placement, which must not pulse with it
    sinr_db: float | None  # the target that it asked for
    heights_m: tuple[float, float] | None  # its lowest and highest, if it may be off the ground
    exclusion: str  # why it gets no slot whatever the pose, or ""
    is_settled: bool  # it has reported for long enough that the vehicle may move for it
    label: str = ""  # the name that the operator sees
    priority: int = 1  # users who take turns get slots about in this ratio
    report_age_s: float = 0.0  # of its position, when the slot's weights expire
    old_report: str = ""  # what to change, if that age makes up most of a rostered user's disc
    # With terrain or buildings: where its antenna may be in the site frame, without the vehicle's
    # own errors, and the radius of that disc at a report's usual age.
    region: Region | None = None
    steady_own_radius_m: float = 0.0


class Event(Enum):
    """Something that outdates a point which was chosen or held earlier."""

    STOOD_ON_GROUND = "the vehicle stands at a take-off point"
    ATTITUDE_CONTRADICTED = "the pose began to contradict the attitude, so a held yaw is wrong"
    CLOCK_JUMPED = "no sample's age is known any more"


@dataclass(frozen=True)
class MapJump:
    """The estimate jumped at the position with this number."""

    jump: Jump
    sample_number: int


# A projection among the changes is a new origin that the autopilot has stated.
Change = Event | MapJump | Projection


@dataclass(frozen=True)
class Snapshot:
    """Everything that a slot needs. `bounds` is None, and `users` empty, if there is a `fault`."""

    time_s: float
    valid_until_s: float  # when this slot's weights expire
    stamp_s: float  # of the attitude that was used; without one, `time_s`
    ground_z_m: float = 0.0
    ground_source: str = ""
    vehicle: VehicleEstimate | None = None  # None without a fresh position
    origin: Projection | None = None  # None unless the map's place on the globe is fresh
    fault: str = ""  # why no weights can be made
    is_too_low: bool = False  # the fault is only that the vehicle is under min_height_m
    bounds: ErrorBounds | None = None
    measured_jitter_rad: float | None = None  # the measured part of α
    users: tuple[UserEstimate, ...] = ()
    absences: tuple[Absence, ...] = ()  # rostered users who are missing, silent or have left
    has_users_in_range: bool = False  # known even when there is a fault
    report_fault: str = ""  # what was lately wrong with users' reports
    rising_ground: str = ""  # the alarm, if users' heights show that the vehicle must hold
    site: SiteView | None = None  # None if only a convex fence in metres limits the flight
    level_error_m: float = 0.0  # of the vehicle's height over the site
    link_reports: tuple[LinkReport, ...] = ()  # since the last snapshot, unchecked
    changes: tuple[Change, ...] = ()  # since the last snapshot, in order
    notices: tuple[Notice, ...] = ()
