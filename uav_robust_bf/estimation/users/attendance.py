"""Keeps track of which users on the roster are reporting, and names those who are not."""

from collections import deque
from dataclasses import dataclass
from typing import Literal

from uav_robust_bf.core.notices import Level, Notice
from uav_robust_bf.core.roster import Roster, RosterEntry

# ATAK's interval for a user who stands still. It is assumed until a device has shown its own.
_DEFAULT_INTERVAL_S = 30.0
# Traccar Client's default, the slowest of the apps. A longer gap is an outage, not an interval.
_LONGEST_INTERVAL_S = 300.0
_GAPS_KEPT = 8  # a judgement: it spans a short stop, yet forgets an outage in a few reports
# A silent user is given up after this long. A walker's disc is over a kilometre in radius by then.
_LEFT_AFTER_S = 600.0


@dataclass(frozen=True)
class Absence:
    """A rostered user who is not reporting, and a sentence that says so.

    A `missing` user has never reported. A `silent` one is overdue, and is still served while its
    growing disc can be certified. One who has `left` is no longer a user until it reports again.
    """

    id: str
    label: str
    kind: Literal["missing", "silent", "left"]
    text: str


class Attendance:
    """When each rostered user last reported. `grace_s` is how late any report may be."""

    def __init__(self, roster: Roster, grace_s: float) -> None:
        self._users = {user.id: user for user in roster.users if not user.place}
        self._grace_s = grace_s
        self._announced: set[Absence] = set()
        self.clear()

    def clear(self) -> None:
        """Forget every time, because the clock has jumped."""
        self._started_s: float | None = None
        self._heard_s: dict[str, float] = {}
        self._gaps_s = {name: deque[float](maxlen=_GAPS_KEPT) for name in self._users}

    def on_report(self, name: str, now_s: float) -> None:
        """Note that a rostered user has sent a new position."""
        if name in self._heard_s:
            self._gaps_s[name].append(min(now_s - self._heard_s[name], _LONGEST_INTERVAL_S))
        self._heard_s[name] = now_s

    def interval_s(self, name: str) -> float:
        """The user's interval between reports: the roster's, or else its longest recent one."""
        stated_s = self._users[name].report_interval_s
        return stated_s or max(self._gaps_s[name], default=_DEFAULT_INTERVAL_S)

    def absences(self, now_s: float) -> tuple[Absence, ...]:
        """Who is absent at `now_s`, in the roster's order."""
        if self._started_s is None:
            self._started_s = now_s
        is_starting = now_s - self._started_s <= self._grace_s
        found = (self._absence(user, now_s, is_starting) for user in self._users.values())
        return tuple(filter(None, found))

    def notices(self, absences: tuple[Absence, ...]) -> list[Notice]:
        """A caution for each new absence, and an empty one for each that has ended."""
        texts = {each.id: "" for each in self._announced.difference(absences)}
        texts |= {each.id: each.text for each in absences if each not in self._announced}
        self._announced = set(absences)
        return [Notice(f"absent {name}", text, Level.CAUTION) for name, text in texts.items()]

    def _absence(self, user: RosterEntry, now_s: float, is_starting: bool) -> Absence | None:
        kind: Literal["missing", "silent", "left"]
        if user.id not in self._heard_s:
            if is_starting:
                return None
            kind, text = "missing", "is missing: no position has come. Check its app's settings."
        else:
            silence_s = now_s - self._heard_s[user.id]
            # One lost report is no silence.
            overdue_s = 2 * self.interval_s(user.id) + self._grace_s
            if silence_s <= overdue_s:
                return None
            if silence_s <= max(_LEFT_AFTER_S, 2 * overdue_s):
                kind, text = (
                    "silent",
                    "has gone silent, so its disc keeps growing. Check its phone, and turn off "
                    "the app's stop detection.",
                )
            else:
                kind, text = "left", "has left: it was silent for too long to be served."
        who = f"{user.id!r} ({user.label})" if user.label else repr(user.id)
        return Absence(user.id, user.name, kind, f"User {who} {text}")
