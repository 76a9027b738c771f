"""The output of a track parser, and the conversion of stated accuracies to variances."""

import math
from collections import Counter
from dataclasses import dataclass, field

from uav_robust_bf.estimation.samples import Fix

# Phones state the radius that holds 68% of errors.
_RADIUS_PER_SIGMA = math.sqrt(-2 * math.log(1 - 0.68))
_SIGMA_PER_HDOP_M = 4.0  # as ROS's NMEA driver assumes for a plain fix
_UNKNOWN_HDOP = 99.0  # what receivers send when they have none


@dataclass
class ParsedTrack:
    """A file's fixes in its own order, not yet checked, with what was skipped or assumed."""

    fixes: list[Fix] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)  # keys are plural: "lines cut short"
    dated: bool = True
    has_datum: bool = True  # whether the altitudes are known to be over the ellipsoid
    remarks: list[str] = field(default_factory=list)


def variance_m2(sigma_m: float) -> float:
    """The square of `sigma_m`, or NaN unless that is positive: apps write 0 or −1 for unknown."""
    return sigma_m * sigma_m if sigma_m > 0 else math.nan


def horizontal_covariance_m2(
    accuracy_m: float = math.nan, hdop: float = math.nan
) -> tuple[float, float, float]:
    """A `Fix`'s covariance, from a phone's 68% accuracy or else from HDOP. NaN if unknown."""
    sigma_m = _SIGMA_PER_HDOP_M * hdop if hdop < _UNKNOWN_HDOP else math.nan
    variance = variance_m2(accuracy_m / _RADIUS_PER_SIGMA if accuracy_m > 0 else sigma_m)
    return variance, 0.0, variance
