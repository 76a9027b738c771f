"""One slot's weights: the rota's next group, solved for the pose the vehicle has now."""

import traceback
from collections.abc import Sequence
from functools import partial

from uav_robust_bf.beamforming.certificate import certify
from uav_robust_bf.beamforming.exact import exact_slot
from uav_robust_bf.beamforming.geometry import pose_row
from uav_robust_bf.beamforming.model import NO_WEIGHTS, BeamformingProblem, Outcome, Slot, Solution
from uav_robust_bf.beamforming.paper.scheme import Margin
from uav_robust_bf.beamforming.schemes import fixed_angle_solution
from uav_robust_bf.beamforming.steps import Steps
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.placement.search import with_drift
from uav_robust_bf.scheduling.grouping import schedule
from uav_robust_bf.scheduling.round_robin import RoundRobin
from uav_robust_bf.scheduling.separation import spans
from uav_robust_bf.scheduling.serving import serve_most, why_unserved
from uav_robust_bf.scheduling.settings import RadioSettings

_MOST_HEADS = 8  # users found unreachable in one slot before it is given up
# After everyone at once has failed, the slots until it is tried again.
_PATIENCE = {"exact": 3, "paper": 20, "nonrobust": 20}


def record_traceback(tracebacks: dict[str, str], error: Exception) -> None:
    """Keep the first traceback from each line of code that raises."""
    where = traceback.extract_tb(error.__traceback__)[-1]
    key = f"{where.filename}:{where.lineno}"
    if key not in tracebacks:
        tracebacks[key] = "".join(traceback.format_exception(error))


class Turns:
    def __init__(self, tracebacks: dict[str, str] | None = None) -> None:
        self.tracebacks = {} if tracebacks is None else tracebacks
        self.rota = RoundRobin()
        self._wait = 0
        self._last: dict[str, Slot] = {}  # by the id of its first user

    def take(
        self, cell: BeamformingProblem, pose: Pose, settings: RadioSettings
    ) -> Slot | Solution:
        """The next slot for `cell.users`, who are the rota's. Without one, the last failure."""
        rota = self.rota
        index = {user.id: number for number, user in enumerate(cell.users)}
        attempt = partial(self._attempt, cell, pose, settings)
        result: Slot | Solution = NO_WEIGHTS
        self._wait -= 1
        if len(rota) > 1 and len(index) <= cell.array.elements and self._wait <= 0:
            everyone = [number for name, number in index.items() if name not in rota.unserved]
            if not spans(cell.among(everyone), pose_row(pose)).conflicts().any():
                result = attempt(everyone)
            self._wait = _PATIENCE[settings.scheme]
        failure = NO_WEIGHTS
        for head in rota.queue()[:_MOST_HEADS]:
            if isinstance(result, Slot):
                break
            result, _ = serve_most(
                cell, pose, [index[name] for name in rota.group_of(head)], attempt
            )
            if isinstance(result, Solution):
                rota.failed(head, why_unserved(result))
                failure = result if result.outcome is Outcome.FAILED else failure
        if isinstance(result, Slot):
            rota.served([user.id for user in result.users], result.power_w)
            self._last = {name: slot for name, slot in self._last.items() if name in index}
            self._last[result.users[0].id] = result
            return result
        return failure

    def regroup(self, cell: BeamformingProblem, pose: Pose) -> Steps[None]:
        """Look for a shorter cycle, with room for the vehicle to drift before the next look."""
        self.rota.changed = False
        cycle = yield from schedule(with_drift(cell), pose)
        groups = [[cell.users[user].id for user in group] for group in cycle.groups]
        self.rota.offer(groups, cycle.power_w)

    def _attempt(
        self, cell: BeamformingProblem, pose: Pose, settings: RadioSettings, group: Sequence[int]
    ) -> Slot | Solution:
        try:
            return self._solve(cell.among(group), pose, settings)
        except Exception as error:  # one group's numbers must not cost the others their turns
            record_traceback(self.tracebacks, error)
            return Solution(Outcome.FAILED, detail=f"the solve raised {error!r}")

    def _solve(
        self, cell: BeamformingProblem, pose: Pose, settings: RadioSettings
    ) -> Slot | Solution:
        if settings.scheme == "exact":
            return exact_slot(cell, pose, settings.solver, self._last.get(cell.users[0].id))
        margin: Margin = "auto" if settings.auto_margin else settings.margin_db
        solution = fixed_angle_solution(settings.scheme, cell, pose, True, settings.solver, margin)
        return solution if solution.weights is None else certify(cell, pose, solution.weights)
