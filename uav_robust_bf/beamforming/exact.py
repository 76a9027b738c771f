"""The `exact` scheme: the minimum power at which every target holds for every allowed error.

The kernel solves and certifies in one loop, which kernel/reference/solver.py describes. The problem
is not convex in the beams' phases, so this module chooses the loop's starting points. It also tells
a problem that has no solution from one for which none was found.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from uav_robust_bf.beamforming.certificate import proved_sinr, sinr_in_db
from uav_robust_bf.beamforming.eirp import within_eirp_limit
from uav_robust_bf.beamforming.geometry import channels, pose_vector, user_table
from uav_robust_bf.beamforming.infeasibility import (
    exceeds_eirp_bound,
    exceeds_gain_bound,
    has_dual_certificate,
)
from uav_robust_bf.beamforming.kernel.problem import (
    SOLVER_BUDGET,
    TARGET,
    SolverResult,
    Start,
    Status,
    geometry,
)
from uav_robust_bf.beamforming.kernel.selection import core
from uav_robust_bf.beamforming.model import (
    NO_WEIGHTS,
    NOT_FOUND,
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
_FOUND_OVER_EIRP = Solution(
    Outcome.FAILED, detail="no solution was found that is proved to keep to max_eirp_dbm"
)
# A region with a larger RMS phase difference across it has local minima. Of 1,725 random problems
# on six arrays, each solved from 13 starts, none under 1.75 rad gained 0.05 dB from a second start.
_WIDE_RAD = 1.7
# The rest are judgements. Each trades the time of further solves against the power they save.
# A warm start that needs more than this many times the last slot's power is also solved cold.
_WARM_START_RATIO = 2
# The broad beam of a wide region stays a local minimum as the region shrinks, and can then waste
# 3 dB. A region that has shrunk to this share of its widest is therefore solved cold too.
_SHRUNK = 0.85
# The restarts end once their rounds, times the number of weights, add up to this.
_RESTART_WORK = 6000
# They also end when this many agree with the best within 0.02 dB, for a group and for one user.
_AGREEING, _AGREEING_ALONE, _SAME_POWER = 2, 4, 1.005
# A solve that took more rounds than this had a loose tolerance, so it may be far from the minimum.
_MANY_ROUNDS = 20


def exact_slot(
    cell: BeamformingProblem, pose: Pose, solver: Solver = "direct", last: Slot | None = None
) -> Slot | Solution:
    """Return a certified slot for all of `cell.users`, or a `Solution` that says why there is none.

    `last` is an earlier slot. If it has the same users, its weights are reused where they still
    hold with 0.05 dB more power, and otherwise they are a warm start. Only a single user is ever
    called infeasible, because a group that fails is simply split up.
    """
    users = user_table(cell)
    if solver == "direct":
        solve = partial(core.solve, cell.array, users, pose_vector(pose))
    else:
        from uav_robust_bf.beamforming.convex import least_power

        solve = partial(least_power, solver, cell.array, users, pose_vector(pose))

    if last is not None and _is_for(cell, last):
        solved_w = last.solved_w or last.power_w
        best = solve(last.weights, Start.WARM, solved_w)
        widest_rad = max(last.widest_rad, best.width_rad)
        has_shrunk = widest_rad > _WIDE_RAD and best.width_rad < _SHRUNK * widest_rad
        if has_shrunk or _power_w(best) > _WARM_START_RATIO * solved_w:
            best = min(best, _solve_cold(cell, pose, solve), key=_power_w)
            widest_rad = best.width_rad
    else:
        best, solved_w = _solve_cold(cell, pose, solve), 0.0
        widest_rad = best.width_rad
    if best.status is Status.SOLVED:
        if not within_eirp_limit(cell.array, best.weights):
            return OVER_EIRP if exceeds_eirp_bound(cell, pose) else _FOUND_OVER_EIRP
        sinr_db = sinr_in_db(cell, users, best.worst_sinr)
        solved_w = 0.0 if best.rounds else solved_w
        return Slot(cell.users, best.weights, sinr_db, True, solved_w, widest_rad)
    if best.status is Status.UNCOVERED:
        return UNCOVERED
    return NO_WEIGHTS if len(users) == 1 and exceeds_gain_bound(cell, pose) else NOT_FOUND


def solve_exact(cell: BeamformingProblem, pose: Pose, solver: Solver = "direct") -> Solution:
    """Run `exact_slot`, and return its result as a `Solution`, as the other schemes do.

    If no weights are found, this also takes the time to look for a proof that none exist.
    """
    found = exact_slot(cell, pose, solver)
    if found is NOT_FOUND and (exceeds_gain_bound(cell, pose) or has_dual_certificate(cell, pose)):
        return NO_WEIGHTS
    return Solution(Outcome.SOLVED, found.weights) if isinstance(found, Slot) else found


def _is_for(cell: BeamformingProblem, slot: Slot) -> bool:
    same_users = [user.id for user in slot.users] == [user.id for user in cell.users]
    return same_users and len(slot.weights) == cell.array.elements


def _power_w(answer: SolverResult) -> float:
    solved = answer.status is Status.SOLVED
    return float(np.vdot(answer.weights, answer.weights).real) if solved else math.inf


def _solve_cold(
    cell: BeamformingProblem, pose: Pose, solve: Callable[..., SolverResult]
) -> SolverResult:
    """Solve from zero forcing, then from other phases if a region is wide, then by fallbacks."""
    best, is_alone = solve(None), len(cell.users) == 1
    if best.status is Status.SOLVED and best.width_rad <= _WIDE_RAD and best.rounds <= _MANY_ROUNDS:
        return best
    most_w = cell.array.elements * cell.array.element_limit_w
    if best.status is Status.UNCOVERED or not best.floor_w <= most_w:  # No start can help.
        return best
    work, is_wide = 0, best.width_rad > _WIDE_RAD
    powers_w = [_power_w(best)] if best.status is Status.SOLVED else []
    for start in _other_phases(cell, pose, best.width_rad) if is_wide else ():
        answer = solve(start, Start.PHASES)
        best, work = min(best, answer, key=_power_w), work + answer.rounds * start.size
        powers_w.append(_power_w(answer))
        agreeing = sum(power_w <= _SAME_POWER * _power_w(best) for power_w in powers_w)
        # A group that fails is split up, but a single user would be dropped.
        enough = agreeing >= _AGREEING_ALONE and _power_w(best) < math.inf
        if work > _RESTART_WORK or (enough if is_alone else agreeing >= _AGREEING):
            break
    is_doubtful = best.status is not Status.SOLVED or best.rounds > _MANY_ROUNDS
    # The solver may have stopped on a plateau, or at a loose tolerance. Starting anew leaves both.
    may_improve = is_doubtful or (is_wide and is_alone)
    work += best.rounds * best.weights.size
    if may_improve and best.status is Status.SOLVED and work <= _RESTART_WORK:
        best = min(best, solve(best.weights), key=_power_w)
    # One isotropic element is quick to certify, and can be the best there is for a wide region.
    if is_alone and (is_doubtful or (is_wide and cell.array.patterns is None)):
        fallbacks = islice(_fallbacks(cell, pose, best), None if is_doubtful else 1)
        return min(best, *fallbacks, key=_power_w)
    return best


def _centre_channels(cell: BeamformingProblem, pose: Pose) -> Complexes:
    """The channels (N, K) to the users' reported positions."""
    places_m = [(user.east_m, user.north_m, cell.up_m(user)) for user in cell.users]
    return channels(cell.array, pose, places_m).T


def _other_phases(cell: BeamformingProblem, pose: Pose, width_rad: float) -> Iterator[Complexes]:
    """Yield weights (N, K) whose broad beams give each region another pattern of phases.

    Zero forcing puts each beam's phase centre in the middle of the array, which for a wide region
    is a saddle point. These put it at an outer element, or in a part of the array that is small
    enough to light up the whole region. The order is what did best on the problems of `_WIDE_RAD`.
    """
    places, users = geometry(cell.array).places, len(cell.users)
    out2 = np.sum(places**2, axis=1)
    outer, elements = np.argsort(-out2.round(6), kind="stable"), np.eye(len(places), dtype=complex)
    yield elements[:, [outer[0]] * users]
    pointed = np.exp(-1j * np.angle(_centre_channels(cell, pose)))
    random = np.random.default_rng(0)
    for turn in range(1, 5):
        centres = places[random.integers(len(places), size=users)] / 2
        apart2 = np.sum((places[:, None] - centres) ** 2, axis=2) / (out2.mean() + 1e-9)
        yield pointed * np.exp((apart2.min(axis=0) - apart2) * width_rad**2 / 4)
        yield pointed * (1 + 0.7 * random.normal(size=(*pointed.shape, 2)) @ [1, 1j])
        yield elements[:, outer[(turn + np.arange(users)) % len(outer)]]


def _fallbacks(
    cell: BeamformingProblem, pose: Pose, failure: SolverResult
) -> Iterator[SolverResult]:
    """Yield one user's simple beams, scaled to its target: one element, and matched phases.

    A beam that would break the power limit gives `failure`.
    """
    users, channel = user_table(cell), _centre_channels(cell, pose)
    strongest = np.arange(len(channel))[:, None] == np.abs(channel).argmax()
    for beam in (strongest + 0j, np.exp(-1j * np.angle(channel))):
        beam = beam * math.sqrt(failure.floor_w)
        (sinr,), target = (
            proved_sinr(cell.array, users, pose, beam, SOLVER_BUDGET),
            users[:, TARGET],
        )
        # The extra 0.03 dB lets `certify` confirm these weights without a much finer mesh.
        if failure.floor_w * target[0] * 1.008 < sinr * cell.array.element_limit_w:
            weights = beam * math.sqrt(target[0] * 1.007 / sinr)
            yield failure._replace(status=Status.SOLVED, weights=weights, worst_sinr=target)
        else:
            yield failure
