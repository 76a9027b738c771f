"""Cursor-on-Target (CoT), the position messages of ATAK, iTAK and WinTAK."""

import math
import re
from datetime import datetime, timezone
from xml.etree.ElementTree import Element, SubElement, tostring

from uav_robust_bf.estimation.fixes import SIGMAS_99, altitude_m, radius_99_m
from uav_robust_bf.estimation.samples import Fix
from uav_robust_bf.gateway.protocols import tak
from uav_robust_bf.gateway.protocols.fix import SIGMAS_68, DeviceFix, Fields, Refused, read_xml

# ATAK writes 9999999 for an unknown value, and the protobuf schema says 999999.
_UNKNOWN, _LEAST_UNKNOWN = 9999999.0, 999999.0
# An atom (a real thing) of any affiliation, unless it is in the air or in space.
_ON_THE_SURFACE = re.compile(r"a-.(-[^AP].*)?")
_FRIENDLY_ROTARY_DRONE = "a-f-A-M-H-Q"


def parse(datagram: bytes) -> DeviceFix | None:
    """The sender's own position, from XML or protobuf. Raises Refused.

    Returns None for every other event, such as a dropped marker, a chat message or an aircraft.
    """
    if datagram.startswith(tak.HEADER):
        event = tak.decode(datagram)
    else:
        event = read_xml(datagram.decode("utf-8-sig", "replace").strip("\0 \t\r\n"))
    if event is None or not _is_own_position(event):
        return None
    header = Fields(event.attrib, event.get("uid", "").strip())
    point = Fields(next((each.attrib for each in event.iterfind("point")), {}), header.device)
    latitude_deg, longitude_deg = point.required("lat"), point.required("lon")
    how = header.text("how")
    if how.startswith("h-g") and (latitude_deg or longitude_deg):
        raise Refused("it has no position of its own yet", header.device)
    time_s, stale_s = header.time_s("time") or None, header.time_s("stale")
    platform = "".join(each.get("platform", "") for each in event.iterfind("detail/takv")).upper()
    is_manual = not how.startswith("m")
    # The schema defines ce as one sigma, but ATAK fills it with Android's 68% radius.
    sigma_m = _known(point.sigma_m("ce", 1.0))
    if sigma_m and platform.startswith("ATAK"):
        sigma_m /= SIGMAS_68
    return DeviceFix(
        header.device,
        time_s,
        latitude_deg,
        longitude_deg,
        None if is_manual else sigma_m,
        _known(point.number("hae")),
        # iOS gives its apps heights above sea level, and iTAK is not known to convert them.
        "unknown" if platform.startswith("ITAK") else "ellipsoid",
        _known(point.sigma_m("le", 1.0)),
        valid_for_s=stale_s - time_s if stale_s and time_s else math.inf,
        is_manual=is_manual,
    )


def _is_own_position(event: Element) -> bool:
    """A marker can have any type. It links to its parent, or lacks what a TAK client adds."""
    if event.tag != "event" or not _ON_THE_SURFACE.fullmatch(event.get("type", "")):
        return False
    if event.find("detail/link[@relation='p-p']") is not None:
        return False
    is_client = any(event.find(f"detail/{tag}") is not None for tag in ("takv", "__group"))
    has_endpoint = any(each.get("endpoint") for each in event.iterfind("detail/contact"))
    return event.get("how", "").startswith("m") or is_client or has_endpoint


def _known(value: float | None) -> float | None:
    return value if value is not None and abs(value) < _LEAST_UNKNOWN else None


def vehicle_event(uid: str, callsign: str, fix: Fix, valid_for_s: float) -> bytes:
    """The vehicle's own position as XML, which every TAK client accepts. Its time is Unix time."""
    radius_m = radius_99_m(fix)
    event = Element(
        "event",
        version="2.0",
        uid=uid,
        type=_FRIENDLY_ROTARY_DRONE,
        how="m-g",
        time=_iso(fix.time_s),
        start=_iso(fix.time_s),
        stale=_iso(fix.time_s + valid_for_s),
    )
    SubElement(
        event,
        "point",
        lat=f"{fix.latitude_deg:.7f}",
        lon=f"{fix.longitude_deg:.7f}",
        hae=f"{altitude_m(fix) or _UNKNOWN:.1f}",
        ce=f"{radius_m / SIGMAS_99 if radius_m else _UNKNOWN:.2f}",
        le=f"{math.sqrt(fix.up_variance_m2) if 0 < fix.up_variance_m2 < 1e8 else _UNKNOWN:.2f}",
    )
    SubElement(SubElement(event, "detail"), "contact", callsign=callsign)
    return b'<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(event, "unicode").encode()


def _iso(time_s: float) -> str:
    moment = datetime.fromtimestamp(time_s, timezone.utc)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
