"""A tighter certificate, by branch and bound over the user's position (Lemma 15).

The kernel's certificate is quick because it covers a little more than the user's region, and may
pair a direction with a longer range than the user can have there. That costs tenths of a decibel
for most users, and several for a wide region. Both errors vanish as a region shrinks to a point.
"""

import heapq
import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from uav_robust_bf.beamforming.certificate import certify, proved_sinr, sinr_in_db
from uav_robust_bf.beamforming.geometry import user_table
from uav_robust_bf.beamforming.kernel.problem import TARGET
from uav_robust_bf.beamforming.model import BeamformingProblem
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.numeric import Complexes, Floats

# Refining ends this near to the bound of a single position. That is 0.05 dB, which leaves the
# kernel's own slack room within 0.1 dB.
_CLOSE_ENOUGH = 1.0116
# Judgements that limit the time for one user: the boxes that are split, and the bisections of one
# proof. The bound is valid wherever refining ends.
_MAX_SPLITS, _BUDGET = 300, 200_000
# Refining also ends at a position that is 50 dB short of the target, which is all but a null.
_HOPELESS = 1e-5


class _Box(NamedTuple):
    """A part of a user's cylinder: a square prism, relative to the cylinder's centre."""

    level_m: complex  # east + j·north
    up_m: float
    half_side_m: float
    half_height_m: float

    def split(self, radius_m: float) -> Iterator["_Box"]:
        """Yield the halves or the quarters that meet the cylinder."""
        level_m, up_m, half_m, half_height_m = self
        if half_height_m > half_m:
            for sign in (-0.5, 0.5):
                yield _Box(level_m, up_m + sign * half_height_m, half_m, half_height_m / 2)
            return
        for east, north in product((-0.5, 0.5), repeat=2):
            middle = level_m + half_m * complex(east, north)
            gaps_m = (max(abs(each) - half_m / 2, 0) for each in (middle.real, middle.imag))
            if math.hypot(*gaps_m) <= radius_m * (1 + 1e-9):
                yield _Box(middle, up_m, half_m / 2, half_height_m)


def tight_sinr_db(problem: BeamformingProblem, pose: Pose, weights: Complexes) -> tuple[float, ...]:
    """Return a lower bound on each user's worst SINR that is within 0.1 dB of it.

    It is never below that of `certify`, and takes tens to hundreds of times as long.
    """
    quick_db, users = certify(problem, pose, weights).worst_sinr_db, user_table(problem)
    if not np.abs(weights).max() < 1e50:  # or NaN, which the kernel refuses
        return quick_db
    sinr = [
        _refined(problem, user, pose, np.roll(weights, -k, axis=1), 10 ** (quick_db[k] / 10))
        for k, user in enumerate(users)
    ]
    return tuple(map(max, quick_db, sinr_in_db(problem, users, np.array(sinr))))


def _refined(
    problem: BeamformingProblem, user: Floats, pose: Pose, weights: Complexes, quick: float
) -> float:
    """Raise the bound `quick` for a row of `user_table`, whose beam is the first of `weights`."""
    radius_m, height_m = user[3:5].tolist()

    def bound(level_m: complex, up_m: float, *size_m: float) -> float:
        row = np.r_[np.add(user[:3], (level_m.real, level_m.imag, up_m)), size_m, user[5:]]
        return float(proved_sinr(problem.array, row[None], pose, weights, _BUDGET)[0])

    # The allowance covers the rounding of the boxes' coordinates.
    spare_m = 1e-12 * (np.abs(user[:5]).sum() + 1)
    boxes, at_a_point = [(0.0, 0, _Box(0j, 0.0, radius_m, height_m))], math.inf
    for split in range(_MAX_SPLITS if radius_m or height_m else 0):
        lowest, _, box = boxes[0]
        # Of a box on the cylinder's surface, the point to try is on that surface.
        out_m = abs(box.level_m)
        is_outer = out_m > 0 and out_m + 1.5 * box.half_side_m > radius_m
        up_m = box.up_m
        if abs(up_m) + 1.5 * box.half_height_m > height_m:
            up_m = math.copysign(height_m, up_m or -1)
        point_m = box.level_m * radius_m / out_m if is_outer else box.level_m
        at_a_point = min(at_a_point, bound(point_m, up_m, 0, 0))
        if at_a_point <= max(lowest, quick, _HOPELESS * user[TARGET]) * _CLOSE_ENOUGH:
            break
        heapq.heappop(boxes)
        for number, part in enumerate(box.split(radius_m)):
            size_m = part.half_side_m * math.sqrt(2) + spare_m, part.half_height_m + spare_m
            found = max(bound(part.level_m, part.up_m, *size_m), lowest)
            heapq.heappush(boxes, (found, -4 * split - number, part))
    return boxes[0][0]
