"""Each protocol, through real sockets and the real nodes."""

import json
import math
import re
import socket
import time
from xml.etree import ElementTree

import numpy as np
import pymap3d
import pytest
import trackers
from trackers import HTTP_APPS, cot_protobuf, cot_xml, send_http, send_udp

pytest.importorskip("uav_robust_bf.msg")

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import Imu, NavSatFix

from uav_robust_bf.msg import BeamWeights, UserReport

ORIGIN, HEIGHT_M, TOKEN = (47.0, 8.0, 500.0), 100.0, "phones-0123456789"


def degrees(east_m, north_m):
    return tuple(map(float, pymap3d.enu2geodetic(east_m, north_m, 0, *ORIGIN)[:2]))


def stamped(graph, message):
    message.header.stamp = graph.node.get_clock().now().to_msg()
    return message


def vehicle_fix(graph):
    fix = NavSatFix(latitude=ORIGIN[0], longitude=ORIGIN[1], altitude=ORIGIN[2] + HEIGHT_M)
    fix.status.status = 0
    return stamped(graph, fix)


def hover(graph):
    """A level vehicle over the origin, with its array along the east axis."""
    pose = PoseStamped()
    pose.pose.position.z = HEIGHT_M
    graph.repeat(Imu, "imu/data", lambda: stamped(graph, Imu()), 0.02)
    graph.repeat(PoseStamped, "pose", lambda: stamped(graph, pose), 0.05)
    graph.repeat(NavSatFix, "fix", lambda: vehicle_fix(graph), 0.2)


def start_gateway(graph, tmp_path, users, **parameters):
    """The node's process, and its HTTP and UDP ports."""
    (roster := tmp_path / "team.yaml").write_text(json.dumps({"users": users}))
    addresses = {"http_address": "127.0.0.1:0", "cot_address": "udp://127.0.0.1:0"}
    node = graph.start("gateway_node", roster_file=roster, **addresses, **parameters)
    ports = graph.wait_for(
        lambda: re.search(r"(?s)http://\S+:(\d+).*udp://\S+:(\d+)\n", node.output)
    )
    return node, int(ports[1]), int(ports[2])


def true_sinr_db(slot, column, east_m, north_m):
    """In free space, for bf_node's default array and noise."""
    weights = (np.array(slot.real) + 1j * np.array(slot.imag)).reshape(slot.elements, -1)
    wavelength_m, range_m = 299_792_458 / 2.4e9, math.hypot(east_m, north_m, HEIGHT_M)
    phases = np.exp(
        2j * np.pi * np.arange(slot.elements) * 0.0625 / wavelength_m * east_m / range_m
    )
    powers = np.abs(wavelength_m / (4 * np.pi * range_m) * phases @ weights) ** 2
    return 10 * math.log10(powers[column] / (powers.sum() - powers[column] + 1e-14))


def test_every_protocol_gets_weights_that_meet_its_target(graph, tmp_path):
    names = [each.__name__ for each in (*HTTP_APPS, cot_xml, cot_protobuf)] + ["gpsd"]
    places_m = {name: (40.0 * index - 160, 25.0) for index, name in enumerate(names)}
    slots, diagnostics = (
        graph.record(BeamWeights, "beam_weights"),
        graph.record(DiagnosticArray, "/diagnostics"),
    )
    hover(graph)
    graph.start("bf_node")
    with trackers.MockGpsd() as gpsd:
        users = [{"id": name, "device": f"{name}-1", "sinr_db": 7} for name in names]
        users[-1]["device"] = gpsd.device
        node, http_port, udp_port = start_gateway(graph, tmp_path, users, phone_token=TOKEN)
        sent_s = 0.0

        def served():
            nonlocal sent_s
            if (now_s := time.time()) > sent_s + 1:
                sent_s = now_s
                for app in (*HTTP_APPS, cot_xml, cot_protobuf):
                    at = f"{app.__name__}-1", now_s, *degrees(*places_m[app.__name__])
                    if app in HTTP_APPS:
                        assert send_http(http_port, app(*at), TOKEN).status == 200
                    else:
                        send_udp(udp_port, app(*at, hae=ORIGIN[2]))
                gpsd.send(trackers.tpv(now_s, *degrees(*places_m["gpsd"]), eph=8, altHAE=ORIGIN[2]))
                send_http(http_port, trackers.traccar_7("\x1b[2J<b>", now_s), TOKEN)
            return {user for slot in slots if slot.status == slot.OK for user in slot.user_ids}

        graph.wait_for(lambda: served() == set(names), "OK weights for every user")
    for slot in [each for each in slots if each.status == each.OK]:
        for column, user in enumerate(slot.user_ids):
            assert true_sinr_db(slot, column, *places_m[user]) >= slot.target_sinr_db[column] == 7

    def keys():
        return {pair.key for each in diagnostics for entry in each.status for pair in entry.values}

    graph.wait_for(lambda: "unknown device \\x1b[2J<b>" in keys() and "[2J<b>" in node.output)
    assert node.stop() == 0
    assert "\x1b[2J" not in node.output and TOKEN not in node.output
    assert "Traceback" not in node.output


def test_a_late_bf_node_serves_a_slow_phone_and_a_camp_and_names_who_is_missing(graph, tmp_path):
    place = dict(zip(("latitude_deg", "longitude_deg"), degrees(-90, 0), strict=True))
    users = [{"id": "ann", "device": "otter"}, {"id": "bo", "device": "heron"}]
    _, port, _ = start_gateway(graph, tmp_path, [*users, {"id": "camp", "place": place}])
    send_http(port, trackers.traccar_10("otter", time.time() - 20, *degrees(90, 0)))
    slots = graph.record(BeamWeights, "beam_weights")
    hover(graph)
    node = graph.start("bf_node", roster_file=tmp_path / "team.yaml", user_timeout_s=0.5)
    graph.wait_for(lambda: "'bo' is missing" in node.output)
    graph.next(slots, lambda slot: slot.status == slot.OK and "camp" in slot.user_ids)
    slot = graph.next(slots, lambda slot: slot.status == slot.OK and "ann" in slot.user_ids)
    for east_m in (50, 90, 130):  # as far as she can have walked in 20 s
        assert true_sinr_db(slot, slot.user_ids.index("ann"), east_m, 0) >= 10


@pytest.mark.parametrize("vehicle", ["px4", "mavros"])
def test_the_vehicle_gives_the_geoid_and_is_shown_to_tak(graph, tmp_path, vehicle):
    messages, ellipsoid_m = pytest.importorskip(f"{vehicle}_msgs.msg"), ORIGIN[2] + HEIGHT_M
    if vehicle == "px4":
        gps = messages.SensorGps(fix_type=3, latitude_deg=47.0, longitude_deg=8.0, eph=1.0)
        gps.altitude_ellipsoid_m, gps.altitude_msl_m = ellipsoid_m, ellipsoid_m - 48
        graph.repeat(messages.SensorGps, "fmu/out/vehicle_gps_position", lambda: gps, 0.1)
    else:
        altitude = messages.Altitude(amsl=ellipsoid_m - 48)
        graph.repeat(NavSatFix, "mavros/global_position/global", lambda: vehicle_fix(graph), 0.1)
        graph.repeat(messages.Altitude, "mavros/altitude", lambda: stamped(graph, altitude), 0.1)
    reports = graph.record(UserReport, "user_reports")
    users = [{"id": "ann", "device": "otter", "height_datum": "sea_level"}]
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as tak:
        tak.bind(("127.0.0.1", 0))
        tak.settimeout(60)
        address = f"udp://127.0.0.1:{tak.getsockname()[1]}"
        _, port, _ = start_gateway(
            graph, tmp_path, users, vehicle=vehicle, cot_send_address=address
        )
        point = ElementTree.fromstring(tak.recv(2000)).find("point")
    assert [float(point.get(key)) for key in ("lat", "lon", "hae")] == [47, 8, ellipsoid_m]

    def converted():
        send_http(port, trackers.traccar_7(time_s=time.time() - 30, altitude=450, accuracy=0))
        return [each for each in reports if each.fix.altitude == 498]

    report = graph.wait_for(converted, "a height above the ellipsoid")[0]
    assert report.fix.position_covariance_type == NavSatFix.COVARIANCE_TYPE_UNKNOWN
    assert report.fix.header.stamp.sec <= time.time() - 30 and not report.has_sinr_target
