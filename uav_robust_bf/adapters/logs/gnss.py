"""Reads a user's track from NMEA, GnssLogger, GPX or a phone app's CSV, told apart by content."""

import re
from dataclasses import replace
from pathlib import Path

from uav_robust_bf.adapters.logs.recordings import Track, skipped_notes
from uav_robust_bf.adapters.logs.tracks.android import AndroidReader
from uav_robust_bf.adapters.logs.tracks.gpx import read_gpx
from uav_robust_bf.adapters.logs.tracks.nmea import DAY_S, NmeaReader
from uav_robust_bf.adapters.logs.tracks.parsed import ParsedTrack
from uav_robust_bf.adapters.logs.tracks.table import Header, read_table
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.kinds import Kind, refuse_other_kinds
from uav_robust_bf.core.files.text import file_error, read_lines

MAX_BYTES = 1 << 29  # a judgement, which leaves room for GnssLogger's raw measurements
ROLLOVER_S = 1024 * 7 * DAY_S  # GPS counts weeks in ten bits
ROLLOVER_NOTE = "its date is put right by 1,024 weeks, for GPS's week rollover"

_ROLLED_OVER_S = (9e8, 1_104_537_600)  # dates from 1998 to 2004 are taken to have rolled over
_TITLE_LINES = 40  # how far down a header is looked for; a judgement
_XML = re.compile(r"\s*<(\?xml|!DOCTYPE|gpx|kml)")
_STATIC_ADVICE = "put users who do not move in a scenario"
_NO_FIX_ROWS = (
    "is a GnssLogger log with no positions (no Fix rows); "
    "turn on Location in the app's settings, and record again"
)


def read_track(path: str | Path) -> Track:
    """The valid fixes in a file, in order of time, with notes on what was skipped.

    Raises InputError if there is no valid fix.
    """
    refuse_other_kinds(path, Kind.UBX)  # which may have NMEA between its frames
    try:
        parsed, otherwise = _read(path)
    except InputError as error:
        raise error if str(error).startswith(str(path)) else file_error(path, str(error)) from None

    on_globe = (
        f for f in parsed.fixes if abs(f.latitude_deg) <= 90 and abs(f.longitude_deg) <= 180
    )
    real = [fix for fix in on_globe if fix.latitude_deg or fix.longitude_deg]
    by_time = {}
    for fix in real:
        if _ROLLED_OVER_S[0] < fix.time_s < _ROLLED_OVER_S[1]:
            fix = replace(fix, time_s=fix.time_s + ROLLOVER_S)
            parsed.remarks += [ROLLOVER_NOTE] * (ROLLOVER_NOTE not in parsed.remarks)
        by_time[fix.time_s] = fix
    parsed.skipped["fixes with impossible coordinates"] = len(parsed.fixes) - len(real)
    parsed.skipped["fixes with a repeated time"] = len(real) - len(by_time)
    if not by_time:
        refuse_other_kinds(path)
        why = "; ".join(f"{kind}: {count}" for kind, count in parsed.skipped.items() if count)
        raise file_error(path, f"holds no fix ({why})" if why else otherwise)
    name = Path(path).name
    notes = [f"{name}: {remark}." for remark in parsed.remarks] + skipped_notes(
        name, parsed.skipped
    )
    in_order = tuple(by_time[time_s] for time_s in sorted(by_time))
    return Track(name, in_order, parsed.dated, tuple(notes), parsed.has_datum)


def _read(path: str | Path) -> tuple[ParsedTrack, str]:
    """The file's unchecked fixes, and the error message to give if there are none."""
    android, nmea, lines = AndroidReader(), NmeaReader(), read_lines(path, MAX_BYTES)
    otherwise = "holds no fix (not an NMEA or a GnssLogger log, GPX, or CSV with time, lat and lon)"
    for number, line in enumerate(lines):
        android.add(line)
        at_top = number < _TITLE_LINES and not android.is_recognised
        if at_top and _XML.match(line):
            return read_gpx(path), f"holds no GPX track; {_STATIC_ADVICE}"
        if at_top and "lat" in line.lower():
            if header := Header(line):
                return read_table(header, lines), "holds no fix (no rows under the header)"
            if header.has_places:
                otherwise = f"has no time column; {_STATIC_ADVICE}"
        if "$" in line:
            nmea.add(line)
    if not (parsed := android.parsed()).fixes:
        skipped, parsed = parsed.skipped, nmea.parsed()
        parsed.skipped.update(skipped)
    return parsed, _NO_FIX_ROWS if android.is_recognised else otherwise
