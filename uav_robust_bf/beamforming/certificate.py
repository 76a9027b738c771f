"""The certificate: a proved lower bound on each user's worst-case SINR, for any weights.

The bound holds for every position in the user's cylinder, every heading error and jitter within
their bounds, and every response within `response_error`. docs/certificate.md has the proof.
"""

import math
from dataclasses import replace

import numpy as np

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.eirp import within_eirp_limit
from uav_robust_bf.beamforming.geometry import FLOOR_DB, pose_vector, to_db, user_table
from uav_robust_bf.beamforming.kernel.problem import CERTIFY_BUDGET, TARGET
from uav_robust_bf.beamforming.kernel.selection import core
from uav_robust_bf.beamforming.model import BeamformingProblem, Slot
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import Complexes, Floats

# Far above any real weight, and below the 1e60 at which the compiled kernel refuses its input.
_LARGEST_WEIGHT = 1e50
_FLOOR = 10 ** (FLOOR_DB / 10)


def element_power_w(weights: Complexes) -> Floats:
    """Return the power (W) that each element transmits, (N,), for weights (N, K)."""
    return np.asarray((weights.real**2 + weights.imag**2).sum(axis=1))


def certify(cell: BeamformingProblem, pose: Pose, weights: Complexes) -> Slot:
    """Check `weights` (N, K) in √W, whose columns follow `cell.users`, at `pose`.

    The slot is certified if every target is proved, and the power and EIRP limits are kept.
    """
    if weights.shape != (cell.array.elements, len(cell.users)):
        raise ValueError(f"weights are {weights.shape}, not elements x users")
    users = user_table(cell)
    if not np.abs(weights).max() < _LARGEST_WEIGHT:  # or NaN
        return Slot(cell.users, weights, tuple(to_db(0 * users[:, TARGET]).tolist()), False)
    sinr = proved_sinr(cell.array, users, pose, weights)
    meets = bool(np.all(sinr >= users[:, TARGET]))
    within = bool(element_power_w(weights).max() <= cell.array.element_limit_w)
    within = within and within_eirp_limit(cell.array, weights)
    return Slot(cell.users, weights, sinr_in_db(cell, users, sinr), meets and within)


def proved_sinr(
    array: Array, users: Floats, pose: Pose, weights: Complexes, budget: int = CERTIFY_BUDGET
) -> Floats:
    """Return a lower bound on the SINR, as a ratio, for each row of the `user_table` `users`.

    Silent isotropic elements are left out (Lemma 14), since a smaller array needs fewer triangles.
    """
    active = weights.any(axis=1)
    if array.patterns is None and 0 < (count := int(active.sum())) < array.elements:
        error = array.response_error * math.sqrt(array.elements / count) * (1 + 1e-15)
        if error >= 1:
            return np.zeros(len(users))
        places_m = tuple(map(tuple, array.places_m[active].tolist()))
        array = replace(array, elements=count, positions_m=places_m, response_error=error)
        weights = weights[active]
    return core.certify(array, users, pose_vector(pose), weights, budget)


def sinr_in_db(cell: BeamformingProblem, users: Floats, sinr: Floats) -> tuple[float, ...]:
    """Convert proved SINRs from ratios to decibels. `users` is the cell's `user_table`.

    The conversion is relative to each target, so that rounding cannot put a met target below it.
    """
    return tuple(
        [
            user.sinr_db + 10 * math.log10(over) if over > _FLOOR else FLOOR_DB
            for user, over in zip(cell.users, (sinr / users[:, TARGET]).tolist(), strict=True)
        ]
    )
