"""Recovers PX4's map origin from its pose and its GNSS fix, on a link that does not state it."""

import math

from uav_robust_bf.estimation.fixes import fix_fault
from uav_robust_bf.estimation.samples import Fix
from uav_robust_bf.estimation.vehicle.motion import Motion, Shift
from uav_robust_bf.estimation.vehicle.state import GAP_S
from uav_robust_bf.world.globe import Px4Sphere

# PX4 derives its pose and its fused fix from one estimate, so they differ only by timing. Half a
# metre covers that, and ten times as much means that one of the two is wrong.
_SAME_ORIGIN_M, _DISPUTE_M = 0.5, 5.0
_SETTLE_S = 1.0  # after a jump, fixes from before it may still arrive for this long


class Px4OriginEstimator:
    """In flight the origin moves only with a jump or in a gap. At other times a fix is wrong."""

    def __init__(self) -> None:
        self.origin: Px4Sphere | None = None
        self.is_disputed = False  # the newest fix contradicts the origin
        self._pose: tuple[Motion, float] | None = None
        self._may_move, self._unsettled_s = True, 0.0

    def on_disarmed(self) -> None:
        self._may_move = True

    def on_pose(self, motion: Motion, time_s: float, shift: Shift | None) -> None:
        if shift or (self._pose and abs(time_s - self._pose[1]) > GAP_S):
            self._may_move, self._unsettled_s = True, time_s
        self._pose = motion, time_s
        if shift and self.origin:  # it is a new origin, unless the next fix says otherwise
            before_m = motion.place_m - shift.place_m
            self._fit(self.origin.to_globe(before_m.real, before_m.imag), motion.place_m)

    def on_fix(self, fix: Fix) -> None:
        if self._pose is None or fix_fault(fix) or abs(fix.time_s - self._pose[1]) > GAP_S:
            return
        (motion, then_s), degrees = self._pose, (fix.latitude_deg, fix.longitude_deg)
        place_m = motion.place_m + motion.velocity_m_s * (fix.time_s - then_s)
        if self._may_move:
            self._fit(degrees, place_m)
            self._may_move = abs(fix.time_s - self._unsettled_s) < _SETTLE_S
        self.is_disputed = self._apart_m(degrees, place_m) > _DISPUTE_M

    def _apart_m(self, degrees: tuple[float, float], place_m: complex) -> float:
        return abs(complex(*self.origin.to_map(*degrees)) - place_m) if self.origin else math.inf

    def _fit(self, degrees: tuple[float, float], place_m: complex) -> None:
        """Find the origin about which `degrees` lies at `place_m`."""
        if self._apart_m(degrees, place_m) < _SAME_ORIGIN_M:
            return
        origin = Px4Sphere(*degrees)
        for _ in range(3):  # north differs a little from place to place
            error_m = complex(*origin.to_map(*degrees)) - place_m
            origin = Px4Sphere(*origin.to_globe(error_m.real, error_m.imag))
        self.origin = origin
