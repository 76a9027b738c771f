"""What the pipeline decides in each slot."""

from dataclasses import dataclass, field
from enum import IntEnum

from uav_robust_bf.beamforming.model import BeamformingProblem, Slot
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.notices import Notice
from uav_robust_bf.estimation.snapshot import Snapshot
from uav_robust_bf.scheduling.service import UserService
from uav_robust_bf.world.fence import Fence


class Status(IntEnum):
    """A slot's outcome. The numbers are those of the constants in `BeamWeights.msg`."""

    OK = 0
    NO_USERS = 1
    STALE_INPUT = 2
    TOO_LOW = 3
    UNCERTIFIED = 4
    FAILED = 5
    INFEASIBLE = 6


@dataclass(frozen=True, eq=False)
class Decision:
    """One slot. `beams` is set for OK and UNCERTIFIED, and for no other status."""

    snapshot: Snapshot  # what it was decided from
    status: Status
    reason: str = ""  # empty when OK
    slot: int = 0  # counts up from 0

    # From scheduling.
    beams: Slot | None = None
    pose: Pose | None = None  # the vehicle's, which the weights are for
    problem: BeamformingProblem | None = None  # every known user, with this slot's bounds
    waiting: tuple[str, ...] = ()  # the ids of users who are served in other slots
    unserved: dict[str, str] = field(default_factory=dict)  # the reason, by id
    blocked: frozenset[str] = frozenset()  # the ids of the unserved who are out of sight
    shares: dict[str, float] = field(default_factory=dict)  # the share of recent slots, by id
    cycle_slots: int = 0
    service: dict[str, UserService] = field(default_factory=dict)  # rate, wait and feedback, by id

    # From placement.
    setpoint: Pose | None = None  # None while the vehicle's pose is missing or stale
    goal_reason: str = ""
    fence: Fence | None = None
    goal: Pose | None = None  # where the route ends; `setpoint` is its next waypoint
    route: tuple[tuple[float, float], ...] = ()  # the waypoints that are left, as east and north
    hold_alarm: str = ""  # why placement holds the vehicle
    way_home: tuple[str, ...] = ()  # warnings about a Return, and about the pilot's link

    # The warnings since the last slot, and every caution and note that stands.
    notices: tuple[Notice, ...] = ()

    @property
    def alarm(self) -> str:
        """Why the vehicle is being held in place, for the pilot, or ""."""
        return self.snapshot.rising_ground or self.hold_alarm
