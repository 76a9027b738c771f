"""The point from which the probes' positions are measured: the body frame's origin.

Measuring from another point tilts the fitted phases across the array, which steers every beam
aside. One probe cannot show that. Probes in different directions tilt them by different amounts.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.core.numeric import Floats

_SAME_POINT_M = 1e-3  # nobody measures a probe's position more finely
# An offset is reported if it cuts the probes' disagreement by this factor. A judgement: random
# errors of the elements seldom look so much like an offset.
_MIN_IMPROVEMENT = 3.0
# An offset has three parts, so it would explain almost any disagreement of fewer numbers than this.
_MIN_DEGREES_OF_FREEDOM = 6
_MAX_OFFSET_M = 1.0  # on each axis; about the size of a large multicopter
_COST_PER_M = 0.01  # of several offsets that fit, this small cost picks the shortest


@dataclass(frozen=True, eq=False)
class ProbeOffset:
    """A shift of all probes that makes their recordings agree."""

    shift_m: Floats  # (3,): to be added to every probe's forward, left and up
    is_to_middle: bool  # whether it is the way from the origin to the array's middle

    def advice(self) -> str:
        """Sentences that tell the user what was found, and what to do."""
        shift = _triple(self.shift_m)
        if self.is_to_middle:
            return (
                "The probes seem to be measured from the array's middle, and not from the origin. "
                f"If so, add the offset {shift} to every --probe, and fit again."
            )
        return (
            f"The probes agree far better with an offset such as {shift} added to each. Measure "
            "them again from the origin, check the antenna file's positions, and fit again."
        )


def describe_origin(array: Array) -> str:
    """A sentence that tells the user where to measure the probes from."""
    places_m = array.places_m
    if len(at_origin := np.flatnonzero(np.linalg.norm(places_m, axis=1) < _SAME_POINT_M)):
        where = f"which is element {at_origin[0]}"
    else:
        where = f"from which element 0 is at {_triple(places_m[0])}"
    if np.linalg.norm(middle_m := places_m.mean(axis=0)) < _SAME_POINT_M:
        return "Measure each probe from the origin, which is the array's middle."
    middle = f"The array's middle is at {_triple(middle_m)}."
    return f"Measure each probe from the origin, {where}. {middle}"


def find_offset(
    array: Array, probes: int, residuals: Callable[[Floats], Floats]
) -> ProbeOffset | None:
    """The offset that explains why the probes disagree, or None if none does.

    `residuals` gives what the best gains leave unexplained, once every probe is shifted by its
    argument, (3,) in metres.
    """
    enough = np.linalg.norm(residuals(np.zeros(3))) / _MIN_IMPROVEMENT
    middle_m = array.places_m.mean(axis=0)
    if np.linalg.norm(residuals(middle_m)) < enough:
        return ProbeOffset(middle_m, is_to_middle=True)
    if 2 * (probes - 1) * (array.elements - 1) < _MIN_DEGREES_OF_FREEDOM:
        return None
    shift_m = least_squares(
        lambda shift_m: np.r_[residuals(shift_m), _COST_PER_M * shift_m],
        np.zeros(3),
        bounds=(-_MAX_OFFSET_M, _MAX_OFFSET_M),
    ).x
    is_explained = np.linalg.norm(residuals(shift_m)) < enough
    return ProbeOffset(shift_m, is_to_middle=False) if is_explained else None


def _triple(point_m: Floats) -> str:
    """As --probe takes it."""
    return ",".join(f"{part:g}" for part in np.round(point_m, 3) + 0.0)
