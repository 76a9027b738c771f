"""How far an estimator has turned its heading away from what its gyros say.

A vehicle that neither accelerates sideways nor turns gives its estimator no way to tell a heading
error from a compass bias. The estimate can then wander off while its variance shrinks. The gyros
do not wander with it, so the sum of the estimator's corrections is a measure of the damage.
"""

import cmath
import math
from collections import deque
from dataclasses import dataclass, replace

from uav_robust_bf.core.frames import Quaternion, inverse, product, wrap_rad, yaw_of_quaternion

GYRO_DRIFT_RAD_S = 1e-4  # 20° an hour, a judgement for a MEMS gyro whose bias is estimated

_LONGEST_STEP_S = 1.0  # so that a stepped clock forgives nothing
# Against GNSS, a change of velocity shows the true heading. A hover's sway is under one step.
_VELOCITY_STEP_M_S = 1.5
_PROOF_M_S = 15.0  # this much change leaves 1/e of the drift; PX4 itself recovers faster
_BLOCK_S = 0.5  # corrections are compared over this time, far longer than two topics' skew
_MOST_WAITING = 25  # headings that wait for an attitude: half a second of PX4's 50 Hz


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


class Px4Heading:
    """The drift of PX4's heading, whichever way its release counts `unaided_heading`.

    Since April 2025 that is an Euler yaw. Before, it summed the spin about the vertical, which
    parts from the yaw by a twist whenever a pitched vehicle rolls. No message says which it is, so
    both readings are followed, and the one that needs the smaller corrections is believed.
    """

    def __init__(self, gyro_drift_rad_s: float) -> None:
        self.drift_rad = 0.0
        self._drifts = HeadingDrift(gyro_drift_rad_s), HeadingDrift(gyro_drift_rad_s)
        self._misfits = [0.0, 0.0]
        self._block: tuple[float, int, tuple[float, float]] | None = None  # how it began
        self._attitude: tuple[Quaternion, float] | None = None  # with its yaw
        self._twists: deque[tuple[float, float]] = deque(maxlen=100)  # each after its time
        self._waiting: deque[tuple[float, Heading]] = deque()  # for an attitude as new

    def on_attitude(self, time_s: float, attitude: Quaternion, reset: bool) -> None:
        yaw_rad = yaw_of_quaternion(attitude)
        if not math.isfinite(yaw_rad):
            return
        twist_rad = self._twists[-1][1] if self._twists else 0.0
        if self._attitude and not reset:
            before, before_rad = self._attitude
            _, _, z, w = product(attitude, inverse(before))
            twist_rad += wrap_rad(yaw_rad - before_rad - 2 * math.atan2(z, w))
        self._attitude = attitude, yaw_rad
        self._twists.append((time_s, twist_rad))
        self._catch_up(time_s)

    def on_heading(self, time_s: float, sample: Heading) -> None:
        self._waiting.append((time_s, sample))
        self._catch_up(self._twists[-1][0] if self._twists else -math.inf)

    def _catch_up(self, until_s: float) -> None:
        waiting = self._waiting
        while waiting and (waiting[0][0] <= until_s or len(waiting) > _MOST_WAITING):
            self._add(*waiting.popleft())

    def _add(self, time_s: float, sample: Heading) -> None:
        untwisted = replace(sample, correction_rad=sample.correction_rad - self._twist_rad(time_s))
        self._drifts[0].add(sample, time_s)
        self._drifts[1].add(untwisted, time_s)
        now = time_s, sample.reset_count, (sample.correction_rad, untwisted.correction_rad)
        if self._block is None or self._block[1] != sample.reset_count:
            self._block = now
        began_s, _, began_rad = self._block
        misfits = [
            misfit + wrap_rad(new_rad - old_rad) ** 2
            for misfit, new_rad, old_rad in zip(self._misfits, now[2], began_rad, strict=True)
        ]
        if not 0 <= time_s - began_s < _BLOCK_S:
            self._block, self._misfits = now, misfits
        self.drift_rad = self._drifts[misfits[1] < misfits[0]].size_rad

    def _twist_rad(self, time_s: float) -> float:
        later = None
        for then_s, twist_rad in reversed(self._twists):
            if then_s <= time_s and later:
                return twist_rad + (later[1] - twist_rad) * (time_s - then_s) / (later[0] - then_s)
            if then_s <= time_s:
                return twist_rad
            later = then_s, twist_rad
        return later[1] if later else 0.0
