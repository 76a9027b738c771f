"""Simulated phones, which send users' reports to gateway_node in the real apps' protocols."""

import json
import math
import socket
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from datetime import datetime, timezone
from http.client import HTTPConnection, HTTPException
from itertools import cycle
from pathlib import Path
from urllib.parse import urlencode
from xml.etree.ElementTree import Element, SubElement, tostring

import yaml

from uav_robust_bf.estimation.samples import Fix, Report
from uav_robust_bf.gateway.protocols import tak
from uav_robust_bf.gateway.protocols.fix import SIGMAS_68

# The users carry these in turn.
APPS = ("ATAK", "Traccar Client", "OwnTracks", "OsmAnd", "iTAK", "Traccar Client 9", "GPSLogger")

_LOOPBACK = "127.0.0.1"  # a simulated position must never reach a real vehicle
_COT_UNKNOWN = 9999999.0  # what ATAK sends for a value that it lacks
_COT_STALE_S = 75.0  # ATAK's value for a user who stands still
_TIMEOUT_S = 2.0  # loopback answers in milliseconds, unless the gateway hangs


def write_roster(path: Path, user_ids: Sequence[str]) -> None:
    """Write the roster for `SimulatedPhones` with these users. A label names the user's app."""
    users = [
        {"id": name, "device": _device(name), "label": f"{name} ({app})"}
        for name, app in zip(user_ids, cycle(APPS))
    ]
    path.write_text(yaml.safe_dump({"users": users}, sort_keys=False), "utf-8")


class SimulatedPhones:
    """One phone for each user. They send to the gateway's ports on loopback. Call `close`."""

    def __init__(
        self, user_ids: Sequence[str], http_port: int, cot_port: int, token: str = ""
    ) -> None:
        self._apps = dict(zip(user_ids, cycle(APPS)))
        self._http_port, self._cot_port, self._token = http_port, cot_port, token
        self._sent_s: dict[str, int] = {}
        self._sender = ThreadPoolExecutor(1, "phones")

    def send(self, report: Report) -> None:
        """Send a report in the background, if its phone has not yet sent one in that second.

        The fix's time is Unix time. A report that the gateway does not take is lost.
        """
        name, second = report.user_id, int(report.fix.time_s)
        if name in self._apps and self._sent_s.get(name) != second:
            self._sent_s[name] = second
            self._sender.submit(self._deliver_if_newest, name, report.fix)

    def close(self) -> None:
        """Drop the reports that are waiting, and stop."""
        self._sender.shutdown(cancel_futures=True)

    def _deliver_if_newest(self, name: str, fix: Fix) -> None:
        """On a busy computer the queue would otherwise grow, and every report would be old."""
        if self._sent_s[name] - int(fix.time_s) <= 1:
            self._deliver(self._apps[name], _device(name), fix)

    def _deliver(self, app: str, device: str, fix: Fix) -> None:
        with suppress(OSError, HTTPException):  # the gateway may not have started yet
            if app in ("ATAK", "iTAK"):
                with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
                    udp.sendto(_cot_datagram(app, device, fix), (_LOOPBACK, self._cot_port))
                return
            query, headers, body = _http_request(app, device, fix)
            url = "/?" + urlencode(query | ({"token": self._token} if self._token else {}))
            with closing(HTTPConnection(_LOOPBACK, self._http_port, _TIMEOUT_S)) as connection:
                connection.request("POST" if body else "GET", url, body or None, headers)
                connection.getresponse().read()


def _device(user_id: str) -> str:
    return f"phone-{user_id}"


def _accuracy_m(fix: Fix) -> float:
    """The 68% radius that a phone states, or 0 if it is unknown."""
    return SIGMAS_68 * math.sqrt(fix.covariance_m2[0]) if fix.covariance_m2[0] > 0 else 0.0


def _iso(time_s: float) -> str:
    return datetime.fromtimestamp(time_s, timezone.utc).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def _http_request(app: str, device: str, fix: Fix) -> tuple[dict[str, object], dict[str, str], str]:
    """The query, the headers and the body, as the app on Android sends them."""
    accuracy_m, altitude_m = _accuracy_m(fix), 0.0 if math.isnan(fix.altitude_m) else fix.altitude_m
    place = {"lat": fix.latitude_deg, "lon": fix.longitude_deg}
    form: dict[str, object] = {"id": device, **place, "altitude": altitude_m}
    as_json = {"Content-Type": "application/json"}
    if app == "OsmAnd":
        return form | {"timestamp": round(1000 * fix.time_s), "hdop": accuracy_m}, {}, ""
    if app == "OwnTracks":
        whole = {"tst": int(fix.time_s), "acc": math.ceil(accuracy_m), "alt": round(altitude_m)}
        message = {"_type": "location", **place, **whole}
        return {}, as_json | {"X-Limit-D": device}, json.dumps(message)
    if app == "Traccar Client 9":
        coords = {"latitude": fix.latitude_deg, "longitude": fix.longitude_deg}
        coords |= {"accuracy": accuracy_m, "altitude": altitude_m}
        location = {"timestamp": _iso(fix.time_s), "coords": coords}
        return {}, as_json, json.dumps({"device_id": device, "location": location})
    form |= {"timestamp": int(fix.time_s), "accuracy": accuracy_m}
    if app == "GPSLogger":
        return form | {"datum": "ellipsoid"}, {}, ""
    return {}, {"Content-Type": "application/x-www-form-urlencoded"}, urlencode(form)


def _cot_datagram(app: str, device: str, fix: Fix) -> bytes:
    """ATAK sends protobuf with its accuracy, and iTAK sends XML without one."""
    header = {"uid": device, "type": "a-f-G-U-C", "how": "m-g"}
    point = {
        "lat": fix.latitude_deg,
        "lon": fix.longitude_deg,
        "hae": _COT_UNKNOWN if math.isnan(fix.altitude_m) else fix.altitude_m,
        "ce": _accuracy_m(fix) if app == "ATAK" else _COT_UNKNOWN,
        "le": _COT_UNKNOWN,
    }
    times_s = {"time": fix.time_s, "stale": fix.time_s + _COT_STALE_S}
    if app == "ATAK":
        times_ms = {name: round(1000 * time_s) for name, time_s in times_s.items()}
        fields = {**header, **point, **times_ms, "detail": {"takv": {"platform": "ATAK-CIV"}}}
        return tak.HEADER + bytes(tak.message_class()(event=fields).SerializeToString())
    times = {name: _iso(time_s) for name, time_s in times_s.items()}
    event = Element("event", {"version": "2.0", "start": times["time"], **header, **times})
    SubElement(event, "point", {name: str(value) for name, value in point.items()})
    SubElement(SubElement(event, "detail"), "takv", platform=app)
    return bytes(tostring(event))
