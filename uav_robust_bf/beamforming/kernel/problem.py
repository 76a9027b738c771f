"""The interface that the compiled kernel and the reference implementation share.

`users` is a (K, 9) table with a row for each user. Its columns are:

    0-2  east, north and up in the map (m)
    3-4  the horizontal and the vertical bound on the position error (m)
    5-6  the bounds on the jitter, α, and on the heading error, β (rad)
    7    the SINR target Γ, as a ratio
    8    the noise power, with the fade margin, divided by the path gain at 1 m (W)

A pose is east, north and altitude (m), then yaw, pitch and roll (rad). Weights are (N, K) for N
elements, in √W.
"""

from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.core.numeric import Complexes, Floats

TARGET = 7  # a column of the users' table
# The bisections that one proof may take. Both are judgements that limit its time. The solver can
# ask for less margin instead, but `certify` has to confirm whatever the solver proved.
SOLVER_BUDGET, CERTIFY_BUDGET = 30_000, 3_000_000


class Status(IntEnum):
    """How a solve ended. native/solver.hpp has the same values."""

    SOLVED = 0
    NOT_FOUND = 1  # the iteration diverged or ran out, which does not show that no weights exist
    UNSETTLED = 2  # weights held at the sampled directions, but none could be proved
    UNCOVERED = 3  # the patterns do not cover every direction to some user


class Start(IntEnum):
    """How a solve uses the weights that it is given. native/solver.hpp has the same values."""

    COLD = 0  # not at all
    WARM = 1  # as its first iterate
    PHASES = 2  # only for the phase in which each direction is to get its signal


class SolverResult(NamedTuple):
    """The result of one solve. The weights and SINRs are valid only if the status is SOLVED."""

    status: Status
    weights: Complexes
    worst_sinr: Floats  # (K,) proved lower bounds, as ratios
    floor_w: float  # the power that focused beams would need with no interference
    rounds: int  # Newton iterations; 0 for reused weights
    width_rad: float = 0.0  # the RMS phase difference across the widest user's region


class Kernel(Protocol):
    """The solver and the certificate, for one antenna array and one group of users."""

    name: str

    def solve(
        self,
        array: Array,
        users: Floats,
        pose: Floats,
        start: Complexes | None,
        use: Start = Start.WARM,
        solved_w: float = 0.0,
    ) -> SolverResult:
        """Find certified minimum-power weights. `start` holds weights to start from, or is None.

        With `solved_w`, the start is only rescaled if that leaves it certified, and within 0.05 dB
        of that power.
        """

    def certify(
        self,
        array: Array,
        users: Floats,
        pose: Floats,
        weights: Complexes,
        budget: int = CERTIFY_BUDGET,
    ) -> Floats:
        """Return a proved lower bound on each user's worst-case SINR, as (K,) ratios.

        `weights` may have more columns than there are users. The further beams only interfere.
        """

    def estimate(self, array: Array, users: Floats, poses: Floats, ceilings_w: Floats) -> Floats:
        """Estimate the power (W) that `solve` would need at each of (P, 6) poses, with no proof.

        The estimate is infinite where there is no solution, or where it is well above that pose's
        entry in `ceilings_w`.
        """

    def survey(self, array: Array, users: Floats, poses: Floats, axes: Floats) -> Floats:
        """Estimate the geometry that the scheduler needs, as a (P, K, A + 1) array.

        For each pose and user, it holds the largest cosine between each of (A, 3) `axes` in the
        body frame and any direction to the user, and then the power (W) that one element of average
        gain would need to serve that user.
        """


class ArrayGeometry(NamedTuple):
    """The element positions, and the constants of Lemma 7 that follow from them."""

    # The axis of a linear array of isotropic elements, or None for any other array. Such an array
    # responds only to the cosine to its axis, so `places` lays it along x, and the directions to a
    # user become an interval of x (Lemma 2).
    blind_axis: Floats | None
    places: Floats  # (N, 3) positions p about their mean, times the wavenumber (rad)
    spread: Floats  # C = Σ p pᵀ
    widest: float  # σ, the square root of C's largest eigenvalue
    quartic: float  # κ, such that ‖(p·d)²‖ ≤ κ dᵀCd for every d


@lru_cache(maxsize=16)
def geometry(array: Array) -> ArrayGeometry:
    """Compute the array's `ArrayGeometry`. The result is cached."""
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
    return ArrayGeometry(axis, places, places.T @ places, float(sizes[0]), quartic)
