"""Where to hover: the pose that serves the most users, in the fewest slots, at the least power.

The landscape has many local minima. Seeded random poses are surveyed, the best of several basins
are refined side by side, and the finalists are scheduled on the true geometry.
"""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from uav_robust_bf.beamforming.model import BeamformingProblem
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.placement import pose_costs
from uav_robust_bf.scheduling.grouping import Cycle, shortest_cycle
from uav_robust_bf.scheduling.problems import DRIFT_M, DRIFT_RAD, with_drift
from uav_robust_bf.world.fence import Fence

FENCE_MARGIN_M = 5.0

_CANDIDATES = 2400
_BASINS = 12
_OFFSPRING = 8
# How many basins go on into each generation.
_SURVIVORS = (12, 12, 12, 8, 8, 5, 5, 5, 3, 3, 3, 2, 2, 2, 2, 2)
_FINALISTS = 4
_SAME_POWER = 10 ** (0.02 / 10)


@dataclass(frozen=True)
class Placement:
    pose: Pose
    cycle: Cycle


def judge(cell: BeamformingProblem, pose: Pose) -> Placement:
    return Placement(pose, (shortest_cycle(cell, pose)))


def best_pose(
    cell: BeamformingProblem, start: Pose, fence: Fence, search_yaw: bool = True
) -> Placement:
    """The best level pose found inside the fence, at the altitude of `start`. Deterministic."""
    search = _Search(cell, start, fence, search_yaw)
    poses = search.candidates()
    near, poses = _within_reach(cell, search, poses)
    finalists = [(judge(cell, search.pose(search.inside(search.start[None])[0])))]
    if near.users and len(near.users) <= cell.array.elements:
        together = pose_costs.power_cost(near, start.altitude_m, [range(len(near.users))])
        found, costs = search.best(together, poses)
        for pose in found[costs < pose_costs.HOPELESS_DB]:
            finalists.append(judge(cell, search.pose(pose)))
    if near.users and _best(finalists).cycle.rank > (len(cell.users) - len(near.users), 1):
        finalists += _in_turns(cell, near, search, poses, finalists)
    return _best(finalists)


def steady_pose(cell: BeamformingProblem, start: Pose, fence: Fence, search_yaw: bool) -> Placement:
    """`best_pose`, at a pose whose cycle survives hovering.

    Larger errors are a quick way to that, but ask more than drift does. So a small cell that they
    push out of one slot is searched again as it is, and the result is tried at drifted poses.
    """
    roomy = best_pose(with_drift(cell), start, fence, search_yaw)
    if roomy.cycle.rank <= (0, 1) or len(cell.users) > cell.array.elements:
        return roomy
    tight = best_pose(cell, start, fence, search_yaw)
    if tight.cycle.rank >= roomy.cycle.rank:
        return roomy
    drifts = {"east_m": DRIFT_M, "north_m": DRIFT_M, "yaw_rad": DRIFT_RAD, "pitch_rad": DRIFT_RAD}
    for (key, drift), sign in product(drifts.items(), (-1, 1)):
        drifted = replace(tight.pose, **{key: getattr(tight.pose, key) + sign * drift})
        if (judge(cell, drifted)).cycle.rank > tight.cycle.rank:
            return roomy
    return tight


def _best(finalists: list[Placement]) -> Placement:
    """The first is where the vehicle is, and wins ties."""
    best = min(finalists, key=lambda each: (each.cycle.rank, each.cycle.power_w))
    here = finalists[0].cycle
    tied = here.rank == best.cycle.rank and here.power_w <= best.cycle.power_w * _SAME_POWER
    return finalists[0] if tied else best


def _within_reach(
    cell: BeamformingProblem, search: "_Search", poses: Floats
) -> tuple[BeamformingProblem, Floats]:
    """The most users that one pose can reach, and the candidates with such poses among them."""
    reach = pose_costs.reach_cost(cell, search.altitude_m)
    if (reach(poses[:50], None)).min() == 0:
        return cell, poses
    found, _ = search.best(reach, poses)
    short_db = pose_costs.shortfall_db(
        cell, pose_costs.level_spans(cell, search.altitude_m, found[:1])
    )[0]
    return cell.among(np.flatnonzero(short_db <= 0).tolist()), np.vstack([found, poses])


def _in_turns(
    cell: BeamformingProblem,
    near: BeamformingProblem,
    search: "_Search",
    poses: Floats,
    known: list[Placement],
) -> list[Placement]:
    """Find poses that need few slots, then lower the power of the best cycles."""
    roomy, _ = search.best(pose_costs.slots_cost(near, search.altitude_m), poses)
    finalists = []
    for pose in roomy:
        finalists.append(judge(cell, search.pose(pose)))
    ranked = sorted(known + finalists, key=lambda each: (each.cycle.rank, each.cycle.power_w))
    few = len(cell.users) <= 8
    for each in ranked[: 3 if few else 1]:
        if each.cycle.groups:
            power = pose_costs.power_cost(cell, search.altitude_m, each.cycle.groups)
            origin = np.array([[each.pose.east_m, each.pose.north_m, each.pose.yaw_rad]])
            starts = np.vstack([origin, poses[: 300 if few else 0]])
            lower, _ = search.best(power, starts, basins=3)
            finalists.append(judge(cell, search.pose(lower[0])))
    return finalists


class _Search:
    """A seeded random search over rows of east, north and yaw."""

    def __init__(
        self, cell: BeamformingProblem, start: Pose, fence: Fence, search_yaw: bool
    ) -> None:
        self.start = np.array([start.east_m, start.north_m, start.yaw_rad])
        self.altitude_m = start.altitude_m
        self._fence = fence
        self._random = np.random.default_rng(0)
        self._places = np.array([complex(user.east_m, user.north_m) for user in cell.users])
        spread_m = float(np.sqrt(np.mean(np.abs(self._places - self._places.mean()) ** 2)))
        size_m = max(
            spread_m, *(abs(start.altitude_m - cell.up_m(user)) for user in cell.users), 1.0
        )
        fence_m = (
            fence.radius_m if fence.is_circle else float(np.ptp(fence.corners_m, axis=0).max())
        )
        self._scale = np.array([min(size_m, fence_m), min(size_m, fence_m), float(search_yaw)])
        self._moves = self._scale * np.geomspace(0.25, 2, _OFFSPRING)[:, None]
        self._fence_m = fence_m
        self._yaw_period = cell.array.yaw_period_rad

    def candidates(self) -> Floats:
        """Mostly among the users, some farther out, and some anywhere in the fence."""
        middle = self._places.mean()
        centre = self._fence.pull_inside([middle.real, middle.imag])
        spread = self._scale[0] * self._random.choice([0.4, 0.8, 0.8, 2.0], size=(_CANDIDATES, 1))
        points = centre + spread * self._random.normal(size=(_CANDIDATES, 2))
        anywhere = self._random.uniform(-1, 1, size=points[::8].shape)
        points[::8] = self._fence.centre_m + self._fence_m * anywhere
        overhead = np.column_stack([self._places.real, self._places.imag])
        points = np.vstack([centre, overhead, points])
        turn = self._random.uniform(0, self._yaw_period, len(points)) * self._scale[2]
        return self.inside(np.vstack([self.start, np.column_stack([points, self.start[2] + turn])]))

    def inside(self, poses: Floats) -> Floats:
        points = self._fence.pull_inside(poses[:, :2], FENCE_MARGIN_M)
        return np.column_stack([points, poses[:, 2]])

    def pose(self, row: Floats) -> Pose:
        yaw_rad = nearest_yaw(float(row[2]), float(self.start[2]), self._yaw_period)
        return Pose(float(row[0]), float(row[1]), self.altitude_m, yaw_rad)

    def best(
        self, cost: pose_costs.Cost, poses: Floats, basins: int = _BASINS
    ) -> tuple[Floats, Floats]:
        """Refine the best of `poses` that lie apart. Returns them, best first, and their costs."""
        poses, costs = self._apart(poses, (cost(poses, None)), basins, 0.3)
        stride = np.full(len(poses), 0.15)
        for survivors in _SURVIVORS:
            live = np.argsort(costs, kind="stable")[:survivors]
            moves = self._random.normal(size=(len(live), _OFFSPRING, 3)) * self._moves
            tried = self.inside(
                (poses[live, None] + stride[live, None, None] * moves).reshape(-1, 3)
            )
            tried_costs = cost(tried, costs[live].repeat(_OFFSPRING))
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
