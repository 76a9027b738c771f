"""Zero forcing for any antenna, as a baseline: each beam nulls the others' estimated positions.

Only the beams' powers are free. They are found by the usual fixed-point iteration of power control,
with the certificate as the judge of each user's SINR.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from uav_robust_bf.beamforming.certificate import certify
from uav_robust_bf.beamforming.eirp import most_scale
from uav_robust_bf.beamforming.geometry import channels
from uav_robust_bf.beamforming.model import NO_WEIGHTS, BeamformingProblem, Slot, Solution
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import Complexes

# These are judgements between time and a few hundredths of a decibel.
_ROUNDS = 12
_LOWEST_SHARE, _CLOSE_ENOUGH = 1e-20, 1.004  # of the full power, and the ratio at which to stop
_DAMPING = 0.6  # two users who only interfere with each other would swing for ever without it
_WORST_CONDITION = 1e6  # beyond it the users' channels count as dependent


def zero_forcing_slot(problem: BeamformingProblem, pose: Pose) -> Slot | Solution:
    """Return a certified slot at full power for all of the problem's users, or `NO_WEIGHTS`."""
    array, users = problem.array, problem.users
    points_m = [(user.east_m, user.north_m, problem.up_m(user)) for user in users]
    seen = channels(array, pose, points_m)
    sizes = np.linalg.svd(seen, compute_uv=False)
    if len(users) > array.elements or not sizes[-1] * _WORST_CONDITION > sizes[0]:
        return NO_WEIGHTS
    targets_db = np.array([user.sinr_db for user in users])
    weights = np.linalg.pinv(seen) * 10 ** ((targets_db + [u.noise_dbm for u in users]) / 20)

    return _balanced(problem, pose, weights, partial(most_scale, array)) or NO_WEIGHTS


def with_least_power(problem: BeamformingProblem, pose: Pose, slot: Slot) -> Slot:
    """Lower the powers of a certified slot's beams as far as its targets allow, by bisection."""
    problem, too_low_w = replace(problem, users=slot.users), slot.power_w * _LOWEST_SHARE
    while slot.power_w > too_low_w * _CLOSE_ENOUGH:
        power_w = math.sqrt(slot.power_w * too_low_w)
        if lower := _balanced(problem, pose, slot.weights, partial(_scale_to, power_w)):
            slot = lower
        else:
            too_low_w = power_w
    return slot


def _scale_to(power_w: float, weights: Complexes) -> float:
    return math.sqrt(power_w) / float(np.linalg.norm(weights))


def _balanced(
    problem: BeamformingProblem, pose: Pose, weights: Complexes, scale: Callable[[Complexes], float]
) -> Slot | None:
    """Move power between the beams until every target holds. `scale` sets the power in all."""
    for _ in range(_ROUNDS):
        weights = weights * scale(weights)
        if (slot := certify(problem, pose, weights)).certified:
            return slot
        surplus_db = np.subtract(slot.worst_sinr_db, [user.sinr_db for user in problem.users])
        if surplus_db.max() < 0:  # any change that helps one user harms another
            break
        weights = weights * 10 ** (-_DAMPING * np.maximum(surplus_db, -20) / 20)
    return None
