"""Puts states and alarms into a pilot's words that fit in a status text. No ROS import."""

import math
import re
import textwrap

from uav_robust_bf.autopilot.transitions import State
from uav_robust_bf.nodes.pilot.announcer import Condition, Severity
from uav_robust_bf.scheduling.decision import Decision, Status

MOST_CHARACTERS = 49  # STATUSTEXT has 50 bytes, and MAVROS ends the text with a zero
# How long a change that is no alarm must last. These are judgements: the first outlasts a glitch,
# and the second a node's start, in which it is normal to have no data.
_SETTLE_S, _START_S = 3.0, 8.0
_RETURN_STEP_M = 20  # a Return altitude is rounded up to this, so that small changes are not spoken

_NO_SERVICE = {
    Status.NO_USERS: ("No users to serve", Severity.NOTICE),
    Status.TOO_LOW: ("No service: the vehicle is too low", Severity.INFO),
    Status.STALE_INPUT: ("No service: vehicle or site data missing", Severity.ERROR),
    Status.UNCERTIFIED: ("Service is not guaranteed", Severity.WARNING),
    Status.FAILED: ("No service: the solver is failing", Severity.ERROR),
    Status.INFEASIBLE: ("No user can be served from here", Severity.WARNING),
}
_CONTROL = {
    State.WAITING: ("waiting for the autopilot", Severity.WARNING),
    State.SILENT: ("stopped, choose a flight mode", Severity.ERROR),
    State.RESUMING: ("resuming", Severity.INFO),
    State.STANDBY: ("not in control", Severity.NOTICE),
    State.FAILSAFE: ("a failsafe has control", Severity.WARNING),
    State.ON_GROUND: ("on the ground, not flying", Severity.INFO),
    State.FLYING: ("in control, flying to the goal", Severity.NOTICE),
    State.HOLDING: ("holding", Severity.WARNING),
    State.HANDING_BACK: ("handing back, asking for Hold", Severity.WARNING),
}
_LOADING = "loading the site"
# A pattern in an alarm, and its short form. An alarm that matches none is cut short instead.
_ALARMS = {
    r"^goal_pose": "the pinned goal is unreachable",
    r"rising ground.*climb\D*(\d+) m": r"rising ground, climb \1 m",
    r"too close to the ground": "too close to the ground",
    r"too close to": "too close to a building",
    r"no-fly zone|hole of the fence": "in a no-fly zone",
    r"outside (the fence|it)": "outside the fence",
    r"unknown height|height above the ground is unknown": "height over ground unknown",
    r"terrain_file has no data": "no terrain data here",
    r"\(max_height_m\)": "above the height limit",
    r"still being read|no place on the globe yet|not known yet": _LOADING,
    r"^(fence|terrain|buildings)_file": r"bad \1 file",
    r"position_setpoint": "no usable goal",
    r"crossed a failsafe": "failsafe interrupted, check the mode",
}
_WAY_HOME = {
    "needs an altitude": "Return needs {} m above home",
    "fly home by hand": "Return would cross a fence or no-fly zone",
    "has no data": "Return would cross unknown terrain",
    "out of sight": "goal is out of sight of take-off",
}


def service_summary(decision: Decision) -> tuple[str, Severity]:
    """The state of the service in a few words. Rostered users who are absent count as unserved."""
    snapshot = decision.snapshot
    known = {user.id for user in snapshot.users}
    everyone = known | {absence.id for absence in snapshot.absences}
    served = known - decision.unserved.keys()
    is_best_effort = decision.beams and decision.beams.users[0].id in decision.blocked
    if decision.status is not Status.OK and not (is_best_effort and served):
        return _NO_SERVICE[Status.INFEASIBLE if is_best_effort else decision.status]
    if served < everyone:
        return f"Serving {len(served)} of {len(everyone)} users", Severity.WARNING
    return f"Serving {f'all {len(served)} users' if len(served) > 1 else '1 user'}", Severity.NOTICE


def beamformer_conditions(decision: Decision) -> dict[str, Condition]:
    """What bf_node has to tell the pilot, by subject."""
    text, severity = service_summary(decision)
    key = "serving all" if severity is Severity.NOTICE and decision.beams else text
    if counts := re.search(r"(\d+) of (\d+)", text):  # a large team's count changes all the time
        key = "serving most" if 2 * int(counts[1]) > int(counts[2]) else "serving few"
    settle_s = _START_S if decision.status is Status.STALE_INPUT else _SETTLE_S
    conditions = {"service": Condition(key, _fit(f"BF: {text}"), severity, settle_s)}
    snapshot = decision.snapshot
    if decision.alarm:
        conditions["hold"] = _alarm("BF: holding, ", decision.alarm, Severity.ERROR)
    elif snapshot.vehicle:  # without a position, an alarm's absence means nothing
        conditions["hold"] = _all_clear("BF: the alarm has cleared")
    if snapshot.vehicle and not decision.alarm:
        conditions |= _way_home(decision.way_home)
    return conditions


def control_conditions(state: State, why: str, alarm: str) -> dict[str, Condition]:
    """What offboard_node has to tell the pilot, by subject. `why` is the reason for its state."""
    text, severity = _CONTROL[state]
    control = Condition(text, f"BF flight: {text}", severity, _START_S * (state is State.WAITING))
    if state is State.HOLDING and why != alarm:
        control = _alarm("BF flight: holding, ", why, severity)
    raised = _alarm("BF flight: ", alarm, Severity.CRITICAL) if alarm else None
    return {"control": control, "alarm": raised or _all_clear("BF flight: the alarm has cleared")}


def _alarm(prefix: str, alarm: str, severity: Severity) -> Condition:
    matches = ((re.search(pattern, alarm), short) for pattern, short in _ALARMS.items())
    short = next((match.expand(short) for match, short in matches if match), alarm)
    text = _fit(prefix + short)
    return Condition(re.sub(r"\d+", "", text), text, severity, _START_S * (short == _LOADING))


def _all_clear(text: str) -> Condition:
    return Condition("clear", text, settle_s=_SETTLE_S, is_all_clear=True)


def _way_home(warnings: tuple[str, ...]) -> dict[str, Condition]:
    conditions = dict.fromkeys(_WAY_HOME, _all_clear(""))
    for warning in warnings:
        phrase = next((each for each in _WAY_HOME if each in warning), "other")
        needed = re.search(r"at least (\d+) m", warning)
        height_m = needed and _RETURN_STEP_M * math.ceil(int(needed[1]) / _RETURN_STEP_M)
        text = _fit(f"BF: {_WAY_HOME[phrase].format(height_m) if phrase in _WAY_HOME else warning}")
        conditions[phrase] = Condition(text, text, Severity.WARNING, _SETTLE_S)
    standing = Condition("warned", settle_s=_SETTLE_S)
    return conditions | {"way home": standing if warnings else _all_clear("BF: way home is clear")}


def _fit(text: str) -> str:
    """Printable ASCII that fits in one message."""
    return textwrap.shorten(re.sub(r"[^ -~]", "?", text), MOST_CHARACTERS, placeholder="...")
