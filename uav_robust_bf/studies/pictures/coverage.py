"""What the pictures and the live markers both show: beams, ground coverage and colours."""

import numpy as np
from numpy.typing import ArrayLike

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.geometry import array_axis, to_db
from uav_robust_bf.beamforming.model import Cell, Pose, Slot
from uav_robust_bf.numeric import Complexes, Floats, watts

Colour = tuple[float, float, float]

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_PALETTE = ("0072b2", "d55e00", "009e73", "cc79a7", "e69f00", "56b4e9", "8c564b", "6a3d9a")


def colour(index: int) -> Colour:
    red, green, blue = bytes.fromhex(_PALETTE[index % len(_PALETTE)])
    return red / 255, green / 255, blue / 255


def user_colours(cell: Cell) -> dict[str, Colour]:
    return {user.id: colour(index) for index, user in enumerate(cell.users)}


def beam_power_w(array: Array, weights: Complexes, u: Floats) -> Floats:
    """|a(u)ᴴ w_k|², for M directions and K beams: (M, K)."""
    # Powers of one phasor cost far less than an exponential for each element.
    response = np.vander(np.exp(1j * array.phase_per_u * u), array.elements, increasing=True)
    return np.asarray(np.abs(response @ weights) ** 2)


def beam_sinr_db(array: Array, slot: Slot, u: Floats, range_m: ArrayLike) -> Floats:
    """The SINR of each beam's own user, were it at `u` and `range_m`: (M, K)."""
    power = beam_power_w(array, slot.weights, u)
    noise = np.array([watts(user.noise_dbm) for user in slot.users]) / array.gain_at_1m
    others = power @ (1 - np.eye(len(slot.users)))
    return to_db(power / (others + noise * np.square(range_m)))


def ground_margin_db(cell: Cell, pose: Pose, slot: Slot, places_m: Floats) -> Floats:
    """SINR over target for each beam, at (M, 2) places on the ground, with no jitter: (M, K)."""
    drop = np.full(len(places_m), cell.ground_z_m - pose.altitude_m)
    ray = np.column_stack([places_m - (pose.east_m, pose.north_m), drop])
    range_m = np.maximum(np.linalg.norm(ray, axis=1), 1e-9)
    sinr = beam_sinr_db(
        cell.array, slot, ray @ array_axis(cell.array, pose) / range_m, range_m[:, None]
    )
    return np.asarray(sinr - [user.sinr_db for user in slot.users])
