"""Channels and SINRs from a pose and users' positions, and the inputs that the kernel takes."""

import numpy as np
from numpy.typing import ArrayLike
from transforms3d.euler import euler2mat

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.model import BeamformingProblem
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import Complexes, Floats

# Stands for "no signal". It is far below any real SINR, and finite so that JSON can hold it.
FLOOR_DB = -300.0


def user_table(cell: BeamformingProblem) -> Floats:
    """Return the users as the (K, 9) table that kernel/problem.py describes."""
    noise_at_0_dbm = 10 ** (cell.fade_margin_db / 10 - 3) / cell.array.gain_at_1m
    rows = [
        (
            user.east_m,
            user.north_m,
            cell.up_m(user),
            user.radius_m,
            cell.height_error_m + user.height_error_m,
            cell.jitter_rad,
            cell.heading_error_rad,
            10 ** (user.sinr_db / 10),
            10 ** (user.noise_dbm / 10) * noise_at_0_dbm,
        )
        for user in cell.users
    ]
    return np.array(rows, dtype=float).reshape(-1, 9)


def pose_vector(pose: Pose) -> Floats:
    """Return the pose as the six numbers that kernel/problem.py describes."""
    place = pose.east_m, pose.north_m, pose.altitude_m
    return np.array((*place, pose.yaw_rad, pose.pitch_rad, pose.roll_rad), dtype=float)


def map_from_body(pose: Pose) -> Floats:
    """Return the rotation (3, 3) whose columns are the body's forward, left and up in the map."""
    return np.asarray(euler2mat(pose.roll_rad, pose.pitch_rad, pose.yaw_rad))


def channels(array: Array, pose: Pose, points_m: ArrayLike) -> Complexes:
    """Return the channels h = (λ/4πd) g(v), (..., N), to map points (..., 3).

    A receiver at such a point gets h·x when the elements send x.
    """
    ray = np.asarray(points_m, dtype=float) - (pose.east_m, pose.north_m, pose.altitude_m)
    range_m = np.maximum(np.linalg.norm(ray, axis=-1, keepdims=True), 1e-9)
    loss = np.sqrt(array.gain_at_1m) / range_m
    return np.asarray(array.responses(ray @ map_from_body(pose) / range_m) * loss)


def sinr_db(
    array: Array, pose: Pose, points_m: ArrayLike, noise_dbm: ArrayLike, weights: Complexes
) -> Floats:
    """SINR_k = |h_k w_k|² / (Σ_{r≠k} |h_k w_r|² + σ_k²) at known points.

    `points_m` is (K, 3) in the map, `noise_dbm` (K,) and `weights` (N, K).
    """
    gain = np.abs(channels(array, pose, points_m) @ weights) ** 2
    noise = 10 ** (np.asarray(noise_dbm) / 10 - 3)
    own = np.eye(len(gain), dtype=bool)
    return to_db(gain[own] / (np.sum(gain, axis=1, where=~own) + noise))


def to_db(ratio: ArrayLike) -> Floats:
    """Convert power ratios to decibels. Zero and NaN give `FLOOR_DB`."""
    return np.asarray(10 * np.log10(np.fmax(ratio, 10 ** (FLOOR_DB / 10))))
