"""What the compiled kernel and its twin are told, and what they answer.

A table of users is (K, 9): east, north and up, the radius and the height's error, all in metres;
α and the heading's error in radians; the target Γ; and the noise σ²/ϱ, fade margin included.
A pose is east, north, altitude, yaw, pitch and roll. Weights are (N, K).
"""

from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.numeric import Complexes, Floats

TARGET, NOISE = 7, 8  # columns of the users' table


class Status(IntEnum):
    SOLVED = 0
    INFEASIBLE = 1
    UNSETTLED = 2  # weights held at the sampled rays, but none could be proved
    UNCOVERED = 3  # the patterns do not cover every ray of some user


class Answer(NamedTuple):
    """The weights and SINRs mean nothing unless the status is SOLVED."""

    status: Status
    weights: Complexes
    worst_sinr: Floats  # proved, as ratios
    floor_w: float  # the power if no beam had to avoid another, or to widen
    rounds: int


class Core(Protocol):
    name: str

    def solve(self, array: Array, users: Floats, pose: Floats, start: Complexes | None) -> Answer:
        """Least-power weights for everyone at once, from the weights `start` if there are any."""

    def certify(self, array: Array, users: Floats, pose: Floats, weights: Complexes) -> Floats:
        """A rigorous lower bound on each user's worst SINR, as a ratio."""

    def estimate(self, array: Array, users: Floats, poses: Floats, ceilings_w: Floats) -> Floats:
        """About what `solve` would need at each pose. Infinite if well over its ceiling."""

    def survey(self, array: Array, users: Floats, poses: Floats, axes: Floats) -> Floats:
        """(poses, K, axes + 1): about the largest cosine between each axis and the rays to each
        user, and last the power that one average element would need to serve it."""


class Geometry(NamedTuple):
    """An antenna's positions p in radians, about their mean, and how they bend its responses."""

    # The one place where a row of isotropic elements gets its faster path: it sees only the cosine
    # to its axis, so it is laid along x, and a user's rays are an interval of x.
    blind_axis: Floats | None
    places: Floats
    spread: Floats  # C = Σ p pᵀ
    widest: float  # √ of C's largest eigenvalue
    quartic: float  # κ, such that ‖(p·d)²‖ ≤ κ dᵀCd for every d


@lru_cache(maxsize=16)
def geometry(array: Array) -> Geometry:
    places = array.wavenumber * (array.places_m - array.places_m.mean(axis=0))
    axis = None if array.blind_axis is None else np.array(array.blind_axis, dtype=float)
    if axis is not None:
        axis /= np.linalg.norm(axis)
        places = np.outer(places @ axis, [1.0, 0, 0])
    # Whitened, p·d = q·e with |e|² = dᵀCd, and Σ (q·e)⁴ ≤ |e|² Σ |q|² (q·e)².
    whitened, sizes, _ = np.linalg.svd(places, full_matrices=False)
    whitened = whitened[:, sizes > 1e-14 * sizes[0]]
    loaded = whitened * np.linalg.norm(whitened, axis=1, keepdims=True)
    quartic = float(np.linalg.norm(loaded, 2)) if loaded.size else 0.0
    return Geometry(axis, places, places.T @ places, float(sizes[0]), quartic)
