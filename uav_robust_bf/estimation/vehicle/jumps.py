"""Tells a jump of the estimate from real travel, by comparing a sample with the one before."""

from dataclasses import dataclass

from uav_robust_bf.core.frames import wrap_rad
from uav_robust_bf.estimation.vehicle.motion import Motion, Shift

LONGEST_GAP_S = 5.0  # a judgement: over a longer gap between samples, a step is mostly travel
# A multicopter stays this near to where its velocity predicts. The fixed parts allow for an
# estimator's ordinary corrections. The rates are a hard climb, PX4's default top yaw rate of
# 200°/s, and the acceleration at its top tilt of 45°.
_NOISE_M, _NOISE_RAD = 1.0, 0.3
_UNSEEN_M_S, _UNSEEN_RAD_S, ACCELERATION_M_S2 = 5.0, 3.5, 10.0


@dataclass(frozen=True)
class Step:
    """What a vehicle's velocity does not explain of its step, and how much of that is plausible.

    Both tuples are for the horizontal position (m, complex), the height (m) and the yaw (rad).
    """

    residuals: tuple[complex, complex, complex]
    limits: tuple[float, float, float]
    gap_s: float

    @classmethod
    def between(cls, before: Motion, after: Motion, gap_s: float) -> "Step":
        gap_s = max(gap_s, 0.0)
        residuals = (
            after.place_m - before.place_m - before.velocity_m_s * gap_s,
            after.up_m - before.up_m - before.climb_m_s * gap_s,
            wrap_rad(after.yaw_rad - before.yaw_rad),
        )
        far_m = _NOISE_M + _UNSEEN_M_S * gap_s
        limits = far_m + ACCELERATION_M_S2 * gap_s**2, far_m, _NOISE_RAD + _UNSEEN_RAD_S * gap_s
        return cls(residuals, limits, gap_s)

    def implausible_part(self) -> Shift | None:
        """The parts of the step that no vehicle could have flown, if there are any."""
        pairs = zip(self.residuals, self.limits, strict=True)
        parts = [seen if abs(seen) > far else 0 for seen, far in pairs]
        return shift_of(parts) if self.gap_s <= LONGEST_GAP_S else None


def shift_of(parts: list[complex]) -> Shift | None:
    """A jump from its horizontal, vertical and yaw parts, or None if they are all zero."""
    return Shift(complex(parts[0]), parts[1].real, parts[2].real) if any(parts) else None
