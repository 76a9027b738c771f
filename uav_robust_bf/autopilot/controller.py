"""When to send PX4 a heartbeat, a setpoint or a mode request, and when to keep quiet.

PX4 returns to offboard mode by itself whenever it can, until someone chooses another mode. So a
heartbeat that has once stopped in control must not come back unasked.

PX4 takes any mode request for the pilot, and ends its failsafe. `FailsafeGuard` says when one may
be made.
"""

from dataclasses import replace
from enum import Enum

from uav_robust_bf.autopilot.engagement import Engagement, Reply, failsafe_acts
from uav_robust_bf.autopilot.failsafe import FailsafeGuard
from uav_robust_bf.autopilot.settings import OffboardLimits
from uav_robust_bf.autopilot.signals import Commands, Goal, Input, Mode, Motion, Request, Shift
from uav_robust_bf.estimation.vehicle.landing import Ground
from uav_robust_bf.guidance.brake import Brake
from uav_robust_bf.guidance.setpoints import Path
from uav_robust_bf.guidance.velocity_mpc import VelocityMpc
from uav_robust_bf.world.fence_tracker import Bounds

WARM_UP_S = 1.0  # PX4 wants the heartbeat for this long before it is asked for offboard
ASK_AGAIN_S = 1.5  # longer than MAVROS takes to report a new mode
STALL_S = 0.9  # after this long without a heartbeat, PX4 may be in its failsafe
_NO_GROUND = (
    "the height of the ground is unknown, as this node did not see the take-off and has heard no "
    "home position; it keeps the present height and ignores altitude_m"
)
_PARKED = "the vehicle is not airborne; arm it and take off first"


class State(Enum):
    WAITING = "waiting"
    SILENT = "silent"
    STANDBY = "standby"
    FAILSAFE = "failsafe"
    ON_GROUND = "on ground"
    FLYING = "flying"
    HOLDING = "holding"
    HANDING_BACK = "handing back"


class OffboardController:
    """Feed the inputs, and call `tick` every TICK_S."""

    def __init__(
        self,
        settings: OffboardLimits,
        mode: Input[Mode],
        motion: Input[Motion],
        goal: Input[Goal],
        polled: bool = False,
    ) -> None:
        self.guard = FailsafeGuard(polled)
        self.mode, self.motion, self.goal = mode, motion, goal
        self.state, self.why = State.WAITING, mode.fault
        self.ground, self.bounds = Ground(), Bounds(settings)
        self.down = _PARKED  # why the vehicle may be on the ground, as of the last tick
        self.has_shifted = False  # the newest position came with a jump of the estimate
        self._settings = settings
        self._horizon = VelocityMpc(settings.max_speed_m_s, settings.max_acceleration_m_s2)
        self._path: Path | None = None
        self._brake: Brake | None = None
        self._engagement: Engagement | None = None
        self._beats_s: tuple[float, float] | None = None  # first and last of the unbroken heartbeat
        self._goal_seen_s = 0.0
        # Set for as long as bf_node holds the vehicle for rising ground.
        self.rising_ground: Input[bool] = Input("keep_height", settings.goal_timeout_s)
        self._hold_asked_s: float | None = None
        self._leaving = self._jumped = False
        self._was_landing = False  # in the last mode before offboard mode
        self._orders = Commands()
        # Both last until an engagement succeeds or the pilot chooses another mode.
        self._silenced = ""  # why the heartbeat must stay off
        self._displaced = False  # a failsafe took over

    def on_mode(self, mode: Mode, now_s: float) -> None:
        if mode.overruled and (before := self.mode.get(now_s)) and not before.overruled:
            self._displaced = False  # PX4 did not come back by itself: the pilot chose this mode
        self.mode.put(mode, now_s)
        self.guard.on_mode(mode, now_s)
        if not mode.offboard:
            self._was_landing = mode.kind in (Request.LAND, Request.RETURN)
            self._path = None
            self._displaced = mode.suspended
        if not mode.offboard and not mode.suspended:
            self._silenced = ""
        elif mode.suspended and (mode.sticks or self._beats_s is None) and not self._silenced:
            # Under any other failsafe the heartbeat goes on: losing it could make PX4 do worse.
            self._silenced = "a failsafe took over from offboard mode"

    def on_motion(self, motion: Motion, shift: Shift | None, now_s: float) -> None:
        self.motion.put(motion, now_s)
        self.has_shifted = shift is not None
        parked = (mode := self.mode.get(now_s)) is not None and not mode.took_off
        self.ground.on_motion(motion, shift, now_s, parked)
        if shift:
            self._shift(shift, now_s)
        if parked:
            self.bounds.on_parked()

    def _shift(self, shift: Shift, now_s: float) -> None:
        self.bounds.on_shift(shift)
        if self._path:
            self._path.shift(shift)
        if self._brake:
            self._brake.shift(shift)
        if goal := self.goal.get(now_s):
            yaw_rad = None if goal.yaw_rad is None else goal.yaw_rad + shift.yaw_rad
            self.goal.revise(Goal(goal.place_m + shift.place_m, yaw_rad))

    def on_unflagged_jump(self, motion: Motion) -> None:
        """No reset counter tells the source of the goals about this one."""
        self._jumped = True
        self.ground.on_unflagged_jump(motion)

    def on_position_lost(self, why: str) -> None:
        self.motion.reject(why)
        self._break_heartbeat(self.motion.fault)  # even if it is back by the next tick

    def on_goal(self, goal: Goal, now_s: float) -> None:
        if goal.is_finite:
            self.goal.put(goal, now_s)
        else:
            self.goal.reject("the goal is not finite")

    def on_answer(self, accepted: bool, text: str) -> None:
        """PX4's answer to a mode request."""
        if self._engagement:
            self._engagement.on_answer(accepted, text)
            if self._engagement.is_over:
                self._engagement = None

    def engage(self, reply: Reply, now_s: float) -> None:
        """Ask for offboard mode, once. `reply` gets the outcome and a sentence."""
        mode, motion = self.mode.get(now_s), self.motion.get(now_s)
        if mode is None or motion is None:
            reply(False, self.motion.fault if mode else self.mode.fault)
        elif self._leaving:
            reply(False, "shutting down")
        elif self._engagement and self._engagement.reply:
            reply(False, "already waiting for PX4's answer")
        elif mode.in_failsafe and not (mode.suspended and self._silenced):
            reply(False, failsafe_acts(mode))
        elif refusal := self._refusal(mode, motion, now_s):
            reply(False, refusal)
        else:
            self._engagement = Engagement(reply, mode, now_s)

    def leave(self) -> None:
        """Begin to shut down. Go on ticking while `busy`."""
        self._leaving = True
        if self._engagement and self._engagement.under_way_s is None:
            self._give_up("shutting down")

    @property
    def busy(self) -> bool:
        """In control, or about to be."""
        return self._path is not None or self._engagement is not None or self.guard.is_watching

    @property
    def caution(self) -> str:
        """What the pilot should know although control goes on, or nothing."""
        unknown = self._settings.altitude_m is not None and not self.ground.is_known
        return _NO_GROUND if unknown and self.state is not State.WAITING else ""

    def correction(self) -> Commands:
        """The last setpoint in the map as it is now. Send it as soon as the estimate has jumped.

        Until then PX4 steers for a point in the old map, which may be tens of metres away.
        """
        if self._path is None or self._orders.setpoint is None:
            return Commands()
        return Commands(setpoint=self._path.point, resting=self._orders.resting)

    def tick(self, now_s: float) -> Commands:
        orders = self._decide(self.guard.may_request(now_s), now_s)
        if restoring := self.guard.restoring_request():
            orders = replace(orders, request=restoring)
        elif orders.request:
            self.guard.on_request(orders.request, now_s)
        self._orders = orders
        return orders

    def _decide(self, may_ask: bool, now_s: float) -> Commands:
        mode, motion = self.mode.get(now_s), self.motion.get(now_s)
        if self._beats_s and not 0 <= now_s - self._beats_s[1] <= STALL_S:
            self._break_heartbeat("this node stalled, or its clock jumped")
        if mode is None or motion is None:
            fault = self.motion.fault if mode else self.mode.fault
            self._break_heartbeat(fault)
            return self._quiet(State.SILENT if self._silenced else State.WAITING, fault)
        goal = self.goal.get(now_s) if self._path else None
        stop_m = self._path.stop_m if self._path else None
        self.bounds.update(motion.place_m, goal.place_m if goal else None, stop_m)
        self.down = self._why_down(mode, motion, now_s)
        request = self._pursue_engagement(mode, motion, may_ask, now_s)
        if self._silenced and not self._engagement:
            return self._quiet(State.SILENT, f"{self._silenced}; engage, or choose another mode")
        if mode.offboard and not self.down:
            orders = self._fly(motion, may_ask, now_s)
        else:
            orders = self._stand_by(mode, motion, request, now_s)
        self._beats_s = (self._beats_s[0] if self._beats_s else now_s, now_s)
        return orders

    def _why_down(self, mode: Mode, motion: Motion, now_s: float) -> str:
        if not mode.took_off:
            return _PARKED
        idle = mode.offboard and self.state is State.ON_GROUND and self.down != _PARKED
        if idle and self.ground.landed.get(now_s) is None:
            return self.down  # with no setpoints it cannot have risen, however the estimate drifts
        doubt = self.ground.doubt(motion, now_s, in_control=self._path is not None)
        # PX4 detects a landing only in a commanded descent, which offboard mode has ended.
        return doubt or (self.down if idle and self.ground.is_near(motion) else "")

    def _refusal(self, mode: Mode, motion: Motion, now_s: float) -> str:
        """Why offboard mode must not be sought, a failsafe aside."""
        if self.guard.alarm and not mode.offboard:
            return f"{self.guard.alarm}; only the pilot may overrule it"
        if mode.overruled and not mode.offboard:
            return "the pilot has taken over from a failsafe, and its cause remains"
        return self._why_down(mode, motion, now_s) or self.bounds.problem

    def _stand_by(
        self, mode: Mode, motion: Motion, request: Request | None, now_s: float
    ) -> Commands:
        self._path = None
        if self.state is not State.ON_GROUND:
            self._brake = None
        if mode.offboard:
            self.state, self.why = State.ON_GROUND, f"no setpoints, as {self.down}"
        else:
            self.state = State.FAILSAFE if mode.in_failsafe else State.STANDBY
            self.why = f"PX4 is in {mode.name}"
        doubted = mode.offboard and mode.took_off and not self.ground.landed.get(now_s)
        if doubted and self._brake is None:
            touching_down = self.ground.is_touching_down(motion, self._was_landing, now_s)
            height_m = motion.up_m - self.ground.level_m
            self._brake = Brake(motion, touching_down, self.ground.was_sinking(now_s), height_m)
        self._brake = self._brake if doubted else None
        brake = self._brake.step(motion) if self._brake else None
        return Commands(heartbeat=True, request=request, brake=brake)

    def _quiet(self, state: State, why: str) -> Commands:
        self.state, self.why = state, why
        self._beats_s = self._path = None
        return Commands()

    def _break_heartbeat(self, why: str) -> None:
        """`on_mode` lifts the silence as soon as PX4 shows that it does not want offboard mode."""
        if self._beats_s and not self._silenced:
            self._silenced = why
        self._beats_s = self._path = None
        self._give_up(why)

    def _pursue_engagement(
        self, mode: Mode, motion: Motion, may_ask: bool, now_s: float
    ) -> Request | None:
        if not (call := self._engagement):
            return None
        if mode.offboard and self.guard.alarm:
            self._give_up(self.guard.alarm)
            return None
        if mode.offboard:
            self._silenced, self._displaced, self._goal_seen_s = "", False, now_s
        warm = self._beats_s is not None and now_s - self._beats_s[0] >= WARM_UP_S
        request = call.pursue(mode, self._refusal(mode, motion, now_s), may_ask and warm, now_s)
        if call.is_over:
            self._engagement = None
        return request

    def _give_up(self, why: str) -> None:
        if self._engagement:
            self._engagement.end(False, why)
        self._engagement = None

    def _fly(self, motion: Motion, may_ask: bool, now_s: float) -> Commands:
        retake_hold, self._jumped = self._path is None or self._jumped, False
        if self._path is None:
            self._path = Path(self._settings, self._horizon, motion)
            self._goal_seen_s, self._hold_asked_s = now_s, None
        obstacle = self.guard.alarm or self.bounds.obstacle
        goal = None if self._leaving or self._displaced or obstacle else self.goal.get(now_s)
        self._path.fence = self.bounds.fence or self._path.fence
        self._path.ground_m = self.ground.level_m if self.ground.is_known else None
        self._path.may_descend = not self.rising_ground.get(now_s)
        setpoint = self._path.step(goal, motion)
        self.ground.on_setpoint(setpoint, motion)
        if self._leaving or self._displaced:
            self.state = State.HANDING_BACK
            self.why = "shutting down" if self._leaving else "PX4 came back from a failsafe unasked"
        elif goal and not self._path.solver_failed:
            self.state, self.why, self._goal_seen_s = State.FLYING, "following the goal", now_s
        else:
            overdue = now_s - self._goal_seen_s > self._settings.hand_back_s
            self.state = State.HANDING_BACK if overdue else State.HOLDING
            self.why = "the path's QP failed" if goal else obstacle or self.goal.fault
        resting = goal is None and not setpoint.velocity_m_s and not setpoint.climb_m_s
        request = self._ask_for_hold(now_s) if may_ask else None
        return Commands(True, setpoint, resting, request, retake_hold)

    def _ask_for_hold(self, now_s: float) -> Request | None:
        pause_s = ASK_AGAIN_S / 4 if self._leaving else ASK_AGAIN_S  # a request can get lost
        due = self._hold_asked_s is None or now_s - self._hold_asked_s >= pause_s
        if self.state is not State.HANDING_BACK or not due:
            return None
        self._hold_asked_s = now_s
        return Request.HOLD
