"""The background job of placement: find a candidate pose, and say what moving there would gain.

These are pure functions of immutable values, so they can run in a worker.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from uav_robust_bf.beamforming.geometry import pose_vector
from uav_robust_bf.beamforming.model import BeamformingProblem
from uav_robust_bf.beamforming.schemes import fixed_angle_solution
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.estimation.snapshot import Snapshot
from uav_robust_bf.placement.rate import best_rate_pose, rate_gain
from uav_robust_bf.placement.search import FENCE_MARGIN_M, best_pose, nearest_yaw
from uav_robust_bf.placement.settings import PlacementSettings
from uav_robust_bf.placement.visibility import cycle_in_sight
from uav_robust_bf.scheduling.problems import DRIFT_M, hover_sight, priorities, with_drift
from uav_robust_bf.scheduling.rate.plan import RateGoal
from uav_robust_bf.scheduling.separation import phase_intervals
from uav_robust_bf.world.sight.on_map import SightLines
from uav_robust_bf.world.site.view import Region, SiteView

# The paper's position follows the users' angles, and so the vehicle itself. Passing on a step that
# is smaller than a user's least radius would only make the vehicle chase it.
_PAPER_STEP_M = 5.0


@dataclass(frozen=True)
class ReviewRequest:
    """What a review is about. Without a `candidate`, it searches for one."""

    settings: PlacementSettings
    problem: BeamformingProblem
    fence: Region
    vehicle: Pose
    present: Pose  # the goal, or where the vehicle is being held
    has_goal: bool
    candidate: Pose | None
    site: SiteView | None = None
    snapshot: Snapshot | None = None  # without it, every user is taken to be in sight

    @cached_property
    def sight(self) -> SightLines | None:
        """The sight lines from the goal's level, which allow for the vehicle being below it."""
        sight = hover_sight(self.snapshot, self.problem.array) if self.snapshot else None
        sag_m = max(self.present.altitude_m - self.vehicle.altitude_m, 0.0)
        return sight and replace(sight, height_error_m=sight.height_error_m + sag_m)

    @property
    def rate(self) -> RateGoal | None:
        """What the schedule is asked for under the rate objective; otherwise None."""
        if self.settings.objective != "rate":
            return None
        users = self.snapshot.users if self.snapshot else ()
        return RateGoal.of(self.settings, self.settings.slot_s, priorities(users))


@dataclass(frozen=True)
class Review:
    """A review's result. `gain` completes "moved to ...", and is empty if moving does not pay."""

    request: ReviewRequest
    candidate: Pose | None  # None if the scheme found no position; `gain` then says why
    gain: str


def review_goal(request: ReviewRequest) -> Review:
    """Search for a candidate unless the request has one, and compare it with the present goal."""
    if request.settings.scheme != "exact":
        return _review_by_the_paper(request)
    problem, present = request.problem, request.present
    found, roomy = request.candidate, request.sight and request.sight.widened(DRIFT_M, DRIFT_M)
    if found is None:
        search = with_drift(problem), present, request.fence, request.settings.search_yaw, roomy
        found = best_rate_pose(*search, request.rate) if request.rate else best_pose(*search).pose
    yaw_rad = nearest_yaw(found.yaw_rad, present.yaw_rad, problem.array.yaw_period_rad)
    candidate = replace(found, altitude_m=present.altitude_m, yaw_rad=yaw_rad)
    return Review(request, candidate, _gain(request, candidate, roomy))


def _gain(request: ReviewRequest, candidate: Pose, roomy: SightLines | None) -> str:
    """What moving to the candidate would gain, or "".

    The candidate is judged with room to drift and the present goal without, so that two goals
    cannot take turns at being the better one. Nor is one user given up for another.
    """
    problem, present, fence = request.problem, request.present, request.fence
    if fence.clearance_m((candidate.east_m, candidate.north_m)) < 0:
        return ""  # the fence has changed since the search
    if fence.clearance_m((present.east_m, present.north_m)) < 0:
        return "be inside the fence"
    if request.rate:
        return rate_gain(problem, request.rate, (present, request.sight), (candidate, roomy))
    old = cycle_in_sight(problem, present, request.sight)
    drifted = cycle_in_sight(with_drift(problem), candidate, roomy)
    if roomy and drifted.rank[0] == old.rank[0] and drifted.unreachable != old.unreachable:
        return ""
    if drifted.rank < old.rank:
        return "gain a user" if drifted.rank[0] < old.rank[0] else "save a slot"
    if drifted.rank > old.rank or not old.groups:
        return ""
    saved = old.power_w / cycle_in_sight(problem, candidate, roomy).power_w
    if len(old.groups) > 1 and request.has_goal:
        # The power of a tightly packed cycle swings with every report, and path loss does not.
        served = (
            problem.among([user for group in old.groups for user in group]) if roomy else problem
        )
        needs_w = (phase_intervals(served, pose_vector(at)).need_w for at in (present, candidate))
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
