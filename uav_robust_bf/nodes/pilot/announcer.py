"""Decides when a status text is sent, so that the pilot hears each change once. No ROS import."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum

# A condition that keeps coming back must last this much longer before it is announced for the
# first, second, third time and so on within _MEMORY_S. Both are judgements: a pilot who switches
# modes twice is answered at once, and a condition that flickers falls silent.
_EXTRA_WAIT_S = (0.0, 0.0, 5.0, 15.0, 30.0)
_MEMORY_S = 120.0


class Severity(IntEnum):
    """MAV_SEVERITY. QGroundControl speaks NOTICE and worse, and pops up ERROR and worse."""

    CRITICAL = 2
    ERROR = 3
    WARNING = 4
    NOTICE = 5
    INFO = 6


@dataclass(frozen=True)
class Condition:
    """The present state of one subject. It is announced once it has lasted for `settle_s`.

    Conditions with the same `key` count as one, whatever their texts. An empty text is never sent.
    One that `is_all_clear` is sent only after another condition of its subject.
    """

    key: str
    text: str = ""
    severity: Severity = Severity.NOTICE
    settle_s: float = 0.0
    is_all_clear: bool = False


@dataclass
class _Subject:
    key: str
    since_s: float
    announced: str | None = None  # the key
    history: list[tuple[str, float]] = field(default_factory=list)  # recent keys, and their times


class Announcer:
    """Give it the present conditions about once a second. A subject left out stays as it was."""

    def __init__(self) -> None:
        self._subjects: dict[str, _Subject] = {}

    def due(self, conditions: Mapping[str, Condition], now_s: float) -> list[Condition]:
        """Those to send now. The gravest is last, so that it stays on the screen."""
        due = []
        for name, now in conditions.items():
            subject = self._subjects.setdefault(name, _Subject(now.key, now_s))
            if now.key != subject.key:
                subject.key, subject.since_s = now.key, now_s
            subject.history = [each for each in subject.history if now_s - each[1] < _MEMORY_S]
            repeats = sum(key == now.key for key, _ in subject.history)
            wait_s = now.settle_s + _EXTRA_WAIT_S[min(repeats, len(_EXTRA_WAIT_S) - 1)]
            if now.key == subject.announced or now_s - subject.since_s < wait_s:
                continue
            if now.text and not (now.is_all_clear and subject.announced is None):
                due.append(now)
                subject.history.append((now.key, now_s))
            subject.announced = now.key
        return sorted(due, key=lambda each: -each.severity)
