"""Writes small ULog, NMEA, GnssLogger and GPX files from their formats' definitions."""

import struct
from datetime import datetime, timezone
from functools import reduce
from operator import xor

import numpy as np
from scipy.spatial.transform import Rotation

ORIGIN = (47.0, 8.0)
BOOT_UTC_S = 1_700_000_000  # the Unix time at which the flight's clock reads zero
METRES_PER_DEGREE = 6_371_000 * np.pi / 180

_TYPES = {"uint64_t": "<u8", "uint8_t": "u1", "bool": "u1", "float": "<f4", "double": "<f8"}


def _message(kind, payload):
    return struct.pack("<HB", len(payload), ord(kind)) + payload


def ulog_bytes(topics):
    """`topics` maps a name to (time_s, {"type field": values}), with "type[n] field" for arrays."""
    head, subscriptions, rows = b"ULog\x01\x12\x35\x01" + bytes(8), b"", []
    for number, (name, (time_s, fields)) in enumerate(topics.items()):
        fields = {"uint64_t timestamp": np.round(np.asarray(time_s) * 1e6), **fields}
        head += _message("F", f"{name}:{';'.join(fields)};".encode())
        subscriptions += _message("A", struct.pack("<BH", 0, number) + name.encode())
        kinds = [_TYPES[field.split()[0].split("[")[0]] for field in fields]
        columns = [
            (np.full(len(time_s), values) if np.isscalar(values) else np.array(values)).astype(kind)
            for kind, values in zip(kinds, fields.values(), strict=True)
        ]
        for row in range(len(time_s)):
            payload = b"".join(column[row].tobytes() for column in columns)
            rows.append((row / len(time_s), _message("D", struct.pack("<H", number) + payload)))
    rows.sort(key=lambda row: row[0])
    return head + subscriptions + b"".join(message for _, message in rows)


def flight_topics(time_s, yaw=0.0, pitch=0.0, ned=(0.0, 0.0, -100.0), resets=0, valid=1):
    """A flight in PX4's frames. Each argument is one value, or one for each time."""
    angles = np.column_stack(np.broadcast_arrays(yaw, pitch, time_s)[:2])
    north, east, down = (np.broadcast_to(part, len(time_s)) for part in ned)
    attitude = {
        "float[4] q": Rotation.from_euler("ZY", angles).as_quat()[:, [3, 0, 1, 2]],
        "uint8_t quat_reset_counter": resets,
    }
    local = {
        "float x": north,
        "float y": east,
        "float z": down,
        "float eph": 0.3,
        "bool xy_valid": valid,
        "bool z_valid": 1,
        "bool xy_global": valid,
        "double ref_lat": ORIGIN[0],
        "double ref_lon": ORIGIN[1],
    }
    utc = {"uint64_t time_utc_usec": (time_s[:1] + BOOT_UTC_S) * 1e6}
    return {
        "vehicle_attitude": (time_s, attitude),
        "vehicle_local_position": (time_s, local),
        "vehicle_gps_position": (time_s[:1], utc),
    }


def write_flight(path, time_s, **motion):
    path.write_bytes(ulog_bytes(flight_topics(time_s, **motion)))
    return path


def degrees_at(east_m, north_m):
    """Latitude and longitude of a point near ORIGIN."""
    scale = METRES_PER_DEGREE * np.cos(np.radians(ORIGIN[0]))
    return ORIGIN[0] + north_m / METRES_PER_DEGREE, ORIGIN[1] + east_m / scale


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\n"


def nmea_text(fixes, dated=True):
    """GGA, and RMC if dated, for each (Unix time, latitude, longitude) north-east of (0, 0)."""
    text = ""
    for time_s, latitude, longitude in fixes:
        at = datetime.fromtimestamp(time_s, timezone.utc)
        north, east = (int(angle) * 100 + angle % 1 * 60 for angle in (latitude, longitude))
        place = f"{north:011.6f},N,{east:012.6f},E"
        text += sentence(f"GPGGA,{at:%H%M%S}.00,{place},1,08,0.50,400.0,M,47.0,M,,")
        text += sentence(f"GPRMC,{at:%H%M%S}.00,A,{place},0.0,,{at:%d%m%y},,,A") if dated else ""
    return text


def phone_text(fixes, accuracy_m=3.0):
    """A GnssLogger file in the first version's layout."""
    rows = (f"Fix,gps,{a:.8f},{b:.8f},10.0,0.0,{accuracy_m},{t * 1000:.0f}\n" for t, a, b in fixes)
    header = "# Fix,Provider,Latitude,Longitude,Altitude,Speed,Accuracy,(UTC)TimeInMs\n"
    return header + "".join(rows)


def walk(start_s, seconds, east_m=0.0, north_m=0.0, east_m_s=1.0):
    """One fix a second, going east."""
    return [(start_s + n, *degrees_at(east_m + n * east_m_s, north_m)) for n in range(seconds)]


def gpx_text(fixes, extra=""):
    """A GPX file with a waypoint, and a track whose points also hold `extra`."""
    points = "".join(
        f'<trkpt lat="{a}" lon="{b}">{extra}'
        f"<time>{datetime.fromtimestamp(t, timezone.utc):%FT%T}Z</time></trkpt>\n"
        for t, a, b in fixes
    )
    return (
        '<?xml version="1.0"?>\n<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">'
        '<wpt lat="1" lon="2"><time>2020-01-01T00:00:00Z</time></wpt>'
        f"<trk><trkseg>{points}</trkseg></trk></gpx>"
    )
