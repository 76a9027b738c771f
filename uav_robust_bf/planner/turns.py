"""One slot's weights: the rota's next group, solved for the pose the vehicle has now."""

from collections.abc import Sequence
from functools import partial

from uav_robust_bf.beamforming.certificate import certify
from uav_robust_bf.beamforming.geometry import Sight, sight
from uav_robust_bf.beamforming.model import NO_WEIGHTS, Cell, Outcome, Pose, Slot, Solution
from uav_robust_bf.beamforming.paper.scheme import Margin
from uav_robust_bf.beamforming.schemes import fixed_angle_solution
from uav_robust_bf.beamforming.steps import Steps
from uav_robust_bf.planner.rota import Rota
from uav_robust_bf.planner.settings import RadioSettings
from uav_robust_bf.search.placement import with_drift
from uav_robust_bf.search.scheduling import schedule
from uav_robust_bf.search.serving import among, exact_slot, serve_most, why_unserved

_LARGEST_SOCP = 50  # users × elements: a few milliseconds
_MOST_HEADS = 8  # users found unreachable in one slot before it is given up
# After everyone at once has failed, the slots until it is tried again.
_PATIENCE = {"exact": 3, "paper": 20, "nonrobust": 20}


class Turns:
    def __init__(self) -> None:
        self.rota = Rota()
        self._wait = 0

    def take(self, cell: Cell, pose: Pose, settings: RadioSettings) -> Slot | Solution:
        """The next slot for `cell.users`, who are the rota's. Without one, the last failure."""
        seen, rota = sight(cell, pose), self.rota
        index = {user.id: number for number, user in enumerate(cell.users)}
        attempt = partial(_attempt, cell, pose, seen, settings)
        result: Slot | Solution = NO_WEIGHTS
        self._wait -= 1
        if len(rota) > 1 and len(index) <= cell.array.elements and self._wait <= 0:
            result = attempt(
                [number for name, number in index.items() if name not in rota.unserved]
            )
            self._wait = _PATIENCE[settings.scheme]
        failure = NO_WEIGHTS
        for head in rota.queue()[:_MOST_HEADS]:
            if isinstance(result, Slot):
                break
            result, _ = serve_most(seen, [index[name] for name in rota.group_of(head)], attempt)
            if isinstance(result, Solution):
                rota.failed(head, why_unserved(result))
                failure = result if result.outcome is Outcome.FAILED else failure
        if isinstance(result, Slot):
            rota.served([user.id for user in result.users], result.power_w)
            return result
        return failure

    def regroup(self, cell: Cell, pose: Pose) -> Steps[None]:
        """Look for a shorter cycle, with room for the vehicle to drift before the next look."""
        self.rota.changed = False
        cycle = yield from schedule(sight(with_drift(cell), pose))
        groups = [[cell.users[user].id for user in group] for group in cycle.groups]
        self.rota.offer(groups, cycle.power_w)


def _attempt(
    cell: Cell, pose: Pose, seen: Sight, settings: RadioSettings, group: Sequence[int]
) -> Slot | Solution:
    try:
        return _solve(cell, pose, seen, settings, group)
    except Exception as error:  # one group's numbers must not cost the others their turns
        return Solution(Outcome.FAILED, detail=f"the solve raised {error!r}")


def _solve(
    cell: Cell, pose: Pose, seen: Sight, settings: RadioSettings, group: Sequence[int]
) -> Slot | Solution:
    if settings.scheme == "exact":
        return exact_slot(cell, pose, seen, group, settings.solver, _LARGEST_SOCP, hurried=True)
    part = among(cell, group)
    margin: Margin = "auto" if settings.auto_margin else settings.margin_db
    solution = fixed_angle_solution(settings.scheme, part, pose, True, settings.solver, margin)
    if solution.weights is None:
        return solution
    return certify(part, pose, solution.weights, seen.of(group))
