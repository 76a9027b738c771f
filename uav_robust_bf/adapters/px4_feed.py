"""PX4's own messages, of any release, into the planner."""

from typing import Any

from uav_robust_bf.adapters.px4 import Px4Estimate
from uav_robust_bf.adapters.px4_fields import origin_of, position_fault
from uav_robust_bf.adapters.ros import Handler
from uav_robust_bf.pipeline import Planner

_NOTABLE_DRIFT_RAD = 0.15


class _Stamps:
    """One topic's times. A bridge that leaves them at zero, or at one value, states none."""

    def __init__(self) -> None:
        self._first_us: int | None = None
        self._has_run = False

    def times_s(self, message: Any) -> tuple[float, float] | None:
        """When the sample was taken, and for how long PX4 then held it."""
        sent_us = int(message.timestamp)
        taken_us = int(getattr(message, "timestamp_sample", 0)) or sent_us
        is_stuck = taken_us == self._first_us and not self._has_run
        self._has_run |= self._first_us not in (None, taken_us)
        self._first_us = self._first_us or taken_us or None
        if is_stuck or not taken_us:
            return None
        held_s = (sent_us - taken_us) / 1e6
        return taken_us / 1e6, held_s if 0 < held_s < 60 else 0.0  # else they are on two clocks


class Px4Feed:
    """`handlers` has one for each topic, by its plain name. Only the first two are needed."""

    def __init__(self, planner: Planner) -> None:
        self._planner = planner
        self._estimate = Px4Estimate(planner.settings.gyro_drift_rad_s)
        self._attitude_stamps, self._position_stamps = _Stamps(), _Stamps()
        self.handlers: dict[str, Handler] = {
            "vehicle_attitude": self._on_attitude,
            "vehicle_local_position": self._on_local_position,
            **self._estimate.handlers,
        }

    def _on_attitude(self, message: Any, now_s: float) -> None:
        if (times_s := self._attitude_stamps.times_s(message)) is None:
            self._planner.note("stamps", "PX4's attitude has no stamps, so a delay cannot be seen")
        sample = self._estimate.attitude(message, *(times_s or (now_s, 0.0)))
        self._planner.on_attitude(sample, now_s)

    def _on_local_position(self, message: Any, now_s: float) -> None:
        planner, estimate = self._planner, self._estimate
        time_s, _ = self._position_stamps.times_s(message) or (now_s, 0.0)
        position = estimate.position(message, time_s, now_s)
        if position is None and not position_fault(message):
            return
        planner.on_origin(origin_of(message), now_s)
        if position is None:
            planner.invalidate("position", position_fault(message))
        else:
            planner.on_position(position, now_s)
        if (drift_rad := estimate.heading.drift_rad) > _NOTABLE_DRIFT_RAD:
            planner.warn(
                "heading",
                f"PX4's heading has drifted {drift_rad:.2f} rad from its gyros, so the beams are "
                "wider; fly 30 m out and back to correct it",
            )
        if estimate.astray_m:
            why = f"PX4's position is {estimate.astray_m:.0f} m from its receiver's"
            planner.warn("receiver", f"{why}, so the discs are wider")
