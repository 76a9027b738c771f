"""offboard_node as a process, with the test as PX4."""

import math
import signal

import numpy as np
import pytest

pytest.importorskip("uav_robust_bf.msg")
pytest.importorskip("px4_msgs.msg")

from flight_watch import Watch, topic
from geometry_msgs.msg import PoseStamped
from harness import BEST_EFFORT, RELIABLE
from px4_msgs.msg import VehicleStatus
from rosgraph_msgs.msg import Clock

OFFBOARD, HOLD = (176, 1, 6, 0), (176, 1, 4, 3)


class Px4(Watch):
    """Publishes the fields in `status` and `local`, and the `goal`; None publishes nothing."""

    def __init__(self, graph, namespace="", qos=BEST_EFFORT, nav_state=14):
        super().__init__(graph, namespace)
        self.status = {"arming_state": 2, "takeoff_time": 1, "system_id": 1, "component_id": 1}
        self.switch(nav_state)
        self.local = {"xy_valid": True, "z_valid": True, "x": 10.0, "y": 20.0, "z": -50.0}
        self.local |= {"heading": 1.0, "xy_reset_counter": 255}
        self.goal = None
        self.ticks = []
        graph.node.create_timer(0.02, lambda: self.ticks.append(None))
        for name, field, period_s in (("status", "status", 0.1), ("local_position", "local", 0.02)):
            kind, path = topic(f"vehicle_{name}", namespace)
            graph.repeat(kind, path, lambda k=kind, f=field: self._make(k, f), period_s, qos)
        graph.repeat(PoseStamped, f"{namespace}/position_setpoint", lambda: self.goal, 0.1, qos)
        self.heartbeats = graph.record(*topic("offboard_control_mode", namespace))
        self.setpoints = graph.record(*topic("trajectory_setpoint", namespace))
        self.commands = graph.record(*topic("vehicle_command", namespace))

    def _make(self, kind, field):
        fields = getattr(self, field)
        return None if fields is None else kind(**fields)

    def switch(self, nav_state, intention=None):
        wanted = nav_state if intention is None else intention
        self.status = self.status | {"nav_state": nav_state, "nav_state_user_intention": wanted}

    def asked(self):
        return [(c.command, c.param1, c.param2, c.param3) for c in self.commands]


def start(graph, *ros_args, **parameters):
    patient = {"position_timeout_s": 5, "hand_back_s": 600}  # the machine may be overloaded
    return graph.start("offboard_node", *ros_args, **patient | parameters)


def goal_at(east_m, north_m, frame_id="map", stamp_s=0, z=0.0):
    goal = PoseStamped()
    goal.header.frame_id, goal.header.stamp.sec = frame_id, stamp_s
    goal.pose.position.x, goal.pose.position.y, goal.pose.position.z = east_m, north_m, z
    return goal


@pytest.mark.parametrize("qos", [BEST_EFFORT, RELIABLE], ids=["best effort", "reliable"])
def test_setpoints_flow_only_in_offboard_and_it_does_not_ask_to_go_back(graph, qos):
    vehicle = Px4(graph, qos=qos, nav_state=2)
    vehicle.goal = goal_at(120.0, 10.0)
    node = start(graph)
    heartbeat = vehicle.more(vehicle.heartbeats, 20)[-1]
    assert heartbeat.position and not heartbeat.velocity and heartbeat.timestamp == 0
    assert not vehicle.setpoints
    vehicle.switch(14)
    vehicle.until("flying")
    graph.next(vehicle.setpoints, lambda setpoint: setpoint.velocity[1] > 0.5)
    assert vehicle.setpoints[0].position == pytest.approx([10, 20, -50], abs=0.1)
    vehicle.switch(5, intention=14)
    vehicle.until("failsafe", "Return")
    assert vehicle.none_of(vehicle.setpoints, during=vehicle.heartbeats, count=20)
    assert node.stop() == 0
    assert vehicle.none_of(vehicle.heartbeats, during=vehicle.ticks, count=10)
    assert not vehicle.commands


def test_it_holds_with_unused_terms_nan_and_follows_a_reset_once(graph):
    vehicle = Px4(graph)
    vehicle.local |= {"xy_valid": False}
    start(graph)
    vehicle.until("waiting", "xy_valid")
    assert not vehicle.heartbeats and not vehicle.setpoints
    vehicle.local = vehicle.local | {"xy_valid": True}
    for held in vehicle.more(vehicle.setpoints, 5):
        assert [*held.position, held.yaw] == pytest.approx([10, 20, -50, 1.0])
        assert np.isnan([*held.velocity, *held.acceleration, *held.jerk, held.yawspeed]).all()
    jump = {"x": 13.4, "y": 18.0, "delta_xy": [3.0, -2.0], "xy_reset_counter": 0}
    jump |= {"z": -49.0, "delta_z": 1.0, "z_reset_counter": 1}
    jump |= {"heading": -0.15, "delta_heading": -1.15, "heading_reset_counter": 1}
    vehicle.local = vehicle.local | jump
    graph.next(vehicle.setpoints, lambda setpoint: setpoint.position[0] != 10)
    for held in vehicle.more(vehicle.setpoints, 10):
        assert [*held.position, held.yaw] == pytest.approx([13, 18, -49, -0.15])


def test_a_second_vehicle_is_addressed_by_its_own_id_and_its_answers_are_reported(graph):
    vehicle = Px4(graph, "/px4_1", nav_state=4)
    vehicle.status |= {"system_id": 2}
    ack, ack_topic = topic("vehicle_command_ack", "/px4_1")
    refusing = graph.repeat(ack, ack_topic, lambda: ack(command=176, result=1), 0.05)
    start(graph, "-r", "__ns:=/px4_1")
    vehicle.more(vehicle.heartbeats, 20)
    answer = vehicle.engage()
    assert not answer.success and "temporarily rejected" in answer.message
    graph.wait_for(lambda: vehicle.commands)
    assert vehicle.asked() == [OFFBOARD] and vehicle.commands[0].target_system == 2

    refusing.cancel()  # as with 1.14, which bridges no acks
    vehicle.more(vehicle.heartbeats, 10)
    graph.node.create_subscription(
        *topic("vehicle_command", "/px4_1"), lambda _: vehicle.switch(14), BEST_EFFORT
    )
    assert vehicle.engage().success
    assert not [name for name, _ in graph.node.get_topic_names_and_types() if name[:5] == "/fmu/"]


def test_a_status_that_never_comes_gives_a_warning_and_no_commands(graph):
    vehicle = Px4(graph)
    vehicle.status = None
    node = start(graph)
    name = topic("vehicle_status")[1]
    graph.wait_for(lambda: "WARN" in node.output, "a warning")
    assert name in node.output and "px4_msgs match" in node.output
    answer = vehicle.engage()
    assert not answer.success and name in answer.message
    assert not (vehicle.commands or vehicle.heartbeats or vehicle.setpoints)


def test_a_status_of_another_version_and_a_rival_controller_are_pointed_out(graph):
    vehicle = Px4(graph)
    start(graph, px4_topics=["vehicle_status_v9"])
    vehicle.until("waiting", f"PX4 publishes {topic('vehicle_status')[1]} instead")
    graph.node.create_publisher(VehicleStatus, "/fmu/out/vehicle_status_v9", 1)
    graph.node.create_publisher(*topic("trajectory_setpoint"), 1)
    vehicle.until("waiting", "another node also publishes /fmu/in/trajectory_setpoint")


def test_goals_that_cannot_be_trusted_are_refused_and_then_it_hands_back(graph):
    vehicle = Px4(graph)
    start(graph, hand_back_s=0.5)
    refused = [
        (goal_at(90.0, 0.0, "base_link"), "base_link"),
        (goal_at(90.0, 0.0, stamp_s=1_600_000_000), "stamp"),
        (goal_at(math.nan, 0.0), "not finite"),
        (goal_at(90.0, 0.0, stamp_s=2**31 - 1), "stamp"),
        (goal_at(90.0, 0.0, z=math.inf), "not finite"),
    ]
    for vehicle.goal, reason in refused:
        vehicle.until("handing back", reason)
    graph.wait_for(lambda: vehicle.commands)
    assert set(vehicle.asked()) == {HOLD}
    assert {tuple(setpoint.position) for setpoint in vehicle.setpoints} == {(10, 20, -50)}


def test_in_a_failsafe_engage_sends_no_command(graph):
    vehicle = Px4(graph)
    start(graph)
    vehicle.until("holding")
    vehicle.status = vehicle.status | {"failsafe": True, "nav_state": 5}
    vehicle.until("failsafe", "Return")
    answer = vehicle.engage()
    assert not vehicle.commands
    assert not answer.success and "failsafe" in answer.message


def test_after_a_landing_that_no_detector_tells_of_it_stays_down(graph):
    vehicle = Px4(graph, nav_state=4)
    vehicle.goal = goal_at(90.0, 0.0)
    start(graph, altitude_m=20)
    vehicle.until("standby")
    vehicle.local = vehicle.local | {"z": -10.0}
    vehicle.more(vehicle.heartbeats, 20)
    answer = vehicle.engage()
    assert not vehicle.commands and "no land detector" in answer.message
    vehicle.switch(14)
    vehicle.until("on ground")
    assert not vehicle.setpoints
    vehicle.local = vehicle.local | {"v_xy_valid": True, "vx": 2.0}
    brake = graph.next(vehicle.setpoints)
    assert np.isnan([*brake.position, *brake.acceleration]).all() and not brake.velocity.any()


def test_the_true_height_survives_a_new_origin_whose_jump_px4_tells_backwards(graph):
    vehicle = Px4(graph)
    vehicle.local |= {"z": -30.0, "ref_alt": 489.0, "z_global": True, "xy_global": True}
    vehicle.goal = goal_at(20.0, 10.0)
    start(graph, altitude_m=30)
    vehicle.until("flying")
    jump = {"z": -70.0, "ref_alt": 449.0, "delta_z": 40.0, "z_reset_counter": 1}
    vehicle.local = vehicle.local | jump
    graph.next(vehicle.setpoints, lambda setpoint: setpoint.position[2] != -30)
    assert {setpoint.position[2] for setpoint in vehicle.more(vehicle.setpoints, 10)} == {-70}


def test_on_the_ground_or_as_a_fixed_wing_it_sends_no_setpoints(graph):
    vehicle = Px4(graph)
    vehicle.status |= {"takeoff_time": 0}
    vehicle.goal = goal_at(90.0, 0.0)
    kind, path = topic("vehicle_land_detected")
    graph.repeat(kind, path, lambda: kind(landed=True), 0.05)
    start(graph, altitude_m=80)
    vehicle.until("on ground")
    vehicle.more(vehicle.heartbeats, 20)
    vehicle.status = vehicle.status | {"takeoff_time": 1}
    vehicle.more(vehicle.heartbeats, 20)
    vehicle.status = vehicle.status | {"vehicle_type": 2}
    vehicle.until("silent", "fixed wing")
    assert not vehicle.setpoints and not vehicle.commands


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_clean_shutdown_in_control_asks_for_hold(graph, number):
    vehicle = Px4(graph)
    node = start(graph)
    vehicle.more(vehicle.setpoints, 20)
    assert node.stop(number) == 0 and "Traceback" not in node.output
    graph.wait_for(lambda: vehicle.commands)
    assert set(vehicle.asked()) == {HOLD}


def test_a_stale_position_and_a_restart_in_the_failsafe_both_leave_it_silent(graph):
    vehicle = Px4(graph)
    node = start(graph, position_timeout_s=2)
    vehicle.more(vehicle.setpoints, 5)
    local, vehicle.local = vehicle.local, None
    vehicle.until("silent", "vehicle_local_position")
    vehicle.switch(4, intention=14)
    vehicle.local = local
    vehicle.until("silent", "engage")
    assert vehicle.none_of(vehicle.heartbeats, during=vehicle.ticks)
    heard = len(vehicle.heartbeats)
    node.stop()
    start(graph)
    vehicle.until("silent", "a failsafe took over")
    vehicle.more(vehicle.ticks, 50)
    assert len(vehicle.heartbeats) == heard
    vehicle.switch(4)
    vehicle.more(vehicle.heartbeats, 5)
    assert not vehicle.commands


def test_with_sim_time_it_ticks_with_the_clock(graph):
    vehicle = Px4(graph)
    start(graph, use_sim_time=True)
    vehicle.until("waiting", "/clock")
    assert not vehicle.engage().success and not vehicle.heartbeats

    def clock():
        message = Clock()
        message.clock.sec, message.clock.nanosec = divmod(len(vehicle.ticks) * 5_000_000, 10**9)
        return message

    ticking = graph.repeat(Clock, "/clock", clock, 0.02)
    vehicle.more(vehicle.setpoints, 3)
    ticking.cancel()
    assert vehicle.none_of(vehicle.setpoints, during=vehicle.ticks)
    assert vehicle.values()["state"] == "holding"  # a pause is no fault
