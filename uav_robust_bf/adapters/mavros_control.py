"""Turns MAVROS's messages into the offboard controller's inputs."""

import math
import re
from typing import Any

from uav_robust_bf.adapters.ros import PoseAdapter
from uav_robust_bf.autopilot.signals import (
    ControlHandler,
    ControlInput,
    FailsafeWarning,
    Mode,
    ModeFault,
    Request,
)
from uav_robust_bf.core.frames import Vector
from uav_robust_bf.estimation.expiring import Expiring

MODE_NAMES = {
    Request.OFFBOARD: "OFFBOARD",
    Request.HOLD: "AUTO.LOITER",
    Request.RETURN: "AUTO.RTL",
    Request.LAND: "AUTO.LAND",
}
FAILSAFE = 5  # MAV_STATE_CRITICAL; the states above it are worse

# MAVROS picks its names for modes by the autopilot's make, which it does not publish.
_ONLY_PX4 = re.compile(r"(ALTCTL|POSCTL|OFFBOARD|STABILIZED|RATTITUDE)\b|AUTO\.")
_ANY_MAKE = re.compile(r"(MANUAL|ACRO)\Z|C?MODE\(")
_STICK_MODES = ("MANUAL", "ACRO", "STABILIZED", "ALTCTL", "POSCTL")


def event_id(name: str) -> int:
    """The id of one of PX4's events: the low 24 bits of its name's 32-bit FNV-1a hash."""
    value = 0x811C9DC5
    for byte in name.encode():
        value = (value ^ byte) * 0x01000193 % 2**32
    return value % 2**24


# The events with which PX4 announces a failsafe. Their fifth byte of arguments is its action.
_FAILSAFE_EVENTS = {
    event_id(f"commander_failsafe_enter{ending}")
    for ending in ("", "_hold", "_generic", "_generic_hold", "_autopilot_disengaged")
}
_ACTIONS = {5: Request.HOLD, 6: Request.RETURN, 7: Request.LAND, 8: Request.LAND}


class MavrosControlAdapter:
    """`handlers` is keyed by topic. It gives no mode until the autopilot is known to be PX4.

    Without a mode the controller sends nothing. ArduPilot would obey the setpoints unasked.
    """

    def __init__(self, velocity_timeout_s: float) -> None:
        self._poses, self._is_px4 = PoseAdapter(None), False
        self._velocity = Expiring[Vector](timeout_s=velocity_timeout_s)
        shared = self._poses.handlers
        self.handlers: dict[str, ControlHandler] = {
            **{topic: shared[topic] for topic in shared if topic.startswith("mavros/")},
            "mavros/state": self._on_state,
            "mavros/status_event": self._on_event,
            "mavros/local_position/pose": self._on_pose,
            "mavros/local_position/velocity_local": self._on_velocity,
            "mavros/global_position/global": shared["fix"],
        }

    def _on_state(self, state: Any, now_s: float) -> list[ControlInput]:
        self._poses.handlers["mavros/state"](state, now_s)
        name, undecided = state.mode[:40], _ANY_MAKE.match(state.mode)
        shows_px4 = _ONLY_PX4.match(name) or (undecided and self._is_px4)
        self._is_px4 = state.connected and bool(shows_px4)
        if not state.connected:
            return [ModeFault("MAVROS is not connected to the autopilot")]
        if not self._is_px4:
            cure = "choose Position or Hold to show that it is" if undecided else "no other will do"
            why = f"nothing is sent, as mode {name!r} does not show that the autopilot is PX4"
            return [ModeFault(f"{why}; {cure}")]
        offboard, failsafe = name == MODE_NAMES[Request.OFFBOARD], state.system_status >= FAILSAFE
        mode = Mode(
            name=name,
            offboard=offboard,
            took_off=state.armed,
            # MAVROS does not show the mode that PX4 would return to, so any failsafe counts.
            suspended=failsafe and not offboard,
            sticks=name in _STICK_MODES,
            failsafe=failsafe,
            kind=next((kind for kind, known in MODE_NAMES.items() if known == name), None),
        )
        return [mode]

    def _on_event(self, event: Any, _: float) -> list[ControlInput]:
        """Events come at once, whereas the mode comes once a second and hides a takeover."""
        action = _ACTIONS.get(int(event.arguments[4])) if event.px4_id in _FAILSAFE_EVENTS else None
        return [FailsafeWarning(action, announced=True)] if action else []

    def _on_velocity(self, message: Any, now_s: float) -> list[ControlInput]:
        linear = message.twist.linear
        if math.hypot(linear.x, linear.y, linear.z) < 1e3:
            self._velocity.put((linear.x, linear.y, linear.z), now_s)
        return []

    def _on_pose(self, message: Any, now_s: float) -> list[ControlInput]:
        self._poses.velocity_m_s = self._velocity.get(now_s) or (0.0, 0.0, 0.0)
        return [*self._poses.handlers["pose"](message, now_s)]
