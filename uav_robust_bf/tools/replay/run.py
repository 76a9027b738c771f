"""Runs a replay's inputs through the node's planner, and records the score of each slot."""

import heapq
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from uav_robust_bf.adapters.logs.bags.recording import Event
from uav_robust_bf.beamforming.model import Slot
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.notices import Level, Notice
from uav_robust_bf.estimation.samples import InputFault, Origin, Report
from uav_robust_bf.pipeline import Planner
from uav_robust_bf.scheduling.decision import Decision, Status
from uav_robust_bf.tools.replay.inputs import ReplayInputs, ReplayUser
from uav_robust_bf.tools.replay.scorer import Scorer
from uav_robust_bf.world.site.view import SiteView


class Run:
    """One scheme's results. Each array has a row for each slot, with NaN for no value."""

    def __init__(self, inputs: ReplayInputs, scheme: str, decided_s: Sequence[float]) -> None:
        self.scheme, count = scheme, len(decided_s)
        self.decided_s = np.array(decided_s)
        self.time_s = np.array(decided_s)  # of the attitude sample used
        self.status = np.zeros(count, dtype=int)
        # α's measured part, the whole of α, the heading's bound, and how far the array then turned.
        angles_rad = np.full((4, count), np.nan)
        self.jitter_rad, self.alpha_rad, self.heading_rad, self.moved_rad = angles_rad
        self.power_w = np.full(count, np.nan)
        self.position_m = np.full((count, 3), np.nan)
        # A column a user: its disc, its target, the certificate's bound, and the least that it got.
        levels = np.full((4, count, len(inputs.users)), np.nan)
        self.radius_m, self.target_db, self.bound_db, self.sinr_db = levels
        self.reasons: dict[Status, str] = {}  # the last one given for each status
        self.unserved: dict[str, str] = {}  # the last reason given for each user
        self.notes: list[str] = []
        self.site: SiteView | None = None  # the last one that the planner could use
        self.site_problem = ""  # the last reason why it could not
        self.trespasses: Counter[str] = Counter()  # slots in the air, by where it should not be
        self._given_site = inputs.site
        self._columns = {user.id: column for column, user in enumerate(inputs.users)}

    def record(self, row: int, decision: Decision, scorer: Scorer) -> None:
        """Store and score the decision for slot number `row`."""
        self.status[row], self.reasons[decision.status] = decision.status, decision.reason
        self.unserved.update(decision.unserved)
        if view := decision.snapshot.site:
            self.site_problem = view.problem or self.site_problem
            self.site = self.site if view.problem else view
        self.moved_rad[row] = scorer.moved_rad(self.time_s[row], decision.snapshot.valid_until_s)
        if decision.snapshot.measured_jitter_rad is not None:
            self.jitter_rad[row] = decision.snapshot.measured_jitter_rad
        if pose := decision.pose:
            self.position_m[row] = pose.east_m, pose.north_m, pose.altitude_m
        if (problem := decision.problem) and pose:
            self.trespasses.update(filter(None, [self._trespass(decision, pose)]))
            self.alpha_rad[row], self.heading_rad[row] = (
                problem.jitter_rad,
                problem.heading_error_rad,
            )
            for user in problem.users:
                if user.id in self._columns:
                    self.radius_m[row, self._columns[user.id]] = user.radius_m
        if decision.beams:
            self._score(row, decision.beams, decision.snapshot.valid_until_s, scorer)

    def _trespass(self, decision: Decision, pose: Pose) -> str:
        """Words that complete "The vehicle was ..." in a forbidden place, or else nothing."""
        place_m, view = (pose.east_m, pose.north_m), self._given_site or decision.snapshot.site
        if view is None:
            is_outside = decision.fence and decision.fence.clearance_m(place_m) < 0
            return "outside the fence" if is_outside else ""
        if view.problem:
            return ""
        return view.airspace(pose.altitude_m).why_forbidden(view.frame.to_site(place_m))

    def _score(self, row: int, beams: Slot, until_s: float, scorer: Scorer) -> None:
        self.power_w[row], start_s = beams.power_w, self.decided_s[row]
        ids = [user.id for user in beams.users]
        got_db = scorer.sinr_db(ids, beams.weights, start_s, max(until_s, start_s))
        for user, bound_db, sinr_db in zip(beams.users, beams.worst_sinr_db, got_db, strict=True):
            if (column := self._columns.get(user.id)) is not None:
                self.radius_m[row, column], self.target_db[row, column] = (
                    user.radius_m,
                    user.sinr_db,
                )
                self.bound_db[row, column], self.sinr_db[row, column] = bound_db, sinr_db


def replay(
    inputs: ReplayInputs,
    scorer: Scorer,
    scheme: str,
    slots_s: Sequence[float],
    progress: Callable[[], object],
) -> Run:
    """Run one scheme with a slot at each of `slots_s`, and call `progress` after each.

    The vehicle flies as logged, so the planner chooses the weights and the schedule but no
    position.
    """
    settings = inputs.settings.model_copy(update={"scheme": scheme, "placement": False})
    planner, run = Planner(settings, inputs.array, inputs.fence), Run(inputs, scheme, slots_s)
    if inputs.recording:
        planner.estimator.name_inputs(inputs.recording.input_names)
    events = heapq.merge(*_event_streams(inputs), key=lambda event: event[0])
    upcoming = next(events, None)
    notices: dict[str, Notice] = {}
    for row, now_s in enumerate(slots_s):
        while upcoming and upcoming[0] <= now_s:
            planner.ingest(upcoming[1], upcoming[0])
            upcoming = next(events, None)
        decision = planner.decide(now_s)
        run.time_s[row] = decision.snapshot.stamp_s
        scorer.place_site(now_s, decision.snapshot.site)
        run.record(row, decision, scorer)
        notices |= {notice.key: notice for notice in decision.notices}
        progress()
    warned = (each for each in notices.values() if each.level is not Level.NOTE)
    listed = run.site.site.notes if run.site and run.site.site else ()  # these are shown apart
    noted = (
        each
        for each in notices.values()
        if each.level is Level.NOTE and inputs.users and not each.text.startswith(listed)
    )
    run.notes = [f"The planner warned: {each.text.rstrip('.')}." for each in warned]
    run.notes += [f"The planner noted: {each.text.rstrip('.')}." for each in noted]
    return run


def _event_streams(inputs: ReplayInputs) -> list[Iterator[Event]]:
    """Each input in order of time. Of inputs at one time, those listed first arrive first."""
    flight = inputs.flight
    lost = InputFault("position", "invalid", "the log marks the position as not valid", voids=True)

    def origin_at(time_s: float) -> Origin:
        is_known = flight.origins and time_s >= flight.origins[0][0]
        return Origin(flight.origin_at(time_s) if is_known else None)

    def reports(user: ReplayUser) -> Iterator[Event]:
        return ((fix.time_s, [Report(user.id, fix, user.sinr_db)]) for fix in user.fixes)

    users = [reports(user) for user in inputs.users if not user.is_recorded]
    if inputs.recording:
        return [inputs.recording.events(), *users]
    return [
        ((time_s, [lost]) for time_s in flight.position_lost_s),
        ((at.time_s, [at, origin_at(at.time_s)]) for at in flight.positions),
        ((at.time_s, [at]) for at in flight.attitudes),
        *users,
    ]
