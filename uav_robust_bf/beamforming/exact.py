"""The `exact` scheme: the minimum power at which every target holds for every allowed error.

The kernel solves and certifies in one loop, which kernel/reference/solver.py describes. The problem
is not convex in the beams' phases, so this module chooses the loop's starting points.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from uav_robust_bf.beamforming.certificate import sinr_in_db
from uav_robust_bf.beamforming.eirp import within_eirp_limit
from uav_robust_bf.beamforming.geometry import channels, pose_vector, user_table
from uav_robust_bf.beamforming.kernel.problem import TARGET, SolverResult, Status, geometry
from uav_robust_bf.beamforming.kernel.selection import core
from uav_robust_bf.beamforming.model import (
    NO_WEIGHTS,
    BeamformingProblem,
    Outcome,
    Slot,
    Solution,
    Solver,
)
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import Complexes

UNCOVERED = Solution(
    Outcome.INFEASIBLE, detail="the antenna's patterns do not cover every direction it may be in"
)
OVER_EIRP = Solution(Outcome.INFEASIBLE, detail="the weights would radiate more than max_eirp_dbm")
_FAILURES = {
    Status.INFEASIBLE: NO_WEIGHTS,
    Status.UNCOVERED: UNCOVERED,
    Status.UNSETTLED: Solution(Outcome.FAILED, detail="no weights could be proved to hold"),
}
# These three are judgements. Each trades the time of further solves against the power they save.
# A warm start that needs more than this many times the last slot's power is also solved cold.
_WARM_START_RATIO = 2
# A solve that took more rounds than this had a loose tolerance, so it may be far from the minimum.
_MANY_ROUNDS = 20
# A single user who needs this many times a focused beam's power is also tried with broad beams.
_BROAD_BEAM_RATIO = 8


def exact_slot(
    cell: BeamformingProblem, pose: Pose, solver: Solver = "direct", last: Slot | None = None
) -> Slot | Solution:
    """Return a certified slot for all of `cell.users`, or a `Solution` that says why there is none.

    `last` is an earlier slot. It serves as a warm start if it has the same users.
    """
    users = user_table(cell)
    if solver == "direct":
        solve = partial(core.solve, cell.array, users, pose_vector(pose))
    else:
        from uav_robust_bf.beamforming.convex import least_power

        solve = partial(least_power, solver, cell.array, users, pose_vector(pose))

    tried, enough_w = [], 0.0
    if last is not None and _is_for(cell, last):
        tried, enough_w = [solve(last.weights)], _WARM_START_RATIO * last.power_w
    if not tried or _power_w(tried[0]) > enough_w:
        tried.append(cold := solve(None))
        lone = len(users) == 1 and cold.rounds > 0
        if lone and _power_w(cold) > min(_BROAD_BEAM_RATIO, cell.array.elements / 2) * cold.floor_w:
            starts = list(_broad_beams(cell, pose, cold.floor_w))
            tried += map(solve, starts)
            if all(
                each.status is not Status.SOLVED or each.rounds > _MANY_ROUNDS for each in tried
            ):
                tried += (_scaled_to_hold(cell, pose, start, cold) for start in starts)
    best = min(tried, key=_power_w) if len(tried) > 1 else tried[0]
    if best.status is not Status.SOLVED:
        return _FAILURES[best.status]
    if not within_eirp_limit(cell.array, best.weights):
        return OVER_EIRP
    return Slot(cell.users, best.weights, sinr_in_db(cell, users, best.worst_sinr), certified=True)


def solve_exact(cell: BeamformingProblem, pose: Pose, solver: Solver = "direct") -> Solution:
    """Run `exact_slot`, and return its result as a `Solution`, as the other schemes do."""
    found = exact_slot(cell, pose, solver)
    return Solution(Outcome.SOLVED, found.weights) if isinstance(found, Slot) else found


def _is_for(cell: BeamformingProblem, slot: Slot) -> bool:
    same_users = [user.id for user in slot.users] == [user.id for user in cell.users]
    return same_users and len(slot.weights) == cell.array.elements


def _power_w(answer: SolverResult) -> float:
    solved = answer.status is Status.SOLVED
    return float(np.vdot(answer.weights, answer.weights).real) if solved else np.inf


def _scaled_to_hold(
    cell: BeamformingProblem, pose: Pose, beam: Complexes, failure: SolverResult
) -> SolverResult:
    """Scale a single user's beam to its target, or return `failure` if that exceeds the limit."""
    users = user_table(cell)
    (sinr,), target = core.certify(cell.array, users, pose_vector(pose), beam), users[:, TARGET]
    if not np.abs(beam).max() ** 2 * target[0] * (1 + 2e-6) < sinr * cell.array.element_limit_w:
        return failure
    weights = beam * np.sqrt(target[0] * (1 + 1e-6) / sinr)
    return failure._replace(status=Status.SOLVED, weights=weights, worst_sinr=target)


def _broad_beams(cell: BeamformingProblem, pose: Pose, floor_w: float) -> Iterator[Complexes]:
    """Starting beams for a single user in a wide region: two defocused ones, and one element.

    A focused beam may have a null inside such a region, and loads the elements unevenly.
    """
    (user,) = cell.users
    pointed = channels(cell.array, pose, [(user.east_m, user.north_m, cell.up_m(user))]).T
    pointed = np.sqrt(floor_w) * np.exp(-1j * np.angle(pointed))
    out2 = np.sum(geometry(cell.array).places ** 2, axis=1, keepdims=True)
    for defocus in (0.2, 0.5):
        yield pointed * np.exp(1j * defocus * out2 / np.sqrt(out2.max() + 1e-9))
    yield pointed * (np.arange(len(out2))[:, None] == out2.argmin()) * len(out2)
