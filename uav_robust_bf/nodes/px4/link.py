"""offboard_node's link to PX4 over uXRCE-DDS."""

from concurrent.futures import Executor

from rclpy.node import Node

from uav_robust_bf.adapters.px4 import control
from uav_robust_bf.autopilot.controller import OffboardController
from uav_robust_bf.autopilot.signals import Commands
from uav_robust_bf.estimation.expiring import Expiring
from uav_robust_bf.guidance.goal import Goal
from uav_robust_bf.nodes.links import LATCHED, NEWEST, RECENT, Now, relay, rivals
from uav_robust_bf.nodes.offboard.settings import OffboardSettings
from uav_robust_bf.nodes.px4.topics import MISMATCH, Px4Topics

_STATUS_TIMEOUT_S = 2.0  # PX4 sends it every 0.5 s, so three may go missing
_QOS = {"home_position": LATCHED, "vehicle_command_ack": RECENT}


class Px4Link:
    """Raises InputError without px4_msgs. Topics whose message type it lacks are left out."""

    def __init__(
        self,
        node: Node,
        settings: OffboardSettings,
        goal: Expiring[Goal],
        now: Now,
        reader: Executor,
    ) -> None:
        self._node = node
        px4 = self._px4 = Px4Topics(node, settings)
        self.controller = OffboardController(
            settings,
            Expiring(px4.path("vehicle_status"), _STATUS_TIMEOUT_S, MISMATCH),
            Expiring(px4.path("vehicle_local_position"), settings.position_timeout_s, MISMATCH),
            goal,
            executor=reader,
        )
        self._adapter = control.Px4ControlAdapter()
        self._heartbeat = px4.publisher("offboard_control_mode")
        self._setpoint = px4.publisher("trajectory_setpoint")
        self._command = px4.publisher("vehicle_command")
        for name, handler in self._adapter.handlers.items():
            if px4.kind(name):
                px4.subscribe(name, relay(self, handler, now), _QOS.get(name, NEWEST))

    def send(self, commands: Commands) -> None:
        if commands.heartbeat:
            self._heartbeat(position=True)
        if commands.setpoint:
            self._setpoint(**control.setpoint_fields(commands.setpoint, commands.resting))
        elif commands.brake:
            self._setpoint(**control.brake_fields(commands.brake))
        if commands.request:
            self._command(**control.command_fields(commands.request, self._adapter.status))

    def advice(self) -> str:
        name = "vehicle_local_position" if self._adapter.status else "vehicle_status"
        setpoints = self._px4.path("trajectory_setpoint")
        return self._px4.look_alikes(name) or rivals(self._node, setpoints)
