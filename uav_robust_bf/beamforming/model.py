"""The data types of the beamforming problem and of its solutions.

The map frame is east, north, up (ENU), and the body frame is forward, left, up (FLU). Weights W are
elements × users, in √W, and the array sends x = W s for unit-power symbols s. The defaults follow
Table I of Xu, Sun, Ng and Schober's paper.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import Literal

import numpy as np

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.core.numeric import Complexes

# The package's own solvers, or the problem stated in CVXPY and solved with Clarabel or SCS.
Solver = Literal["direct", "clarabel", "scs"]

# The compiled kernel's buffers have this size: see kMaxUsers in kernel/native/lanes.hpp.
MAX_USERS = 64
# The limit on one call to Clarabel. It is a judgement of how long someone will wait for an answer.
TIME_LIMIT_S = 20.0


@dataclass(frozen=True)
class User:
    """A receiver, with its SINR target, its noise power and the bounds on its position.

    It is within `radius_m` of the given point horizontally, and within its height error of `up_m`.
    """

    id: str
    east_m: float
    north_m: float
    radius_m: float = 20.0
    sinr_db: float = 10.0
    noise_dbm: float = -110.0
    up_m: float | None = None  # in the map; without it, the cell's `ground_z_m`
    height_error_m: float = 0.0  # added to the cell's


@dataclass(frozen=True)
class BeamformingProblem:
    """A beamforming problem, apart from the vehicle's pose: the array, users and error bounds."""

    array: Array
    users: tuple[User, ...]
    jitter_rad: float = 0.0  # α, which bounds a rotation about any axis
    height_error_m: float = 0.0
    ground_z_m: float = 0.0
    heading_error_rad: float = 0.0  # bounds a rotation about the vertical, before the jitter
    fade_margin_db: float = 0.0  # multiplies the noise

    def up_m(self, user: User) -> float:
        """Return the user's height in the map, which is the ground's if it has none of its own."""
        return self.ground_z_m if user.up_m is None else user.up_m

    def among(self, group: Sequence[int]) -> "BeamformingProblem":
        """Return the same problem with only the users whose indices are in `group`."""
        return replace(self, users=tuple(self.users[user] for user in group))


class Outcome(Enum):
    """How a scheme ended."""

    SOLVED = "solved"
    INFEASIBLE = "infeasible"  # it is proved that no weights meet the targets
    FAILED = "failed"  # the solver gave up, which says nothing about the problem


@dataclass(frozen=True, eq=False)
class Solution:
    """The result of a scheme, before certification. Only the certificate states an SINR."""

    outcome: Outcome
    weights: Complexes | None = None
    position_m: tuple[float, float] | None = None  # east and north, if the scheme chose them
    detail: str = ""


NO_WEIGHTS = Solution(Outcome.INFEASIBLE, detail="no weights meet the targets within the limits")
NOT_FOUND = Solution(Outcome.FAILED, detail="no solution was found, although one may exist")


@dataclass(frozen=True, eq=False)
class Slot:
    """One time slot: its users, their weights (N, K), and each user's proved SINR."""

    users: tuple[User, ...]
    weights: Complexes
    worst_sinr_db: tuple[float, ...]
    certified: bool  # every target is met and no element exceeds its limit
    solved_w: float = 0.0  # for reused weights, their power when they were solved
    widest_rad: float = 0.0  # the widest that a region has been since the last cold solve

    @property
    def power_w(self) -> float:
        """The total transmit power."""
        return float(np.vdot(self.weights, self.weights).real)
