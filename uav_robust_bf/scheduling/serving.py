"""Serves as much of a group as fits in one slot, and words the reason for a user who is dropped."""

from collections.abc import Callable, Sequence

import numpy as np

from uav_robust_bf.beamforming.exact import OVER_EIRP, UNCOVERED
from uav_robust_bf.beamforming.geometry import pose_vector
from uav_robust_bf.beamforming.model import BeamformingProblem, Outcome, Slot, Solution
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.scheduling.separation import phase_intervals

UNREACHABLE = "unreachable: even alone it needs more power than the elements may send"


def serve_most(
    cell: BeamformingProblem,
    pose: Pose,
    group: Sequence[int],
    solve: Callable[[list[int]], Slot | Solution],
) -> tuple[Slot | Solution, list[int]]:
    """Serve the first user of `group`, and as many of the rest as fit in the same slot.

    `solve` takes users' indices. Returns its last result, and the users that it was for. Users who
    are out of the antenna's reach are left out first, and then the most crowded. Twice as many go
    at each failure, so that a slot takes few solves.
    """
    kept, leave_out = list(group), 1
    while True:
        result = solve(sorted(kept))
        if isinstance(result, Slot) or len(kept) == 1:
            return result, kept
        seen = phase_intervals(cell.among(kept), pose_vector(pose))
        clash, crowding = seen.conflicts(), seen.crowding()
        beyond = seen.need_w > cell.array.elements**2 * cell.array.element_limit_w
        stay = np.arange(len(kept)) < (1 if beyond[0] else len(kept))
        stay[1:] &= ~beyond[1:]
        guesses = leave_out if stay.all() and not clash.any() else 0
        leave_out *= 2 if guesses else 1
        while stay.sum() > 1 and (guesses > 0 or clash[np.ix_(stay, stay)].any()):
            felt = np.where(stay, crowding @ stay, -1)
            stay[len(kept) - 1 - int(np.argmax(felt[:0:-1]))], guesses = False, guesses - 1
        kept = [user for user, stays in zip(kept, stay, strict=True) if stays]


def why_unserved(solution: Solution) -> str:
    """The reason for a user who could not be served alone. It says "unreachable" only if proved."""
    if solution is UNCOVERED:
        return f"not covered: {solution.detail}"
    if solution is OVER_EIRP:
        return "unreachable: even alone, its beam would radiate more than max_eirp_dbm"
    infeasible = solution.outcome is Outcome.INFEASIBLE
    return UNREACHABLE if infeasible else f"solver failed: {solution.detail}"
