"""The schedule that gives the slowest user the most data, found by column generation.

A linear program shares out time among the certified slots that are known. Its dual values say
whose rate is scarce, and steer a greedy search for better slots. The two alternate until the rate
stops rising, and the shares are then rounded to a cycle of equal slots.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from uav_robust_bf.beamforming.exact import exact_slot
from uav_robust_bf.beamforming.model import BeamformingProblem, Slot, Solution, User
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.scheduling.grouping import shortest_cycle
from uav_robust_bf.scheduling.rate.cycle import Indices, equal_slots
from uav_robust_bf.scheduling.rate.groups import GroupSearch, Levels, SlotSolver, at_lowest_modes
from uav_robust_bf.scheduling.rate.modes import Mode, usable_modes
from uav_robust_bf.scheduling.rate.settings import LinkSettings
from uav_robust_bf.scheduling.serving import why_unserved

# These are judgements between time and rate, tuned on benchmarks/rate.py's cells. The search ends
# after so many solves for each user or in all, or so many rounds that gain under half a percent.
_SOLVES_PER_USER, _MOST_SOLVES = 35, 1200
_IDLE_ROUNDS, _LEAST_GAIN = 3, 1.005
_MEMORY = 0.5  # of the last round's prices, since the dual values swing from round to round
_USED_DISCOUNT = 0.5  # of a user who already has a new slot in this round, to vary the groups


@dataclass(frozen=True)
class RateGoal:
    """What a rate schedule is asked for. Users are named by their ids."""

    modes: tuple[Mode, ...]
    priorities: Mapping[str, float] = field(default_factory=dict)  # 1 for a user who is not listed
    max_wait_slots: int | None = None
    alone: frozenset[str] = frozenset()  # users who must not share a slot

    @classmethod
    def of(cls, link: LinkSettings, slot_s: float, priorities: Mapping[str, float]) -> "RateGoal":
        """The goal that these settings describe."""
        wait = None if link.max_wait_s is None else math.floor(link.max_wait_s / slot_s + 1e-9)
        return cls(link.mode_table(), priorities, wait)


@dataclass(frozen=True, eq=False)
class RatePlan:
    """A repeating cycle of certified slots, whose users carry the targets of their modes."""

    slots: tuple[Slot, ...]
    unserved: dict[str, str]  # the reason, by id


def plan_rate(
    problem: BeamformingProblem, pose: Pose, goal: RateGoal, solve: SlotSolver = exact_slot
) -> RatePlan:
    """Maximise the least rate per priority at `pose`. Each user's `sinr_db` is its floor.

    If the limit on the wait is shorter than any cycle that is found, the shortest one is the limit.
    """
    master = _Master(problem, pose, goal, solve, _SOLVES_PER_USER)
    search = master.search
    unserved = {
        problem.users[user].id: why_no_mode(problem.users[user], goal.modes, failure)
        for user, failure in search.failures.items()
    }
    if not len(master.users):
        return RatePlan((), unserved)
    cover = [
        int(np.flatnonzero((search.levels[master.useful] >= levels).all(axis=1))[0])
        for levels in master.cover
    ]
    order = equal_slots(master.rates, master.shares, cover, master.max_gap)
    return RatePlan(tuple(search.slots[index] for index in master.useful[order]), unserved)


def estimate_rate(
    problem: BeamformingProblem, pose: Pose, goal: RateGoal, solves_per_user: int
) -> tuple[frozenset[str], float]:
    """The ids served, and their least bit/s/Hz per priority before it is rounded to slots."""
    master = _Master(problem, pose, goal, exact_slot, solves_per_user)
    return frozenset(problem.users[user].id for user in master.users), master.rate


def why_no_mode(user: User, modes: Sequence[Mode], failure: Solution) -> str:
    """The reason for a user who could not be served alone, in its slowest usable mode."""
    target_db = usable_modes(modes, user.sinr_db)[0].sinr_db
    note = f", at the {target_db:g} dB of the slowest mode" if target_db > user.sinr_db else ""
    return why_unserved(failure) + note


class _Master:
    """Runs the column generation. `users` are the indices of those who can be served."""

    def __init__(
        self,
        problem: BeamformingProblem,
        pose: Pose,
        goal: RateGoal,
        solve: SlotSolver,
        solves_per_user: int,
    ) -> None:
        self.search = search = GroupSearch(problem, pose, goal.modes, solve, goal.alone)
        self.users, self.rate = np.flatnonzero(search.top), 0.0
        priorities = np.array([goal.priorities.get(user.id, 1.0) for user in problem.users])
        self._bits = search.bits / priorities[:, None]
        self.cover = np.eye(len(priorities), dtype=np.int8)[self.users]  # levels, for everyone
        self.max_gap = None
        if not len(self.users):
            return
        if goal.max_wait_slots is not None:
            self._shorten_cover(problem, pose, goal)
            self.max_gap = max(goal.max_wait_slots + 1, len(self.cover))
        budget, idle_rounds = min(solves_per_user * len(self.users), _MOST_SOLVES), 0
        worth = self._share_out()
        while idle_rounds < _IDLE_ROUNDS and search.solves < budget and len(self.users) > 1:
            self._sweep(worth.copy(), budget)
            before = self.rate
            worth = _MEMORY * worth + (1 - _MEMORY) * self._share_out()
            idle_rounds = 0 if self.rate > _LEAST_GAIN * before else idle_rounds + 1

    def _shorten_cover(self, problem: BeamformingProblem, pose: Pose, goal: RateGoal) -> None:
        """Serve everyone in the fewest slots, which sets the shortest wait that can be had."""
        sharing = [user for user in self.users.tolist() if problem.users[user].id not in goal.alone]
        if not sharing:
            return
        for group in shortest_cycle(
            at_lowest_modes(problem.among(sharing), goal.modes), pose
        ).groups:
            levels = np.zeros(len(problem.users), np.int8)
            levels[[sharing[member] for member in group]] = 1
            if self.search.holds(levels):
                self.cover = np.vstack([self.cover[self.cover @ levels == 0], levels])
                self.search.raise_modes(levels, self._bits)

    def _sweep(self, worth: Floats, budget: int) -> None:
        """Grow new slots until everyone is in one, starting with the user who is worth the most."""
        search = self.search
        is_left = search.top > 0
        while is_left.any() and search.solves < budget:
            alone = worth[np.arange(len(worth)), search.top]
            is_member = search.grow(int(np.argmax(np.where(is_left, alone, -1))), worth) > 0
            is_left &= ~is_member
            worth[is_member] *= _USED_DISCOUNT

    def _share_out(self) -> Floats:
        """Solve the linear program. Returns what each user is worth at each level, by its duals."""
        from scipy.optimize import linprog  # slow to import, and the power objective needs none

        self.useful = _undominated(self.search.levels)
        self.rates = self._bits[self.users, self.search.levels[self.useful][:, self.users]]
        slots, users = self.rates.shape
        scale = self.rates.max(axis=0).min()  # HiGHS's tolerances are absolute
        # The variables are the slots' shares and the least rate. Each user has two constraints: its
        # rate is at least that, and its share of the slots is enough for the limit on the wait.
        found = linprog(
            np.r_[np.zeros(slots), -1],
            np.block(
                [
                    [-self.rates.T / scale, np.ones((users, 1))],
                    [-np.sign(self.rates.T), np.zeros((users, 1))],
                ]
            ),
            np.repeat([0, -1 / self.max_gap if self.max_gap else 1], users),
            np.r_[np.ones(slots), 0][None],
            [1],
            method="highs-ds",
        )
        self.shares, self.rate = np.maximum(found.x[:-1], 0), float(found.x[-1] * scale)
        prices = np.zeros((2, len(self._bits), 1))
        prices[:, self.users, 0] = -found.ineqlin.marginals.reshape(2, -1)
        return np.asarray(prices[0] * self._bits / scale + prices[1] * (self._bits > 0))


def _undominated(levels: Levels) -> Indices:
    """The rows that no later row equals or beats for every user. No earlier row can."""
    return np.flatnonzero(
        [not (levels[row + 1 :] >= each).all(axis=1).any() for row, each in enumerate(levels)]
    )
