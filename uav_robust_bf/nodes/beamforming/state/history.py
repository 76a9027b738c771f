"""Remembers what one slot's decision cannot say: each user's latest OK slot, and its waits."""

import math
from collections import deque
from dataclasses import dataclass, field, replace
from functools import cached_property

from uav_robust_bf.beamforming.model import BeamformingProblem, User
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import Complexes
from uav_robust_bf.estimation.snapshot import Event, Snapshot
from uav_robust_bf.nodes.beamforming.state.footprint import half_power_outline_m
from uav_robust_bf.scheduling.decision import Decision, Status

_WAITS_KEPT_S = 60.0  # as UserState.msg says; long enough for an operator to notice
_GLITCH_SLOTS = 5  # a judgement: so few failed slots in a row do not change the overall state


@dataclass(frozen=True, eq=False)
class Turn:
    """One user's part in an OK slot. `weights` are its column, (elements,)."""

    slot: int
    problem: BeamformingProblem
    pose: Pose
    user: User
    weights: Complexes
    certified_sinr_db: float

    @cached_property
    def outline_m(self) -> list[float]:
        """The beam's outline on the ground, as east, north, east, north and so on."""
        return list(
            half_power_outline_m(self.problem, self.pose, self.user, self.weights).ravel().tolist()
        )


@dataclass
class UserHistory:
    """One user's recent service. Times are on the planner's clock."""

    waiting_since_s: float  # the end of its latest OK slot, or when it was first known
    turn: Turn | None = None  # its latest OK slot
    # The end and the length of each recent wait that no later one has exceeded.
    waits_s: deque[tuple[float, float]] = field(default_factory=deque)

    def longest_wait_s(self, now_s: float) -> float:
        """The longest of the recent waits and the present one."""
        while self.waits_s and self.waits_s[0][0] < now_s - _WAITS_KEPT_S:
            self.waits_s.popleft()
        return max(self.waits_s[0][1] if self.waits_s else 0.0, now_s - self.waiting_since_s)

    def serve(self, turn: Turn, snapshot: Snapshot) -> None:
        wait_s = max(snapshot.time_s - self.waiting_since_s, 0.0)
        while self.waits_s and self.waits_s[-1][1] <= wait_s:
            self.waits_s.pop()
        self.waits_s.append((snapshot.time_s, wait_s))
        self.waiting_since_s, self.turn = snapshot.valid_until_s, turn


class ServiceHistory:
    """Give it every slot's decision, in order."""

    def __init__(self) -> None:
        self.users: dict[str, UserHistory] = {}
        self._ok_slot = -math.inf  # the number of the latest

    def add(self, decision: Decision) -> None:
        snapshot = decision.snapshot
        if Event.CLOCK_JUMPED in snapshot.changes:
            self.users = {}
        if snapshot.bounds:  # a slot with a fault lists no users, but they go on waiting
            self.users = {
                user.id: self.users.get(user.id) or UserHistory(snapshot.time_s)
                for user in snapshot.users
            }
        beams, problem, pose = decision.beams, decision.problem, decision.pose
        if decision.status is Status.OK and beams and problem and pose:
            self._ok_slot = decision.slot
            for column in zip(beams.users, beams.weights.T, beams.worst_sinr_db, strict=True):
                turn = Turn(decision.slot, problem, pose, *column)
                self.users[turn.user.id].serve(turn, snapshot)

    def steady(self, latest: Decision) -> Decision:
        """The latest decision, but with status OK if it is only a brief failure among OK slots."""
        if latest.status is Status.FAILED and latest.slot - self._ok_slot <= _GLITCH_SLOTS:
            return replace(latest, status=Status.OK, reason="")
        return latest
