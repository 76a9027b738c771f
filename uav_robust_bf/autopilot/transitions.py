"""The offboard state machine, as a transition table. The manual's diagram is drawn from it.

PX4 returns to offboard mode by itself whenever it can, until someone chooses another mode. So a
heartbeat that has once stopped must not come back unasked, which is what SILENT is for.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from uav_robust_bf.autopilot.signals import Mode


class State(Enum):
    """The value is the state's name in the log and the diagnostics."""

    WAITING = "waiting"
    SILENT = "silent"
    RESUMING = "resuming"
    STANDBY = "standby"
    FAILSAFE = "failsafe"
    ON_GROUND = "on ground"
    FLYING = "flying"
    HOLDING = "holding"
    HANDING_BACK = "handing back"


class Event(Enum):
    """What makes the table be consulted. The value is its wording in the diagram."""

    TICK = "each tick"  # with a fresh status and a fresh position
    STATUS = "a status arrives"
    INPUT_LOST = "an input is lost, or the node stalls"
    ENGAGED = "engage finds offboard mode"
    GUIDANCE_FAILED = "the path's QP fails"


class Action(Enum):
    """What the controller does on a transition. The value is its wording in the diagram."""

    NOTHING = "send nothing"
    STOP = "stop the heartbeat, and fail any engage"
    RELEASE = "stop the setpoints"
    HEARTBEAT = "send the heartbeat"
    STAY_DOWN = "send the heartbeat, and brake if the vehicle moves"
    FOLLOW = "send setpoints towards the goal"
    HOLD = "brake, and hold a fixed point"
    HAND_BACK = "hold, and request Hold mode"


@dataclass(frozen=True)
class Facts:
    """What the guards read."""

    mode: Mode | None
    is_beating: bool  # the heartbeat is running
    is_engaging: bool  # a call of `engage` is under way
    may_be_down: bool  # the vehicle may be on the ground
    must_leave: bool  # the node is stopping, or PX4 came back to offboard mode unasked
    has_goal: bool  # a fresh goal that may be flown to
    is_overdue: bool  # there has been none for `hand_back_s`


class Guard(NamedTuple):
    """A condition on a transition, with its wording for the diagram."""

    text: str
    holds: Callable[[Facts], object]


class Transition(NamedTuple):
    """One row: in any of `states`, on `event`, if `guard` holds, go to `target` and do `action`."""

    states: tuple[State, ...]
    event: Event
    guard: Guard
    target: State
    action: Action


ALWAYS = Guard("", lambda _: True)
BEATING = Guard("the heartbeat was running", lambda f: f.is_beating)
ENGAGING = Guard("engage was called", lambda f: f.is_engaging)
PILOTS_MODE = Guard(
    "the pilot chose another mode", lambda f: f.mode and not (f.mode.offboard or f.mode.suspended)
)
# Under any other failsafe the heartbeat goes on, since losing it could make PX4 do worse.
WOULD_RETURN = Guard(
    "a failsafe displaced offboard mode, and the pilot has the sticks or the heartbeat is off",
    lambda f: f.mode and f.mode.suspended and (f.mode.sticks or not f.is_beating),
)
IN_FAILSAFE = Guard(
    "a failsafe is flying", lambda f: f.mode and f.mode.in_failsafe and not f.mode.offboard
)
OTHER_MODE = Guard("PX4 is in another mode", lambda f: f.mode and not f.mode.offboard)
MAY_BE_DOWN = Guard("the vehicle may have landed", lambda f: f.may_be_down)
MUST_LEAVE = Guard("shutting down, or offboard mode came back unasked", lambda f: f.must_leave)
HAS_GOAL = Guard("there is a usable goal", lambda f: f.has_goal)
OVERDUE = Guard("no usable goal for hand_back_s", lambda f: f.is_overdue)

IN_CONTROL = (State.FLYING, State.HOLDING, State.HANDING_BACK)
SILENCED = (State.SILENT, State.RESUMING)
_OTHERS = tuple(state for state in State if state not in SILENCED)

# For a state and an event, the first row whose guard holds applies. With none, nothing happens.
TRANSITIONS = (
    Transition(SILENCED, Event.INPUT_LOST, ALWAYS, State.SILENT, Action.STOP),
    Transition(_OTHERS, Event.INPUT_LOST, BEATING, State.SILENT, Action.STOP),
    Transition(_OTHERS, Event.INPUT_LOST, ALWAYS, State.WAITING, Action.STOP),
    Transition(SILENCED, Event.STATUS, PILOTS_MODE, State.STANDBY, Action.RELEASE),
    Transition(_OTHERS, Event.STATUS, WOULD_RETURN, State.SILENT, Action.RELEASE),
    Transition(IN_CONTROL, Event.STATUS, IN_FAILSAFE, State.FAILSAFE, Action.RELEASE),
    Transition(IN_CONTROL, Event.STATUS, OTHER_MODE, State.STANDBY, Action.RELEASE),
    Transition(SILENCED, Event.ENGAGED, ALWAYS, State.STANDBY, Action.RELEASE),
    Transition(SILENCED, Event.TICK, ENGAGING, State.RESUMING, Action.HEARTBEAT),
    Transition(SILENCED, Event.TICK, ALWAYS, State.SILENT, Action.NOTHING),
    Transition(_OTHERS, Event.TICK, IN_FAILSAFE, State.FAILSAFE, Action.HEARTBEAT),
    Transition(_OTHERS, Event.TICK, OTHER_MODE, State.STANDBY, Action.HEARTBEAT),
    Transition(_OTHERS, Event.TICK, MAY_BE_DOWN, State.ON_GROUND, Action.STAY_DOWN),
    Transition(_OTHERS, Event.TICK, MUST_LEAVE, State.HANDING_BACK, Action.HAND_BACK),
    Transition(_OTHERS, Event.TICK, HAS_GOAL, State.FLYING, Action.FOLLOW),
    Transition(_OTHERS, Event.TICK, OVERDUE, State.HANDING_BACK, Action.HAND_BACK),
    Transition(_OTHERS, Event.TICK, ALWAYS, State.HOLDING, Action.HOLD),
    Transition(
        (State.FLYING,), Event.GUIDANCE_FAILED, OVERDUE, State.HANDING_BACK, Action.HAND_BACK
    ),
    Transition((State.FLYING,), Event.GUIDANCE_FAILED, ALWAYS, State.HOLDING, Action.HOLD),
)


def transition_for(state: State, event: Event, facts: Facts) -> Transition | None:
    """The row of the table that applies, if any."""
    rows = (row for row in TRANSITIONS if row.event is event and state in row.states)
    return next((row for row in rows if row.guard.holds(facts)), None)
