"""Parses times as apps and spreadsheets write them. An ambiguous date is refused."""

import calendar
import re
from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise

from uav_robust_bf.adapters.logs.tracks.nmea import DAY_S
from uav_robust_bf.adapters.logs.tracks.parsed import ParsedTrack
from uav_robust_bf.core.errors import InputError

_DATE = r"(\d{4}|\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d?)"
_CLOCK = r"(\d\d?):(\d\d):(\d\d)([.,:]\d+)?\s*([AP]M)?"
_ZONE = r"(?:(Z|UTC|GMT)|(?:UTC|GMT)?([+-])(\d\d?):?(\d\d)?)?"
_TIME = re.compile(rf"(?:{_DATE}[T_,\s]+)?{_CLOCK}\s*{_ZONE}", re.IGNORECASE)
# A spreadsheet's 1.7E+12 has lost its seconds.
_NUMBER = re.compile(r"\d+([.,]\d+)?(E(-\d\d?|\+?0?[0-3]))?|\d[.,]\d{9,}E\+?\d\d?", re.IGNORECASE)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_NAMED_MONTH = re.compile(rf"^(\d\d?)[- ]({_MONTHS.replace(' ', '|')})[- ](\d{{4}})", re.IGNORECASE)
_UNIX_RANGE_S = (9e8, 5e9)  # 1998 to 2128
_SERIAL_RANGE = (36_000, 80_000)  # the same in a spreadsheet's days
_SERIAL_OF_1970 = 25_569  # the spreadsheet day of the Unix epoch
_NAN = float("nan")


def read_times(cells: Sequence[str], parsed: ParsedTrack, unit_s: float) -> list[float]:
    """The Unix time of each cell, or NaN if it holds none. Assumptions are noted in `parsed`.

    `unit_s` is the unit of times that count from the track's start.
    """
    numbers = [float(c.replace(",", ".")) if _NUMBER.fullmatch(c) else _NAN for c in cells]
    if 2 * len(known := [number for number in numbers if number >= 0]) > len(cells):
        scale, shift_s = _scale(known, parsed, unit_s)
        return [number * scale + shift_s for number in numbers]

    cells = [_NAMED_MONTH.sub(_year_first, cell) for cell in cells]
    times_s, day_first, zoned = [], _is_day_first(cells), True
    for cell in cells:
        try:
            match = _TIME.fullmatch(cell)
            times_s.append(_seconds(match, day_first) if match else _NAN)
        except ValueError:
            times_s.append(_NAN)
        else:
            zoned &= not match or bool(match[10] or match[11])
    if not zoned:
        parsed.remarks.append("its times name no zone, so they are taken as UTC")
    if any(time_s > 2 * DAY_S for time_s in times_s):
        return [time_s if time_s > 2 * DAY_S else _NAN for time_s in times_s]
    parsed.dated = False
    first_s = next((time_s for time_s in times_s if time_s >= 0), 0.0)
    return [time_s + DAY_S * (time_s < first_s - DAY_S / 2) for time_s in times_s]


def _year_first(date: re.Match[str]) -> str:
    return f"{date[3]}-{_MONTHS.split().index(date[2].lower()) + 1}-{date[1]}"


def _scale(numbers: list[float], parsed: ParsedTrack, unit_s: float) -> tuple[float, float]:
    """The factor and the offset that turn these numbers into seconds, judged by their size."""
    middle = sorted(numbers)[len(numbers) // 2]
    for scale in (1.0, 1e-3, 1e-6, 1e-9):
        if _UNIX_RANGE_S[0] < middle * scale < _UNIX_RANGE_S[1]:
            return scale, 0.0
    steps = sorted(abs(later - earlier) for earlier, later in pairwise(numbers)) or [0.0]
    if _SERIAL_RANGE[0] < middle < _SERIAL_RANGE[1] and steps[len(steps) // 2] < 0.005:
        parsed.remarks.append("its times are a spreadsheet's days, which are taken as UTC")
        return DAY_S, -_SERIAL_OF_1970 * DAY_S
    if middle * unit_s > DAY_S:
        raise InputError(f"the time {middle:.0f} is neither Unix time nor seconds from the start")
    steps_of = "seconds" if unit_s == 1 else f"steps of {unit_s:g} s"
    parsed.remarks.append(f"its times are taken as {steps_of} from its start")
    return unit_s, 0.0


def _is_day_first(cells: Sequence[str]) -> bool:
    """Whether dates that end with the year start with the day. Raises InputError if unclear.

    Dates with dots always do. Otherwise a number over 12 must show it.
    """
    doubtful = ""
    for cell in cells:
        if (match := _TIME.fullmatch(cell)) and match[1] and len(match[1]) < 4:
            first, second = int(match[1]), int(match[3])
            if match[2] == "." or max(first, second) > 12:
                return second <= 12
            doubtful = doubtful or cell * (first != second)
    if doubtful:
        raise InputError(f"{doubtful!r:.60} may be day or month first; write dates as 2024-12-31")
    return True


def _seconds(match: re.Match[str], day_first: bool) -> float:
    first, _, second, last, hour, minute, whole, part, half, _, sign, *zone = match.groups("")
    year, month, day = first or "1970", second or "1", last or "1"
    if len(year) < 4:
        month, day = (second, first) if day_first else (first, second)
        year = last if len(last) == 4 else f"20{last:0>2}"
    hours = int(hour) % 12 + 12 * (half.upper() == "PM") if half else int(hour)
    at = datetime(int(year), int(month), int(day), hours, int(minute), int(whole))
    ahead_s = int(f"{sign}1") * (3600 * int(zone[0] or 0) + 60 * int(zone[1] or 0))
    return calendar.timegm(at.timetuple()) + float(f"0.{part[1:]}") - ahead_s
