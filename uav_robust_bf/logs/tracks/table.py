"""A phone app's CSV: a row for each fix, under headings that name a time and both coordinates."""

import csv
import re
from collections.abc import Iterable, Iterator

from uav_robust_bf.logs.tracks.found import Found
from uav_robust_bf.logs.tracks.points import add_points

# Each value's headings, best first, once case, units and punctuation are gone.
_HEADINGS = {
    "time": "timestampsince1970 datetime datetimeutc utctime timeutc time timestamp timestampms "
    "timestamputc unixtime unixtimemillis epoch utc tst loggingtime times timems date",
    "date": "date dateutc utcdate",
    "latitude": "latitude lat latitudedeg latitudedegrees latdeg",
    "longitude": "longitude lon lng long longitudedeg longitudedegrees londeg",
    "accuracy": "horizontalaccuracy accuracy accuracym accuracymeters horizontalaccuracym hacc acc",
    "hdop": "hdop",
    "up_accuracy": "verticalaccuracy verticalaccuracym verticalaccuracymeters altitudeaccuracy "
    "vacc vac",
    "ellipsoid": "altitudewgs84 ellipsoidalaltitude ellipsoidheight",
    "altitude": "altitude elevation alt ele height altitudem altitudemeters elevationm altm",
    "geoid": "geoidheight",
}
_IN_FEET = re.compile(r"[(\[]\s*(ft|feet)\s*[)\]]", re.IGNORECASE)
_NOT_NAME = re.compile(r"^\W*(location|gps)|[(\[].*|[^a-z0-9]")
_MOST_COLUMNS = 512


class Header:
    """Is false unless the line names a time and both coordinates."""

    def __init__(self, line: str) -> None:
        self.delimiter = max(",;\t|", key=line.count)
        self.cells = _cells(line, self.delimiter)[:_MOST_COLUMNS]
        names = [_NOT_NAME.sub("", cell[:64].casefold()) for cell in self.cells]
        self.columns: dict[str, int] = {}
        for key, headings in _HEADINGS.items():
            if present := [name for name in headings.split() if name in names]:
                self.columns[key] = names.index(present[0])

    def __bool__(self) -> bool:
        return self.has_places and "time" in self.columns

    @property
    def has_places(self) -> bool:
        return {"latitude", "longitude"} <= self.columns.keys()


def read_table(header: Header, lines: Iterable[str]) -> Found:
    found = Found()
    return add_points(_points(header, lines, found), found)


def _points(header: Header, lines: Iterable[str], found: Found) -> Iterator[dict[str, str]]:
    columns, before = header.columns, [""]
    units = {key: " ft" * bool(_IN_FEET.search(header.cells[at])) for key, at in columns.items()}
    for line in lines:
        cells = _cells(line, header.delimiter)
        if not any(cells) or cells == header.cells:
            continue
        # Only its being shorter shows that a last line was cut inside a coordinate.
        is_open = line[-1] != "\n" and len(cells) - 1 in (columns["latitude"], columns["longitude"])
        is_cut = is_open and len(cells[-1]) < len(before[-1]) - 1
        if len(cells) <= max(columns.values()) or any(cells[len(header.cells) :]) or is_cut:
            found.skipped["rows cut short, or with more cells than the header"] += 1
            continue
        before = cells
        point = {key: cells[at] + units[key] for key, at in columns.items()}
        if "date" in point and re.match(r"\d\d?:", point["time"]):
            point["time"] = f"{point['date']} {point['time']}"
        yield point


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(
            csv.reader([line.replace("\0", "")], delimiter=delimiter, skipinitialspace=True)
        )
    except (csv.Error, StopIteration):
        return []
    return [cell.strip() for cell in cells]
