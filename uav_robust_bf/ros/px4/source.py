"""Feeds the planner from PX4's own topics."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from rclpy.node import Node

from uav_robust_bf.flight.resets import Resets
from uav_robust_bf.geo.frames import ros_quaternion_from_px4
from uav_robust_bf.ros.px4 import convert
from uav_robust_bf.ros.px4.settings import Px4Settings
from uav_robust_bf.ros.px4.topics import MISMATCH, Px4Topics
from uav_robust_bf.sensing.heading import HeadingDrift
from uav_robust_bf.sensing.samples import Attitude, Position

if TYPE_CHECKING:
    from uav_robust_bf.planner.planner import Planner

_PATIENCE_S = 4.0
_NOTABLE_DRIFT_RAD = 0.15


class Px4Source:
    """Samples are timed by their arrival, since PX4's stamps may be on any clock."""

    def __init__(self, node: Node, planner: "Planner", settings: Px4Settings) -> None:
        self._node, self._planner = node, planner
        self._px4 = Px4Topics(node, settings)
        local = self._px4.path("vehicle_local_position")
        attitude = self._px4.path("vehicle_attitude")
        self.topics = {"attitude": attitude, "position": local, "origin": local}
        self._resets = Resets()
        self._drift = HeadingDrift(settings.gyro_drift_rad_s)
        self._attitude_resets: int | None = None
        self._error_rad = 0.0
        self._unheard = {"vehicle_attitude", "vehicle_local_position"}
        self._px4.subscribe("vehicle_attitude", self._on_attitude)
        self._px4.subscribe("vehicle_local_position", self._on_local_position)
        node.create_timer(_PATIENCE_S, self._warn_of_unheard)

    def _now_s(self) -> float:
        return float(self._node.get_clock().now().nanoseconds / 1e9)

    def _on_attitude(self, message: Any) -> None:
        self._unheard.discard("vehicle_attitude")
        reset = self._attitude_resets not in (None, message.quat_reset_counter)
        self._attitude_resets = message.quat_reset_counter
        now_s, quaternion = self._now_s(), ros_quaternion_from_px4(message.q)
        self._planner.on_attitude(Attitude(now_s, quaternion, self._error_rad, reset), now_s)

    def _on_local_position(self, message: Any) -> None:
        self._unheard.discard("vehicle_local_position")
        now_s = self._now_s()
        self._error_rad = convert.attitude_error_rad(message) + self._drift_rad(message, now_s)
        self._planner.on_origin(convert.origin_of(message), now_s)
        if fault := convert.position_fault(message):
            self._planner.invalidate("position", fault)
            return
        motion = convert.motion_of(message)
        shift = self._resets.shift(motion, now_s, convert.resets_of(message))
        place = motion.place_m
        position = Position(
            now_s, place.real, place.imag, motion.up_m, message.eph, yaw_rad=motion.yaw_rad
        )
        if shift:
            shift_m = (shift.place_m.real, shift.place_m.imag, shift.up_m)
            position = replace(position, reset_shift_m=shift_m, reset_turn_rad=shift.yaw_rad)
        self._planner.on_position(position, now_s)

    def _drift_rad(self, local: Any, now_s: float) -> float:
        """The part of the heading's error that PX4's variance and flags leave out."""
        if heading := convert.heading_of(local):
            self._drift.add(heading, now_s)
        drift_rad = self._drift.size_rad
        if drift_rad > _NOTABLE_DRIFT_RAD:
            self._planner.warn(
                "heading",
                f"PX4's heading has drifted {drift_rad:.2f} rad from its gyros, so the beams are "
                "wider; fly 30 m out and back to correct it",
            )
        return drift_rad

    def _warn_of_unheard(self) -> None:
        for name in sorted(self._unheard):
            text = f"nothing on {self._px4.path(name)}; {MISMATCH} {self._px4.look_alikes(name)}"
            self._planner.warn(name, text.strip())
