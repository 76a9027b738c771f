"""The messages that describe bf_node's work, built from the real planner's decisions."""

import math

import numpy as np
import pytest
from closed_loop import GLOBE, THREE, Bench, longest_wait, served
from shapely.geometry import Point, Polygon

pytest.importorskip("uav_robust_bf.msg")

from rclpy.serialization import serialize_message

from uav_robust_bf.core.frames import Pose, quaternion_of
from uav_robust_bf.estimation.samples import Attitude
from uav_robust_bf.msg import Area, ServiceState, UserState
from uav_robust_bf.nodes.beamforming.state.history import ServiceHistory
from uav_robust_bf.nodes.beamforming.state.layers import Layers
from uav_robust_bf.nodes.beamforming.state.service import state_message


def state_after(decisions):
    history = ServiceHistory()
    for decision in decisions:
        history.add(decision)
    state = state_message(decisions[-1], history)
    assert serialize_message(state)
    return state, {user.id: user for user in state.users}


def polygons(area):
    corners_m = np.reshape(area.corners_m, (-1, 2))
    return [Polygon(ring) for ring in np.split(corners_m, np.cumsum(area.ring_sizes)[:-1])]


def test_users_who_take_turns_are_served_and_their_waits_are_measured():
    decisions = Bench(dict.fromkeys("abcd", (80.0, 0.0)), ground_z_m=0).run(3)
    state, users = state_after(decisions)
    assert (state.level, state.summary) == (ServiceState.NORMAL, "Serving all 4 users")
    for name, user in users.items():
        turn = [each for each in decisions if name in served(each)][-1]
        assert (user.state, user.reason) == (UserState.SERVED, "")
        assert user.certified_sinr_db == turn.beams.worst_sinr_db[0] >= user.target_sinr_db == 10
        assert user.longest_wait_s == pytest.approx(
            longest_wait(decisions, name) / 10 - 0.1, abs=0.02
        )
        assert user.share == pytest.approx(0.25, abs=0.04)
        assert (user.latitude_deg, user.longitude_deg) == pytest.approx(GLOBE.to_globe(80, 0))


def test_a_beams_outline_is_where_half_the_power_arrives():
    decisions = Bench({"a": (60.0, 40.0)}).run(1.5)
    outline_m = np.reshape(state_after(decisions)[1]["a"].beam_m, (-1, 2))
    assert quaternion_of(decisions[-1].pose) == pytest.approx((0, 0, 0, 1))

    def power(east_m, north_m):
        range_m = math.hypot(east_m, north_m, 100)
        phases = 2 * np.pi * np.arange(6) * 0.0625 / (299_792_458 / 2.4e9) * east_m / range_m
        return abs(np.exp(1j * phases) @ decisions[-1].beams.weights[:, 0] / range_m) ** 2

    assert [power(*at_m) / power(60, 40) for at_m in outline_m] == pytest.approx(
        [0.5] * 40, abs=0.04
    )


def test_the_unserved_and_the_missing_get_a_reason(tmp_path):
    (roster := tmp_path / "team.yaml").write_text("users: [{id: a, label: Ann}, {id: zoe}]")
    bench = Bench(
        {"a": THREE["a"], "far": (9000.0, 0.0)}, roster_file=str(roster), user_timeout_s=1
    )
    state, users = state_after(bench.run(3))
    assert (state.level, state.summary) == (ServiceState.CAUTION, "Serving 1 of 3 users")
    assert (users["a"].label, users["far"].label) == ("Ann", "far")
    assert users["far"].state == UserState.UNSERVED and "max_range_m" in users["far"].advice
    assert math.isnan(users["far"].certified_sinr_db) and users["far"].longest_wait_s > 2
    assert users["zoe"].state == UserState.NO_POSITION and "is missing" in users["zoe"].reason
    assert math.isnan(users["zoe"].east_m)


def test_a_fault_is_an_alarm_and_counts_as_a_wait():
    bench = Bench()
    decisions = bench.run(1.5)
    bench.silent = Attitude
    decisions += bench.run(2)
    state, users = state_after(decisions)
    assert (state.level, users) == (ServiceState.ALARM, {}) and "attitude" in state.reason
    bench.silent = ()
    _, users = state_after(decisions + bench.run(1.5))
    assert all(1.5 < user.longest_wait_s < 3 for user in users.values()) and len(users) == 3


def test_a_plain_fence_is_sent_once():
    layers, (first, second) = Layers(), Bench(fence_radius_m=250).run(0.2)
    (fence,) = layers.airspace(first).areas
    assert fence.kind == Area.FENCE
    assert polygons(fence)[0].area == pytest.approx(math.pi * 250**2, rel=0.01)
    assert layers.site(first).size == 0
    assert layers.airspace(second) is layers.site(second) is None


def test_the_layers_follow_the_site_and_the_height(repo_dir):
    files = {"terrain_file": "ridge.asc", "buildings_file": "village.geojson"}
    files = {key: str(repo_dir / "examples" / name) for key, name in files.items()}
    bench, layers = Bench(ground_z_m=0, fence_radius_m=480, placement=False, **files), Layers()

    def high_ground_at(altitude_m):
        bench.pose = Pose(altitude_m=altitude_m)
        message = layers.airspace(bench.run(1)[-1])
        return message and [
            p for a in message.areas if a.kind == Area.HIGH_GROUND for p in polygons(a)
        ]

    low = high_ground_at(60)
    assert high_ground_at(61) is None
    assert 0 < sum(each.area for each in high_ground_at(66)) < sum(each.area for each in low)

    decision = bench.slot()
    site, surface = layers.site(decision), decision.snapshot.site.surface
    assert serialize_message(site) and len(site.buildings.ring_sizes) >= 4
    heights_m = np.reshape(site.heights_m, (site.size, site.size))
    for east_m, north_m in ((200, -100), (-150, 300)):
        row, column = (
            round(m / site.step_m) for m in (north_m - site.south_m, east_m - site.west_m)
        )
        at_m = site.west_m + column * site.step_m, site.south_m + row * site.step_m
        assert heights_m[row, column] == pytest.approx(surface.ground_m(at_m), abs=0.2)
        is_high = heights_m[row, column] - surface.ground_m((0, 0)) > 40
        assert is_high == any(each.contains(Point(at_m)) for each in low)
