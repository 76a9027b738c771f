"""The paper's model: angles fixed at one pose, and location error that changes only the range."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.certificate import envelope
from uav_robust_bf.beamforming.geometry import Sight, array_axis, steering, to_db, user_table
from uav_robust_bf.beamforming.model import Cell, Outcome, Pose
from uav_robust_bf.numeric import Complexes, Floats


@dataclass(frozen=True, eq=False)
class PaperModel:
    """The data of the paper's SDP. Arrays have one entry a user; places are east + j·north."""

    array: Array
    position_m: complex  # the vehicle's, where the angles were taken
    height_m: float  # z₀
    places_m: Complexes
    radius_m: Floats  # D
    angle_rad: Floats  # θ̄
    jitter_rad: Floats  # α
    target: Floats  # Γ, as a ratio
    noise_w_m2: Floats  # σ²/ϱ

    def raised(self, margin_db: float) -> "PaperModel":
        return replace(self, target=self.target * 10 ** (margin_db / 10))

    def responses(self) -> tuple[Complexes, Complexes]:
        """ā and its derivative a⁽¹⁾ with respect to θ, each (K, N)."""
        nominal = steering(self.array, np.cos(self.angle_rad))
        rate = self.array.phase_per_u * np.sin(self.angle_rad)
        return nominal, 1j * np.outer(rate, np.arange(self.array.elements)) * nominal

    def range_m(self, position_m: complex) -> Floats:
        """The largest range to each disc."""
        ground = np.abs(self.places_m - position_m) + self.radius_m
        return np.asarray(np.hypot(ground, self.height_m))

    def units(self) -> tuple[float, float]:
        """A length and a power that bring the problem's numbers near 1. Solvers need them."""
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


def paper_model(cell: Cell, pose: Pose, jitter_rad: ArrayLike | None = None) -> PaperModel:
    """Fix the angles at `pose`. `jitter_rad` replaces the cell's, and may differ by user."""
    places, radius, target, noise = user_table(cell)
    axis, position = array_axis(cell.array, pose), complex(pose.east_m, pose.north_m)
    offset, height = places - position, pose.altitude_m - cell.ground_z_m
    along = offset.real * axis[0] + offset.imag * axis[1] - height * axis[2]
    angle = np.arccos(np.clip(along / np.hypot(np.abs(offset), height), -1, 1))
    jitter = np.zeros(len(places)) + np.asarray(
        cell.jitter_rad if jitter_rad is None else jitter_rad, dtype=float
    )
    height += cell.height_error_m
    return PaperModel(cell.array, position, height, places, radius, angle, jitter, target, noise)


def fixed_angle_sight(model: PaperModel, position_m: tuple[float, float]) -> Sight:
    range_m = model.range_m(complex(*position_m))
    u_low = np.cos(np.minimum(model.angle_rad + model.jitter_rad, np.pi))
    u_high = np.cos(np.maximum(model.angle_rad - model.jitter_rad, 0))
    return Sight(model.array, u_low, u_high, range_m, model.target, model.noise_w_m2 * range_m**2)


def fixed_angle_sinr_db(
    model: PaperModel, weights: Complexes, position_m: tuple[float, float]
) -> Floats:
    """Each user's worst SINR under the nonlinear array response, at the model's fixed angles."""
    return to_db(envelope(fixed_angle_sight(model, position_m), weights).worst_sinr())
