"""Writes the messages of each tracking app, with none of the package's own code."""

import http.client
import json
import socket
import struct
import threading
from datetime import datetime, timezone
from urllib.parse import urlencode

T0 = 1_777_888_800  # 2026-05-04T10:00:00Z
LAT, LON = 46.3102, 8.1391


def iso(time_s):
    return datetime.fromtimestamp(time_s, timezone.utc).strftime("%Y-%m-%dT%H:%M:%S.%f")[:-3] + "Z"


def client_detail(platform="ATAK-CIV"):
    return (
        f'<takv platform="{platform}" os="33"/><contact callsign="A" endpoint="*:-1:stcp"/>'
        '<__group name="Cyan" role="Team Member"/>'
    )


def cot_xml(uid="otter", time_s=T0, lat=LAT, lon=LON, **given):
    at = {"type": "a-f-G-U-C", "how": "m-g", "hae": 801.5, "ce": 6.0, "le": 9999999} | given
    return (
        '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
        f'<event version="2.0" uid="{uid}" type="{at["type"]}" how="{at["how"]}" '
        f'time="{iso(time_s)}" start="{iso(time_s)}" stale="{iso(time_s + 75)}">'
        f'<point lat="{lat}" lon="{lon}" hae="{at["hae"]}" ce="{at["ce"]}" le="{at["le"]}"/>'
        f"<detail>{at.get('detail', client_detail())}</detail></event>"
    ).encode()


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def field(number, value):
    if isinstance(value, float):
        return varint(number << 3 | 1) + struct.pack("<d", value)
    if isinstance(value, int):
        return varint(number << 3) + varint(value)
    value = value.encode() if isinstance(value, str) else value
    return varint(number << 3 | 2) + varint(len(value)) + value


def cot_protobuf(uid="otter", time_s=T0, lat=LAT, lon=LON, **given):
    """A `detail` is sent as XML. Without one, ATAK's own is sent in its typed fields."""
    at = {"type": "a-f-G-U-C", "how": "m-g", "hae": 801.5, "ce": 6.0, "le": 9999999} | given
    typed = field(2, field(1, "*:-1:stcp") + field(2, "A")) + field(3, field(1, "Cyan"))
    typed += field(6, field(1, "Phone") + field(2, "ATAK-CIV")) + field(7, field(1, 1.5))
    time_ms = round(time_s * 1000)
    values = {1: at["type"], 5: uid, 6: time_ms, 7: time_ms, 8: time_ms + 75_000, 9: at["how"]}
    values |= dict(enumerate(map(float, (lat, lon, at["hae"], at["ce"], at["le"])), 10))
    values[15] = field(1, at["detail"]) if "detail" in at else typed
    event = b"".join(field(number, value) for number, value in values.items())
    return b"\xbf\x01\xbf" + field(1, field(1, 1)) + field(2, event)


# Each HTTP app gives its method, its query string, its headers and its body.


def _form(device, time_s, lat, lon, given):
    values = {"id": device, "timestamp": int(time_s), "lat": lat, "lon": lon, "altitude": 801.5}
    values |= {"accuracy": 6.0, "speed": 0.4, "batt": 80} | given
    return urlencode({key: value for key, value in values.items() if value is not None})


def traccar_7(device="otter", time_s=T0, lat=LAT, lon=LON, **given):
    return "POST", _form(device, time_s, lat, lon, given), {}, b""


def traccar_9(device="otter", time_s=T0, lat=LAT, lon=LON, **given):
    coords = {"latitude": lat, "longitude": lon, "altitude": 801.5, "accuracy": 6, "speed": -1}
    body = {"device_id": device, "location": {"timestamp": iso(time_s), "coords": coords | given}}
    return "POST", "", {"Content-Type": "application/json"}, json.dumps(body).encode()


def traccar_10(device="otter", time_s=T0, lat=LAT, lon=LON, **given):
    headers = {"Content-Type": "application/x-www-form-urlencoded; charset=UTF-8"}
    return "POST", "", headers, _form(device, time_s, lat, lon, given).encode()


def osmand(device="otter", time_s=T0, lat=LAT, lon=LON, **given):
    own = {"timestamp": round(time_s * 1000), "accuracy": None, "hdop": 6.0}
    return "GET", _form(device, time_s, lat, lon, own | given), {}, b""


def gpslogger(device="otter", time_s=T0, lat=LAT, lon=LON, **given):
    return "GET", _form(device, time_s, lat, lon, {"timestamp": iso(time_s)} | given), {}, b""


def owntracks(device="otter", time_s=T0, lat=LAT, lon=LON, **given):
    body = {"_type": "location", "tid": "o5", "lat": lat, "lon": lon, "alt": 801.5, "acc": 6}
    headers = {"Content-Type": "application/json", "X-Limit-U": "mira", "X-Limit-D": device}
    return "POST", "", headers, json.dumps(body | {"tst": int(time_s)} | given).encode()


HTTP_APPS = [traccar_7, traccar_9, traccar_10, osmand, gpslogger, owntracks]


def send_http(port, request, token="", path="/", **more_headers):
    """Send one request on loopback. Returns the response, with its body as `text`."""
    method, query, headers, body = request
    query = "&".join(filter(None, [token and f"token={token}", query]))
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        connection.request(method, f"{path}?{query}", body or None, headers | more_headers)
        response = connection.getresponse()
        response.text = response.read().decode()
        return response
    finally:
        connection.close()


def send_udp(port, datagram, host="127.0.0.1"):
    """Send one datagram. One for a multicast group leaves on loopback only."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton("127.0.0.1"))
        sender.sendto(datagram, (host, port))


def tpv(time_s=T0, lat=LAT, lon=LON, **given):
    report = {"class": "TPV", "device": "/dev/ttyACM0", "mode": 3, "time": iso(time_s)}
    return json.dumps(report | {"lat": lat, "lon": lon} | given).encode() + b"\r\n"


class MockGpsd:
    """Listens on loopback. As gpsd does, it sends reports only to a client that asked to watch."""

    def __init__(self):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.device = f"gpsd://127.0.0.1:{self._listener.getsockname()[1]}"
        self.clients, self.watchers = [], threading.Semaphore(0)
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._listener.shutdown(socket.SHUT_RDWR)
        for each in (self._listener, *self.clients):
            each.close()

    def _accept(self):
        try:
            while True:
                client, _ = self._listener.accept()
                client.sendall(b'{"class":"VERSION","release":"3.22"}\r\n')
                command, _, watch = client.recv(200).rstrip(b";\n").partition(b"=")
                if command == b"?WATCH" and json.loads(watch) == {"enable": True, "json": True}:
                    self.clients.append(client)
                    self.watchers.release()
        except OSError:
            return

    def send(self, line):
        if self.clients:
            self.clients[-1].sendall(line)
