"""Proofs that no weights can serve a group of users (Lemmas 16 and 17 of docs/certificate.md).

Weights that meet the targets must do so for every channel that the error bounds allow. It is
therefore enough to rule them out for a few channels that can really occur. The certificate's mesh
is of no use here, because it also covers directions and ranges that cannot.
"""

import numpy as np
from numpy.typing import NDArray

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.geometry import map_from_body, user_table
from uav_robust_bf.beamforming.kernel.problem import TARGET
from uav_robust_bf.beamforming.kernel.reference.ball import QuadraticForm
from uav_robust_bf.beamforming.model import BeamformingProblem
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import Complexes, Floats

# A proof must hold by this share, which is far more than rounding can change.
_MARGIN = 1e-6
# These are judgements that trade time against how many infeasible problems get a proof.
_RIM = np.exp(2j * np.pi * np.arange(12) / 12)
_SHRINK = np.array([1.0, 0.5])  # the rings of samples, as shares of the error bounds
_MAX_STEPS = 20  # on an infeasible problem, each multiplies the multipliers by about ten


def exceeds_gain_bound(problem: BeamformingProblem, pose: Pose) -> bool:
    """Whether some user may be where even full power, perfectly focused, misses its target."""
    array = problem.array
    for user in user_table(problem):
        amplitude = np.abs(_possible_channels(array, user, pose)).sum(axis=1).min(initial=np.inf)
        most = array.element_limit_w * ((1 - array.response_error) * amplitude) ** 2
        if most * (1 + _MARGIN) < user[TARGET]:
            return True
    return False


def exceeds_eirp_bound(problem: BeamformingProblem, pose: Pose) -> bool:
    """Whether some user needs more than `max_eirp_dbm` towards itself, at its longest range."""
    users = user_table(problem)
    level_m = np.hypot(users[:, 0] - pose.east_m, users[:, 1] - pose.north_m) + users[:, 3]
    range2 = level_m**2 + (np.abs(users[:, 2] - pose.altitude_m) + users[:, 4]) ** 2
    # The target must be met with the weakest response, and the limit kept with the strongest.
    error = problem.array.response_error
    needs_w = users[:, TARGET] * users[:, 8] * range2 * ((1 + error) / (1 - error)) ** 2
    return bool(needs_w.max() > problem.array.eirp_limit_w * (1 + _MARGIN))


@np.errstate(all="ignore")
def has_dual_certificate(problem: BeamformingProblem, pose: Pose) -> bool:
    """Whether multipliers can be found that prove the group to need more than the array's power.

    The candidates come from the solver's Newton steps, whose multipliers run away on an infeasible
    problem. Only the check of each candidate is part of the proof.
    """
    # Imported late, because it loads SciPy, which is slow.
    from uav_robust_bf.beamforming.kernel.reference.step import Cuts, take_step

    array, users = problem.array, user_table(problem)
    parts, targets = [_possible_channels(array, user, pose) for user in users], users[:, TARGET]
    owner = np.repeat(np.arange(len(users)), [len(part) for part in parts])
    if not all(map(len, parts)):
        return False
    nominal = h = np.vstack(parts)
    weights = np.column_stack([part[0].conj() / np.sum(np.abs(part[0]) ** 2) for part in parts])
    weights = weights * np.sqrt(targets)
    multipliers = 4 * (targets / np.bincount(owner))[owner] / np.sum(np.abs(h) ** 2, axis=1)
    try:
        for _ in range(_MAX_STEPS):
            step = take_step(Cuts(h, owner, multipliers, 0 * multipliers), weights, targets)
            weights, kept = step.weights, step.multipliers > 0
            others = owner[:, None] != np.arange(len(users))
            shares = step.multipliers / np.sqrt(1 + np.sum(np.abs(h @ weights) ** 2 * others, 1))
            if _least_power_w(h, owner, shares, targets) > array.elements * array.element_limit_w:
                return True
            if (
                step.moved_w < 1e-7 * step.model_w
            ):  # It has converged, so these channels allow a solution.
                break
            worst = [
                QuadraticForm(weights, k, targets[k]).worst(part, array.response_error)[0]
                for k, part in enumerate(parts)
            ]
            h = np.vstack([h[kept], _within(nominal, np.vstack(worst), array.response_error)])
            owner = np.r_[owner[kept], owner[-len(nominal) :]]
            multipliers = np.r_[step.multipliers[kept], np.zeros(len(nominal))]
    except (ValueError, RuntimeError, np.linalg.LinAlgError):  # The multipliers overflowed.
        pass
    return False


def _least_power_w(h: Complexes, owner: NDArray[np.intp], shares: Floats, targets: Floats) -> float:
    """The lower bound of Lemma 17 on the total power, for any `shares` ≥ 0 of the channels `h`."""
    signs = np.where(owner == np.arange(len(targets))[:, None], 1 / targets[:, None], -1.0)
    values = np.linalg.eigvalsh((h.conj().T * (signs * shares)[:, None]) @ h)
    size = np.max(np.abs(signs) * shares @ np.sum(np.abs(h) ** 2, axis=1))
    # Forming the matrices and their eigenvalues errs by less than 1e-12 of their terms' size.
    return float(shares.sum() / (max(values.max(), 0) + 1e-12 * size) / (1 + _MARGIN))


def _within(nominal: Complexes, moved: Complexes, response_error: float) -> Complexes:
    """Pull each row of `moved` back inside the response error about its row of `nominal`."""
    allowed = (1 - _MARGIN) * response_error * np.linalg.norm(nominal, axis=1, keepdims=True)
    distance = np.linalg.norm(moved - nominal, axis=1, keepdims=True) + 1e-300
    return np.asarray(nominal + (moved - nominal) * np.minimum(allowed / distance, 1))


def _possible_channels(array: Array, user: Floats, pose: Pose) -> Complexes:
    """Channels (S, N) that a row of `user_table` may really have, scaled so that the noise is 1.

    The first is the nominal one, where the patterns cover it. The others are rings of positions,
    with the heading error and the jitter turning each ray further outwards.
    """
    east_m, north_m, up_m, radius_m, height_m, jitter_rad, heading_rad, _, noise = user
    centre = complex(east_m - pose.east_m, north_m - pose.north_m)
    ring = np.r_[0, np.outer(_SHRINK, _RIM).ravel()]
    level = centre + radius_m * ring * np.exp(1j * np.angle(centre))
    level = np.tile(level * np.exp(1j * heading_rad * ring.imag), 2)
    heights_m = up_m - pose.altitude_m + height_m * np.r_[-np.abs(ring), np.abs(ring)]
    points_m = np.column_stack([level.real, level.imag, heights_m])
    points_m = points_m[: None if height_m else len(ring)]
    range_m = np.maximum(np.linalg.norm(points_m, axis=1, keepdims=True), 1e-9)
    rays = points_m / range_m
    sideways = np.exp(1j * np.angle(level[: len(rays)])) * 1j
    left = np.column_stack([sideways.real, sideways.imag, 0 * sideways.real])
    turn = min(jitter_rad, np.pi) * np.tile(ring, 2)[: len(rays), None]
    towards = np.exp(1j * np.angle(turn))
    aside = towards.real * np.cross(rays, left) + towards.imag * left
    rays = (np.cos(np.abs(turn)) * rays + np.sin(np.abs(turn)) * aside) @ map_from_body(pose)
    known = array.covers(rays) & (range_m[:, 0] > 1e-3)
    return np.asarray(array.responses(rays[known]) / (range_m[known] * np.sqrt(noise)))
