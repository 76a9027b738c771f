"""Parses a phone app's CSV track: a row for each fix, with a time and both coordinates."""

import csv
import re
from collections.abc import Collection, Iterable, Iterator
from itertools import product

from uav_robust_bf.adapters.logs.tracks.parsed import ParsedTrack
from uav_robust_bf.adapters.logs.tracks.points import UNITS_M, add_points
from uav_robust_bf.core.errors import InputError

# Each value's headings, best first, once case, units and punctuation are gone.
_HEADINGS = {
    "time": "timestampsince1970 datetime datetimeutc utctime timeutc time timestamp timestamputc "
    "unixtime unixtimestamp epoch epochtime utc tst isotime fixtime recordedat loggingtime "
    "localtime secondselapsed elapsedtime elapsed date",
    "date": "date dateutc utcdate localdate",
    "latitude": "latitude lat latitudens",
    "longitude": "longitude lon lng long longitudeew",
    "north": "ns",
    "east": "ew",
    "accuracy": "horizontalaccuracy accuracyhorizontal accuracy hacc acc",
    "hdop": "hdop",
    "up_accuracy": "verticalaccuracy accuracyvertical altitudeaccuracy vacc vac",
    "ellipsoid": "altitudewgs84 ellipsoidalaltitude ellipsoidheight",
    "altitude": "altitude elevation alt ele height",
    "geoid": "geoidheight",
    "device": "device deviceid devicename user userid username imei tid",
}
_LENGTHS = dict.fromkeys(("m", "meters", "metres"), "") | {"feet": "ft"}
_LENGTHS |= {unit: unit for unit in UNITS_M}
_TIMES_S = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "min": 60.0, "us": 1e-6, "ns": 1e-9}
_TIMES_S |= dict.fromkeys(("ms", "millis", "milliseconds"), 1e-3)
_DEGREES = ("deg", "degrees")
# What may follow each value's name, in brackets or not.
_UNITS: dict[str, Collection[str]] = {
    "time": _TIMES_S,
    "latitude": _DEGREES,
    "longitude": _DEGREES,
    **dict.fromkeys(("accuracy", "up_accuracy", "ellipsoid", "altitude", "geoid"), _LENGTHS),
}
_IN_BRACKETS = re.compile(r"[(\[]\s*(\w*)")
_ZONE = re.compile(r"(?:UTC|GMT) ?([+-]\d\d?(?::?\d\d)?)", re.IGNORECASE)
_NOT_NAME = re.compile(r"^\W*(location|gps)|[(\[].*|[^a-z0-9]")
_MOST_COLUMNS = 512


class Header:
    """The columns and units that a line names. It is true if it has a time and both coordinates."""

    def __init__(self, line: str) -> None:
        self.delimiter = max(",;\t|", key=line.count)
        self.cells = _cells(line, self.delimiter)[:_MOST_COLUMNS]
        names = [_NOT_NAME.sub("", cell[:64].casefold()) for cell in self.cells]
        self.columns: dict[str, int] = {}
        self.units: dict[str, str] = {}
        for key, headings in _HEADINGS.items():
            for name, unit in product(headings.split(), ("", *_UNITS.get(key, ()))):
                if name + unit in names:
                    self.columns[key] = at = names.index(name + unit)
                    stated = _IN_BRACKETS.search(self.cells[at].casefold())
                    self.units[key] = unit or (stated[1] if stated else "")
                    break

    def __bool__(self) -> bool:
        return self.has_places and "time" in self.columns

    @property
    def has_places(self) -> bool:
        return {"latitude", "longitude"} <= self.columns.keys()


def read_table(header: Header, lines: Iterable[str]) -> ParsedTrack:
    """The fixes in the `lines` below the header. Raises InputError if they are of two devices."""
    if header.units["latitude"].startswith("rad"):
        raise InputError("its coordinates are in radians; write them in degrees")
    parsed = ParsedTrack()
    unit_s = _TIMES_S.get(header.units["time"], 1.0)
    return add_points(_points(header, lines, parsed), parsed, unit_s)


def _points(header: Header, lines: Iterable[str], parsed: ParsedTrack) -> Iterator[dict[str, str]]:
    columns, before = header.columns, [""]
    units = {k: _LENGTHS.get(u, "") for k, u in header.units.items() if _UNITS.get(k) is _LENGTHS}
    zone, device = _ZONE.search(header.cells[columns["time"]]), ""
    for line in lines:
        cells = _cells(line, header.delimiter)
        if not any(cells) or cells == header.cells:
            continue
        # Only its being shorter shows that a last line was cut inside a coordinate.
        is_open = line[-1] != "\n" and len(cells) - 1 in (columns["latitude"], columns["longitude"])
        is_cut = is_open and len(cells[-1]) < len(before[-1]) - 1
        if len(cells) <= max(columns.values()) or any(cells[len(header.cells) :]) or is_cut:
            parsed.skipped["rows cut short, or with more cells than the header"] += 1
            continue
        before = cells
        point = {key: cells[at] + units.get(key, "") for key, at in columns.items()}
        device = device or point.get("device", "")
        if point.get("device", "") not in (device, ""):
            both = f"{device!r:.40} and {point['device']!r:.40}"
            raise InputError(f"holds the tracks of both {both}; give each a file of its own")
        for key, side in (("latitude", "north"), ("longitude", "east")):
            if (letter := point.get(side, "")).isalpha():
                point[key] = point[key].lstrip("-" * (letter in "SWsw")) + letter
        point["time"] = _time(point.get("date", ""), point["time"], zone[1] if zone else "")
        yield point


def _time(date: str, time: str, zone: str) -> str:
    """One time string from the date and time cells, and the zone in the heading.

    Data loggers write the date as 240517 and the time as 100001.
    """
    if date != time and date and re.fullmatch(r"\d{6}(\.\d+)?", time):
        time = f"{time[:2]}:{time[2:4]}:{time[4:]}"
        date = "" if date.isdigit() else date  # which may have the day or the year first
    if date and re.match(r"\d\d?:", time):
        time = f"{date} {time}"
    return time + zone if zone and re.search(r":\d\d:[\d.,]+( ?[AP]M)?$", time) else time


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(
            csv.reader([line.replace("\0", "")], delimiter=delimiter, skipinitialspace=True)
        )
    except (csv.Error, StopIteration):
        return []
    return [cell.strip() for cell in cells]
