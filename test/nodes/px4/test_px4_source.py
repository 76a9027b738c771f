"""PX4's messages into the planner, over DDS."""

import math

import pytest

pytest.importorskip("uav_robust_bf.msg")
pytest.importorskip("px4_msgs.msg")

from flight_watch import topic
from harness import BEST_EFFORT, RELIABLE

from uav_robust_bf.nodes.px4.settings import Px4Names
from uav_robust_bf.nodes.px4.source import Px4Source
from uav_robust_bf.pipeline import Planner, PlannerSettings

ATTITUDE, LOCAL = topic("vehicle_attitude"), topic("vehicle_local_position")
STATUS = topic("vehicle_status")


@pytest.mark.parametrize("qos", [BEST_EFFORT, RELIABLE], ids=["best effort", "reliable"])
def test_state_arrives_in_enu_and_a_parked_vehicle_shows_the_ground(graph, qos):
    planner = Planner(PlannerSettings(ground_z_m=None))
    source, vehicle = Px4Source(graph.node, planner, Px4Names()), planner.estimator.vehicle
    assert source.topics == {"attitude": ATTITUDE[1], "position": LOCAL[1], "origin": LOCAL[1]}
    local = {"xy_valid": True, "z_valid": True, "x": 10.0, "y": 20.0, "z": -50.0, "eph": 0.5}
    local |= {"ref_lat": math.nan, "ref_lon": math.nan, "heading_var": 0.01, "timestamp": 12}
    graph.repeat(*ATTITUDE, lambda: ATTITUDE[0](q=[0.95155, 0.14488, 0.12768, 0.2393]), 0.02, qos)
    graph.repeat(*LOCAL, lambda: LOCAL[0](**local), 0.02, qos)
    graph.repeat(*STATUS, lambda: STATUS[0](arming_state=1), 0.05, qos)
    graph.wait_for(lambda: vehicle.state.ground.top_m == 50, "the ground")
    graph.wait_for(lambda: vehicle.attitude.newest and vehicle.attitude.newest.heading_error_rad)
    at, quaternion = vehicle.position.newest, vehicle.attitude.newest.quaternion_xyzw
    assert (at.east_m, at.north_m, at.up_m, at.sigma_m) == (20, 10, 50, 0.5)
    assert quaternion == pytest.approx((0.19273, 0.01216, 0.50364, 0.84206), abs=1e-4)
    assert vehicle.origin.newest is None


def test_a_topic_that_never_delivers_is_named(graph):
    planner = Planner(PlannerSettings())
    Px4Source(graph.node, planner, Px4Names(px4_namespace="/px4_1"))
    graph.wait_for(lambda: planner.messages >= 2)
    (text,) = (each.text for each in planner.decide(2e9).notices if each.key == "vehicle_attitude")
    assert "/px4_1/fmu/out/vehicle_attitude" in text and "px4_msgs" in text
