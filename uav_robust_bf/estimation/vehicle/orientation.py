"""Converts an IMU's orientation to ENU and FLU, and checks it against the pose's orientation."""

import math
from collections import deque
from itertools import pairwise

from uav_robust_bf.core.frames import (
    LEVEL,
    Pose,
    Quaternion,
    Vector,
    angle_between_rad,
    inverse,
    pose_from,
    product,
    quaternion_of,
    rotated,
    wrap_rad,
    yaw_of_quaternion,
)
from uav_robust_bf.estimation.settings import EstimationSettings

_HALF = math.sqrt(0.5)
# For each convention: the turn of its world into ENU, that of FLU into its body, and its symptom.
_CONVENTIONS: dict[str, tuple[Quaternion, Quaternion, str]] = {
    "enu": (LEVEL, LEVEL, "it is in ENU after all"),
    "ned": ((_HALF, _HALF, 0.0, 0.0), (1.0, 0.0, 0.0, 0.0), "it is in NED"),
    "nwu": ((0.0, 0.0, _HALF, _HALF), LEVEL, "its yaw is from north"),
}
_MOUNTINGS = {(0, 0, 2): "backwards", (2, 0, 0): "upside down", (2, 0, 2): "upside down"}

# These are judgements. Two estimators agree within the first and one estimator's noise is the
# second, whereas wrong axes are off by a right angle. Under the third, two values are the same.
NEAR_RAD, _NOISE_RAD, _EXACT_RAD = 0.1, 0.03, 0.01
_SKEW_S = 0.1  # the most between the two streams' stamps: one period at 10 Hz
_HOLD_S = 1.0  # a fault stands this long, as wrong axes give the right answer at some attitudes


class ImuFrame:
    """The rotations that the parameters `imu_convention` and `imu_mounting_rad` describe."""

    def __init__(self, convention: str, mounting_rad: tuple[float, ...]) -> None:
        self._world, axes, _ = _CONVENTIONS[convention]
        roll, pitch, yaw = mounting_rad
        self.mounting = quaternion_of(Pose(yaw_rad=yaw, pitch_rad=pitch, roll_rad=roll))
        self._body = product(axes, inverse(self.mounting))

    def to_body(self, stated: Quaternion) -> Quaternion:
        if self._world == self._body == LEVEL:
            return stated
        return product(product(self._world, stated), self._body)

    def to_stated(self, body: Quaternion) -> Quaternion:
        return product(product(inverse(self._world), body), inverse(self._body))


class OrientationCheck:
    """Compares the attitude with the pose's orientation from the same moment.

    Publishers leave what they do not know at zero. So a pose that is exactly level has no say on
    the tilt once the IMU's has moved, and one that is exactly the default has no say at all,
    unless the IMU states that very attitude in other axes.
    """

    def __init__(self, settings: EstimationSettings) -> None:
        self._settings = settings
        self._frame = ImuFrame(settings.imu_convention, settings.imu_mounting_rad)
        self._history: deque[tuple[float, Quaternion]] = deque(maxlen=2000)
        self.clear()

    def clear(self) -> None:
        self._history.clear()
        self.apart_rad = 0.0
        self.is_blind = False  # the pose has no orientation
        self._is_flat = False
        self._first_up: Vector | None = None
        self._fault, self._fault_s = "", -math.inf

    def add(self, time_s: float, attitude: Quaternion) -> None:
        history = self._history
        history.append((time_s, attitude))
        while history[0][0] < time_s - self._settings.pose_timeout_s - 2 * _SKEW_S:
            history.popleft()

    def fault(self, now_s: float) -> str:
        return self._fault if now_s - self._fault_s <= _HOLD_S else ""

    def compare(
        self, time_s: float, claim: Quaternion | None, most_rad: float, now_s: float
    ) -> None:
        """`claim` is the pose's unit quaternion at `time_s`. It may be `most_rad` off."""
        near = []
        for then_s, attitude in reversed(self._history):
            if then_s <= time_s + _SKEW_S:
                near.append(attitude)
            if then_s < time_s - _SKEW_S:
                break
        near = near or [self._history[0][1]]
        self.apart_rad = 0.0
        within_rad = NEAR_RAD if self.fault(now_s) else _NOISE_RAD
        is_default = claim == LEVEL and (self.is_blind or not self._explains(near[0], within_rad))
        self.is_blind = claim is None or is_default
        if claim is None or self.is_blind:
            return
        if self._ignores_tilt(claim, near[0]):
            near = [_levelled(attitude) for attitude in near]
        apart_rad, attitude = min((angle_between_rad(each, claim), each) for each in near)
        if apart_rad < _EXACT_RAD:
            return
        # The pose may be from between two samples.
        steps = (angle_between_rad(*pair) for pair in pairwise(near) if attitude in pair)
        self.apart_rad = max(apart_rad - max(steps, default=0.0) / 2, 0.0)
        if self.apart_rad > most_rad:
            cause = self._cause(attitude, claim, NEAR_RAD) or _other_cause(attitude, claim)
            if claim == LEVEL:
                cause += "; a pose that has no orientation should send all zeros"
            self._fault = f"{math.degrees(apart_rad):.0f}° ({apart_rad:.2f} rad); probably {cause}"
            self._fault_s = now_s

    def _explains(self, attitude: Quaternion, within_rad: float) -> bool:
        """Whether the IMU states the default orientation, in our axes or in others."""
        agrees = angle_between_rad(attitude, LEVEL) < _EXACT_RAD
        return agrees or bool(self._cause(attitude, LEVEL, within_rad))

    def _ignores_tilt(self, claim: Quaternion, attitude: Quaternion) -> bool:
        if claim[0] or claim[1]:
            self._first_up, self._is_flat = None, False
            return False
        up = rotated(inverse(attitude), (0.0, 0.0, 1.0))
        self._first_up = self._first_up or up
        self._is_flat |= math.dist(up, self._first_up) > _EXACT_RAD
        return self._is_flat and up[2] > 0

    def _cause(self, attitude: Quaternion, claim: Quaternion, within_rad: float) -> str:
        """The other convention, or the mounting at right angles, that would make the two agree."""
        if angle_between_rad(attitude, claim) < within_rad:
            return ""
        stated = self._frame.to_stated(attitude)
        for name, (_, _, symptom) in _CONVENTIONS.items():
            other = ImuFrame(name, self._settings.imu_mounting_rad).to_body(stated)
            if angle_between_rad(other, claim) < within_rad:
                return f"{symptom}: set imu_convention to {name}"
        mounting = product(product(inverse(claim), attitude), self._frame.mounting)
        seen = pose_from((0, 0, 0), mounting)
        turns = [round(2 * a / math.pi) for a in (seen.roll_rad, seen.pitch_rad, seen.yaw_rad)]
        roll, pitch, yaw = (2 if turn == -2 else turn for turn in turns)
        angles = tuple(round(turn * math.pi / 2, 4) for turn in (roll, pitch, yaw))
        if angle_between_rad(ImuFrame("enu", angles).mounting, mounting) >= within_rad:
            return ""
        how = _MOUNTINGS.get((roll, pitch, yaw), "another way")
        return f"it is mounted {how}: set imu_mounting_rad to {list(angles)}"


def _levelled(attitude: Quaternion) -> Quaternion:
    half_rad = yaw_of_quaternion(attitude) / 2
    return 0.0, 0.0, math.sin(half_rad), math.cos(half_rad)


def _other_cause(attitude: Quaternion, claim: Quaternion) -> str:
    turn_rad = wrap_rad(yaw_of_quaternion(attitude) - yaw_of_quaternion(claim))
    if abs(turn_rad) > 0.8 * angle_between_rad(attitude, claim):
        return "one heading is magnetic, or counts from the start; or see imu_mounting_rad"
    return "it is mounted at an angle (imu_mounting_rad), or one of the two is stuck"
