"""Conjugate-symmetric weights, whose responses about the array's centre are real.

N real numbers x stand for N complex weights w, with ‖x‖ = ‖w‖ and |aᴴw| = |c(ψ)ᵀx|. They are the
cosine parts of the element pairs, then the sine parts, then the centre element if there is one.
"""

import numpy as np

from uav_robust_bf.beamforming.geometry import Sight
from uav_robust_bf.numeric import Complexes, Floats


def real_steering(phase: Floats, elements: int) -> Floats:
    """c(ψ), for ψ = 2π(b/λ)u. Shape (...) to (..., N)."""
    pairs = elements // 2
    angle = phase[..., None] * (np.arange(elements - pairs, elements) - (elements - 1) / 2)
    rows = np.ones((*phase.shape, elements))
    rows[..., :pairs] = np.sqrt(2) * np.cos(angle)
    rows[..., pairs : 2 * pairs] = np.sqrt(2) * np.sin(angle)
    return rows


def complex_weights(beams: Floats) -> Complexes:
    """w from x, both (N, K)."""
    pairs = len(beams) // 2
    upper = (beams[:pairs] - 1j * beams[pairs : 2 * pairs]) / np.sqrt(2)
    return np.vstack([upper[::-1].conj(), beams[2 * pairs :], upper])


def sample_count(seen: Sight) -> int:
    """Samples a user: five, and more for each beamwidth that the widest interval spans."""
    return 5 + int(min(float(seen.half_width_rad.max()), np.pi) * seen.array.elements)


def sample_points(seen: Sight, count: int) -> Floats:
    """Values of u across each interval, a little closer together at its ends. (..., K, count)."""
    even = np.arange(count) / (count - 1)
    nodes = (even + (1 - np.cos(np.pi * even)) / 2) / 2
    return np.asarray(seen.u_low[..., None] + (seen.u_high - seen.u_low)[..., None] * nodes)
