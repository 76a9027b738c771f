"""What the planner decides each slot."""

from dataclasses import dataclass, field
from enum import IntEnum

from uav_robust_bf.beamforming.model import BeamformingProblem, Slot
from uav_robust_bf.core.frames import Pose


class Status(IntEnum):
    """The same numbers as the constants of `BeamWeights.msg`."""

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

    slot: int
    status: Status
    reason: str  # empty when OK
    stamp_s: float  # of the attitude used; without one, the time of the decision
    valid_until_s: float
    setpoint: Pose | None = None  # None while the vehicle's pose is missing or stale
    beams: Slot | None = None
    pose: Pose | None = None  # the vehicle's, which the weights are for
    cell: BeamformingProblem | None = None  # every known user, with this slot's α and radii
    measured_jitter_rad: float | None = None  # α's measured part; None without enough history
    waiting: tuple[str, ...] = ()
    unserved: dict[str, str] = field(default_factory=dict)  # id: why
    shares: dict[str, float] = field(default_factory=dict)  # id: its share of recent slots
    cycle_slots: int = 0
    alarm: str = ""  # why the vehicle is being held in place, for the pilot
    ground_z_m: float = 0.0  # in the map, as set or learned
