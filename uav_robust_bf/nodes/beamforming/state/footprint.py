"""The outline of a beam on the ground, for display. No ROS import."""

import numpy as np

from uav_robust_bf.beamforming.geometry import channels
from uav_robust_bf.beamforming.model import BeamformingProblem, User
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import Complexes, Floats

# The edge is sought along these bearings, at these multiples of the user's range. Their numbers
# trade a smooth outline against time.
_BEARINGS = np.linspace(0, 2 * np.pi, 40, endpoint=False)
_DIRECTIONS = np.column_stack([np.cos(_BEARINGS), np.sin(_BEARINGS)])
_REACHES = np.append(0, np.geomspace(0.02, 1.5, 12))


def half_power_outline_m(
    problem: BeamformingProblem, pose: Pose, user: User, weights: Complexes
) -> Floats:
    """Where the power of one beam first falls to half of that at its user, as (bearings, 2).

    `weights` are that beam's, (elements,). The ground is taken to be level with the user.
    """
    centre_m = np.array([user.east_m, user.north_m, problem.up_m(user)])
    radii_m = _REACHES * np.linalg.norm(centre_m - (pose.east_m, pose.north_m, pose.altitude_m))
    points_m = np.tile(centre_m, (len(_DIRECTIONS), len(radii_m), 1))
    points_m[..., :2] += radii_m[:, None] * _DIRECTIONS[:, None]
    amplitude = np.abs(np.einsum("brn,n->br", channels(problem.array, pose, points_m), weights))
    falling = np.minimum.accumulate(amplitude, axis=1)
    # The share of each step outwards that lies before the edge: 1, then a fraction, then 0.
    drops = np.maximum(-np.diff(falling), np.finfo(float).tiny)
    shares = np.clip(falling[:, :-1] - falling[:, :1] / np.sqrt(2), 0, drops) / drops
    return np.asarray(centre_m[:2] + (shares * np.diff(radii_m)).sum(axis=1)[:, None] * _DIRECTIONS)
