"""Offboard control over MAVROS, whose topics are already ENU."""

from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from geometry_msgs.msg import Point, PoseStamped, TwistStamped, Vector3
from rclpy.node import Node
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Float64

from uav_robust_bf.adapters.mavros_control import MODE_NAMES, MavrosControlAdapter
from uav_robust_bf.autopilot.controller import OffboardController
from uav_robust_bf.autopilot.signals import CommandAck, Commands, Request
from uav_robust_bf.estimation.expiring import Expiring
from uav_robust_bf.estimation.vehicle.motion import Motion
from uav_robust_bf.guidance.goal import Goal
from uav_robust_bf.nodes.links import (
    NEWEST,
    RECENT,
    RELIABLE_LATCHED,
    Now,
    interfaces,
    relay,
    rivals,
)
from uav_robust_bf.nodes.offboard.settings import OffboardSettings

STATE = "mavros/state"
EXTENDED_STATE = "mavros/extended_state"
POSE = "mavros/local_position/pose"
VELOCITY = "mavros/local_position/velocity_local"
FIX = "mavros/global_position/global"
HEIGHT = "mavros/global_position/rel_alt"
HOME = "mavros/home_position/home"
EVENT = "mavros/status_event"
SETPOINT = "mavros/setpoint_raw/local"
SET_MODE = "mavros/set_mode"

# Bits of a PositionTarget's mask, each for terms that PX4 is to ignore.
NO_POSITION, NO_VELOCITY, _NO_ACCELERATION, _NO_YAW_RATE = 0o7, 0o70, 0o700, 0o4000

_STATE_TIMEOUT_S = 2.5  # PX4 sends it every second
_HINT = "is MAVROS running and connected, in this node's namespace?"


class MavrosLink:
    """Raises InputError without mavros_msgs."""

    def __init__(
        self,
        node: Node,
        settings: OffboardSettings,
        goal: Expiring[Goal],
        now: Now,
        reader: Executor,
    ) -> None:
        self._messages = interfaces("mavros_msgs.msg")
        self._set_mode = interfaces("mavros_msgs.srv").SetMode
        self._node, self._now, self._frame_id = node, now, settings.frame_id
        self.controller = OffboardController(
            settings,
            Expiring(node.resolve_topic_name(STATE), _STATE_TIMEOUT_S, _HINT),
            Expiring(node.resolve_topic_name(POSE), settings.position_timeout_s, _HINT),
            goal,
            polled=True,
            executor=reader,
        )
        self._call: Any = None
        self._stream = node.create_publisher(self._messages.PositionTarget, SETPOINT, NEWEST)
        self._client = node.create_client(self._set_mode, SET_MODE)
        handlers = MavrosControlAdapter(settings.position_timeout_s).handlers
        for topic, kind, qos in (
            (STATE, self._messages.State, NEWEST),
            (EXTENDED_STATE, self._messages.ExtendedState, NEWEST),
            (POSE, PoseStamped, NEWEST),
            (VELOCITY, TwistStamped, NEWEST),
            (FIX, NavSatFix, NEWEST),
            (HEIGHT, Float64, NEWEST),
            # Older releases of mavros_msgs lack the events, and a trimmed one may lack the home.
            (EVENT, getattr(self._messages, "StatusEvent", None), RECENT),
            (HOME, getattr(self._messages, "HomePosition", None), RELIABLE_LATCHED),
        ):
            if kind:
                node.create_subscription(kind, topic, relay(self, handlers[topic], now), qos)

    def send(self, commands: Commands) -> None:
        if commands.setpoint:
            self._publish(commands.setpoint, NO_VELOCITY if commands.resting else 0)
        elif commands.brake:
            self._publish(commands.brake, NO_POSITION)
        elif commands.heartbeat and (here := self.controller.motion.get(self._now())):
            # On the ground PX4 takes any height above its estimate, noise included, as "take off".
            ignored = NO_POSITION if self.controller.down else NO_VELOCITY
            self._publish(replace(here, velocity_m_s=0j, climb_m_s=0.0), ignored)
        if commands.request:
            self._request(commands.request)

    def advice(self) -> str:
        ready = self._client.service_is_ready()
        return rivals(self._node, SETPOINT) if ready else f"no service {SET_MODE}"

    def _publish(self, setpoint: Motion, ignored: int) -> None:
        place, velocity = setpoint.place_m, setpoint.velocity_m_s
        target = self._messages.PositionTarget(
            coordinate_frame=self._messages.PositionTarget.FRAME_LOCAL_NED,  # MAVROS converts
            type_mask=ignored | _NO_ACCELERATION | _NO_YAW_RATE,
            position=Point(x=place.real, y=place.imag, z=setpoint.up_m),
            velocity=Vector3(x=velocity.real, y=velocity.imag, z=setpoint.climb_m_s),
            yaw=setpoint.yaw_rad,
        )
        target.header.stamp = self._node.get_clock().now().to_msg()
        target.header.frame_id = self._frame_id
        self._stream.publish(target)

    def _request(self, request: Request) -> None:
        if not self._client.service_is_ready():
            self.controller.ingest([CommandAck(False, self.advice())], self._now())
            return
        if self._call and not self._call.done():
            self._client.remove_pending_request(self._call)
        mode = self._set_mode.Request(custom_mode=MODE_NAMES[request])
        self._call = self._client.call_async(mode)
        self._call.add_done_callback(self._on_sent)

    def _on_sent(self, call: Any) -> None:
        """`mode_sent` is MAVROS's word, not PX4's: only the next State shows success."""
        if call.result() and not call.result().mode_sent:
            self.controller.ingest(
                [CommandAck(False, "MAVROS did not send the request; is the autopilot PX4?")],
                self._now(),
            )
