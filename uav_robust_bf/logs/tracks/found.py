"""What a reader found in a log, and how its stated errors become variances."""

import math
from collections import Counter
from dataclasses import dataclass, field

from uav_robust_bf.sensing.samples import Fix

# Phones state the radius that holds 68% of errors.
_RADIUS_PER_SIGMA = math.sqrt(-2 * math.log(1 - 0.68))
_SIGMA_PER_HDOP_M = 4.0  # as ROS's NMEA driver assumes for a plain fix
_UNKNOWN_HDOP = 99.0  # what receivers send when they have none


@dataclass
class Found:
    """Fixes in the file's order, not yet checked."""

    fixes: list[Fix] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)  # keys are plural: "lines cut short"
    dated: bool = True
    has_datum: bool = True  # whether the altitudes are known to be over the ellipsoid
    remarks: list[str] = field(default_factory=list)


def variance_m2(sigma_m: float) -> float:
    """NaN unless it is positive: apps write 0 or −1 for unknown."""
    return sigma_m * sigma_m if sigma_m > 0 else math.nan


def circle_m2(accuracy_m: float = math.nan, hdop: float = math.nan) -> tuple[float, float, float]:
    """The covariance from a phone's accuracy or, without one, from HDOP."""
    sigma_m = _SIGMA_PER_HDOP_M * hdop if hdop < _UNKNOWN_HDOP else math.nan
    variance = variance_m2(accuracy_m / _RADIUS_PER_SIGMA if accuracy_m > 0 else sigma_m)
    return variance, 0.0, variance
