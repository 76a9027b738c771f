"""Messages for the operator, which each stage of the pipeline returns as values."""

import traceback
from dataclasses import dataclass
from enum import Enum


class Level(Enum):
    """How a notice is logged. A caution or a note stands until one with empty text replaces it."""

    WARNING = "warning"  # something went wrong just now; logged at a throttled rate
    CAUTION = "caution"  # a lasting condition that needs attention; logged once, as a warning
    NOTE = "note"  # a lasting assumption that is no fault; logged once
    BUG = "bug"  # the traceback of an internal error; logged once


@dataclass(frozen=True)
class Notice:
    """One sentence. `key` comes from a small fixed set, and a newer notice replaces an older."""

    key: str
    text: str
    level: Level = Level.WARNING

    @property
    def is_lasting(self) -> bool:
        return self.level in (Level.CAUTION, Level.NOTE)


def bug_notice(error: BaseException) -> Notice:
    """The traceback of `error`, keyed by the line that raised it."""
    where = traceback.extract_tb(error.__traceback__)[-1]
    text = "".join(traceback.format_exception(error))
    return Notice(f"{where.filename}:{where.lineno}", text, Level.BUG)


class Outbox:
    """The notices that one object has yet to return. It keeps the newest of each key."""

    def __init__(self) -> None:
        self._notices: dict[str, Notice] = {}

    def add(self, key: str, text: str, level: Level = Level.WARNING) -> None:
        self._notices[key] = Notice(key, text, level)

    def extend(self, *notices: Notice) -> None:
        self._notices.update((notice.key, notice) for notice in notices)

    def drain(self) -> tuple[Notice, ...]:
        notices = tuple(self._notices.values())
        self._notices.clear()
        return notices


class NewsFilter:
    """Picks out the notices to log: every warning, and each other notice only when it is new."""

    def __init__(self) -> None:
        self._standing: dict[str, str] = {}
        self._bugs: set[str] = set()

    def news(self, notices: tuple[Notice, ...]) -> list[Notice]:
        """`notices` are one slot's, which include every caution and note that stands."""
        news = [
            notice
            for notice in notices
            if notice.key not in self._bugs and self._standing.get(notice.key) != notice.text
        ]
        self._standing = {notice.key: notice.text for notice in notices if notice.is_lasting}
        self._bugs |= {notice.key for notice in notices if notice.level is Level.BUG}
        return news
