"""Keeps our mode requests from cancelling one of PX4's failsafes.

PX4 takes any mode request for the pilot taking over, and ends its failsafe. A request is therefore
sent only at a moment when no failsafe is known to be active or about to begin. The link's delay
leaves a gap that no timing can close, so the outcome of each request is checked too. If it ended a
failsafe, that failsafe's action is requested again and an alarm is raised.
"""

import math
from collections import deque

from uav_robust_bf.autopilot.signals import Mode, Request
from uav_robust_bf.guidance.settings import TICK_S

# PX4 sends one more clean status 12 ms before a failsafe, and its DDS bridge then holds the next
# status back for 0.2 s. A status is only trusted once that time has passed with no other.
_SETTLE_S = 0.25
_OVERDUE_S = 0.55  # PX4 sends its status every 0.5 s, so an older one means that the link lags
_POLLED_FRESH_S = 0.2  # a polled status only gets staler, so it is answered within four ticks
_STALL_S = 0.2  # after a longer gap between ticks, newer messages may still be waiting unread
# A failsafe follows its cause within one 10 Hz health check, and its status within 0.2 s more. The
# rest is margin. Where PX4 is set only to warn, requests go on after this pause.
_WARNING_PAUSE_S = 0.6
# A request reaches PX4 within this time, or is lost. No pilot answers a failsafe that quickly.
_IN_TRANSIT_S = 0.5
_VERDICT_S = 2.5  # MAVROS reports the mode once a second, and one report may be missed
_RESTORE_FOR_S = 4.0  # commands are best effort, so each status in this time gets another


class FailsafeGuard:
    """Times mode requests, and repairs a failsafe that one of them has ended.

    `polled` is for a link that reports the mode periodically and not on each change, as MAVROS
    does. Times are seconds on the node's steady clock.
    """

    def __init__(self, polled: bool) -> None:
        self.alarm = ""  # stands until the pilot chooses a mode, or the vehicle is disarmed
        self._polled = polled
        self._mode: Mode | None = None
        self._is_answered = False  # a request has gone out since the newest status
        self._status_s = self._tick_s = self._warned_s = self._announced_s = -math.inf
        self._periods_s: deque[float] = deque(maxlen=5)
        self._action = Request.RETURN  # what the latest failsafe did, or was expected to do
        self._watched: tuple[Request, float] | None = None  # a request, and when it was sent
        self._culprit: Request | None = None  # the request that ended a failsafe
        self._restore_until_s = -math.inf
        self._shown_s = -math.inf  # when a status last showed a failsafe's action
        self._is_old_takeover = False  # the pilot's takeover is from before the watched request

    @property
    def is_restoring(self) -> bool:
        """Whether PX4 has yet to return to the action of a failsafe that we ended."""
        return self._tick_s < self._restore_until_s

    def is_tense(self, now_s: float) -> bool:
        """Whether a failsafe has lately been likely, so that a shutdown should see it through."""
        return self.is_restoring or now_s - self._warned_s < _VERDICT_S

    @property
    def is_watching(self) -> bool:
        return self._watched is not None or self.is_restoring

    def on_warning(self, action: Request, now_s: float, announced: bool = False) -> None:
        """A cause for a failsafe has appeared or, if `announced`, PX4 says that one has begun."""
        self._warned_s = now_s
        if announced or action is Request.LAND or now_s - self._shown_s > _VERDICT_S:
            self._action = action  # a guess does not replace what PX4 has shown
        if action is Request.LAND:
            self._is_old_takeover = False  # a new action ends a takeover
        if announced:
            self._announced_s = now_s

    def on_mode(self, mode: Mode, now_s: float) -> None:
        if math.isfinite(self._status_s):
            self._periods_s.append(now_s - self._status_s)
        self._mode, self._status_s, self._is_answered = mode, now_s, False
        if mode.in_failsafe and mode.kind in (Request.RETURN, Request.LAND):
            self._action, self._shown_s = mode.kind, now_s
        self._is_old_takeover &= mode.overruled
        if self._watched:
            self._judge(mode, *self._watched, now_s)
        if self._culprit and (mode.kind is not self._culprit or not mode.took_off):
            self._restore_until_s = -math.inf
            if mode.kind is self._action and mode.took_off:
                self._culprit = self._action  # any other mode is now the pilot's choice
            else:
                self._culprit, self.alarm = None, ""

    def may_request(self, now_s: float) -> bool:
        """Whether a mode request may go out in this tick. Call it once in every tick."""
        stalled, self._tick_s = now_s - self._tick_s > _STALL_S, now_s
        if self._watched and not 0 <= now_s - self._watched[1] <= _VERDICT_S:
            self._watched = None
        if stalled or self._mode is None or self._mode.in_failsafe or self.is_restoring:
            return False
        if 0 <= now_s - self._warned_s < _WARNING_PAUSE_S or self._is_answered:
            return False
        age_s = now_s - self._status_s
        if self._polled:
            return 0 <= age_s < _POLLED_FRESH_S and self._announced_s < self._status_s
        # A stream that never pauses for that long is not being held back by the bridge.
        longest_pause_s = max(self._periods_s, default=math.inf)
        return min(_SETTLE_S, longest_pause_s - 1.2 * TICK_S) <= age_s < _OVERDUE_S

    def on_request(self, request: Request, now_s: float) -> None:
        """Watch what becomes of a request. A takeover that came before it is the pilot's own."""
        self._is_answered = True
        self._watched = request, now_s
        self._is_old_takeover = self._mode is not None and self._mode.overruled
        if now_s - self._warned_s > _VERDICT_S:
            self._action = Request.RETURN

    def restoring_request(self) -> Request | None:
        """The failsafe's action, once for each status. A blind repeat could overrule the pilot."""
        if not self.is_restoring or self._is_answered:
            return None
        self._is_answered = True
        return self._action

    def _judge(self, mode: Mode, request: Request, sent_s: float, now_s: float) -> None:
        """The first status that shows the request's outcome is the verdict on it."""
        overruled = mode.overruled and not self._is_old_takeover
        if mode.in_failsafe:
            applied = mode.suspended == (request is Request.OFFBOARD) and not self._polled
            if applied or now_s - sent_s > _IN_TRANSIT_S:
                self._watched = None  # the failsafe stands, so whoever ends it later is the pilot
        elif mode.kind is request:
            self._watched = None
            if overruled or abs(self._announced_s - sent_s) < _IN_TRANSIT_S:
                self._raise_alarm(request, now_s)
        elif overruled:
            self._watched = None  # the pilot took over, in a mode of their own

    def _raise_alarm(self, request: Request, now_s: float) -> None:
        self._culprit = request
        self.alarm = f"our request for {request.value} crossed a failsafe and ended it"
        if self._action is not request:
            self.alarm += f", so {self._action.value} was requested in its place; check the mode"
            self._restore_until_s = now_s + _RESTORE_FOR_S
