"""Placement under the rate objective: the pose that serves the most users, at the highest rate.

Scheduling for rate is too slow to survey thousands of poses. But a pose that serves everyone in few
slots and with little power, at some target, also has a high rate near that target's mode. So the
least-power search proposes a pose for each of several targets, and the rate itself decides.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from uav_robust_bf.beamforming.model import BeamformingProblem
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.placement.search import best_pose
from uav_robust_bf.scheduling.problems import with_drift
from uav_robust_bf.scheduling.rate.plan import RateGoal, estimate_rate
from uav_robust_bf.world.sight.on_map import SightLines

if TYPE_CHECKING:  # It loads Shapely, which a plain scenario does without.
    from uav_robust_bf.world.site.view import Region

# These are judgements between the search's time and the rate that it finds.
_PROPOSALS = 3  # modes that propose a pose, spread evenly over the table
_SOLVES_PER_USER = 15  # enough to rank poses, though not to finish a schedule
# A judgement: the rate is a staircase, and a move should gain more than one step of it.
_WORTH_MOVING = 1.15


def rate_at(
    problem: BeamformingProblem, pose: Pose, goal: RateGoal, sight: SightLines | None
) -> tuple[frozenset[str], float]:
    """The ids of the users who are served at a pose, and their least bit/s/Hz per priority."""
    blocked = sight.blocked(problem.users, pose) if sight else ()
    seen = replace(problem, users=tuple(user for user in problem.users if user.id not in blocked))
    return estimate_rate(seen, pose, goal, _SOLVES_PER_USER) if seen.users else (frozenset(), 0.0)


def best_rate_pose(
    problem: BeamformingProblem,
    start: Pose,
    area: "Region",
    search_yaw: bool,
    sight: SightLines | None,
    goal: RateGoal,
) -> Pose:
    """The best level pose found in the area, at the altitude of `start`. It is deterministic."""
    targets_db = [mode.sinr_db for mode in goal.modes]
    poses = []
    if area.clearance_m((start.east_m, start.north_m)) >= 0:
        poses.append(replace(start, pitch_rad=0.0, roll_rad=0.0))  # first, so that it wins a draw
    for target_db in np.unique(np.quantile(targets_db, np.linspace(0, 1, _PROPOSALS))).tolist():
        users = tuple(replace(u, sinr_db=max(u.sinr_db, target_db)) for u in problem.users)
        poses.append(best_pose(replace(problem, users=users), start, area, search_yaw, sight).pose)

    def merit(pose: Pose) -> tuple[int, float]:
        served, rate = rate_at(problem, pose, goal, sight)
        return len(served), round(rate, 6)

    return max(dict.fromkeys(poses), key=merit)


def rate_gain(
    problem: BeamformingProblem,
    goal: RateGoal,
    present: tuple[Pose, SightLines | None],
    candidate: tuple[Pose, SightLines | None],
) -> str:
    """What moving from the present pose to the candidate would gain, or "".

    The candidate is judged with room to drift and the present pose without, so that two goals
    cannot take turns at being the better one. Nor is one user given up for another.
    """
    before, old = rate_at(problem, present[0], goal, present[1])
    after, new = rate_at(with_drift(problem), candidate[0], goal, candidate[1])
    if len(after) > len(before):
        return "gain a user"
    is_worth_it = after == before and new > _WORTH_MOVING * old
    return f"raise the slowest rate by {new / old - 1:.0%}" if is_worth_it else ""
