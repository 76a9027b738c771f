"""Zero forcing for any antenna, as a baseline: each beam nulls the others' estimated positions.

Only the beams' powers are free. They are found by the usual fixed-point iteration of power control,
with the certificate as the judge of each user's SINR.
"""

import numpy as np

from uav_robust_bf.beamforming.certificate import certify
from uav_robust_bf.beamforming.eirp import most_scale
from uav_robust_bf.beamforming.geometry import channels
from uav_robust_bf.beamforming.model import NO_WEIGHTS, BeamformingProblem, Slot, Solution
from uav_robust_bf.core.frames import Pose

# These are judgements between time and a few hundredths of a decibel.
_ROUNDS = 12
_SPARE_DB = 0.02  # is left over each target, as the certificate is not exactly linear in the power
_DAMPING = 0.6  # two users who only interfere with each other would swing for ever without it
_WORST_CONDITION = 1e6  # beyond it the users' channels count as dependent


def zero_forcing_slot(problem: BeamformingProblem, pose: Pose) -> Slot | Solution:
    """Return a certified slot for all of the problem's users, or `NO_WEIGHTS`."""
    array, users = problem.array, problem.users
    points_m = [(user.east_m, user.north_m, problem.up_m(user)) for user in users]
    seen = channels(array, pose, points_m)
    sizes = np.linalg.svd(seen, compute_uv=False)
    if len(users) > array.elements or not sizes[-1] * _WORST_CONDITION > sizes[0]:
        return NO_WEIGHTS
    targets_db = np.array([user.sinr_db for user in users])
    weights = np.linalg.pinv(seen) * 10 ** ((targets_db + [u.noise_dbm for u in users]) / 20)

    # Balance the users' surpluses at full power. If all of them fall short, no powers will do.
    for _ in range(_ROUNDS):
        weights = weights * most_scale(array, weights)
        slot = certify(problem, pose, weights)
        surplus_db = slot.worst_sinr_db - targets_db
        if slot.certified or surplus_db.max() < 0:
            break
        weights = weights * 10 ** (-_DAMPING * np.maximum(surplus_db, -20) / 20)
    if not slot.certified:
        return NO_WEIGHTS

    # Then take each surplus away. That only lowers the interference, so the targets stay met.
    for _ in range(_ROUNDS):
        surplus_db = np.maximum(slot.worst_sinr_db - targets_db - _SPARE_DB, 0)
        if surplus_db.max() < _SPARE_DB:
            break
        lower = certify(problem, pose, slot.weights * 10 ** (-surplus_db / 20))
        if not lower.certified:
            break
        slot = lower
    return slot
