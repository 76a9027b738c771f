"""Divides the users into as few time slots as a quick search can find.

For a trial number of slots, users are dealt out in order of phase, then moved and swapped to keep
close pairs apart. Each group is then solved. The pairs in a group that fails are penalised for the
next try, and after a few tries the search goes on with one more slot.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from uav_robust_bf.beamforming.exact import exact_slot
from uav_robust_bf.beamforming.geometry import pose_vector, user_table
from uav_robust_bf.beamforming.kernel.selection import core
from uav_robust_bf.beamforming.model import BeamformingProblem, Slot
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.scheduling.separation import PhaseIntervals, phase_intervals

Group = tuple[int, ...]

# These are judgements that trade the time of a search against the chance of saving a slot.
_TRIES_PER_LENGTH = 8
# From this many weights, a group that fails takes 50 ms or more. Such groups get fewer tries.
_MANY_WEIGHTS, _TRIES_WITH_MANY_WEIGHTS = 384, 3
# From this many users times elements, a full search takes seconds, so a rough one cuts corners.
_HURRIED_WEIGHTS = 1024
# Above this `PhaseIntervals.effort`, a rough search only estimates a group's power.
_ROUGH_EFFORT = 400


@dataclass(frozen=True)
class Cycle:
    """A repeating cycle of slots, each for one group of users' indices.

    `unreachable` holds the users for whom no weights were found even alone. `power_w` is the sum
    over the slots. `solved` holds the certified slots that the search came across.
    """

    groups: tuple[Group, ...]
    unreachable: tuple[int, ...]
    power_w: float
    solved: dict[Group, Slot] = field(default_factory=dict, compare=False, repr=False)

    @property
    def rank(self) -> tuple[int, int]:
        """Less is better: users left out, then slots."""
        return len(self.unreachable), len(self.groups)


def shortest_cycle(cell: BeamformingProblem, pose: Pose, rough: bool = False) -> Cycle:
    """Find a short cycle with a slot for every user who can be served alone.

    A `rough` search is for comparing poses, and for the node. It only estimates the groups that
    would be slow to solve, and in a large problem it may skip a length that would have worked.
    """
    seen, elements = phase_intervals(cell, pose_vector(pose)), cell.array.elements
    trial, everyone = _GroupPowers(cell, pose, seen, rough), tuple(range(len(cell.users)))
    if 0 < len(everyone) <= elements and (power_w := (trial.powers([everyone]))[0]) < np.inf:
        return Cycle((everyone,), (), float(power_w), trial.solved)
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
    length = max(reachable.most_at_one_phase(), -(-len(users) // elements))
    is_hurried = rough and len(users) * elements >= _HURRIED_WEIGHTS
    if is_hurried:  # Groups that nearly fill a large array almost never work, and fail slowly.
        length = max(length, -(-4 * len(users) // (3 * elements)))
    while length <= len(users):
        penalty, slot_of, step = crowding.copy(), _dealt(reachable, length), 1
        is_slow = is_hurried or len(users) * elements >= _MANY_WEIGHTS * length
        tries = _TRIES_WITH_MANY_WEIGHTS if is_slow else _TRIES_PER_LENGTH
        for _ in range(tries if 1 < length < len(users) else 1):
            _separate(slot_of, penalty, length, elements)
            members = [np.flatnonzero(slot_of == slot) for slot in np.unique(slot_of)]
            groups = [tuple(users[group].tolist()) for group in members]
            easiest = np.argmin([crowding[np.ix_(group, group)].sum() for group in members])
            if is_slow and np.isinf(trial.powers([groups[easiest]])[0]):
                step += is_hurried * (length // 6)
                break
            powers = trial.powers(groups)
            failed = np.flatnonzero(np.isinf(powers))
            if len(failed) == 0:
                return Cycle(tuple(sorted(groups)), unreachable, float(powers.sum()), trial.solved)
            if len(failed) > max(length / 2, 3):
                break
            for group in failed:
                penalty[np.ix_(members[group], members[group])] *= 3
        length = min(length + step, max(len(users), length + 1))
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


class _GroupPowers:
    """Finds and remembers the power that groups need, which is infinite if no weights are found."""

    def __init__(
        self, cell: BeamformingProblem, pose: Pose, seen: PhaseIntervals, rough: bool
    ) -> None:
        self._cell, self._pose, self._seen, self._clash = cell, pose, seen, seen.conflicts()
        # An estimate has no weights whose EIRP could be checked.
        self._rough = rough and cell.array.max_eirp_dbm == np.inf
        self._known: dict[Group, float] = {}
        self.solved: dict[Group, Slot] = {}

    def powers(self, groups: list[Group]) -> Floats:
        for group in groups:
            if group not in self._known:
                clashes = self._clash[np.ix_(group, group)].any()
                self._known[group] = np.inf if clashes else self._power_w(group)
        return np.array([self._known[group] for group in groups])

    def _power_w(self, group: Group) -> float:
        part, array = self._cell.among(group), self._cell.array
        if self._rough and self._seen.effort(group, array.elements) > _ROUGH_EFFORT:
            poses = pose_vector(self._pose)[None]
            (power_w,) = core.estimate(array, user_table(part), poses, np.full(1, np.inf))
            if power_w < np.inf or len(group) > 1:  # Nobody is dropped on an estimate.
                return float(power_w)
        if not isinstance(slot := exact_slot(part, self._pose), Slot):
            return np.inf
        self.solved[group] = slot
        return slot.power_w
