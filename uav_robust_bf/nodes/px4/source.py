"""bf_node's subscriptions to PX4's own topics."""

from functools import partial

from rclpy.node import Node

from uav_robust_bf.adapters.px4.state import Px4Adapter
from uav_robust_bf.core.notices import Notice
from uav_robust_bf.estimation.samples import Handler
from uav_robust_bf.nodes.beamforming.listening import listen
from uav_robust_bf.nodes.links import LATCHED, NEWEST
from uav_robust_bf.nodes.px4.settings import Px4Names
from uav_robust_bf.nodes.px4.topics import MISMATCH, Px4Topics
from uav_robust_bf.pipeline import Planner

_PATIENCE_S = 4.0  # DDS discovery takes up to about 3 s


class Px4Source:
    """Passes PX4's topics through the adapter to the planner, and names any that stay silent."""

    def __init__(self, node: Node, planner: Planner, settings: Px4Names) -> None:
        self._planner, self._clock = planner, node.get_clock()
        self._px4 = Px4Topics(node, settings)
        local = self._px4.path("vehicle_local_position")
        attitude = self._px4.path("vehicle_attitude")
        self.topics = {"attitude": attitude, "position": local, "origin": local}
        self._unheard = {"vehicle_attitude", "vehicle_local_position"}
        for name, take in Px4Adapter(planner.settings.gyro_drift_rad_s).handlers.items():
            if kind := self._px4.kind(name):
                qos = LATCHED if name == "home_position" else NEWEST  # that is sent only on change
                topic = settings.px4_topic(name, kind)
                listen(node, kind, topic, qos, partial(self._hear, name, take))
        node.create_timer(_PATIENCE_S, self._warn_of_unheard)

    def _hear(self, name: str, take: Handler, message: object, now_s: float) -> None:
        self._unheard.discard(name)
        self._planner.ingest(take(message, now_s), now_s)

    def _warn_of_unheard(self) -> None:
        for name in sorted(self._unheard):
            text = f"nothing on {self._px4.path(name)}; {MISMATCH} {self._px4.look_alikes(name)}"
            self._planner.ingest([Notice(name, text.strip())], self._clock.now().nanoseconds / 1e9)
