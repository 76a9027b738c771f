"""Whole flights: bf_node, offboard_node and the mock autopilot, each in its own process."""

import math
import signal
import sys
import time

import numpy as np
import pytest

pytest.importorskip("uav_robust_bf.msg")
pytest.importorskip("px4_msgs.msg")
pytest.importorskip("mavros_msgs.msg")

from flight_watch import Watch, topic
from geometry_msgs.msg import PoseStamped
from harness import BEST_EFFORT, RELIABLE
from mavros_msgs.msg import State
from shapely.geometry import Point, Polygon
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray
from world.site_files import rectangle, write_shapes, write_terrain

from uav_robust_bf.msg import BeamWeights
from uav_robust_bf.nodes.layout import nodes_for
from uav_robust_bf.nodes.mock.settings import MockSettings
from uav_robust_bf.world.globe import Px4Sphere

# A small fence keeps the flights short. The timeout is for an overloaded machine.
FENCE = {"fence_radius_m": 20}
PLANNER = FENCE | {"move_gain_db": 0.5}
USERS_M = [40, 10, 90, -70, 100, 110]  # all to the east, so that flying there pays
OFFBOARD = FENCE | {"position_timeout_s": 3, "max_yaw_rate_rad_s": 0.5}


class Flight(Watch):
    def __init__(self, graph, vehicle, mock=None, **offboard):
        super().__init__(graph)
        self._specs = {spec.name: spec for spec in nodes_for(vehicle)}
        self.goals = graph.record(PoseStamped, "/position_setpoint")
        self.weights = graph.record(BeamWeights, "/beam_weights")
        self.truths = graph.record(PoseStamped, "/mock_node/true_pose")
        graph.start("mock_node", vehicle=vehicle, walk_speed_m_s=0, users_m=USERS_M, **mock or {})
        self.offboard_node = self.start("offboard_node", **OFFBOARD | offboard)

    def start(self, name, **parameters):
        """Start a node as the launch file would."""
        spec = self._specs[name]
        remaps = [word for pair in spec.remappings.items() for word in ("-r", ":=".join(pair))]
        return self._graph.start(name, *remaps, **spec.parameters | parameters)

    def inject(self, event):
        assert self._graph.call(Trigger, f"/mock_node/{event}").success

    def misses(self):
        score = self.values("mock_node: truth")
        return float(score["ok_slots"]) - float(score["ok_slots_met"])

    def take_control(self):
        self._graph.wait_for(lambda: self.weights and self.weights[-1].user_ids, "weights")
        self.until("standby")
        answer = self.engage()
        assert answer.success, answer.message
        self.until("flying")

    def fly_to_the_goal(self):
        def arrived():
            goal, truth = place(self.goals[-1]), place(self.truths[-1])
            return abs(goal) > 8 and abs(goal - truth) < 1

        self.take_control()
        self._graph.wait_for(arrived, "the vehicle to reach the goal")
        score = self.values("mock_node: truth")
        assert float(score["ok_slots_met"]) == float(score["ok_slots"]) > 20
        assert min(float(score[f"lowest_sinr_db user{k}"]) for k in (1, 2, 3)) >= 10

        self.inject("move_origin")
        self._graph.next(self.goals, lambda goal: goal.pose.position.z > 130)
        self.more(self.weights, 35)
        self._graph.next(self.weights, lambda weights: weights.status == BeamWeights.OK)
        assert self.misses() == 0
        assert max(abs(place(truth)) for truth in self.truths) < FENCE["fence_radius_m"]
        assert max(abs(truth.pose.position.z - 100) for truth in self.truths) < 0.5


def place(message):
    return complex(message.pose.position.x, message.pose.position.y)


def test_a_px4_flight_survives_a_killed_bf_node_a_reset_and_a_takeover(graph):
    flight = Flight(graph, "px4", hand_back_s=600)
    setpoints = graph.record(*topic("trajectory_setpoint"))
    heartbeats = graph.record(*topic("offboard_control_mode"))
    commands = graph.record(*topic("vehicle_command"))
    statuses = graph.record(*topic("vehicle_status"))
    bf_node = flight.start("bf_node", **PLANNER)
    flight.fly_to_the_goal()

    bf_node.kill()
    held = graph.next(setpoints, lambda setpoint: math.isnan(setpoint.velocity[0])).position
    where = place(flight.truths[-1])
    flight.inject("reset_estimator")
    graph.next(setpoints, lambda setpoint: setpoint.position[0] != held[0])
    for setpoint in flight.more(setpoints, 20):
        assert setpoint.position - held == pytest.approx([3, -2, 0], abs=1e-4)

    flight.inject("take_over")
    flight.until("standby", "Position")
    flight.start("bf_node", **PLANNER)
    graph.next(flight.weights, lambda weights: weights.status == BeamWeights.OK)
    assert flight.none_of(setpoints, during=heartbeats, count=20)
    assert abs(place(flight.truths[-1]) - where) < 2.5
    assert len(commands) == 1 and not any(status.failsafe for status in statuses)
    assert flight.misses() == 0

    flight.inject("switch_to_offboard")
    flight.until("flying")
    assert flight.offboard_node.stop() == 0
    graph.next(statuses, lambda status: status.nav_state == status.nav_state_user_intention == 4)


def test_a_pinned_vehicle_flies_round_a_tower_and_placement_resumes(graph, tmp_path):
    globe, tower = Px4Sphere(*MockSettings().origin_deg), rectangle(18, -30, 20, -6)
    site = {
        "terrain_file": write_terrain(tmp_path, globe, lambda at: 0 * at[..., 0], 3000, 100.0),
        "buildings_file": write_shapes(tmp_path / "tower.json", globe, [(tower, {"height": 95})]),
    }
    limits = site | {"fence_radius_m": 80}
    flight = Flight(graph, "px4", site, max_speed_m_s=6, max_acceleration_m_s2=3, **limits)
    scenes = graph.record(MarkerArray, "/site_markers", RELIABLE)
    flight.start("bf_node", placement=False, **limits)
    flight.take_control()
    pin = PoseStamped()
    pin.pose.position.x, pin.pose.position.y = 42.0, -8.0
    graph.repeat(PoseStamped, "/goal_pose", lambda: pin, 0.5)
    graph.wait_for(lambda: abs(place(flight.truths[-1]) - (42 - 8j)) < 3, "the vehicle to arrive")
    track = [Point(truth.pose.position.x, truth.pose.position.y) for truth in flight.truths]
    assert min(map(Polygon(tower).distance, track)) > 12
    assert flight.misses() == 0
    assert "keep-outs" in [marker.ns for marker in scenes[-1].markers]
    assert graph.call(Trigger, "/resume_placement").message == "placement resumes"


def test_weights_stay_true_while_px4s_heading_drifts_and_the_pilot_is_told(graph):
    if not hasattr(topic("vehicle_local_position")[0], "unaided_heading"):
        pytest.skip("PX4 1.14 does not tell")
    flight = Flight(graph, "px4")
    bf_node = flight.start("bf_node", **PLANNER)
    graph.next(flight.weights, lambda weights: weights.user_ids and weights.jitter_rad < 0.2)
    assert "heading" not in flight.values("bf_node: inputs")
    flight.inject("drift_heading")
    graph.wait_for(lambda: "drifted 0.40" in flight.values("bf_node: inputs").get("heading", ""))
    assert "fly 30 m out and back" in bf_node.output
    served = [weights for weights in flight.more(flight.weights, 30) if weights.user_ids]
    assert float(flight.values("bf_node: service")["heading_error_rad"]) > 0.39
    assert all(weights.jitter_rad < 0.3 for weights in served)
    assert len({user for weights in served for user in weights.user_ids}) == 3
    score = flight.values("mock_node: truth")
    assert float(score["ok_slots_met"]) == float(score["ok_slots"]) > 50


def test_a_mavros_flight_ends_in_hold_when_bf_node_is_killed(graph):
    flight = Flight(graph, "mavros", hand_back_s=4)
    states = graph.record(State, "/mavros/state")
    bf_node = flight.start("bf_node", **PLANNER)
    flight.fly_to_the_goal()
    bf_node.kill()
    flight.until("standby", "AUTO.LOITER")
    assert {state.system_status for state in states} == {4}  # never a failsafe


@pytest.mark.parametrize(
    "vehicle, loss, remedy",
    [("px4", "lose_position", "regain_position"), ("mavros", "cut_link", "restore_link")],
)
def test_engage_recovers_from_a_loss_but_not_from_a_flat_battery(graph, vehicle, loss, remedy):
    flight = Flight(graph, vehicle, hand_back_s=600, position_timeout_s=2)
    ticks = []
    graph.node.create_timer(0.02, lambda: ticks.append(None))
    flight.until("standby")
    assert flight.engage().success
    flight.until("holding")
    flight.inject(loss)
    flight.until("silent")
    flight.more(ticks, 75)  # until PX4 has missed the heartbeat
    flight.inject(remedy)
    flight.until("silent", "engage")
    flight.more(ticks, 75)
    assert flight.values()["state"] == "silent"
    assert flight.engage().success
    flight.until("holding")
    flight.inject("drain_battery")
    flight.until("failsafe")
    assert "failsafe" in flight.engage().message
    if vehicle == "mavros":
        flight.inject("become_ardupilot")
        flight.until("silent", "GUIDED")


@pytest.mark.parametrize("vehicle", ["px4", "mavros"])
@pytest.mark.parametrize("has_home", [False, True])
def test_altitude_m_is_flown_only_from_a_home_that_was_heard(graph, vehicle, has_home):
    flight = Watch(graph)
    unheard = {"airborne_s": 180} if vehicle == "px4" else {"has_home": False}
    truths = graph.record(PoseStamped, "/mock_node/true_pose")
    graph.start("mock_node", vehicle=vehicle, **{"airborne_s": 0} if has_home else unheard)
    graph.repeat(BeamWeights, "/beam_weights", BeamWeights, 0.1)  # the mock then tells the truth
    graph.repeat(PoseStamped, "/position_setpoint", PoseStamped, 0.1)
    graph.start("offboard_node", vehicle=vehicle, altitude_m=30, position_timeout_s=3)
    flight.until("standby")
    assert flight.engage().success
    if has_home:
        graph.next(truths, lambda truth: truth.pose.position.z < 98)
    else:
        flight.until("flying", "ground is unknown")
        assert all(abs(truth.pose.position.z - 100) < 0.3 for truth in flight.more(truths, 30))


def test_users_on_a_hillside_hold_the_vehicle_until_the_operator_releases_it(graph):
    flight = Watch(graph)
    goals = graph.record(PoseStamped, "/position_setpoint")
    weights = graph.record(BeamWeights, "/beam_weights")
    graph.start("mock_node", users_m=[100, 0, 160, 40, 130, -60], users_up_m=[112, 125, 118])
    bf_node = graph.start("bf_node")
    graph.wait_for(lambda: "climb" in flight.values("bf_node: service").get("alarm", ""))
    assert any(slot.status == BeamWeights.OK for slot in flight.more(weights, 40))
    assert "rising ground" in bf_node.output and max(abs(place(goal)) for goal in goals) < 2
    assert graph.call(Trigger, "/resume_placement").success
    graph.next(goals, lambda goal: abs(place(goal)) > 20)


def test_the_mock_autopilot_lands_unseen_and_stays_armed_and_down(graph):
    flight = Watch(graph)
    statuses = graph.record(*topic("vehicle_status"))
    graph.start("mock_node", vehicle="px4", start_altitude_m=1)
    graph.start("offboard_node", altitude_m=20, position_timeout_s=3)
    for event in ("lose_land_detector", "land"):
        assert graph.call(Trigger, f"/mock_node/{event}").success
    flight.more(statuses, 6)
    flight.until("standby", "Land")
    assert graph.call(Trigger, "/mock_node/switch_to_offboard").success
    flight.until("on ground", "no land detector")
    assert statuses[-1].arming_state == 2 and statuses[-1].takeoff_time


SLOW_BF_NODE = """
import signal, sys, time
from uav_robust_bf.pipeline import Planner
from uav_robust_bf.nodes.entry import start
decide, burns = Planner.decide, []
def slow(self, now_s):
    decision, end_s = decide(self, now_s), time.monotonic() + (burns.pop() if burns else 0)
    while time.monotonic() < end_s:
        pass
    return decision
Planner.decide = slow
signal.signal(signal.SIGUSR1, lambda *_: burns.append(3.0))
sys.exit(start("bf_node"))
"""


def test_a_solve_that_takes_3_s_does_not_delay_the_heartbeat(graph):
    flight = Flight(graph, "px4")
    arrivals = {"offboard_control_mode": [], "vehicle_local_position": []}
    for name, times in arrivals.items():
        graph.node.create_subscription(
            *topic(name), lambda _, times=times: times.append(time.monotonic()), BEST_EFFORT
        )
    bf_node = graph.run([sys.executable, "-c", SLOW_BF_NODE, "--ros-args", "-p", "vehicle:=px4"])
    flight.take_control()
    for times in arrivals.values():
        times.clear()
    bf_node.send_signal(signal.SIGUSR1)
    flight.until("holding")
    late = graph.next(flight.weights, lambda weights: "expired" in weights.reason)
    assert late.status == BeamWeights.FAILED and not late.real
    flight.until("flying")
    heartbeat_s, machine_s = (np.diff(times).max() for times in arrivals.values())
    assert heartbeat_s < max(0.2, 3 * machine_s)  # an overloaded machine delays everything


def test_the_mock_autopilot_refuses_the_default_domain(graph):
    script = "from uav_robust_bf.nodes.mock.autopilot import check_environment; check_environment()"
    for variables, word in [
        ({"ROS_DOMAIN_ID": "0"}, "not 0"),
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}, "ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST"),
    ]:
        process = graph.run([sys.executable, "-c", script], **variables)  # it starts no DDS
        assert process.wait(60) == 1 and word in process.output


@pytest.mark.parametrize("first", ["vehicle", "mock"])
def test_the_mock_autopilot_does_not_run_beside_a_vehicle(graph, first):
    kind, name = topic("vehicle_status")
    if first == "mock":
        statuses = graph.record(kind, name)
        mock = graph.start("mock_node", vehicle="px4")
        graph.next(statuses)
    graph.repeat(kind, name, kind, 0.5, BEST_EFFORT)
    if first == "vehicle":
        mock = graph.start("mock_node", vehicle="px4")
    assert mock.wait(60) == 2 and name in mock.output
