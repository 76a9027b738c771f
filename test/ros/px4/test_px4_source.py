"""PX4's messages into the planner, over DDS."""

import math
from unittest.mock import Mock

import pytest

pytest.importorskip("uav_robust_bf.msg")
pytest.importorskip("px4_msgs.msg")

from flight_watch import topic
from harness import BEST_EFFORT, RELIABLE
from pyulog import ULog

from uav_robust_bf.geo.globe import Px4Sphere
from uav_robust_bf.planner.planner import Planner
from uav_robust_bf.planner.settings import PlannerSettings
from uav_robust_bf.ros.px4.settings import Px4Settings
from uav_robust_bf.ros.px4.source import Px4Source

ATTITUDE, LOCAL = topic("vehicle_attitude"), topic("vehicle_local_position")


def samples(method):
    return [call.args[0] for call in method.call_args_list]


@pytest.mark.parametrize("qos", [BEST_EFFORT, RELIABLE], ids=["best effort", "reliable"])
def test_state_arrives_in_enu_with_its_origin_validity_and_resets(graph, qos):
    planner = Mock(spec=Planner)
    source = Px4Source(graph.node, planner, Px4Settings())
    assert source.topics == {"attitude": ATTITUDE[1], "position": LOCAL[1], "origin": LOCAL[1]}
    attitude = {"q": [0.95155, 0.14488, 0.12768, 0.23930], "quat_reset_counter": 255}
    local = {"xy_valid": True, "z_valid": True, "x": 10.0, "y": 20.0, "z": -50.0, "eph": 0.5}
    local |= {"ref_lat": math.nan, "ref_lon": math.nan, "heading_var": 0.01, "timestamp": 12}
    graph.repeat(*ATTITUDE, lambda: ATTITUDE[0](**attitude), 0.02, qos)
    graph.repeat(*LOCAL, lambda: LOCAL[0](**local), 0.02, qos)
    graph.wait_for(lambda: any(each.error_rad for each in samples(planner.on_attitude)))
    position, now_s = planner.on_position.call_args.args
    assert (position.east_m, position.north_m, position.up_m, position.sigma_m) == (20, 10, 50, 0.5)
    assert position.time_s == now_s
    quaternion = samples(planner.on_attitude)[-1].quaternion_xyzw
    assert quaternion == pytest.approx((0.19273, 0.01216, 0.50364, 0.84206), abs=1e-4)
    assert set(samples(planner.on_origin)) == {None}

    attitude = attitude | {"quat_reset_counter": 0}
    reset = {"delta_xy": [3.0, -2.0], "xy_reset_counter": 1}
    local = local | reset | {"delta_heading": 0.5, "heading_reset_counter": 1}
    local = local | {"xy_global": True, "ref_lat": 47.4, "ref_lon": 8.5}
    graph.wait_for(lambda: samples(planner.on_origin).count(Px4Sphere(47.4, 8.5)) > 10)
    graph.wait_for(lambda: any(each.reset for each in samples(planner.on_attitude)))
    shifts = [each.reset_shift_m for each in samples(planner.on_position) if each.reset_shift_m]
    assert shifts == [(-2, 3, 0)]
    assert sum(each.reset_turn_rad for each in samples(planner.on_position)) == -0.5
    assert sum(each.reset for each in samples(planner.on_attitude)) == 1

    local = local | {"z_valid": False}
    graph.wait_for(lambda: planner.invalidate.called)
    kind, why = planner.invalidate.call_args.args
    assert kind == "position" and "z_valid" in why


def test_a_topic_that_never_delivers_is_named(graph):
    planner = Mock(spec=Planner)
    Px4Source(graph.node, planner, Px4Settings(px4_namespace="/px4_1"))
    graph.wait_for(lambda: planner.warn.call_count >= 2)
    text = planner.warn.call_args_list[0].args[1]
    assert "/px4_1/fmu/out/vehicle_attitude" in text and "px4_msgs" in text


@pytest.mark.parametrize(
    "fields, settings, error_rad",
    [
        ({"unaided_heading": 2.0, "heading_var": 0.01}, {}, 0.2576 + 0.3),
        ({"unaided_heading": 2.0, "heading_var": 0.01}, {"gyro_drift_rad_s": 1}, 0.2576),
        ({}, {}, 0),  # a publisher that fills in only what it must
    ],
)
def test_a_drift_from_the_gyros_adds_to_px4s_own_bound(ros, fields, settings, error_rad):
    node, planner = Mock(), Mock(spec=Planner)
    Px4Source(node, planner, Px4Settings(**settings))
    on_attitude, on_local = (call.args[2] for call in node.create_subscription.call_args_list)
    for k in range(31):
        node.get_clock().now().nanoseconds = k * 20_000_000
        on_local(LOCAL[0](xy_valid=True, z_valid=True, heading=k / 100, **fields))
    on_attitude(ATTITUDE[0](q=[1.0, 0.0, 0.0, 0.0]))
    assert samples(planner.on_attitude)[0].error_rad == pytest.approx(error_rad, abs=1e-3)
    assert planner.warn.called == (error_rad > 0.5)


def jitter_gained_at_the_largest_reset(log, counted):
    """Plays the log's attitude to the source's callback, on the log's own clock."""
    node, planner = Mock(), Planner(PlannerSettings())
    Px4Source(node, planner, Px4Settings())
    on_attitude = node.create_subscription.call_args_list[0].args[2]
    at = abs(log["delta_q_reset[3]"]).argmax()
    assert math.degrees(2 * math.asin(abs(log["delta_q_reset[3]"][at]))) > 60
    measured_rad = []
    for k in range(at + 1):
        node.get_clock().now().nanoseconds = int(log["timestamp"][k]) * 1000
        counter = int(log["quat_reset_counter"][k]) * counted
        q = [float(log[f"q[{part}]"][k]) for part in range(4)]
        on_attitude(ATTITUDE[0](q=q, quat_reset_counter=counter))
        measured_rad.append(planner.decide(log["timestamp"][k] / 1e6).measured_jitter_rad)
    return measured_rad[-1] - measured_rad[at - 1]


def test_a_real_heading_reset_is_not_taken_for_jitter(ros, data_dir):
    flight = ULog(str(data_dir / "ulog/aerialist_mission1.ulg"), ["vehicle_attitude"])
    log = flight.get_dataset("vehicle_attitude").data
    assert jitter_gained_at_the_largest_reset(log, counted=True) < 0.05
    assert jitter_gained_at_the_largest_reset(log, counted=False) > 0.5
