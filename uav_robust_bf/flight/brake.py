"""Keeps a vehicle that may or may not have landed where it is.

Without setpoints the velocity of the mode before stays in force. A position could start a take-off,
and at zero velocity the vehicle floats off with the estimator's bias. So the brake is a slow
velocity back to the start, which never points up.
"""

from dataclasses import replace

from uav_robust_bf.flight.signals import Motion, Shift

_MOVING_M_S, _CREEP_M = 0.3, 0.5
_BACK_S, _BACK_M_S = 1.0, 0.5


class Brake:
    def __init__(self, start: Motion) -> None:
        self._start, self._is_on = start, False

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
        return replace(vehicle, velocity_m_s=velocity_m_s, climb_m_s=-sink_m_s)
