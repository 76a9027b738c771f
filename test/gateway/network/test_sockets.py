"""The gateway without ROS, through real sockets on loopback."""

import base64
import gzip
import queue
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest
import trackers
from aiohttp import web
from trackers import HTTP_APPS, LAT, LON, cot_protobuf, cot_xml, send_http, send_udp, traccar_7

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.schema import validate
from uav_robust_bf.estimation.samples import Fix
from uav_robust_bf.gateway.network import limits
from uav_robust_bf.gateway.service import Gateway
from uav_robust_bf.gateway.settings import GatewaySettings

TOKEN, MAP_TOKEN = "phones-0123456789", "map-0123456789"
GET = ("GET", "", {}, b"")
GROUP = "239.255.77.1"
PATIENCE_S = 60


@pytest.fixture
def start(tmp_path):
    """Starts a gateway whose one user, ann, carries `device`. Its output is in two queues."""

    def start(device="otter", prepare=lambda _: None, **values):
        (roster := tmp_path / "team.yaml").write_text(f"users: [{{id: ann, device: '{device}'}}]")
        values = {"roster_file": str(roster), "http_address": "127.0.0.1:0"} | values
        reports, statuses = queue.Queue(), queue.Queue()
        gateway = Gateway(validate(GatewaySettings, values), reports.put, statuses.put)
        prepare(gateway)
        gateway.start()
        running.callback(gateway.stop)
        gateway.port = gateway.http.address.port
        gateway.next_report = lambda: reports.get(timeout=PATIENCE_S)
        gateway.next_faults = lambda: " ".join(statuses.get(timeout=PATIENCE_S).faults.values())
        return gateway

    with ExitStack() as running:
        yield start


def connect(gateway, source="127.0.0.1"):
    return socket.create_connection(("127.0.0.1", gateway.port), PATIENCE_S, (source, 0))


def read_until_closed(connection):
    received = b""
    with suppress(ConnectionError):
        while data := connection.recv(4096):
            received += data
    return received


def basic(password):
    return "Basic " + base64.b64encode(f"mira:{password}".encode()).decode()


@pytest.mark.parametrize("app", HTTP_APPS)
def test_each_app_needs_the_token_and_can_send_it_in_its_url(start, app):
    gateway = start(phone_token=TOKEN)
    for wrong in ("", TOKEN[:-1], TOKEN + "0", "%C3%A9"):
        assert send_http(gateway.port, app(time_s=time.time(), lat=1.0), wrong).status == 401
    response = send_http(gateway.port, app(time_s=time.time()), TOKEN)
    assert (response.status, response.text) == (200, "[]" if app is trackers.owntracks else "")
    assert gateway.next_report().fix.latitude_deg == LAT
    assert gateway.table.counts["bad_token"] == 4


def test_the_token_can_be_a_password_or_a_bearer_token(start):
    port = start(phone_token=TOKEN).port
    for header in (basic(TOKEN), f"Bearer {TOKEN}"):
        assert send_http(port, trackers.owntracks(), Authorization=header).status == 200
    for header in (basic("wrong"), "Basic é", "Basic /w==", "Bearer"):
        assert send_http(port, trackers.owntracks(), Authorization=header).status == 401


@pytest.mark.parametrize(
    "values, cause",
    [
        ({"http_address": "0.0.0.0:5055"}, "phone_token must be set"),
        ({"http_address": "[::]:5055"}, "phone_token must be set"),
        ({"http_address": "vehicle.invalid:5055"}, "phone_token must be set"),
        ({"phone_token": "hunter2"}, "phone_token must have 12"),
        ({"http_address": ":5055"}, "http_address: must be an address"),
        ({"http_address": "127.0.0.1:70000"}, "http_address: must be an address"),
        ({"cot_address": "tcp://127.0.0.1:8087"}, "cot_address: must be an address such as udp"),
    ],
)
def test_unsafe_or_malformed_settings_are_refused_without_showing_the_token(values, cause):
    with pytest.raises(InputError, match=cause) as caught:
        validate(GatewaySettings, values)
    assert "hunter2" not in str(caught.value)


def test_a_port_in_use_or_a_missing_interface_names_its_parameter(start):
    first = start(cot_address="udp://127.0.0.1:0")
    with pytest.raises(InputError, match=r"http_address: .*in use"):
        start(http_address=str(first.http.address))
    with pytest.raises(InputError, match=r"cot_address: .*in use"):
        start(cot_address=f"udp://{first.cot.address}")
    with pytest.raises(InputError, match="cot_interface is nowhere0"):
        start(cot_address=f"udp://{GROUP}:0", cot_interface="nowhere0")
    with pytest.raises(InputError, match=r"team.yaml.*gpsd://:x must be an address"):
        start("gpsd://:x")


def test_without_a_roster_nobody_is_accepted_unless_everyone_is(start):
    closed, opened = start(roster_file=""), start(roster_file="", accept_unknown_devices=True)
    assert "not on the roster" in send_http(closed.port, traccar_7(time_s=time.time())).text
    assert "Nobody is accepted" in closed.next_faults()
    send_http(opened.port, traccar_7(time_s=time.time()))
    assert opened.next_report().user_id == "otter"


def test_a_discarded_fix_is_acknowledged_so_that_the_apps_queue_moves_on(start):
    gateway, now_s = start(), int(time.time())
    sent = [traccar_7(time_s=now_s), traccar_7(time_s=now_s - 9), traccar_7(lat="x"), GET]
    sent += [traccar_7("nobody"), ("POST", "", {}, b"{"), trackers.owntracks(_type="card")]
    assert {send_http(gateway.port, each).status for each in sent} == {200}
    assert gateway.next_report().fix.time_s == now_s
    assert gateway.table.counts["accepted"] == gateway.table.counts["out_of_order"] == 1


def test_without_a_token_a_web_page_on_this_computer_cannot_report(start):
    port = start().port
    assert send_http(port, traccar_7(), **{"Sec-Fetch-Site": "cross-site"}).status == 403
    assert send_http(port, traccar_7(), Host="page.invalid").status == 403
    assert send_http(port, traccar_7(), Host=f"localhost:{port}").status == 200


def mount_map(gateway, token=MAP_TOKEN):
    async def page(_):
        return web.Response(text="the map")

    gateway.http.mount("/map", {"/": page}, token, "map_token")


def test_a_mounted_site_has_a_token_of_its_own(start):
    port = start(prepare=mount_map, phone_token=TOKEN).port
    for path in ("/map/", "/%6dap/", "//map/", "/x/../map/", "/map/../map/", "/map"):
        assert send_http(port, GET, TOKEN, path).status in (401, 404)
    assert send_http(port, traccar_7(), MAP_TOKEN).status == 401
    cookie = send_http(port, GET, MAP_TOKEN, "/map/").getheader("Set-Cookie").partition(";")[0]
    assert send_http(port, GET, path="/map/", Cookie=cookie).text == "the map"
    with pytest.raises(InputError, match="map_token must differ"):
        start(prepare=lambda gateway: mount_map(gateway, TOKEN), phone_token=TOKEN)
    exposed = Gateway(GatewaySettings(http_address="0.0.0.0:0", phone_token=TOKEN), print, print)
    with pytest.raises(InputError, match="set map_token"):
        mount_map(exposed, "")  # it is never started


def test_long_compressed_and_malformed_requests_leave_it_serving_and_silent(start, capfd, caplog):
    gateway, head = start(), b"POST / HTTP/1.1\r\nHost: localhost\r\n"
    body = trackers.traccar_10(time_s=time.time(), lat=1.0)[3]
    packed, chunk = gzip.compress(body), body + b"&" * 70_000
    for raw, statuses in [
        (head + b"Content-Length: 1000000000\r\n\r\n", b"413"),
        (
            head + b"Transfer-Encoding: chunked\r\n\r\n%x\r\n%b\r\n0\r\n\r\n" % (len(chunk), chunk),
            b"413",
        ),
        (
            head + b"Content-Encoding: gzip\r\nContent-Length: %d\r\n\r\n" % len(packed) + packed,
            b"200",
        ),
        (b"\x16\x03\x01\x1b[2J\r\n\r\n", b"400"),
    ]:
        with connect(gateway) as connection:
            connection.sendall(raw)
            assert connection.recv(12)[9:] == statuses
    with connect(gateway) as connection:
        with suppress(ConnectionError):
            connection.sendall(head + b"A: b\r\n" * 100_000)
        assert b" 200 " not in read_until_closed(connection)
    send_http(gateway.port, traccar_7(time_s=time.time()))
    assert gateway.next_report().fix.latitude_deg == LAT
    assert capfd.readouterr() == ("", "") and not caplog.records


def test_slow_clients_are_dropped_but_an_authorised_page_stays(start, monkeypatch):
    monkeypatch.setattr(limits, "REQUEST_TIMEOUT_S", 1.0)
    gateway = start(prepare=mount_map)
    request = f"GET /map/?token={MAP_TOKEN} HTTP/1.1\r\nHost: localhost\r\n".encode()
    with connect(gateway) as page, connect(gateway) as idle, connect(gateway) as slow:
        page.sendall(request + b"\r\n")
        slow.sendall(b"POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\nid")
        assert read_until_closed(idle) == read_until_closed(slow) == b""
        page.sendall(request + b"Connection: close\r\n\r\n")
        assert read_until_closed(page).count(b"the map") == 2


def test_idle_connections_cost_their_own_sender_and_no_phone(start, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CONNECTIONS", 8)
    monkeypatch.setattr(limits, "REQUEST_TIMEOUT_S", 10 * PATIENCE_S)
    gateway = start()
    with ExitStack() as stack:
        phone = stack.enter_context(connect(gateway))
        idle = [stack.enter_context(connect(gateway, "127.0.0.2")) for _ in range(30)]
        assert {read_until_closed(each) for each in idle[:23]} == {b""}
        phone.sendall(f"GET /?{traccar_7(time_s=time.time())[1]} HTTP/1.0\r\n\r\n".encode())
        assert gateway.next_report().user_id == "ann"


def test_a_flood_uses_up_only_its_senders_rate_and_many_senders_share_a_total():
    rate = limits.RateLimit()
    allowed = sum(rate.allows("flood", 100 + step / 10_000) for step in range(10_000))
    assert allowed == pytest.approx(3 * limits.SENDER_RATE_HZ, abs=2)  # the burst, and one second
    assert rate.allows("phone", 101)
    allowed = sum(rate.allows(sender, 200) for sender in range(10_000))
    assert allowed == pytest.approx(2 * limits.TOTAL_RATE_HZ, abs=2)


def test_both_ports_apply_the_rate_limit(start, monkeypatch):
    monkeypatch.setattr(limits, "SENDER_RATE_HZ", 0.01)  # which allows no message at all
    gateway = start(cot_address="udp://127.0.0.1:0")
    assert send_http(gateway.port, traccar_7(time_s=time.time())).status == 429
    send_udp(gateway.cot.address.port, cot_xml(time_s=time.time()))
    assert any("too much Cursor-on-Target" in gateway.next_faults() for _ in range(PATIENCE_S))
    assert not gateway.table.counts["accepted"]


@pytest.mark.parametrize("host, encode", [("127.0.0.1", cot_xml), (GROUP, cot_protobuf)])
def test_cursor_on_target_arrives_by_unicast_and_multicast(start, host, encode):
    gateway = start(cot_address=f"udp://{host}:0", cot_interface="lo")
    too_long = encode(time_s=time.time(), lat=1.0, detail="<a/>" * 3000)
    for datagram in (b"", b"\xbf\x01\xbf\xff", too_long, encode(time_s=time.time())):
        send_udp(gateway.cot.address.port, datagram, host)
    assert gateway.next_report().fix.latitude_deg == LAT


def test_by_default_multicast_is_sent_and_heard_without_any_route():
    """A vehicle that is its own access point has no default route."""
    isolated = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    if subprocess.run(["env", *isolated, "true"], capture_output=True).returncode:
        pytest.skip("needs unshare, ip and the right to make a network namespace")
    script = f"""
import queue, time, trackers
from uav_robust_bf.gateway.addresses import Address
from uav_robust_bf.gateway.network.udp import CotSender
from uav_robust_bf.gateway.service import Gateway, GatewaySettings
reports = queue.Queue()
settings = GatewaySettings(cot_address="udp://{GROUP}:6969", accept_unknown_devices=True)
Gateway(settings, reports.put, lambda _: None).start()
CotSender(Address("{GROUP}", 6969), "").send(trackers.cot_xml(time_s=time.time()))
print(reports.get(timeout={PATIENCE_S}).user_id)
"""
    folder = Path(trackers.__file__).parent
    output = subprocess.check_output([*isolated, sys.executable, "-c", script], cwd=folder)
    assert output == b"otter\n"


def test_the_vehicles_position_is_sent_only_while_it_has_a_fix(start):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as tak:
        tak.bind(("127.0.0.1", 0))
        gateway = start(cot_send_address=f"udp://127.0.0.1:{tak.getsockname()[1]}")
        gateway.on_vehicle_fix(Fix(0, 1.0, 1.0, has_fix=False))
        assert "no fix" in gateway.next_faults() + gateway.next_faults()
        gateway.on_vehicle_fix(Fix(0, LAT, LON))
        tak.settimeout(PATIENCE_S)
        assert f'lat="{LAT:.7f}"'.encode() in tak.recv(2000)


def test_a_driver_that_knows_one_datum_gives_no_separation(start):
    gateway, stated = start(), start(geoid_separation_m=-30)
    for heights_m in [(0, 90), (90, 0), (90, 90), (float("nan"), 90), (900, 90)]:
        gateway.on_vehicle_heights(*heights_m)
    stated.on_vehicle_heights(140, 90)
    assert (gateway.table.separation_m, stated.table.separation_m) == (None, -30)


def test_gpsd_is_followed_across_garbage_and_a_lost_connection(start):
    with trackers.MockGpsd() as gpsd:
        gateway = start(gpsd.device)
        for count, ending in enumerate([b"x" * 70_000, b""], 1):
            assert gpsd.watchers.acquire(timeout=PATIENCE_S)
            gpsd.send(b"\xff{\n" + trackers.tpv(time.time(), lat=count) + ending)
            assert gateway.next_report().fix.latitude_deg == count
        gpsd.clients[-1].close()
        assert any("cannot be read" in gateway.next_faults() for _ in range(PATIENCE_S))
