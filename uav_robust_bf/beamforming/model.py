"""The things the maths speaks of. World frame ENU, body frame FLU; defaults are Table I.

Weights W are elements × users, in √W, and the array sends x = W s.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import Literal

import numpy as np

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.numeric import Complexes

# The package's own solvers, or the problem stated in CVXPY and solved with Clarabel or SCS.
Solver = Literal["direct", "clarabel", "scs"]

MAX_USERS = 64
TIME_LIMIT_S = 20.0  # for one call to Clarabel


@dataclass(frozen=True)
class Pose:
    """Where the vehicle is. Yaw is from east towards north; positive pitch is nose down."""

    east_m: float = 0.0
    north_m: float = 0.0
    altitude_m: float = 100.0
    yaw_rad: float = 0.0
    pitch_rad: float = 0.0
    roll_rad: float = 0.0


@dataclass(frozen=True)
class User:
    """A user within `radius_m` of the point given, and within its height error of `up_m`."""

    id: str
    east_m: float
    north_m: float
    radius_m: float = 20.0
    sinr_db: float = 10.0
    noise_dbm: float = -110.0
    up_m: float | None = None  # in the map; without it, the cell's `ground_z_m`
    height_error_m: float = 0.0  # on top of the cell's


@dataclass(frozen=True)
class Cell:
    """Everything about a problem but the vehicle's pose."""

    array: Array
    users: tuple[User, ...]
    jitter_rad: float = 0.0
    height_error_m: float = 0.0
    ground_z_m: float = 0.0
    heading_error_rad: float = 0.0  # a turn about the vertical, before the jitter
    fade_margin_db: float = 0.0  # multiplies the noise

    def up_m(self, user: User) -> float:
        return self.ground_z_m if user.up_m is None else user.up_m

    def among(self, group: Sequence[int]) -> "Cell":
        """The same with only some of the users."""
        return replace(self, users=tuple(self.users[user] for user in group))


class Outcome(Enum):
    SOLVED = "solved"
    INFEASIBLE = "infeasible"  # no weights meet the targets
    FAILED = "failed"  # the solver gave up, which says nothing about the problem


@dataclass(frozen=True, eq=False)
class Solution:
    """What a scheme returns. It claims no SINR: only the certificate does."""

    outcome: Outcome
    weights: Complexes | None = None
    position_m: tuple[float, float] | None = None  # east and north, if the scheme chose them
    detail: str = ""


NO_WEIGHTS = Solution(Outcome.INFEASIBLE, detail="no weights meet the targets within the limits")


@dataclass(frozen=True, eq=False)
class Slot:
    """Weights for some users, with the certificate's bound on each one's SINR."""

    users: tuple[User, ...]
    weights: Complexes
    worst_sinr_db: tuple[float, ...]
    certified: bool  # every target is met and no element exceeds its limit

    @property
    def power_w(self) -> float:
        return float(np.vdot(self.weights, self.weights).real)
