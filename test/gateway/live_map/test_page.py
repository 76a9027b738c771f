"""The live map in a real browser, drawn from the real nodes."""

import json
import re
import signal
import time

import pytest
import trackers
from browser import DESKTOP, PHONE, chromium, resize

pytest.importorskip("uav_robust_bf.msg")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from harness import Graph

from uav_robust_bf.core.toolchain.loopback import private_domain

pytestmark = pytest.mark.graph

TOKEN, MARKUP = "map-0123456789", "<img src=x onerror=alert(1)>"
# Two users are on the vehicle's side of the ridge, one is behind it, and one never reports.
USERS_M = [-60.0, 40.0, 30.0, -70.0, 340.0, -110.0]
ROSTER = [
    {"id": "user1", "label": MARKUP},
    {"id": "user2", "label": "Bo"},
    {"id": "user3", "label": "Cy"},
    {"id": "dee", "label": "Dee", "device": "otter"},
]


class Page:
    """The three nodes, and a browser that has their map open."""

    def __init__(self, graph, browser, examples, folder):
        self.graph, self.browser, self.roster = graph, browser, folder / "team.yaml"
        self.roster.write_text(json.dumps({"users": ROSTER}))
        site = {
            "terrain_file": examples / "ridge.asc",
            "buildings_file": examples / "village.geojson",
        }
        graph.start(
            "mock_node", origin_deg=[47.4, 8.5], users_m=USERS_M, start_altitude_m=60.0, **site
        )
        limits = {
            "ground_z_m": 0.0,
            "fence_radius_m": 480.0,
            "placement": False,
            "bandwidth_hz": 1e6,
        }
        self.beamformer = graph.start("bf_node", roster_file=self.roster, **site, **limits)
        self.port = 0
        self.start_gateway()
        browser.get(f"http://127.0.0.1:{self.port}/map/?token={TOKEN}")
        self.wait_for_text("#headline", "Serving 2 of")

    def start_gateway(self):
        address = f"127.0.0.1:{self.port}"
        node = self.graph.start(
            "gateway_node", http_address=address, roster_file=self.roster, map_token=TOKEN
        )
        found = self.graph.wait_for(lambda: re.search(r":(\d+)/map/\n", node.output), "the map")
        self.gateway, self.port = node, int(found[1])

    def all(self, selector, expression="each.innerText"):
        script = f"return [...document.querySelectorAll(arguments[0])].map(each => {expression})"
        return self.browser.execute_script(script, selector)

    def wait_for_text(self, selector, pattern):
        def matches():
            return [text for text in self.all(selector) if re.search(pattern, text, re.DOTALL)]

        return self.graph.wait_for(matches, f"{pattern!r} in {selector}")[0]

    def click(self, selector):
        self.browser.find_element("css selector", selector).click()


@pytest.fixture(scope="module")
def page(ros, repo_dir, tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    with chromium() as browser, private_domain() as variables, Graph(variables, folder) as graph:
        yield Page(graph, browser, repo_dir / "examples", folder)


def test_it_draws_the_site_and_loads_nothing_from_elsewhere(page):
    drawn = (".vehicle", ".goal", ".route", ".fence", ".keep-out", "img[alt=Terrain]", "canvas")
    page.graph.wait_for(lambda: all(page.all(f"#map {each}") for each in drawn), "every layer")
    page.graph.wait_for(lambda: len(page.all(".disc.served")) == 2, "two served discs")
    assert len(page.all(".disc.unserved")) == 1
    assert sum(width > 0 for width in page.all(".beam", "each.getBBox().width")) == 2
    loaded = page.browser.execute_script("return performance.getEntriesByType('resource')")
    assert all(each["name"].startswith(f"http://127.0.0.1:{page.port}/map/") for each in loaded)
    assert not page.browser.get_log("browser")


def test_users_lie_where_they_are_with_north_up(page):
    places = dict(page.all(".name", "[each.textContent, each.getBoundingClientRect()]"))
    first, second, third = (places[name] for name in (MARKUP, "Bo", "Cy"))
    assert first["x"] < second["x"] < third["x"] and first["y"] < second["y"]


def test_each_user_has_its_figures_or_a_reason(page):
    page.wait_for_text("tbody", r"Bo served\s+1\d\.\d dB\s+\d+%\s+\d\.\d\d\s+[\d.]+ s\s+[\d.]+ s")
    page.wait_for_text("tbody", r"Cy not served.*Blocked: behind the ground.*Climb")
    page.wait_for_text("tbody", r"Dee no position.*is missing")
    page.click("tbody.served:last-of-type")
    page.wait_for_text("tbody.selected", r"within \d+ m of 47\.\d+, 8\.\d+")


def test_names_from_the_network_stay_text(page):
    trackers.send_http(page.port, trackers.traccar_7(MARKUP, time.time()))
    page.wait_for_text("#devices", f"1 from unknown devices.*{re.escape(MARKUP)}")
    assert MARKUP in page.all("tbody b") and not page.all("img[src=x]")


@pytest.mark.parametrize("size", [PHONE, DESKTOP])
def test_everything_fits_the_screen(page, size):
    resize(page.browser, size)
    page.click("#connect")
    page.wait_for_text("#phone-steps", f"http://127.0.0.1:{page.port}/.*otter")
    for box in page.all("#banner, #map, aside, dialog", "each.getBoundingClientRect()"):
        assert box["right"] <= size[0] and box["bottom"] <= size[1] + 1
    assert not any(page.all("html, aside, dialog", "each.scrollWidth > each.clientWidth"))
    assert page.all("#map", "each.clientWidth * each.clientHeight")[0] > size[0] * size[1] / 3
    page.click("#close")


def test_only_this_vehicles_flight_control_raises_an_alarm(page):
    def status(namespace, text):
        node = {"name": "offboard_node: control", "hardware_id": f"{namespace}/offboard_node"}
        return DiagnosticStatus(level=DiagnosticStatus.ERROR, message=text, **node)

    report = DiagnosticArray(status=[status("", "silent: ours"), status("/uav2", "silent: theirs")])
    timer = page.graph.repeat(DiagnosticArray, "/diagnostics", lambda: report, 0.3)
    page.wait_for_text("#banner.alarm h1", "Flight control: silent: ours")
    timer.cancel()
    page.wait_for_text("#banner.alarm h1", "Flight control: it has stopped reporting")


def test_it_says_when_the_data_stops_and_recovers_by_itself(page):
    page.beamformer.send_signal(signal.SIGSTOP)
    try:
        page.wait_for_text("#banner.stale", "No data for.*bf_node sends nothing")
    finally:
        page.beamformer.send_signal(signal.SIGCONT)
    page.wait_for_text("#banner:not(.stale)", "Serving")
    assert page.gateway.stop() == 0
    page.wait_for_text("#banner.stale", "The vehicle does not answer")
    page.start_gateway()
    page.wait_for_text("#banner:not(.stale)", "Serving")
