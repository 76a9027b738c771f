"""Recognises binary file formats by their first bytes, and says how to convert each of them."""

import re
import zipfile
from enum import Enum
from itertools import accumulate
from pathlib import Path

from uav_robust_bf.core.files.text import file_error

_HEAD_BYTES = 1 << 13  # a judgement: room for a whole UBX frame after a partial one
_TLOG_TIME_US = range(9 * 10**14, 5 * 10**15)  # 1998 to 2128
_LARGEST_ZIP_BYTES = 1 << 28  # bounds the memory, as a ZIP's directory is read whole


class Kind(Enum):
    """A file format. Its value is the message that says what the file is and what to do with it."""

    ULOG = "is a PX4 ULog; give it as the flight of `uav-bf replay`"
    MCAP = "is an MCAP bag; give it as the flight of `uav-bf replay`"
    SQLITE = "is an SQLite database; if it is a ROS 2 bag, give it as the flight of `uav-bf replay`"
    ZSTD = "is compressed with zstd; unpack it with `zstd -d FILE`"
    GZIP = "is compressed with gzip; unpack it with `gunzip FILE`"
    ROS1_BAG = "is a ROS 1 bag; convert it with `rosbags-convert --src FILE --dst FOLDER`"
    UBX = "is a u-blox UBX log; convert it to NMEA with gpsd's `gpsdecode -n < FILE > out.nmea`"
    DATAFLASH = (
        "is an ArduPilot log; convert it to a track with pymavlink's `mavtogpx.py FILE`, "
        "or play the flight through MAVROS and record a bag"
    )
    TLOG = (
        "is a MAVLink telemetry log (.tlog); convert it to a track with pymavlink's "
        "`mavtogpx.py FILE`, or for the flight download the vehicle's own ULog"
    )
    FIT = "is a Garmin FIT file; convert it with `gpsbabel -i garmin_fit -f FILE -o gpx -F out.gpx`"
    SHAPEFILE = (
        "is a shapefile, or part of one; convert it with "
        "`ogr2ogr -t_srs EPSG:4326 out.geojson FILE.shp`"
    )
    GEOPACKAGE = "is a GeoPackage; convert it with `ogr2ogr -t_srs EPSG:4326 out.geojson FILE`"
    OLD_OFFICE = "is an old Office file, such as .xls; save it as .xlsx or CSV"


_SIGNATURES = {
    Kind.ULOG: rb"ULog\x01\x12\x35",
    Kind.MCAP: rb"\x89MCAP0\r\n",
    Kind.GEOPACKAGE: rb"SQLite format 3\0.{52}GP(KG|1[01])",
    Kind.SQLITE: rb"SQLite format 3\0",
    Kind.ZSTD: rb"\x28\xb5\x2f\xfd",
    Kind.GZIP: rb"\x1f\x8b\x08",
    Kind.ROS1_BAG: rb"#ROS(BAG|RECORD) V\d",
    Kind.DATAFLASH: rb".{0,64}?\xa3\x95\x80..[A-Z]|FMT, ?128, ?89,",
    Kind.FIT: rb"[\x0c\x0e].{7}\.FIT",
    # A .shp or .shx file, or the .dbf beside it, whose first field has a name and a type.
    Kind.SHAPEFILE: rb"\0\0\x27\x0a.{24}\xe8\x03\0\0|\x03.[\0-\x0c][\0-\x1f].{28}\w.{9}\0[CNFDL]",
    Kind.OLD_OFFICE: rb"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
}


def kind_of(path: str | Path) -> Kind | None:
    """Return a file's format, or None if it is text, unknown, unreadable, or a pipe (not read)."""
    try:
        if not Path(path).is_file():
            return None
        with Path(path).open("rb") as stream:
            head = stream.read(_HEAD_BYTES)
    except (OSError, ValueError):
        return None
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return kind
    if head.startswith(b"PK\x03\x04"):
        return Kind.SHAPEFILE if _zips_a_shapefile(Path(path)) else None
    if _is_tlog(head):
        return Kind.TLOG
    return Kind.UBX if _has_ubx_frame(head) else None


def refuse_other_kinds(path: str | Path, *readable: Kind) -> None:
    """Raise an InputError with advice if the file is of a known kind other than `readable`."""
    if (kind := kind_of(path)) and kind not in readable:
        raise file_error(path, kind.value)


def _zips_a_shapefile(path: Path) -> bool:
    try:
        if path.stat().st_size > _LARGEST_ZIP_BYTES:
            return False
        with zipfile.ZipFile(path) as archive:
            return any(name.lower().endswith(".shp") for name in archive.namelist())
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return False


def _is_tlog(head: bytes) -> bool:
    """In a .tlog, each MAVLink packet comes after its Unix time in microseconds."""
    return head[8:9] in (b"\xfd", b"\xfe") and int.from_bytes(head[:8], "big") in _TLOG_TIME_US


def _has_ubx_frame(head: bytes) -> bool:
    """A log may start in the middle of a frame, so any frame with a right checksum counts."""
    for sync in re.finditer(rb"\xb5\x62", head):
        start = sync.end()
        end = start + 4 + int.from_bytes(head[start + 2 : start + 4], "little")
        if end + 2 <= len(head):
            sums = list(accumulate(head[start:end]))
            if head[end : end + 2] == bytes([sums[-1] % 256, sum(sums) % 256]):
                return True
    return False
