"""Finds how far the estimate jumped, so that a held point can jump with it.

What PX4 tells is checked against the step seen: it tells only of its latest reset, and after a
change of the origin's altitude EKF2 gives `delta_z` the wrong sign.
"""

import math
from dataclasses import dataclass

from uav_robust_bf.autopilot.signals import Motion, Shift
from uav_robust_bf.core.frames import wrap_rad
from uav_robust_bf.world.globe import Px4Sphere

_LONGEST_GAP_S = 5.0  # a step over a longer one is mostly travel
# A vehicle stays this near to what its velocity predicts, plus this much for each second.
_JUMP_M, _JUMP_RAD = 1.0, 0.3
_UNSEEN_M_S, _UNSEEN_RAD_S = 5.0, 3.5
_SIDEWAYS_M_S2 = 10.0
_TORN_S = 0.2  # how long an origin and the position about it may take to agree


@dataclass(frozen=True)
class ResetCounts:
    """PX4's counters for place, height and yaw, the latest reset of each, and its origin."""

    counts: tuple[int, int, int]
    latest: Shift
    origin: tuple[float, float, float] | None = None  # latitude, longitude and altitude, or NaNs


class Resets:
    """Compares each sample with the one before."""

    def __init__(self) -> None:
        self.torn = False  # the newest sample shows half of a new origin, and is not to be used
        self._last: tuple[Motion, float, ResetCounts | None] | None = None

    def shift(self, motion: Motion, time_s: float, resets: ResetCounts | None) -> Shift | None:
        """The jump since the last sample, if any. Without counters, a large step counts as one."""
        last, self._last = self._last, (motion, time_s, resets)
        self.torn = False
        if last is None:
            return None
        before, then_s, counted = last
        gap_s = max(time_s - then_s, 0.0)
        seen = (
            motion.place_m - before.place_m - before.velocity_m_s * gap_s,
            motion.up_m - before.up_m - before.climb_m_s * gap_s,
            wrap_rad(motion.yaw_rad - before.yaw_rad),
        )
        far_m = _JUMP_M + _UNSEEN_M_S * gap_s
        limits = (far_m + _SIDEWAYS_M_S2 * gap_s**2, far_m, _JUMP_RAD + _UNSEEN_RAD_S * gap_s)
        told = _told(counted, resets, motion) if resets and counted else (None, None, None)
        if resets and counted and resets.counts == counted.counts and 0 < gap_s < _TORN_S:
            moved = any(abs(by) > far_m for accounts in told for by in accounts or ())
            if moved != (max(abs(seen[0]), abs(seen[1])) > far_m):
                self._last, self.torn = last, True
                return None
        jump = [_jump(*each, gap_s) for each in zip(told, seen, limits, strict=True)]
        return Shift(complex(jump[0]), jump[1].real, jump[2].real) if any(jump) else None


def _told(old: ResetCounts, new: ResetCounts, motion: Motion) -> list[list[complex]]:
    """For place, height and yaw, each account of a jump. One that was missed is infinite."""
    moved: list[complex] = [0, 0, 0]
    if old.origin and new.origin:
        if math.isfinite(fall_m := old.origin[2] - new.origin[2]):
            moved[1] = fall_m
        if old.origin[:2] != new.origin[:2] and all(map(_on_globe, (old.origin, new.origin))):
            here = Px4Sphere(*new.origin[:2]).to_globe(motion.place_m.real, motion.place_m.imag)
            moved[0] = motion.place_m - complex(*Px4Sphere(*old.origin[:2]).to_map(*here))
    latest = (new.latest.place_m, new.latest.up_m, new.latest.yaw_rad)
    accounts = []
    for by_origin, delta, now, then in zip(moved, latest, new.counts, old.counts, strict=True):
        count = (now - then) % 256
        by_counter = [delta if count == 1 else complex("inf")] if count else []
        accounts.append([by_origin, *by_counter] if by_origin else by_counter)
    return accounts


def _on_globe(origin: tuple[float, float, float]) -> bool:
    return abs(origin[0]) <= 90 and abs(origin[1]) <= 180


def _jump(accounts: list[complex] | None, seen: complex, far: float, gap_s: float) -> complex:
    """The first account that the step bears out, or else the step itself."""
    for account in accounts or ():
        if abs(account - seen) <= far:
            return account
    jumped = abs(seen) > far if accounts is None else bool(accounts)
    return seen if jumped and gap_s <= _LONGEST_GAP_S else 0
