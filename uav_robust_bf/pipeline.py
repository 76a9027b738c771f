"""The planner that the node, the replay and the tests all drive. Time is always passed in."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

from uav_robust_bf.antenna.array import Array
from uav_robust_bf.beamforming.model import BeamformingProblem, Outcome, Slot, User
from uav_robust_bf.core.background import Job
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.estimation.samples import Attitude, Fix, Position, Report
from uav_robust_bf.estimation.users.heights import heights_over_ground, user_heights_m
from uav_robust_bf.estimation.users.rising_ground import RisingGroundMonitor
from uav_robust_bf.estimation.users.tracks import Track, Tracks
from uav_robust_bf.estimation.vehicle.estimator import Vehicle
from uav_robust_bf.estimation.vehicle.ground import BELOW
from uav_robust_bf.pipeline import PlannerSettings
from uav_robust_bf.placement.manager import Guide
from uav_robust_bf.placement.search import out_of_range
from uav_robust_bf.scheduling.decision import Decision, Status
from uav_robust_bf.scheduling.problems import Scene
from uav_robust_bf.scheduling.scheduler import Turns, record_traceback
from uav_robust_bf.world.fence import Fence
from uav_robust_bf.world.globe import Projection

# Weights last this many slots beyond the lead, so that the next ones arrive in time.
LIFETIME_SLOTS = 1.1

_NAMES = {"attitude": "attitude", "position": "position", "origin": "origin"}
_CLOCK_JUMP_S = 0.05
# A setpoint that is on the link when the estimate jumps names a place in the old map, and PX4 leans
# towards it until the next one. A smaller jump than these turns the array by under 0.01 rad in that
# time. After the pause the jitter estimator has seen the jolt's peak, and covers the rest itself.
_JOLT_M, _JOLT_RAD, _JOLT_S = 0.25, 0.05, 0.5
_REGROUP_S = 2.0
_REGROUP_SOON_S = 0.25


class Planner:
    def __init__(
        self, settings: PlannerSettings, array: Array | None = None, fence: Fence | None = None
    ) -> None:
        """`array` and `fence` replace those that the settings describe."""
        self.settings, self.array = settings, array or settings.array()
        self.notes: dict[str, str] = {}  # what is assumed, which is no fault
        self.users_fault = ""  # why reports may not be getting here
        self._warnings: dict[str, str] = {}
        self._tracks, self._turns = Tracks(settings, self.warn), Turns()
        self._horizon_s = settings.lead_s + LIFETIME_SLOTS * settings.slot_s
        self.vehicle = Vehicle(settings, self.array.blind_axis, self._horizon_s, _NAMES, self.warn)
        self.guide = Guide(settings, self.vehicle, fence, self.warn, self.notes)
        self.goal, self._regrouping = self.guide.goal, Job()
        self._slot, self._now_s = 0, -math.inf
        self._was_contradicted = False
        self._rising, self._jolt_s = RisingGroundMonitor(), -math.inf
        self.must_withdraw = False  # the weights on the air are void, so decide again at once
        self.tracebacks = self._turns.tracebacks  # of internal errors, by where they were raised
        self.samples = 0  # grows with every input, good or bad
        if not self.array.response_error:
            why = "a perfect array is assumed; a real one needs a response_error, such as 0.06"
            self.note("array", why)
        self._note_the_power_limit()

    def warm_up(self) -> None:
        """Make the tables that the first solve needs. With patterns that takes several slots."""
        users = User("a", -50.0, 0.0), User("b", 50.0, 0.0)
        turns = Turns()
        turns.rota.enrol([user.id for user in users])
        turns.take(BeamformingProblem(self.array, users), Pose(), self.settings)

    def name_inputs(self, names: Mapping[str, str]) -> None:
        """What reasons and warnings call the attitude, the position and the origin."""
        for kind, name in names.items():
            getattr(self.vehicle, kind).name = name

    def configure(self, settings: PlannerSettings) -> None:
        """Take new values of the LIVE settings."""
        if settings.scheme != self.settings.scheme:
            self._turns = Turns(self.tracebacks)
            self._regrouping.cancel()
        if settings.stated_power_limit_dbm != self.settings.stated_power_limit_dbm:
            limit_dbm = settings.array().max_element_power_dbm
            self.array = replace(self.array, max_element_power_dbm=limit_dbm)
        self.guide.configure(settings)
        self.settings = self.vehicle.settings = self._tracks.settings = settings
        self._note_the_power_limit()

    def _note_the_power_limit(self) -> None:
        limit_dbm, asked_dbm = self.array.max_element_power_dbm, self.settings.max_element_power_dbm
        self.notes.pop("power", None)
        if self.settings.array_file and limit_dbm != asked_dbm:
            why = f"max_element_power_dbm is {limit_dbm:g} as in array_file, not {asked_dbm:g}"
            self.note("power", why)
        elif limit_dbm < self.settings.file_power_limit_dbm < math.inf:
            why = (
                f"max_element_power_dbm is set to {limit_dbm:g}, which is below the "
                f"{self.settings.file_power_limit_dbm:g} in array_file; leave it out to use that"
            )
            self.note("power", why)

    def on_attitude(self, sample: Attitude, now_s: float) -> None:
        self.vehicle.on_attitude(sample, self._tick(now_s))

    def on_position(self, sample: Position, now_s: float) -> None:
        step_m = self.vehicle.on_position(sample, self._tick(now_s))
        self.guide.on_position(sample, step_m)
        jumped = abs(step_m) > _JOLT_M or abs(sample.reset_turn_rad) > _JOLT_RAD
        if jumped and sample.in_offboard is not False:
            self.must_withdraw |= not 0 <= now_s - self._jolt_s < _JOLT_S
            self._jolt_s = now_s

    def on_fix(self, fix: Fix, now_s: float) -> None:
        self.vehicle.on_fix(fix, self._tick(now_s))

    def on_origin(self, projection: Projection | None, now_s: float) -> None:
        if projection:
            self.guide.on_origin(projection)
        self.vehicle.on_origin(projection, self._tick(now_s))

    def on_report(self, report: Report, now_s: float) -> None:
        self._tracks.on_report(report, self._tick(now_s))

    def retake_hold(self) -> None:
        """The vehicle is not where the setpoint left it: the pilot flew it, or the map jumped."""
        self.guide.retake_hold()

    def resume_placement(self) -> str:
        """The operator ends a hold for rising ground. Returns the alarm that it had, if any."""
        alarm = self._rising.alarm
        self._rising.release()
        return alarm

    def invalidate(self, kind: Literal["attitude", "position"], why: str) -> None:
        getattr(self.vehicle, kind).invalidate(why)

    def warn(self, key: str, text: str) -> None:
        self._warnings[key] = text

    def note(self, key: str, text: str) -> None:
        self.notes[key] = text

    def caution(self, key: str, text: str) -> None:
        """Warn once of something lasting, and keep it as a note. Empty text removes the note."""
        if text and self.notes.get(key) != text:
            self.warn(key, text)
            self.note(key, text)
        elif not text:
            self.notes.pop(key, None)

    def take_warnings(self) -> dict[str, str]:
        """The newest warning of each kind since the last call."""
        warnings, self._warnings = self._warnings, {}
        return warnings

    def think(self) -> bool:
        """Do a few milliseconds of background search. False when there is none to do."""
        return self._regrouping.step() or self.guide.reviewing.step()

    def decide(self, now_s: float) -> Decision:
        """One slot. Whatever goes wrong inside is a status, not an exception."""
        until_s = self._tick(now_s) + self._horizon_s
        ground_m = sum(self.vehicle.ground.span_m) / 2
        blank = Decision(self._slot, Status.STALE_INPUT, "", now_s, until_s, ground_z_m=ground_m)
        self._slot, self.must_withdraw = self._slot + 1, False
        try:
            decision = self._decide(blank, now_s)
        except Exception as error:
            record_traceback(self.tracebacks, error)
            decision = replace(blank, status=Status.FAILED, reason=f"internal error: {error!r}")
        rota = self._turns.rota
        rota.end_slot([user.id for user in decision.beams.users] if decision.beams else [])
        shares = dict.fromkeys(decision.unserved, 0.0) | rota.shares()
        if self._rising.alarm:
            self.warn("rising ground", self._rising.alarm)
        return replace(decision, shares=shares if decision.cell else {}, alarm=self._rising.alarm)

    def start_over(self, why: str) -> None:
        """Our clock jumped, so no sample's age is known."""
        self.warn("clock", f"{why}; starting over")
        self.vehicle.clear()
        self._tracks.clear()
        self.goal.release_hold()
        self.guide.drop_goal()

    def _tick(self, now_s: float) -> float:
        if now_s < self._now_s - _CLOCK_JUMP_S:
            self.start_over(f"the clock went back by {self._now_s - now_s:.3g} s")
        self._now_s = now_s
        self.samples += 1
        return now_s

    def _decide(self, decision: Decision, now_s: float) -> Decision:
        vehicle, until_s = self.vehicle, decision.valid_until_s
        attitude, position = vehicle.attitude.fresh(now_s), vehicle.position.fresh(now_s)
        globe, tracks = vehicle.origin.fresh(now_s), self._tracks.present(now_s)
        contradiction = vehicle.contradiction(now_s)
        if contradiction and not self._was_contradicted:  # the held yaw came from that attitude
            self.retake_hold()
        self._was_contradicted = bool(contradiction)
        pose = vehicle.pose(now_s)
        self._watch_the_ground(position, globe, tracks)
        decision = replace(
            decision,
            setpoint=self.guide.setpoint(pose, globe, tracks),
            stamp_s=attitude.time_s if attitude else now_s,
            measured_jitter_rad=vehicle.measured_jitter_rad(until_s) if attitude else None,
        )
        if attitude is None or position is None or globe is None or pose is None or contradiction:
            reason = "; ".join(filter(None, (contradiction, vehicle.faults(now_s))))
            return replace(decision, reason=reason)
        if why := self._too_low(pose):
            return replace(decision, status=Status.TOO_LOW, reason=why, pose=pose)
        if 0 <= now_s - self._jolt_s < _JOLT_S:
            why = "the estimate jumped, and a setpoint from before that may jolt the vehicle"
            return replace(decision, reason=f"{vehicle.position.name}: {why}")

        scene = self._scene(pose, position, globe, tracks)
        jitter_rad = vehicle.jitter_rad(attitude, decision.measured_jitter_rad, until_s)
        angles = jitter_rad, vehicle.heading_error_rad(attitude)
        cell = scene.for_weights(angles, until_s, vehicle.travel_m(until_s))
        decision = self._serve(replace(decision, pose=pose, cell=cell), scene, cell, now_s)
        if decision.measured_jitter_rad is not None or self.settings.fixed_jitter_rad is not None:
            self.guide.review(scene, self._placeable, angles, now_s)
        return decision

    def _watch_the_ground(
        self, at: Position | None, globe: Projection | None, tracks: list[Track]
    ) -> None:
        settings, vehicle = self.settings, self.vehicle
        if settings.user_heights == "ground":
            self._rising = RisingGroundMonitor()
        elif at and globe and not vehicle.has_jumped:
            # After a reset of the height, the lower of the two grounds makes more users count.
            ground_m, centre_m = vehicle.ground.span_m[0], self.goal.fence.centre_m
            near = [
                track
                for track in tracks
                if math.dist(track.place_m(globe), centre_m) <= settings.max_range_m
            ]
            heights = heights_over_ground(settings, near, ground_m, vehicle.datum_m(at))
            self._rising.update(heights, at.up_m - ground_m, settings.clearance_m)
        self.guide.is_held = bool(self._rising.alarm)

    def _placeable(self) -> list[Track]:
        """The users that the vehicle may move for. One who may be on a hill does not draw it."""
        return [track for track in self._tracks.settled() if track.id not in self._rising.suspects]

    def _scene(self, pose: Pose, at: Position, globe: Projection, tracks: list[Track]) -> Scene:
        settings, vehicle = self.settings, self.vehicle
        if doubt := vehicle.ground.doubt(settings.height_error_m):
            self.warn("ground", doubt)
        guess = vehicle.ground.source == BELOW or not vehicle.ground.is_known
        why = f"the take-off ground is unknown: {vehicle.ground.source}; ground_z_m can set it"
        self.caution("ground source", why if guess else "")
        if (clock := vehicle.attitude.clock).may_be_late:
            why = f"is {clock.offset_s:.1f} s behind, which is taken for its clock and not a delay"
            self.warn("clock offset", f"{vehicle.attitude.name} {why}")
        elif clock.offset_s:
            why = "has another clock, so only a delay beyond the least seen is known"
            self.note("clock", f"{vehicle.attitude.name} {why}")
        low_m, high_m = vehicle.ground.span_m
        error_m = settings.height_error_m + vehicle.up_error_m(at)
        ground_m = low_m - error_m, high_m + error_m
        heights_m = user_heights_m(settings, tracks, ground_m, vehicle.datum_m(at), self.warn)
        ours_m = vehicle.error_m(at)
        return Scene(settings, self.array, pose, globe, tracks, ours_m, ground_m, heights_m)

    def _too_low(self, pose: Pose) -> str:
        ground = self.vehicle.ground
        height_m, least_m = pose.altitude_m - ground.top_m, self.settings.min_height_m
        if height_m >= least_m:
            return ""
        doubt = ground.doubt(self.settings.height_error_m)
        if height_m < -least_m:
            doubt = doubt or "is the pose's z down, or ground_z_m wrong?"
        if abs(ground.top_m) > self.settings.height_error_m:
            doubt = doubt or f"the ground is at z = {ground.top_m:.0f} m ({ground.source})"
        return f"{height_m:.1f} m up, and min_height_m is {least_m:g}; {doubt}".removesuffix("; ")

    def _serve(
        self, decision: Decision, scene: Scene, cell: BeamformingProblem, now_s: float
    ) -> Decision:
        rota, excluded = self._turns.rota, self._excluded(scene, cell)
        cell = replace(cell, users=tuple(user for user in cell.users if user.id not in excluded))
        rota.enrol([user.id for user in cell.users])
        if not cell.users:
            why = "every user is out of range or lost" if excluded else self._why_nobody(now_s)
            return replace(decision, status=Status.NO_USERS, reason=why, unserved=excluded)

        result = self._turns.take(cell, scene.pose, self.settings)
        period_s = _REGROUP_SOON_S if rota.changed else _REGROUP_S
        if len(rota) > 1 and self._regrouping.is_due(now_s, period_s):
            self._regrouping.start(self._turns.regroup(cell, scene.pose), now_s)
        unserved = excluded | rota.unserved
        busy = {user.id for user in result.users} if isinstance(result, Slot) else set()
        waiting = tuple(u.id for u in cell.users if u.id not in busy and u.id not in unserved)
        decision = replace(decision, waiting=waiting, unserved=unserved, cycle_slots=len(rota))
        if not isinstance(result, Slot):
            status = Status.FAILED if result.outcome is Outcome.FAILED else Status.INFEASIBLE
            return replace(decision, status=status, reason=result.detail)
        if not result.certified:
            why = "the weights miss a target on the true geometry"
            return replace(decision, status=Status.UNCERTIFIED, reason=why, beams=result)
        return replace(decision, status=Status.OK, beams=result)

    def _why_nobody(self, now_s: float) -> str:
        cause = self.users_fault or self._tracks.refusal(now_s)
        return f"no user has reported lately ({cause})" if cause else "no user has reported lately"

    def _excluded(self, scene: Scene, cell: BeamformingProblem) -> dict[str, str]:
        """The users who get no turn whatever the pose, and why."""
        excluded = {}
        for track, user in zip(scene.tracks, cell.users, strict=True):
            why = out_of_range(user, self.goal.fence, self.settings.max_range_m)
            track.far = bool(why)
            if track.far:
                self.warn("user range", f"user {user.id[:40]!r}: {why}")
            if track.far or track.lost:
                excluded[user.id] = why or "lost: its reports jump faster than user_speed_m_s"
        return excluded
