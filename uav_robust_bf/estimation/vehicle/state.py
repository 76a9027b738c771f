"""The vehicle's state: the ground's height, airborne or landed, and jumps of the estimate.

bf_node and offboard_node each run this one implementation on the same samples.
"""

import math
from dataclasses import dataclass

from uav_robust_bf.estimation.samples import Position
from uav_robust_bf.estimation.vehicle.ground import GroundEstimator, Source
from uav_robust_bf.estimation.vehicle.history import PositionHistory
from uav_robust_bf.estimation.vehicle.jumps import Step
from uav_robust_bf.estimation.vehicle.landing import LandingDetector
from uav_robust_bf.estimation.vehicle.motion import Motion, Shift

GAP_S = 0.5  # a judgement: five lost samples of a slow stream, in which a jump can hide
# For a source that states no velocity, and may be as rough as raw GNSS. Its speed is taken from its
# history, or at first as more than any multicopter's.
_STEP_NOISE_M, _TOP_SPEED_M_S = 2.0, 50.0


@dataclass(frozen=True)
class Jump:
    """A jump of the estimate: an estimator reset, a new origin, or a wild sample."""

    shift: Shift
    is_flagged: bool  # the source reported it; otherwise it is a step that no vehicle could fly
    moves_the_map: bool  # False for a step that a source with reset counters did not report


class VehicleState:
    """Feed it each good position with `update`. `ground_z_m` is the parameter of that name."""

    def __init__(self, ground_z_m: float | None = None) -> None:
        self.ground, self.landing = GroundEstimator(ground_z_m), LandingDetector()
        self.history = PositionHistory()
        self._flagged: Shift | None = None

    def note_reset(self, sample: Position) -> None:
        """Remember a reported jump, which counts even if its sample is too late to be used."""
        east_m, north_m, up_m = sample.reset_shift_m or (0.0, 0.0, 0.0)
        total = east_m + north_m + up_m + sample.reset_turn_rad
        if (sample.reset_shift_m or sample.reset_turn_rad) and math.isfinite(total):
            shift = Shift(complex(east_m, north_m), up_m, sample.reset_turn_rad)
            self._flagged = (self._flagged or Shift()) + shift
        if sample.reset_shift_m:
            self.history.clear()

    def update(
        self,
        sample: Position,
        now_s: float,
        origin_altitude_m: tuple[float, float] | None = None,
        is_aloft: bool = False,
    ) -> Jump | None:
        """Take a sample that `note_reset` has seen. Returns the jump since the last one, if any.

        `origin_altitude_m` is for a source that does not state it, and is as
        `GroundEstimator.follow_origin` takes it. `is_aloft` says that the last sample was surely
        flying, and not a placeholder from before its estimator had started.
        """
        jump, self._flagged = Jump(self._flagged, True, True) if self._flagged else None, None
        last = self.history.samples[-1] if self.history.samples else None
        if last and not sample.flags_resets and abs(sample.time_s - last.time_s) > GAP_S:
            self.ground.lose_track()
        if last and not jump and (step := self._implausible_step(last, sample)):
            jump = Jump(step, False, not sample.flags_resets)
            self.history.clear()
        shift = jump.shift if jump and jump.moves_the_map else None
        is_real = is_aloft or self.ground.source is not Source.ASSUMED or sample.velocity_m_s
        rise_m = shift.up_m if shift and jump and (jump.is_flagged or is_real) else 0.0
        if math.isfinite(sample.origin_sea_m):
            origin_altitude_m = sample.origin_sea_m, 0.0
        self.history.add(sample)
        self.ground.add(sample, rise_m, origin_altitude_m)
        self.landing.add(sample, self.ground.carried_m, shift, now_s)
        if shift and jump and not jump.is_flagged:
            self.landing.restart(Motion.of(sample), may_be_down=True)  # it may hide a descent
        return jump

    def _implausible_step(self, last: Position, sample: Position) -> Shift | None:
        gap_s = sample.time_s - last.time_s
        if sample.velocity_m_s and not sample.flags_resets:
            return Step.between(Motion.of(last), Motion.of(sample), gap_s).implausible_part()
        if (step_m := math.dist(sample.xyz_m, last.xyz_m)) <= _STEP_NOISE_M:
            return None
        reach_m = _TOP_SPEED_M_S * gap_s
        if len(self.history.samples) > 1:
            reach_m = math.hypot(*self.history.travel_m(gap_s))
        if step_m <= _STEP_NOISE_M + reach_m:
            return None
        along_m = complex(sample.east_m - last.east_m, sample.north_m - last.north_m)
        rise_m = sample.up_m - last.up_m
        return Shift(along_m, rise_m if abs(rise_m) > _STEP_NOISE_M else 0.0)
