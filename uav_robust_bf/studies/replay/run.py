"""Runs a staged flight through the node's planner, and scores each slot in hindsight."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from uav_robust_bf.planner.decision import Decision, Status
from uav_robust_bf.planner.planner import Planner
from uav_robust_bf.sensing.samples import Position, Report
from uav_robust_bf.studies.replay.hindsight import Hindsight
from uav_robust_bf.studies.replay.staging import Stage, StagedUser

_THOUGHTS_PER_SLOT = 4  # a fixed number of search steps, so that a replay is repeatable

# When it arrives, and the planner's method with everything but that time filled in.
_Event = tuple[float, Callable[[float], object]]


class Run:
    """One scheme's replay. Arrays have a row a slot, and NaN where there is nothing to say."""

    def __init__(self, stage: Stage, scheme: str, time_s: Sequence[float]) -> None:
        self.scheme = scheme
        self.time_s = np.array(time_s)  # of the attitude sample used
        self.status = np.zeros(len(time_s), dtype=int)
        # α's measured part, the whole of α, and how far the axis then moved.
        self.jitter_rad, self.alpha_rad, self.moved_rad = np.full((3, len(time_s)), np.nan)
        self.power_w = np.full(len(time_s), np.nan)
        self.position_m = np.full((len(time_s), 3), np.nan)
        # A column a user: its disc, the certificate's bound, and the least SINR that it got.
        shape = (3, len(time_s), len(stage.users))
        self.radius_m, self.bound_db, self.sinr_db = np.full(shape, np.nan)
        self.reasons: dict[Status, str] = {}  # the last one given for each status
        self.unserved: dict[str, str] = {}  # the last reason given for each user
        self.warnings: dict[str, str] = {}  # the planner's last of each kind
        self._columns = {user.id: column for column, user in enumerate(stage.users)}

    def record(self, row: int, decision: Decision, hindsight: Hindsight) -> None:
        span_s = self.time_s[row], decision.valid_until_s
        self.status[row], self.reasons[decision.status] = decision.status, decision.reason
        self.unserved.update(decision.unserved)
        self.moved_rad[row] = hindsight.moved_rad(*span_s)
        if decision.measured_jitter_rad is not None:
            self.jitter_rad[row] = decision.measured_jitter_rad
        if pose := decision.pose:
            self.position_m[row] = pose.east_m, pose.north_m, pose.altitude_m
        if cell := decision.cell:
            self.alpha_rad[row] = cell.jitter_rad
            for user in cell.users:
                self.radius_m[row, self._columns[user.id]] = user.radius_m
        if cell and (beams := decision.beams):
            served = [self._columns[user.id] for user in beams.users]
            self.power_w[row] = beams.power_w
            self.bound_db[row, served] = beams.worst_sinr_db
            self.sinr_db[row, served] = hindsight.sinr_db(cell.array, beams, *span_s)


def replay(stage: Stage, scheme: str, progress: Callable[[], object] = lambda: None) -> Run:
    """The vehicle flies as logged, so the planner chooses weights and turns, but no position."""
    planner = Planner(stage.settings.model_copy(update={"scheme": scheme, "placement": False}))
    hindsight, slots_s = Hindsight(stage), slot_times_s(stage)
    run = Run(stage, scheme, slots_s)
    events = heapq.merge(*_inputs(stage, planner), key=lambda event: event[0])
    upcoming = next(events, None)
    for row, now_s in enumerate(slots_s):
        while upcoming and upcoming[0] <= now_s:
            time_s, deliver = upcoming
            deliver(time_s)
            upcoming = next(events, None)
        run.record(row, planner.decide(now_s), hindsight)
        for _ in range(_THOUGHTS_PER_SLOT):
            planner.think()
        progress()
    run.warnings = planner.take_warnings()
    return run


def slot_times_s(stage: Stage) -> list[float]:
    """A slot starts at an attitude sample, as near to the node's rate as the samples allow.

    A gap in a log gets no slots, since the vehicle had samples that the logger lost.
    """
    slot_s, due_s, times_s = stage.settings.slot_s, stage.flight.start_s, []
    for sample in stage.flight.attitudes:
        if sample.time_s >= due_s - slot_s / 5:
            times_s.append(sample.time_s)
            due_s = (due_s if sample.time_s < due_s + slot_s / 2 else sample.time_s) + slot_s
    return times_s


def _inputs(stage: Stage, planner: Planner) -> list[Iterator[_Event]]:
    """Each input in order of time. Of inputs at one time, those listed first arrive first."""
    flight = stage.flight

    def locate(position: Position, now_s: float) -> None:
        known = flight.origins and now_s >= flight.origins[0][0]
        planner.on_position(position, now_s)
        planner.on_origin(flight.origin_at(now_s) if known else None, now_s)

    def lose_position(_: float) -> None:
        planner.invalidate("position", "the log marks the position as not valid")

    def reports(user: StagedUser) -> Iterator[_Event]:
        for fix in user.fixes:
            yield fix.time_s, partial(planner.on_report, Report(user.id, fix, user.sinr_db))

    return [
        ((time_s, lose_position) for time_s in flight.position_lost_s),
        ((at.time_s, partial(locate, at)) for at in flight.positions),
        ((at.time_s, partial(planner.on_attitude, at)) for at in flight.attitudes),
        *(reports(user) for user in stage.users),
    ]
