"""How far an estimator has turned its heading away from what its gyros say.

A vehicle that neither accelerates sideways nor turns gives its estimator no way to tell a heading
error from a compass bias. The estimate can then wander off while its variance shrinks. The gyros
do not wander with it, so the sum of the estimator's corrections is a measure of the damage.
"""

import cmath
import math
from dataclasses import dataclass

from uav_robust_bf.geo.frames import wrap_rad

GYRO_DRIFT_RAD_S = 1e-4

_LONGEST_STEP_S = 1.0  # so that a stepped clock forgives nothing
# Against GNSS, a change of velocity shows the true heading. A hover's sway is under one step.
_VELOCITY_STEP_M_S = 1.5
_PROOF_M_S = 15.0  # this much change leaves 1/e of the drift; PX4 itself recovers faster


@dataclass(frozen=True)
class Heading:
    """One sample of an estimator's heading."""

    correction_rad: float  # the heading, less the integral of the gyros
    reset_count: int = 0
    latest_reset_rad: float = 0.0
    velocity_m_s: complex | None = None  # along the ground


def heading_from_px4(
    heading_rad: float,
    unaided_rad: float,
    reset_count: int,
    delta_rad: float,
    velocity_m_s: complex | None,
) -> Heading | None:
    """From PX4's angles. None if the gyros' own heading is NaN (not EKF2) or left at zero."""
    if not unaided_rad or not math.isfinite(heading_rad - unaided_rad):
        return None
    known = velocity_m_s is not None and cmath.isfinite(velocity_m_s)
    anticlockwise_rad = unaided_rad - heading_rad
    return Heading(anticlockwise_rad, reset_count, -delta_rad, velocity_m_s if known else None)


class HeadingDrift:
    """Sums the corrections that neither the gyros' own drift nor a manoeuvre accounts for."""

    def __init__(self, gyro_drift_rad_s: float) -> None:
        self._gyro_drift_rad_s = gyro_drift_rad_s
        self._drift_rad = 0.0
        self._last: tuple[Heading, float] | None = None
        self._velocity_m_s: complex | None = None

    @property
    def size_rad(self) -> float:
        return abs(self._drift_rad)

    def add(self, sample: Heading, time_s: float) -> None:
        before, then_s = self._last or (sample, time_s)
        self._last = sample, time_s
        drift_rad = self._drift_rad
        if sample.reset_count == before.reset_count:
            drift_rad = wrap_rad(drift_rad + sample.correction_rad - before.correction_rad)
        elif math.isfinite(sample.latest_reset_rad):
            # A reset is a fresh measurement: it may undo a drift, but is none itself.
            drift_rad = min(drift_rad, wrap_rad(drift_rad + sample.latest_reset_rad), key=abs)
        excused_rad = self._gyro_drift_rad_s * min(max(time_s - then_s, 0.0), _LONGEST_STEP_S)
        left_rad = max(abs(drift_rad) - excused_rad, 0.0)
        left_rad *= math.exp(-self._manoeuvre_m_s(sample.velocity_m_s) / _PROOF_M_S)
        self._drift_rad = math.copysign(left_rad, drift_rad)

    def _manoeuvre_m_s(self, velocity_m_s: complex | None) -> float:
        """One step whenever the velocity has changed by that much, so a glitch counts little."""
        if velocity_m_s is None or self._velocity_m_s is None:
            self._velocity_m_s = velocity_m_s
        elif abs(velocity_m_s - self._velocity_m_s) >= _VELOCITY_STEP_M_S:
            self._velocity_m_s = velocity_m_s
            return _VELOCITY_STEP_M_S
        return 0.0
