"""From a pose and discs on the ground to what the array sees: intervals of u, and ranges."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from transforms3d.euler import euler2mat

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.model import Cell, Pose
from uav_robust_bf.numeric import Complexes, Floats

FLOOR_DB = -300.0

_RIM_STEP = 2 * np.pi / 256
_RIM = np.exp(1j * _RIM_STEP * np.arange(256))
# Along a straight line, the unit vector towards a point at range d bends by at most 2/(√3 d²).
_BEND = 2 / np.sqrt(3)


@dataclass(frozen=True, eq=False)
class Sight:
    """Each user as the array sees it, under every error allowed. Users are the last axis."""

    array: Array
    u_low: Floats
    u_high: Floats
    range_m: Floats  # the largest
    target: Floats  # Γ, as a ratio
    noise_w: Floats  # σ²d²/ϱ: the noise, referred to the array over the largest range

    def __len__(self) -> int:
        return len(self.u_low)

    @property
    def middle_rad(self) -> Floats:
        """The middle of each interval, as a phase ψ = 2π(b/λ)u between 0 and 2π."""
        return self.array.phase_per_u * (self.u_high + self.u_low) / 2 % (2 * np.pi)

    @property
    def half_width_rad(self) -> Floats:
        return self.array.phase_per_u * (self.u_high - self.u_low) / 2

    def gaps_rad(self) -> Floats:
        """(..., K, K): the phase between each two intervals; negative where they overlap.

        Phase wraps, so at half-wavelength spacing u = 1 and u = −1 are neighbours.
        """
        middle, half = self.middle_rad, self.half_width_rad
        apart = np.pi - np.abs(np.abs(middle[..., None] - middle[..., None, :]) - np.pi)
        return np.asarray(apart - half[..., None] - half[..., None, :])

    def of(self, users: ArrayLike) -> "Sight":
        """The same for some of the users; for a table of them, a batch of problems."""
        index = np.asarray(users, dtype=np.intp)
        return self._with(lambda field: field[..., index])

    def rows(self, problems: ArrayLike) -> "Sight":
        return self._with(lambda field: field[np.asarray(problems)])

    def reshaped(self, *shape: int) -> "Sight":
        return self._with(lambda field: field.reshape(shape))

    def _with(self, change: Callable[[Floats], Floats]) -> "Sight":
        fields = (self.u_low, self.u_high, self.range_m, self.target, self.noise_w)
        return Sight(self.array, *map(change, fields))


def array_axis(array: Array, pose: Pose) -> Floats:
    """The array's direction in the map."""
    return np.asarray(map_from_body(pose) @ array.axis)


def steering(array: Array, u: ArrayLike) -> Complexes:
    """a_n(u) = exp(−j 2π n (b/λ) u). Shape (...) to (..., N)."""
    phase = array.phase_per_u * np.asarray(u, dtype=float)
    return np.asarray(np.exp(-1j * phase[..., None] * np.arange(array.elements)))


def user_table(cell: Cell) -> tuple[Complexes, Floats, Floats, Floats]:
    """Each user's east + j·north, radius, target Γ and noise σ²/ϱ."""
    rows = [(u.east_m, u.north_m, u.radius_m, u.sinr_db, u.noise_dbm) for u in cell.users]
    east, north, radius, sinr, noise = np.array(rows, dtype=float).reshape(-1, 5).T
    noise_w = 10 ** (noise / 10 - 3) / cell.array.gain_at_1m
    return east + 1j * north, radius, 10 ** (sinr / 10), noise_w


def sight(cell: Cell, pose: Pose) -> Sight:
    """Bound u and the range over each user's disc, the height error and the jitter cone.

    The bounds are rigorous. Over a cylinder, u is extreme on the wall unless the array's axis
    passes through. The wall is sampled, and the curvature bounds what lies between samples.
    """
    places, radius, target, noise = user_table(cell)
    axis = array_axis(cell.array, pose)
    heading = complex(axis[0], axis[1])
    offset = places - complex(pose.east_m, pose.north_m)
    level, slack = cell.ground_z_m - pose.altitude_m, cell.height_error_m
    heights = level + slack * np.linspace(-1, 1, 5) if slack else np.array([level])

    rim = (offset[:, None] + radius[:, None] * _RIM)[:, None, :]
    along = (rim * heading.conjugate()).real + axis[2] * heights[:, None]
    u = along / np.sqrt(np.maximum(rim.real**2 + rim.imag**2 + heights[:, None] ** 2, 1e-18))

    distance = np.abs(offset)
    nearest = np.hypot(np.maximum(distance - radius, 0), max(abs(level) - slack, 1e-9))
    ratio = radius / nearest
    gap = (ratio + _BEND * ratio**2) * _RIM_STEP**2 / 8 + _BEND * (slack / 2 / nearest) ** 2 / 8
    high = np.where(_pierces(axis, offset, radius, level, slack), 1, u.max(axis=(1, 2)) + gap)
    low = np.where(_pierces(-axis, offset, radius, level, slack), -1, u.min(axis=(1, 2)) - gap)

    far = np.hypot(distance + radius, abs(level) + slack)
    u_low = np.cos(np.minimum(np.arccos(np.clip(low, -1, 1)) + cell.jitter_rad, np.pi))
    u_high = np.cos(np.maximum(np.arccos(np.clip(high, -1, 1)) - cell.jitter_rad, 0))
    return Sight(cell.array, u_low, u_high, far, target, noise * far**2)


def _pierces(ray: Floats, offset: Complexes, radius: Floats, level: float, slack: float) -> Floats:
    """Whether a ray from the vehicle meets each user's cylinder."""
    climb = ray[2] if abs(ray[2]) > 1e-12 else 1e-12
    first, last = sorted(((level - slack) / climb, (level + slack) / climb))
    if last < 0:
        return np.zeros(len(offset))
    heading = complex(ray[0], ray[1])
    closest = (offset * heading.conjugate()).real / max(abs(heading) ** 2, 1e-24)
    return np.asarray(np.abs(np.clip(closest, max(first, 0), last) * heading - offset) <= radius)


def map_from_body(pose: Pose) -> Floats:
    """The rotation (3, 3) whose columns are forward, left and up in the map."""
    return np.asarray(euler2mat(pose.roll_rad, pose.pitch_rad, pose.yaw_rad))


def channels(array: Array, pose: Pose, points_m: ArrayLike) -> Complexes:
    """h = (λ/4πd) g(v): a point in the map receives h·x. (..., 3) to (..., N)."""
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
    """Decibels, always finite: zero and NaN give the floor."""
    return np.asarray(10 * np.log10(np.fmax(ratio, 10 ** (FLOOR_DB / 10))))
