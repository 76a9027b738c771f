"""Offboard control over uXRCE-DDS."""

from typing import Any

from rclpy.node import Node

from uav_robust_bf.autopilot.controller import OffboardController
from uav_robust_bf.autopilot.signals import Commands, Goal, Input
from uav_robust_bf.nodes.links import LATCHED, RECENT, Now, rivals
from uav_robust_bf.nodes.offboard.settings import OffboardSettings
from uav_robust_bf.nodes.px4 import control
from uav_robust_bf.nodes.px4.topics import MISMATCH, Px4Topics

_STATUS_TIMEOUT_S = 2.0  # PX4 sends it every 0.5 s


class Px4Link:
    def __init__(self, node: Node, settings: OffboardSettings, goal: Input[Goal], now: Now) -> None:
        self._node = node
        px4 = self._px4 = Px4Topics(node, settings)
        self.rules = OffboardController(
            settings,
            Input(px4.path("vehicle_status"), _STATUS_TIMEOUT_S, MISMATCH),
            Input(px4.path("vehicle_local_position"), settings.position_timeout_s, MISMATCH),
            goal,
        )
        feed = self._feed = control.Feed(self.rules)
        self._heartbeat = px4.publisher("offboard_control_mode")
        self._setpoint = px4.publisher("trajectory_setpoint")
        self._command = px4.publisher("vehicle_command")
        px4.subscribe("vehicle_status", lambda status: feed.on_status(status, now()))
        px4.subscribe("vehicle_local_position", lambda local: self._on_position(local, now()))
        if px4.kind("failsafe_flags"):
            px4.subscribe("failsafe_flags", lambda flags: feed.on_failsafe_flags(flags, now()))
        if px4.kind("battery_status"):
            px4.subscribe("battery_status", lambda battery: feed.on_battery(battery, now()))
        if px4.kind("vehicle_land_detected"):
            px4.subscribe("vehicle_land_detected", lambda land: feed.on_land(land, now()))
        if px4.kind("home_position"):
            px4.subscribe("home_position", feed.on_home, LATCHED)
        if px4.kind("vehicle_command_ack"):
            px4.subscribe("vehicle_command_ack", feed.on_ack, RECENT)

    def _on_position(self, local: Any, now_s: float) -> None:
        self._feed.on_position(local, now_s)
        if self.rules.has_shifted:
            self.send(self.rules.correction())

    def send(self, orders: Commands) -> None:
        if orders.heartbeat:
            self._heartbeat(position=True)
        if orders.setpoint:
            self._setpoint(**control.setpoint_fields(orders.setpoint, orders.resting))
        elif orders.brake:
            self._setpoint(**control.brake_fields(orders.brake))
        if orders.request:
            self._command(**control.command_fields(orders.request, self._feed.status))

    def advice(self) -> str:
        name = "vehicle_local_position" if self._feed.status else "vehicle_status"
        return self._px4.look_alikes(name) or rivals(
            self._node, self._px4.path("trajectory_setpoint")
        )
