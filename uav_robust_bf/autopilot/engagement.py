"""One call of `engage`, until PX4's status shows offboard mode or the call has failed.

In a failsafe nothing is asked for. The heartbeat alone ends one that only its loss caused, and it
ends no other.
"""

from collections.abc import Callable

from uav_robust_bf.autopilot.signals import Mode, Request

ANSWER_S = 2.5  # MAVROS reports the mode once a second, so this sees two reports

Reply = Callable[[bool, str], None]


class Engagement:
    """The request, its timeout and its one `reply`. `is_over` once it has succeeded or failed."""

    def __init__(self, reply: Reply, mode: Mode, now_s: float) -> None:
        self.reply: Reply | None = reply
        self.is_over = False
        self.under_way_s = now_s if mode.suspended else None  # since then PX4 may act on it
        self._mode, self._acceptance = mode, ""

    def on_answer(self, accepted: bool, text: str) -> None:
        if self.under_way_s is not None and not self._mode.suspended:
            if not accepted:  # PX4 also accepts a request that ends a failsafe: the status decides
                self.end(False, text)
            self._acceptance = text if accepted else ""

    def end(self, success: bool, text: str) -> None:
        reply, self.reply, self.is_over = self.reply, None, True
        if reply:
            reply(success, text)

    def pursue(self, mode: Mode, refusal: str, may_ask: bool, now_s: float) -> Request | None:
        """`refusal` is why offboard mode must not be sought, a failsafe aside."""
        overdue = self.under_way_s is not None and now_s - self.under_way_s > ANSWER_S
        if mode.offboard:
            self.end(not refusal, refusal or "PX4 is in offboard mode")
        elif self._mode.suspended and mode.suspended:
            if overdue:
                self.end(False, f"{failsafe_acts(mode)}; the heartbeat's return did not end it")
        elif mode.in_failsafe:
            self.end(False, failsafe_acts(mode))
        elif mode.name != self._mode.name or self._mode.suspended:
            self.end(False, f"PX4 changed to {mode.name} meanwhile")
        elif overdue and self._acceptance:
            self.end(True, self._acceptance)
        elif overdue:
            self.end(False, f"no answer from PX4, which is still in {mode.name}")
        elif self.under_way_s is None and refusal:
            self.end(False, refusal)
        elif self.under_way_s is None and may_ask:
            self.under_way_s = now_s
            return Request.OFFBOARD
        return None


def failsafe_acts(mode: Mode) -> str:
    return f"a failsafe has put PX4 in {mode.name}, and only the pilot may overrule it"
