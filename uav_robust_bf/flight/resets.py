"""Finds how far the estimate jumped, so that a held point can jump with it."""

from dataclasses import dataclass

from uav_robust_bf.flight.signals import Motion, Shift
from uav_robust_bf.geo.frames import wrap_rad

_LONGEST_GAP_S = 1.0  # the velocity says little about a longer one
# Over MAVROS a step is a reset if it is this far from what the velocity predicts.
_JUMP_M, _JUMP_RAD = 1.0, 0.3
_UNSEEN_M_S, _UNSEEN_RAD_S = 5.0, 3.5


@dataclass(frozen=True)
class ResetCounts:
    """PX4's counters for place, height and yaw, and the latest reset of each."""

    counts: tuple[int, int, int]
    latest: Shift


class Resets:
    """Compares each sample with the one before."""

    def __init__(self) -> None:
        self._last: tuple[Motion, float, ResetCounts | None] | None = None

    def shift(self, motion: Motion, time_s: float, resets: ResetCounts | None) -> Shift | None:
        """The jump since the last sample, if any. Without counters, a large step counts as one."""
        last, self._last = self._last, (motion, time_s, resets)
        if last is None:
            return None
        before, then_s, counted = last
        gap_s = min(max(time_s - then_s, 0.0), _LONGEST_GAP_S)
        seen = (
            motion.place_m - before.place_m - before.velocity_m_s * gap_s,
            motion.up_m - before.up_m - before.climb_m_s * gap_s,
            wrap_rad(motion.yaw_rad - before.yaw_rad),
        )
        if resets and counted:
            told = (resets.latest.place_m, resets.latest.up_m, resets.latest.yaw_rad)
            counts = (new - old for new, old in zip(resets.counts, counted.counts, strict=True))
            jump = list(map(_counted_jump, counts, told, seen))
        else:
            far_m = _JUMP_M + _UNSEEN_M_S * gap_s
            limits = (far_m, far_m, _JUMP_RAD + _UNSEEN_RAD_S * gap_s)
            jump = [step if abs(step) > far else 0 for step, far in zip(seen, limits, strict=True)]
        return Shift(complex(jump[0]), jump[1].real, jump[2].real) if any(jump) else None


def _counted_jump(count: int, told: complex, seen: complex) -> complex:
    """PX4 tells only of its latest reset, so after a missed one the step seen has to do."""
    if count == 0:
        return 0
    return told if count % 256 == 1 and abs(told) < 1e7 else seen
