"""Offboard control over MAVROS, whose topics are already ENU."""

import math
from dataclasses import replace
from typing import Any

from geometry_msgs.msg import Point, PoseStamped, TwistStamped, Vector3
from rclpy.node import Node
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Float64

from uav_robust_bf.adapters.mavros_control import MODE_NAMES, Feed
from uav_robust_bf.autopilot.controller import OffboardController
from uav_robust_bf.autopilot.signals import Commands, Goal, Input, Motion, Request
from uav_robust_bf.nodes.links import (
    NEWEST,
    RECENT,
    RELIABLE_LATCHED,
    Now,
    interfaces,
    rivals,
    stamp_s,
    yaw_of,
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

    def __init__(self, node: Node, settings: OffboardSettings, goal: Input[Goal], now: Now) -> None:
        self._messages = interfaces("mavros_msgs.msg")
        self._set_mode = interfaces("mavros_msgs.srv").SetMode
        self._node, self._now, self._frame_id = node, now, settings.frame_id
        self.rules = OffboardController(
            settings,
            Input(node.resolve_topic_name(STATE), _STATE_TIMEOUT_S, _HINT),
            Input(node.resolve_topic_name(POSE), settings.position_timeout_s, _HINT),
            goal,
            polled=True,
        )
        self._velocity: Input[Any] = Input(VELOCITY, settings.position_timeout_s)
        self._feed = Feed(self.rules)
        self._call: Any = None
        self._stream = node.create_publisher(self._messages.PositionTarget, SETPOINT, NEWEST)
        self._client = node.create_client(self._set_mode, SET_MODE)
        for kind, topic, callback in (
            (self._messages.State, STATE, lambda state: self._feed.on_state(state, now())),
            (self._messages.ExtendedState, EXTENDED_STATE, self._on_extended_state),
            (PoseStamped, POSE, self._on_pose),
            (TwistStamped, VELOCITY, self._on_velocity),
            (NavSatFix, FIX, self._on_fix),
            (Float64, HEIGHT, lambda height: self._feed.on_height(height.data, now())),
        ):
            node.create_subscription(kind, topic, callback, NEWEST)
        # Older releases of mavros_msgs lack the events, and a trimmed one may lack the home.
        if kind := getattr(self._messages, "StatusEvent", None):
            node.create_subscription(kind, EVENT, lambda e: self._feed.on_event(e, now()), RECENT)
        if kind := getattr(self._messages, "HomePosition", None):
            node.create_subscription(kind, HOME, self._on_home, RELIABLE_LATCHED)

    def send(self, orders: Commands) -> None:
        if orders.setpoint:
            self._publish(orders.setpoint, NO_VELOCITY if orders.resting else 0)
        elif orders.brake:
            self._publish(orders.brake, NO_POSITION)
        elif orders.heartbeat and (here := self.rules.motion.get(self._now())):
            # On the ground PX4 takes any height above its estimate, noise included, as "take off".
            ignored = NO_POSITION if self.rules.down else NO_VELOCITY
            self._publish(replace(here, velocity_m_s=0j, climb_m_s=0.0), ignored)
        if orders.request:
            self._request(orders.request)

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
            self.rules.on_answer(False, self.advice())
            return
        if self._call and not self._call.done():
            self._client.remove_pending_request(self._call)
        mode = self._set_mode.Request(custom_mode=MODE_NAMES[request])
        self._call = self._client.call_async(mode)
        self._call.add_done_callback(self._on_sent)

    def _on_sent(self, call: Any) -> None:
        """`mode_sent` is MAVROS's word, not PX4's: only the next State shows success."""
        if call.result() and not call.result().mode_sent:
            self.rules.on_answer(False, "MAVROS did not send the request; is the autopilot PX4?")

    def _on_extended_state(self, state: Any) -> None:
        if state.landed_state != state.LANDED_STATE_UNDEFINED:
            down = state.landed_state == state.LANDED_STATE_ON_GROUND
            self.rules.ground.landed.put(down, self._now())

    def _on_home(self, _: Any) -> None:
        self._feed.home.is_heard = True

    def _on_fix(self, fix: Any) -> None:
        self._feed.home.altitude_m = fix.altitude
        if fix.status.status != fix.status.STATUS_NO_FIX:
            self._feed.on_fix(fix.latitude, fix.longitude, stamp_s(fix.header) or self._now())

    def _on_velocity(self, message: Any) -> None:
        velocity = message.twist.linear
        if math.hypot(velocity.x, velocity.y, velocity.z) < 1e3:
            self._velocity.put(velocity, self._now())

    def _on_pose(self, message: Any) -> None:
        now_s, at, yaw_rad = self._now(), message.pose.position, yaw_of(message.pose.orientation)
        velocity = self._velocity.get(now_s) or Vector3()
        motion = Motion(
            complex(at.x, at.y),
            at.z,
            math.nan if yaw_rad is None else yaw_rad,
            complex(velocity.x, velocity.y),
            velocity.z,
        )
        self._feed.on_pose(motion, stamp_s(message.header) or now_s, now_s)
        if self.rules.has_shifted:
            self.send(self.rules.correction())
