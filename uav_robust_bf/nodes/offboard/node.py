"""offboard_node: flies PX4 to `position_setpoint`. The decisions are in `autopilot`."""

import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseStamped
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.task import Future
from std_msgs.msg import Empty
from std_srvs.srv import Trigger

from uav_robust_bf.autopilot.transitions import State
from uav_robust_bf.estimation.expiring import Expiring
from uav_robust_bf.guidance.goal import Goal
from uav_robust_bf.guidance.settings import TICK_S
from uav_robust_bf.nodes.links import NEWEST, Link, stamp_s, yaw_of
from uav_robust_bf.nodes.mavros.link import MavrosLink
from uav_robust_bf.nodes.offboard.settings import OffboardSettings
from uav_robust_bf.nodes.parameters.declare import Parameters
from uav_robust_bf.nodes.pilot.link import PilotLink
from uav_robust_bf.nodes.pilot.wording import control_conditions
from uav_robust_bf.nodes.px4.link import Px4Link
from uav_robust_bf.nodes.runtime import run

_GOALS = "position_setpoint"
_CALM = (State.STANDBY, State.ON_GROUND, State.FLYING)
_DISCOVERY_S = 3.0  # it is normal to hear nothing for this long after the start
_FAREWELL_S = 1.4  # Hold is asked for on the next news of the mode, which MAVROS gives each second
_TENSE_FAREWELL_S = 4.0  # to see a failsafe through; ros2 launch escalates after 5 s
_NO_CLOCK = "use_sim_time is set, and nothing comes on /clock"


class OffboardNode(Node):
    """Passes messages to the offboard controller, and sends its commands at each tick."""

    def __init__(self) -> None:
        super().__init__("offboard_node")
        settings = self._settings = Parameters(self, OffboardSettings).current
        # The wall clock may be stepped in flight, by GNSS or NTP. A simulation's clock is PX4's.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._pace = self.get_clock() if self.get_parameter("use_sim_time").value else steady
        goal: Expiring[Goal] = Expiring(self.resolve_topic_name(_GOALS), settings.goal_timeout_s)
        make_link = Px4Link if settings.vehicle == "px4" else MavrosLink
        self._reader = ThreadPoolExecutor(1, "site")
        self._link: Link = make_link(self, settings, goal, self._now_s, self._reader)
        self._controller = self._link.controller
        self._pilot = PilotLink(self, settings, "mavros" if settings.vehicle == "mavros" else "")
        self._started_s = time.monotonic()
        self._reported = self._controller.state, ""
        self._logged, self._has_described_site = "", False
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        # bf_node then holds here while it has no users, and not where it first saw the vehicle.
        self._retakes = self.create_publisher(Empty, "retake_hold", 1)
        self.create_subscription(PoseStamped, _GOALS, self._on_goal, NEWEST)
        self.create_subscription(Empty, "keep_height", self._on_keep_height, 1)
        # In a group of its own, so that the ticks go on while a caller waits for PX4.
        self.create_service(
            Trigger, "~/engage", self._on_engage, callback_group=ReentrantCallbackGroup()
        )
        self.create_timer(TICK_S, self._tick, clock=self._pace)
        self.create_timer(1.0, self._report, clock=steady)

    def on_shutdown(self) -> None:
        """Hand back if in control. Otherwise a mode request would take over from the pilot."""
        self._controller.leave()
        if self._controller.busy:
            self._tick()
        began_s, patience_s = time.monotonic(), _FAREWELL_S
        while self._controller.busy and time.monotonic() - began_s < patience_s:
            self.executor.spin_once(timeout_sec=TICK_S)
            if self._controller.guard.is_tense(self._now_s()):
                patience_s = _TENSE_FAREWELL_S
        self._report_if_changed()
        if self._controller.busy:
            self.get_logger().warning("Stopping before PX4 has confirmed Hold")

    def _now_s(self) -> float:
        return float(self._pace.now().nanoseconds / 1e9)

    def _tick(self) -> None:
        commands = self._controller.tick(self._now_s())
        self._link.send(commands)
        if commands.retake_hold:
            self._retakes.publish(Empty())
        self._report_if_changed()

    def _report_if_changed(self) -> None:
        if (self._controller.state, self._controller.alarm) != self._reported:
            self._report()

    def _on_keep_height(self, _: Any) -> None:
        self._controller.keep_height.put(True, self._now_s())

    def _on_goal(self, message: Any) -> None:
        frame_id, stamp = message.header.frame_id, stamp_s(message.header)
        age_s = self.get_clock().now().nanoseconds / 1e9 - stamp
        if frame_id not in ("", self._settings.frame_id):
            self._controller.goal.reject(
                f"the frame is {frame_id[:40]!r}, not {self._settings.frame_id}"
            )
        elif stamp and abs(age_s) > self._settings.goal_timeout_s:
            self._controller.goal.reject(
                "the stamp is not the present; a replay, or clocks that differ?"
            )
        else:
            at = message.pose.position
            # The height is unused, but a goal with any part that is not finite is not trusted.
            goal = Goal(complex(at.x + 0 * at.z, at.y), yaw_of(message.pose.orientation))
            self._controller.on_goal(goal, self._now_s())

    async def _on_engage(self, _: Any, response: Any) -> Any:
        outcome = Future(executor=self.executor)
        if self._now_s():
            self._controller.engage(lambda *answer: outcome.set_result(answer), self._now_s())
        else:
            outcome.set_result((False, _NO_CLOCK))
        response.success, response.message = await outcome
        self.get_logger().info(f"engage: {response.message}")
        return response

    def _describe_site(self) -> None:
        """Log what the site's files were taken to mean, once they have been read."""
        view = self._controller.limits.site
        if view and view.site and not self._has_described_site:
            self._has_described_site = True
            for line in view.site.notes:
                self.get_logger().info(line)

    def _report(self) -> None:
        self._describe_site()
        state, advice = self._controller.state, self._link.advice()
        why = self._controller.why if self._now_s() else _NO_CLOCK
        site, is_idle = self._controller.limits.site, state in (State.STANDBY, State.WAITING)
        # Before take-off only the files are a cause for a warning: the ground is always too close.
        if site and is_idle and site.site is None:
            advice = advice or site.problem
        elif state is State.STANDBY and not self._controller.down:
            advice = advice or self._controller.limits.hold
        alarm, caution = self._controller.alarm, self._controller.caution
        self._pilot.update(control_conditions(state, why, alarm))
        remarks = (alarm != why and alarm, advice, caution)
        why += "".join(f" ({remark})" for remark in remarks if remark)
        calm = state in _CALM and not (advice or alarm or caution)
        self._reported = state, alarm
        is_grave = state is State.SILENT or alarm
        trouble = DiagnosticStatus.ERROR if is_grave else DiagnosticStatus.WARN
        status = DiagnosticStatus(
            level=DiagnosticStatus.OK if calm else trouble,
            name=f"{self.get_name()}: control",
            message=f"{state.value}: {why}",
            hardware_id=self.get_fully_qualified_name(),
            values=[KeyValue(key="state", value=state.value), KeyValue(key="reason", value=why)],
        )
        report = DiagnosticArray(status=[status])
        report.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(report)
        starting = state is State.WAITING and time.monotonic() - self._started_s < _DISCOVERY_S
        if status.message != self._logged and not starting:
            self._logged = status.message
            if calm:  # rclpy allows one severity for each line of code
                self.get_logger().info(status.message)
            elif alarm:
                self.get_logger().error(status.message)
            else:
                self.get_logger().warning(status.message)


def main() -> int:
    return run(OffboardNode, grace_s=_TENSE_FAREWELL_S + 0.3)
