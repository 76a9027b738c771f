"""The one certificate: a rigorous lower bound on each user's worst SINR, for any weights.

With the phase reference at the array's centre, a beam's response is r(ψ) = Σ_m w_m exp(jmψ), where
ψ = 2π(b/λ)u. Over a step h it strays from its chord by at most ε = (h²/8) max|r″|, and by the same
rule max|r″| exceeds its largest value on the grid by at most (h²/8) Σ_m m⁴|w_m|. Along the chords,

    (Re(ē r_k) − ε_k) / √((‖r_others‖ + ε_others)² + noise),   for any |e| = 1,

is linear over convex, so it is least at an end. The ends of all steps bound the whole interval.
"""

from dataclasses import dataclass

import numpy as np

from uav_robust_bf.beamforming.geometry import Sight, sight, to_db
from uav_robust_bf.beamforming.model import Cell, Pose, Slot
from uav_robust_bf.numeric import Complexes, Floats

_STEPS_PER_RAD = 30  # of ψ, for each element; it sets how tight the bound is, not whether it holds
_MOST_STEPS = 2048
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Envelope:
    """Bounds at points u that together cover each user's interval. Shapes are (K, points)."""

    u: Floats
    signal: Floats  # no more than the wanted power
    interference: Floats  # no less than the others' power
    seen: Sight

    def worst_sinr(self) -> Floats:
        ratio = self.signal / (self.interference + self.seen.noise_w[:, None])
        return np.asarray(ratio.min(axis=1))

    def headroom(self) -> Floats:
        """(signal/Γ − interference) / noise: 1 or more where the target holds.

        It is proportional to the weights' power, so its least value says how far to scale them.
        """
        spare = self.signal / self.seen.target[:, None] - self.interference
        return np.asarray(spare / self.seen.noise_w[:, None])


def envelope(seen: Sight, weights: Complexes) -> Envelope:
    """Bound signal and interference over the intervals. `weights` is (N, K) and finite."""
    elements, users = weights.shape
    size, others = np.abs(weights), 1 - np.eye(users)
    squares = (np.arange(elements) - (elements - 1) / 2) ** 2
    width = seen.array.phase_per_u * (seen.u_high - seen.u_low)
    steps = int(min(width.max() * elements * _STEPS_PER_RAD, _MOST_STEPS)) + 1
    sag = (width[:, None] / steps) ** 2 / 8

    u = seen.u_low[:, None] + np.outer(seen.u_high - seen.u_low, np.arange(steps + 1) / steps)
    phasors = _centred_phasors(seen.array.phase_per_u * u, elements)
    response = phasors @ weights
    bend = np.abs(phasors @ (squares[:, None] * weights)).max(axis=1) + sag * (squares**2 @ size)
    stray = sag * bend + _ROUNDING * size.sum(axis=0)

    own = response[np.arange(users), :, np.arange(users)]
    mean = own[:, :-1] + own[:, 1:]
    turn = mean.conj() / np.maximum(np.abs(mean), 1e-300)
    ends = np.hstack([(own[:, :-1] * turn).real, (own[:, 1:] * turn).real])
    signal = np.maximum(ends - stray.diagonal()[:, None], 0) ** 2

    leak = np.sqrt((response.real**2 + response.imag**2) @ others[:, :, None])[..., 0]
    leak = (leak + np.sqrt((stray**2 * others).sum(axis=1))[:, None]) ** 2
    return Envelope(_both_ends(u), signal, _both_ends(leak), seen)


def _centred_phasors(phase: Floats, elements: int) -> Complexes:
    half_turn = np.exp(0.5j * phase)
    phasors = np.empty((elements, *phase.shape), dtype=complex)
    phasors[0] = half_turn.conj() ** (elements - 1)
    turn = half_turn * half_turn
    for element in range(1, elements):
        np.multiply(phasors[element - 1], turn, out=phasors[element])
    return phasors.transpose(1, 2, 0)


def _both_ends(values: Floats) -> Floats:
    return np.hstack([values[:, :-1], values[:, 1:]])


def element_power_w(weights: Complexes) -> Floats:
    return np.asarray((weights.real**2 + weights.imag**2).sum(axis=1))


def certify(cell: Cell, pose: Pose, weights: Complexes, seen: Sight | None = None) -> Slot:
    """Judge `weights` (N, K), whose columns are `cell.users`, on the true geometry.

    Pass `seen` if `sight(cell, pose)` is already at hand.
    """
    if weights.shape != (cell.array.elements, len(cell.users)):
        raise ValueError(f"weights are {weights.shape}, not elements x users")
    power = element_power_w(weights)
    if np.isfinite(power).all():
        worst = to_db(envelope(sight(cell, pose) if seen is None else seen, weights).worst_sinr())
    else:
        worst = to_db(np.zeros(len(cell.users)))
    meets = all(bound >= user.sinr_db for bound, user in zip(worst, cell.users, strict=True))
    within = bool(power.max() <= cell.array.element_limit_w)
    return Slot(cell.users, weights, tuple(worst.tolist()), meets and within)
