"""Seeded antennas and cells of every kind, for the kernel's tests."""

from dataclasses import replace
from functools import cache

import numpy as np
from antenna_truth import at_the_bounds
from scipy.spatial.transform import Rotation

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.antenna.patterns import Patterns
from uav_robust_bf.beamforming.model import BeamformingProblem, User
from uav_robust_bf.core.frames import Pose

KINDS = ("ULA", "uneven line", "plane", "cloud", "coupled", "coupled line", "one patch")


@cache
def antenna(kind):
    rng = np.random.default_rng(KINDS.index(kind))
    if kind == "ULA":
        return Array(axis=(0.6, 0.64, -0.48))
    shape = {"plane": [1, 1, 0], "coupled": [1, 1, 0.2], "cloud": [1, 1, 1]}.get(kind, [2, 0, 0])
    places = rng.uniform(-0.11, 0.11, (1 if kind == "one patch" else 9, 3)) * shape
    array = Array(len(places), positions_m=tuple(map(tuple, places.tolist())))
    if kind in ("uneven line", "plane", "cloud"):
        return array
    theta, phi = np.radians(np.arange(0, 151, 6)), np.radians(np.arange(0, 361, 6))
    t, p = np.meshgrid(theta, phi, indexing="ij")
    rays = np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], axis=-1)
    echoes = np.exp(1j * rays @ rng.normal(0, 3, (3, 4))) @ rng.normal(0, 0.2, (4, len(places)))
    fields = (1.2 + np.cos(t))[..., None] / 2 * (1 + echoes)
    mounting = Rotation.from_rotvec([np.pi - 0.2, 0.3, 0]).as_matrix()
    return replace(array, patterns=Patterns(theta, phi, fields.transpose(2, 0, 1), mounting))


def scene(rng, kind, wild=False):
    """A cell and a pose. A wild one may have any geometry that a scenario allows."""

    def some(most):
        return float(rng.choice([0, 1, 1]) * rng.uniform(0, most))

    size = rng.choice([0.1, 1, 1]) if wild else 1
    users = tuple(
        User(
            str(n),
            *(size * rng.uniform(-150, 150, 2)).tolist(),
            some(60 if wild else 8),
            float(rng.uniform(-3, 12)),
            up_m=some(130 if wild else 30),
            height_error_m=some(30 if wild else 3),
        )
        for n in range(rng.integers(1, 4))
    )
    array = replace(antenna(kind), response_error=some(0.3 if wild else 0.08))
    errors = some(0.6 if wild else 0.05), 0.0, 0.0, some(3.2 if wild else 0.2), some(6)
    tilt = rng.uniform(-1, 1, 2) * (0.8 if wild else 0.2)
    return BeamformingProblem(array, users, *errors), Pose(
        3, -4, 100, float(rng.uniform(-4, 4)), *tilt.tolist()
    )


def drawn_points(rng, cell, pose, count):
    """Where each user may appear in the body frame, (K, count, 3)."""
    offsets = [
        (u.east_m - pose.east_m, u.north_m - pose.north_m, cell.up_m(u) - pose.altitude_m)
        for u in cell.users
    ]
    attitudes = [(pose.yaw_rad, pose.pitch_rad, pose.roll_rad)] * len(offsets)
    sizes = [u.radius_m for u in cell.users], [u.height_error_m for u in cell.users]
    turns = cell.heading_error_rad, cell.jitter_rad
    return at_the_bounds(rng, count, np.array(offsets), attitudes, *sizes, *turns)
