"""The mock autopilot in mock_node: `sim.autopilot` behind PX4's or MAVROS's topics."""

import math
import os
import time
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

from rclpy.node import Node
from std_srvs.srv import Trigger

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.toolchain.loopback import loopback_variables
from uav_robust_bf.nodes.mock.mavros import MavrosInterface
from uav_robust_bf.nodes.mock.px4 import Px4Interface
from uav_robust_bf.nodes.mock.settings import MockSettings
from uav_robust_bf.tools.sim.autopilot import ONSET_S, Autopilot, Nav
from uav_robust_bf.tools.sim.vehicle import Multicopter
from uav_robust_bf.world.globe import Px4Sphere

_REFUSAL = "the mock autopilot must not be heard by a real vehicle"
_LISTEN_S = 1.5  # for another autopilot, whose status would come at least once a second
_RESET_M = complex(-2, 3)
_NEW_ORIGIN_M = (complex(20, -18), -40.0)
_DRIFT_RAD = 0.4  # a judgement: far more than the default bound on the heading
_POSITION_PERIOD_S = 0.02  # PX4 in SITL sends it at about 50 Hz


class Interface(Protocol):
    """One set of topics for the autopilot."""

    linked: bool  # while False, nothing is heard
    stamp_s: float  # of the step, which lies in the past while the mock catches up
    status_topic: str
    status_period_s: float
    least_status_gap_s: float  # between two statuses, even if something has changed

    def publish_attitude(self) -> None: ...

    def publish_position(self) -> None: ...

    def publish_status(self) -> None: ...

    def publish_warnings(self) -> None:
        """Tell of a critical battery or its failsafe, if that is news."""


class MockAutopilot:
    """Raises InputError wherever a real vehicle could hear it. `kind` is px4 or mavros."""

    def __init__(
        self,
        node: Node,
        kind: str,
        vehicle: Multicopter,
        origin_deg: tuple[float, float],
        settings: MockSettings,
    ) -> None:
        check_environment()
        _check_graph(node)
        self.projection = Px4Sphere(*origin_deg)  # of the true positions
        self._node = node
        pilot = self._autopilot = Autopilot(vehicle, self.projection)
        pilot.has_home, pilot.airborne_s = settings.has_home, settings.airborne_s
        self._interface: Interface = (
            Px4Interface(node, pilot, settings) if kind == "px4" else MavrosInterface(node, pilot)
        )
        self._position_s = self._status_s = -1e9
        self._status: object = None
        events: dict[str, Callable[[], bool | None]] = {
            "take_over": partial(pilot.request, Nav.POSITION),
            "switch_to_offboard": partial(pilot.request, Nav.OFFBOARD),
            "reset_estimator": partial(pilot.reset_estimate, _RESET_M),
            "move_origin": partial(pilot.move_origin, *_NEW_ORIGIN_M),
            "drain_battery": partial(pilot.start_failsafe, 1 / settings.attitude_rate_hz + ONSET_S),
            "land": self._land,
            "lose_land_detector": partial(setattr, pilot, "has_land_detector", False),
            "drift_heading": partial(pilot.drift_heading, _DRIFT_RAD),
            "cut_link": partial(setattr, self._interface, "linked", False),
            "restore_link": partial(setattr, self._interface, "linked", True),
            "lose_position": partial(setattr, pilot, "position_valid", False),
            "regain_position": partial(setattr, pilot, "position_valid", True),
        }
        if kind == "mavros":
            events["become_ardupilot"] = partial(pilot.request, Nav.GUIDED)
        for name, event in events.items():
            node.create_service(Trigger, f"~/{name}", partial(_inject, event))

    def _land(self) -> bool:
        """And stay armed."""
        self._autopilot.disarm_after_s = math.inf
        return self._autopilot.request(Nav.LAND)

    def step(self, duration_s: float, stamp_s: float) -> None:
        """Fly on, and publish what is due."""
        pilot, interface = self._autopilot, self._interface
        pilot.step(duration_s)
        interface.stamp_s = stamp_s
        if not interface.linked:
            return
        now_s = pilot.vehicle.time_s
        modes = pilot.nav, pilot.intention, pilot.failsafe, pilot.overruled
        status = modes, pilot.armed, pilot.landed, pilot.battery_is_critical
        interface.publish_warnings()
        interface.publish_attitude()
        if now_s - self._position_s > 0.9 * _POSITION_PERIOD_S:
            self._position_s = now_s
            interface.publish_position()
        due_s = (
            interface.status_period_s if status == self._status else interface.least_status_gap_s
        )
        if now_s - self._status_s >= due_s:
            if self._node.count_publishers(interface.status_topic) > 1:
                raise InputError(f"another autopilot has appeared on {interface.status_topic}")
            self._status_s, self._status = now_s, status
            interface.publish_status()


def _inject(event: Callable[[], bool | None], _: Any, response: Any) -> Any:
    response.success = event() is not False
    response.message = "" if response.success else "that mode cannot run now"
    return response


def check_environment() -> None:
    """Raise InputError unless ROS is confined to this machine, off the default domain."""
    for name, value in loopback_variables().items():
        if os.environ.get(name, "") != value:
            raise InputError(f"{_REFUSAL}: set {name}={value}")
    if not os.environ.get("ROS_DOMAIN_ID", "").strip().lstrip("0"):
        raise InputError(f"{_REFUSAL}: set ROS_DOMAIN_ID to a domain of its own, not 0")


def _check_graph(node: Node) -> None:
    """A vehicle's agent usually runs on this very machine, so loopback alone is not enough."""
    time.sleep(_LISTEN_S)
    for topic, _ in node.get_topic_names_and_types():
        telltale = "/fmu/out/" in topic or topic.endswith("/mavros/state")
        if telltale and node.count_publishers(topic):
            raise InputError(f"{_REFUSAL}, and something already publishes {topic}")
