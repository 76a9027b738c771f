"""The scheduling stage: it picks the next group of users, and solves for their weights."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.certificate import certify
from uav_robust_bf.beamforming.exact import exact_slot
from uav_robust_bf.beamforming.geometry import pose_vector
from uav_robust_bf.beamforming.model import NO_WEIGHTS, BeamformingProblem, Outcome, Slot, Solution
from uav_robust_bf.beamforming.paper.scheme import Margin
from uav_robust_bf.beamforming.schemes import fixed_angle_solution
from uav_robust_bf.core.background import BackgroundSearch
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.notices import Level, Outbox, bug_notice
from uav_robust_bf.estimation.snapshot import Snapshot
from uav_robust_bf.scheduling.blocked import BlockedUsers
from uav_robust_bf.scheduling.decision import Decision, Status
from uav_robust_bf.scheduling.feedback import Feedback
from uav_robust_bf.scheduling.grouping import shortest_cycle
from uav_robust_bf.scheduling.old_reports import OldReports
from uav_robust_bf.scheduling.problems import priorities, slot_problem, with_drift
from uav_robust_bf.scheduling.rate.plan import RateGoal
from uav_robust_bf.scheduling.rate.queue import RateQueue
from uav_robust_bf.scheduling.round_robin import RoundRobin
from uav_robust_bf.scheduling.separation import phase_intervals
from uav_robust_bf.scheduling.service import ServiceMeter, UserService, wait_warning
from uav_robust_bf.scheduling.serving import serve_most, why_unserved
from uav_robust_bf.scheduling.settings import RadioSettings

# These trade solver time against how soon a better grouping is found. Walking users take seconds
# to change the best one, and a grouping that was patched up is likely to be too long.
_REGROUP_S, _REGROUP_SOON_S = 2.0, 0.25
# Judgements: the elements up to which any search is quick, and how many slots a larger array waits
# for a measured jitter, which normally takes a second.
_SMALL_ARRAY, _UNMEASURED_SLOTS = 16, 30
_MOST_FAILURES = 8  # users who are found unreachable in one slot, before the slot is given up
# After serving everyone at once has failed, the slots until that is tried again. An SDP is slow.
_RETRY_SLOTS = {"exact": 3, "paper": 20, "nonrobust": 20}

_Grouping = tuple[list[list[str]], float]  # the ids in each slot, and the cycle's power in W


class Scheduler:
    """Serves groups of users in round-robin order, and regroups them in the background.

    Under the rate objective, a `RateQueue` chooses the groups and their modes instead.
    """

    def __init__(self, settings: RadioSettings, array: Array, executor: Executor) -> None:
        self.settings, self.array = settings, array
        self._regrouping = BackgroundSearch[_Grouping](executor)
        self._blocked, self._outbox = BlockedUsers(executor), Outbox()
        self._old_reports = OldReports()
        self._executor, self._feedback, self._meter = (
            executor,
            Feedback(self._outbox),
            ServiceMeter(),
        )
        self._restart()

    def configure(self, settings: RadioSettings, array: Array) -> None:
        if (settings.scheme, settings.objective) != (self.settings.scheme, self.settings.objective):
            self._restart()
        self.settings, self.array = settings, array

    def decide(self, snapshot: Snapshot, slot: int = 0) -> Decision:
        """The weights for the slot with this number, or the reason why there are none."""
        self._feedback.update(snapshot.link_reports, snapshot.time_s)
        self._adopt_grouping()
        decision, queue = self._serve(snapshot), self._queue
        queue.end_slot([user.id for user in decision.beams.users] if decision.beams else [])
        shares = dict.fromkeys(decision.unserved, 0.0) | queue.shares() if decision.problem else {}
        decision = replace(decision, shares=shares, service=self._service(decision, slot))
        return self._old_reports.explain(replace(decision, notices=self._outbox.drain()))

    def _service(self, decision: Decision, slot: int) -> dict[str, UserService]:
        """Count the slot, and say what each user is getting."""
        settings, beams = self.settings, decision.beams
        if beams and beams.certified:
            self._feedback.note_slot(slot, beams, settings.noise_dbm)
        names = [user.id for user in decision.snapshot.users]
        service = self._meter.end_slot(names, beams, settings, settings.slot_s)
        self._outbox.add("wait", wait_warning(service, settings), Level.CAUTION)
        return {name: self._feedback.describe(name, each) for name, each in service.items()}

    def _restart(self) -> None:
        self._queue, self._retry_in, self._unmeasured = RoundRobin(), 0, 0
        self._rate_queue = RateQueue(self._executor, self._feedback)
        self._last: dict[str, Slot] = {}  # warm starts, by the id of the slot's first user
        self._regrouping.discard()

    def _adopt_grouping(self) -> None:
        try:
            if grouping := self._regrouping.collect():
                self._queue.offer(*grouping)
        except Exception as error:  # the present grouping still serves
            self._outbox.extend(bug_notice(error))

    def _serve(self, snapshot: Snapshot) -> Decision:
        pose = snapshot.vehicle.pose if snapshot.vehicle else None
        if snapshot.is_too_low:
            return Decision(snapshot, Status.TOO_LOW, snapshot.fault, pose=pose)
        if snapshot.bounds is None or pose is None:
            return Decision(snapshot, Status.STALE_INPUT, snapshot.fault)
        everyone = slot_problem(snapshot.users, snapshot.bounds, self.array, self.settings)
        blocked = self._blocked.reasons(snapshot, pose, self.array)
        decided = partial(
            Decision, snapshot, pose=pose, problem=everyone, blocked=frozenset(blocked)
        )
        excluded = {user.id: user.exclusion for user in snapshot.users if user.exclusion} | blocked
        users = tuple(user for user in everyone.users if user.id not in excluded)
        problem, queue = replace(everyone, users=users), self._queue
        queue.priorities = {user.id: user.priority for user in snapshot.users}
        queue.enrol([user.id for user in users])
        cycle = self._rate_queue if self.settings.objective == "rate" else queue
        if self.settings.serve_blocked and (turn := self._blocked.turn(everyone, pose, len(cycle))):
            unserved, why = excluded | cycle.unserved, f"best effort; {blocked[turn.users[0].id]}"
            waiting = tuple(user.id for user in users if user.id not in unserved)
            decided = partial(decided, waiting=waiting, unserved=unserved, cycle_slots=len(cycle))
            return decided(Status.UNCERTIFIED, why, beams=turn)
        if blocked and not users:
            return decided(Status.INFEASIBLE, "no user is in sight", unserved=excluded)
        if excluded and not users:
            return decided(Status.NO_USERS, "every user is out of range or lost", unserved=excluded)
        if not users:
            cause = f" ({snapshot.report_fault})" if snapshot.report_fault else ""
            return decided(Status.NO_USERS, f"no user has reported lately{cause}")

        if cycle is queue:
            result = self._next_slot(problem, pose)
            if not self._awaits_jitter(problem, snapshot):
                self._regroup_if_due(problem, pose, snapshot.time_s)
        else:
            result = self._next_rate_slot(problem, pose, snapshot)
        if isinstance(result, Slot):
            self._last = {u.id: self._last[u.id] for u in users if u.id in self._last}
            self._last[result.users[0].id] = result
        unserved = excluded | cycle.unserved
        busy = {user.id for user in result.users} if isinstance(result, Slot) else set()
        waiting = tuple(u.id for u in users if u.id not in busy and u.id not in unserved)
        decided = partial(decided, waiting=waiting, unserved=unserved, cycle_slots=len(cycle))
        if not isinstance(result, Slot):
            failed = result.outcome is Outcome.FAILED
            return decided(Status.FAILED if failed else Status.INFEASIBLE, result.detail)
        if not result.certified:
            why = "the weights miss a target on the true geometry"
            return decided(Status.UNCERTIFIED, why, beams=result)
        return decided(Status.OK, beams=result)

    def _awaits_jitter(self, problem: BeamformingProblem, snapshot: Snapshot) -> bool:
        """Whether a large array's search should wait until the jitter has been measured.

        With the wide bound of start-up it would take seconds, and be out of date when it ended.
        """
        self._unmeasured = self._unmeasured + 1 if snapshot.measured_jitter_rad is None else 0
        return problem.array.elements > _SMALL_ARRAY and 0 < self._unmeasured <= _UNMEASURED_SLOTS

    def _regroup_if_due(self, problem: BeamformingProblem, pose: Pose, now_s: float) -> None:
        queue, alone = self._queue, self._feedback.alone
        period_s = _REGROUP_SOON_S if queue.changed else _REGROUP_S
        if len(queue) > 1 and self._regrouping.is_due(now_s, period_s):
            queue.changed = False
            users = tuple(user for user in problem.users if user.id not in alone)
            sharing = self._feedback.with_margins(replace(problem, users=users))
            self._regrouping.start(partial(_regroup, sharing, pose) if users else None, now_s)

    def _next_rate_slot(
        self, problem: BeamformingProblem, pose: Pose, snapshot: Snapshot
    ) -> Slot | Solution:
        goal = RateGoal.of(self.settings, self.settings.slot_s, priorities(snapshot.users))
        goal = replace(goal, alone=self._feedback.alone)
        try:
            self._rate_queue.replan(problem, pose, goal, snapshot.time_s)
        except Exception as error:  # the present plan still serves
            self._outbox.extend(bug_notice(error))
        return self._rate_queue.next_slot(problem, pose, goal, self._solve)

    def _next_slot(self, problem: BeamformingProblem, pose: Pose) -> Slot | Solution:
        """Serve everyone if they fit in one slot, and otherwise the group that waited longest."""
        queue, attempt = self._queue, partial(self._attempt, problem, pose)
        index = {user.id: number for number, user in enumerate(problem.users)}
        result: Slot | Solution = NO_WEIGHTS
        self._retry_in -= 1
        alone = self._feedback.alone & index.keys()
        may_fit = len(index) <= self.array.elements and not alone
        if len(queue) > 1 and may_fit and self._retry_in <= 0:
            everyone = [number for name, number in index.items() if name not in queue.unserved]
            if not phase_intervals(problem.among(everyone), pose_vector(pose)).conflicts().any():
                result = attempt(everyone)
            self._retry_in = _RETRY_SLOTS[self.settings.scheme]
        failure = NO_WEIGHTS
        for head in queue.by_wait()[:_MOST_FAILURES]:
            if isinstance(result, Slot):
                break
            names = [head] if head in alone else queue.group_of(head)
            group = [index[name] for name in names if name == head or name not in alone]
            result, _ = serve_most(problem, pose, group, attempt)
            if isinstance(result, Solution):
                queue.failed(head, why_unserved(result))
                failure = result if result.outcome is Outcome.FAILED else failure
        if not isinstance(result, Slot):
            return failure
        queue.served([user.id for user in result.users], result.power_w)
        return result

    def _attempt(
        self, whole: BeamformingProblem, pose: Pose, group: Sequence[int]
    ) -> Slot | Solution:
        return self._feedback.solve(whole.among(group), pose, self._solve)

    def _solve(self, problem: BeamformingProblem, pose: Pose) -> Slot | Solution:
        settings = self.settings
        try:
            if settings.scheme == "exact":
                last = self._last.get(problem.users[0].id)
                return exact_slot(problem, pose, settings.solver, last)
            margin: Margin = "auto" if settings.auto_margin else settings.margin_db
            found = fixed_angle_solution(
                settings.scheme, problem, pose, True, settings.solver, margin
            )
            return found if found.weights is None else certify(problem, pose, found.weights)
        except Exception as error:  # one group's numbers must not cost the others their slots
            self._outbox.extend(bug_notice(error))
            return Solution(Outcome.FAILED, detail=f"the solve raised {error!r}")


def _regroup(problem: BeamformingProblem, pose: Pose) -> _Grouping:
    """Look for a shorter cycle, with room for the vehicle to drift before the next look."""
    cycle = shortest_cycle(with_drift(problem), pose, rough=True)
    return [[problem.users[user].id for user in group] for group in cycle.groups], cycle.power_w
