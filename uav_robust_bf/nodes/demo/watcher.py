"""Listens to the demo's graph, as a ground station would."""

import math
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseArray, PoseStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_srvs.srv import Trigger

from uav_robust_bf.beamforming.model import MAX_USERS
from uav_robust_bf.core.frames import Pose, pose_from
from uav_robust_bf.core.numeric import Floats
from uav_robust_bf.msg import BeamWeights, ServiceState, UserReport
from uav_robust_bf.scheduling.decision import Status

_MOST_KEPT = 100_000  # solve times and places, as the demo may run for days
_TRACK_STEP_M = 5.0  # between the places that are kept of the flown path; enough for the picture
_STARTING = (Status.STALE_INPUT, Status.NO_USERS)
_QOS = QoSProfile(depth=2 * MAX_USERS, reliability=ReliabilityPolicy.BEST_EFFORT)


class Watcher(Node):
    """Slots are counted from the first one that has both the vehicle's state and a user."""

    def __init__(self, engage: bool, has_routes: bool = False) -> None:
        super().__init__("demo")
        self.statuses: Counter[Status] = Counter()
        self.solve_ms: deque[float] = deque(maxlen=_MOST_KEPT)
        self.latest: Any = None
        self.sent: deque[Any] = deque(maxlen=MAX_USERS)  # the newest slots that had weights
        self.promised_db: dict[str, tuple[float, float]] = {}  # id: its target, and the bound
        self.certified_db: dict[str, float] = {}  # id: its lowest bound in an OK slot
        self.shared_slots = 0  # OK slots that served several users at once
        self.places_deg: dict[str, tuple[float, float]] = {}
        self.truth: dict[str, float] = {}  # the mock's score
        self.control = ""  # offboard_node's state
        self.alarm = ""  # bf_node's
        self.radio_address = ""
        self.start: Pose | None = None
        self.pose: Pose | None = None
        self.goal: Pose | None = None
        self.flown_m: deque[tuple[float, float]] = deque(maxlen=_MOST_KEPT)
        self.create_subscription(BeamWeights, "beam_weights", self._on_weights, _QOS)
        self.create_subscription(UserReport, "user_reports", self._on_report, _QOS)
        self.create_subscription(PoseStamped, "mock_node/true_pose", self._on_pose, _QOS)
        self.create_subscription(PoseStamped, "position_setpoint", self._on_goal, _QOS)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, _QOS)
        self._route_end_m: dict[str, float] = {}
        if has_routes:  # then the setpoint is only the next waypoint
            self.create_subscription(ServiceState, "service_state", self._on_state, _QOS)
        self.engaged = not engage
        if engage:
            self._engage = self.create_client(Trigger, "offboard_node/engage")
            self.create_timer(0.5, self._ask_to_engage)

    def unheard(self) -> list[str]:
        """What the summary and the picture need, and has not arrived yet."""
        served = {user for slot in self.sent for user in slot.user_ids}
        needs = {
            "the vehicle's true pose": self.pose,
            "the users' reports": served <= self.places_deg.keys(),
            "the mock's score": self.truth.get("slots") or not self.sent,
        }
        return [what for what, is_heard in needs.items() if not is_heard]

    def follow_truth(self, take: Callable[[float, Pose, Floats], None]) -> None:
        """Hand on each true pose with its time, and the newest true places of the users."""
        users_m: list[Any] = []

        def on_users(message: Any) -> None:
            users_m[:] = [(at.x, at.y, at.z) for at in (each.position for each in message.poses)]

        def on_pose(message: Any) -> None:
            if users_m:
                stamp = message.header.stamp
                take(stamp.sec + stamp.nanosec / 1e9, _pose(message), np.array(users_m))

        self.create_subscription(PoseArray, "mock_node/true_users", on_users, _QOS)
        self.create_subscription(PoseStamped, "mock_node/true_pose", on_pose, _QOS)

    def _on_weights(self, message: Any) -> None:
        self.latest = message
        if self.statuses or message.status not in _STARTING:
            self.statuses[Status(message.status)] += 1
        if message.user_ids:
            self.sent.append(message)
            self.solve_ms.append(message.solve_ms)
            levels_db = zip(message.target_sinr_db, message.worst_sinr_db, strict=True)
            self.promised_db.update(zip(message.user_ids, levels_db, strict=True))
        if message.status == Status.OK:
            self.shared_slots += len(message.user_ids) > 1
            for user, bound_db in zip(message.user_ids, message.worst_sinr_db, strict=True):
                self.certified_db[user] = min(bound_db, self.certified_db.get(user, bound_db))

    def _on_report(self, message: Any) -> None:
        self.places_deg[message.user_id] = message.fix.latitude, message.fix.longitude

    def _on_pose(self, message: Any) -> None:
        self.pose = _pose(message)
        self.start = self.start or self.pose
        place_m = self.pose.east_m, self.pose.north_m
        if not self.flown_m or math.dist(place_m, self.flown_m[-1]) > _TRACK_STEP_M:
            self.flown_m.append(place_m)

    def _on_goal(self, message: Any) -> None:
        self.goal = replace(_pose(message), **self._route_end_m)

    def _on_state(self, message: Any) -> None:
        self._route_end_m = dict(zip(("east_m", "north_m"), message.route_m[-2:], strict=False))

    def _on_diagnostics(self, message: Any) -> None:
        for status in message.status:
            if status.name == "mock_node: truth":
                self.truth = {pair.key: float(pair.value) for pair in status.values}
            elif status.name == "bf_node: service":
                self.alarm = {pair.key: pair.value for pair in status.values}.get("alarm", "")
            elif status.name == "offboard_node: control":
                self.control = status.message
            elif status.name == "radio_node: weights":
                self.radio_address = {pair.key: pair.value for pair in status.values}["address"]

    def _ask_to_engage(self) -> None:
        if not self.engaged and self.statuses and self._engage.service_is_ready():
            self._engage.call_async(Trigger.Request()).add_done_callback(self._on_answer)

    def _on_answer(self, future: Any) -> None:
        self.engaged |= future.result().success


def _pose(message: Any) -> Pose:
    at, turn = message.pose.position, message.pose.orientation
    return pose_from((at.x, at.y, at.z), (turn.x, turn.y, turn.z, turn.w))
