"""mock_node: a vehicle and its users, simulated or recorded, and the SINR that they really get."""

import math
import os

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Point, PoseArray, PoseStamped
from geometry_msgs.msg import Pose as PoseMessage
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock as ClockMessage

from uav_robust_bf.adapters.logs.gnss import read_track
from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.frames import Pose
from uav_robust_bf.core.toolchain.loopback import loopback_variables
from uav_robust_bf.msg import BeamWeights, UserReport
from uav_robust_bf.nodes.beamforming.outputs import time_message
from uav_robust_bf.nodes.mock.settings import MockSettings
from uav_robust_bf.nodes.mock.vehicles import fix_message, make_vehicle, pose_message
from uav_robust_bf.nodes.parameters.declare import Parameters
from uav_robust_bf.nodes.runtime import run
from uav_robust_bf.tools.sim.landscape import Landscape
from uav_robust_bf.tools.sim.recorded import RecordedUser
from uav_robust_bf.tools.sim.score import Scorer, Transmission, Truth
from uav_robust_bf.tools.sim.users import GroundUser, Walker

_LONGEST_CATCH_UP_S = 0.5  # after a longer stall the world skips ahead, and does not rush
_SURVEY_S = 0.1  # rays are traced once in each default slot, as they cost more than the physics
_LANDSCAPE_BORDER_M = 1000.0  # beyond the farthest user, which holds the default fence


class MockNode(Node):
    """Steps the true world, publishes what its sensors see, and scores the weights."""

    def __init__(self) -> None:
        super().__init__("mock_node")
        settings = self._settings = Parameters(self, MockSettings).current
        self._vehicle = make_vehicle(self, settings)
        self._ups_m = settings.ups_m()
        self._landscape = self._load_landscape() if settings.has_surface else None
        self._blocked: frozenset[str] = frozenset()
        self._surveyed_s, self._lowest_height_m = -math.inf, math.inf
        self._users = [self._make_user(*user) for user in settings.users()]
        self._scorer = Scorer(
            settings.array(), settings.noise_dbm, settings.ground_z_m, settings.seed
        )
        self._truth: Truth | None = None
        self._step_s = 1 / settings.attitude_rate_hz

        self._reports = self.create_publisher(UserReport, "user_reports", 128)
        self._true_pose = self.create_publisher(PoseStamped, "~/true_pose", 10)
        self._true_users = self.create_publisher(PoseArray, "~/true_users", 10)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_subscription(
            BeamWeights, "beam_weights", self._on_weights, qos_profile_sensor_data
        )
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(1.0, self._report, clock=steady)
        if settings.publish_clock:
            self._time_s = 0.0
            self._ticks = self.create_publisher(ClockMessage, "/clock", 10)
            self.create_timer(self._step_s, self._lead_clock, clock=steady)
        else:
            self._time_s = self._now_s()
            self.create_timer(self._step_s, self._follow_clock)

    def on_shutdown(self) -> None:
        self.get_logger().info(self._verdict())

    def _load_landscape(self) -> Landscape:
        settings = self._settings
        farthest_m = max((math.hypot(*place_m) for _, place_m, _ in settings.users()), default=0.0)
        radius_m = farthest_m + _LANDSCAPE_BORDER_M
        landscape = Landscape(settings, self._vehicle.globe, radius_m, settings.ground_z_m)
        for user_id, place_m, _ in settings.users():
            if user_id not in self._ups_m and math.isnan(landscape.antenna_up_m(place_m)):
                raise InputError(f"users_m: terrain_file has no data where {user_id} stands")
        return landscape

    def _survey(self, landscape: Landscape, pose: Pose) -> None:
        """Stand the users on the ground, and find the blocked rays and the vehicle's clearance."""
        self._surveyed_s = self._time_s
        places_m = {user.id: user.place_m for user in self._users}
        standing_m = {user: landscape.antenna_up_m(at_m) for user, at_m in places_m.items()}
        known_m = {user: up_m for user, up_m in standing_m.items() if math.isfinite(up_m)}
        self._ups_m = self._ups_m | known_m | self._settings.ups_m()
        self._blocked = landscape.blocked(pose, places_m, self._ups_m)
        self._lowest_height_m = min(self._lowest_height_m, landscape.height_over_surface_m(pose))

    def _make_user(self, user_id: str, place_m: tuple[float, float], log: str) -> GroundUser:
        settings, globe, up_m = self._settings, self._vehicle.globe, self._ups_m.get(user_id)
        if not log:
            habits = (settings.walk_speed_m_s, settings.gnss_sigma_m, settings.report_period_s)
            may_stand_at = self._landscape.can_stand_at if self._landscape else None
            return Walker(user_id, place_m, globe, settings.seed, *habits, up_m, may_stand_at)
        user = RecordedUser(user_id, place_m, globe, read_track(log), up_m)
        for note in user.notes:
            self.get_logger().info(note)
        return user

    def _now_s(self) -> float:
        return float(self.get_clock().now().nanoseconds / 1e9)

    def _lead_clock(self) -> None:
        self._ticks.publish(ClockMessage(clock=time_message(self._time_s + self._step_s)))
        self._step()

    def _follow_clock(self) -> None:
        """Take steps of one length whatever the load, so that a seed gives one world."""
        now_s = self._now_s()
        if not 0 <= now_s - self._time_s <= _LONGEST_CATCH_UP_S:
            self._time_s = max(now_s - self._step_s, 0.0)
        for _ in range(math.floor((now_s - self._time_s) / self._step_s + 1e-3)):
            self._step()

    def _step(self) -> None:
        self._time_s += self._step_s
        pose = self._vehicle.step(self._step_s, self._time_s)
        for user in self._users:
            if report := user.step(self._step_s, self._time_s):
                self._reports.publish(UserReport(user_id=user.id, fix=fix_message(report.fix)))
        if pose:
            if self._landscape and not 0 <= self._time_s - self._surveyed_s < _SURVEY_S:
                self._survey(self._landscape, pose)
            places_m = {user.id: user.place_m for user in self._users}
            self._truth = Truth(self._time_s, pose, places_m, self._ups_m, self._blocked)
            self._scorer.observe(self._truth)

    def _on_weights(self, message: BeamWeights) -> None:
        if self._truth is None:
            return
        self._publish_truth(self._truth)
        columns, targets_db = len(message.user_ids), tuple(message.target_sinr_db)
        size = message.elements * columns
        if not size:
            self._scorer.withdraw()
            return
        if {len(message.real), len(message.imag)} != {size} or len(targets_db) != columns:
            self.get_logger().warning(
                "beam_weights: the arrays' lengths disagree", throttle_duration_sec=5.0
            )
            return
        if not self._scorer.fits(message.elements):
            self.get_logger().warning(
                f"beam_weights: {message.elements} elements do not fit the mock's array",
                throttle_duration_sec=5.0,
            )
            return
        sent = Transmission(
            tuple(message.user_ids),
            targets_db,
            (np.array(message.real) + 1j * np.array(message.imag)).reshape(-1, columns),
            message.valid_until.sec + message.valid_until.nanosec / 1e9,
            message.status == BeamWeights.OK,
        )
        self._scorer.add(sent, self._truth)

    def _publish_truth(self, truth: Truth) -> None:
        vehicle = pose_message(truth.pose, truth.time_s, self._settings.frame_id)
        if self._true_users.get_subscription_count():
            users = PoseArray(header=vehicle.header)
            for user, (east_m, north_m) in truth.places_m.items():
                up_m = float(truth.ups_m.get(user, self._settings.ground_z_m))
                users.poses.append(PoseMessage(position=Point(x=east_m, y=north_m, z=up_m)))
            self._true_users.publish(users)
        self._true_pose.publish(vehicle)

    def _verdict(self) -> str:
        score = self._scorer.score
        if not score.slots:
            return "no weights to score"
        return f"every user got its target in {score.slots_met} of {score.slots} slots with weights"

    def _report(self) -> None:
        score = self._scorer.score
        values = {key: value for key, value in vars(score).items() if not isinstance(value, dict)}
        values |= {f"sinr_db {user}": value for user, value in score.latest_db.items()}
        values |= {f"lowest_sinr_db {user}": value for user, value in score.lowest_db.items()}
        if self._landscape:
            values["lowest_height_over_surface_m"] = self._lowest_height_m
        status = DiagnosticStatus(
            level=DiagnosticStatus.OK if score.slots_met == score.slots else DiagnosticStatus.WARN,
            name=f"{self.get_name()}: truth",
            message=self._verdict(),
            hardware_id=self.get_fully_qualified_name(),
            values=[KeyValue(key=key, value=str(round(value, 3))) for key, value in values.items()],
        )
        report = DiagnosticArray(status=[status])
        report.header.stamp = time_message(self._time_s)
        self._diagnostics.publish(report)


def main() -> int:
    os.environ.update(loopback_variables())  # a real vehicle must never hear a mock
    return run(MockNode)
