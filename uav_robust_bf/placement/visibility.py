"""Which sets of users placement should try to keep in sight, and from where each set is seen."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from uav_robust_bf.beamforming.model import BeamformingProblem
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import Flags, Floats
from uav_robust_bf.placement import pose_costs
from uav_robust_bf.scheduling.grouping import Cycle, shortest_cycle
from uav_robust_bf.world.sight.on_map import SightLines
from uav_robust_bf.world.sight.viewpoints import survey_viewpoints


@dataclass(frozen=True, eq=False)
class VisibleSet:
    """Some users, as a problem of their own, and places (N, 2) from which all are in sight."""

    problem: BeamformingProblem
    places_m: Floats
    sight: SightLines
    altitude_m: float

    def is_seen_from(self, places_m: Floats) -> Flags:
        seen = self.sight.in_sight(self.problem.users, places_m, self.altitude_m)
        return np.asarray(seen.all(axis=1))


def largest_visible_sets(
    problem: BeamformingProblem,
    start: Pose,
    pull_inside: Callable[[Floats], Floats],
    outline_m: Floats,
    sight: SightLines,
    most: int,
) -> list[VisibleSet]:
    """Up to `most` different sets of the most users that one place both sees and reaches.

    `pull_inside` moves points (N, 2) into the area that may be flown, whose edge is `outline_m`.
    The set that is seen from `start` comes first, and then those that are seen from more places.
    """
    frame, outline_m = sight.frame, sight.frame.to_site(outline_m)

    def is_allowed(on_site_m: Floats) -> Flags:
        on_map_m = frame.to_map(on_site_m)
        return np.asarray(abs(pull_inside(on_map_m) - on_map_m).max(1) < 1e-6)

    found = survey_viewpoints(
        sight.line,
        [sight.regions[user.id] for user in problem.users],
        frame.site_height_m(start.altitude_m),
        np.array([outline_m.min(axis=0), outline_m.max(axis=0)]),
        is_allowed,
        sight.drift_m,
        sight.height_error_m,
    )
    # The survey's grids may miss a narrow area, and the one spot above a user in a courtyard.
    own_m = [
        (start.east_m, start.north_m),
        *((user.east_m, user.north_m) for user in problem.users),
    ]
    extra_m = pull_inside(np.array(own_m))
    places_m = np.vstack([extra_m, frame.to_map(found.places_m)])
    seen = np.vstack([sight.in_sight(problem.users, extra_m, start.altitude_m), found.in_sight])

    poses = np.column_stack([places_m, np.full(len(places_m), start.yaw_rad)])
    served = (seen & pose_costs.within_reach(problem, start.altitude_m, poses)).sum(axis=1)
    # The reach is only an estimate at one yaw, so the most users in sight get a try as well.
    counts = seen.sum(axis=1)
    is_best = served == served.max()
    is_best &= counts == counts[is_best].max()
    sets = _by_frequency(seen[is_best], seen[0])[:most]
    if counts.max() > counts[is_best].max():
        sets += _by_frequency(seen[counts == counts.max()], seen[0])[:1]
    return [
        VisibleSet(
            problem.among(np.flatnonzero(members).tolist()),
            places_m[seen[:, members].all(axis=1)],
            sight,
            start.altitude_m,
        )
        for members in sets
        if members.any()
    ]


def _by_frequency(rows: Flags, favourite: Flags) -> list[Flags]:
    sets, counts = np.unique(rows, axis=0, return_counts=True)
    return list(sets[np.lexsort((-counts, (sets != favourite).any(axis=1)))])


def cycle_in_sight(problem: BeamformingProblem, pose: Pose, sight: SightLines | None) -> Cycle:
    """The shortest cycle at a pose, in which blocked users count as unreachable."""
    blocked = sight.blocked(problem.users, pose) if sight else frozenset()
    if not blocked:
        return shortest_cycle(problem, pose, rough=True)
    seen = [number for number, user in enumerate(problem.users) if user.id not in blocked]
    cycle = shortest_cycle(problem.among(seen), pose, rough=True) if seen else Cycle((), (), 0.0)
    groups = tuple(tuple(seen[member] for member in group) for group in cycle.groups)
    unreachable = set(range(len(problem.users))).difference(*groups)
    return replace(cycle, groups=groups, unreachable=tuple(sorted(unreachable)))
