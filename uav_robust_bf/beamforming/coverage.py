"""Beam patterns, ground coverage and colours, for the plots and the live markers.

These values are only displayed. The certificate does not use them.
"""

import numpy as np
from numpy.typing import ArrayLike

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.geometry import map_from_body, to_db
from uav_robust_bf.beamforming.model import BeamformingProblem, Slot, User
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import Complexes, Floats, watts

Colour = tuple[float, float, float]

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_PALETTE = ("0072b2", "d55e00", "009e73", "cc79a7", "e69f00", "56b4e9", "8c564b", "6a3d9a")
# Columns: a page's right, top and front in the body frame, as seen from above.
BODY_FROM_PAGE = np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])
# Rays are evaluated this many at a time, to limit memory: each takes 16 spline values an element.
_CHUNK = 2048
# Points on the unit circle. 24 is a judgement of what looks round in a plot.
_CIRCLE = np.exp(2j * np.pi * np.arange(24) / 24)


def colour(index: int) -> Colour:
    """Return the colour of the user with this index, as red, green and blue from 0 to 1."""
    red, green, blue = bytes.fromhex(_PALETTE[index % len(_PALETTE)])
    return red / 255, green / 255, blue / 255


def user_colours(cell: BeamformingProblem) -> dict[str, Colour]:
    """Return each user's colour, by its id."""
    return {user.id: colour(index) for index, user in enumerate(cell.users)}


def position_m(pose: Pose) -> Floats:
    """Return the vehicle's east, north and altitude."""
    return np.array([pose.east_m, pose.north_m, pose.altitude_m])


def array_heading(array: Array, pose: Pose) -> Floats:
    """Return the array's heading as a unit vector in the map: its axis if linear, else forward."""
    return np.asarray(map_from_body(pose) @ (array.blind_axis or (1, 0, 0)))


def disc_rays(widest_deg: float, columns: int, rows: int) -> Floats:
    """Return a unit ray (M, 3) for each pixel of a polar plot that is centred on −z.

    The distance from the centre is the angle from −z, and reaches `widest_deg` at the sides. x
    points right, y points to the top, and the bottom row comes first.
    """
    steps = (np.radians(widest_deg) * (2 * np.arange(n) + 1 - n) / n for n in (columns, rows))
    x, y = (each.ravel() for each in np.meshgrid(*steps))
    angle = np.hypot(x, y)
    shrink = np.sinc(angle / np.pi)
    return np.column_stack([x * shrink, y * shrink, -np.cos(angle)])


def beam_power_w(array: Array, weights: Complexes, rays: Floats) -> Floats:
    """Return the EIRP |g(v) w_k|² in W, (M, K), along unit rays (M, 3) in the body frame."""
    chunks = (rays[start : start + _CHUNK] for start in range(0, len(rays), _CHUNK))
    return np.vstack([np.abs(array.responses(chunk) @ weights) ** 2 for chunk in chunks])


def beam_sinr_db(cell: BeamformingProblem, slot: Slot, rays: Floats, range_m: ArrayLike) -> Floats:
    """Return the SINR (M, K) that each beam's user would get along each ray at `range_m`.

    The rays are in the body frame, and the fade margin is included.
    """
    power = beam_power_w(cell.array, slot.weights, rays)
    noise = np.array([watts(user.noise_dbm + cell.fade_margin_db) for user in slot.users])
    others = power @ (1 - np.eye(len(slot.users)))
    return to_db(power / (others + noise / cell.array.gain_at_1m * np.square(range_m)))


def ground_m(cell: BeamformingProblem, slot: Slot, places_m: Floats) -> Floats:
    """Give map positions (M, 2) a height, and return them as (M, 3).

    The height is interpolated between the slot's users by inverse distance weighting.
    """
    users = np.array([(user.east_m, user.north_m, cell.up_m(user)) for user in slot.users])
    if np.ptp(users[:, 2]) == 0:
        return np.column_stack([places_m, np.full(len(places_m), users[0, 2])])
    weights = (np.abs(np.subtract.outer(places_m @ [1, 1j], users[:, :2] @ [1, 1j])) + 1e-3) ** -4
    return np.column_stack([places_m, weights @ users[:, 2] / weights.sum(axis=1)])


def margin_db(cell: BeamformingProblem, pose: Pose, slot: Slot, points_m: Floats) -> Floats:
    """Return each beam's SINR above its target, (M, K), at map points (M, 3), with no errors."""
    ray = points_m - position_m(pose)
    range_m = np.maximum(np.linalg.norm(ray, axis=1, keepdims=True), 1e-9)
    sinr = beam_sinr_db(cell, slot, ray @ map_from_body(pose) / range_m, range_m)
    return np.asarray(sinr - [user.sinr_db for user in slot.users])


def user_rays(cell: BeamformingProblem, pose: Pose, user: User) -> tuple[Floats, float]:
    """Return rays that outline where a user may appear, and its longest range (m).

    The rays are (H, M, 3) unit vectors in the map, for H heading errors in rising order.
    """
    rim = complex(user.east_m - pose.east_m, user.north_m - pose.north_m) + user.radius_m * _CIRCLE
    turns = np.linspace(-1, 1, 1 + 2 * int(np.ceil(cell.heading_error_rad / 0.1)))
    level = np.outer(np.exp(1j * cell.heading_error_rad * turns), np.tile(rim, 2))
    slack_m = (cell.height_error_m + user.height_error_m) * np.repeat([-1, 1], len(rim))
    up = np.broadcast_to(cell.up_m(user) - pose.altitude_m + slack_m, level.shape)
    rays = np.stack([level.real, level.imag, up], axis=-1)
    range_m = np.maximum(np.linalg.norm(rays, axis=-1, keepdims=True), 1e-9)
    rays = rays / range_m
    across = np.cross(rays, np.eye(3)[np.abs(rays).argmin(axis=-1)])
    across /= np.maximum(np.linalg.norm(across, axis=-1, keepdims=True), 1e-9)
    aside = np.multiply.outer(_CIRCLE.real, across)
    aside += np.multiply.outer(_CIRCLE.imag, np.cross(rays, across))
    shaken = np.cos(cell.jitter_rad) * rays + np.sin(cell.jitter_rad) * aside
    return shaken.swapaxes(0, 1).reshape(len(turns), -1, 3), float(range_m.max())
