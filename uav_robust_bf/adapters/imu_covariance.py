"""Turns the orientation covariance of a sensor_msgs/Imu into bounds on tilt and heading error."""

import math

from uav_robust_bf.estimation.vehicle.jitter import estimator_error_rad

# MAVROS's constant default. As a real variance it would mean that the attitude is quite unknown.
_LARGE_RAD2 = 1.0


class ImuCovariance:
    """`policy` is the `imu_covariance` parameter: auto, believe or ignore.

    Under auto, every covariance is believed but one kind: three equal variances of 1 rad² or more
    that have never changed, which is how drivers say that they do not know.
    """

    def __init__(self, policy: str) -> None:
        self._policy = policy
        self._first: tuple[float, ...] | None = None
        self._has_changed = False

    def errors_rad(self, variances: tuple[float, ...]) -> tuple[float, float, str]:
        """From the variances of roll, pitch and yaw: the two 99% bounds, and a warning or ""."""
        if self._policy == "ignore" or not any(variances) or variances[0] == -1:
            return 0.0, 0.0, ""  # all zeros means unknown, and -1 that there is no orientation
        if not all(each >= 0 for each in variances):
            remark = "a variance of the orientation is negative or NaN, so it counts as unknown"
            roll, pitch, yaw = (each if each >= 0 else 0.0 for each in variances)
            return _bound_rad(roll + pitch), _bound_rad(yaw), remark
        self._first = self._first or variances
        self._has_changed |= variances != self._first
        roll, pitch, yaw = variances
        is_constant = self._policy == "auto" and roll == pitch == yaw and not self._has_changed
        remark = ""
        if is_constant:
            remark = f"the orientation's three variances are all {yaw:g} rad², "
            if yaw >= _LARGE_RAD2:
                remark += "which is taken for a driver's placeholder and ignored; "
                return 0.0, 0.0, remark + "set imu_covariance to believe or ignore"
            remark += "which widens the beams; if that is a placeholder, set imu_covariance: ignore"
        elif self._policy == "auto" and max(variances) >= _LARGE_RAD2:
            remark = (
                "the orientation has a variance of 1 rad² or more, so the beams cover an attitude "
                "that is nearly unknown; if that is a placeholder, set imu_covariance: ignore"
            )
        return _bound_rad(roll + pitch), _bound_rad(yaw), remark


def _bound_rad(variance: float) -> float:
    return math.pi if math.isinf(variance) else estimator_error_rad(variance)
