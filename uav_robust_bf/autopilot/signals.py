"""What passes between the offboard controller and the adapters for its link to PX4."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any

from uav_robust_bf.estimation.samples import Sample
from uav_robust_bf.estimation.vehicle.motion import Motion


class Request(Enum):
    """The only modes that are ever requested. The last two only restore a failsafe's action."""

    OFFBOARD = "offboard"
    HOLD = "Hold"
    RETURN = "Return"
    LAND = "Land"


@dataclass(frozen=True)
class Mode:
    """What PX4 is doing."""

    name: str
    offboard: bool
    took_off: bool  # since arming; it may have landed again
    # A failsafe has displaced offboard mode, and PX4 will return to it if it can.
    suspended: bool = False
    sticks: bool = False  # the pilot flies this mode by hand
    failsafe: bool = False
    overruled: bool = False  # the pilot has taken over from a failsafe whose cause remains
    kind: Request | None = None  # if it is one of the modes that can be requested

    @property
    def in_failsafe(self) -> bool:
        return self.failsafe or self.suspended


@dataclass(frozen=True)
class ModeFault:
    """A status came, and shows that this vehicle must not be controlled."""

    why: str


@dataclass(frozen=True)
class FailsafeWarning:
    """A cause for a failsafe has appeared or, if `announced`, PX4 says that one has begun."""

    action: Request  # what that failsafe does, or is expected to
    announced: bool = False


@dataclass(frozen=True)
class CommandAck:
    """The answer to a mode request."""

    accepted: bool
    text: str


ControlInput = Sample | Mode | ModeFault | FailsafeWarning | CommandAck
# An adapter's function for one topic. It takes a message and the time of its arrival.
ControlHandler = Callable[[Any, float], Sequence[ControlInput]]


@dataclass(frozen=True)
class Commands:
    """What to send to PX4 now. The default is nothing at all."""

    heartbeat: bool = False
    setpoint: Motion | None = None
    resting: bool = False  # the setpoint is a fixed point, so its velocity is unused
    request: Request | None = None
    retake_hold: bool = False  # tell bf_node that a hold point from before now is somewhere else
    brake: Motion | None = None  # only its velocity is commanded, which cannot start a take-off
