"""offboard_node as a process, with the test as MAVROS."""

import math

import pytest

pytest.importorskip("uav_robust_bf.msg")
pytest.importorskip("mavros_msgs.msg")

from flight_watch import Watch
from geometry_msgs.msg import PoseStamped
from harness import BEST_EFFORT
from mavros_msgs import msg as mavros
from mavros_msgs.srv import SetMode

Target = mavros.PositionTarget


class Mavros(Watch):
    def __init__(self, graph, mode="POSCTL", landed_state=2):
        super().__init__(graph)
        self.state = mavros.State(connected=True, armed=True, mode=mode, system_status=4)
        self.extended = mavros.ExtendedState(landed_state=landed_state)
        self.move_to(20.0, 10.0)
        self.asked, self.mode_sent = [], True
        graph.repeat(mavros.State, "/mavros/state", lambda: self.state, 0.1)
        graph.repeat(mavros.ExtendedState, "/mavros/extended_state", lambda: self.extended, 0.1)
        pose_topic = "/mavros/local_position/pose"
        graph.repeat(PoseStamped, pose_topic, lambda: self.pose, 0.03, BEST_EFFORT)
        graph.node.create_service(SetMode, "/mavros/set_mode", self._set_mode)
        self.poses = graph.record(PoseStamped, pose_topic)
        self.stream = graph.record(Target, "/mavros/setpoint_raw/local")
        self.node = graph.start(
            "offboard_node", vehicle="mavros", position_timeout_s=5, hand_back_s=600
        )

    def move_to(self, east_m, north_m):
        message = PoseStamped()
        at, facing = message.pose.position, message.pose.orientation
        at.x, at.y, at.z, facing.z, facing.w = east_m, north_m, 50.0, math.sin(0.5), math.cos(0.5)
        self.pose = message

    def _set_mode(self, request, response):
        self.asked.append(request.custom_mode)
        response.mode_sent = self.mode_sent
        return response


def pose_of(target):
    return pytest.approx((target.position.x, target.position.y, target.position.z, target.yaw))


def test_only_px4_gets_the_stream_which_carries_the_pose_and_only_px4_can_say_yes(graph):
    vehicle = Mavros(graph, mode="GUIDED")
    graph.wait_for(lambda: vehicle.stream or "GUIDED" in vehicle.values().get("reason", ""))
    assert vehicle.none_of(vehicle.stream, during=vehicle.poses, count=10) and not vehicle.stream
    assert "does not show that the autopilot is PX4" in vehicle.engage().message
    vehicle.state.mode = "POSCTL"
    target = vehicle.more(vehicle.stream, 20)[-1]
    assert pose_of(target) == (20, 10, 50, 1.0) and target.coordinate_frame == 1
    assert not target.type_mask & (Target.IGNORE_PX | Target.IGNORE_PZ | Target.IGNORE_YAW)
    vehicle.move_to(21.0, 10.5)
    graph.next(vehicle.stream, lambda target: pose_of(target) == (21, 10.5, 50, 1.0))
    answer = vehicle.engage()
    assert not answer.success and "still in POSCTL" in answer.message
    vehicle.mode_sent = False
    assert "MAVROS did not send" in vehicle.engage().message
    assert vehicle.node.stop() == 0 and vehicle.asked == ["OFFBOARD"] * 2


def test_on_the_ground_the_stream_has_no_height_to_climb_to(graph):
    vehicle = Mavros(graph, landed_state=1)
    graph.next(vehicle.stream, lambda target: target.type_mask & Target.IGNORE_PZ)
    vehicle.state.mode = "OFFBOARD"
    vehicle.until("on ground")
    for target in vehicle.more(vehicle.stream, 10):
        assert target.type_mask & Target.IGNORE_PZ and target.type_mask & Target.IGNORE_AFZ
        assert not target.type_mask & Target.IGNORE_VZ and target.velocity.z == 0


def test_a_jump_of_the_estimate_moves_the_held_point_and_a_disconnection_silences_it(graph):
    vehicle = Mavros(graph, mode="OFFBOARD")
    vehicle.until("holding")
    vehicle.move_to(60.0, -30.0)
    graph.next(vehicle.stream, lambda target: pose_of(target) == (60, -30, 50, 1.0))
    vehicle.state = mavros.State(connected=False)
    vehicle.until("silent", "not connected")
    vehicle.state = mavros.State(connected=True, armed=True, mode="AUTO.LOITER", system_status=5)
    vehicle.until("silent", "engage")
    assert vehicle.none_of(vehicle.stream, during=vehicle.poses, count=30)
    vehicle.state.system_status = 4
    vehicle.more(vehicle.stream, 5)
    assert not vehicle.asked
