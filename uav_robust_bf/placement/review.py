"""The background job of placement: find a candidate pose, and say what moving there would gain.

These are pure functions of immutable values, so they can run in a worker.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from uav_robust_bf.beamforming.geometry import pose_vector
from uav_robust_bf.beamforming.model import BeamformingProblem
from uav_robust_bf.beamforming.schemes import fixed_angle_solution
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.placement.search import FENCE_MARGIN_M, best_pose, nearest_yaw
from uav_robust_bf.placement.settings import PlacementSettings
from uav_robust_bf.scheduling.grouping import shortest_cycle
from uav_robust_bf.scheduling.problems import with_drift
from uav_robust_bf.scheduling.separation import phase_intervals
from uav_robust_bf.world.fence import Fence

# The paper's position follows the users' angles, and so the vehicle itself. Passing on a step that
# is smaller than a user's least radius would only make the vehicle chase it.
_PAPER_STEP_M = 5.0


@dataclass(frozen=True)
class ReviewRequest:
    """What a review is about. Without a `candidate`, it searches for one."""

    settings: PlacementSettings
    problem: BeamformingProblem
    fence: Fence
    vehicle: Pose
    present: Pose  # the goal, or where the vehicle is being held
    has_goal: bool
    candidate: Pose | None


@dataclass(frozen=True)
class Review:
    """A review's result. `gain` completes "moved to ...", and is empty if moving does not pay."""

    request: ReviewRequest
    candidate: Pose | None  # None if the scheme found no position; `gain` then says why
    gain: str


def review_goal(request: ReviewRequest) -> Review:
    if request.settings.scheme != "exact":
        return _review_by_the_paper(request)
    problem, present = request.problem, request.present
    found = request.candidate
    if found is None:
        search_yaw = request.settings.search_yaw
        found = best_pose(with_drift(problem), present, request.fence, search_yaw).pose
    yaw_rad = nearest_yaw(found.yaw_rad, present.yaw_rad, problem.array.yaw_period_rad)
    candidate = replace(found, altitude_m=present.altitude_m, yaw_rad=yaw_rad)
    return Review(request, candidate, _gain(request, candidate))


def _gain(request: ReviewRequest, candidate: Pose) -> str:
    """The candidate is judged with room to drift and the present goal without, so that two goals
    cannot take turns at being the better one.
    """
    problem, present, fence = request.problem, request.present, request.fence
    if fence.clearance_m((candidate.east_m, candidate.north_m)) < 0:
        return ""  # the fence has changed since the search
    if fence.clearance_m((present.east_m, present.north_m)) < 0:
        return "be inside the fence"
    old, drifted = shortest_cycle(problem, present), shortest_cycle(with_drift(problem), candidate)
    if drifted.rank < old.rank:
        return "gain a user" if drifted.rank[0] < old.rank[0] else "save a slot"
    if drifted.rank > old.rank or not old.groups:
        return ""
    saved = old.power_w / shortest_cycle(problem, candidate).power_w
    if len(old.groups) > 1 and request.has_goal:
        # The power of a tightly packed cycle swings with every report, and path loss does not.
        needs_w = (phase_intervals(problem, pose_vector(at)).need_w for at in (present, candidate))
        before, after = (float(np.sum(need_w)) for need_w in needs_w)
        saved = min(saved, before / after)
    is_worth_it = saved >= 10 ** (request.settings.move_gain_db / 10)
    return f"save {10 * math.log10(saved):.1f} dB" if is_worth_it else ""


def _review_by_the_paper(request: ReviewRequest) -> Review:
    settings, present = request.settings, request.present
    level = replace(request.vehicle, pitch_rad=0.0, roll_rad=0.0)
    found = fixed_angle_solution(
        settings.scheme, request.problem, level, False, "direct", settings.margin_db
    )
    if found.position_m is None:
        return Review(request, None, f"the paper has no position, as {found.detail}")
    east_m, north_m = request.fence.pull_inside(found.position_m, FENCE_MARGIN_M).tolist()
    is_away = math.dist((east_m, north_m), (present.east_m, present.north_m)) > _PAPER_STEP_M
    candidate = Pose(east_m, north_m, present.altitude_m, present.yaw_rad)
    return Review(request, candidate, "the paper's position" if is_away else "")
