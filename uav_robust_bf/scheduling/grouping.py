"""Who shares a slot: the shortest cycle that a quick search finds.

For a trial number of slots, users are dealt out in order of phase, then moved and swapped to keep
close pairs apart. Each group is tried; the pairs of those that fail are penalised and the search
goes on, and then tries one more slot.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from uav_robust_bf.beamforming.exact import exact_slot
from uav_robust_bf.beamforming.geometry import pose_vector
from uav_robust_bf.beamforming.model import BeamformingProblem, Slot
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.scheduling.separation import PhaseIntervals, phase_intervals

Group = tuple[int, ...]

_TRIES_PER_LENGTH = 8


@dataclass(frozen=True)
class Cycle:
    """Groups of users' indices, a slot each. `power_w` is the sum over slots."""

    groups: tuple[Group, ...]
    unreachable: tuple[int, ...]
    power_w: float

    @property
    def rank(self) -> tuple[int, int]:
        """Less is better: users left out, then slots."""
        return len(self.unreachable), len(self.groups)


def shortest_cycle(cell: BeamformingProblem, pose: Pose) -> Cycle:
    """Give a turn to every user who can be reached alone."""
    seen, elements = phase_intervals(cell, pose_vector(pose)), cell.array.elements
    trial, everyone = _Trial(cell, pose, seen), tuple(range(len(cell.users)))
    if 0 < len(everyone) <= elements and (power_w := (trial.powers([everyone]))[0]) < np.inf:
        return Cycle((everyone,), (), float(power_w))
    # Only the users that one average element cannot easily reach need a closer look.
    easy_w = cell.array.element_limit_w / 4 if cell.array.max_eirp_dbm == np.inf else 0.0
    doubtful = np.flatnonzero(seen.need_w > easy_w)
    alone = trial.powers([(int(user),) for user in doubtful])
    unreachable = tuple(doubtful[np.isinf(alone)].tolist())
    users = np.setdiff1d(everyone, unreachable).astype(np.intp)
    if len(users) == 0:
        return Cycle((), unreachable, 0.0)

    reachable = seen.of(users)
    crowding = reachable.crowding()
    for length in range(
        max(reachable.most_at_one_phase(), -(-len(users) // elements)), len(users) + 1
    ):
        penalty, slot_of = crowding.copy(), _dealt(reachable, length)
        for _ in range(_TRIES_PER_LENGTH if 1 < length < len(users) else 1):
            _separate(slot_of, penalty, length, elements)
            members = [np.flatnonzero(slot_of == slot) for slot in np.unique(slot_of)]
            groups = [tuple(users[group].tolist()) for group in members]
            powers = trial.powers(groups)
            failed = np.flatnonzero(np.isinf(powers))
            if len(failed) == 0:
                return Cycle(tuple(sorted(groups)), unreachable, float(powers.sum()))
            if len(failed) > max(length / 2, 3):
                break
            for group in failed:
                penalty[np.ix_(members[group], members[group])] *= 3
    return Cycle(tuple((int(user),) for user in users), unreachable, np.inf)


def _dealt(seen: PhaseIntervals, length: int) -> NDArray[np.intp]:
    """Each user's slot when they are dealt in order of phase, starting after the widest gap."""
    order = np.argsort(seen.middle_rad[:, 0], kind="stable")
    phase = seen.middle_rad[order, 0]
    widest = int(np.argmax(np.diff(phase, append=phase[0] + 2 * np.pi)))
    slot_of = np.empty(len(order), dtype=np.intp)
    slot_of[np.roll(order, -widest - 1)] = np.arange(len(order)) % length
    return slot_of


def _separate(slot_of: NDArray[np.intp], penalty: Floats, length: int, most: int) -> None:
    """Move and swap users while that lowers the penalty within slots."""
    users = np.arange(len(slot_of))
    for _ in users:
        member = np.eye(length)[slot_of]
        felt = penalty @ member
        move = felt - felt[users, slot_of][:, None]
        swap = move[:, slot_of] + move[:, slot_of].T - 2 * penalty
        swap[slot_of[:, None] == slot_of] = 0
        move[:, member.sum(axis=0) >= most] = 0
        if min(move.min(), swap.min()) > -1e-3:
            return
        if move.min() <= swap.min():
            user, slot = divmod(int(move.argmin()), length)
            slot_of[user] = slot
        else:
            pair = list(divmod(int(swap.argmin()), len(users)))
            slot_of[pair] = slot_of[pair[::-1]]


class _Trial:
    """The power that groups need, infinite if they cannot share a slot. It remembers."""

    def __init__(self, cell: BeamformingProblem, pose: Pose, seen: PhaseIntervals) -> None:
        self._cell, self._pose, self._clash = cell, pose, seen.conflicts()
        self._known: dict[Group, float] = {}

    def powers(self, groups: list[Group]) -> Floats:
        for group in groups:
            if group in self._known:
                continue
            self._known[group] = np.inf
            if self._clash[np.ix_(group, group)].any():
                continue
            if isinstance(slot := exact_slot(self._cell.among(group), self._pose), Slot):
                self._known[group] = slot.power_w
        return np.array([self._known[group] for group in groups])
