"""What the array gains: the same users and objective, served in three simpler ways.

Every baseline has the same pose, error bounds and limits, and is judged by the same certificate.
"""

from dataclasses import replace

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.exact import exact_slot
from uav_robust_bf.beamforming.model import BeamformingProblem, Slot
from uav_robust_bf.beamforming.zero_forcing import with_least_power, zero_forcing_slot
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.scheduling.rate.groups import SlotSolver
from uav_robust_bf.scheduling.rate.plan import RateGoal, plan_rate


def baselines(
    problem: BeamformingProblem, pose: Pose, goal: RateGoal | None
) -> dict[str, tuple[Slot, ...]]:
    """Each baseline's cycle, by name: for the most rate with a `goal`, or else the least power."""
    array = problem.array
    # One element has no beam to get wrong, so it is given no response error.
    omni = Array(1, array.spacing_m, array.carrier_hz, array.max_element_power_dbm)
    omni = replace(omni, max_eirp_dbm=array.max_eirp_dbm)

    def cycle(array: Array, solve: SlotSolver, may_share: bool) -> tuple[Slot, ...]:
        own = replace(problem, array=array)
        if goal is None:
            return _first_fit(own, pose, solve, array.elements if may_share else 1)
        alone = frozenset(() if may_share else (user.id for user in own.users))
        return plan_rate(own, pose, replace(goal, alone=alone), solve).slots if own.users else ()

    nulling = cycle(array, zero_forcing_slot, may_share=True)
    lowered = {slot: with_least_power(problem, pose, slot) for slot in set(nulling)}
    return {
        "one_element": cycle(omni, exact_slot, may_share=False),
        "zero_forcing": tuple(lowered[slot] for slot in nulling),
        "one_at_a_time": cycle(array, exact_slot, may_share=False),
    }


def _first_fit(
    problem: BeamformingProblem, pose: Pose, solve: SlotSolver, most: int
) -> tuple[Slot, ...]:
    """Put each user in the first slot that still holds with it, of at most `most` users."""
    slots: list[Slot] = []
    for user in problem.users:
        for number, others in enumerate([*(slot.users for slot in slots), ()]):
            group = replace(problem, users=(*others, user))
            if len(others) < most and isinstance(found := solve(group, pose), Slot):
                slots[number : number + 1] = [found]
                break
    return tuple(slots)
