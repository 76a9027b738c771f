"""`uav-bf demo`, as a user runs it."""

import json
import re
import signal
from urllib.request import urlopen

import psutil
import pytest

pytest.importorskip("uav_robust_bf.msg")

from harness import PATIENCE_S
from matplotlib.image import imread

from uav_robust_bf.nodes.demo.extras import kept_local
from uav_robust_bf.nodes.layout import NodeSpec
from uav_robust_bf.nodes.pilot.settings import PilotSettings

DEMO = ["uav-bf", "demo"]


def assert_served(demo, misses=0):
    assert demo.wait(3 * PATIENCE_S) == 0
    assert int(re.search(r"Slots served +(\d+) of", demo.output)[1]) > 0
    met, scored = map(int, re.search(r"on target in (\d+) of (\d+)", demo.output).groups())
    assert met >= scored - misses > 0
    assert re.search(r"Solve time +median \d", demo.output)


def test_it_ends_by_itself_with_a_summary_and_a_picture(graph, tmp_path):
    assert_served(graph.run([*DEMO, "--duration", "3"]))
    assert imread(tmp_path / "uav-bf-demo.png").std() > 0.05


def test_it_waits_for_what_its_summary_needs(graph, tmp_path):
    (params := tmp_path / "slow.yaml").write_text("/**: {ros__parameters: {report_period_s: 4}}")
    assert_served(graph.run([*DEMO, "--duration", "1", "--params-file", params]))


def test_it_flies_px4_and_ctrl_c_sums_up_early(graph):
    demo = graph.run([*DEMO, "--vehicle", "px4", "--duration", "600"])
    graph.wait_for(lambda: demo.output.count("flying") > 1, "offboard flight", 3 * PATIENCE_S)
    demo.send_signal(signal.SIGINT)
    assert_served(demo)


def test_it_plays_real_recordings(graph, data_dir):
    flight = ["--flight", data_dir / "ulog/aerialist_mission1.ulg"]
    phone = ["--gnss", f"phone={data_dir}/gnss/google_gnsslogger_2016_06_30.txt"]
    rover = ["--gnss", data_dir / "gnss/gpsd_ublox-neo-m9n-nmea.log"]
    demo = graph.run([*DEMO, *flight, *phone, *rover, "--duration", "6"])
    # Real jitter passes its bound in up to 0.5% of slots. Three in 60 has a chance of 0.3%.
    assert_served(demo, misses=2)
    assert re.search(r"^phone +10\.0 ", demo.output, re.MULTILINE)


def test_no_node_outlives_a_killed_demo(graph):
    demo = graph.run([*DEMO, "--duration", "600"])
    graph.wait_for(lambda: " s  slot" in demo.output, "live status")
    nodes = psutil.Process(demo.pid).children()
    assert len(nodes) == 2
    demo.kill()

    def is_gone(node):
        try:
            return node.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    graph.wait_for(lambda: all(map(is_gone, nodes)), "the nodes to end")


def test_a_file_that_a_node_refuses_gives_one_line_and_status_2(graph):
    demo = graph.run([*DEMO, "--flight", "gone.ulg"])
    assert demo.wait(PATIENCE_S) == 2
    assert demo.output.count("\n") == 1
    assert "gone.ulg: cannot be read" in demo.output


def test_with_web_the_phones_are_served_until_it_is_stopped(graph):
    demo = graph.run([*DEMO, "--web"])
    address = graph.wait_for(lambda: re.search(r"map is at (\S+)", demo.output), "the address")[1]

    def served():
        with urlopen(f"{address}state.json", timeout=PATIENCE_S) as response:
            users = (json.load(response) or {}).get("users", [])
        return [user["label"] for user in users if user["certified_sinr_db"]]

    graph.wait_for(lambda: demo.output.count(" OK, ") > 1 and len(served()) == 3, "three users")
    assert "user1 (ATAK)" in served()
    demo.send_signal(signal.SIGINT)
    assert_served(demo)


def test_with_terrain_it_sets_off_towards_users_behind_a_ridge(graph, tmp_path):
    demo = graph.run([*DEMO, "--terrain"])
    route = r"no user is in sight, goal \d{3} m away"
    graph.wait_for(lambda: re.search(route, demo.output), "a far goal", 3 * PATIENCE_S)
    demo.send_signal(signal.SIGINT)
    assert demo.wait(PATIENCE_S) == 0
    assert len(re.findall(r"Unserved +user\d: blocked: behind the ground", demo.output)) == 3
    assert imread(tmp_path / "uav-bf-demo.png").std() > 0.05


def test_a_real_vehicles_mavlink_address_is_not_used():
    spec = NodeSpec("bf_node", {})
    for address, changes in (("192.0.2.7", {"mavlink_address": ""}), ("127.0.0.1", {})):
        settings = PilotSettings(mavlink_address=f"udp://{address}:14550")
        assert kept_local(spec, settings).parameters == changes
