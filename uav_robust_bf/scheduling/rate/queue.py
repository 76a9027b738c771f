"""Follows a rate plan in the node, slot by slot, while the next plan is made in the background.

The plan gives each slot's users and modes. The weights are solved afresh with that slot's own
bounds, and the modes are lowered if they no longer hold. A user whom the plan does not cover gets
one slot in every K, for K users, which is what serving one user at a time would give it.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from math import inf

import numpy as np

from uav_robust_bf.beamforming.model import NO_WEIGHTS, BeamformingProblem, Outcome, Slot, Solution
from uav_robust_bf.core.background import BackgroundSearch
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.scheduling.feedback import Feedback
from uav_robust_bf.scheduling.problems import with_drift
from uav_robust_bf.scheduling.rate.cycle import waits
from uav_robust_bf.scheduling.rate.groups import SlotSolver, at_lowest_modes
from uav_robust_bf.scheduling.rate.modes import bits_per_hz, usable_modes
from uav_robust_bf.scheduling.rate.plan import RateGoal, plan_rate, why_no_mode
from uav_robust_bf.scheduling.serving import serve_most

_Entry = tuple[tuple[str, float], ...]  # one slot of a plan: each user's id and target
_Plan = tuple[list[_Entry], RateGoal]

# These are judgements. A plan takes up to 0.1 s of the worker for each user, so the periods grow
# with their number. The shorter one applies while the plan does not fit the users.
_REPLAN_S_PER_USER, _REPLAN_SOON_S_PER_USER = 1.0, 0.15
_WORTH_A_CHANGE = 1.05  # a change of plan makes some wait longer, so it must gain this much
_STEPS_DOWN = (0, 1, 2, 3, 5, 8, 64)  # modes under the planned one; few, as each try is a solve
_MOST_TRIES = 8  # of users and entries in one slot, before the slot is given up
_REMEMBERED_SLOTS = 64  # as many as there can be users: one who comes back cannot jump the queue


class RateQueue:
    """Says who is served in each slot under the rate objective, and in which mode."""

    def __init__(self, executor: Executor, feedback: Feedback) -> None:
        self.unserved: dict[str, str] = {}  # id: why it could not be served even alone
        self._planning, self._feedback = BackgroundSearch[_Plan](executor), feedback
        self._cycle: deque[_Entry] = deque()  # the next entry is first
        self._goal: RateGoal | None = None  # that the cycle was made for
        self._offer: _Plan | None = None
        self._offered_slot = self._slot = 0
        self._last_turn: dict[str, int] = {}
        self._evicted: set[str] = set()  # users who no longer fit their planned groups
        self._tries: dict[_Entry, int] = {}  # how far down each entry's modes had to go last time
        self._unplanned: list[str] = []

    def __len__(self) -> int:
        """The slots in the cycle."""
        return len(self._cycle) + sum(name not in self.unserved for name in self._unplanned)

    def next_slot(
        self, problem: BeamformingProblem, pose: Pose, goal: RateGoal, solve: SlotSolver
    ) -> Slot | Solution:
        """Serve the next entry of the plan, or a user outside the plan whose turn has come."""
        names = [user.id for user in problem.users]
        self._slot += 1
        self._last_turn = {
            name: slot
            for name, slot in self._last_turn.items()
            if name in names or self._slot - slot < _REMEMBERED_SLOTS
        }
        self.unserved = {name: why for name, why in self.unserved.items() if name in names}
        self._adopt(names, goal)
        failure = NO_WEIGHTS
        for _, entry in zip(range(_MOST_TRIES), self._entries(names, goal), strict=False):
            found = self._serve(entry, problem, pose, goal, solve)
            if isinstance(found, Slot):
                for user in found.users:
                    self._last_turn[user.id] = self._slot
                    self.unserved.pop(user.id, None)
                return found
            failure = found if found.outcome is Outcome.FAILED else failure
        return failure

    def replan(self, problem: BeamformingProblem, pose: Pose, goal: RateGoal, now_s: float) -> None:
        """Take a finished plan, and start the next if it is due. Raises what the search raised."""
        names = [user.id for user in problem.users]
        period_s = _REPLAN_SOON_S_PER_USER if self._is_stale(names, goal) else _REPLAN_S_PER_USER
        if self._offer is None and self._planning.is_due(now_s, period_s * len(names)):
            self._planning.start(partial(_plan, with_drift(problem), pose, goal), now_s)
        if plan := self._planning.collect():
            self._offer, self._offered_slot = plan, self._slot

    def _is_stale(self, names: Sequence[str], goal: RateGoal) -> bool:
        planned = {name for entry in self._cycle for name, _ in entry}
        return goal != self._goal or planned - self._evicted != set(names) - self.unserved.keys()

    def _waited(self, name: str) -> int:
        return self._slot - 1 - self._last_turn.get(name, self._slot - 1 - _REMEMBERED_SLOTS)

    def _adopt(self, names: Sequence[str], goal: RateGoal) -> None:
        """Change to the offered plan if it is better, at the entry that keeps waits shortest."""
        if self._offer is None:
            return
        cycle, made_for = self._offer
        is_stale = self._is_stale(names, goal)
        holds = not is_stale and not any(self._tries.get(entry) for entry in self._cycle)
        if holds and _least_rate(cycle, goal) < _WORTH_A_CHANGE * _least_rate(self._cycle, goal):
            self._offer = None
            return
        start, planned = 0, sorted({name for entry in cycle for name, _ in entry} & set(names))
        if planned:
            is_served = np.array([[name in dict(entry) for name in planned] for entry in cycle])
            until_turn = waits(is_served[::-1])[::-1]
            in_all = until_turn + [self._waited(name) for name in planned]
            start = int((in_all.astype(float) ** 8).sum(axis=1).argmin())
            is_patient = not is_stale and self._slot - self._offered_slot < len(self._cycle)
            if is_patient and in_all[start].max() > max(until_turn.max(), goal.max_wait_slots or 0):
                return  # a later slot may allow a smoother change
        self._cycle, self._goal = deque(cycle[start:] + cycle[:start]), made_for
        self._offer, self._evicted, self._tries = None, set(), {}

    def _entries(self, names: Sequence[str], goal: RateGoal) -> Iterator[_Entry]:
        """What to try in this slot, in order."""
        out = self._evicted | (goal.alone - self._goal.alone if self._goal else set())
        planned = {name for entry in self._cycle for name, _ in entry} & set(names) - out
        self._unplanned = sorted(
            (name for name in names if name not in planned), key=self._waited, reverse=True
        )
        # Of the unserved, only the one who has waited longest gets another try.
        retry = next((name for name in self._unplanned if name in self.unserved), None)
        due = [name for name in self._unplanned if name == retry or name not in self.unserved]
        patience = len(names) - len(self.unserved) - 1
        yield from (((name, inf),) for name in due if self._waited(name) >= patience)
        for _ in range(len(self._cycle)):
            entry = tuple(each for each in self._cycle[0] if each[0] in planned - self._evicted)
            self._cycle.rotate(-1)
            if entry:
                yield entry
        yield from (((name, inf),) for name in due if name not in self.unserved)

    def _serve(
        self,
        entry: _Entry,
        whole: BeamformingProblem,
        pose: Pose,
        goal: RateGoal,
        solve: SlotSolver,
    ) -> Slot | Solution:
        """Solve one entry, lowering its modes and then leaving users out until it holds."""
        index, feedback = (
            {user.id: number for number, user in enumerate(whole.users)},
            self._feedback,
        )
        problem = whole.among([index[name] for name, _ in entry])
        # Users with an extra margin give way first, so that their reports cost the others no rate.
        raised = {name for name, _ in entry if feedback.margin_db(name)}
        tries = _lowered(entry, problem, goal, raised or set(dict(entry)))
        for number in range(min(max(self._tries.get(entry, 0) - 1, 0), len(tries) - 1), len(tries)):
            self._tries[entry] = number
            if isinstance(found := solve(feedback.with_margins(tries[number]), pose), Slot):
                return found
        if raised and len(entry) > 1:
            leaving = max(sorted(raised), key=feedback.margin_db)
            feedback.isolate(leaving)
            self._evicted.add(leaving)
            rest = tuple(each for each in entry if each[0] != leaving)
            return self._serve(rest, whole, pose, goal, solve)

        lowest = at_lowest_modes(problem, goal.modes)
        order = sorted(range(len(entry)), key=lambda at: -self._waited(entry[at][0]))
        found, kept = serve_most(
            lowest, pose, order, lambda group: feedback.solve(lowest.among(group), pose, solve)
        )
        if isinstance(found, Solution):
            user = problem.users[kept.pop()]
            self.unserved[user.id] = why_no_mode(user, goal.modes, found)
            self._last_turn[user.id] = self._slot
        self._evicted |= {name for at, (name, _) in enumerate(entry) if at not in kept}
        return found


def _lowered(
    entry: _Entry, problem: BeamformingProblem, goal: RateGoal, lowering: set[str]
) -> list[BeamformingProblem]:
    """The entry's problem as planned, and then with ever slower modes for those in `lowering`."""
    ladders = []
    for (name, planned_db), user in zip(entry, problem.users, strict=True):
        targets_db = [mode.sinr_db for mode in usable_modes(goal.modes, user.sinr_db)]
        top = max(sum(target_db <= planned_db for target_db in targets_db) - 1, 0)
        ladders.append(
            [targets_db[max(top - step * (name in lowering), 0)] for step in _STEPS_DOWN]
        )
    return [
        replace(
            problem,
            users=tuple(replace(u, sinr_db=db) for u, db in zip(problem.users, row, strict=True)),
        )
        for row in dict.fromkeys(zip(*ladders, strict=True))
    ]


def _least_rate(cycle: Sequence[_Entry], goal: RateGoal) -> float:
    """The least bit/s/Hz per priority among a cycle's users."""
    totals: dict[str, float] = {}
    for name, target_db in (each for entry in cycle for each in entry):
        bits = bits_per_hz(goal.modes, target_db) / goal.priorities.get(name, 1.0)
        totals[name] = totals.get(name, 0.0) + bits / len(cycle)
    return min(totals.values(), default=0.0)


def _plan(problem: BeamformingProblem, pose: Pose, goal: RateGoal) -> _Plan:
    """The background job. It ignores feedback's margins, so no report can buy a larger share."""
    slots = plan_rate(problem, pose, goal).slots
    return [tuple((user.id, user.sinr_db) for user in slot.users) for slot in slots], goal
