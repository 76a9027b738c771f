"""The one certificate: a rigorous lower bound on each user's worst SINR, for any weights.

It holds for every place in a user's cylinder, every heading and jitter within their bounds, and
every response within `response_error`. kernel/twin/proof.py has the argument.
"""

import numpy as np

from uav_robust_bf.beamforming.geometry import FLOOR_DB, pose_row, to_db, user_table
from uav_robust_bf.beamforming.model import Cell, Pose, Slot
from uav_robust_bf.kernel.choice import core
from uav_robust_bf.kernel.problem import TARGET
from uav_robust_bf.numeric import Complexes, Floats

_LARGEST_WEIGHT = 1e50


def element_power_w(weights: Complexes) -> Floats:
    return np.asarray((weights.real**2 + weights.imag**2).sum(axis=1))


def certify(cell: Cell, pose: Pose, weights: Complexes) -> Slot:
    """Judge `weights` (N, K), whose columns are `cell.users`, on the true geometry."""
    if weights.shape != (cell.array.elements, len(cell.users)):
        raise ValueError(f"weights are {weights.shape}, not elements x users")
    users = user_table(cell)
    if not np.abs(weights).max() < _LARGEST_WEIGHT:  # or NaN
        return Slot(cell.users, weights, tuple(to_db(0 * users[:, TARGET]).tolist()), False)
    sinr = core.certify(cell.array, users, pose_row(pose), weights)
    meets = bool(np.all(sinr >= users[:, TARGET]))
    within = bool(element_power_w(weights).max() <= cell.array.element_limit_w)
    return Slot(cell.users, weights, in_db(cell, users, sinr), meets and within)


def in_db(cell: Cell, users: Floats, sinr: Floats) -> tuple[float, ...]:
    """Proved ratios in decibels. One that is its target reads as exactly that, despite rounding."""
    over_db = to_db(sinr / users[:, TARGET]).tolist()
    return tuple(
        user.sinr_db + over if over > FLOOR_DB else FLOOR_DB
        for user, over in zip(cell.users, over_db, strict=True)
    )
