"""A user's track, from NMEA, GnssLogger, GPX or a phone app's CSV. The content tells which."""

import re
from dataclasses import replace
from pathlib import Path

from uav_robust_bf.errors import InputError
from uav_robust_bf.files.kinds import Kind, refuse_other_kinds
from uav_robust_bf.files.text import file_error, read_lines
from uav_robust_bf.logs.recordings import Track, skipped_notes
from uav_robust_bf.logs.tracks.android import AndroidReader
from uav_robust_bf.logs.tracks.found import Found
from uav_robust_bf.logs.tracks.gpx import read_gpx
from uav_robust_bf.logs.tracks.nmea import DAY_S, NmeaReader
from uav_robust_bf.logs.tracks.table import Header, read_table

MAX_BYTES = 1 << 29
ROLLOVER_S = 1024 * 7 * DAY_S  # GPS counts weeks in ten bits
ROLLOVER_NOTE = "its date is put right by 1,024 weeks, for GPS's week rollover"

_ROLLED_OVER_S = (9e8, 1_104_537_600)  # dates from 1998 to 2004 are taken to have rolled over
_TITLE_LINES = 40
_XML = re.compile(r"\s*<(\?xml|!DOCTYPE|gpx|kml)")
_NO_FIX_ROWS = (
    "is a GnssLogger log with no positions (no Fix rows); "
    "turn on Location in the app's settings, and record again"
)


def read_track(path: str | Path) -> Track:
    """Read what is whole. Raises InputError if that leaves no fix."""
    refuse_other_kinds(path, Kind.UBX)  # which may have NMEA between its frames
    try:
        found, otherwise = _read(path)
    except InputError as error:
        raise error if str(error).startswith(str(path)) else file_error(path, str(error)) from None

    on_globe = (f for f in found.fixes if abs(f.latitude_deg) <= 90 and abs(f.longitude_deg) <= 180)
    real = [fix for fix in on_globe if fix.latitude_deg or fix.longitude_deg]
    by_time = {}
    for fix in real:
        if _ROLLED_OVER_S[0] < fix.time_s < _ROLLED_OVER_S[1]:
            fix = replace(fix, time_s=fix.time_s + ROLLOVER_S)
            found.remarks += [ROLLOVER_NOTE] * (ROLLOVER_NOTE not in found.remarks)
        by_time[fix.time_s] = fix
    found.skipped["fixes with impossible coordinates"] = len(found.fixes) - len(real)
    found.skipped["fixes with a repeated time"] = len(real) - len(by_time)
    if not by_time:
        refuse_other_kinds(path)
        why = "; ".join(f"{kind}: {count}" for kind, count in found.skipped.items() if count)
        raise file_error(path, f"holds no fix ({why})" if why else otherwise)
    name = Path(path).name
    notes = [f"{name}: {remark}." for remark in found.remarks] + skipped_notes(name, found.skipped)
    in_order = tuple(by_time[time_s] for time_s in sorted(by_time))
    return Track(name, in_order, found.dated, tuple(notes), found.has_datum)


def _read(path: str | Path) -> tuple[Found, str]:
    """What was found, and what to say if that is nothing at all."""
    android, nmea, lines = AndroidReader(), NmeaReader(), read_lines(path, MAX_BYTES)
    otherwise = "holds no fix (not an NMEA or a GnssLogger log, GPX, or CSV with time, lat and lon)"
    for number, line in enumerate(lines):
        android.add(line)
        at_top = number < _TITLE_LINES and not android.is_its_log
        if at_top and _XML.match(line):
            return read_gpx(path), "holds no GPX track; places that stand go in a scenario"
        if at_top and "lat" in line.lower():
            if header := Header(line):
                return read_table(header, lines), "holds no fix (no rows under the header)"
            if header.has_places:
                otherwise = "has no time column; places that stand go in a scenario"
        if "$" in line:
            nmea.add(line)
    if not (found := android.found()).fixes:
        skipped, found = found.skipped, nmea.found()
        found.skipped.update(skipped)
    return found, _NO_FIX_ROWS if android.is_its_log else otherwise
