"""The settings in the "Connect a phone" panel really work."""

import json
import time
from urllib.request import urlopen

import pytest
import trackers

from uav_robust_bf.core.roster import Roster
from uav_robust_bf.gateway.addresses import Address
from uav_robust_bf.gateway.live_map.phone_settings import phone_settings
from uav_robust_bf.gateway.live_map.site import PREFIX, LiveMap
from uav_robust_bf.gateway.service import Gateway
from uav_robust_bf.gateway.settings import GatewaySettings

PHONE_TOKEN, MAP_TOKEN, DEVICE = "phones-0123456789", "map-0123456789", "Ann's #1 & only"


@pytest.fixture
def gateway(tmp_path):
    (roster := tmp_path / "team.yaml").write_text(
        json.dumps({"users": [{"id": "ann", "device": DEVICE}]})
    )
    settings = GatewaySettings(
        roster_file=str(roster), http_address="127.0.0.1:0", phone_token=PHONE_TOKEN
    )
    gateway = Gateway(settings, lambda _: None, lambda _: None)
    gateway.http.mount(PREFIX, LiveMap(gateway, settings).pages(), MAP_TOKEN, "map_token")
    gateway.start()
    yield gateway
    gateway.stop()


def get(gateway, path, token=MAP_TOKEN, method="GET"):
    return trackers.send_http(gateway.http.address.port, (method, "", {}, b""), token, path)


@pytest.mark.parametrize("app", ["OsmAnd", "GPSLogger", "Traccar Client"])
def test_a_report_to_the_address_shown_is_accepted(gateway, app):
    (user,) = json.loads(get(gateway, "/map/phones.json").text)["users"]
    url, now_s = next(iter(user["apps"][app].values())), int(time.time())
    if app == "OsmAnd":
        url = url.format(46.5, 8.5, 1000 * now_s, 6, 800)
    elif app == "GPSLogger":
        for name, value in {
            "LAT": 46.5,
            "LON": 8.5,
            "TIMESTAMP": now_s,
            "ACC": 6,
            "ALT": 800,
        }.items():
            url = url.replace(f"%{name}", str(value))
    else:
        url += "&" + trackers.traccar_7(user["apps"][app]["Device identifier"], now_s, 46.5, 8.5)[1]
    assert url.startswith(f"http://{gateway.http.address}/")
    urlopen(url, timeout=60).close()
    fix = gateway.table.known[DEVICE].report.fix
    assert (fix.latitude_deg, fix.longitude_deg, fix.time_s) == (46.5, 8.5, now_s)
    assert fix.covariance_m2[0] == pytest.approx((6 / 1.51) ** 2, rel=0.01)


def test_every_page_needs_the_maps_own_token_and_is_read_only(gateway):
    paths = [PREFIX + path for path in LiveMap(gateway, GatewaySettings()).pages() if path]
    assert {"/map/", "/map/leaflet.js", "/map/state.json", "/map/phones.json"} <= set(paths)
    for path in paths:
        statuses = [get(gateway, path, token).status for token in (MAP_TOKEN, PHONE_TOKEN, "")]
        assert statuses == [200, 401, 401]
        assert get(gateway, path, method="POST").status >= 400
    assert get(gateway, "/map/__init__.py").status >= 400
    assert get(gateway, "/map").headers["Location"] == f"/map/?token={MAP_TOKEN}"


def test_it_says_when_no_phone_could_connect():
    local = phone_settings(GatewaySettings(), Roster(), ("127.0.0.1", 5055), None)
    assert "Nobody is accepted" in local["warning"] and "cannot reach" in local["warning"]
    settings, vehicle = GatewaySettings(accept_unknown_devices=True), ("192.0.2.7", 5055)
    reachable = phone_settings(settings, Roster(), vehicle, Address("0.0.0.0", 4242))
    tak = reachable["users"][0]["apps"]["ATAK, iTAK, WinTAK"]
    assert not reachable["warning"] and list(tak.values())[:2] == ["192.0.2.7", "4242"]
