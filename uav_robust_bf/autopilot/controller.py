"""The offboard controller: it gathers the facts, runs the transition table, and does its actions.

It imports no ROS and reads no clock. Times are seconds on the node's steady clock.
"""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace

from uav_robust_bf.autopilot.engagement import Engagement, Reply, failsafe_acts
from uav_robust_bf.autopilot.failsafe import FailsafeGuard
from uav_robust_bf.autopilot.limits import FlightLimits
from uav_robust_bf.autopilot.settings import OffboardLimits
from uav_robust_bf.autopilot.signals import (
    CommandAck,
    Commands,
    ControlInput,
    FailsafeWarning,
    Mode,
    ModeFault,
    Request,
)
from uav_robust_bf.autopilot.transitions import (
    SILENCED,
    Action,
    Event,
    Facts,
    State,
    transition_for,
)
from uav_robust_bf.core.background import InlineExecutor
from uav_robust_bf.estimation.expiring import Expiring
from uav_robust_bf.estimation.samples import Fix, InputFault, Origin, Position
from uav_robust_bf.estimation.vehicle.motion import Motion, Shift
from uav_robust_bf.estimation.vehicle.px4_origin import Px4OriginEstimator
from uav_robust_bf.estimation.vehicle.state import VehicleState
from uav_robust_bf.guidance.brake import Brake
from uav_robust_bf.guidance.goal import Goal
from uav_robust_bf.guidance.setpoints import SetpointGenerator
from uav_robust_bf.guidance.velocity_mpc import VelocityMpc

WARM_UP_S = 1.0  # PX4's guide wants the heartbeat for this long before offboard mode is requested
ASK_AGAIN_S = 1.5  # longer than MAVROS takes to report a new mode
STALL_S = 0.9  # just under PX4's default COM_OF_LOSS_T, after which it may be in its failsafe
_PARKED = "the vehicle is not airborne; arm it and take off first"
_NO_GROUND = (
    "the height of the ground is unknown, as this node did not see the take-off and has heard no "
    "home position; it keeps the present height and ignores altitude_m"
)


class OffboardController:
    """Give it inputs with `ingest` and `on_goal`, and call `tick` every `TICK_S`.

    `mode`, `motion` and `goal` are empty holders, which name their topics and timeouts. `polled` is
    as `FailsafeGuard` takes it. `executor` reads the site's files; without one, a tick waits.
    """

    def __init__(
        self,
        settings: OffboardLimits,
        mode: Expiring[Mode],
        motion: Expiring[Motion],
        goal: Expiring[Goal],
        polled: bool = False,
        executor: Executor | None = None,
    ) -> None:
        self.mode, self.motion, self.goal = mode, motion, goal
        self.state, self.why = State.WAITING, mode.fault
        self.down = _PARKED  # why the vehicle may be on the ground, as of the last tick
        self.vehicle = VehicleState()
        self.limits = FlightLimits(settings, executor or InlineExecutor())
        self.guard = FailsafeGuard(polled)
        # True for as long as bf_node holds the vehicle with an alarm, as for rising ground.
        self.keep_height = Expiring[bool](timeout_s=settings.goal_timeout_s)
        self._settings, self._origins = settings, Px4OriginEstimator()
        self._mpc = VelocityMpc(settings.max_speed_m_s, settings.max_acceleration_m_s2)
        self._generator: SetpointGenerator | None = None  # exists only while in control
        self._brake: Brake | None = None
        self._engagement: Engagement | None = None
        self._commands = Commands()  # of the last tick
        self._beats_s: tuple[float, float] | None = None  # first and last of the unbroken heartbeat
        self._goal_seen_s = 0.0
        self._hold_asked_s: float | None = None
        self._why_silent = ""
        self._is_leaving = self._must_retake_hold = False
        # Both are about the last mode that was not offboard mode.
        self._was_displaced = self._was_landing = False

    @property
    def busy(self) -> bool:
        """Whether it is in control, is about to be, or awaits the outcome of a request."""
        return bool(self._generator or self._engagement or self.guard.is_watching)

    @property
    def caution(self) -> str:
        """What the pilot should know although control goes on, or ""."""
        if self._generator and (where := self._generator.goal_blocked):
            return f"stopping short of the goal, as the vehicle would be {where}"
        if self._generator and (where := self._generator.altitude_blocked):
            return f"stopping short of altitude_m, as the vehicle would be {where}"
        is_unknown = self._settings.altitude_m is not None and not self.vehicle.ground.is_certain
        return _NO_GROUND if is_unknown and self.state is not State.WAITING else ""

    @property
    def alarm(self) -> str:
        """Why the pilot must act, or ""."""
        return self.guard.alarm or (self.limits.hold if self._generator else "")

    def ingest(self, inputs: Iterable[ControlInput], now_s: float) -> Commands:
        """Take what an adapter made of one message. Returns what must be sent at once.

        That is the setpoint in the new map, after a jump of the estimate. Until it arrives PX4
        steers for a point in the old map, which may be tens of metres away.
        """
        urgent = Commands()
        for each in inputs:
            match each:
                case Position():
                    if self._on_position(each, now_s) and self._generator:
                        urgent = Commands(False, self._generator.setpoint, self._commands.resting)
                case Mode():
                    self._on_mode(each, now_s)
                case Origin(projection) if projection:
                    self.limits.fences.on_origin(projection)
                case Fix():
                    self._origins.on_fix(each)
                    self.limits.on_fix(each)
                    self._follow_origin()
                case InputFault("position", why=why):
                    self._lose_position(why, now_s)
                case ModeFault(why):
                    self.mode.reject(why)
                case FailsafeWarning(action, announced):
                    self.guard.on_warning(action, now_s, announced)
                case CommandAck(accepted, text) if self._engagement:
                    self._engagement.on_answer(accepted, text)
                    self._engagement = None if self._engagement.is_over else self._engagement
        return urgent

    def on_goal(self, goal: Goal, now_s: float) -> None:
        if goal.is_finite:
            self.goal.put(goal, now_s)
        else:
            self.goal.reject("the goal is not finite")

    def engage(self, reply: Reply, now_s: float) -> None:
        """Request offboard mode, once. `reply` gets the outcome and a sentence."""
        mode, motion = self.mode.get(now_s), self.motion.get(now_s)
        if mode is None or motion is None:
            reply(False, self.motion.fault if mode else self.mode.fault)
        elif self._is_leaving:
            reply(False, "shutting down")
        elif self._engagement:
            reply(False, "already waiting for PX4's answer")
        elif mode.in_failsafe and not (mode.suspended and self.state in SILENCED):
            reply(False, failsafe_acts(mode))
        elif refusal := self._refusal(mode, now_s):
            reply(False, refusal)
        else:
            self._engagement = Engagement(reply, mode, now_s)

    def leave(self) -> None:
        """Begin to shut down. Go on ticking while it is `busy`."""
        self._is_leaving = True
        if self._engagement and self._engagement.under_way_s is None:
            self._give_up("shutting down")

    def tick(self, now_s: float) -> Commands:
        """What to send to PX4 now."""
        commands = self._step(self.guard.may_request(now_s), now_s)
        if restoring := self.guard.restoring_request():
            commands = replace(commands, request=restoring)
        elif commands.request:
            self.guard.on_request(commands.request, now_s)
        first_s = self._beats_s[0] if self._beats_s else now_s
        self._commands, self._beats_s = commands, (first_s, now_s) if commands.heartbeat else None
        return commands

    def _fire(self, event: Event, now_s: float, why: str = "") -> Action | None:
        """Take the transition that applies, and do the part of its action that sends nothing."""
        facts = Facts(
            self.mode.get(now_s),
            is_beating=self._beats_s is not None,
            is_engaging=self._engagement is not None,
            may_be_down=bool(self.down),
            must_leave=self._is_leaving or self._was_displaced,
            has_goal=self.goal.get(now_s) is not None and not self._obstacle,
            is_overdue=bool(self._generator)
            and now_s - self._goal_seen_s > self._settings.hand_back_s,
        )
        if (row := transition_for(self.state, event, facts)) is None:
            return None
        if row.target is State.SILENT and self.state not in SILENCED:
            self._why_silent = why
        self.state, self.why = row.target, why or self.why
        if row.action not in (Action.FOLLOW, Action.HOLD, Action.HAND_BACK):
            self._generator = None
        if row.action is not Action.STAY_DOWN:
            self._brake = None
        if row.action is Action.STOP:
            self._beats_s = None
            self._give_up(why)
        return row.action

    def _step(self, may_request: bool, now_s: float) -> Commands:
        mode, motion = self.mode.get(now_s), self.motion.get(now_s)
        if self._beats_s and not 0 <= now_s - self._beats_s[1] <= STALL_S:
            self._fire(Event.INPUT_LOST, now_s, "this node stalled, or its clock jumped")
        if mode is None or motion is None:
            self._fire(Event.INPUT_LOST, now_s, self.motion.fault if mode else self.mode.fault)
            return Commands()
        self.limits.update(motion, self.vehicle.ground)
        self.down = self._why_down(mode, now_s)
        request = self._pursue_engagement(mode, may_request, now_s)
        match self._fire(Event.TICK, now_s):
            case Action.HEARTBEAT:
                self.why = f"PX4 is in {mode.name}"
                return Commands(heartbeat=True, request=request)
            case Action.STAY_DOWN:
                self.why = f"no setpoints, as {self.down}"
                return Commands(heartbeat=True, brake=self._stay_down(mode, motion, now_s))
            case Action.FOLLOW | Action.HOLD | Action.HAND_BACK as action:
                return self._fly(action, motion, may_request, now_s)
        self.why = f"{self._why_silent}; engage, or choose another mode"
        return Commands()

    def _fly(
        self, action: Action | None, motion: Motion, may_request: bool, now_s: float
    ) -> Commands:
        retake_hold, self._must_retake_hold = self._must_retake_hold or not self._generator, False
        if self._generator is None:
            self._generator = SetpointGenerator(self._settings, self._mpc, motion)
            self._goal_seen_s, self._hold_asked_s = now_s, None
        generator, ground = self._generator, self.vehicle.ground
        site, generator.errors_m = self.limits.site, self.limits.errors_m
        generator.fence = None if self._settings.fence_file else self.limits.fences.fence
        generator.site = None if site is None or site.problem else site
        generator.ground_m = ground.carried_m if ground.is_certain else None
        generator.may_descend = not self.keep_height.get(now_s)
        goal = self.goal.get(now_s) if action is Action.FOLLOW else None
        setpoint = generator.step(goal, motion)
        self.vehicle.landing.on_setpoint(setpoint, motion)
        if generator.solver_failed:
            action = self._fire(Event.GUIDANCE_FAILED, now_s, "the path's QP failed")
        elif goal:
            self.why, self._goal_seen_s = "following the goal", now_s
        elif self._is_leaving or self._was_displaced:
            unasked = "PX4 came back from a failsafe unasked"
            self.why = "shutting down" if self._is_leaving else unasked
        else:
            self.why = self._obstacle or self.goal.fault
        resting = goal is None and not setpoint.velocity_m_s and not setpoint.climb_m_s
        request = self._request_hold(now_s) if may_request and action is Action.HAND_BACK else None
        return Commands(True, setpoint, resting, request, retake_hold)

    def _request_hold(self, now_s: float) -> Request | None:
        pause_s = ASK_AGAIN_S / 4 if self._is_leaving else ASK_AGAIN_S  # a request can get lost
        if self._hold_asked_s is not None and now_s - self._hold_asked_s < pause_s:
            return None
        self._hold_asked_s = now_s
        return Request.HOLD

    def _stay_down(self, mode: Mode, motion: Motion, now_s: float) -> Motion | None:
        """Brake a vehicle that may or may not have landed. One that surely has gets nothing."""
        landing = self.vehicle.landing
        if not mode.took_off or landing.contact:
            self._brake = None
            return None
        touching_down = landing.is_touching_down(self._was_landing, now_s)
        if self._brake is None:
            self._brake = Brake(motion, touching_down, landing.was_sinking(now_s), landing.height_m)
        return self._brake.step(motion)

    @property
    def _obstacle(self) -> str:
        """Why no goal may be flown to, or ""."""
        return self.guard.alarm or self.limits.hold

    def _on_mode(self, mode: Mode, now_s: float) -> None:
        if mode.overruled and (before := self.mode.get(now_s)) and not before.overruled:
            self._was_displaced = False  # PX4 did not come back by itself: the pilot chose this
        self.mode.put(mode, now_s)
        self.guard.on_mode(mode, now_s)
        if not mode.took_off:
            self._origins.on_disarmed()
        if not mode.offboard:
            self._was_displaced = mode.suspended
            self._was_landing = mode.kind in (Request.LAND, Request.RETURN)
        why = (
            "a failsafe took over from offboard mode"
            if mode.suspended
            else f"PX4 is in {mode.name}"
        )
        self._fire(Event.STATUS, now_s, why)

    def _on_position(self, sample: Position, now_s: float) -> Shift | None:
        """Returns the jump of the map that came with it, if any."""
        motion = Motion.of(sample)
        if not motion.is_sane:
            self._lose_position("the pose is not finite", now_s)
            return None
        self.motion.put(motion, now_s)
        self.limits.on_position(sample)
        self.vehicle.note_reset(sample)
        jump = self.vehicle.update(sample, now_s)
        shift = jump.shift if jump and jump.moves_the_map else None
        if shift and jump:
            self._must_retake_hold |= not jump.is_flagged  # bf_node is not told of this one
            self.limits.fences.on_shift(shift.place_m)
            if self._generator:
                self._generator.shift(shift)
            if self._brake:
                self._brake.shift(shift)
            if goal := self.goal.get(now_s):
                self.goal.revise(goal.shifted(shift))
        if self.vehicle.ground.is_stood_on:
            self.limits.fences.on_parked()
        self._origins.on_pose(motion, sample.time_s, shift)
        self._follow_origin()
        return shift

    def _follow_origin(self) -> None:
        if self._origins.origin:
            self.limits.fences.on_origin(self._origins.origin)
            self.limits.is_origin_disputed = self._origins.is_disputed

    def _lose_position(self, why: str, now_s: float) -> None:
        """The heartbeat stops even if the position is back by the next tick."""
        self.motion.reject(why)
        self._fire(Event.INPUT_LOST, now_s, self.motion.fault)

    def _why_down(self, mode: Mode, now_s: float) -> str:
        if not mode.took_off:
            return _PARKED
        landing = self.vehicle.landing
        is_idle = mode.offboard and self.state is State.ON_GROUND and self.down != _PARKED
        if is_idle and landing.contact is None:
            return self.down  # with no setpoints it cannot have risen, however the estimate drifts
        doubt = landing.doubt(now_s, in_control=self._generator is not None)
        # PX4 detects a landing only in a commanded descent, which offboard mode may have ended.
        return doubt or (self.down if is_idle and landing.is_near_ground else "")

    def _refusal(self, mode: Mode, now_s: float) -> str:
        """Why offboard mode must not be requested, a failsafe aside."""
        if self.guard.alarm and not mode.offboard:
            return f"{self.guard.alarm}; only the pilot may overrule it"
        if mode.overruled and not mode.offboard:
            return "the pilot has taken over from a failsafe, and its cause remains"
        return self._why_down(mode, now_s) or self.limits.hold

    def _pursue_engagement(self, mode: Mode, may_request: bool, now_s: float) -> Request | None:
        if mode.offboard and self.guard.alarm:
            self._give_up(self.guard.alarm)
        if not (call := self._engagement):
            return None
        if mode.offboard:
            self._was_displaced, self._goal_seen_s = False, now_s
            self._fire(Event.ENGAGED, now_s)
        is_warm = self._beats_s is not None and now_s - self._beats_s[0] >= WARM_UP_S
        request = call.pursue(mode, self._refusal(mode, now_s), may_request and is_warm, now_s)
        self._engagement = None if call.is_over else call
        return request

    def _give_up(self, why: str) -> None:
        if self._engagement:
            self._engagement.end(False, why)
        self._engagement = None
