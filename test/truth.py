"""Brute-force SINRs for a uniform linear array. It shares no maths with the product."""

import numpy as np
from scipy.spatial.transform import Rotation

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.model import BeamformingProblem, User
from uav_robust_bf.core.frames import Pose


def random_cell(rng, users=3, elements=6, radius_m=20.0, jitter_rad=0.05, half_side_m=350.0):
    """A cell, and a pose above the users' mean."""
    places = rng.uniform(-half_side_m, half_side_m, (users, 2))
    people = tuple(User(f"u{n}", *map(float, at), radius_m) for n, at in enumerate(places))
    pose = Pose(*map(float, places.mean(axis=0)), 100.0, float(rng.uniform(-3, 3)))
    return BeamformingProblem(Array(elements), people, jitter_rad), pose


def as_mapping(cell, pose, **extra):
    row = ("elements", "spacing_m", "carrier_hz", "max_element_power_dbm", "axis")
    return {
        "array": {key: getattr(cell.array, key) for key in row},
        "uav": vars(pose) | {"jitter_rad": cell.jitter_rad},
        "users": [
            {k: v for k, v in vars(user).items() if k != "height_error_m"} for user in cell.users
        ],
        "height_error_m": cell.height_error_m,
        "ground_z_m": cell.ground_z_m,
    } | extra


def sampled_sight(cell, pose, user):
    """The cosine u to the array's axis, and the range, over the user's cylinder and the jitter."""
    disc = np.outer(np.linspace(0, user.radius_m, 6), np.exp(2j * np.pi * np.arange(90) / 90))
    ground = disc.ravel() + complex(user.east_m - pose.east_m, user.north_m - pose.north_m)
    levels = cell.ground_z_m - pose.altitude_m + cell.height_error_m * np.array([-1, 0, 1])
    rays = np.vstack(
        [np.c_[ground.real, ground.imag, np.full(ground.size, z)] for z in set(levels)]
    )
    turn = Rotation.from_euler("ZYX", [pose.yaw_rad, pose.pitch_rad, pose.roll_rad])
    range_m = np.linalg.norm(rays, axis=1)
    angle = np.arccos(np.clip(rays @ turn.apply(cell.array.axis) / range_m, -1, 1))
    swung = np.clip(angle[:, None] + cell.jitter_rad * np.linspace(-1, 1, 9), 0, np.pi)
    return np.cos(swung), range_m[:, None]


def worst_sinr_db(cell, pose, users, weights):
    wavelength = 299_792_458 / cell.array.carrier_hz
    ramp = -2j * np.pi * cell.array.spacing_m / wavelength * np.arange(cell.array.elements)
    worst = []
    for column, user in enumerate(users):
        u, range_m = sampled_sight(cell, pose, user)
        channel = (wavelength / (4 * np.pi * range_m))[..., None] * np.exp(u[..., None] * ramp)
        heard = np.abs(channel.conj() @ weights) ** 2
        others = np.delete(heard, column, axis=-1).sum(axis=-1)
        worst.append((heard[..., column] / (others + 10 ** (user.noise_dbm / 10 - 3))).min())
    return 10 * np.log10(np.maximum(worst, 1e-30))


def assert_holds(cell, pose, slot):
    actual = worst_sinr_db(cell, pose, slot.users, slot.weights)
    assert slot.certified
    assert np.all(actual >= [user.sinr_db for user in slot.users])
    assert np.all(actual >= np.array(slot.worst_sinr_db) - 1e-9)
    limit_w = 10 ** (cell.array.max_element_power_dbm / 10 - 3)
    assert np.all(np.sum(np.abs(slot.weights) ** 2, axis=1) <= limit_w)
