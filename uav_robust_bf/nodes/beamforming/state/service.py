"""Builds the ServiceState message. Every value is made a plain Python one, as rclpy requires."""

import math
import re
from typing import Any

import numpy as np

from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.notices import Level
from uav_robust_bf.estimation.snapshot import Snapshot, UserEstimate
from uav_robust_bf.msg import ServiceState, UserState
from uav_robust_bf.nodes.beamforming.state.history import ServiceHistory, UserHistory
from uav_robust_bf.nodes.pilot.announcer import Severity
from uav_robust_bf.nodes.pilot.wording import service_summary
from uav_robust_bf.scheduling.decision import Decision

# What to do, by a pattern at the start of a user's reason. Other reasons say it themselves.
_ADVICE = {
    "blocked: indoors": "Ask the user to step outside.",
    "blocked.*in sight from an altitude(?!.*max_height_m)": "Climb, or ask the user to move.",
    "blocked": "Ask the user to move into the open.",
    "unreachable": "Fly closer, or lower this user's SINR target.",
    "not covered": "Fly closer or higher, so that the antenna faces the user.",
    "out of range": "Check the phone's position, or raise max_range_m.",
    "lost": "Check that two phones do not share one identifier, or raise the user's top speed.",
    "solver failed": "If this lasts, record a bag and report it.",
}
# Within d of the vehicle, meridians converge by about d² tan(latitude) / 6,371 km. For this d that
# is under 1 m up to 80°.
_LINEAR_M = 1000.0
_SHORT = "Ask the user to move a few metres, or into the open."


def state_message(latest: Decision, history: ServiceHistory) -> Any:
    """The state after the slot `latest`, which `history` must include. The header is left unset."""
    snapshot, steady = latest.snapshot, history.steady(latest)
    summary, severity = service_summary(steady)
    # A user's absence is shown with that user.
    absent = {each.id: each for each in snapshot.absences}
    shown = {each.text for each in snapshot.absences}
    standing = [each.text for each in latest.notices if each.level is Level.CAUTION]
    cautions = [each for each in dict.fromkeys([*latest.way_home, *standing]) if each not in shown]
    alarms = list(dict.fromkeys(filter(None, (snapshot.rising_ground, latest.hold_alarm))))

    places = _Places(snapshot)
    users = [_user(user, steady, history.users[user.id], places) for user in snapshot.users]
    for user in users:
        if (absence := absent.pop(user.id, None)) and not user.reason:
            user.advice = absence.text
    users += [
        _message(
            UserState,
            id=name,
            label=each.label,
            state=UserState.NO_POSITION,
            share=0.0,
            reason=each.text,
        )
        for name, each in absent.items()
    ]
    level = ServiceState.NORMAL
    if alarms or severity <= Severity.ERROR:
        level = ServiceState.ALARM
    elif cautions or snapshot.absences or snapshot.fault or severity is Severity.WARNING:
        level = ServiceState.CAUTION

    goal = latest.goal or latest.setpoint
    route_m = latest.route or ([(goal.east_m, goal.north_m)] if goal else [])
    return _message(
        ServiceState,
        slot=latest.slot,
        status=int(latest.status),
        reason=latest.reason,
        level=level,
        summary=summary,
        alarms=alarms,
        cautions=[each for each in cautions if each not in alarms],
        route_m=[float(metres) for waypoint in route_m for metres in waypoint],
        goal_reason=latest.goal_reason,
        users=users,
        **_vehicle(snapshot, places),
    )


def _message(kind: Any, **fields: Any) -> Any:
    """A message whose float64 fields are NaN unless they are given, and not None."""
    for name, field_type in kind.get_fields_and_field_types().items():
        if field_type == "double":
            fields[name] = math.nan if fields.get(name) is None else float(fields[name])
    return kind(**fields)


class _Places:
    """Gives a place's fields. A projection is slow, so near the vehicle it is taken as linear."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._origin, pose = snapshot.origin, snapshot.vehicle.pose if snapshot.vehicle else Pose()
        self._centre_m = np.array([pose.east_m, pose.north_m])
        corners_m = self._centre_m + _LINEAR_M * np.array([[0, 0], [1, 0], [0, 1]])
        self._centre_deg, *others_deg = np.array([self._exact_deg(*at_m) for at_m in corners_m])
        self._deg_per_m = (np.array(others_deg) - self._centre_deg) / _LINEAR_M
        self._is_linear = abs(self._centre_deg[0]) < 80 and abs(self._centre_deg[1]) < 179

    def fields(self, east_m: float, north_m: float) -> dict[str, float]:
        offset_m = (east_m, north_m) - self._centre_m
        if self._is_linear and math.hypot(*offset_m) < _LINEAR_M:
            degrees = self._centre_deg + offset_m @ self._deg_per_m
        else:
            degrees = self._exact_deg(east_m, north_m)
        names = "east_m", "north_m", "latitude_deg", "longitude_deg"
        return dict(zip(names, (east_m, north_m, *degrees), strict=True))

    def _exact_deg(self, east_m: float, north_m: float) -> tuple[float, float]:
        return self._origin.to_globe(east_m, north_m) if self._origin else (math.nan, math.nan)


def _vehicle(snapshot: Snapshot, places: _Places) -> dict[str, float]:
    if snapshot.vehicle is None:
        return {}
    pose, view = snapshot.vehicle.pose, snapshot.site
    height_m = pose.altitude_m - snapshot.ground_z_m
    if view and view.site and view.surface.terrain:
        ground_m = view.surface.ground_m(view.frame.to_site((pose.east_m, pose.north_m)))
        height_m = view.frame.site_height_m(pose.altitude_m) - float(ground_m)
    attitude = {"up_m": pose.altitude_m, "yaw_rad": pose.yaw_rad, "height_m": height_m}
    return attitude | places.fields(pose.east_m, pose.north_m)


def _user(user: UserEstimate, latest: Decision, history: UserHistory, places: _Places) -> Any:
    snapshot, reason = latest.snapshot, latest.unserved.get(user.id, "")
    fields: dict[str, Any] = {
        "state": UserState.UNSERVED if reason else UserState.WAITING,
        "reason": reason or latest.reason or "its turn has not come yet",
        "advice": next((text for start, text in _ADVICE.items() if re.match(start, reason)), ""),
        "target_sinr_db": next(
            (
                each.sinr_db
                for each in (latest.problem.users if latest.problem else ())
                if each.id == user.id
            ),
            None,
        ),
    }
    # A regrouping can put a user's turn off for up to one more cycle.
    cycle_slots = max(latest.cycle_slots, len(snapshot.users))
    if not reason and (turn := history.turn) and latest.slot - turn.slot <= 2 * cycle_slots:
        fields |= {
            "state": UserState.SERVED,
            "reason": "",
            "target_sinr_db": turn.user.sinr_db,
            "certified_sinr_db": turn.certified_sinr_db,
            "beam_m": turn.outline_m,
        }
    if service := latest.service.get(user.id):
        names = "bits_per_hz", "rate_bps", "measured_sinr_db"
        fields |= {name: getattr(service, name) for name in names}
        if service.shortfall_db > 0 and fields["state"] == UserState.SERVED:
            reason = f"its receiver measures {service.shortfall_db:.1f} dB less than was certified"
            fields |= {"state": UserState.BELOW_TARGET, "reason": reason, "advice": _SHORT}
    return _message(
        UserState,
        id=user.id,
        label=user.label or user.id,
        radius_m=user.radius_m,
        report_age_s=user.report_age_s,
        share=latest.shares.get(user.id, 0.0),
        longest_wait_s=history.longest_wait_s(snapshot.time_s),
        **places.fields(user.east_m, user.north_m),
        **fields,
    )
