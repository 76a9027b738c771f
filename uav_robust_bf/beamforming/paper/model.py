"""The paper's channel model: angles are fixed at one pose, and location error affects range."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.geometry import map_from_body, to_db, user_table
from uav_robust_bf.beamforming.kernel.selection import core
from uav_robust_bf.beamforming.model import BeamformingProblem, Outcome
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import Complexes, Floats


def steering(array: Array, u: ArrayLike) -> Complexes:
    """Return the paper's steering vector a_n(u) = exp(−j 2π n (b/λ) u), of shape (..., N).

    `u` is the cosine of the angle from the array's axis, of any shape, and b the spacing. It is
    the conjugate of the array response that the rest of the package uses.
    """
    phase = array.phase_per_u * np.asarray(u, dtype=float)
    return np.asarray(np.exp(-1j * phase[..., None] * np.arange(array.elements)))


@dataclass(frozen=True, eq=False)
class PaperModel:
    """The data of the paper's SDP. Arrays have shape (K,), and positions are east + j·north."""

    array: Array
    position_m: complex  # the vehicle's, where the angles were taken
    height_m: float  # z₀, the vehicle's height above the users
    places_m: Complexes  # the users' reported positions
    radius_m: Floats  # D, the bound on each position's error
    angle_rad: Floats  # θ̄, the estimated angle of departure from the array's axis
    jitter_rad: Floats  # α, the bound on that angle's error
    target: Floats  # Γ, the SINR target as a ratio
    noise_w_m2: Floats  # σ²/ϱ, the noise power over the path gain at 1 m

    def raised(self, margin_db: float) -> "PaperModel":
        """Return the model with every SINR target raised by the margin γ."""
        return replace(self, target=self.target * 10 ** (margin_db / 10))

    def responses(self) -> tuple[Complexes, Complexes]:
        """Return the steering vectors ā and their derivatives a⁽¹⁾ in θ, each (K, N)."""
        nominal = steering(self.array, np.cos(self.angle_rad))
        rate = self.array.phase_per_u * np.sin(self.angle_rad)
        return nominal, 1j * np.outer(rate, np.arange(self.array.elements)) * nominal

    def range_m(self, position_m: complex) -> Floats:
        """Return the largest slant range from `position_m` to each user's uncertainty disc."""
        ground = np.abs(self.places_m - position_m) + self.radius_m
        return np.asarray(np.hypot(ground, self.height_m))

    def units(self) -> tuple[float, float]:
        """Return a length in metres and a power in watts that scale the problem's numbers to 1."""
        length_m = float(np.sqrt(np.mean(self.range_m(complex(self.places_m.mean())) ** 2)))
        need_w = float(np.mean(self.target * self.noise_w_m2)) * length_m**2
        return length_m, need_w / self.array.elements


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The optimum of an SDP, before its rank is checked."""

    outcome: Outcome
    covariances: Complexes | None = None  # W_k, (K, N, N), in watts
    position_m: complex = 0j
    detail: str = ""


def paper_model(
    cell: BeamformingProblem, pose: Pose, jitter_rad: ArrayLike | None = None
) -> PaperModel:
    """Build the model with the angles seen from `pose`. `jitter_rad`, if given, is α by user.

    The paper has one α and one height, so α takes in the heading's error, and z₀ is the largest.
    """
    east, north, up, radius, slack, own_jitter, heading, target, noise = user_table(cell).T
    places, position = east + 1j * north, complex(pose.east_m, pose.north_m)
    rays = np.column_stack([east - pose.east_m, north - pose.north_m, up - pose.altitude_m])
    along = rays @ map_from_body(pose) @ cell.array.axis
    angle = np.arccos(np.clip(along / np.maximum(np.linalg.norm(rays, axis=1), 1e-9), -1, 1))
    jitter = heading + (own_jitter if jitter_rad is None else np.asarray(jitter_rad, dtype=float))
    height = float(np.max(np.abs(rays[:, 2]) + slack, initial=1e-3))
    return PaperModel(cell.array, position, height, places, radius, angle, jitter, target, noise)


def fixed_angle_sinr_db(
    model: PaperModel, weights: Complexes, position_m: tuple[float, float]
) -> Floats:
    """Return each user's worst SINR under the nonlinear array response, at the model's angles."""
    # That is the certificate for users at exactly those angles, and at their largest ranges.
    at, zero = model.range_m(complex(*position_m)) * np.exp(-1j * model.angle_rad), 0 * model.target
    places = at.real, zero, at.imag, zero, zero
    users = np.column_stack([*places, model.jitter_rad, zero, model.target, model.noise_w_m2])
    return to_db(core.certify(replace(model.array, axis=(1, 0, 0)), users, np.zeros(6), weights))
