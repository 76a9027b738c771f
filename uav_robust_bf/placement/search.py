"""Searches for the pose that serves the most users, in the fewest slots, at the least power.

The cost has many local minima. Seeded random poses are surveyed, the best of several basins are
refined side by side, and the finalists are scheduled on the true geometry. Among terrain or
buildings, that is done for each of the largest sets of users that one place can see, and only
among the places that see the whole set.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from uav_robust_bf.beamforming.model import BeamformingProblem
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.placement import pose_costs
from uav_robust_bf.placement.visibility import VisibleSet, cycle_in_sight, largest_visible_sets
from uav_robust_bf.scheduling.grouping import Cycle
from uav_robust_bf.scheduling.problems import DRIFT_M, DRIFT_RAD, with_drift
from uav_robust_bf.world.fence import Fence
from uav_robust_bf.world.sight.on_map import SightLines

if TYPE_CHECKING:  # These load Shapely, which a plain scenario does without.
    from uav_robust_bf.world.site.view import Region

# A goal keeps this far inside a fence in metres. It is the margin that routes keep on a site.
FENCE_MARGIN_M = 5.0

# The sizes of the search are judgements that trade time against power. benchmarks/placement.py
# measures how close they come to a much longer search.
_CANDIDATES, _BASINS, _OFFSPRING, _FINALISTS = 2400, 12, 8, 4
# How many basins go on into each generation.
_SURVIVORS = (12, 12, 12, 8, 8, 5, 5, 5, 3, 3, 3, 2, 2, 2, 2, 2)
# Up to this many users, scheduling is cheap enough to try several cycles and visible sets.
_FEW_USERS = 8
# Powers within 0.02 dB count as equal, so that the solver's tolerance cannot move the vehicle.
_SAME_POWER = 10 ** (0.02 / 10)


@dataclass(frozen=True)
class Placement:
    """A pose, and the cycle of slots that serves the users from there."""

    pose: Pose
    cycle: Cycle


def judge(problem: BeamformingProblem, pose: Pose, sight: SightLines | None = None) -> Placement:
    """Schedule the users at a pose."""
    return Placement(pose, cycle_in_sight(problem, pose, sight))


def best_pose(
    problem: BeamformingProblem,
    start: Pose,
    area: Region,
    search_yaw: bool = True,
    sight: SightLines | None = None,
) -> Placement:
    """The best level pose found in the area, at the altitude of `start`. It is deterministic."""
    search = _Search(problem, start, area, search_yaw)
    if sight is None:
        return _optimise(problem, search)
    poses = [search.pose(search.first)]
    most = 3 if len(problem.users) <= _FEW_USERS else 1
    for visible in largest_visible_sets(
        problem, start, search.inside, _outline_m(area), sight, most
    ):
        search = _Search(visible.problem, start, area, search_yaw, visible)
        poses.append(_optimise(visible.problem, search).pose)
    return _best([judge(problem, pose, sight) for pose in poses])


def _outline_m(area: Region) -> Floats:
    """Points of the map whose bounding box holds the area."""
    if isinstance(area, Fence):
        return area.outline_m()
    if area.problem:
        return area.centre_m[None]
    return area.frame.to_map(area.on_site.region.exterior.coords)


def _optimise(problem: BeamformingProblem, search: _Search) -> Placement:
    near, poses = _within_reach(problem, search, search.candidates())
    finalists = [judge(problem, search.pose(search.first))]
    if near.users and len(near.users) <= problem.array.elements:
        together = pose_costs.power_cost(near, search.altitude_m, [range(len(near.users))])
        found, costs = search.best(together, poses)
        for pose in found[costs < pose_costs.HOPELESS_DB]:
            finalists.append(judge(problem, search.pose(pose)))
    if near.users and _best(finalists).cycle.rank > (len(problem.users) - len(near.users), 1):
        finalists += _in_turns(problem, near, search, poses, finalists)
    return _best(finalists)


def steady_pose(
    problem: BeamformingProblem,
    start: Pose,
    area: Region,
    search_yaw: bool,
    sight: SightLines | None = None,
) -> Placement:
    """Like `best_pose`, but the cycle at the pose should also survive the drift of a hover.

    Larger errors are a quick way to that, but ask more than drift does. So a small problem that
    they push out of one slot is searched again as it is, and the result is tried at drifted poses.
    A user who is in sight only if the vehicle does not drift at all is still worth serving.
    """
    roomy = best_pose(
        with_drift(problem), start, area, search_yaw, sight and sight.widened(DRIFT_M)
    )
    if sight and (blocked := sight.blocked(problem.users, roomy.pose)):
        narrow = best_pose(with_drift(problem), start, area, search_yaw, sight)
        if len(narrow.cycle.unreachable) < len(blocked):
            return narrow
    if roomy.cycle.rank <= (0, 1) or len(problem.users) > problem.array.elements:
        return roomy
    tight = best_pose(problem, start, area, search_yaw, sight and sight.widened(DRIFT_M))
    if tight.cycle.rank >= roomy.cycle.rank:
        return roomy
    drifts = {"east_m": DRIFT_M, "north_m": DRIFT_M, "yaw_rad": DRIFT_RAD, "pitch_rad": DRIFT_RAD}
    for (key, drift), sign in product(drifts.items(), (-1, 1)):
        drifted = replace(tight.pose, **{key: getattr(tight.pose, key) + sign * drift})
        if judge(problem, drifted, sight).cycle.rank > tight.cycle.rank:
            return roomy
    return tight


def _best(finalists: list[Placement]) -> Placement:
    """The best finalist. The first one is where the vehicle is, and wins if they are equal."""
    best = min(finalists, key=lambda each: (each.cycle.rank, each.cycle.power_w))
    here = finalists[0].cycle
    tied = here.rank == best.cycle.rank and here.power_w <= best.cycle.power_w * _SAME_POWER
    return finalists[0] if tied else best


def _within_reach(
    problem: BeamformingProblem, search: _Search, poses: Floats
) -> tuple[BeamformingProblem, Floats]:
    """The most users that one pose can reach, and the candidates with such poses among them."""
    reach = pose_costs.reach_cost(problem, search.altitude_m)
    if reach(poses[:50], None).min() == 0:
        return problem, poses
    found, _ = search.best(reach, poses)
    reached = pose_costs.within_reach(problem, search.altitude_m, found[:1])[0]
    return problem.among(np.flatnonzero(reached).tolist()), np.vstack([found, poses])


def _in_turns(
    problem: BeamformingProblem,
    near: BeamformingProblem,
    search: _Search,
    poses: Floats,
    known: list[Placement],
) -> list[Placement]:
    """Find poses that need few slots, then lower the power of the best cycles."""
    roomy, _ = search.best(pose_costs.slots_cost(near, search.altitude_m), poses)
    finalists = [judge(problem, search.pose(pose)) for pose in roomy]
    ranked = sorted(known + finalists, key=lambda each: (each.cycle.rank, each.cycle.power_w))
    few = len(problem.users) <= _FEW_USERS
    for each in ranked[: 3 if few else 1]:
        if each.cycle.groups:
            power = pose_costs.power_cost(problem, search.altitude_m, each.cycle.groups)
            origin = np.array([[each.pose.east_m, each.pose.north_m, each.pose.yaw_rad]])
            starts = np.vstack([origin, poses[: 300 if few else 0]])
            lower, _ = search.best(power, starts, basins=3)
            finalists.append(judge(problem, search.pose(lower[0])))
    return finalists


class _Search:
    """A seeded random search over rows of east, north and yaw.

    With a `visible` set, it keeps to the places that see all of that set. `first` is the pose
    nearest to the start that the search allows.
    """

    def __init__(
        self,
        problem: BeamformingProblem,
        start: Pose,
        area: Region,
        search_yaw: bool,
        visible: VisibleSet | None = None,
    ) -> None:
        self.start = np.array([start.east_m, start.north_m, start.yaw_rad])
        self.altitude_m = start.altitude_m
        self._area, self._visible = area, visible
        self.first = self.inside(self.start[None])[0]
        if visible:
            self.first[:2] = min(visible.places_m, key=lambda at: math.dist(at, self.start[:2]))
        self._random = np.random.default_rng(0)
        self._places = np.array([complex(user.east_m, user.north_m) for user in problem.users])
        spread_m = float(np.sqrt(np.mean(np.abs(self._places - self._places.mean()) ** 2)))
        scale_m = max(
            spread_m, *(abs(start.altitude_m - problem.up_m(user)) for user in problem.users), 1.0
        )
        self._area_m = area.radius_m
        if isinstance(area, Fence) and not area.is_circle:
            self._area_m = float(np.ptp(area.corners_m, axis=0).max())
        scale_m = min(scale_m, self._area_m)
        self._scale = np.array([scale_m, scale_m, float(search_yaw)])
        self._moves = self._scale * np.geomspace(0.25, 2, _OFFSPRING)[:, None]
        self._yaw_period = problem.array.yaw_period_rad

    def candidates(self) -> Floats:
        """Mostly among the users, some farther out, and some anywhere in the area."""
        if self._visible:
            points = np.resize(self._random.permutation(self._visible.places_m), (_CANDIDATES, 2))
            turn = self._random.uniform(0, self._yaw_period, _CANDIDATES) * self._scale[2]
            return np.vstack([self.first, np.column_stack([points, self.start[2] + turn])])
        middle = self._places.mean()
        centre = self._area.pull_inside([middle.real, middle.imag])
        spread = self._scale[0] * self._random.choice([0.4, 0.8, 0.8, 2.0], size=(_CANDIDATES, 1))
        points = centre + spread * self._random.normal(size=(_CANDIDATES, 2))
        anywhere = self._random.uniform(-1, 1, size=points[::8].shape)
        points[::8] = self._area.centre_m + self._area_m * anywhere
        overhead = np.column_stack([self._places.real, self._places.imag])
        points = np.vstack([centre, overhead, points])
        turn = self._random.uniform(0, self._yaw_period, len(points)) * self._scale[2]
        return self.inside(np.vstack([self.start, np.column_stack([points, self.start[2] + turn])]))

    def inside(self, poses: Floats) -> Floats:
        """Rows that begin with east and north, with each place pulled into the area."""
        points = self._area.pull_inside(poses[:, :2], FENCE_MARGIN_M)
        return np.column_stack([points, poses[:, 2:]])

    def pose(self, row: Floats) -> Pose:
        yaw_rad = nearest_yaw(float(row[2]), float(self.start[2]), self._yaw_period)
        return Pose(float(row[0]), float(row[1]), self.altitude_m, yaw_rad)

    def best(
        self, cost: pose_costs.Cost, poses: Floats, basins: int = _BASINS
    ) -> tuple[Floats, Floats]:
        """Refine the best of `poses` that lie apart. Returns them, best first, and their costs."""
        poses, costs = self._apart(poses, cost(poses, None), basins, 0.3)
        stride = np.full(len(poses), 0.15)
        for survivors in _SURVIVORS:
            live = np.argsort(costs, kind="stable")[:survivors]
            moves = self._random.normal(size=(len(live), _OFFSPRING, 3)) * self._moves
            tried = self.inside(
                (poses[live, None] + stride[live, None, None] * moves).reshape(-1, 3)
            )
            tried_costs = cost(tried, costs[live].repeat(_OFFSPRING))
            if self._visible:  # Sight is costly, so only the improvements are checked.
                gains = np.flatnonzero(tried_costs < costs[live].repeat(_OFFSPRING))
                tried_costs[gains[~self._visible.is_seen_from(tried[gains, :2])]] = np.inf
            pick = np.arange(len(live)) * _OFFSPRING + tried_costs.reshape(len(live), -1).argmin(
                axis=1
            )
            better = tried_costs[pick] < costs[live]
            poses[live[better]], costs[live[better]] = (
                tried[pick[better]],
                tried_costs[pick[better]],
            )
            stride[live[~better]] *= 0.6
        return self._apart(poses, costs, min(basins, _FINALISTS), 0.05)

    def _apart(self, poses: Floats, costs: Floats, most: int, by: float) -> tuple[Floats, Floats]:
        poses, costs = poses[costs < np.inf], costs[costs < np.inf]
        left = costs.copy()
        chosen: list[int] = []
        while len(chosen) < most and left.min() < np.inf:
            chosen.append(int(left.argmin()))
            step = poses - poses[chosen[-1]]
            turn = (step[:, 2] + self._yaw_period / 2) % self._yaw_period - self._yaw_period / 2
            left[np.hypot(np.hypot(step[:, 0], step[:, 1]) / self._scale[0], turn) < by] = np.inf
        return poses[chosen], costs[chosen]


def nearest_yaw(yaw_rad: float, to_rad: float, period_rad: float) -> float:
    """The equivalent of `yaw_rad` that is the least turn from `to_rad`, within ±π."""
    return math.remainder(to_rad + math.remainder(yaw_rad - to_rad, period_rad), 2 * math.pi)
