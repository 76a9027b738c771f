"""Keeps a vehicle that may or may not have landed where it is.

Without setpoints the velocity of the mode before stays in force. A position could start a take-off,
and at zero velocity the vehicle floats off with the estimator's bias. So the brake is a slow
velocity back to the start, which never points up. At touch-down it goes on pointing down, since
PX4 detects a landing only during a commanded descent.
"""

from dataclasses import replace

from uav_robust_bf.estimation.vehicle.motion import Motion, Shift

_MOVING_M_S, _CREEP_M = 0.3, 0.5  # judgements, above a landed vehicle's estimator noise
# A judgement: gentle enough for a vehicle that is just over the ground.
_BACK_S, _BACK_M_S = 1.0, 0.5
_LAND_M_S = 0.7  # PX4's default MPC_LAND_SPEED
# With no ground this far below where it was expected, it was no touch-down, and the descent ends.
# PX4's height estimate is about 1 m off after a flight.
_BEYOND_M = 1.5


class Brake:
    """Steers back to `start`. `height_m` is how far that is thought to be above the ground."""

    def __init__(
        self, start: Motion, touching_down: bool, was_sinking: bool, height_m: float
    ) -> None:
        self._deepest_m = max(height_m, 0.0) + _BEYOND_M
        self._start, self._touching_down = start, touching_down
        self._is_on = touching_down and was_sinking

    def shift(self, by: Shift) -> None:
        self._start = self._start.shifted(by)

    def step(self, vehicle: Motion) -> Motion | None:
        """None until the vehicle moves."""
        back_m, rise_m = self._start.place_m - vehicle.place_m, vehicle.up_m - self._start.up_m
        self._is_on |= max(abs(vehicle.velocity_m_s), abs(vehicle.climb_m_s)) > _MOVING_M_S
        self._is_on |= max(abs(back_m), abs(rise_m)) > _CREEP_M
        if not self._is_on:
            return None
        velocity_m_s = back_m / max(_BACK_S, abs(back_m) / _BACK_M_S)
        sink_m_s = min(max(rise_m / _BACK_S, 0.0), _BACK_M_S)
        if self._touching_down and rise_m > -self._deepest_m:
            sink_m_s = _LAND_M_S
        return replace(vehicle, velocity_m_s=velocity_m_s, climb_m_s=-sink_m_s)
