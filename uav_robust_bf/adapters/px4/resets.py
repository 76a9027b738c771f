"""Decodes PX4's estimator resets, and checks what it reports against the step that is seen.

PX4 reports only its latest reset, and after a change of the origin's altitude EKF2 gives `delta_z`
the wrong sign. So a report is used only if the step bears it out.
"""

import math
from dataclasses import dataclass

from uav_robust_bf.estimation.vehicle.jumps import LONGEST_GAP_S, Step, shift_of
from uav_robust_bf.estimation.vehicle.motion import Motion, Shift
from uav_robust_bf.world.globe import Px4Sphere

# EKF2 fills the origin and the position at different moments, so one sample can show half of a
# change. Ten samples at 50 Hz is ample for the other half to follow.
_TORN_S = 0.2


@dataclass(frozen=True)
class ResetCounts:
    """PX4's counters for position, height and yaw, the latest reset of each, and its origin."""

    counts: tuple[int, int, int]
    latest: Shift
    origin: tuple[float, float, float] | None = None  # latitude, longitude and altitude, or NaNs


class ResetDecoder:
    """Compares each VehicleLocalPosition with the one before."""

    def __init__(self) -> None:
        self.is_torn = False  # the newest sample shows half of a new origin, and must be skipped
        self._last: tuple[Motion, float, ResetCounts] | None = None

    def shift(self, motion: Motion, time_s: float, resets: ResetCounts) -> Shift | None:
        """The jump since the last sample, if PX4 reports one."""
        last, self._last, self.is_torn = self._last, (motion, time_s, resets), False
        if last is None:
            return None
        before, then_s, counted = last
        step, reported = (
            Step.between(before, motion, time_s - then_s),
            _reported(counted, resets, motion),
        )
        if resets.counts == counted.counts and 0 < step.gap_s < _TORN_S:
            far_m = step.limits[1]
            moved = any(abs(by) > far_m for accounts in reported for by in accounts)
            if moved != (max(map(abs, step.residuals[:2])) > far_m):
                self._last, self.is_torn = last, True
                return None
        parts = []
        for accounts, seen, far in zip(reported, step.residuals, step.limits, strict=True):
            fallback = seen if accounts and step.gap_s <= LONGEST_GAP_S else 0
            parts.append(next((each for each in accounts if abs(each - seen) <= far), fallback))
        return shift_of(parts)


def _reported(old: ResetCounts, new: ResetCounts, motion: Motion) -> list[list[complex]]:
    """For position, height and yaw, each account of a jump. One that was missed is infinite."""
    moved: list[complex] = [0, 0, 0]
    if old.origin and new.origin:
        if math.isfinite(fall_m := old.origin[2] - new.origin[2]):
            moved[1] = fall_m
        if old.origin[:2] != new.origin[:2] and all(map(_is_on_globe, (old.origin, new.origin))):
            here = Px4Sphere(*new.origin[:2]).to_globe(motion.place_m.real, motion.place_m.imag)
            moved[0] = motion.place_m - complex(*Px4Sphere(*old.origin[:2]).to_map(*here))
    latest = (new.latest.place_m, new.latest.up_m, new.latest.yaw_rad)
    accounts = []
    for by_origin, delta, now, then in zip(moved, latest, new.counts, old.counts, strict=True):
        count = (now - then) % 256  # the counters are uint8
        by_counter = [delta if count == 1 else complex("inf")] if count else []
        accounts.append([by_origin, *by_counter] if by_origin else by_counter)
    return accounts


def _is_on_globe(origin: tuple[float, float, float]) -> bool:
    return abs(origin[0]) <= 90 and abs(origin[1]) <= 180
