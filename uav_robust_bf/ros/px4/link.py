"""Offboard control over uXRCE-DDS."""

from typing import Any

from rclpy.node import Node

from uav_robust_bf.flight.resets import Resets
from uav_robust_bf.flight.rules import Rules
from uav_robust_bf.flight.signals import Goal, Input, Orders
from uav_robust_bf.ros.autopilot import RECENT, Now, rivals
from uav_robust_bf.ros.offboard.settings import OffboardSettings
from uav_robust_bf.ros.px4 import convert
from uav_robust_bf.ros.px4.topics import MISMATCH, Px4Topics

_STATUS_TIMEOUT_S = 2.0  # PX4 sends it every 0.5 s


class Px4Link:
    def __init__(self, node: Node, settings: OffboardSettings, goal: Input[Goal], now: Now) -> None:
        self._node, self._now = node, now
        px4 = self._px4 = Px4Topics(node, settings)
        self.rules = Rules(
            settings,
            Input(px4.path("vehicle_status"), _STATUS_TIMEOUT_S, MISMATCH),
            Input(px4.path("vehicle_local_position"), settings.position_timeout_s, MISMATCH),
            goal,
        )
        self._resets = Resets()
        self._status: Any = None
        self._landed = False
        self._heartbeat = px4.publisher("offboard_control_mode")
        self._setpoint = px4.publisher("trajectory_setpoint")
        self._command = px4.publisher("vehicle_command")
        px4.subscribe("vehicle_status", self._on_status)
        px4.subscribe("vehicle_local_position", self._on_local_position)
        if px4.kind("vehicle_land_detected"):
            px4.subscribe("vehicle_land_detected", self._on_land_detected)
        if px4.kind("vehicle_command_ack"):
            px4.subscribe("vehicle_command_ack", self._on_ack, RECENT)

    def send(self, orders: Orders) -> None:
        if orders.heartbeat:
            self._heartbeat(position=True)
        if orders.setpoint:
            self._setpoint(**convert.setpoint_fields(orders.setpoint, orders.resting))
        if orders.request:
            self._command(**convert.command_fields(orders.request, self._status))

    def advice(self) -> str:
        name = "vehicle_local_position" if self._status else "vehicle_status"
        return self._px4.look_alikes(name) or rivals(
            self._node, self._px4.path("trajectory_setpoint")
        )

    def _on_status(self, status: Any) -> None:
        self._status = status
        if convert.is_fixed_wing(status):
            self.rules.mode.reject("the vehicle is flying as a fixed wing, and cannot hover")
        else:
            self.rules.on_mode(convert.mode_of(status, self._landed), self._now())

    def _on_land_detected(self, message: Any) -> None:
        self._landed = message.landed
        if self.rules.mode.get(self._now()):
            self.rules.mode.revise(convert.mode_of(self._status, self._landed))

    def _on_local_position(self, local: Any) -> None:
        if fault := convert.position_fault(local):
            self.rules.on_position_lost(fault)
            return
        motion, now_s = convert.motion_of(local), self._now()
        shift = self._resets.shift(motion, now_s, convert.resets_of(local))
        self.rules.on_motion(motion, shift, now_s)

    def _on_ack(self, ack: Any) -> None:
        if self._status and (answer := convert.answer_of(ack, self._status.system_id)):
            self.rules.on_answer(*answer)
