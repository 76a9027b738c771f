"""Finds groups of users who can share a slot, and the modes that they can have in it.

A slot is described by its *levels*, (K,) whole numbers: 0 for a user who is not in it, and
otherwise the rank of that user's mode among its usable modes, from 1.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from uav_robust_bf.beamforming.geometry import pose_vector
from uav_robust_bf.beamforming.model import NO_WEIGHTS, BeamformingProblem, Slot, Solution
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.scheduling.rate.modes import Mode, usable_modes
from uav_robust_bf.scheduling.separation import phase_intervals

Levels = NDArray[np.int8]
# Returns a certified slot for all of a problem's users, or why there is none.
SlotSolver = Callable[[BeamformingProblem, Pose], Slot | Solution]

# Both are judgements that trade solves against the quality of a group.
_CANDIDATES = 3  # users who are tried for each new place in a group
_DIP = 0.8  # a group may pass through this share of its best value as it grows


class GroupSearch:
    """Tries groups at one pose, and keeps every certified slot that it finds.

    It assumes that a slot stays possible when a user leaves or takes a slower mode. That saves
    solves, and can only cost rate: every slot that is kept was certified as it is.
    """

    def __init__(
        self,
        problem: BeamformingProblem,
        pose: Pose,
        modes: Sequence[Mode],
        solve: SlotSolver,
        alone: Collection[str] = (),
    ) -> None:
        """The users whose ids are in `alone` never share a slot."""
        self._problem, self._pose, self._solve = problem, pose, solve
        self._modes = [usable_modes(modes, user.sinr_db) for user in problem.users]
        self._users = users = np.arange(len(problem.users))
        self.bits = np.zeros((len(users), 1 + max(map(len, self._modes))))  # by user and level
        for user, own in enumerate(self._modes):
            self.bits[user, 1 : 1 + len(own)] = [mode.bits_per_hz for mode in own]
        self.slots: list[Slot] = []
        self.levels = self._failed = np.zeros((0, len(users)), np.int8)  # a row for each slot
        self.solves = 0
        self.failures: dict[int, Solution] = {}  # of the users who cannot be served alone
        self._last_failure = NO_WEIGHTS
        self.top = np.array([self._top_level(user) for user in users.tolist()], np.int8)

        # A rung puts every user at its fastest mode that needs no more than one common SINR.
        targets_db = sorted({mode.sinr_db for own in self._modes for mode in own})
        ranks = [[sum(m.sinr_db <= db for m in own) for own in self._modes] for db in targets_db]
        self._rungs = np.unique(np.minimum(np.maximum(ranks, 1), self.top), axis=0).astype(np.int8)
        self._may_share = np.array([user.id not in alone for user in problem.users]) & (
            self.top > 0
        )
        seen = phase_intervals(at_lowest_modes(problem, modes), pose_vector(pose))
        self._conflicts, self._crowding = seen.conflicts(), seen.crowding()

    def holds(self, levels: Levels) -> bool:
        """Whether these levels, or better ones, have a certified slot. It solves if it must."""
        if (self.levels >= levels).all(axis=1).any():
            return True
        if (self._failed <= levels).all(axis=1).any():
            return False
        members = np.flatnonzero(levels).tolist()
        users = tuple(
            replace(self._problem.users[user], sinr_db=self._modes[user][levels[user] - 1].sinr_db)
            for user in members
        )
        self.solves += 1
        found = self._solve(replace(self._problem, users=users), self._pose)
        if isinstance(found, Slot):
            self.slots.append(found)
            self.levels = np.vstack([self.levels, levels])
            return True
        self._failed, self._last_failure = np.vstack([self._failed, levels]), found
        return False

    def grow(self, seed: int, worth: Floats) -> Levels:
        """Build a slot round one user, greedily. `worth` is each user's value at each level.

        Users join one at a time, all on one rung. The best such slot then has its modes raised.
        """
        levels = best = np.where(self._users == seed, self.top, 0).astype(np.int8)
        while self._may_share[seed] and np.count_nonzero(levels) < self._problem.array.elements:
            grown, to_beat = None, _DIP * self._value(best, worth)
            for user in self._candidates(levels > 0, worth):
                for rung in self._rungs * ((levels > 0) | (self._users == user)):
                    if (value := self._value(rung, worth)) > to_beat:
                        if not self.holds(rung):
                            break
                        grown, to_beat = rung, value
            if grown is None:
                break
            levels = grown
            if to_beat > self._value(best, worth):
                best = levels
        return self.raise_modes(best, worth)

    def raise_modes(self, levels: Levels, worth: Floats) -> Levels:
        """Raise one user's mode at a time, the most valuable step first, while the slot holds."""
        is_open = (levels > 0) & (levels < self.top)
        while is_open.any():
            gains = worth[self._users, levels + is_open] - worth[self._users, levels]
            user = np.argmax(np.where(is_open, gains, -1))
            if self.holds(raised := (levels + (self._users == user)).astype(np.int8)):
                levels = raised
            is_open[user] = raised[user] == levels[user] < self.top[user]
        return levels

    def _value(self, levels: Levels, worth: Floats) -> float:
        return float(worth[self._users, levels].sum())

    def _candidates(self, is_member: NDArray[np.bool_], worth: Floats) -> list[int]:
        """The users who are worth the most, for how close they are to the members."""
        is_free = self._may_share & ~is_member & ~self._conflicts[is_member].any(axis=0)
        scores = (
            is_free * worth[self._users, self.top] / (1 + self._crowding[is_member].sum(axis=0))
        )
        order = np.argsort(-scores, kind="stable")[:_CANDIDATES]
        return [int(user) for user in order if scores[user] > 0]

    def _top_level(self, user: int) -> int:
        """The fastest level that a user can have alone, by bisection from the top."""
        low, high = 0, len(self._modes[user])
        level = high
        while low < high:
            if self.holds(np.where(self._users == user, level, 0).astype(np.int8)):
                low = level
            else:
                high = level - 1
            level = (low + high + 1) // 2
        if low == 0:
            self.failures[user] = self._last_failure
        return low


def at_lowest_modes(problem: BeamformingProblem, modes: Sequence[Mode]) -> BeamformingProblem:
    """The problem with each target raised to that of the user's slowest usable mode."""
    users = (replace(u, sinr_db=usable_modes(modes, u.sinr_db)[0].sinr_db) for u in problem.users)
    return replace(problem, users=tuple(users))
