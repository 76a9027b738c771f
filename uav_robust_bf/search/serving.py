"""From a group of users to a certified slot, whatever the solver makes of them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from uav_robust_bf.beamforming.certificate import certify
from uav_robust_bf.beamforming.exact import conflicts, least_power, scaled_to_targets
from uav_robust_bf.beamforming.geometry import Sight
from uav_robust_bf.beamforming.model import NO_WEIGHTS, Cell, Outcome, Pose, Slot, Solution, Solver
from uav_robust_bf.beamforming.quick import estimate
from uav_robust_bf.beamforming.symmetric import complex_weights
from uav_robust_bf.search.scheduling import crowding

UNREACHABLE = "unreachable: even alone it needs more power than the elements may send"


def exact_slot(
    cell: Cell,
    pose: Pose,
    seen: Sight,
    group: Sequence[int],
    solver: Solver,
    largest_socp: int,
    hurried: bool = False,
) -> Slot | Solution:
    """A certified slot for all of `group`, or the solution that says why there is none.

    A group with more unknowns (users × elements) than `largest_socp` gets the quick beams.
    """
    part = seen.of(group)
    large = solver == "direct" and len(group) * cell.array.elements > largest_socp
    quick = large and len(group) > 1
    solution = _quick_weights(part) if quick else least_power(part, solver, hurried)
    if solution.weights is None:
        return solution
    slot = certify(among(cell, group), pose, solution.weights, part)
    return slot if slot.certified else Solution(Outcome.FAILED, detail="the certificate refused")


def among(cell: Cell, group: Sequence[int]) -> Cell:
    return replace(cell, users=tuple(cell.users[user] for user in group))


def _quick_weights(seen: Sight) -> Solution:
    if conflicts(seen).any():
        return NO_WEIGHTS
    found = estimate(seen.of([range(len(seen))]), rounds=16, density=3)
    weights = scaled_to_targets(seen, complex_weights(found.beams[0]))
    if weights is None:
        return Solution(Outcome.FAILED, detail="the quick method found no weights")
    return Solution(Outcome.SOLVED, weights)


def serve_most(
    seen: Sight, group: Sequence[int], solve: Callable[[list[int]], Slot | Solution]
) -> tuple[Slot | Solution, list[int]]:
    """Serve the first of `group`, and as many of the rest as fit. Returns them too.

    The most crowded are left out first, and more at each failure, so a slot takes few solves.
    """
    kept, leave_out = list(group), 1
    while True:
        result = solve(sorted(kept))
        if isinstance(result, Slot) or len(kept) == 1:
            return result, kept
        clashed = conflicts(seen.of(kept)).any()
        for _ in range(1 if clashed else min(leave_out, len(kept) - 1)):
            felt = crowding(seen.of(kept)).sum(axis=1)
            del kept[len(kept) - 1 - int(np.argmax(felt[:0:-1]))]
        leave_out *= 1 if clashed else 2


def why_unserved(solution: Solution) -> str:
    """The reason for a user who could not be served alone."""
    infeasible = solution.outcome is Outcome.INFEASIBLE
    return UNREACHABLE if infeasible else f"solver failed: {solution.detail}"
