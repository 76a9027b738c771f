"""bf_node: weights and a setpoint, every slot. The decisions are in `pipeline`."""

import gc
import math
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.clock import Clock, ClockType
from rclpy.executors import Executor
from rclpy.node import Node
from std_msgs.msg import Empty
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from uav_robust_bf.estimation.vehicle.motion import FARTHEST_M
from uav_robust_bf.msg import BeamWeights
from uav_robust_bf.nodes.beamforming.health import Health
from uav_robust_bf.nodes.beamforming.inputs import UserInputs, VehicleInputs
from uav_robust_bf.nodes.beamforming.markers import markers
from uav_robust_bf.nodes.beamforming.outputs import setpoint_message, time_message, weights_message
from uav_robust_bf.nodes.beamforming.settings import BfSettings
from uav_robust_bf.nodes.beamforming.site_markers import SiteMarkers
from uav_robust_bf.nodes.beamforming.slot_timer import SlotTimer
from uav_robust_bf.nodes.beamforming.state.publisher import StatePublisher
from uav_robust_bf.nodes.links import yaw_of
from uav_robust_bf.nodes.parameters.declare import Parameters
from uav_robust_bf.nodes.pilot.link import PilotLink, mavros_behind
from uav_robust_bf.nodes.px4.source import Px4Source
from uav_robust_bf.nodes.radio.setup import publish_setup
from uav_robust_bf.nodes.runtime import run
from uav_robust_bf.pipeline import Planner
from uav_robust_bf.scheduling.decision import Decision, Status

_LONGEST_WAIT_S = 0.1  # for a message, so that a shutdown is noticed promptly
_MARKERS_S = 0.2  # a judgement: smooth enough to watch, at half the cost of drawing every slot
# Each kind of background job has at most one run under way, and none may wait for another: a route
# must not queue behind a placement. This is about twice the number of kinds. The pool starts a
# thread only when none is idle, so the spare ones cost nothing.
_WORKERS = 16
_CATCH_UP_SLOTS = 0.25  # the most time spent on waiting messages once a slot is due
# How long the worker's thread may keep the GIL from a slot. Python's default of 5 ms would be paid
# at each of the many calls into rclpy and the kernel that release it.
_SWITCH_INTERVAL_S = 0.0002
_CLOCK_STEP_S = 0.1  # far more than the two clocks drift apart within one slot


class BfNode(Node):
    """The main thread runs slots and takes messages. Worker threads run the searches."""

    def __init__(self) -> None:
        super().__init__("bf_node")
        self._settings = Parameters(self, BfSettings)
        settings = self._settings.current
        self._frame_id = settings.frame_id
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        self._workers = ThreadPoolExecutor(_WORKERS, "search")
        self._planner = Planner(settings, executor=self._workers)
        self._timer = SlotTimer(settings.slot_s)
        self._planner.warm_up()
        self._vehicle: Px4Source | VehicleInputs
        if settings.vehicle == "px4":
            self._vehicle = Px4Source(self, self._planner, settings)
        else:
            self._vehicle = VehicleInputs(self, self._planner)
        self._planner.estimator.name_inputs(self._vehicle.topics)
        UserInputs(self, self._planner, settings.user_fix_topics)
        self.create_subscription(
            Empty, "retake_hold", lambda _: self._planner.placement.retake_hold(), 1
        )
        self.create_subscription(PoseStamped, "goal_pose", self._on_goal_pose, 1)
        for name in ("resume_placement", "~/resume_placement"):
            self.create_service(Trigger, name, self._on_resume_placement)
        self._weights = self.create_publisher(BeamWeights, "beam_weights", 10)
        self._setpoints = self.create_publisher(PoseStamped, "position_setpoint", 10)
        self._keep_height = self.create_publisher(Empty, "keep_height", 1)
        self._markers = self.create_publisher(MarkerArray, "markers", 1)
        self._site_markers = SiteMarkers(self, self._workers, settings.frame_id)
        publish_setup(self, self._planner.array, settings.lead_s)
        pilot = PilotLink(self, settings, mavros_behind(self, "pose"))
        self._health = Health(self, self._planner, self._timer, pilot)
        self._state = StatePublisher(self, self._frame_id, settings.slot_s)
        self.create_timer(1.0, self._health.publish, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self._caught_up, self._drawn_s = False, 0.0
        self._epoch_s = math.inf  # our clock less the steady one
        gc.freeze()  # a full collection of everything imported would take most of a slot

    def on_shutdown(self) -> None:
        self._state.close()
        self._workers.shutdown(wait=False, cancel_futures=True)

    def spin_step(self, executor: Executor) -> None:
        simulated = self.get_clock().ros_time_is_active
        if simulated and not self._now_s():
            executor.spin_once(timeout_sec=_LONGEST_WAIT_S)
            return
        wait_s = self._timer.wait_s(self._pace_s())
        if self._planner.estimator.must_withdraw:
            self._slot()
        elif wait_s <= 0:
            if not self._caught_up:
                self._catch_up(executor, _CATCH_UP_SLOTS * self._timer.slot_s)
            self._caught_up = False
            self._slot()
        else:  # each poll costs rclpy a third of a solve, so one that ran out is not repeated
            before = self._planner.messages
            executor.spin_once(timeout_sec=min(wait_s, _LONGEST_WAIT_S))
            self._caught_up = self._planner.messages == before

    def _on_goal_pose(self, message: PoseStamped) -> None:
        frame_id, at = message.header.frame_id, message.pose.position
        if frame_id not in ("", self._frame_id):
            fault = f"its frame is {frame_id[:40]!r}, not {self._frame_id}"
        elif not abs(at.x) + abs(at.y) < FARTHEST_M:
            fault = "its position is not finite, or is absurd"
        else:
            yaw_rad = yaw_of(message.pose.orientation)
            is_usable = yaw_rad is not None and math.isfinite(yaw_rad)
            self._planner.placement.pin(at.x, at.y, yaw_rad if is_usable else None)
            self.get_logger().info(
                f"goal_pose: the goal is {at.x:.0f} m east, {at.y:.0f} m north until "
                "resume_placement is called",
                throttle_duration_sec=1.0,
            )
            return
        self.get_logger().warning(f"goal_pose is ignored, as {fault}", throttle_duration_sec=1.0)

    def _on_resume_placement(self, _: Any, response: Any) -> Any:
        alarm, was_pinned = self._planner.resume_placement(), self._planner.placement.unpin()
        response.success, response.message = True, "nothing was holding"
        if alarm or was_pinned:
            response.message = "placement resumes" + (f" despite {alarm}" if alarm else "")
        self.get_logger().info(f"resume_placement: {response.message}")
        return response

    def _now_s(self) -> float:
        return float(self.get_clock().now().nanoseconds / 1e9)

    def _pace_s(self) -> float:
        """The wall clock may be stepped in flight, so it does not pace the slots."""
        return self._now_s() if self.get_clock().ros_time_is_active else time.monotonic()

    def _catch_up(self, executor: Executor, most_s: float) -> None:
        """Take the messages that are waiting, until two polls in a row bring no sample."""
        deadline_s, idle = time.monotonic() + most_s, 0
        while (
            idle < 2 and time.monotonic() < deadline_s and not self._planner.estimator.must_withdraw
        ):
            before = self._planner.messages
            executor.spin_once(timeout_sec=0)
            idle = idle + 1 if self._planner.messages == before else 0

    def _notice_a_clock_step(self) -> None:
        """The planner sees a step back by itself, but would take one forward for a backlog."""
        before_s, now_s, after_s = self._pace_s(), self._now_s(), self._pace_s()
        step_s, self._epoch_s = now_s - after_s - self._epoch_s, now_s - before_s
        if step_s > _CLOCK_STEP_S and self._planner.estimator.vehicle.attitude.clock.offset_s:
            self._planner.estimator.start_over(f"the clock stepped forward by {step_s:.3g} s")

    def _slot(self) -> None:
        withdraws = self._planner.estimator.must_withdraw
        if not withdraws:  # A withdrawal is an extra slot, outside the grid.
            self._timer.begin(self._pace_s())
        self._notice_a_clock_step()
        if (settings := self._settings.current) is not self._planner.settings:
            self._planner.configure(settings)
        started_s = time.perf_counter()
        decision = self._planner.decide(self._now_s())
        solve_ms = 1e3 * (time.perf_counter() - started_s)
        delay_s = self._now_s() - decision.snapshot.stamp_s if decision.beams else 0.0
        users = len(decision.snapshot.users)
        self._planner.overlap.record(delay_s, users, self._planner.array.elements)
        if decision.beams is not None and self._now_s() >= decision.snapshot.valid_until_s:
            why = f"the weights had expired when the solve ended, after {solve_ms:.0f} ms"
            decision = replace(decision, status=Status.FAILED, reason=why, beams=None)

        message = weights_message(decision, settings.scheme, self._planner.array.elements, solve_ms)
        message.header.frame_id = self._frame_id
        if settings.lead_s and not withdraws:  # a withdrawal also voids the slots that lie ahead
            message.header.stamp = time_message(decision.snapshot.stamp_s + settings.lead_s)
        elif isinstance(self._vehicle, VehicleInputs):
            message.header.stamp = (
                self._vehicle.adapter.exact_stamp(decision.snapshot.stamp_s) or message.header.stamp
            )
        self._weights.publish(message)
        self._publish_goal(decision)
        self._health.record(decision, solve_ms)
        self._state.record(decision)

    def _publish_goal(self, decision: Decision) -> None:
        stamp = self.get_clock().now().to_msg()
        if decision.alarm:
            self._keep_height.publish(Empty())
        if decision.setpoint is not None:
            self._site_markers.update(decision.snapshot.site, decision.setpoint.altitude_m)
            message = setpoint_message(decision.setpoint)
            message.header.stamp, message.header.frame_id = stamp, self._frame_id
            self._setpoints.publish(message)
        if (
            time.monotonic() - self._drawn_s >= _MARKERS_S
            and self._markers.get_subscription_count()
        ):
            self._drawn_s = time.monotonic()
            self._markers.publish(markers(decision, decision.fence, self._frame_id, stamp))


def main() -> int:
    return run(BfNode)
